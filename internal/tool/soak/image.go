package soak

import (
	"fmt"
	"math"
	"math/bits"

	"example.com/vkframe/gfx"
	"example.com/vkframe/gfx/memory"
	"example.com/vkframe/gfx/vk"
	"example.com/vkframe/internal/lib/driver"
)

// formats has each size and shape of block, and the formats that take pictures twice.
// Those that the device lacks are passed over.
var formats = []vk.Format{
	vk.FormatR8G8B8A8Unorm, vk.FormatR8G8B8A8Unorm, vk.FormatB8G8R8A8Unorm, vk.FormatB8G8R8A8Unorm, vk.FormatR8Unorm, vk.FormatR8Unorm,
	vk.FormatR8G8B8A8Srgb, vk.FormatR8G8Unorm, vk.FormatR8G8B8Unorm, vk.FormatR5G6B5UnormPack16, vk.FormatA2B10G10R10UnormPack32,
	vk.FormatR16G16B16Uint, vk.FormatR16G16B16A16Sfloat, vk.FormatR32Uint, vk.FormatR32G32B32Uint, vk.FormatR32G32B32A32Uint,
	vk.FormatBC1RGBAUnorm, vk.FormatBC3Unorm, vk.FormatBC4Unorm, vk.FormatBC7Srgb, vk.FormatETC2R8G8B8Unorm, vk.FormatEACR11G11Unorm,
	vk.FormatASTC4x4Unorm, vk.FormatASTC8x5Unorm, vk.FormatASTC12x12Srgb,
	vk.FormatD16Unorm, vk.FormatD32Sfloat, vk.FormatS8Uint, vk.FormatD24UnormS8Uint, vk.FormatD32SfloatS8Uint,
}

// longestSide is within every device's limit, and keeps a row within a window.
const longestSide = 2048

// longestSide3D is within every device's limit for a 3D image.
const longestSide3D = 256

func (a *owner) newImage() *resource {
	t := new(texture)
	var shape string
	for supported := false; !supported; {
		if a.stopping.Err() != nil {
			return nil
		}
		t.chooseFormat(a.random)
		shape = t.chooseShape(a.random, a.anySize())
		if a.wholeBlocks && t.block.Width > 1 {
			t.keepWholeBlocks()
		}
		supported = a.chooseUse(t)
	}
	d := &t.desc
	d.Name = fmt.Sprintf("%s (%v, %s, %dx%dx%d)", a.name("image"), d.Format, shape, d.Width, d.Height, max(d.Depth, d.Layers))
	d.Movable, d.Policy = !a.oneIn(8), a.anyPolicy()
	var err error
	if t.Image, err = a.g.NewImage(*d); !a.may(err, "create "+d.Name) {
		return nil
	}
	t.desc = t.Desc()
	a.count("images", shape)
	switch {
	case t.aspect != vk.ImageAspectColor:
		a.count("images", "of depth or stencil")
	case t.block.Width > 1:
		a.count("images", "compressed")
	}
	r := &resource{name: d.Name, size: t.start(d.Levels), texture: t, owned: t.Image}
	a.watchMoves(r, "images")
	return r
}

// chooseFormat also picks the one aspect that the run will use.
func (t *texture) chooseFormat(d random) {
	t.desc = gfx.ImageDesc{Format: oneOf(d, formats...)}
	t.aspect = t.desc.Format.Aspects()
	if t.aspect == vk.ImageAspectDepth|vk.ImageAspectStencil {
		t.aspect = vk.ImageAspectStencil
		// A copy of 24-bit depth has undefined bits.
		if t.desc.Format == vk.FormatD32SfloatS8Uint && d.oneIn(2) {
			t.aspect = vk.ImageAspectDepth
		}
	}
	t.block, _ = t.desc.Format.Block(t.aspect)
}

