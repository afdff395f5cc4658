package soak

import (
	"example.com/vkframe/gfx"
	"example.com/vkframe/gfx/vk"
	"example.com/vkframe/internal/lib/arith"
	"example.com/vkframe/internal/lib/driver"
)

// texture is an image with the geometry of one aspect. It shares no code with package
// staging, whose arithmetic it checks.
type texture struct {
	*gfx.Image
	desc           gfx.ImageDesc
	aspect         vk.ImageAspect
	block          vk.Block
	blits, mipmaps bool // what the device can do with it
	wholeRows      bool // see Options.WholeBlocks
	// writes counts all of them. While the only one is an upload of the whole image,
	// UsableLevels tells which levels have arrived.
	writes     int
	startWhole bool
	// wholeView is the view that the image had at a Version.
	wholeView   vk.ImageView
	viewVersion uint64
}

func (t *texture) extent(level uint32) vk.Extent {
	return vk.Extent{Width: max(t.desc.Width>>level, 1), Height: max(t.desc.Height>>level, 1), Depth: max(t.desc.Depth>>level, 1)}
}

// blocks returns a level's size in blocks.
func (t *texture) blocks(level uint32) (columns, rows, depth uint32) {
	e := t.extent(level)
	return arith.DivUp(e.Width, t.block.Width), arith.DivUp(e.Height, t.block.Height), e.Depth
}

func (t *texture) layerBytes(level uint32) uint64 {
	columns, rows, depth := t.blocks(level)
	return uint64(columns) * uint64(rows) * uint64(depth) * uint64(t.block.Bytes)
}

// start returns where a level begins among the image's bytes.
func (t *texture) start(level uint32) (at uint64) {
	for above := range level {
		at += t.layerBytes(above) * uint64(t.desc.Layers)
	}
	return at
}

// levels returns a part that has one row for each level.
func (t *texture) levels(level, levels, layer, layers uint32) part {
	p := part{region: gfx.Region{Aspect: t.aspect, Level: level, Levels: levels, Layer: layer, Layers: layers}}
	for l := level; l < level+levels; l++ {
		each := t.layerBytes(l)
		p.rows = append(p.rows, row{t.start(l) + each*uint64(layer), each * uint64(layers)})
		p.size += each * uint64(layers)
	}
	return p
}

func (t *texture) anyLevels(d random) part {
	level, levels := span(d, t.desc.Levels)
	layer, layers := span(d, t.desc.Layers)
	return t.levels(level, levels, layer, layers)
}

// anyBox returns a box in one level, with a row for each row of blocks. It is as
// large as limit allows, and at least one row.
func (t *texture) anyBox(d random, limit uint64) part {
	level := uint32(d.size(uint64(t.desc.Levels)) - 1)
	allColumns, allRows, allDepth := t.blocks(level)
	x, columns := span(d, allColumns)
	if t.wholeRows {
		x, columns = 0, allColumns
	}
	y, rows := span(d, allRows)
	z, depth := span(d, allDepth)
	layer, layers := span(d, t.desc.Layers)

	// Each row costs the model a segment.
	const maxRows = 256
	rowBytes := uint64(columns * t.block.Bytes)
	fit := uint32(max(min(limit/rowBytes, maxRows), 1))
	rows = min(rows, fit)
	depth, layers = min(depth, fit/rows), min(layers, fit/rows)

	e, b := t.extent(level), t.block
	p := part{size: rowBytes * uint64(rows*depth*layers), region: gfx.Region{
		Aspect: t.aspect, Level: level, Levels: 1, Layer: layer, Layers: layers,
		Offset: vk.Offset{X: x * b.Width, Y: y * b.Height, Z: z},
		Extent: vk.Extent{Width: min(columns*b.Width, e.Width-x*b.Width), Height: min(rows*b.Height, e.Height-y*b.Height), Depth: depth},
	}}
	start := t.start(level)
	p.rows = make([]row, 0, rows*depth*layers)
	// An image has layers or depth, never both.
	for slice := layer + z; slice < layer+z+layers*depth; slice++ {
		for r := y; r < y+rows; r++ {
			p.rows = append(p.rows, row{start + uint64((slice*allRows+r)*allColumns+x)*uint64(b.Bytes), rowBytes})
		}
	}
	return p
}

func (p part) boxed() bool { return p.region.Extent != vk.Extent{} }

func (p part) box() driver.ImageBox {
	r := p.region
	return driver.ImageBox{Aspect: r.Aspect, Level: r.Level, Layer: r.Layer, Layers: r.Layers, Offset: r.Offset, Extent: r.Extent}
}

// alignment is what a copy's offset in a buffer must be a multiple of.
func (t *texture) alignment() uint64 { return arith.LCM(uint64(t.block.Bytes), 4) }

// dataFor returns bytes that a resource will hold unchanged.
func (a *owner) dataFor(r *resource, size uint64) []byte {
	if t := r.texture; t != nil && t.aspect == vk.ImageAspectDepth {
		return a.cut(a.noise.depths, size)
	}
	return a.data(size)
}
