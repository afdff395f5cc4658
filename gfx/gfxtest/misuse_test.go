package gfxtest_test

import (
	"math"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"example.com/vkframe/gfx/gfxtest"
	"example.com/vkframe/gfx/vk"
	"example.com/vkframe/internal/lib/driver"
)

// misuse is a mistake, and part of the only report that it must bring.
type misuse struct {
	want   string
	commit func(r *rig)
}

// The memory types of the harsh preset.
const (
	harshVRAM     = 1
	harshCached   = 2
	harshCoherent = 3
)

func expectEach(t *testing.T, cfg gfxtest.Config, cases []misuse) {
	for _, tc := range cases {
		t.Run(tc.want, func(t *testing.T) {
			log := &reportLog{TB: t}
			tc.commit(emulate(t, log, cfg))
			require.Len(t, log.reports(), 1)
			assert.Contains(t, log.reports()[0], tc.want)
		})
	}
}

func (r *rig) refused(err error) {
	r.t.Helper()
	assert.Error(r.t, err)
}

func (r *rig) refuseMemory(info driver.MemoryInfo) {
	_, err := r.AllocateMemory(info)
	r.refused(err)
}

func TestBadAllocations(t *testing.T) {
	cfg := gfxtest.Harsh()
	cfg.Features.MemoryPriority = true
	cfg.Types = append(cfg.Types,
		gfxtest.MemoryType{Flags: vk.MemoryPropertyDeviceCoherent}, gfxtest.MemoryType{Flags: vk.MemoryPropertyProtected})
	of := func(info driver.MemoryInfo) func(*rig) { return func(r *rig) { r.refuseMemory(info) } }
	expectEach(t, cfg, []misuse{
		{"zero bytes", of(driver.MemoryInfo{})},
		{"type 6 does not exist", of(driver.MemoryInfo{Size: 1, Type: 6})},
		{"type -1 does not exist", of(driver.MemoryInfo{Size: 1, Type: -1})},
		{"type 4 needs a feature", of(driver.MemoryInfo{Size: 1, Type: 4})},
		{"type 5 needs a feature", of(driver.MemoryInfo{Size: 1, Type: 5})},
		{"maxMemoryAllocationSize", of(driver.MemoryInfo{Size: math.MaxUint64})},
		{"larger than heap 2", of(driver.MemoryInfo{Size: mib + 1, Type: harshCoherent})},
		{"BufferDeviceAddress feature", of(driver.MemoryInfo{Size: 1, DeviceAddress: true})},
		{"priority NaN", of(driver.MemoryInfo{Size: 1, Priority: float32(math.NaN())})},
		{"both a buffer and an image", of(driver.MemoryInfo{Size: 1, Buffer: 1, Image: 1})},
		{"dedicated to a resource that is destroyed", of(driver.MemoryInfo{Size: 1, Buffer: 1})},
		{"not the 64 required", func(r *rig) {
			buffer, _ := r.unboundBuffer(sized(64))
			r.refuseMemory(driver.MemoryInfo{Size: 128, Buffer: buffer})
		}},
		{"maxMemoryAllocationCount", func(r *rig) {
			for range 128 {
				r.memory(driver.MemoryInfo{Size: 1})
			}
			r.refuseMemory(driver.MemoryInfo{Size: 1})
		}},
		{"MemoryBudget feature", func(r *rig) { r.HeapBudgets(make([]driver.HeapBudget, 3)) }},
	})
}

func TestBadMappings(t *testing.T) {
	mapping := func(memoryType int, size uint64) func(*rig) {
		return func(r *rig) {
			_, err := r.MapMemory(r.memory(driver.MemoryInfo{Size: 512, Type: memoryType}), size)
			r.refused(err)
		}
	}
	flush := func(offset, size uint64) func(*rig) {
		return func(r *rig) { r.refused(r.FlushMemory(r.stage(noise(1, 1024)).memory, offset, size)) }
	}
	expectEach(t, gfxtest.Harsh(), []misuse{
		{"not host-visible", mapping(harshVRAM, 512)},
		{"mapped as 513", mapping(harshCached, 513)},
		{"mapped twice", func(r *rig) {
			_, err := r.MapMemory(r.stage(noise(1, 64)).memory, 64)
			r.refused(err)
		}},
		{"not mapped", func(r *rig) {
			r.refused(r.InvalidateMemory(r.memory(driver.MemoryInfo{Size: 512, Type: harshCached}), 0, 512))
		}},
		{"at 64 is off the atom", flush(64, 256)},
		{"100 bytes at 0 is off the atom", flush(0, 100)},
		{"0 bytes at 0 is empty", flush(0, 0)},
		{"512 bytes at 768 is empty or outside", flush(768, 512)},
		{"at 256 is empty or outside", flush(256, math.MaxUint64)},
	})
}

