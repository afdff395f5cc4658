package transfer

import (
	"cmp"

	"example.com/vkframe/gfx/vk"
	"example.com/vkframe/internal/lib/driver"
	"example.com/vkframe/internal/lib/resource"
)

// piece is one copy command's worth of a transfer.
type piece struct {
	resource.Copy
	// It is rows of rowBytes in the source, pitch apart, from an offset.
	source, rowBytes, pitch uint64
	x, y                    uint32 // of its first texel, within the region
	endsLevel               bool

	staged stagingRange // has no chunk while the piece is spilled
	spill  []byte       // nil unless it is spilled and not borrowed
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
// whole rows, else part of a row. It cuts at multiples of granularity where it can, so that
// the transfer queue may take the piece.
func (s *shape) cut(c *cursor, limit uint64, granularity vk.Extent) piece {
	if !s.image {
		n := min(s.length-c.column, limit)
		p := piece{Copy: resource.Copy{At: s.at + c.column, Size: n}, source: c.column, rowBytes: n, pitch: n}
		c.column += n
		return p
	}
	i := c.step
	if s.sentSmallFirst {
		i = s.levels - 1 - i
	}
	g, blockBytes := s.grid(i), uint64(s.block.Bytes)
	most := func(left, each uint64, granularity uint32) uint64 {
		n := max(limit/each, 1)
		if n >= left {
			return left
		}
		return cmp.Or(n-n%uint64(max(granularity, 1)), n)
	}
	columns, rows, slices := g.columns, g.rows, uint64(1)
	switch {
	case g.rowBytes > limit:
		columns, rows = most(g.columns-c.column, blockBytes, granularity.Width), 1
	case g.rowBytes*g.rows > limit:
		rows = most(g.rows-c.row, g.rowBytes, granularity.Height)
	default:
		slices = most(g.slices-c.slice, g.rowBytes*g.rows, granularity.Depth)
	}

	p := piece{rowBytes: columns * blockBytes, pitch: g.pitch, x: uint32(c.column) * s.block.Width, y: uint32(c.row) * s.block.Height}
	p.Size = p.rowBytes * rows * slices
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
	if p.endsLevel = c.slice == g.slices; p.endsLevel {
		c.slice, c.step = 0, c.step+1
	}
	return p
}
