package texture

import (
	"encoding/binary"
	"math/bits"
	"slices"
	"strings"

	"example.com/vkframe/gfx"
	"example.com/vkframe/gfx/texture/texfile"
	"example.com/vkframe/gfx/vk"
)

const (
	sampling = vk.FormatFeatureSampledImage | vk.FormatFeatureTransferSrc | vk.FormatFeatureTransferDst
	blitting = sampling | vk.FormatFeatureBlitSrc | vk.FormatFeatureBlitDst
)

func supports(g *gfx.Context, f vk.Format, features vk.FormatFeature) bool {
	// A view of one of these needs a sampler Y′CbCr conversion, which is the engine's.
	ycbcr := f >= vk.FormatG8B8G8R8_422Unorm && f <= vk.FormatG16B16R16_3Plane444Unorm &&
		!slices.Contains([]vk.Format{
			vk.FormatR10X6UnormPack16, vk.FormatR10X6G10X6Unorm2Pack16, vk.FormatR12X4UnormPack16, vk.FormatR12X4G12X4Unorm2Pack16,
		}, f)
	return !ycbcr && g.FormatFeatures(f)&features == features
}

func (a *adapted) setColorSpace(space ColorSpace) {
	i := &a.info
	narrow, ok := map[vk.Format]vk.Format{vk.FormatR16Unorm: vk.FormatR8Unorm, vk.FormatR16G16B16A16Unorm: vk.FormatR8G8B8A8Unorm}[i.Format]
	if ok && space == SRGB {
		i.Format, a.conversions = narrow, append(a.conversions, narrowWords)
	}
	if space != AsStored {
		i.Format = texfile.WithSRGB(i.Format, space == SRGB)
	}
}

func narrowWords(words []byte) []byte {
	narrow := make([]byte, len(words)/2)
	for i := range narrow {
		narrow[i] = uint8((uint32(binary.LittleEndian.Uint16(words[2*i:])) + 128) / 257)
	}
	return narrow
}

// findFormat leaves in info a format that the device has, and the levels of the image.
func (a *adapted) findFormat(g *gfx.Context) bool {
	i := &a.info
	if s, ok := substitutes[i.Format]; ok {
		i.Format, i.Swizzle = s.format, compose(i.Swizzle, s.swizzle)
	}
	wide := widened(i.Format)
	for _, features := range [...]vk.FormatFeature{blitting, sampling} {
		if features == blitting && (!i.GenerateLevels || i.Format.Aspects() != vk.ImageAspectColor) {
			continue
		}
		switch {
		case supports(g, i.Format, features):
		case wide != i.Format && supports(g, wide, features):
			i.Format, a.conversions = wide, append(a.conversions, widener(i.Format, wide))
		default:
			continue
		}
		if i.GenerateLevels = features == blitting; i.GenerateLevels {
			i.Levels = uint32(bits.Len32(max(i.Width, i.Height, i.Depth)))
		}
		return true
	}
	return false
}

type swizzle = [4]vk.ComponentSwizzle

const (
	zero, one  = vk.ComponentSwizzleZero, vk.ComponentSwizzleOne
	red, green = vk.ComponentSwizzleR, vk.ComponentSwizzleG
	blue       = vk.ComponentSwizzleB
	alpha      = vk.ComponentSwizzleA
)

