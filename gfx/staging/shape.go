package staging

import (
	"cmp"
	"errors"
	"fmt"

	"example.com/vkframe/gfx/vk"
	"example.com/vkframe/internal/arith"
	"example.com/vkframe/internal/driver"
	"example.com/vkframe/internal/transfer"
)

// Region is part of an image. The zero value is all of it.
//
// Its data is level after level, largest first; within a level, layer after layer or
// slice after slice; and within those, rows of texels or of compressed blocks.
type Region struct {
	// Aspect must be set for a format with both depth and stencil.
	Aspect vk.ImageAspect
	// Levels of zero means all from Level on, or 1 if there is an Offset or an Extent.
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

// piece is one copy command's worth of a transfer.
type piece struct {
	transfer.Piece
	// It is rows of rowBytes in the source, pitch apart, from an offset.
	source, rowBytes, pitch uint64
	x, y                    uint32 // of its first texel, within the region

	room  room   // once it is staged
	spill []byte // if it is waiting on the heap
}

// cursor is how far a shape has been cut into pieces.
type cursor struct {
	step               uint32 // levels done
	slice, row, column uint64
}

func (s *shape) done(c cursor) bool {
	if !s.image {
		return c.column == s.length
	}
	return c.step == s.levels
}

// cut returns the next piece, of at most limit bytes: whole slices if one fits, else
// whole rows, else part of a row. It cuts at multiples of grain where it can, so that
// the transfer queue may take the piece.
func (s *shape) cut(c *cursor, limit uint64, grain vk.Extent) piece {
	if !s.image {
		n := min(s.length-c.column, limit)
		p := piece{Piece: transfer.Piece{At: s.at + c.column, Size: n}, source: c.column, rowBytes: n, pitch: n}
		c.column += n
		return p
	}
	i := c.step
	if s.sentSmallFirst {
		i = s.levels - 1 - i
	}
	g, blockBytes := s.grid(i), uint64(s.block.Bytes)
	most := func(left, each uint64, grain uint32) uint64 {
		n := max(limit/each, 1)
		if n >= left {
			return left
		}
		return cmp.Or(n-n%uint64(max(grain, 1)), n)
	}
	columns, rows, slices := g.columns, g.rows, uint64(1)
	switch {
	case g.rowBytes > limit:
		columns, rows = most(g.columns-c.column, blockBytes, grain.Width), 1
	case g.rowBytes*g.rows > limit:
		rows = most(g.rows-c.row, g.rowBytes, grain.Height)
	default:
		slices = most(g.slices-c.slice, g.rowBytes*g.rows, grain.Depth)
	}

	p := piece{rowBytes: columns * blockBytes, pitch: g.pitch, x: uint32(c.column) * s.block.Width, y: uint32(c.row) * s.block.Height}
	p.Size, p.Layer, p.Span = p.rowBytes*rows*slices, s.layer, s.layers
	if p.source = s.levelBytes(0, i); s.storedSmallFirst {
		p.source = s.levelBytes(i+1, s.levels)
	}
	p.source += (c.slice*g.rows+c.row)*g.pitch + c.column*blockBytes
	p.Box = driver.ImageBox{
		Aspect: s.aspect, Level: s.level + i, Layer: s.layer, Layers: 1,
		Offset: vk.Offset{X: s.offset.X + p.x, Y: s.offset.Y + p.y, Z: s.offset.Z},
		Extent: vk.Extent{
			Width:  min(uint32(columns)*s.block.Width, g.extent.Width-p.x),
			Height: min(uint32(rows)*s.block.Height, g.extent.Height-p.y),
			Depth:  1,
		},
	}
	if s.layers > 1 {
		p.Box.Layer, p.Box.Layers = s.layer+uint32(c.slice), uint32(slices)
	} else {
		p.Box.Offset.Z, p.Box.Extent.Depth = s.offset.Z+uint32(c.slice), uint32(slices)
	}

	if c.column += columns; c.column == g.columns {
		c.column, c.row = 0, c.row+rows
	}
	if c.row == g.rows {
		c.row, c.slice = 0, c.slice+slices
	}
	if p.Fills = c.slice == g.slices; p.Fills {
		c.slice, c.step = 0, c.step+1
	}
	return p
}