func TestBadResources(t *testing.T) {
	buffer := func(info driver.BufferInfo) func(*rig) {
		return func(r *rig) {
			_, _, err := r.CreateBuffer(info)
			r.refused(err)
		}
	}
	image := func(change func(*driver.ImageInfo)) func(*rig) {
		return func(r *rig) {
			info := flat(rgba, 8, 8, 1)
			change(&info)
			_, _, err := r.CreateImage(info)
			r.refused(err)
		}
	}
	cfg := gfxtest.Harsh()
	cfg.FormatFeatures = map[vk.Format]vk.FormatFeature{vk.FormatBC7Unorm: 0}
	expectEach(t, cfg, []misuse{
		{"no size", buffer(sized(0))},
		{"shared with twice", buffer(driver.BufferInfo{Size: 1, Usage: bufferCopies, Families: []uint32{1, 1}})},
		{"not supported", image(func(i *driver.ImageInfo) { i.Format = vk.FormatBC7Unorm })},
		{"no extent", image(func(i *driver.ImageInfo) { i.Extent.Depth = 0 })},
		{"exceeds the limits", image(func(i *driver.ImageInfo) { i.Extent.Width = math.MaxUint32 })},
		{"5 levels", image(func(i *driver.ImageInfo) { i.Levels = 5 })},
		{"3 samples", image(func(i *driver.ImageInfo) { i.Samples = 3 })},
		{"cube image", image(func(i *driver.ImageInfo) { i.Flags = vk.ImageCreateCubeCompatible })},
		{"transient image", image(func(i *driver.ImageInfo) { i.Usage |= vk.ImageUsageTransientAttachment })},
		{"cannot start in layout", image(func(i *driver.ImageInfo) { i.InitialLayout = source })},
		{"no address", func(r *rig) { r.BufferAddress(r.buffer(64)) }},
	})
}

func TestBadBinds(t *testing.T) {
	page := driver.MemoryInfo{Size: mib, Type: harshVRAM}
	at := func(info driver.BufferInfo, offset uint64) func(*rig) {
		return func(r *rig) {
			buffer, _ := r.unboundBuffer(info)
			r.refused(r.BindBuffer(buffer, r.memory(page), offset))
		}
	}
	beside := func(bufferAt, imageAt uint64) func(*rig) {
		return func(r *rig) {
			buffer, _ := r.unboundBuffer(sized(64))
			image, _ := r.unboundImage(flat(rgba, 8, 8, 1))
			memory := r.memory(page)
			r.ok(r.BindBuffer(buffer, memory, bufferAt))
			r.refused(r.BindImage(image, memory, imageAt))
		}
	}
	cfg := gfxtest.Harsh()
	cfg.Features.BufferDeviceAddress = true
	expectEach(t, cfg, []misuse{
		{"off its alignment of 64", at(sized(64), 32)},
		{"off its alignment of 256", at(driver.BufferInfo{Size: 64, Usage: vk.BufferUsageUniform}, 64)},
		{"past the end", at(sized(128), mib-64)},
		{"past the end", at(sized(128), math.MaxUint64-63)},
		{"with a device address", at(driver.BufferInfo{Size: 64, Usage: vk.BufferUsageDeviceAddress}, 0)},
		{"bufferImageGranularity", beside(0, 4096)},
		{"bufferImageGranularity", beside(128<<10-64, 0)},
		{"bound twice", func(r *rig) { r.refused(r.BindBuffer(r.buffer(64), r.memory(page), 0)) }},
		{"cannot be bound to memory type 2", func(r *rig) {
			image, _ := r.unboundImage(flat(rgba, 8, 8, 1))
			r.refused(r.BindImage(image, r.memory(driver.MemoryInfo{Size: mib, Type: harshCached}), 0))
		}},
		{"requires dedicated memory", func(r *rig) {
			info := flat(rgba, 8, 8, 1)
			info.Usage = vk.ImageUsageColorAttachment
			image, _ := r.unboundImage(info)
			r.refused(r.BindImage(image, r.memory(page), 0))
		}},
		{"dedicated to another", func(r *rig) {
			a, _ := r.unboundBuffer(sized(64))
			b, _ := r.unboundBuffer(sized(64))
			r.refused(r.BindBuffer(b, r.memory(driver.MemoryInfo{Size: 64, Buffer: a}), 0))
		}},
	})
}

