package staging_test

import (
	"cmp"
	"slices"

	"example.com/vkframe/gfx"
	"example.com/vkframe/gfx/vk"
)

// model is what one aspect of an image should hold. It finds each block by itself,
// and so shares no arithmetic with the package.
type model struct {
	img    *gfx.Image
	desc   gfx.ImageDesc
	aspect vk.ImageAspect
	block  vk.Block
	bytes  [][][]byte // by level and layer
}

func newModel(img *gfx.Image, aspect vk.ImageAspect) *model {
	m := &model{img: img, desc: img.Desc(), aspect: aspect}
	m.block, _ = m.desc.Format.Block(aspect)
	m.bytes = make([][][]byte, m.desc.Levels)
	for level := range m.desc.Levels {
		n := m.blocks(m.extent(level))
		for range m.desc.Layers {
			m.bytes[level] = append(m.bytes[level], make([]byte, n.Width*n.Height*n.Depth*m.block.Bytes))
		}
	}
	return m
}

func (m *model) extent(level uint32) vk.Extent {
	return vk.Extent{Width: max(m.desc.Width>>level, 1), Height: max(m.desc.Height>>level, 1), Depth: max(m.desc.Depth>>level, 1)}
}

func (m *model) blocks(e vk.Extent) vk.Extent {
	return vk.Extent{Width: (e.Width-1)/m.block.Width + 1, Height: (e.Height-1)/m.block.Height + 1, Depth: e.Depth}
}

func (m *model) whole() gfx.Region {
	return gfx.Region{Aspect: m.aspect, Levels: m.desc.Levels, Layers: m.desc.Layers}
}

// rows returns the model's own rows of a region whose Levels and Layers are set.
func (m *model) rows(region gfx.Region, smallestFirst bool) (rows [][]byte) {
	for i := range region.Levels {
		if smallestFirst {
			i = region.Levels - 1 - i
		}
		level := region.Level + i
		all, box := m.blocks(m.extent(level)), m.blocks(cmp.Or(region.Extent, m.extent(level)))
		left, top := region.Offset.X/m.block.Width, region.Offset.Y/m.block.Height
		for _, layer := range m.bytes[level][region.Layer:][:region.Layers] {
			for z := range box.Depth {
				for y := range box.Height {
					first := ((region.Offset.Z+z)*all.Height+top+y)*all.Width + left
					rows = append(rows, layer[first*m.block.Bytes:][:box.Width*m.block.Bytes])
				}
			}
		}
	}
	return rows
}

// paint changes a region, and returns the data of an upload that does the same.
func (m *model) paint(region gfx.Region, smallestFirst bool, padding int, seed uint64) (data []byte) {
	rows, size := m.rows(region, smallestFirst), 0
	for _, row := range rows {
		size += len(row) + padding
	}
	data = noise(size, seed)
	rest := data
	for _, row := range rows {
		m.legalize(rest[:len(row)])
		rest = rest[copy(row, rest)+padding:]
	}
	return data
}

// legalize keeps depth from 0 to 1, and clears the byte that 24-bit depth leaves undefined.
func (m *model) legalize(row []byte) []byte {
	if m.aspect == vk.ImageAspectDepth && m.block.Bytes == 4 {
		top := byte(0)
		if f := m.desc.Format; f == vk.FormatD32Sfloat || f == vk.FormatD32SfloatS8Uint {
			top = 0x3e
		}
		for i := 3; i < len(row); i += 4 {
			row[i] = top
		}
	}
	return row
}

// fill uploads all of a model's image.
func (r *rig) fill(m *model, seed uint64) gfx.Ticket {
	r.t.Helper()
	data := m.paint(m.whole(), false, 0, seed)
	return r.uploadImage(gfx.ImageUpload{To: m.img, Region: gfx.Region{Aspect: m.aspect}, From: gfx.Bytes(data)})
}

func (r *rig) filled(d gfx.ImageDesc) *model {
	r.t.Helper()
	m := newModel(r.image(d), vk.ImageAspectColor)
	r.fill(m, 1)
	return m
}

// matches checks an image by readback, and in the in-memory device itself.
func (r *rig) matches(m *model) {
	r.t.Helper()
	name := m.desc.Format.String()
	got := r.fetch(r.ReadImage(m.img, gfx.Region{Aspect: m.aspect}))
	r.same(slices.Concat(m.rows(m.whole(), false)...), m.legalize(got), "the readback of "+name)
	if r.gpu == nil {
		return
	}
	for level, layers := range m.bytes {
		for layer, want := range layers {
			r.same(want, r.gpu.ReadImage(m.img.Handle(), m.aspect, uint32(level), uint32(layer)), "the device's "+name)
			r.Equal(m.desc.Layout, r.gpu.ImageLayout(m.img.Handle(), m.aspect, uint32(level), uint32(layer)))
		}
	}
}
