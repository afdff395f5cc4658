package staging_test

import (
	"bytes"
	"image"
	"image/color"
	"image/color/palette"
	"image/draw"
	"slices"
	"testing"

	"example.com/vkframe/gfx"
	"example.com/vkframe/gfx/gfxtest"
	"example.com/vkframe/gfx/memory"
	"example.com/vkframe/gfx/staging"
	"example.com/vkframe/gfx/vk"
)

func aspectsOf(format vk.Format) []vk.ImageAspect {
	return slices.DeleteFunc([]vk.ImageAspect{vk.ImageAspectColor, vk.ImageAspectDepth, vk.ImageAspectStencil},
		func(a vk.ImageAspect) bool { return format.Aspects()&a == 0 })
}

func TestEveryCoreFormat(t *testing.T) {
	each(t, tiny, func(r *rig) {
		var models []*model
		supported := 0
		for format := vk.FormatR4G4UnormPack8; format <= vk.FormatASTC12x12Srgb; format++ {
			img, err := r.tryImage(gfx.ImageDesc{Format: format, Width: 27, Height: 13, Layers: 2, Levels: memory.AllLevels})
			if err != nil {
				r.Nil(r.gpu, "the in-memory device has every format: %v", err)
				r.ErrorContains(err, format.String())
				continue
			}
			supported++
			for _, aspect := range aspectsOf(format) {
				models = append(models, newModel(img, aspect))
				r.fill(models[len(models)-1], uint64(format))
			}
		}
		for _, m := range models {
			r.matches(m)
		}
		r.t.Logf("%d formats", supported)
		r.Greater(supported, 60, "Vulkan requires more")
	})
}

func TestKindsOfImage(t *testing.T) {
	each(t, tiny, func(r *rig) {
		for _, d := range []gfx.ImageDesc{
			{Width: 1, Height: 1},
			{Width: 4001, Dimensions: 1, Layers: 3},
			{Width: 1, Height: 777},
			{Width: 131, Height: 67},
			{Width: 5, Height: 7, Layers: 70},
			{Width: 33, Height: 33, Layers: 6, Flags: vk.ImageCreateCubeCompatible},
			{Width: 19, Height: 11, Depth: 37},
			{Width: 64, Height: 64, Tiling: vk.ImageTilingLinear, Levels: 1},
			{Width: 9, Height: 9, Usage: vk.ImageUsageSampled},
			{Width: 9, Height: 9, Usage: vk.ImageUsageStorage},
			{Width: 9, Height: 9, Layout: vk.ImageLayoutTransferDst},
			{Width: 9, Height: 9, Layout: vk.ImageLayoutTransferSrc},
		} {
			if d.Format = rgba; d.Levels == 0 {
				d.Levels = memory.AllLevels
			}
			m := r.filled(d)
			r.matches(m)
			r.fill(m, 2)
			r.fill(m, 3)
			r.matches(m)
		}
	})
}

func TestZeroFieldsOfARegionReachTheEnd(t *testing.T) {
	r := emulate(t, gfxtest.Discrete(), usual)
	m := r.filled(gfx.ImageDesc{Format: rgba, Width: 16, Height: 8, Levels: 4, Layers: 3})
	for short, full := range map[gfx.Region]gfx.Region{
		{Level: 1}:                           {Level: 1, Levels: 3, Layers: 3},
		{Level: 2, Levels: memory.AllLevels}: {Level: 2, Levels: 2, Layers: 3},
		{Layer: 1}:                           {Levels: 4, Layer: 1, Layers: 2},
		{Offset: vk.Offset{X: 3}}:            {Levels: 1, Layers: 3, Offset: vk.Offset{X: 3}, Extent: vk.Extent{Width: 13, Height: 8, Depth: 1}},
		{Extent: vk.Extent{Width: 2}}:        {Levels: 1, Layers: 3, Extent: vk.Extent{Width: 2, Height: 8, Depth: 1}},
	} {
		r.uploadImage(gfx.ImageUpload{To: m.img, Region: short, From: gfx.Bytes(m.paint(full, false, 0, 2))})
		r.matches(m)
	}
}

type foreignImage struct{ image.Image }

