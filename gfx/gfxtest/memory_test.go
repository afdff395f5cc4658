package gfxtest_test

import (
	"bytes"
	"math"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"example.com/vkframe/gfx/gfxtest"
	"example.com/vkframe/gfx/vk"
	"example.com/vkframe/internal/lib/driver"
	"example.com/vkframe/internal/test/garbage"
)

func TestOnlyTheHeapStopsAnAllocation(t *testing.T) {
	r := emulate(t, t, gfxtest.Config{
		Heaps: []gfxtest.Heap{{Size: 100}}, Types: []gfxtest.MemoryType{{}}, Features: vk.Features{MemoryBudget: true},
	})
	budget := func() driver.HeapBudget {
		var out [1]driver.HeapBudget
		r.HeapBudgets(out[:])
		return out[0]
	}
	first, err := r.AllocateMemory(driver.MemoryInfo{Size: 60})
	require.NoError(t, err)
	assert.Equal(t, driver.HeapBudget{Usage: 60, Budget: 90}, budget())
	r.fake.SetBudget(0, 50, 5)
	r.memory(driver.MemoryInfo{Size: 40})
	assert.Equal(t, driver.HeapBudget{Usage: 105, Budget: 50}, budget())
	_, err = r.AllocateMemory(driver.MemoryInfo{Size: 1})
	assert.ErrorIs(t, err, vk.ErrorOutOfDeviceMemory)

	r.FreeMemory(first)
	r.memory(driver.MemoryInfo{Size: 1})
	assert.Equal(t, gfxtest.Counts{
		Memories: 2, Bytes: 41, HeapBytes: [16]uint64{41}, PeakBytes: 100, PeakMemories: 2, Allocates: 4, Frees: 1,
	}, r.fake.Counts())
	r.fake.SetBudget(0, 50, math.MaxUint64)
	assert.EqualValues(t, uint64(math.MaxUint64), budget().Usage)
}

func TestNonCoherentMemoryHasTwoCopies(t *testing.T) {
	const atom = 256
	r := emulate(t, t, gfxtest.Harsh())
	s, zeros := r.stage(make([]byte, atom+64)), make([]byte, atom)
	copy(s.bytes, slices.Concat(noise(1, atom), noise(2, 64)))
	r.ok(r.FlushMemory(s.memory, atom, 64)) // It may end off the atom where the memory does.
	assert.Equal(t, slices.Concat(zeros, noise(2, 64)), r.fake.ReadBuffer(s.Buffer))
	assert.Equal(t, []gfxtest.Range{{Memory: s.memory, Size: atom + 64}, {Memory: s.memory, Offset: atom, Size: 64}}, r.fake.Flushes())

	r.run(r.main, func(c recorder) { c.copy(r.stage(noise(3, atom)).Buffer, s.Buffer, atom) })
	assert.Equal(t, noise(1, atom), s.bytes[:atom])
	assert.Equal(t, noise(3, atom), r.fetch(s)[:atom])
}

func TestTheUndefinedLayoutDiscards(t *testing.T) {
	r := emulate(t, t, gfxtest.Config{})
	x, in := r.texture(flat(rgba, 4, 4, 2)), r.stage(noise(1, 64))
	r.run(r.main, func(c recorder) {
		c.barrier(x.transition(undefined, destination))
		c.fill(x, x.level(0), in.Buffer, 0)
		c.fill(x, x.level(1), in.Buffer, 0)
	})
	rest := x.transition(undefined, source)
	rest.Level, rest.Levels, rest.Layers = 1, math.MaxUint32, math.MaxUint32
	fence := r.submit(r.main, func(c recorder) { c.barrier(rest) })
	assert.Equal(t, destination, r.fake.ImageLayout(x.Image, vk.ImageAspectColor, 1, 0))
	r.wait(fence)
	assert.Equal(t, source, r.fake.ImageLayout(x.Image, vk.ImageAspectColor, 1, 0))
	assert.Equal(t, noise(1, 64), r.fake.ReadImage(x.Image, vk.ImageAspectColor, 0, 0))
	assert.Equal(t, bytes.Repeat([]byte{0xDD}, 16), r.fake.ReadImage(x.Image, vk.ImageAspectColor, 1, 0))
}

// The buffer and the image lie as close as granularity allows, and an alias covers both.
func TestMemoriesShowWhereThingsLie(t *testing.T) {
	r := emulate(t, t, gfxtest.Discrete())
	memory := r.memory(driver.MemoryInfo{Size: mib, Priority: 0.75})
	buffer, _ := r.unboundBuffer(sized(16))
	image, _ := r.unboundImage(flat(rgba, 4, 4, 1))
	alias, _ := r.unboundBuffer(sized(mib))
	r.ok(r.BindImage(image, memory, 1024))
	r.ok(r.BindBuffer(buffer, memory, 1008))
	r.ok(r.BindBuffer(alias, memory, 0))
	r.SetName(driver.ObjectMemory, uint64(memory), "page")
	r.SetName(driver.ObjectImage, uint64(image), "bark")

	assert.Equal(t, []gfxtest.Memory{{Handle: memory, Name: "page", Size: mib, Priority: 0.75, Bound: []gfxtest.Binding{
		{Buffer: alias, Size: mib}, {Buffer: buffer, Offset: 1008, Size: 16}, {Image: image, Offset: 1024, Size: 1024},
	}}}, r.fake.Memories())
	got, _ := r.fake.Image(image)
	assert.Equal(t, gfxtest.Resource{Name: "bark", Memory: memory, Offset: 1024, Size: 1024}, got)
	_, alive := r.fake.Buffer(buffer + 100)
	assert.False(t, alive)
}

