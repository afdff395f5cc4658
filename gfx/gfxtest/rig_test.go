package gfxtest_test

import (
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"example.com/vkframe/gfx/gfxtest"
	"example.com/vkframe/gfx/vk"
	"example.com/vkframe/internal/lib/driver"
)

const (
	mib = 1 << 20
	gib = 1 << 30

	bufferCopies = vk.BufferUsageTransferSrc | vk.BufferUsageTransferDst
	imageCopies  = vk.ImageUsageTransferSrc | vk.ImageUsageTransferDst
	anyAccess    = driver.AccessMemoryRead | driver.AccessMemoryWrite

	undefined   = vk.ImageLayoutUndefined
	source      = vk.ImageLayoutTransferSrc
	destination = vk.ImageLayoutTransferDst
	rgba        = vk.FormatR8G8B8A8Unorm
)

// rig drives a device as the library does. What it makes lasts until the test ends.
type rig struct {
	driver.Device
	t              *testing.T
	main, transfer queueRef // the same if there is one queue
	// fake is nil in the conformance tests.
	fake *gfxtest.Device
}

// queueRef is a queue with its family.
type queueRef struct {
	queue  vk.Queue
	family uint32
}

func connect(t *testing.T, host vk.Host) *rig {
	device, err := driver.Connect(host)
	require.NoError(t, err)
	r := &rig{Device: device, t: t, main: queueRef{host.Queue, host.QueueFamily}}
	r.transfer = r.main
	if host.TransferQueue != 0 {
		r.transfer = queueRef{host.TransferQueue, host.TransferQueueFamily}
	}
	return r
}

// conform runs a test on every kind of device.
func conform(t *testing.T, test func(t *testing.T, r *rig)) {
	gfxtest.Each(t, func(t *testing.T, host vk.Host) { test(t, connect(t, host)) })
}

// emulate returns an in-memory device that reports to tb.
func emulate(t *testing.T, tb gfxtest.TB, cfg gfxtest.Config) *rig {
	fake := gfxtest.New(tb, cfg)
	r := connect(t, fake.Host())
	r.fake = fake
	return r
}

func (r *rig) ok(err error) {
	r.t.Helper()
	require.NoError(r.t, err)
}

// later destroys something when the test ends, once no work can be using it.
func (r *rig) later(destroy func()) {
	r.t.Cleanup(func() {
		_, _ = r.WaitIdle(r.main.queue), r.WaitIdle(r.transfer.queue) // The device may be lost.
		destroy()
	})
}

// memoryType returns an allowed type with these flags. It prefers one that is
// not coherent, where a missing flush shows.
func (r *rig) memoryType(allowed uint32, flags vk.MemoryProperty) int {
	const special = vk.MemoryPropertyDeviceCoherent | vk.MemoryPropertyProtected | vk.MemoryPropertyLazilyAllocated
	for _, unwanted := range []vk.MemoryProperty{special | vk.MemoryPropertyHostCoherent, special} {
		for i, t := range r.Info().Types {
			if allowed>>i&1 != 0 && t.Flags&(flags|unwanted) == flags {
				return i
			}
		}
	}
	r.t.Fatalf("no type among %#b is %v", allowed, flags)
	return 0
}

func (r *rig) memory(info driver.MemoryInfo) vk.DeviceMemory {
	memory, err := r.AllocateMemory(info)
	r.ok(err)
	r.later(func() { r.FreeMemory(memory) })
	return memory
}

func (r *rig) unboundBuffer(info driver.BufferInfo) (vk.Buffer, driver.Requirements) {
	buffer, needs, err := r.CreateBuffer(info)
	r.ok(err)
	r.later(func() { r.DestroyBuffer(buffer) })
	return buffer, needs
}

func (r *rig) unboundImage(info driver.ImageInfo) (vk.Image, driver.Requirements) {
	image, needs, err := r.CreateImage(info)
	r.ok(err)
	r.later(func() { r.DestroyImage(image) })
	return image, needs
}

func sized(size uint64) driver.BufferInfo { return driver.BufferInfo{Size: size, Usage: bufferCopies} }

// bound returns a buffer that is alone in memory with these flags.
func (r *rig) bound(info driver.BufferInfo, flags vk.MemoryProperty) (vk.Buffer, vk.DeviceMemory, uint64) {
	buffer, needs := r.unboundBuffer(info)
	memory := r.memory(driver.MemoryInfo{Size: needs.Size, Type: r.memoryType(needs.TypeBits, flags)})
	r.ok(r.BindBuffer(buffer, memory, 0))
	return buffer, memory, needs.Size
}

