package suballoc

import (
	"errors"
	"iter"
	"sync/atomic"

	"example.com/vkframe/gfx/offset"
)

// Slots is a space of equal slots. Regions are added under the pool's lock
// and never removed; everything else needs no lock.
type Slots struct {
	size    uint64 // of a slot
	perPage int
	pages   atomic.Pointer[[]*slotPage] // only appended to
	current atomic.Int64                // where the last search ended

	made, madeBytes atomic.Uint64
	// freed rises before a slot is free, and made after one is taken, so their difference
	// never overstates the slots in use.
	freed atomic.Uint64
}

type slotPage struct {
	*offset.Slots
	// tags holds each slot's tag below the serial that it belongs to. Clearing it
	// is what wins a race to free the slot.
	tags []atomic.Uint64
}

// NewSlots returns a space whose pages each have perPage slots of a size.
func NewSlots(size uint64, perPage int) *Slots {
	s := &Slots{size: size, perPage: perPage}
	s.pages.Store(new([]*slotPage))
	return s
}

// Size returns the size of a slot.
func (s *Slots) Size() uint64 { return s.size }

// Counts returns the allocations and bytes ever made, those freed, and the live bytes.
func (s *Slots) Counts() (made, madeBytes, freed, live uint64) {
	now := s.Stats()
	made = s.made.Load()
	return made, s.madeBytes.Load(), made - min(uint64(now.Count), made), now.Live
}

// FreeUnless frees a slot, unless it is stale or its tag has a bit of the mask.
func (s *Slots) FreeUnless(h offset.Handle, mask uint16) bool {
	tag, ok := s.Tag(h)
	return ok && tag&mask == 0 && s.freeTagged(h, tag)
}

func (s *Slots) freeTagged(h offset.Handle, tag uint16) bool {
	pg, inner := s.locate(h)
	if !pg.tags[inner.Index()].CompareAndSwap(tagWord(h, tag), 0) {
		return false
	}
	// When there are fewer free slots than pages, searching for one would take long.
	if s.freed.Add(1); s.free() < int64(len(*s.pages.Load())) {
		s.current.Store(int64(h.Index() / s.perPage))
	}
	return pg.Free(inner) == nil
}

// free returns no less than the number of free slots.
func (s *Slots) free() int64 {
	made := s.made.Load()
	return int64(len(*s.pages.Load())*s.perPage) - int64(made-s.freed.Load())
}

func tagWord(h offset.Handle, tag uint16) uint64 { return 1<<63 | h.Serial()<<16 | uint64(tag) }

// locate returns the page of a handle that this space gave out, and its handle there.
func (s *Slots) locate(h offset.Handle) (*slotPage, offset.Handle) {
	return (*s.pages.Load())[h.Index()/s.perPage], makeHandle(h.Index()%s.perPage, h.Serial())
}

func (s *Slots) outer(r offset.Range, region int) offset.Range {
	return inSpace(r, region, makeHandle(region*s.perPage+r.Handle.Index(), r.Handle.Serial()))
}

// AddRegion implements [Space].
func (s *Slots) AddRegion(uint64) (offset.Region, error) {
	pages := *s.pages.Load()
	if (len(pages)+1)*s.perPage > 1<<IndexBits {
		return 0, offset.ErrNoSpace
	}
	slots, err := offset.NewSlots(s.size, s.perPage)
	if err != nil {
		return 0, err
	}
	pages = append(pages, &slotPage{slots, make([]atomic.Uint64, s.perPage)})
	s.pages.Store(&pages)
	s.current.Store(int64(len(pages) - 1))
	return offset.Region(len(pages) - 1), nil
}

// RemoveRegion implements [Space].
func (s *Slots) RemoveRegion(offset.Region) error { return nil }

// Live implements [Space].
func (s *Slots) Live(r offset.Region) uint64 { return (*s.pages.Load())[r].Stats().Live }

// Place implements [Space].
func (s *Slots) Place(size, align uint64, _ offset.Fit, tag uint16) (offset.Range, bool) {
	pages, first := *s.pages.Load(), int(s.current.Load())
	if size > s.size || s.size%align != 0 || s.free() == 0 {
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
		pages[region].tags[r.Handle.Index()].Store(tagWord(r.Handle, tag))
		s.made.Add(1)
		s.madeBytes.Add(size)
		return s.outer(r, region), true
	}
	return offset.Range{}, false
}

// Occupy implements [Space].
func (s *Slots) Occupy(offset.Region, uint16) (offset.Range, error) {
	return offset.Range{}, offset.ErrNoSpace
}

// Free implements [Space].
func (s *Slots) Free(h offset.Handle) error {
	if raw, ok := s.Tag(h); !ok || !s.freeTagged(h, raw) {
		return offset.ErrStale
	}
	return nil
}

// Lookup implements [Space].
func (s *Slots) Lookup(h offset.Handle) (offset.Range, bool) {
	pg, inner := s.locate(h)
	r, ok := pg.Lookup(inner)
	_, tagged := s.Tag(h)
	return s.outer(r, h.Index()/s.perPage), ok && tagged
}

// Tag implements [Space].
func (s *Slots) Tag(h offset.Handle) (uint16, bool) {
	pg, inner := s.locate(h)
	word := pg.tags[inner.Index()].Load()
	return uint16(word), word == tagWord(h, uint16(word))
}

// SetTag implements [Space].
func (s *Slots) SetTag(h offset.Handle, tag uint16) error {
	pg, inner := s.locate(h)
	if old, ok := s.Tag(h); !ok || !pg.tags[inner.Index()].CompareAndSwap(tagWord(h, old), tagWord(h, tag)) {
		return offset.ErrStale
	}
	return nil
}

// All implements [Space].
func (s *Slots) All() iter.Seq[offset.Range] {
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

// Stats implements [Space].
func (s *Slots) Stats() (sum offset.Stats) {
	for _, pg := range *s.pages.Load() {
		addStats(&sum, pg.Stats())
	}
	return sum
}

// Validate implements [Space].
func (s *Slots) Validate() error {
	var errs []error
	for _, pg := range *s.pages.Load() {
		errs = append(errs, pg.Validate())
	}
	return errors.Join(errs...)
}
