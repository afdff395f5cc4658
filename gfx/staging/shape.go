package staging

import (
	"cmp"
	"errors"
	"fmt"

	"example.com/vkframe/gfx/memory"
	"example.com/vkframe/gfx/vk"
	"example.com/vkframe/internal/lib/arith"
	"example.com/vkframe/internal/lib/transfer"
)

// Region is part of an image. The zero value is all of it.
//
// Its data is level after level, largest first; within a level, layer after layer or
// slice after slice; and within those, rows of texels or of compressed blocks.
type Region struct {
	// Aspect must be set for a format with both depth and stencil.
	Aspect vk.ImageAspect
	// Levels of [memory.AllLevels] means all from Level on. So does zero, except
	// where only one level makes sense: with an Offset or an Extent, and in an upload
	// with a [Picture], a RowPitch or GenerateMips.
	Level, Levels uint32
	// Layers of zero means all from Layer on.
	Layer, Layers uint32
	// Offset and Extent are a box in one level, in texels. A zero side of Extent
	// reaches the level's edge.
	Offset vk.Offset
	Extent vk.Extent
}

// shape is the geometry of a transfer. That of a buffer is one long row of bytes.
type shape struct {
	at, length uint64 // in a buffer

	image         bool
	aspect        vk.ImageAspect
	block         vk.Block
	level, levels uint32
	layer, layers uint32
	offset        vk.Offset
	extent        vk.Extent // in the first level
	pitch         uint64    // of the source's rows, or zero if they are tight
	// The order of levels in the data, and in sending.
	storedSmallFirst, sentSmallFirst bool
}

func imageShape(m *transfer.Image, r Region) (shape, error) {
	s := shape{image: true, aspect: cmp.Or(r.Aspect, m.Format.Aspects()), level: r.Level, layer: r.Layer, offset: r.Offset}
	var ok bool
	if s.block, ok = m.Format.Block(s.aspect); !ok {
		return s, fmt.Errorf("%v cannot be copied with aspect %#x: name one aspect of a format with one plane", m.Format, uint32(s.aspect))
	}
	if m.Samples != 1 {
		return s, errors.New("a multisampled image cannot be copied to or from a buffer")
	}
	boxed := r.Offset != vk.Offset{} || r.Extent != vk.Extent{}
	if boxed && r.Levels > 1 {
		return s, errors.New("an Offset or an Extent goes with one level only")
	}
	if boxed {
		r.Levels = 1
	} else if r.Levels == memory.AllLevels {
		r.Levels = 0
	}
	var inLevels, inLayers bool
	s.levels, inLevels = span(r.Level, r.Levels, m.Levels)
	s.layers, inLayers = span(r.Layer, r.Layers, m.Layers)
	if !inLevels || !inLayers {
		return s, fmt.Errorf("the region is outside the image's %d levels and %d layers", m.Levels, m.Layers)
	}
	level := m.LevelExtent(r.Level)
	var x, y, z bool
	s.extent.Width, x = span(r.Offset.X, r.Extent.Width, level.Width)
	s.extent.Height, y = span(r.Offset.Y, r.Extent.Height, level.Height)
	s.extent.Depth, z = span(r.Offset.Z, r.Extent.Depth, level.Depth)
	whole := func(at, size, total, block uint32) bool {
		return at%block == 0 && (size%block == 0 || at+size == total)
	}
	switch {
	case !x || !y || !z:
		return s, fmt.Errorf("the region is outside level %d, which is %dx%dx%d", r.Level, level.Width, level.Height, level.Depth)
	case !whole(r.Offset.X, s.extent.Width, level.Width, s.block.Width) || !whole(r.Offset.Y, s.extent.Height, level.Height, s.block.Height):
		return s, fmt.Errorf("the region cuts through the format's blocks of %dx%d", s.block.Width, s.block.Height)
	}
	return s, nil
}

// span gives a count of zero its meaning, and reports whether the span is inside total.
func span(first, count, total uint32) (uint32, bool) {
	return cmp.Or(count, total-first), first < total && count <= total-first
}

// grid is one level of a shape, in blocks. A slice is a layer, or a depth of one.
type grid struct {
	extent                vk.Extent
	columns, rows, slices uint64
	rowBytes, pitch       uint64
}

func (s *shape) grid(i uint32) grid {
	e := vk.Extent{Width: max(s.extent.Width>>i, 1), Height: max(s.extent.Height>>i, 1), Depth: max(s.extent.Depth>>i, 1)}
	g := grid{
		extent: e, slices: uint64(s.layers) * uint64(e.Depth),
		columns: uint64(arith.DivUp(e.Width, s.block.Width)), rows: uint64(arith.DivUp(e.Height, s.block.Height)),
	}
	g.rowBytes = g.columns * uint64(s.block.Bytes)
	g.pitch = cmp.Or(s.pitch, g.rowBytes)
	return g
}

// levelBytes sums the source's bytes for some levels.
func (s *shape) levelBytes(from, to uint32) (sum uint64) {
	for i := from; i < to; i++ {
		g := s.grid(i)
		sum += g.pitch * g.rows * g.slices
	}
	return sum
}

func (s *shape) sourceSize() (least, most uint64) {
	if !s.image {
		return s.length, s.length
	}
	g, most := s.grid(0), s.levelBytes(0, s.levels)
	return most - (g.pitch - g.rowBytes), most
}

// alignment returns what an offset in a staging buffer must be a multiple of. For
// texels of 3 or 12 bytes it is no power of two.
func (s *shape) alignment() uint64 {
	if !s.image {
		return 1
	}
	return arith.LCM(uint64(s.block.Bytes), 4)
}