func TestBadLifetimes(t *testing.T) {
	// busy is what a pending submission uses.
	type busy struct {
		in        staging
		x         texture
		pool      driver.Commands
		fence     vk.Fence
		semaphore vk.Semaphore
	}
	during := func(act func(*rig, busy)) func(*rig) {
		return func(r *rig) {
			b := busy{r.stage(noise(1, 64)), r.texture(flat(rgba, 4, 4, 1)), r.pool(r.main), r.fence(), r.semaphore()}
			r.ok(r.BeginCommands(b.pool))
			c := recorder{r, b.pool.Buffer}
			c.barrier(b.x.transition(undefined, destination))
			c.fill(b.x, b.x.level(0), b.in.Buffer, 0)
			r.ok(r.EndCommands(b.pool))
			r.ok(r.Submit(r.main.queue, driver.Submission{Commands: []vk.CommandBuffer{c.cmd}, Signal: []vk.Semaphore{b.semaphore}}, b.fence))
			act(r, b)
			r.fake.CompleteAll() // It must survive the mistake.
		}
	}
	const destroyed = "is destroyed while pending work uses it"
	expectEach(t, gfxtest.Harsh(), []misuse{
		{destroyed, during(func(r *rig, b busy) { r.DestroyBuffer(b.in.Buffer) })},
		{destroyed, during(func(r *rig, b busy) { r.FreeMemory(b.in.memory) })},
		{destroyed, during(func(r *rig, b busy) { r.DestroyImage(b.x.Image) })},
		{destroyed, during(func(r *rig, b busy) { r.DestroyCommands(b.pool) })},
		{destroyed, during(func(r *rig, b busy) { r.DestroyFence(b.fence) })},
		{destroyed, during(func(r *rig, b busy) { r.DestroySemaphore(b.semaphore) })},
		{"is reset while pending", during(func(r *rig, b busy) { r.refused(r.ResetFence(b.fence)) })},
		{"is reset while pending", during(func(r *rig, b busy) { r.refused(r.BeginCommands(b.pool)) })},
		{"while signalled or pending", during(func(r *rig, b busy) { r.refused(r.Submit(r.main.queue, driver.Submission{}, b.fence)) })},
		{"signalled twice", during(func(r *rig, b busy) {
			r.refused(r.Submit(r.main.queue, driver.Submission{Signal: []vk.Semaphore{b.semaphore}}, 0))
		})},
		{"which family 1 cannot do", during(func(r *rig, b busy) {
			wait := []vk.SemaphoreWait{{Semaphore: b.semaphore, Stage: vk.PipelineStageVertexInput}}
			r.refused(r.Submit(r.transfer.queue, driver.Submission{Wait: wait}, 0))
		})},
		{"newly recorded", during(func(r *rig, b busy) {
			r.refused(r.Submit(r.main.queue, driver.Submission{Commands: []vk.CommandBuffer{b.pool.Buffer}}, 0))
		})},
		{"not being recorded", during(func(r *rig, b busy) { r.CmdBarrier(b.pool.Buffer, fullBarrier()) })},
		{"no signal submitted", func(r *rig) { r.refused(r.Submit(r.main.queue, driver.Submission{Wait: awaiting(r.semaphore())}, 0)) }},
		{"submitted to family 1", func(r *rig) { r.refused(r.Submit(r.transfer.queue, r.record(r.main, func(recorder) {}), 0)) }},
		{"queue 0x0 does not exist", func(r *rig) { r.refused(r.WaitIdle(0)) }},
		{"after they were recorded", func(r *rig) {
			buffer := r.buffer(64)
			work := r.record(r.main, func(c recorder) { c.copy(buffer, r.buffer(64), 64) })
			r.DestroyBuffer(buffer)
			r.wait(r.send(r.main, work))
		}},
		{"destroyed or never existed", func(r *rig) { // a double free, with the slot in use again
			memory := r.memory(driver.MemoryInfo{Size: 1})
			r.FreeMemory(memory)
			r.memory(driver.MemoryInfo{Size: 1})
			r.FreeMemory(memory)
			assert.Equal(r.t, 1, r.fake.Counts().Memories)
		}},
		{"destroyed or never existed", func(r *rig) { r.DestroyImage(vk.Image(r.buffer(64))) }},
		{"while a goroutine waits", func(r *rig) {
			fence := r.fence()
			failed := r.waitElsewhere(fence)
			r.DestroyFence(fence)
			r.refused(<-failed)
		}},
	})
}

func TestBadQuestionsFromTheTest(t *testing.T) {
	expectEach(t, gfxtest.Unified(), []misuse{
		{"heap 1 does not exist", func(r *rig) { r.fake.SetBudget(1, 0, 0) }},
		{"queue 0x2 does not exist", func(r *rig) { r.fake.CompleteQueue(2, 1) }},
		{"never existed", func(r *rig) { assert.Nil(r.t, r.fake.ReadBuffer(0)) }},
		{"has no aspect", func(r *rig) {
			assert.Nil(r.t, r.fake.ReadImage(r.texture(flat(rgba, 4, 4, 1)).Image, vk.ImageAspectDepth, 0, 0))
		}},
	})
}

// waitElsewhere returns once another goroutine is blocked on a fence.
func (r *rig) waitElsewhere(fence vk.Fence) <-chan error {
	result, before := make(chan error, 1), r.fake.Counts().Waits
	go func() {
		done, err := r.WaitFence(fence, time.Minute)
		if !done && err == nil {
			err = vk.Timeout
		}
		result <- err
	}()
	require.Eventually(r.t, func() bool { return r.fake.Counts().Waits > before }, time.Minute, time.Millisecond)
	return result
}