// chooseShape makes the first level take about size bytes, or half if there are more.
func (t *texture) chooseShape(d random, size uint64) (shape string) {
	desc := &t.desc
	desc.Dimensions, desc.Depth, desc.Layers, desc.Levels = 2, 1, 1, 1
	if d.oneIn(2) {
		desc.Levels, size = memory.AllLevels, size/2
	}
	plain := t.aspect == vk.ImageAspectColor && t.block.Width == 1
	switch shape = oneOf(d, "2D", "2D", "2D", "array", "cube", "3D", "1D", "linear"); {
	case shape == "array":
		desc.Layers = 2 + d.Uint32N(6)
	case shape == "cube":
		desc.Layers, desc.Flags = 6, vk.ImageCreateCubeCompatible
	case !plain:
		shape = "2D"
	case shape == "3D":
		desc.Dimensions, desc.Depth = 3, 2+d.Uint32N(18)
	case shape == "1D":
		desc.Dimensions = 1
	case shape == "linear":
		desc.Tiling, desc.Levels = vk.ImageTilingLinear, 1
	}
	texels := float64(size*uint64(t.block.Width*t.block.Height)) / float64(t.block.Bytes*desc.Layers*desc.Depth)
	side := func(length float64) uint32 { return uint32(min(max(length, 1), longestSide)) }
	switch shape {
	case "cube":
		desc.Width = side(math.Sqrt(texels))
		desc.Height = desc.Width
	case "1D":
		desc.Width, desc.Height = side(texels), 1
	default:
		desc.Width = side(math.Sqrt(texels) * math.Exp2(2*d.Float64()-1))
		desc.Height = side(texels / float64(desc.Width))
	}
	return shape
}

// keepWholeBlocks shrinks a compressed image until each of its levels is whole blocks.
func (t *texture) keepWholeBlocks() {
	d := &t.desc
	t.wholeRows = true
	columns, rows := max(d.Width/t.block.Width, 1), max(d.Height/t.block.Height, 1)
	if d.Levels == memory.AllLevels {
		d.Levels = uint32(bits.Len32(min(columns, rows)))
	}
	halvings := d.Levels - 1
	d.Width, d.Height = columns>>halvings<<halvings*t.block.Width, rows>>halvings<<halvings*t.block.Height
}

// chooseUse picks a usage, and so a resting layout. It reports whether the device can
// make the image.
func (a *owner) chooseUse(t *texture) bool {
	d := &t.desc
	features := a.device.FormatFeatures(d.Format, d.Tiling)
	needs := vk.FormatFeatureTransferSrc | vk.FormatFeatureTransferDst
	switch roll := a.IntN(16); {
	case roll == 0:
		d.Usage, needs = vk.ImageUsageStorage, needs|vk.FormatFeatureStorageImage
	case roll == 1:
		d.Usage, needs = vk.ImageUsageColorAttachment, needs|vk.FormatFeatureColorAttachment
	case roll < 6 && t.aspect != vk.ImageAspectColor:
		d.Usage, needs = vk.ImageUsageDepthStencilAttachment, needs|vk.FormatFeatureDepthStencilAttachment
	default:
		d.Usage, needs = vk.ImageUsageSampled, needs|vk.FormatFeatureSampledImage
	}
	d.Usage |= vk.ImageUsageTransferSrc | vk.ImageUsageTransferDst
	graphics := a.device.Info().Families[a.host.QueueFamily].Graphics
	if features&needs != needs || t.aspect != vk.ImageAspectColor && !graphics {
		return false
	}
	const blits = vk.FormatFeatureBlitSrc | vk.FormatFeatureBlitDst
	t.blits = graphics && features&blits == blits
	limits, err := a.device.ImageLimits(driver.ImageInfo{
		Type: vk.ImageType1D + vk.ImageType(d.Dimensions-1), Format: d.Format, Tiling: d.Tiling, Usage: d.Usage, Flags: d.Flags,
	})
	t.mipmaps = limits.Levels > 1
	return err == nil && d.Width <= limits.Extent.Width && d.Height <= limits.Extent.Height && d.Depth <= limits.Extent.Depth &&
		d.Layers <= limits.Layers && (d.Levels == 1 || t.mipmaps)
}
