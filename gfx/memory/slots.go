package memory

import (
	"errors"
	"iter"
	"slices"
	"sync/atomic"

	"example.com/vkframe/gfx/offset"
	"example.com/vkframe/internal/lib/arith"
	"example.com/vkframe/internal/lib/fault"
)

// slotSpace is the space of a Slots pool. Regions are added under the pool's lock
// and never removed; everything else needs no lock.
type slotSpace struct {
	size    uint64 // of a slot
	perPage int
	pages   atomic.Pointer[[]*slotPage] // copied on write
	current atomic.Int64                // where the last search ended

	made, madeBytes atomic.Uint64
}

type slotPage struct {
	*offset.Slots
	// tags holds each slot's tag below the serial that it belongs to. Clearing it
	// is what wins a race to free the slot.
	tags []atomic.Uint64
}

func (p *Pool) useSlots(size uint64) error {
	// Whole slots are aligned, so what is in them needs no padding.
	size = arith.RoundUp(max(size, p.minSize), max(p.minAlign, p.granule))
	p.granule, p.minSize = 1, 0
	if p.pageSize == 0 {
		most := min(typicalPage, p.a.info.Heaps[p.heap].Size/pagesPerHeap, p.a.info.Limits.MaxAllocationSize)
		p.pageSize = size * max(min(defaultSlots, most/size), 1)
	}
	if count := p.pageSize / size; count == 0 || count > 1<<indexBits {
		return fault.Invalid("pool %q: a page of %v must hold from 1 to 1<<26 slots of %v",
			p.name, fault.Bytes(p.pageSize), fault.Bytes(size))
	}
	p.slots = &slotSpace{size: size, perPage: int(p.pageSize / size)}
	p.slots.pages.Store(new([]*slotPage))
	p.space = p.slots
	return nil
}

func (p *Pool) takeSlot(o *order) (Allocation, bool) {
	align := max(o.Alignment, 1)
	r, ok := p.slots.Place(o.Size, align, offset.Fastest, uint16(o.tag(o.Size, align, nil)))
	if ok && p.dead.Load() {
		p.slots.freeBare(r.Handle)
		ok = false
	}
	return Allocation{p, r.Handle}, ok
}

// freeBare frees a slot, unless it is stale or has columns to be cleared.
func (s *slotSpace) freeBare(h offset.Handle) bool {
	raw, ok := s.Tag(h)
	return ok && tag(raw)&(tagColumns|tagManaged) == 0 && s.freeTagged(h, raw)
}

func (s *slotSpace) freeTagged(h offset.Handle, tag uint16) bool {
	pg, inner := s.locate(h)
	return pg.tags[inner.Index()].CompareAndSwap(stamp(h, tag), 0) && pg.Free(inner) == nil
}

func stamp(h offset.Handle, tag uint16) uint64 { return 1<<63 | h.Serial()<<16 | uint64(tag) }

// locate returns the page of a handle that this space gave out, and its handle there.
func (s *slotSpace) locate(h offset.Handle) (*slotPage, offset.Handle) {
	return (*s.pages.Load())[h.Index()/s.perPage], makeHandle(h.Index()%s.perPage, h.Serial())
}

func (s *slotSpace) outer(r offset.Range, region int) offset.Range {
	return lift(r, region, makeHandle(region*s.perPage+r.Handle.Index(), r.Handle.Serial()))
}

func (s *slotSpace) AddRegion(uint64) (offset.Region, error) {
	pages := *s.pages.Load()
	if (len(pages)+1)*s.perPage > 1<<indexBits {
		return 0, offset.ErrNoSpace
	}
	slots, err := offset.NewSlots(s.size, s.perPage)
	if err != nil {
		return 0, err
	}
	pages = append(slices.Clip(pages), &slotPage{slots, make([]atomic.Uint64, s.perPage)})
	s.pages.Store(&pages)
	return offset.Region(len(pages) - 1), nil
}

func (s *slotSpace) RemoveRegion(offset.Region) error { return nil }

func (s *slotSpace) Live(r offset.Region) uint64 { return (*s.pages.Load())[r].Stats().Live }

func (s *slotSpace) Place(size, align uint64, _ offset.Fit, tag uint16) (offset.Range, bool) {
	pages, first := *s.pages.Load(), int(s.current.Load())
	if size > s.size || s.size%align != 0 {
		return offset.Range{}, false
	}
	for i := range pages {
		region := (first + i) % len(pages)
		r, err := pages[region].Allocate(size, align)
		if err != nil {
			continue
		}
		if i != 0 {
			s.current.Store(int64(region))
		}
		pages[region].tags[r.Handle.Index()].Store(stamp(r.Handle, tag))
		s.made.Add(1)
		s.madeBytes.Add(size)
		return s.outer(r, region), true
	}
	return offset.Range{}, false
}

func (s *slotSpace) Occupy(offset.Region, uint16) (offset.Range, error) {
	return offset.Range{}, offset.ErrNoSpace
}

func (s *slotSpace) Free(h offset.Handle) error {
	if raw, ok := s.Tag(h); !ok || !s.freeTagged(h, raw) {
		return offset.ErrStale
	}
	return nil
}

func (s *slotSpace) Lookup(h offset.Handle) (offset.Range, bool) {
	pg, inner := s.locate(h)
	r, ok := pg.Lookup(inner)
	_, tagged := s.Tag(h)
	return s.outer(r, h.Index()/s.perPage), ok && tagged
}

func (s *slotSpace) Tag(h offset.Handle) (uint16, bool) {
	pg, inner := s.locate(h)
	word := pg.tags[inner.Index()].Load()
	return uint16(word), word == stamp(h, uint16(word))
}

func (s *slotSpace) SetTag(h offset.Handle, tag uint16) error {
	pg, inner := s.locate(h)
	if old, ok := s.Tag(h); !ok || !pg.tags[inner.Index()].CompareAndSwap(stamp(h, old), stamp(h, tag)) {
		return offset.ErrStale
	}
	return nil
}

func (s *slotSpace) All() iter.Seq[offset.Range] {
	return func(yield func(offset.Range) bool) {
		for region, pg := range *s.pages.Load() {
			for r := range pg.All() {
				if !yield(s.outer(r, region)) {
					return
				}
			}
		}
	}
}

func (s *slotSpace) Stats() (sum offset.Stats) {
	for _, pg := range *s.pages.Load() {
		addStats(&sum, pg.Stats())
	}
	return sum
}

func (s *slotSpace) Validate() error {
	var errs []error
	for _, pg := range *s.pages.Load() {
		errs = append(errs, pg.Validate())
	}
	return errors.Join(errs...)
}

// tallied returns the pool's counters. Those of slots are kept with the slots.
func (p *Pool) tallied() *tally {
	t := &p.tally
	if s := p.slots; s != nil {
		now := s.Stats()
		t.made, t.madeBytes = s.made.Load(), s.madeBytes.Load()
		t.live, t.freed = now.Live, t.made-min(uint64(now.Count), t.made)
		t.peakLive = max(t.peakLive, t.live)
	}
	return t
}
