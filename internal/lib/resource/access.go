package resource

import (
	"math"
	"math/bits"

	"example.com/vkframe/internal/lib/driver"
)

// access is the part of a resource that one command touches.
type access struct {
	// A buffer's bytes. For an image, its rows from the first to the last, numbered through
	// all levels and slices, which bounds the box.
	interval
	x, y  [2]uint32 // an image's columns and rows: the first, and one past the last
	reads bool      // and does not write
}

var (
	allOf      = [2]uint32{0, math.MaxUint32}
	everything = access{interval: interval{0, math.MaxUint64}, x: allOf, y: allOf}
)

// imageAccess ignores the aspect, since a copy to depth may disturb stencil.
func imageAccess(box driver.ImageBox, reads bool) access {
	const bitsPerSide = 23 // so that the start leaves room for an index
	row := func(slice, y uint32) uint64 {
		return (uint64(box.Level)<<bitsPerSide|uint64(slice))<<bitsPerSide | uint64(y)
	}
	at, size := box.Offset, box.Extent
	first := box.Layer + at.Z // an image has layers or depth, and not both
	last := first + box.Layers*size.Depth - 1
	return access{
		interval{row(first, at.Y), row(last, at.Y+size.Height)},
		[2]uint32{at.X, at.X + size.Width}, [2]uint32{at.Y, at.Y + size.Height}, reads,
	}
}

func (a *access) conflicts(b *access) bool {
	return a.start < b.end && b.start < a.end && a.x[0] < b.x[1] && b.x[0] < a.x[1] && a.y[0] < b.y[1] && b.y[0] < a.y[1] && (!a.reads || !b.reads)
}

// accessSet holds the accesses to a resource between two barriers, none of which conflict.
type accessSet struct {
	all     []access // in the order that they came
	sorted  []uint64 // each start, above its index into all
	longest uint64
}

const (
	indexBits = 12
	// mostAccesses bounds the cost of one add. A barrier for this many commands costs little.
	mostAccesses = 1 << indexBits
)

func (s *accessSet) empty() bool { return len(s.all) == 0 }

func (s *accessSet) clear() { s.all, s.sorted, s.longest = s.all[:0], s.sorted[:0], 0 }

// add reports false, and adds nothing, if a barrier must come first.
func (s *accessSet) add(a *access) bool {
	if len(s.all) == mostAccesses {
		return false
	}
	key := a.start<<indexBits | uint64(len(s.all))
	sorted := s.sorted
	at := countBelow(sorted, key)
	for i := at - 1; i >= 0 && a.start-sorted[i]>>indexBits < s.longest; i-- {
		if a.conflicts(&s.all[sorted[i]%mostAccesses]) {
			return false
		}
	}
	for _, other := range sorted[at:] {
		if other>>indexBits >= a.end {
			break
		}
		if a.conflicts(&s.all[other%mostAccesses]) {
			return false
		}
	}
	sorted = append(sorted, 0)
	copy(sorted[at+1:], sorted[at:])
	sorted[at] = key
	s.sorted, s.all, s.longest = sorted, append(s.all, *a), max(s.longest, a.end-a.start)
	return true
}

// countBelow is a binary search with no branch on the keys, which scattered uploads would
// mispredict at every step.
func countBelow(sorted []uint64, key uint64) (count int) {
	for n := uint(len(sorted)) + 1; n > 1; n -= n / 2 {
		_, below := bits.Sub64(sorted[count+int(n/2)-1], key, 0)
		count += int(n/2) & -int(below)
	}
	return count
}