func (r *rig) buffer(size uint64) vk.Buffer {
	buffer, _, _ := r.bound(sized(size), vk.MemoryPropertyDeviceLocal)
	return buffer
}

// staging is a mapped buffer.
type staging struct {
	vk.Buffer
	memory vk.DeviceMemory
	bytes  []byte // all of memory
	size   uint64
}

// stage returns a mapped buffer in which the device sees data.
func (r *rig) stage(data []byte) staging {
	buffer, memory, size := r.bound(sized(uint64(len(data))), vk.MemoryPropertyHostVisible)
	bytes, err := r.MapMemory(memory, size)
	r.ok(err)
	copy(bytes, data)
	r.ok(r.FlushMemory(memory, 0, size))
	return staging{buffer, memory, bytes, uint64(len(data))}
}

// fetch returns what the device has written to s.
func (r *rig) fetch(s staging) []byte {
	r.ok(r.InvalidateMemory(s.memory, 0, uint64(len(s.bytes))))
	return slices.Clone(s.bytes[:s.size])
}

// download copies the start of a buffer back through the main queue.
func (r *rig) download(buffer vk.Buffer, size uint64) []byte {
	out := r.stage(make([]byte, size))
	r.run(r.main, func(c recorder) {
		c.barrier()
		c.copy(buffer, out.Buffer, size)
	})
	return r.fetch(out)
}

func flat(format vk.Format, width, height, levels uint32) driver.ImageInfo {
	return driver.ImageInfo{
		Type: vk.ImageType2D, Format: format, Extent: vk.Extent{Width: width, Height: height, Depth: 1},
		Levels: levels, Layers: 1, Samples: 1, Usage: imageCopies,
	}
}

// texture is an image with its description.
type texture struct {
	vk.Image
	info driver.ImageInfo
}

func (r *rig) texture(info driver.ImageInfo) texture {
	image, needs := r.unboundImage(info)
	memory := r.memory(driver.MemoryInfo{Size: needs.Size, Type: r.memoryType(needs.TypeBits, 0), Image: image})
	r.ok(r.BindImage(image, memory, 0))
	return texture{image, info}
}

// level returns all of a level, in the first aspect.
func (x texture) level(level uint32) driver.ImageBox {
	e, aspects := x.info.Extent, x.info.Format.Aspects()
	return driver.ImageBox{
		Aspect: aspects & -aspects, Level: level, Layers: x.info.Layers,
		Extent: vk.Extent{Width: max(e.Width>>level, 1), Height: max(e.Height>>level, 1), Depth: max(e.Depth>>level, 1)},
	}
}

// part returns a rectangle of the first level.
func (x texture) part(left, top, width, height uint32) driver.ImageBox {
	box := x.level(0)
	box.Offset.X, box.Offset.Y, box.Extent.Width, box.Extent.Height = left, top, width, height
	return box
}

// size returns the bytes that a box takes in a buffer.
func (x texture) size(box driver.ImageBox) uint64 {
	b, _ := x.info.Format.Block(box.Aspect)
	e := box.Extent
	return uint64((e.Width + b.Width - 1) / b.Width * ((e.Height + b.Height - 1) / b.Height) * e.Depth * box.Layers * b.Bytes)
}

func (x texture) transition(from, to vk.ImageLayout) driver.ImageTransition {
	return driver.ImageTransition{
		Image: x.Image, Aspect: x.info.Format.Aspects(), Levels: x.info.Levels, Layers: x.info.Layers, From: from, To: to,
	}
}

func (r *rig) fence() vk.Fence {
	fence, err := r.CreateFence()
	r.ok(err)
	r.later(func() { r.DestroyFence(fence) })
	return fence
}

func (r *rig) semaphore() vk.Semaphore {
	semaphore, err := r.CreateSemaphore()
	r.ok(err)
	r.later(func() { r.DestroySemaphore(semaphore) })
	return semaphore
}

func (r *rig) pool(on queueRef) driver.Commands {
	pool, err := r.CreateCommands(on.family)
	r.ok(err)
	r.later(func() { r.DestroyCommands(pool) })
	return pool
}

func (r *rig) record(on queueRef, commands func(recorder)) driver.Submission {
	pool := r.pool(on)
	r.ok(r.BeginCommands(pool))
	commands(recorder{r, pool.Buffer})
	r.ok(r.EndCommands(pool))
	return driver.Submission{Commands: []vk.CommandBuffer{pool.Buffer}}
}

