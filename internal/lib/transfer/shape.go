package transfer

import (
	"cmp"
	"errors"
	"fmt"

	"example.com/vkframe/gfx/memory"
	"example.com/vkframe/gfx/vk"
	"example.com/vkframe/internal/lib/arith"
	"example.com/vkframe/internal/lib/driver"
	"example.com/vkframe/internal/lib/resource"
)

// Region is staging.Region.
type Region struct {
	Aspect        vk.ImageAspect
	Level, Levels uint32
	Layer, Layers uint32
	Offset        vk.Offset
	Extent        vk.Extent
}

// area is what a transfer writes or reads: bytes of a buffer, or a box in some levels of an image.
type area struct {
	at, length    uint64
	aspect        vk.ImageAspect
	level, levels uint32
	layer, layers uint32
	offset        vk.Offset
	extent        vk.Extent // in the first level
}

// shape is the geometry of a transfer. That of a buffer is one long row of bytes.
type shape struct {
	area
	image bool
	block vk.Block
	pitch uint64 // of the source's rows, or zero if they are tight
	// The order of levels in the data, and in sending.
	storedSmallFirst, sentSmallFirst bool
}

func imageShape(m *driver.ImageInfo, r Region) (shape, error) {
	s := shape{image: true, area: area{aspect: cmp.Or(r.Aspect, m.Format.Aspects()), level: r.Level, layer: r.Layer, offset: r.Offset}}
	var ok bool
	if s.block, ok = m.Format.Block(s.aspect); !ok {
		return s, fmt.Errorf("%v cannot be copied with aspect %#x: name one aspect or plane that it has", m.Format, uint32(s.aspect))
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
	s.levels, inLevels = resource.Span(r.Level, r.Levels, m.Levels)
	s.layers, inLayers = resource.Span(r.Layer, r.Layers, m.Layers)
	if !inLevels || !inLayers {
		return s, fmt.Errorf("the region is outside the image's %d levels and %d layers", m.Levels, m.Layers)
	}
	level := m.Format.AspectExtent(s.aspect, resource.LevelExtent(m.Extent, r.Level))
	var x, y, z bool
	s.extent.Width, x = resource.Span(r.Offset.X, r.Extent.Width, level.Width)
	s.extent.Height, y = resource.Span(r.Offset.Y, r.Extent.Height, level.Height)
	s.extent.Depth, z = resource.Span(r.Offset.Z, r.Extent.Depth, level.Depth)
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

// grid is one level of a shape, in blocks. A slice is a layer, or a depth of one.
type grid struct {
	extent                vk.Extent
	columns, rows, slices uint64
	rowBytes, pitch       uint64
}

func (s *shape) grid(i uint32) grid {
	e := resource.LevelExtent(s.extent, i)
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

// size returns the bytes that are copied.
func (s *shape) size() uint64 {
	tight := *s
	tight.pitch = 0
	size, _ := tight.sourceSize()
	return size
}

// sourceSize returns the bytes of data, without the last row's padding and with it.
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
