package buffers

import (
	"example.com/vkframe/gfx/vk"
	"example.com/vkframe/internal/lib/bump"
)

// Arena is mapped memory for one goroutine in one frame: either its share of the
// uniform ring, or a general arena. It is a small value that is not safe for
// concurrent use, and that gives [memory.ErrStale] once its frame has ended.
//
// The memory may be write-combined, so write each byte once and read none. A slice
// of it must not be touched after the frame is submitted.
type Arena bump.Arena

// Span is where the GPU finds what was put in an [Arena].
type Span struct {
	Buffer vk.Buffer
	// Offset can be used as a dynamic offset.
	Offset, Size uint32
	// BufferID differs for each buffer that the context ever makes, which handles do
	// not. When it changes, descriptors must be written anew.
	BufferID uint64
}

// Push copies a value into the arena. T must hold no Go pointers.
func Push[T any](a Arena, value *T) (Span, error) { return bump.Push[Span](bump.Arena(a), value) }

// Make returns room in the arena for count values, which are not zeroed. T must hold
// no Go pointers.
func Make[T any](a Arena, count int) ([]T, Span, error) {
	return bump.Make[Span, T](bump.Arena(a), count)
}

// Aligned returns the same arena with another alignment, a power of two up to 64 KiB.
// By default a span can be bound in any way; vertices can be packed more tightly.
func (a Arena) Aligned(alignment uint32) Arena { return Arena(bump.Arena(a).Aligned(alignment)) }

// Address returns the device address of a span that came from this arena. It is aligned
// as the span's Offset is. It needs Host.Features.BufferDeviceAddress.
func (a Arena) Address(span Span) (uint64, error) {
	return bump.Arena(a).Address(span.BufferID, span.Offset)
}

// Mark is a reset point of an [Arena].
type Mark struct{ at bump.Mark }

// Mark returns a reset point. Marks nest.
func (a Arena) Mark() Mark { return Mark{bump.Arena(a).Mark()} }

// Rewind takes back every span made since the mark, which no submitted work may use. The
// mark can be used again; those made after it are stale.
func (a Arena) Rewind(to Mark) error { return bump.Arena(a).Rewind(to.at) }
