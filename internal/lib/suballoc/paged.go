package suballoc

import (
	"errors"
	"iter"
	"math"
	"math/bits"

	"example.com/vkframe/gfx/offset"
)

// NewPaged returns a space that makes an allocator for each page. It is not safe for concurrent use.
func NewPaged(newPage func(size uint64) (offset.Allocator, error)) Space {
	return &paged{newPage: newPage}
}

// paged runs a buddy or linear allocator in each page.
type paged struct {
	newPage func(size uint64) (offset.Allocator, error)
	pages   []spacePage
	current int     // the page that served last, which keeps linear order
	room    maxTree // for each page, no less than the largest range that it could give
	unused  []int   // the numbers of removed pages
	entries []entry
	spare   []int
	serial  uint64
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

func (s *paged) AddRegion(size uint64) (offset.Region, error) {
	pg := spacePage{size: size}
	var err error
	if pg.Allocator, err = s.newPage(size); err != nil {
		return 0, err
	}
	if n := len(s.unused); n > 0 {
		s.current, s.unused = s.unused[n-1], s.unused[:n-1]
	} else {
		s.current, s.pages = len(s.pages), append(s.pages, spacePage{})
	}
	s.pages[s.current] = pg
	s.room.set(s.current, size)
	return offset.Region(s.current), nil
}

func (s *paged) RemoveRegion(r offset.Region) error {
	s.pages[r] = spacePage{}
	s.room.set(int(r), 0)
	if s.unused = append(s.unused, int(r)); len(s.unused) == len(s.pages) {
		*s = paged{newPage: s.newPage, serial: s.serial} // which frees what a burst made
	}
	return nil
}

func (s *paged) Live(r offset.Region) uint64 { return s.pages[r].live }

func (s *paged) Place(size, align uint64, _ offset.Fit, tag uint16) (offset.Range, bool) {
	for _, span := range [...][2]int{{s.current, len(s.pages)}, {0, s.current}} {
		for i := s.room.first(span[0], size); i < span[1]; i = s.room.first(i+1, size) {
			if r, err := s.placeIn(i, size, align, tag); err == nil {
				s.current = i
				return r, true
			}
			s.room.set(i, s.pages[i].Stats().LargestFree)
		}
	}
	return offset.Range{}, false
}

func (s *paged) Occupy(r offset.Region, tag uint16) (offset.Range, error) {
	return s.placeIn(int(r), s.pages[r].size, 1, tag)
}

func (s *paged) placeIn(region int, size, align uint64, tag uint16) (offset.Range, error) {
	pg := &s.pages[region]
	if pg.Allocator == nil || len(s.spare) == 0 && len(s.entries) == 1<<IndexBits {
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
	return inSpace(r, region, s.entries[i].outer), nil
}

func (s *paged) find(h offset.Handle) *entry {
	if i := h.Index(); h != 0 && i < len(s.entries) && s.entries[i].outer == h {
		return &s.entries[i]
	}
	return nil
}

func (s *paged) Free(h offset.Handle) error {
	r, ok := s.Lookup(h)
	if !ok {
		return offset.ErrStale
	}
	e := s.find(h)
	pg := &s.pages[e.region]
	pg.live -= r.Size
	s.room.set(int(e.region), pg.size)
	e.outer = 0
	s.spare = append(s.spare, h.Index())
	return pg.Free(e.inner)
}

func (s *paged) Lookup(h offset.Handle) (offset.Range, bool) {
	e := s.find(h)
	if e == nil {
		return offset.Range{}, false
	}
	r, ok := s.pages[e.region].Lookup(e.inner)
	return inSpace(r, int(e.region), h), ok
}

func (s *paged) Tag(h offset.Handle) (uint16, bool) {
	if e := s.find(h); e != nil {
		return e.tag, true
	}
	return 0, false
}

func (s *paged) SetTag(h offset.Handle, tag uint16) error {
	e := s.find(h)
	if e == nil {
		return offset.ErrStale
	}
	e.tag = tag
	return nil
}

// All yields the ranges in no order.
func (s *paged) All() iter.Seq[offset.Range] {
	return func(yield func(offset.Range) bool) {
		for _, e := range s.entries {
			if r, ok := s.Lookup(e.outer); ok && !yield(r) {
				return
			}
		}
	}
}

func (s *paged) Stats() (sum offset.Stats) {
	for _, pg := range s.pages {
		if pg.Allocator != nil {
			addStats(&sum, pg.Stats())
		}
	}
	return sum
}

func (s *paged) Validate() error {
	var errs []error
	for _, pg := range s.pages {
		if pg.Allocator != nil {
			errs = append(errs, pg.Validate())
		}
	}
	return errors.Join(errs...)
}

// maxTree finds the first value that is large enough in logarithmic time. The values are its
// second half, and node n is the larger of nodes 2n and 2n+1.
type maxTree []uint64

func (t *maxTree) set(i int, value uint64) {
	if old := *t; i >= len(old)/2 {
		*t = make(maxTree, 2<<bits.Len(uint(i)))
		for j, v := range old[len(old)/2:] {
			t.set(j, v)
		}
	}
	nodes := *t
	for n := len(nodes)/2 + i; n > 0 && nodes[n] != value; n /= 2 {
		nodes[n], value = value, max(value, nodes[n^1])
	}
}

// first returns the first index from i whose value is at least least, or math.MaxInt.
func (t maxTree) first(i int, least uint64) int {
	leaves := len(t) / 2
	if i >= leaves {
		return math.MaxInt
	}
	n := leaves + i
	for t[n] < least {
		// Go to the largest subtree that starts just after this one.
		if n++; n&(n-1) == 0 {
			return math.MaxInt
		}
		n >>= bits.TrailingZeros(uint(n))
	}
	for n < leaves {
		if n *= 2; t[n] < least {
			n++
		}
	}
	return n - leaves
}
