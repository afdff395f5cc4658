package buffers

import (
	"cmp"
	"unsafe"

	"example.com/vkframe/gfx/vk"
	"example.com/vkframe/internal/lib/bump"
	"example.com/vkframe/internal/lib/fault"
)

// Arena is mapped memory for one goroutine in one frame: either its share of the
// uniform ring, or a general arena. It is a small value that is not safe for
// concurrent use, and that gives [memory.ErrStale] once its frame has ended.
//
// The memory may be write-combined, so write each byte once and read none. A slice
// of it must not be touched after the frame is submitted.
type Arena struct {
	c     *bump.Cursor
	frame uint64
	mask  uint32 // the alignment, less one
	limit uint32 // of one span
}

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
func Push[T any](a Arena, value *T) (Span, error) {
	// This is compiled in the engine's package, where no function of package bump can
	// be inlined. So the fast path makes no call, and spells out Key and Knows.
	var typed any = (*T)(nil)
	key := *(*unsafe.Pointer)(unsafe.Pointer(&typed))
	c, size := a.c, uint64(unsafe.Sizeof(*value))
	if c == nil || value == nil || size-1 >= uint64(a.limit) {
		return pushSlowly(a, value)
	}
	if c.Frame.Load() != a.frame || c.Plain.Recent[uintptr(key)/bump.TypeStride%bump.RecentTypes] != key {
		return pushSlowly(a, value)
	}
	mask := uint64(a.mask) | uint64(unsafe.Alignof(*value)-1)
	at := (c.Pos + mask) &^ mask
	if at+size >= c.Limit {
		return pushSlowly(a, value)
	}
	c.Pos = at + size
	const small = 128
	if to := (*T)(unsafe.Add(c.Base, at)); size <= small {
		whole := *value // by way of the stack, where a direct copy would call memmove
		*to = whole
	} else {
		*to = *value
	}
	return Span{c.Buffer, uint32(at), uint32(size), c.ID}, nil
}

func pushSlowly[T any](a Arena, value *T) (Span, error) {
	if value == nil {
		return Span{}, fault.Invalid("Push needs a value, and was given nil")
	}
	values, span, err := Make[T](a, 1)
	if err == nil {
		values[0] = *value
	}
	return span, err
}

// Make returns room in the arena for count values, which are not zeroed. T must hold
// no Go pointers.
func Make[T any](a Arena, count int) ([]T, Span, error) {
	var zero T
	c := a.c
	size, err := bump.Bytes(count, unsafe.Sizeof(zero))
	if err != nil || c.Check(a.frame) != nil || size > uint64(a.limit) || a.limit == 0 {
		return nil, Span{}, cmp.Or(c.Check(a.frame), err, a.refuse(size))
	}
	if !c.Plain.Knows(bump.Key[T]()) {
		if err := bump.Admit[T](&c.Plain); err != nil {
			return nil, Span{}, err
		}
	}
	mask := uint64(a.mask) | uint64(unsafe.Alignof(zero)-1)
	at := (c.Pos + mask) &^ mask
	if at+size < c.Limit {
		c.Pos = at + size
	} else if at, err = c.Take(size, mask+1); err != nil {
		return nil, Span{}, err
	}
	return unsafe.Slice((*T)(unsafe.Add(c.Base, at)), count), Span{c.Buffer, uint32(at), uint32(size), c.ID}, nil
}

func (a Arena) refuse(size uint64) error {
	if a.limit == 0 {
		return fault.Invalid("the arena's alignment is not a power of two up to %d", maxAlignment)
	}
	return fault.Invalid("%d bytes are more than the uniform range of %d: use the frame's Arena, or raise UniformRange", size, a.limit)
}

const maxAlignment = 1 << 16

// Aligned returns the same arena with another alignment, a power of two up to 64 KiB.
// By default a span can be bound in any way; vertices can be packed more tightly.
func (a Arena) Aligned(alignment uint32) Arena {
	if a.mask = alignment - 1; alignment&a.mask != 0 || a.mask >= maxAlignment {
		a.mask, a.limit = 0, 0
	}
	return a
}

// Mark is a reset point of an [Arena].
type Mark struct{ at bump.Mark }

// Mark returns a reset point. Marks nest.
func (a Arena) Mark() Mark {
	if a.c.Check(a.frame) != nil {
		return Mark{}
	}
	return Mark{a.c.Mark()}
}

// Rewind takes back every span made since the mark. The mark can be used again;
// those made after it are stale.
func (a Arena) Rewind(to Mark) error {
	if err := a.c.Check(a.frame); err != nil {
		return err
	}
	return a.c.Rewind(to.at)
}
