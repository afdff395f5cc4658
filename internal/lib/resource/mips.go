package resource

import (
	"cmp"
	"math/bits"

	"example.com/vkframe/gfx/vk"
)

// mipChain is the part of an image's shape that new storage can change.
type mipChain struct {
	extent vk.Extent
	levels uint32
}

// LevelExtent returns the extent of a mip level, given that of the first.
func LevelExtent(e vk.Extent, level uint32) vk.Extent {
	return vk.Extent{Width: max(e.Width>>level, 1), Height: max(e.Height>>level, 1), Depth: max(e.Depth>>level, 1)}
}

func (c mipChain) extentOf(level uint32) vk.Extent { return LevelExtent(c.extent, level) }

// longest returns the levels of a full chain.
func (c mipChain) longest() uint32 {
	return uint32(bits.Len32(max(c.extent.Width, c.extent.Height, c.extent.Depth)))
}

// ranks returns the chain's levels, counted up from the one of a single texel. A level keeps its
// rank when larger ones come or go.
func (c mipChain) ranks() interval {
	return interval{uint64(c.longest() - min(c.levels, c.longest())), uint64(c.longest())}
}

func (c mipChain) level(rank uint64) uint32 { return c.longest() - 1 - uint32(rank) }

// common returns the ranks that two chains share. They share none unless the smaller chain
// starts at an extent that the larger would reach.
func (c mipChain) common(other mipChain) interval {
	both := c.ranks().intersect(other.ranks())
	if both.empty() || c.extentOf(c.level(both.end-1)) != other.extentOf(other.level(both.end-1)) {
		return interval{}
	}
	return both
}

func (img *image) mipsLocked() mipChain { return mipChain{img.info.Extent, img.info.Levels} }

// setMipsLocked changes the image's chain. The levels that are kept stay filled.
func (img *image) setMipsLocked(mips mipChain, kept interval) {
	was, wasFilled, layers := img.mipsLocked(), img.filled, img.info.Layers
	if mips == was {
		return
	}
	img.info.Extent, img.info.Levels, img.filled = mips.extent, mips.levels, filledLevels{}
	for rank := kept.start; rank < kept.end; rank++ {
		for layer := range layers {
			if wasFilled.has(was.level(rank)*layers + layer) {
				img.markFilledLocked(mips.level(rank), layer, 1)
			}
		}
	}
}

// filledLevels has a bit for each level and layer that an upload has been sent to.
type filledLevels struct {
	first  uint64
	rest   []uint64 // nil for an image that needs only 64
	run    uint32   // how many of the last bits are set
	usable uint32   // how many of the smallest levels are filled in every layer
}

func (f *filledLevels) word(bit uint32) *uint64 {
	if bit < 64 {
		return &f.first
	}
	if missing := int(bit/64) - len(f.rest); missing > 0 {
		f.rest = append(f.rest, make([]uint64, missing)...)
	}
	return &f.rest[bit/64-1]
}

func (f *filledLevels) has(bit uint32) bool { return *f.word(bit)>>(bit%64)&1 != 0 }

func (img *image) markFilledLocked(level, layer, layers uint32) {
	f, info := &img.filled, &img.info
	for bit := level*info.Layers + layer; layers > 0; bit, layers = bit+1, layers-1 {
		*f.word(bit) |= 1 << (bit % 64)
	}
	for total := info.Levels * info.Layers; f.run < total && f.has(total-1-f.run); {
		f.run++
	}
	f.usable = f.run / info.Layers
}

// Span gives a count of zero its meaning, all from first on, and reports whether the span is
// inside total.
func Span(first, count, total uint32) (uint32, bool) {
	return cmp.Or(count, total-first), first < total && count <= total-first
}