func pictures(bounds image.Rectangle) (all []image.Image) {
	colours := image.NewNRGBA(bounds)
	copy(colours.Pix, noise(len(colours.Pix), 1))
	for _, m := range []draw.Image{
		image.NewRGBA(bounds), image.NewRGBA64(bounds), image.NewNRGBA64(bounds), image.NewGray(bounds), image.NewGray16(bounds),
		image.NewAlpha(bounds), image.NewAlpha16(bounds), image.NewCMYK(bounds), image.NewPaletted(bounds, palette.WebSafe[:8]),
	} {
		draw.Draw(m, bounds, colours, bounds.Min, draw.Src)
		all = append(all, m)
	}
	video := image.NewNYCbCrA(bounds, image.YCbCrSubsampleRatio420)
	for i, plane := range [][]byte{video.Y, video.Cb, video.Cr, video.A} {
		copy(plane, noise(len(plane), uint64(i)))
	}
	return append(all, colours, colours.SubImage(bounds.Inset(1)), video, &video.YCbCr, foreignImage{colours})
}

// Package pixels tests the conversions. This tests that their rows land in the right places.
func TestEveryKindOfPicture(t *testing.T) {
	// The first is cut between rows, and the second within them.
	all := slices.Concat(pictures(image.Rect(-3, 5, 58, 46)), pictures(image.Rect(0, 0, 2100, 3))[9:])
	each(t, tiny, func(r *rig) {
		for _, picture := range all {
			bounds := picture.Bounds()
			want := make([]byte, 0, 4*bounds.Dx()*bounds.Dy())
			for y := bounds.Min.Y; y < bounds.Max.Y; y++ {
				for x := bounds.Min.X; x < bounds.Max.X; x++ {
					c := color.RGBAModel.Convert(picture.At(x, y)).(color.RGBA)
					want = append(want, c.B, c.G, c.R, c.A)
				}
			}
			img := r.image(gfx.ImageDesc{Format: vk.FormatB8G8R8A8Srgb, Width: uint32(bounds.Dx() + 2), Height: uint32(bounds.Dy() + 1), Layers: 2})
			region := gfx.Region{Layer: 1, Offset: vk.Offset{X: 2, Y: 1}}
			r.uploadImage(gfx.ImageUpload{To: img, Region: region, From: staging.PremultipliedPicture(picture)})
			r.same(want, r.fetch(r.ReadImage(img, region)), "the picture")
		}
	})
}

func TestPictureTakesTheFormatsInItsDoc(t *testing.T) {
	want := map[vk.Format][]byte{
		vk.FormatR8G8B8A8Unorm: {255, 0, 0, 128}, vk.FormatR8G8B8A8Srgb: {255, 0, 0, 128},
		vk.FormatB8G8R8A8Unorm: {0, 0, 255, 128}, vk.FormatB8G8R8A8Srgb: {0, 0, 255, 128},
		vk.FormatR8Unorm: {76}, vk.FormatR8Srgb: {76}, vk.FormatR16Unorm: {0x8b, 76},
		vk.FormatR16G16B16A16Unorm: {255, 255, 0, 0, 0, 0, 128, 128},
	}
	r := emulate(t, gfxtest.Discrete(), usual)
	red := &image.NRGBA{Pix: []byte{255, 0, 0, 128}, Stride: 4, Rect: image.Rect(0, 0, 1, 1)}
	for format := vk.FormatR4G4UnormPack8; format <= vk.FormatASTC12x12Srgb; format++ {
		img := r.image(gfx.ImageDesc{Format: format, Width: 1})
		_, err := r.UploadImage(gfx.ImageUpload{To: img, From: gfx.Picture(red)})
		if want[format] == nil {
			r.ErrorIs(err, gfx.ErrInvalid, format)
			continue
		}
		r.NoError(err)
		r.Equal(want[format], r.fetch(r.ReadImage(img, gfx.Region{})), format)
	}
}

