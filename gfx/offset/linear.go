package offset

import (
	"fmt"
	"iter"
)

// Linear puts each range just after the newest live one, and starts again from
// offset 0 when it meets the end and the oldest ranges have gone. So it serves as
// an arena, a stack or a ring, according to the order of freeing. A range freed
// out of order is reclaimed once all that are older, or all that are newer, are.
//
// Calls take constant time, and a live range costs 32 bytes. A Linear is not safe
// for concurrent use.
type Linear struct {
	// spans is a circular list of the live ranges by position. Entry 0 joins its
	// ends: it starts where the space ends, and ends at 0.
	spans  []span
	newest uint32 // Allocate continues after this
	top    uint32 // AllocateTop continues before this
	spare  uint32 // a chain of unused spans, through next
	size   uint64
	serial uint64
	live   uint64
	count  int
}

type span struct {
	start, end uint64
	handle     Handle // zero unless live
	prev, next uint32
}

func (s *span) asRange() Range {
	return Range{Offset: s.start, Size: s.end - s.start, Handle: s.handle}
}

// NewLinear returns an allocator of size bytes.
func NewLinear(size uint64) (*Linear, error) {
	if err := checkCapacity(size); err != nil {
		return nil, err
	}
	l := &Linear{size: size}
	l.Reset()
	return l, nil
}

// Allocate implements [Allocator].
func (l *Linear) Allocate(size, align uint64) (Range, error) {
	if badRequest(size, align) {
		return Range{}, requestError(size, align)
	}
	if size > l.size || l.count == maxIndex {
		return Range{}, ErrNoSpace
	}
	after := l.newest
	start, end := l.gap(after)
	start += -start & (max(align, 1) - 1) // at most 1<<63
	if start+size > end {
		after = 0
		if start, end = l.gap(0); l.wrapped() || size > end {
			return Range{}, ErrNoSpace
		}
	}
	l.newest = l.insert(after, start, size)
	return l.spans[l.newest].asRange(), nil
}

// AllocateTop is Allocate for a second stack, which grows down from the end of
// the space and shares the middle with the first.
func (l *Linear) AllocateTop(size, align uint64) (Range, error) {
	if badRequest(size, align) {
		return Range{}, requestError(size, align)
	}
	if size > l.size || l.count == maxIndex {
		return Range{}, ErrNoSpace
	}
	after := l.spans[l.top].prev
	floor, end := l.gap(after)
	start := (end - size) & -max(align, 1)
	if size > end || start < floor {
		return Range{}, ErrNoSpace
	}
	l.top = l.insert(after, start, size)
	return l.spans[l.top].asRange(), nil
}

// gap returns the free space that follows a span.
func (l *Linear) gap(after uint32) (start, end uint64) {
	s := &l.spans[after]
	return s.end, l.spans[s.next].start
}

// wrapped reports whether older ranges lie ahead of the newest.
func (l *Linear) wrapped() bool { return l.spans[l.newest].next != l.top }

func (l *Linear) insert(after uint32, start, size uint64) uint32 {
	i := l.spare
	if i == 0 {
		i = uint32(len(l.spans))
		l.spans = append(l.spans, span{})
	}
	s := &l.spans[i]
	l.spare = s.next
	l.serial++
	l.count++
	l.live += size
	s.start, s.end, s.handle = start, start+size, makeHandle(i, l.serial)
	s.prev, s.next = after, l.spans[after].next
	l.spans[s.prev].next, l.spans[s.next].prev = i, i
	return i
}

// Free implements [Allocator].
func (l *Linear) Free(h Handle) error {
	s := l.find(h)
	if s == nil {
		return ErrStale
	}
	l.count--
	l.live -= s.end - s.start
	l.spans[s.prev].next, l.spans[s.next].prev = s.next, s.prev
	i := uint32(h.Index())
	switch i {
	case l.top:
		l.top = s.next
	case l.newest:
		if l.newest = s.prev; l.newest == 0 {
			l.newest = l.spans[l.top].prev // step back across the wrap
		}
	}
	s.handle, s.next, l.spare = 0, l.spare, i
	return nil
}

func (l *Linear) find(h Handle) *span {
	if i := h.Index(); h != 0 && i < len(l.spans) && l.spans[i].handle == h {
		return &l.spans[i]
	}
	return nil
}

// Lookup implements [Allocator].
func (l *Linear) Lookup(h Handle) (Range, bool) {
	if s := l.find(h); s != nil {
		return s.asRange(), true
	}
	return Range{}, false
}

// All implements [Allocator].
func (l *Linear) All() iter.Seq[Range] {
	return func(yield func(Range) bool) {
		if l.count == 0 {
			return
		}
		for i := l.spans[0].next; i != 0; i = l.spans[i].next {
			if !yield(l.spans[i].asRange()) {
				return
			}
		}
	}
}

// Reset implements [Allocator]. It takes constant time.
func (l *Linear) Reset() {
	*l = Linear{spans: append(l.spans[:0], span{start: l.size}), size: l.size, serial: l.serial}
}

// Stats implements [Allocator]. LargestFree speaks for Allocate, not AllocateTop.
func (l *Linear) Stats() Stats {
	s := Stats{Size: l.size, Live: l.live, Count: l.count}
	if l.size == 0 {
		return s
	}
	start, end := l.gap(l.newest)
	s.LargestFree = end - start
	if _, front := l.gap(0); !l.wrapped() {
		s.LargestFree = max(s.LargestFree, front)
	}
	return s
}

// Validate implements [Allocator].
func (l *Linear) Validate() error {
	if l.size == 0 {
		return nil
	}
	// Starts rise along the list, so the walk ends even if the list is damaged.
	for i := uint32(0); ; {
		s := &l.spans[i]
		next := &l.spans[s.next]
		if next.prev != i || s.end > next.start || i != 0 && (s.start >= s.end || l.find(s.handle) != s) {
			return fmt.Errorf("offset: the list of ranges is broken at offset %d", s.end)
		}
		if i = s.next; i == 0 {
			break
		}
	}
	if newest := &l.spans[l.newest]; newest.end > l.spans[l.top].start || l.newest != 0 && newest.handle == 0 {
		return fmt.Errorf("offset: the cursor at offset %d follows no range of the lower stack", newest.end)
	}
	return checkTotals(l)
}
