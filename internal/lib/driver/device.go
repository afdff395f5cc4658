// Package driver is the library's whole view of a GPU: a small interface in Go
// shapes, and its implementation over Vulkan. Package gfxtest has the other.
//
// [Device] is the interface, and types.go has its arguments. [Connect] returns one for an
// engine's handles, and [Open] makes such handles for programs that have no engine. The
// rules of Vulkan that drivers do not check, and that both the library and gfxtest apply,
// are in usage.go, layout.go and format.go.
package driver

import (
	"time"

	"example.com/vkframe/gfx/vk"
	"example.com/vkframe/internal/lib/bulk"
)

// Device is the part of Vulkan that the library uses. Methods follow Vulkan's
// rules for external synchronization, keep no slice that they are given, and
// make no garbage when they succeed. Every error is a [vk.Result].
type Device interface {
	// Info returns facts that never change.
	Info() *Info
	// HeapBudgets fills one entry for each heap. It needs Features.MemoryBudget.
	HeapBudgets(out []HeapBudget)
	FormatFeatures(format vk.Format, tiling vk.ImageTiling) vk.FormatFeature
	// ImageLimits returns vk.ErrorFormatNotSupported if no image can have this
	// format, type, tiling, usage and flags.
	ImageLimits(info ImageInfo) (ImageLimits, error)
	// SetName labels an object for debuggers, if Features.DebugUtils is set.
	SetName(kind ObjectKind, handle uint64, name string)

	AllocateMemory(info MemoryInfo) (vk.DeviceMemory, error)
	// FreeMemory also ends the mapping.
	FreeMemory(memory vk.DeviceMemory)
	// MapMemory maps all of memory, whose size is given.
	MapMemory(memory vk.DeviceMemory, size uint64) ([]byte, error)
	FlushMemory(memory vk.DeviceMemory, offset, size uint64) error
	InvalidateMemory(memory vk.DeviceMemory, offset, size uint64) error

	CreateBuffer(info BufferInfo) (vk.Buffer, Requirements, error)
	BufferRequirements(buffer vk.Buffer) Requirements
	BindBuffer(buffer vk.Buffer, memory vk.DeviceMemory, offset uint64) error
	BufferAddress(buffer vk.Buffer) uint64
	DestroyBuffer(buffer vk.Buffer)

	CreateImage(info ImageInfo) (vk.Image, Requirements, error)
	ImageRequirements(image vk.Image) Requirements
	BindImage(image vk.Image, memory vk.DeviceMemory, offset uint64) error
	DestroyImage(image vk.Image)

	// DestroyAll is DestroyBuffer and DestroyImage for many.
	DestroyAll(buffers, images bulk.List[uint64])

	CreateImageView(info ViewInfo) (vk.ImageView, error)
	DestroyImageView(view vk.ImageView)

	// CreateFence returns an unsignalled fence.
	CreateFence() (vk.Fence, error)
	// WaitFence reports whether the fence was signalled in time. A timeout of
	// zero polls.
	WaitFence(fence vk.Fence, timeout time.Duration) (bool, error)
	ResetFence(fence vk.Fence) error
	DestroyFence(fence vk.Fence)
	CreateSemaphore() (vk.Semaphore, error)
	DestroySemaphore(semaphore vk.Semaphore)

	// CreateCommands makes a transient pool with one primary command buffer.
	CreateCommands(family uint32) (Commands, error)
	// BeginCommands resets the pool and begins the buffer for one submission.
	BeginCommands(c Commands) error
	EndCommands(c Commands) error
	DestroyCommands(c Commands)

	CmdBarrier(cmd vk.CommandBuffer, b Barrier)
	// CmdCopyBuffer copies regions that do not overlap, in one command. The list
	// escapes, so a caller that must make no garbage passes a slice that it reuses.
	CmdCopyBuffer(cmd vk.CommandBuffer, src, dst vk.Buffer, regions ...BufferCopy)
	// CmdFillBuffer repeats a word over a range whose offset and size are multiples of 4.
	CmdFillBuffer(cmd vk.CommandBuffer, dst BufferRange, word uint32)
	// The image copies and the blit take a source image in the transfer-source
	// layout and a destination image in the transfer-destination layout. Regions
	// are as for CmdCopyBuffer.
	CmdCopyBufferToImage(cmd vk.CommandBuffer, src vk.Buffer, dst vk.Image, regions ...BufferImageCopy)
	CmdCopyImageToBuffer(cmd vk.CommandBuffer, src vk.Image, dst vk.Buffer, region BufferImageCopy)
	// CmdCopyImage copies a box to the same place in level dstLevel of another image.
	CmdCopyImage(cmd vk.CommandBuffer, src, dst vk.Image, box ImageBox, dstLevel uint32)
	// CmdBlitImage scales one box of an image into another box of it.
	CmdBlitImage(cmd vk.CommandBuffer, image vk.Image, src, dst ImageBox, linear bool)

	// Submit sends one batch. The batch may be empty and the fence may be null.
	Submit(queue vk.Queue, s Submission, fence vk.Fence) error
	WaitIdle(queue vk.Queue) error
}