func TestRequirementsFollowTheConfig(t *testing.T) {
	cfg := gfxtest.Unified()
	cfg.PrefersDedicated.MinSize = mib
	r := emulate(t, t, cfg)
	_, needs := r.unboundBuffer(sized(mib - 1))
	assert.Equal(t, driver.Requirements{Size: mib, Alignment: 16, TypeBits: 0b011}, needs)
	info := flat(rgba, 512, 512, 1)
	info.Usage = vk.ImageUsageColorAttachment | vk.ImageUsageTransientAttachment
	_, needs = r.unboundImage(info)
	want := driver.Requirements{Size: mib, Alignment: 1024, TypeBits: 0b111}
	want.PrefersDedicated = true
	assert.Equal(t, want, needs)
	info.Usage, info.Tiling = imageCopies, vk.ImageTilingLinear
	limits, err := r.ImageLimits(info)
	require.NoError(t, err)
	assert.EqualValues(t, 1, limits.Levels, "all that Vulkan promises of linear images")
	_, _, err = r.CreateBuffer(sized(math.MaxUint64))
	assert.ErrorIs(t, err, vk.ErrorOutOfDeviceMemory)
}

// Two frames are in flight. Each uploads on the transfer queue to a new buffer,
// an image and an ever different part of a large buffer.
func TestASteadyFrameMakesNoGarbage(t *testing.T) {
	regions := make([]driver.BufferCopy, 1)
	const size, warm, measured = 256, 20, 1000
	type frame struct {
		upload, draw driver.Commands
		fence        vk.Fence
		ready        []vk.Semaphore
		x            texture
		buffer       vk.Buffer
	}
	r := emulate(t, t, gfxtest.Harsh())
	in, large := r.stage(noise(1, size)), r.buffer(mib)
	page := r.memory(driver.MemoryInfo{Size: mib, Type: harshVRAM})
	var frames [2]frame
	for i := range frames {
		frames[i] = frame{r.pool(r.transfer), r.pool(r.main), r.send(r.main, driver.Submission{}), []vk.Semaphore{r.semaphore()}, r.texture(flat(rgba, 8, 8, 1)), 0}
		r.later(func() { r.DestroyBuffer(frames[i].buffer) })
	}
	// These are reused, as slices escape through the interface.
	what := ownershipTransfer{make([]driver.BufferRange, 1), make([]driver.ImageTransition, 1)}
	cmds, waits := make([]vk.CommandBuffer, 1), awaiting(0)
	var n uint64
	boxes := make([]driver.BufferImageCopy, 1)
	step := func() {
		n++
		f := &frames[n%2]
		_, err := r.WaitFence(f.fence, time.Minute)
		r.ok(err)
		r.ok(r.ResetFence(f.fence))
		r.DestroyBuffer(f.buffer)
		f.buffer, _, err = r.CreateBuffer(sized(size))
		r.ok(err)
		r.ok(r.BindBuffer(f.buffer, page, n*size))
		r.ok(r.FlushMemory(in.memory, 0, size))

		r.ok(r.BeginCommands(f.upload))
		c := recorder{r, f.upload.Buffer}
		what.images[0] = f.x.transition(undefined, destination)
		c.barrier(what.images...)
		boxes[0].ImageBox = f.x.level(0)
		c.CmdCopyBufferToImage(c.cmd, in.Buffer, f.x.Image, boxes...)
		regions[0] = driver.BufferCopy{Size: size}
		c.CmdCopyBuffer(c.cmd, in.Buffer, f.buffer, regions...)
		what.buffers[0], what.images[0] = driver.BufferRange{Buffer: f.buffer, Size: size}, f.x.transition(destination, source)
		c.release(what)
		r.ok(r.EndCommands(f.upload))
		cmds[0] = c.cmd
		r.ok(r.Submit(r.transfer.queue, driver.Submission{Commands: cmds, Signal: f.ready}, 0))

		r.ok(r.BeginCommands(f.draw))
		c.cmd = f.draw.Buffer
		c.acquire(what)
		regions[0] = driver.BufferCopy{DstOffset: n * size, Size: size}
		c.CmdCopyBuffer(c.cmd, f.buffer, large, regions...)
		c.barrier()
		c.drain(f.x, f.x.level(0), f.buffer)
		r.ok(r.EndCommands(f.draw))
		cmds[0], waits[0].Semaphore = c.cmd, f.ready[0]
		r.ok(r.Submit(r.main.queue, driver.Submission{Commands: cmds, Wait: waits}, f.fence))
	}
	for range warm {
		step()
	}
	// One run of many frames, as an average would round slow growth down to zero.
	assert.Empty(t, garbage.Sites(func() {
		for range measured {
			step()
		}
	}))
	assert.EqualValues(t, 4*size*(n-2), r.fake.Counts().BytesCopied)
}
