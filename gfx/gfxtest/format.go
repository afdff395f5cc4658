package gfxtest

import (
	"math/bits"

	"example.com/vkframe/gfx/vk"
	"example.com/vkframe/internal/lib/driver"
)

func (g *gpu) FormatFeatures(format vk.Format, tiling vk.ImageTiling) vk.FormatFeature {
	const (
		basic = vk.FormatFeatureSampledImage | vk.FormatFeatureTransferSrc | vk.FormatFeatureTransferDst | vk.FormatFeatureBlitSrc
		plain = basic | vk.FormatFeatureSampledImageFilterLinear
	)
	mask := format.CopyAspects()
	block, bytes := blockOf(format, mask&-mask)
	if bytes == 0 {
		return 0
	}
	if features, ok := g.cfg.FormatFeatures[format]; ok {
		return features
	}
	switch {
	case mask&vk.ImageAspectPlane0 != 0:
		return plain &^ vk.FormatFeatureBlitSrc
	case mask&depthStencil == 0 && block.volume() == 1:
		return plain | vk.FormatFeatureBlitDst | vk.FormatFeatureColorAttachment | vk.FormatFeatureStorageImage
	case tiling != vk.ImageTilingOptimal:
		return 0
	case mask&depthStencil != 0:
		return basic | vk.FormatFeatureDepthStencilAttachment
	}
	return plain
}

func (g *gpu) ImageLimits(info driver.ImageInfo) (driver.ImageLimits, error) {
	g.mu.Lock()
	defer g.mu.Unlock()
	if err := g.fault(CallImageLimits); err != nil {
		return driver.ImageLimits{}, err
	}
	limits, ok := g.imageLimits(info)
	if !ok {
		return driver.ImageLimits{}, vk.ErrorFormatNotSupported
	}
	return limits, nil
}

func (g *gpu) imageLimits(info driver.ImageInfo) (driver.ImageLimits, bool) {
	const side, side3D, layers, samples = 16384, 2048, 2048, 1 | 2 | 4 | 8
	features := g.FormatFeatures(info.Format, info.Tiling)
	cube := info.Flags&vk.ImageCreateCubeCompatible != 0
	if features == 0 || info.Usage == 0 || driver.FeaturesFor(info.Usage)&^features != 0 || cube && info.Type != vk.ImageType2D {
		return driver.ImageLimits{}, false
	}
	limits := driver.ImageLimits{Layers: layers, SampleCounts: 1}
	switch info.Type {
	case vk.ImageType1D:
		limits.Extent = vk.Extent{Width: side, Height: 1, Depth: 1}
	case vk.ImageType2D:
		limits.Extent = vk.Extent{Width: side, Height: side, Depth: 1}
		if !cube && features&driver.FeaturesFor(attachmentUsage) != 0 {
			limits.SampleCounts = samples
		}
	case vk.ImageType3D:
		limits.Extent, limits.Layers = vk.Extent{Width: side3D, Height: side3D, Depth: side3D}, 1
	default:
		return driver.ImageLimits{}, false
	}
	limits.Levels = uint32(bits.Len32(limits.Extent.Width))
	if info.Tiling != vk.ImageTilingOptimal { // All that Vulkan promises of linear images.
		limits.Levels, limits.Layers, limits.SampleCounts = 1, 1, 1
		return limits, info.Type == vk.ImageType2D
	}
	return limits, true
}