// substitutes has, for formats that are optional or need a feature enabled, one that
// every device can sample and that gives the same colours from the same bits.
var substitutes = map[vk.Format]struct {
	format  vk.Format
	swizzle swizzle
}{
	vk.FormatA8Unorm:                {vk.FormatR8Unorm, swizzle{zero, zero, zero, red}},
	vk.FormatR4G4B4A4UnormPack16:    {vk.FormatB4G4R4A4UnormPack16, swizzle{blue, green, red, alpha}},
	vk.FormatA4R4G4B4UnormPack16:    {vk.FormatB4G4R4A4UnormPack16, swizzle{green, red, alpha, blue}},
	vk.FormatA4B4G4R4UnormPack16:    {vk.FormatB4G4R4A4UnormPack16, swizzle{alpha, red, green, blue}},
	vk.FormatB5G6R5UnormPack16:      {vk.FormatR5G6B5UnormPack16, swizzle{blue, green, red, alpha}},
	vk.FormatA1B5G5R5UnormPack16:    {vk.FormatA1R5G5B5UnormPack16, swizzle{blue, green, red, alpha}},
	vk.FormatA2R10G10B10UnormPack32: {vk.FormatA2B10G10R10UnormPack32, swizzle{blue, green, red, alpha}},
	vk.FormatA2R10G10B10UintPack32:  {vk.FormatA2B10G10R10UintPack32, swizzle{blue, green, red, alpha}},
}

// compose returns the swizzle that is inner and then outer.
func compose(outer, inner swizzle) swizzle {
	for i, from := range outer {
		if from == vk.ComponentSwizzleIdentity {
			outer[i] = inner[i]
		} else if from >= red && from <= alpha {
			outer[i] = inner[from-red]
		}
	}
	return outer
}

// widened returns the four-channel format for one that few devices have, or f itself.
// Vulkan lists each group of formats in the same order of numeric types.
func widened(f vk.Format) vk.Format {
	switch {
	case f == vk.FormatR8Srgb || f == vk.FormatR8G8Srgb:
		return vk.FormatR8G8B8A8Srgb
	case f >= vk.FormatR8G8B8Unorm && f <= vk.FormatB8G8R8Srgb:
		return f - vk.FormatR8G8B8Unorm + vk.FormatR8G8B8A8Unorm
	case f >= vk.FormatR16G16B16Unorm && f <= vk.FormatR16G16B16Sfloat:
		return f - vk.FormatR16G16B16Unorm + vk.FormatR16G16B16A16Unorm
	case f >= vk.FormatR32G32B32Uint && f <= vk.FormatR32G32B32Sfloat:
		return f - vk.FormatR32G32B32Uint + vk.FormatR32G32B32A32Uint
	}
	return f
}

// widener adds the channels that sampling the narrow format would: zero, and an alpha of one.
func widener(narrow, wide vk.Format) func([]byte) []byte {
	from, _ := narrow.Block(vk.ImageAspectColor)
	to, _ := wide.Block(vk.ImageAspectColor)
	channel := to.Bytes / 4
	unit := uint32(1)
	switch _, numeric, _ := strings.Cut(wide.String(), "_"); numeric {
	case "UNORM", "SRGB":
		unit = 1<<(8*channel) - 1
	case "SNORM":
		unit = 1<<(8*channel-1) - 1
	case "SFLOAT":
		unit = map[uint32]uint32{2: 0x3c00, 4: 0x3f800000}[channel]
	}
	rest := binary.LittleEndian.AppendUint32(make([]byte, 3*channel), unit)[from.Bytes:to.Bytes]
	return func(data []byte) []byte {
		out := make([]byte, 0, len(data)/int(from.Bytes)*int(to.Bytes))
		for texel := range slices.Chunk(data, int(from.Bytes)) {
			out = append(append(out, texel...), rest...)
		}
		return out
	}
}

// splitDepthStencil parts what files interleave, since Vulkan copies one aspect at a time.
func splitDepthStencil(f vk.Format, data []byte) (depth, stencil []byte) {
	size := 4
	if f == vk.FormatD32SfloatS8Uint {
		size = 8
	}
	for texel := range slices.Chunk(data, size) {
		if f == vk.FormatD24UnormS8Uint {
			depth, stencil = append(depth, texel[1], texel[2], texel[3], 0), append(stencil, texel[0])
		} else {
			depth, stencil = append(depth, texel[:size/2]...), append(stencil, texel[size/2])
		}
	}
	return depth, stencil
}
