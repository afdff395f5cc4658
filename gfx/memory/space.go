package memory

import (
	"errors"
	"iter"
	"slices"

	"example.com/vkframe/gfx/offset"
)

// space is a pool's view of its algorithm: the methods of [offset.TLSF], which
// spans many pages by itself. The other algorithms are adapted to match.
type space interface {
	AddRegion(size uint64) (offset.Region, error)
	RemoveRegion(offset.Region) error
	Live(offset.Region) uint64
	Place(size, align uint64, fit offset.Fit, tag uint16) (offset.Range, bool)
	Occupy(r offset.Region, tag uint16) (offset.Range, error)
	Free(offset.Handle) error
	Lookup(offset.Handle) (offset.Range, bool)
	Tag(offset.Handle) (uint16, bool)
	SetTag(offset.Handle, uint16) error
	All() iter.Seq[offset.Range]
	Stats() offset.Stats
	Validate() error
}

// An adapter's handles and offsets are laid out like those of a TLSF.
const (
	indexBits   = 26
	regionShift = 40
)

func makeHandle(index int, serial uint64) offset.Handle {
	return offset.Handle(1<<63 | serial<<indexBits | uint64(index))
}

// lift turns a range of one page into a range of the whole space.
func lift(r offset.Range, region int, h offset.Handle) offset.Range {
	return offset.Range{Offset: uint64(region)<<regionShift | r.Offset, Size: r.Size, Handle: h}
}

func addStats(sum *offset.Stats, s offset.Stats) {
	sum.Size += s.Size
	sum.Live += s.Live
	sum.Count += s.Count
	sum.LargestFree = max(sum.LargestFree, s.LargestFree)
}

// pagedSpace runs a buddy or linear allocator in each page.
type pagedSpace struct {
	algorithm Algorithm
	pages     []spacePage
	current   int // the page that served last, which keeps linear order
	entries   []entry
	spare     []int
	serial    uint64
}

type spacePage struct {
	offset.Allocator // nil once removed
	size, live       uint64
}

type entry struct {
	outer, inner offset.Handle
	region       int32
	tag          uint16
}

func (s *pagedSpace) AddRegion(size uint64) (offset.Region, error) {
	pg := spacePage{size: size}
	var err error
	if s.algorithm == Buddy {
		pg.Allocator, err = offset.NewBuddy(size, 1)
	} else {
		pg.Allocator, err = offset.NewLinear(size)
	}
	if err != nil {
		return 0, err
	}
	s.current = slices.IndexFunc(s.pages, func(pg spacePage) bool { return pg.Allocator == nil })
	if s.current < 0 {
		s.current = len(s.pages)
		s.pages = append(s.pages, spacePage{})
	}
	s.pages[s.current] = pg
	return offset.Region(s.current), nil
}

func (s *pagedSpace) RemoveRegion(r offset.Region) error {
	s.pages[r] = spacePage{}
	return nil
}

func (s *pagedSpace) Live(r offset.Region) uint64 { return s.pages[r].live }

func (s *pagedSpace) Place(size, align uint64, _ offset.Fit, tag uint16) (offset.Range, bool) {
	for range s.pages {
		if r, err := s.placeIn(s.current, size, align, tag); err == nil {
			return r, true
		}
		s.current = (s.current + 1) % len(s.pages)
	}
	return offset.Range{}, false
}

func (s *pagedSpace) Occupy(r offset.Region, tag uint16) (offset.Range, error) {
	return s.placeIn(int(r), s.pages[r].size, 1, tag)
}

func (s *pagedSpace) placeIn(region int, size, align uint64, tag uint16) (offset.Range, error) {
	pg := &s.pages[region]
	if pg.Allocator == nil || len(s.spare) == 0 && len(s.entries) == 1<<indexBits {
		return offset.Range{}, offset.ErrNoSpace
	}
	r, err := pg.Allocate(size, align)
	if err != nil {
		return r, err
	}
	if len(s.spare) == 0 {
		s.spare = append(s.spare, len(s.entries))
		s.entries = append(s.entries, entry{})
	}
	i := s.spare[len(s.spare)-1]
	s.spare = s.spare[:len(s.spare)-1]
	s.serial++
	pg.live += size
	s.entries[i] = entry{outer: makeHandle(i, s.serial), inner: r.Handle, region: int32(region), tag: tag}
	return lift(r, region, s.entries[i].outer), nil
}

func (s *pagedSpace) find(h offset.Handle) *entry {
	if i := h.Index(); h != 0 && i < len(s.entries) && s.entries[i].outer == h {
		return &s.entries[i]
	}
	return nil
}

func (s *pagedSpace) Free(h offset.Handle) error {
	r, ok := s.Lookup(h)
	if !ok {
		return offset.ErrStale
	}
	e := s.find(h)
	pg := &s.pages[e.region]
	pg.live -= r.Size
	e.outer = 0
	s.spare = append(s.spare, h.Index())
	return pg.Free(e.inner)
}

func (s *pagedSpace) Lookup(h offset.Handle) (offset.Range, bool) {
	e := s.find(h)
	if e == nil {
		return offset.Range{}, false
	}
	r, ok := s.pages[e.region].Lookup(e.inner)
	return lift(r, int(e.region), h), ok
}

func (s *pagedSpace) Tag(h offset.Handle) (uint16, bool) {
	if e := s.find(h); e != nil {
		return e.tag, true
	}
	return 0, false
}

func (s *pagedSpace) SetTag(h offset.Handle, tag uint16) error {
	e := s.find(h)
	if e == nil {
		return offset.ErrStale
	}
	e.tag = tag
	return nil
}

// All yields the ranges in no order.
func (s *pagedSpace) All() iter.Seq[offset.Range] {
	return func(yield func(offset.Range) bool) {
		for _, e := range s.entries {
			if r, ok := s.Lookup(e.outer); ok && !yield(r) {
				return
			}
		}
	}
}

func (s *pagedSpace) Stats() (sum offset.Stats) {
	for _, pg := range s.pages {
		if pg.Allocator != nil {
			addStats(&sum, pg.Stats())
		}
	}
	return sum
}

func (s *pagedSpace) Validate() error {
	var errs []error
	for _, pg := range s.pages {
		if pg.Allocator != nil {
			errs = append(errs, pg.Validate())
		}
	}
	return errors.Join(errs...)
}
