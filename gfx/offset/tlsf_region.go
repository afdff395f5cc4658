package offset

import (
	"fmt"
	"iter"
)

// Region numbers one of a [TLSF]'s separate spaces, such as a page of device
// memory. Numbers are small, and are used again once removed. Region n has the
// offsets from n<<40 onward, so that one search serves all regions.
type Region int

const (
	regionShift = 40
	maxRegions  = 1 << (64 - regionShift)
)

// Locate splits the offset of a range from a [TLSF] into its region and its
// offset within that region.
func (r Range) Locate() (Region, uint64) {
	return Region(r.Offset >> regionShift), r.Offset & MaxSize
}

type region struct {
	size   uint64 // zero once removed
	live   uint64
	anchor uint32 // a placeholder node whose right neighbour is the first range
	closed bool
}

func (r *region) binOf(size uint64) uint {
	if r.closed {
		return parked
	}
	return binOf(size)
}

// AddRegion adds an empty space of size bytes. No range spans two regions.
func (t *TLSF) AddRegion(size uint64) (Region, error) {
	if err := checkCapacity(size); err != nil {
		return 0, err
	}
	if t.nodes == nil {
		// Neither placeholder holds its own index, so no handle can name one.
		t.nodes = nodes{none: {after: edge}, edge: {before: liveBit >> 32}}
	}
	if len(t.unused) == 0 && len(t.regions) == maxRegions || !t.twoSpare() && !t.addSpares() {
		return 0, ErrNoSpace
	}
	r := len(t.regions)
	if len(t.unused) > 0 {
		r = t.unused.pop()
	} else {
		t.regions = append(t.regions, region{})
	}
	t.regions[r] = region{size: size}
	t.size += size
	t.clear(Region(r))
	return Region(r), nil
}

// clear gives a region fresh nodes: its anchor and one free range.
func (t *TLSF) clear(r Region) {
	reg, start := &t.regions[r], uint64(r)<<regionShift
	reg.live, reg.anchor, t.spare = 0, t.spare, t.nodes[t.spare].after
	t.nodes[reg.anchor] = node{start: start, before: liveBit >> 32, left: edge, right: edge}
	t.link(t.split(reg.anchor, start), reg.size)
}

// RemoveRegion takes an empty region away.
func (t *TLSF) RemoveRegion(r Region) error {
	reg := t.region(r)
	if reg == nil || reg.live != 0 {
		return fmt.Errorf("%w: region %d does not exist or is not empty", ErrInvalid, r)
	}
	anchor := &t.nodes[reg.anchor]
	only := &t.nodes[anchor.right]
	t.unlink(only)
	only.after, anchor.after, anchor.before = t.spare, anchor.right, none
	t.spare = reg.anchor
	t.size -= reg.size
	*reg = region{}
	t.unused.push(int(r))
	t.shrink()
	return nil
}

func (t *TLSF) region(r Region) *region {
	if uint(r) >= uint(len(t.regions)) || t.regions[r].size == 0 {
		return nil
	}
	return &t.regions[r]
}

// Live returns the bytes requested by the live ranges of a region.
func (t *TLSF) Live(r Region) uint64 {
	if reg := t.region(r); reg != nil {
		return reg.live
	}
	return 0
}

// Occupy allocates the whole of an empty region as one range.
func (t *TLSF) Occupy(r Region, tag uint16) (Range, error) {
	reg := t.region(r)
	if reg == nil || reg.live != 0 {
		return Range{}, fmt.Errorf("%w: region %d does not exist or is not empty", ErrInvalid, r)
	}
	i := t.nodes[reg.anchor].right
	n := &t.nodes[i]
	t.unlink(n)
	t.serial++
	t.count++
	reg.live = reg.size
	h := makeHandle(i, t.serial)
	n.word = reg.size<<24 | uint64(tag)
	n.after, n.before = uint32(h), uint32(h>>32)
	return n.asRange(), nil
}

