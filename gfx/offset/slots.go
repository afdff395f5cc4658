package offset

import (
	"fmt"
	"iter"
	"sync/atomic"
)

// Slots hands out equal slots of a space, one to a request, at a cost of 24 bytes
// for each slot, live or not. A handle's Index is the number of its slot, and its
// Serial counts that slot's uses.
//
// Every method is safe for concurrent use and takes no lock. Of several calls that
// race to free one handle, exactly one succeeds. All, Reset and Stats may or may
// not see the effect of calls that overlap them. A Slots must not be copied.
type Slots struct {
	slotSize uint64
	slots    []slot
	_        [64]byte // keeps the fields that are only read off the contended cache line
	// top is the first slot of the stack of free ones, below a count of the stack's
	// changes. The count stops a delayed goroutine from mistaking a slot that was
	// taken and given back for one that never left.
	top   atomic.Uint64
	live  atomic.Uint64
	count atomic.Int64
}

type slot struct {
	handle atomic.Uint64 // the latest, without liveBit once it is freed
	size   atomic.Uint64
	below  atomic.Uint32 // in the stack, which ends in len(slots)
}

// topMask covers every slot number and the end of the stack.
const topMask = 1<<(indexBits+1) - 1

// NewSlots returns an allocator of count slots, at most 1<<26, of slotSize bytes.
func NewSlots(slotSize uint64, count int) (*Slots, error) {
	if count < 1 || count > maxIndex+1 {
		return nil, fmt.Errorf("%w: a count of %d slots is not between 1 and %d", ErrInvalid, count, maxIndex+1)
	}
	if limit := MaxSize / uint64(count); slotSize == 0 || slotSize > limit {
		return nil, fmt.Errorf("%w: a slot of %d bytes is not between 1 and %d, the most that %d slots allow",
			ErrInvalid, slotSize, limit, count)
	}
	s := &Slots{slotSize: slotSize, slots: make([]slot, count)}
	for i := range s.slots {
		s.slots[i].below.Store(uint32(i + 1))
	}
	return s, nil
}

// Allocate implements [Allocator]. It returns [ErrInvalid] if size exceeds a slot,
// or if the size of a slot is not a multiple of align.
func (s *Slots) Allocate(size, align uint64) (Range, error) {
	switch {
	case badRequest(size, align):
		return Range{}, requestError(size, align)
	case size > s.slotSize:
		return Range{}, fmt.Errorf("%w: %d bytes do not fit in a slot of %d", ErrInvalid, size, s.slotSize)
	case s.slotSize&(max(align, 1)-1) != 0:
		return Range{}, fmt.Errorf("%w: slots of %d bytes are not aligned to %d", ErrInvalid, s.slotSize, align)
	}
	i, ok := s.pop()
	if !ok {
		return Range{}, ErrNoSpace
	}
	// The totals rise before the handle exists, so no Free can take them below zero.
	s.count.Add(1)
	s.live.Add(size)
	n := &s.slots[i]
	h := makeHandle(i, Handle(n.handle.Load()).Serial()+1)
	n.size.Store(size)
	n.handle.Store(uint64(h))
	return Range{Offset: uint64(i) * s.slotSize, Size: size, Handle: h}, nil
}

// Free implements [Allocator].
func (s *Slots) Free(h Handle) error {
	n := s.slotOf(h)
	if n == nil || !n.handle.CompareAndSwap(uint64(h), uint64(h&^liveBit)) {
		return ErrStale
	}
	s.count.Add(-1)
	s.live.Add(-n.size.Load())
	s.push(uint32(h.Index()))
	return nil
}

func (s *Slots) pop() (uint32, bool) {
	for {
		top := s.top.Load()
		i := uint32(top & topMask)
		if int(i) == len(s.slots) {
			return 0, false
		}
		if s.top.CompareAndSwap(top, nextTop(top, s.slots[i].below.Load())) {
			return i, true
		}
	}
}

func (s *Slots) push(i uint32) {
	for {
		top := s.top.Load()
		s.slots[i].below.Store(uint32(top & topMask))
		if s.top.CompareAndSwap(top, nextTop(top, i)) {
			return
		}
	}
}

func nextTop(top uint64, i uint32) uint64 { return (top | topMask) + 1 + uint64(i) }

func (s *Slots) slotOf(h Handle) *slot {
	if i := h.Index(); h&liveBit != 0 && i < len(s.slots) {
		return &s.slots[i]
	}
	return nil
}

// Lookup implements [Allocator].
func (s *Slots) Lookup(h Handle) (Range, bool) {
	n := s.slotOf(h)
	if n == nil || n.handle.Load() != uint64(h) {
		return Range{}, false
	}
	size := n.size.Load()
	if n.handle.Load() != uint64(h) {
		return Range{}, false // the size may be that of the slot's next use
	}
	return Range{Offset: uint64(h.Index()) * s.slotSize, Size: size, Handle: h}, true
}

// All implements [Allocator], but allows changes meanwhile. It visits every slot.
func (s *Slots) All() iter.Seq[Range] {
	return func(yield func(Range) bool) {
		for i := range s.slots {
			if r, ok := s.Lookup(Handle(s.slots[i].handle.Load())); ok && !yield(r) {
				return
			}
		}
	}
}

// Reset implements [Allocator]. It visits every slot.
func (s *Slots) Reset() {
	for i := len(s.slots) - 1; i >= 0; i-- {
		_ = s.Free(Handle(s.slots[i].handle.Load())) // stale if the slot is free already
	}
}

// Stats implements [Allocator].
func (s *Slots) Stats() Stats {
	stats := Stats{Size: s.slotSize * uint64(len(s.slots)), Live: s.live.Load(), Count: int(s.count.Load())}
	if int(s.top.Load()&topMask) != len(s.slots) {
		stats.LargestFree = s.slotSize
	}
	return stats
}

// Validate implements [Allocator]. It checks only what holds in the middle of
// other calls too, so concurrent use raises no false alarm.
func (s *Slots) Validate() error {
	for i := range s.slots {
		n := &s.slots[i]
		h := Handle(n.handle.Load())
		if h != 0 && h.Index() != i || n.size.Load() > s.slotSize || int(n.below.Load()) > len(s.slots) {
			return fmt.Errorf("offset: slot %d is damaged", i)
		}
	}
	top := s.top.Load()
	if err := s.validateStack(int(top & topMask)); err != nil && s.top.Load() == top {
		return err
	}
	return nil
}

// validateStack means something only if the stack stays still while it runs.
func (s *Slots) validateStack(i int) error {
	count := s.count.Load()
	for unseen := int64(len(s.slots)) - count; i != len(s.slots); i = int(s.slots[i].below.Load()) {
		if s.slots[i].handle.Load()&liveBit != 0 {
			return fmt.Errorf("offset: slot %d is both live and free", i)
		}
		if unseen--; unseen < 0 {
			return fmt.Errorf("offset: too many slots are free for %d of %d to be live", count, len(s.slots))
		}
	}
	return nil
}
