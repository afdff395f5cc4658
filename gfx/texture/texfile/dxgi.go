package texfile

import (
	"fmt"

	"example.com/vkframe/gfx/vk"
)

func dxgiEncoding(code uint32) encoding {
	// The drafts of DXGI with ASTC give each block size typeless, UNORM, sRGB and a gap.
	const astc, astcSizes = 133, 14
	if n := code - astc; n < 4*astcSizes && n%4 < 3 {
		return encoding{format: WithSRGB(vk.FormatASTC4x4Unorm+2*vk.Format(n/4), n%4 == 2)}
	}
	if format, ok := dxgiFormats[code]; ok {
		return encoding{format: format, swizzle: dxgiSwizzles[code]}
	}
	if name, ok := dxgiForeign[code]; ok {
		return encoding{foreign: "DXGI_FORMAT_" + name}
	}
	return encoding{foreign: fmt.Sprintf("DXGI format %d", code)}
}

// dxgiFormats is by DXGI_FORMAT. A row that starts with a format twice starts with the
// typeless one, which is read as UNORM, or as float if there is no such thing.
var dxgiFormats = map[uint32]vk.Format{
	1: vk.FormatR32G32B32A32Sfloat, 2: vk.FormatR32G32B32A32Sfloat, 3: vk.FormatR32G32B32A32Uint, 4: vk.FormatR32G32B32A32Sint,
	5: vk.FormatR32G32B32Sfloat, 6: vk.FormatR32G32B32Sfloat, 7: vk.FormatR32G32B32Uint, 8: vk.FormatR32G32B32Sint,
	9: vk.FormatR16G16B16A16Unorm, 11: vk.FormatR16G16B16A16Unorm, 10: vk.FormatR16G16B16A16Sfloat,
	12: vk.FormatR16G16B16A16Uint, 13: vk.FormatR16G16B16A16Snorm, 14: vk.FormatR16G16B16A16Sint,
	15: vk.FormatR32G32Sfloat, 16: vk.FormatR32G32Sfloat, 17: vk.FormatR32G32Uint, 18: vk.FormatR32G32Sint,
	19: vk.FormatD32SfloatS8Uint, 20: vk.FormatD32SfloatS8Uint,
	23: vk.FormatA2B10G10R10UnormPack32, 24: vk.FormatA2B10G10R10UnormPack32, 25: vk.FormatA2B10G10R10UintPack32,
	26: vk.FormatB10G11R11UfloatPack32,
	27: vk.FormatR8G8B8A8Unorm, 28: vk.FormatR8G8B8A8Unorm, 29: vk.FormatR8G8B8A8Srgb,
	30: vk.FormatR8G8B8A8Uint, 31: vk.FormatR8G8B8A8Snorm, 32: vk.FormatR8G8B8A8Sint,
	33: vk.FormatR16G16Unorm, 35: vk.FormatR16G16Unorm, 34: vk.FormatR16G16Sfloat,
	36: vk.FormatR16G16Uint, 37: vk.FormatR16G16Snorm, 38: vk.FormatR16G16Sint,
	39: vk.FormatR32Sfloat, 41: vk.FormatR32Sfloat, 40: vk.FormatD32Sfloat, 42: vk.FormatR32Uint, 43: vk.FormatR32Sint,
	46: vk.FormatX8D24UnormPack32,
	48: vk.FormatR8G8Unorm, 49: vk.FormatR8G8Unorm, 50: vk.FormatR8G8Uint, 51: vk.FormatR8G8Snorm, 52: vk.FormatR8G8Sint,
	53: vk.FormatR16Unorm, 56: vk.FormatR16Unorm, 54: vk.FormatR16Sfloat, 55: vk.FormatD16Unorm,
	57: vk.FormatR16Uint, 58: vk.FormatR16Snorm, 59: vk.FormatR16Sint,
	60: vk.FormatR8Unorm, 61: vk.FormatR8Unorm, 62: vk.FormatR8Uint, 63: vk.FormatR8Snorm, 64: vk.FormatR8Sint,
	65: vk.FormatR8Unorm, 67: vk.FormatE5B9G9R9UfloatPack32,
	68: vk.FormatB8G8R8G8_422Unorm, 69: vk.FormatG8B8G8R8_422Unorm,
	70: vk.FormatBC1RGBAUnorm, 71: vk.FormatBC1RGBAUnorm, 72: vk.FormatBC1RGBASrgb,
	73: vk.FormatBC2Unorm, 74: vk.FormatBC2Unorm, 75: vk.FormatBC2Srgb,
	76: vk.FormatBC3Unorm, 77: vk.FormatBC3Unorm, 78: vk.FormatBC3Srgb,
	79: vk.FormatBC4Unorm, 80: vk.FormatBC4Unorm, 81: vk.FormatBC4Snorm,
	82: vk.FormatBC5Unorm, 83: vk.FormatBC5Unorm, 84: vk.FormatBC5Snorm,
	85: vk.FormatR5G6B5UnormPack16, 86: vk.FormatA1R5G5B5UnormPack16,
	90: vk.FormatB8G8R8A8Unorm, 87: vk.FormatB8G8R8A8Unorm, 91: vk.FormatB8G8R8A8Srgb,
	92: vk.FormatB8G8R8A8Unorm, 88: vk.FormatB8G8R8A8Unorm, 93: vk.FormatB8G8R8A8Srgb,
	94: vk.FormatBC6HUfloat, 95: vk.FormatBC6HUfloat, 96: vk.FormatBC6HSfloat,
	97: vk.FormatBC7Unorm, 98: vk.FormatBC7Unorm, 99: vk.FormatBC7Srgb,
	107: vk.FormatG8B8G8R8_422Unorm, 108: vk.FormatG10X6B10X6G10X6R10X6_422Unorm4Pack16, 109: vk.FormatG16B16G16R16_422Unorm,
	115: vk.FormatA4R4G4B4UnormPack16, 191: vk.FormatR4G4B4A4UnormPack16,
}

// dxgiSwizzles is for A8, for RGBG and GRGB, and for the forms of B8G8R8X8.
var dxgiSwizzles = map[uint32]string{65: "000r", 68: "bgra", 69: "bgra", 88: "rgb1", 92: "rgb1", 93: "rgb1"}

var dxgiForeign = map[uint32]string{
	0: "UNKNOWN", 44: "R24G8_TYPELESS", 45: "D24_UNORM_S8_UINT", 66: "R1_UNORM", 89: "R10G10B10_XR_BIAS_A2_UNORM",
	100: "AYUV", 101: "Y410", 102: "Y416", 103: "NV12", 104: "P010", 105: "P016", 106: "420_OPAQUE",
	110: "NV11", 111: "AI44", 112: "IA44", 113: "P8", 114: "A8P8", 130: "P208", 131: "V208", 132: "V408",
}
