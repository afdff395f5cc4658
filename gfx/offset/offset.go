package offset

import (
	"errors"
	"fmt"
	"iter"
)

// MaxSize is the largest space that an allocator, or one region of a [TLSF], can
// manage: just under 1 TiB.
const MaxSize = 1<<40 - 1

var (
	// ErrNoSpace means that no free range can hold the request. It is returned
	// unwrapped and costs no allocation.
	ErrNoSpace = errors.New("offset: no free range is large enough")
	// ErrStale means that a handle was freed already, or was never given out.
	ErrStale = errors.New("offset: stale handle")
	// ErrInvalid means that an argument makes no sense, such as a size of zero.
	ErrInvalid = errors.New("offset: invalid argument")
)

// Allocator is what the algorithms have in common. Only [Slots] is safe for
// concurrent use.
type Allocator interface {
	// Allocate reserves size bytes at a multiple of align, a power of two. An
	// align of zero means 1.
	Allocate(size, align uint64) (Range, error)
	// Free gives a range back.
	Free(h Handle) error
	// Lookup returns a live range.
	Lookup(h Handle) (Range, bool)
	// All yields the live ranges in order of position. The allocator must not
	// change meanwhile.
	All() iter.Seq[Range]
	// Reset frees everything, which makes every handle stale.
	Reset()
	// Stats reports how full the allocator is.
	Stats() Stats
	// Validate checks the allocator's own structures.
	Validate() error
}

// Range is a live allocation.
type Range struct {
	Offset uint64
	Size   uint64 // as requested, without padding
	Handle Handle
}

// Stats describes how full an allocator is.
type Stats struct {
	Size        uint64 // bytes managed
	Live        uint64 // bytes requested by live ranges
	Count       int    // live ranges
	LargestFree uint64 // the largest request, aligned to 1, that would succeed
}

// Handle names a range to the allocator that made it. It stays stale once the
// range is freed, even if the space is used again. The zero Handle is stale.
type Handle uint64

// A handle is a set top bit, a serial number and an index.
const (
	indexBits  = 26
	serialBits = 37
	maxIndex   = 1<<indexBits - 1
	liveBit    = 1 << 63
)

func makeHandle(index uint32, serial uint64) Handle {
	return Handle(liveBit | serial<<indexBits | uint64(index))
}

// Index returns a small number that no other live range of the same allocator
// has, for keeping data about ranges in a slice. It is below 1<<26.
func (h Handle) Index() int { return int(h & maxIndex) }

// Serial tells apart the ranges that have had the same Index.
func (h Handle) Serial() uint64 { return uint64(h) >> indexBits & (1<<serialBits - 1) }

// badRequest reports whether size or align is unusable, in a form that inlines.
func badRequest(size, align uint64) bool { return size == 0 || align&(align-1) != 0 }

func requestError(size, align uint64) error {
	if size == 0 {
		return fmt.Errorf("%w: size is zero", ErrInvalid)
	}
	return fmt.Errorf("%w: alignment %d is not a power of two", ErrInvalid, align)
}

func checkCapacity(size uint64) error {
	if size == 0 || size > MaxSize {
		return fmt.Errorf("%w: a space of %d bytes is not between 1 and %d", ErrInvalid, size, uint64(MaxSize))
	}
	return nil
}