// submit returns a fence for the commands.
func (r *rig) submit(on queueRef, commands func(recorder)) vk.Fence {
	return r.send(on, r.record(on, commands))
}

func (r *rig) send(on queueRef, s driver.Submission) vk.Fence {
	fence := r.fence()
	r.ok(r.Submit(on.queue, s, fence))
	return fence
}

// run waits for commands, and lets the host read what they wrote.
func (r *rig) run(on queueRef, commands func(recorder)) {
	r.wait(r.submit(on, func(c recorder) {
		commands(c)
		c.CmdBarrier(c.cmd, driver.Barrier{
			SrcStage: vk.PipelineStageTransfer, SrcAccess: driver.AccessTransferWrite,
			DstStage: vk.PipelineStageHost, DstAccess: driver.AccessHostRead,
		})
	}))
}

// relay submits to the transfer queue, then to the main queue after a semaphore.
func (r *rig) relay(first, second func(recorder)) vk.Fence {
	a, b, semaphore := r.record(r.transfer, first), r.record(r.main, second), r.semaphore()
	a.Signal, b.Wait = []vk.Semaphore{semaphore}, awaiting(semaphore)
	r.send(r.transfer, a)
	return r.send(r.main, b)
}

func awaiting(semaphore vk.Semaphore) []vk.SemaphoreWait {
	return []vk.SemaphoreWait{{Semaphore: semaphore, Stage: vk.PipelineStageAllCommands}}
}

func (r *rig) wait(fence vk.Fence) {
	r.t.Helper()
	done, err := r.WaitFence(fence, time.Minute)
	r.ok(err)
	require.True(r.t, done)
}

func (r *rig) signalled(fence vk.Fence) bool {
	done, err := r.WaitFence(fence, 0)
	r.ok(err)
	return done
}

// recorder is an open command buffer.
type recorder struct {
	*rig
	cmd vk.CommandBuffer
}

func (c recorder) copy(src, dst vk.Buffer, size uint64) {
	c.CmdCopyBuffer(c.cmd, src, dst, driver.BufferCopy{Size: size})
}

func (c recorder) fill(x texture, box driver.ImageBox, src vk.Buffer, offset uint64) {
	c.CmdCopyBufferToImage(c.cmd, src, x.Image, driver.BufferImageCopy{BufferOffset: offset, ImageBox: box})
}

func (c recorder) drain(x texture, box driver.ImageBox, dst vk.Buffer) {
	c.CmdCopyImageToBuffer(c.cmd, x.Image, dst, driver.BufferImageCopy{ImageBox: box})
}

func fullBarrier() driver.Barrier {
	return driver.Barrier{
		SrcStage: vk.PipelineStageAllCommands, SrcAccess: anyAccess,
		DstStage: vk.PipelineStageAllCommands, DstAccess: anyAccess,
	}
}

// barrier orders everything, for these images or else for all memory.
func (c recorder) barrier(images ...driver.ImageTransition) {
	b := fullBarrier()
	b.Images = images
	c.CmdBarrier(c.cmd, b)
}

// ownershipTransfer is what passes from the transfer family to the main one.
type ownershipTransfer struct {
	buffers []driver.BufferRange
	images  []driver.ImageTransition
}

func (c recorder) release(what ownershipTransfer) {
	c.CmdBarrier(c.cmd, driver.Barrier{
		SrcStage: vk.PipelineStageTransfer, SrcAccess: driver.AccessTransferWrite, DstStage: vk.PipelineStageBottomOfPipe,
		SrcFamily: c.transfer.family, DstFamily: c.main.family, Buffers: what.buffers, Images: what.images,
	})
}

func (c recorder) acquire(what ownershipTransfer) {
	if c.transfer == c.main {
		return // The release has changed the layouts.
	}
	c.CmdBarrier(c.cmd, driver.Barrier{
		SrcStage: vk.PipelineStageTopOfPipe, DstStage: vk.PipelineStageAllCommands, DstAccess: anyAccess,
		SrcFamily: c.transfer.family, DstFamily: c.main.family, Buffers: what.buffers, Images: what.images,
	})
}

// noise returns bytes that depend on the seed.
func noise(seed byte, size uint64) []byte {
	bytes := make([]byte, size)
	_, _ = rand.NewChaCha8([32]byte{seed}).Read(bytes) // It never fails.
	return bytes
}
