package driver

import "example.com/vkframe/gfx/vk"

// chromaDivisors returns how many texels across and down share a chroma sample.
func chromaDivisors(format vk.Format) (across, down uint32) {
	if block, ok := format.Block(vk.ImageAspectColor); ok && block.Height == 1 {
		return block.Width, 1 // Only 4:2:2 formats have blocks that are wide and not high.
	}
	half := format.AspectExtent(vk.ImageAspectPlane1, vk.Extent{Width: 2, Height: 2})
	return 2 / half.Width, 2 / half.Height
}

// NeedsConversion reports whether a format can be sampled only through a YCbCr conversion.
// R10X6G10X6B10X6A10X6 is left out, as a feature lifts that need.
func NeedsConversion(format vk.Format) bool {
	across, _ := chromaDivisors(format)
	return across > 1 || format.CopyAspects()&vk.ImageAspectPlane0 != 0 || format == vk.FormatR12X4G12X4B12X4A12X4Unorm4Pack16
}

// FormatRule returns a rule of VkImageCreateInfo that the image breaks because of its
// format, or nothing. Drivers do not check these.
func FormatRule(info *ImageInfo) string {
	const firstPVRTC1, pvrtc1Mask = 1000054000, 0b101 // PVRTC1 and PVRTC2 take turns, in pairs.
	if !ofExtension(uint32(info.Format)) && info.Flags&vk.ImageCreateBlockTexelViewCompatible == 0 {
		return "" // the YCbCr and PVRTC formats all come from extensions
	}
	across, down := chromaDivisors(info.Format)
	block, _ := info.Format.Block(vk.ImageAspectColor)
	blockTexel, e := info.Flags&vk.ImageCreateBlockTexelViewCompatible != 0, info.Extent
	switch {
	case e.Width%across != 0:
		return "a 4:2:2 or 4:2:0 YCbCr format needs an even width"
	case e.Height%down != 0:
		return "a 4:2:0 YCbCr format needs an even height"
	case (info.Levels > 1 || info.Samples > 1 || info.Type != vk.ImageType2D) && NeedsConversion(info.Format):
		return "a YCbCr image is 2D, with one mip level and one sample"
	case blockTexel && block.Height <= 1 && info.Format.Aspects() != 0:
		return "block-texel views need a compressed format"
	case blockTexel && info.Flags&vk.ImageCreateMutableFormat == 0:
		return "block-texel views need vk.ImageCreateMutableFormat too"
	case info.Format&^pvrtc1Mask == firstPVRTC1 && e.Width&(e.Width-1)|e.Height&(e.Height-1) != 0:
		return "the sides of a PVRTC1 image are powers of two"
	}
	return ""
}

// FeaturesFor returns the format features that a usage needs.
func FeaturesFor(usage vk.ImageUsage) (features vk.FormatFeature) {
	for _, need := range [...]struct {
		usage   vk.ImageUsage
		feature vk.FormatFeature
	}{
		{vk.ImageUsageTransferSrc, vk.FormatFeatureTransferSrc},
		{vk.ImageUsageTransferDst, vk.FormatFeatureTransferDst},
		{vk.ImageUsageSampled, vk.FormatFeatureSampledImage},
		{vk.ImageUsageStorage, vk.FormatFeatureStorageImage},
		{vk.ImageUsageColorAttachment, vk.FormatFeatureColorAttachment},
		{vk.ImageUsageDepthStencilAttachment, vk.FormatFeatureDepthStencilAttachment},
	} {
		if usage&need.usage != 0 {
			features |= need.feature
		}
	}
	return features
}

// Compatible reports whether two colour formats are of one compatibility class.
func Compatible(a, b vk.Format) bool {
	x, knowsA := a.Block(vk.ImageAspectColor)
	y, knowsB := b.Block(vk.ImageAspectColor)
	// The core's compressed formats come in pairs, each of which is a class.
	const first, last = vk.FormatBC1RGBUnorm, vk.FormatASTC12x12Srgb
	if first <= min(a, b) && max(a, b) <= last {
		return (a-first)/2 == (b-first)/2
	}
	return knowsA && knowsB && x == y
}