// SetClosed stops or resumes allocation from a region, so that it can drain. It
// takes time in proportion to the region's ranges.
func (t *TLSF) SetClosed(r Region, closed bool) {
	reg := t.region(r)
	if reg == nil || reg.closed == closed {
		return
	}
	reg.closed = closed
	for i := t.nodes[reg.anchor].right; i != edge; i = t.nodes[i].right {
		if n := &t.nodes[i]; n.isFree() {
			t.unlink(n)
			t.link(i, n.size())
		}
	}
}

// Swap makes two live ranges trade places. Each keeps its handle and tag. To
// move a range, allocate its destination, swap the two, and free the second.
func (t *TLSF) Swap(a, b Handle) error {
	m, n := t.find(a), t.find(b)
	if m == nil || n == nil {
		return ErrStale
	}
	i, j := uint32(a.Index()), uint32(b.Index())
	m.start, n.start = n.start, m.start
	m.word, n.word = n.word&^0xffff|m.word&0xffff, m.word&^0xffff|n.word&0xffff
	m.left, m.right, n.left, n.right = n.left, n.right, m.left, m.right
	// If the two were neighbours, each now names itself.
	for _, link := range [...]struct {
		at          *uint32
		self, other uint32
	}{{&m.left, i, j}, {&m.right, i, j}, {&n.left, j, i}, {&n.right, j, i}} {
		if *link.at == link.self {
			*link.at = link.other
		}
	}
	t.nodes[m.left].right, t.nodes[m.right].left = i, i
	t.nodes[n.left].right, t.nodes[n.right].left = j, j
	return nil
}

// InRegion yields the live ranges of one region in order of position. Their tags
// may be changed meanwhile, but nothing else.
func (t *TLSF) InRegion(r Region) iter.Seq[Range] {
	return func(yield func(Range) bool) {
		reg := t.region(r)
		if reg == nil {
			return
		}
		for i := t.nodes[reg.anchor].right; i != edge; i = t.nodes[i].right {
			if n := &t.nodes[i]; !n.isFree() && !yield(n.asRange()) {
				return
			}
		}
	}
}

// Descend yields the live ranges from last to first, for compaction. Meanwhile the
// free ranges after the one yielded are out of reach, so whatever is allocated
// lies before it, and is yielded in its turn. Such new ranges may be freed again
// and tags changed, but nothing else.
func (t *TLSF) Descend() iter.Seq[Range] {
	return func(yield func(Range) bool) {
		defer t.unpark()
		for r := len(t.regions) - 1; r >= 0; r-- {
			if t.regions[r].size == 0 {
				continue
			}
			anchor := t.regions[r].anchor
			i := anchor
			for t.nodes[i].right != edge {
				i = t.nodes[i].right
			}
			for ; i != anchor; i = t.nodes[i].left {
				if n := &t.nodes[i]; n.isFree() {
					t.unlink(n)
					t.linkIn(parked, i, n.size())
				} else if !yield(n.asRange()) {
					return
				}
			}
		}
	}
}

// unpark brings the free ranges of open regions back within reach.
func (t *TLSF) unpark() {
	for i := t.bins.head[parked]; i != none; {
		n := &t.nodes[i]
		next := n.after
		t.unlink(n)
		t.link(i, n.size())
		i = next
	}
}

// All implements [Allocator].
func (t *TLSF) All() iter.Seq[Range] {
	return func(yield func(Range) bool) {
		for r := range t.regions {
			for found := range t.InRegion(Region(r)) {
				if !yield(found) {
					return
				}
			}
		}
	}
}

// Reset implements [Allocator]. The regions stay.
func (t *TLSF) Reset() {
	if t.nodes == nil {
		return
	}
	t.nodes, t.spare, t.count, t.bins = t.nodes[:edge+1], none, 0, bins{}
	for r := range t.regions {
		if t.regions[r].size != 0 && (t.twoSpare() || t.addSpares()) {
			t.clear(Region(r))
		}
	}
}

// Stats implements [Allocator]. Closed regions do not count toward LargestFree.
func (t *TLSF) Stats() Stats {
	s := Stats{Size: t.size, Count: t.count}
	for _, reg := range t.regions {
		s.Live += reg.live
	}
	for i := t.bins.head[t.bins.last()]; i != none; i = t.nodes[i].after {
		s.LargestFree = max(s.LargestFree, t.nodes[i].size())
	}
	return s
}
