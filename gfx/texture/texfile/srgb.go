package texfile

import "example.com/vkframe/gfx/vk"

// WithSRGB returns the SRGB or the UNORM format of a pair that differ only in that.
// It returns any other format unchanged.
func WithSRGB(f vk.Format, srgb bool) vk.Format {
	// Vulkan lists byte formats in runs of seven from UNORM to SRGB, and compressed
	// ones in pairs.
	var first, run vk.Format
	switch {
	case f >= vk.FormatR8Unorm && f <= vk.FormatA8B8G8R8SrgbPack32:
		first, run = vk.FormatR8Unorm, 7
	case f >= vk.FormatBC1RGBUnorm && f <= vk.FormatBC3Srgb,
		f >= vk.FormatBC7Unorm && f <= vk.FormatETC2R8G8B8A8Srgb,
		f >= vk.FormatASTC4x4Unorm && f <= vk.FormatASTC12x12Srgb:
		first, run = vk.FormatBC1RGBUnorm, 2
	default:
		return f
	}
	switch place := (f - first) % run; {
	case place == 0 && srgb:
		return f + run - 1
	case place == run-1 && !srgb:
		return f - place
	}
	return f
}
