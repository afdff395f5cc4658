package driver

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"example.com/vkframe/gfx/vk"
)

// rig is an open device, with shorthands that clean up after themselves.
type rig struct {
	Device
	tb   testing.TB
	host vk.Host
}

// validated opens a device on which any validation message fails the test.
func validated(tb testing.TB) rig {
	return openRig(tb, OpenOptions{Validate: func(message string) { tb.Error(message) }})
}

func openRig(tb testing.TB, opts OpenOptions) rig {
	tb.Helper()
	opened, err := Open(opts)
	require.NoError(tb, err)
	tb.Cleanup(opened.Close)
	device, err := Connect(opened.Host)
	require.NoError(tb, err)
	return rig{device, tb, opened.Host}
}

// typeFor returns the first ordinary memory type that suits.
func (r rig) typeFor(needs Requirements, flags vk.MemoryProperty) int {
	for i, t := range r.Info().Types {
		if needs.TypeBits&(1<<i) != 0 && t.Flags&flags == flags && t.Flags&vk.MemoryPropertyDeviceCoherent == 0 {
			return i
		}
	}
	r.tb.Fatalf("no memory type in %#x is %v", needs.TypeBits, flags)
	return 0
}

func (r rig) allocate(info MemoryInfo) vk.DeviceMemory {
	memory, err := r.AllocateMemory(info)
	require.NoError(r.tb, err)
	r.tb.Cleanup(func() { r.FreeMemory(memory) })
	return memory
}

type mappedBuffer struct {
	buffer vk.Buffer
	memory vk.DeviceMemory
	bytes  []byte // all of memory
}

func (r rig) mappedBuffer(size uint64) mappedBuffer {
	info := BufferInfo{Size: size, Usage: vk.BufferUsageTransferSrc | vk.BufferUsageTransferDst}
	if r.Info().Features.BufferDeviceAddress {
		info.Usage |= vk.BufferUsageDeviceAddress
	}
	buffer, needs, err := r.CreateBuffer(info)
	require.NoError(r.tb, err)
	r.tb.Cleanup(func() { r.DestroyBuffer(buffer) })
	memory := r.allocate(MemoryInfo{
		Size: needs.Size, Type: r.typeFor(needs, vk.MemoryPropertyHostVisible),
		Buffer: buffer, Priority: 0.5, DeviceAddress: r.Info().Features.BufferDeviceAddress,
	})
	require.NoError(r.tb, r.BindBuffer(buffer, memory, 0))
	bytes, err := r.MapMemory(memory, needs.Size)
	require.NoError(r.tb, err)
	return mappedBuffer{buffer, memory, bytes}
}

// smallImage is 8 by 8, with two levels.
var smallImage = ImageInfo{
	Type: vk.ImageType2D, Format: vk.FormatR8G8B8A8Unorm, Extent: vk.Extent{Width: 8, Height: 8, Depth: 1},
	Levels: 2, Layers: 1, Samples: 1, Usage: vk.ImageUsageTransferSrc | vk.ImageUsageTransferDst,
}

func (r rig) image() vk.Image {
	image, needs, err := r.CreateImage(smallImage)
	require.NoError(r.tb, err)
	r.tb.Cleanup(func() { r.DestroyImage(image) })
	require.NoError(r.tb, r.BindImage(image, r.allocate(MemoryInfo{Size: needs.Size, Type: r.typeFor(needs, 0), Image: image}), 0))
	return image
}

func (r rig) commands(family uint32) Commands {
	c, err := r.CreateCommands(family)
	require.NoError(r.tb, err)
	r.tb.Cleanup(func() { r.DestroyCommands(c) })
	return c
}

func (r rig) fence() vk.Fence {
	fence, err := r.CreateFence()
	require.NoError(r.tb, err)
	r.tb.Cleanup(func() { r.DestroyFence(fence) })
	return fence
}

func (r rig) semaphore() vk.Semaphore {
	semaphore, err := r.CreateSemaphore()
	require.NoError(r.tb, err)
	r.tb.Cleanup(func() { r.DestroySemaphore(semaphore) })
	return semaphore
}

// run records commands for the main queue and waits for them.
func (r rig) run(record func(vk.CommandBuffer), after ...vk.SemaphoreWait) {
	c, fence := r.commands(r.host.QueueFamily), r.fence()
	require.NoError(r.tb, r.BeginCommands(c))
	record(c.Buffer)
	require.NoError(r.tb, r.EndCommands(c))
	require.NoError(r.tb, r.Submit(r.host.Queue, Submission{Commands: []vk.CommandBuffer{c.Buffer}, Wait: after}, fence))
	done, err := r.WaitFence(fence, time.Minute)
	require.NoError(r.tb, err)
	require.True(r.tb, done)
}

var beforeHostReads = Barrier{
	SrcStage: vk.PipelineStageTransfer, SrcAccess: AccessTransferWrite,
	DstStage: vk.PipelineStageHost, DstAccess: AccessHostRead,
}

// betweenTransfers orders one transfer after another.
func betweenTransfers(images ...ImageTransition) Barrier {
	return Barrier{
		SrcStage: vk.PipelineStageTransfer, SrcAccess: AccessTransferWrite,
		DstStage: vk.PipelineStageTransfer, DstAccess: AccessTransferRead | AccessTransferWrite,
		Images: images,
	}
}

func transition(image vk.Image, level uint32, from, to vk.ImageLayout) ImageTransition {
	return ImageTransition{Image: image, Aspect: vk.ImageAspectColor, Level: level, Levels: 1, Layers: 1, From: from, To: to}
}

func square(level, x, y, side uint32) ImageBox {
	return ImageBox{
		Aspect: vk.ImageAspectColor, Level: level, Layers: 1,
		Offset: vk.Offset{X: x, Y: y}, Extent: vk.Extent{Width: side, Height: side, Depth: 1},
	}
}
