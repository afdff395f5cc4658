package bump

import (
	"cmp"
	"unsafe"

	"example.com/vkframe/gfx/vk"
	"example.com/vkframe/internal/lib/fault"
)

// MaxAlignment is the limit of [Arena.Aligned].
const MaxAlignment = 1 << 16

// Arena is a handle to a cursor, for one frame.
type Arena struct {
	c     *cursor
	frame uint64
	mask  uint32 // the alignment, less one
	limit uint32 // of one span
}

// Scratch is an Arena of CPU memory. It is a struct of its own so that no conversion can
// confuse the two.
type Scratch struct{ arena Arena }

// Arena returns the scratch memory as an arena.
func (s Scratch) Arena() Arena { return s.arena }

// Span is buffers.Span. As a type parameter it needs no conversion, which would keep the
// public wrappers of Push from being inlined.
type Span interface {
	~struct {
		Buffer       vk.Buffer
		Offset, Size uint32
		BufferID     uint64
	}
}

// Push copies a value into the arena.
func Push[S Span, T any](a Arena, value *T) (S, error) {
	// This is compiled in the engine's package, where no function of this one can be
	// inlined. So the fast path makes no call, and spells out typeKey and knows.
	var typed any = (*T)(nil)
	key := *(*unsafe.Pointer)(unsafe.Pointer(&typed))
	c, size := a.c, uint64(unsafe.Sizeof(*value))
	if c == nil || value == nil || size-1 >= uint64(a.limit) {
		return pushSlow[S](a, value)
	}
	if c.frame.Load() != a.frame || c.plain.recent[uintptr(key)/typeStride%recentTypes] != key {
		return pushSlow[S](a, value)
	}
	mask := uint64(a.mask) | uint64(unsafe.Alignof(*value)-1)
	at := (c.pos + mask) &^ mask
	if at+size >= c.limit {
		return pushSlow[S](a, value)
	}
	c.pos = at + size
	const small = 128
	if to := (*T)(unsafe.Add(c.base, at)); size <= small {
		whole := *value // by way of the stack, where a direct copy would call memmove
		*to = whole
	} else {
		*to = *value
	}
	return S{c.buffer, uint32(at), uint32(size), c.id}, nil
}

func pushSlow[S Span, T any](a Arena, value *T) (S, error) {
	if value == nil {
		return S{}, fault.Invalid("Push needs a value, and was given nil")
	}
	values, span, err := Make[S, T](a, 1)
	if err == nil {
		values[0] = *value
	}
	return span, err
}

// Make returns room in the arena for count values, which are not zeroed.
func Make[S Span, T any](a Arena, count int) ([]T, S, error) {
	values, at, err := Slice[T](a, count)
	if err != nil {
		return nil, S{}, err
	}
	return values, S{a.c.buffer, uint32(at), uint32(uintptr(count) * unsafe.Sizeof(values[0])), a.c.id}, nil
}

// Slice is Make with only the offset of the span.
func Slice[T any](a Arena, count int) (_ []T, at uint64, err error) {
	var zero T
	c := a.c
	size, err := sizeOf(count, unsafe.Sizeof(zero))
	if err != nil || c.check(a.frame) != nil || size > uint64(a.limit) || a.limit == 0 {
		return nil, 0, cmp.Or(c.check(a.frame), err, a.refuse(size))
	}
	if !c.plain.knows(typeKey[T]()) {
		if err := admit[T](&c.plain); err != nil {
			return nil, 0, err
		}
	}
	mask := uint64(a.mask) | uint64(unsafe.Alignof(zero)-1)
	if at = (c.pos + mask) &^ mask; at+size < c.limit {
		c.pos = at + size
	} else if at, err = c.take(size, mask+1); err != nil {
		return nil, 0, err
	}
	return unsafe.Slice((*T)(unsafe.Add(c.base, at)), count), at, nil
}

func sizeOf(count int, each uintptr) (uint64, error) {
	if count < 0 || each != 0 && uint64(count) > MaxSize/uint64(each) {
		return 0, fault.Invalid("%d values of %d bytes are fewer than none, or more than the 1 GiB that one request can have", count, each)
	}
	return uint64(count) * uint64(each), nil
}

func (a Arena) refuse(size uint64) error {
	if a.limit == 0 {
		return fault.Invalid("the arena's alignment is not a power of two up to %d", MaxAlignment)
	}
	return fault.Invalid("%d bytes are more than the uniform range of %d: use the frame's Arena, or raise UniformRange", size, a.limit)
}

// Aligned returns the same arena with another alignment. A bad one fails when it is used.
func (a Arena) Aligned(alignment uint32) Arena {
	if a.mask = alignment - 1; alignment&a.mask != 0 || a.mask >= MaxAlignment {
		a.mask, a.limit = 0, 0
	}
	return a
}

// Address returns the device address of an offset in one of the arena's buffers. It is no
// field of a span, because Go keeps a struct in registers only up to four fields: a fifth
// made Push three times as slow.
func (a Arena) Address(bufferID uint64, offset uint32) (uint64, error) {
	if err := a.c.check(a.frame); err != nil {
		return 0, err
	}
	for i := a.c.current; i >= 0; i-- {
		switch chunk := a.c.blocks[i].Chunk; {
		case chunk.ID != bufferID:
		case chunk.Address == 0:
			return 0, fault.Invalid("a device address needs Host.Features.BufferDeviceAddress")
		default:
			return chunk.Address + uint64(offset), nil
		}
	}
	return 0, fault.Invalid("the span is not from this arena")
}

// Mark returns a reset point.
func (a Arena) Mark() Mark {
	if a.c.check(a.frame) != nil {
		return Mark{}
	}
	return a.c.mark()
}

// Rewind takes back everything since a mark.
func (a Arena) Rewind(to Mark) error {
	if err := a.c.check(a.frame); err != nil {
		return err
	}
	return a.c.rewind(to)
}
