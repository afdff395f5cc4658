package gfxtest_test

import (
	"bytes"
	"testing"

	"github.com/stretchr/testify/assert"

	"example.com/vkframe/gfx/gfxtest"
	"example.com/vkframe/gfx/vk"
	"example.com/vkframe/internal/lib/driver"
)

func TestOnlyAnUndefinedLayoutLosesContents(t *testing.T) {
	const preinitialized, size = vk.ImageLayoutPreinitialized, 256
	data := noise(1, size)
	// place binds an image at the start of mapped memory.
	place := func(r *rig, tiling vk.ImageTiling) (texture, staging) {
		info := flat(rgba, 8, 8, 1)
		info.Tiling, info.InitialLayout = tiling, preinitialized
		image, _ := r.unboundImage(info)
		mapped := r.stage(make([]byte, 1024))
		r.ok(r.BindImage(image, mapped.memory, 0))
		return texture{image, info}, mapped
	}
	for name, filled := range map[string]func(*rig) (texture, vk.ImageLayout){
		"by the CPU": func(r *rig) (texture, vk.ImageLayout) {
			x, mapped := place(r, vk.ImageTilingLinear)
			copy(mapped.bytes, data)
			return x, preinitialized
		},
		"through an alias": func(r *rig) (texture, vk.ImageLayout) {
			x, alias := place(r, vk.ImageTilingOptimal)
			r.run(r.main, func(c recorder) { c.copy(r.stage(data).Buffer, alias.Buffer, size) })
			return x, preinitialized
		},
		"from outside": func(r *rig) (texture, vk.ImageLayout) {
			x := r.texture(flat(rgba, 8, 8, 1))
			r.fake.WriteImage(x.Image, vk.ImageAspectColor, 0, 0, data, vk.ImageLayoutGeneral)
			return x, vk.ImageLayoutGeneral
		},
	} {
		r := emulate(t, t, gfxtest.Config{})
		x, layout := filled(r)
		r.run(r.main, func(c recorder) { c.barrier(x.transition(layout, source)) })
		assert.Equal(t, data, r.fake.ReadImage(x.Image, vk.ImageAspectColor, 0, 0), name)
		r.run(r.main, func(c recorder) { c.barrier(x.transition(undefined, source)) })
		assert.Equal(t, bytes.Repeat([]byte{0xDD}, size), r.fake.ReadImage(x.Image, vk.ImageAspectColor, 0, 0), name)
	}
}

func TestTimelinesOrderQueues(t *testing.T) {
	// Of two writes on the transfer queue, the main queue reads the second.
	readAfter := func(value uint64) func(*rig) {
		return func(r *rig) {
			timeline, info := r.fake.NewTimeline(), sized(64)
			info.Families = []uint32{r.main.family, r.transfer.family}
			var shared vk.Buffer
			for _, n := range []uint64{10, 20} {
				shared, _, _ = r.bound(info, 0)
				write := r.record(r.transfer, func(c recorder) { c.copy(r.stage(noise(1, 64)).Buffer, shared, 64) })
				write.Signal, write.SignalValues = []vk.Semaphore{timeline}, []uint64{n}
				r.send(r.transfer, write)
			}
			read := r.record(r.main, func(c recorder) { c.copy(shared, r.buffer(64), 64) })
			read.Wait, read.WaitValues = awaiting(timeline), []uint64{value}
			assert.Zero(r.t, r.fake.TimelineValue(timeline))
			r.wait(r.send(r.main, read))
			assert.Equal(r.t, (value+9)/10*10, r.fake.TimelineValue(timeline))
		}
	}
	readAfter(11)(emulate(t, t, gfxtest.Discrete()))

	submit := func(edit func(*driver.Submission, vk.Semaphore)) func(*rig) {
		return func(r *rig) {
			var s driver.Submission
			edit(&s, r.fake.NewTimeline())
			r.refused(r.Submit(r.main.queue, s, 0))
		}
	}
	expectEach(t, gfxtest.Discrete(), []misuse{
		{"read-after-write hazard", readAfter(10)},
		{"lack a value", submit(func(s *driver.Submission, h vk.Semaphore) { s.Wait = awaiting(h) })},
		{"no signal submitted", submit(func(s *driver.Submission, h vk.Semaphore) { s.Wait, s.WaitValues = awaiting(h), []uint64{1} })},
		{"a value above 0", submit(func(s *driver.Submission, h vk.Semaphore) { s.Signal, s.SignalValues = []vk.Semaphore{h}, []uint64{0} })},
	})
}
