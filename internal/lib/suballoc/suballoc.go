// Package suballoc gives the algorithms of package offset one interface that spans many pages.
package suballoc

import (
	"iter"

	"example.com/vkframe/gfx/offset"
)

// Space is a pool's view of its algorithm: the methods of [offset.TLSF], which
// spans many pages by itself. The other algorithms are adapted to match.
type Space interface {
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
	// IndexBits is the width of a handle's index.
	IndexBits   = 26
	regionShift = 40
)

func makeHandle(index int, serial uint64) offset.Handle {
	return offset.Handle(1<<63 | serial<<IndexBits | uint64(index))
}

// inSpace turns a range of one page into a range of the whole space.
func inSpace(r offset.Range, region int, h offset.Handle) offset.Range {
	return offset.Range{Offset: uint64(region)<<regionShift | r.Offset, Size: r.Size, Handle: h}
}

func addStats(sum *offset.Stats, s offset.Stats) {
	sum.Size += s.Size
	sum.Live += s.Live
	sum.Count += s.Count
	sum.LargestFree = max(sum.LargestFree, s.LargestFree)
}