func TestGeneratedMipsAverageTheLevelAbove(t *testing.T) {
	each(t, tiny, func(r *rig) {
		d := square(64, memory.AllLevels)
		d.Layers = 3
		m := r.filled(d)
		region := gfx.Region{Level: 1, Levels: 1, Layer: 1, Layers: 2}
		r.uploadImage(gfx.ImageUpload{To: m.img, Region: region, From: gfx.Bytes(m.paint(region, false, 0, 2)), GenerateMips: true})
		for level := uint32(2); level < m.desc.Levels; level++ {
			for layer := uint32(1); layer < 3; layer++ {
				got := r.fetch(r.ReadImage(m.img, gfx.Region{Level: level, Levels: 1, Layer: layer, Layers: 1}))
				above, side := m.bytes[level-1][layer], 64>>level
				for i := range got {
					corner := (i/4/side*4*side+i/4%side*2)*4 + i%4
					sum := int(above[corner]) + int(above[corner+4]) + int(above[corner+8*side]) + int(above[corner+8*side+4])
					r.InDelta(float64(sum)/4, got[i], 1.5, "level %d", level)
				}
				m.bytes[level][layer] = got
			}
		}
		r.matches(m) // the first level and layer are untouched
	})
}

func TestGeneratedMipsOfAFlatImageAreFlat(t *testing.T) {
	each(t, usual, func(r *rig) {
		texel := []byte{0, 255, 255, 255}
		for _, d := range []gfx.ImageDesc{
			{Format: vk.FormatR8G8B8A8Srgb, Width: 37, Height: 5},
			{Format: vk.FormatR8G8B8A8Uint, Width: 3, Height: 20},
			{Format: rgba, Width: 5, Height: 6, Depth: 17},
			{Format: rgba, Width: 4, Height: 4, Depth: 4, Flags: vk.ImageCreate2DArrayCompatible},
			{Format: rgba, Width: 1, Height: 1},
		} {
			d.Levels = memory.AllLevels
			img := r.image(d)
			r.uploadImage(gfx.ImageUpload{To: img, From: gfx.Bytes(bytes.Repeat(texel, int(d.Width*d.Height*max(d.Depth, 1)))), GenerateMips: true})
			got := r.fetch(r.ReadImage(img, gfx.Region{}))
			r.same(bytes.Repeat(texel, len(got)/4), got, "the levels")
			_, usable := img.UsableLevels()
			r.Equal(img.Desc().Levels, usable)
		}
	})
}

func TestSmallestMipsArriveFirst(t *testing.T) {
	bubble(t, gfxtest.OnWait, staging.Options{FrameLimit: 8 * kib}, func(r *rig) {
		d := square(64, memory.AllLevels)
		d.Layers = 2
		m := r.filled(d)
		first, count := m.img.UsableLevels()
		r.Equal([]uint32{7, 0}, []uint32{first, count})

		var firsts []uint32
		for range 6 {
			r.frame()
			r.gpu.CompleteAll()
			first, count = m.img.UsableLevels()
			r.EqualValues(7, first+count)
			firsts = append(firsts, first)
			for level := first; level < 7; level++ {
				r.same(m.bytes[level][1], r.gpu.ReadImage(m.img.Handle(), m.aspect, level, 1), "a usable level")
				r.Equal(vk.ImageLayoutShaderReadOnly, r.gpu.ImageLayout(m.img.Handle(), m.aspect, level, 1))
			}
		}
		r.Equal([]uint32{2, 1, 1, 1, 1, 0}, firsts)
	})
}

func TestALevelIsUsableOnceEveryLayerAndSmallerLevelIs(t *testing.T) {
	r := emulate(t, gfxtest.Discrete(), usual)
	m := newModel(r.image(gfx.ImageDesc{Format: rgba, Width: 4, Height: 4, Levels: 3, Layers: 40}), vk.ImageAspectColor)
	for _, step := range []struct {
		gfx.Region
		usable uint32
	}{
		{gfx.Region{Level: 1, Levels: 1, Layers: 40}, 0},
		{gfx.Region{Level: 2, Levels: 1, Layer: 1, Layers: 39}, 0},
		{gfx.Region{Level: 2, Levels: 1, Layers: 1}, 2},
		{gfx.Region{Levels: 1, Layers: 39}, 2},
		{gfx.Region{Levels: 1, Layer: 39, Layers: 1}, 3},
	} {
		r.uploadImage(gfx.ImageUpload{To: m.img, Region: step.Region, From: gfx.Bytes(m.paint(step.Region, false, 0, 1))})
		r.NoError(r.SendTransfers())
		_, usable := m.img.UsableLevels()
		r.Equal(step.usable, usable)
	}
	r.matches(m)
}
