package gfx

import (
	"image"
	"io"

	"example.com/vkframe/gfx/buffers"
	"example.com/vkframe/gfx/frame"
	"example.com/vkframe/gfx/memory"
	"example.com/vkframe/gfx/staging"
	"example.com/vkframe/gfx/vk"
	"example.com/vkframe/internal/lib/bump"
)

// The types of the common path. Each is explained where it is defined.
type (
	// Host is an engine's Vulkan device.
	Host = vk.Host
	// BufferDesc describes a buffer.
	BufferDesc = memory.BufferDesc
	// ImageDesc describes an image.
	ImageDesc = memory.ImageDesc
	// Buffer is a VkBuffer with its memory.
	Buffer = buffers.Buffer
	// Image is a VkImage with its memory.
	Image = buffers.Image
	// ViewDesc describes a view of an image.
	ViewDesc = buffers.ViewDesc
	// SharedBuffer hands out slices of a few large buffers.
	SharedBuffer = buffers.SharedBuffer
	// Slice is part of a shared buffer.
	Slice = buffers.Slice
	// Arena is mapped memory that lasts one frame.
	Arena = buffers.Arena
	// Span is where the GPU finds what was put in an arena.
	Span = buffers.Span
	// Submission is the engine's work for a frame.
	Submission = frame.Submission
	// BufferUpload describes a write to a buffer or a slice.
	BufferUpload = staging.BufferUpload
	// ImageUpload describes a write to an image.
	ImageUpload = staging.ImageUpload
	// Region is part of an image.
	Region = staging.Region
	// Source is where an upload's bytes come from.
	Source = staging.Source
	// Ticket follows an upload.
	Ticket = staging.Ticket
	// Readback follows a copy from the GPU.
	Readback = staging.Readback
)

// The kinds of failure, for [errors.Is]. Packages memory and frame explain them.
var (
	ErrOutOfMemory = memory.ErrOutOfMemory
	ErrOverBudget  = memory.ErrOverBudget
	ErrStale       = memory.ErrStale
	ErrInvalid     = memory.ErrInvalid
	ErrBusy        = memory.ErrBusy
	ErrClosed      = memory.ErrClosed
	ErrLeak        = memory.ErrLeak
	ErrCorrupt     = memory.ErrCorrupt
	ErrDeviceLost  = memory.ErrDeviceLost
	ErrTimeout     = frame.ErrTimeout
	ErrCanceled    = frame.ErrCanceled
)

// IntentFor is [memory.IntentFor]: the intent and policy for the usage and memory property
// flags that Vulkan tutorials pass.
func IntentFor(usage vk.BufferUsage, flags vk.MemoryProperty) (memory.Intent, memory.Policy) {
	return memory.IntentFor(usage, flags)
}

// Push copies a value, which must hold no Go pointers, into the frame's uniforms or
// arena. The span is valid for that frame.
func Push[T any](a Arena, value *T) (Span, error) { return bump.Push[Span](bump.Arena(a), value) }

// Make returns room for count values in the frame's uniforms or arena. Fill it before
// the frame is submitted, and do not read it.
func Make[T any](a Arena, count int) ([]T, Span, error) { return buffers.Make[T](a, count) }

// Bytes is [staging.Bytes]: a slice that may be reused once the upload call returns.
func Bytes(data []byte) Source { return staging.Bytes(data) }

// Values is [staging.Values]: Bytes for a slice of vertices, indices or other plain values.
func Values[T any](values []T) Source { return staging.Values(values) }

// Reader is [staging.Reader]: the next size bytes of r.
func Reader(r io.Reader, size uint64) Source { return staging.Reader(r, size) }

// Picture is [staging.Picture]: any image, converted to the texture's format.
func Picture(img image.Image) Source { return staging.Picture(img) }
