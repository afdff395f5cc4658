package texfile

import (
	"fmt"

	"example.com/vkframe/gfx/vk"
)

// The values of OpenGL's format argument.
const (
	glStencilIndex   = 0x1901
	glDepthComponent = 0x1902
	glRed            = 0x1903
	glAlpha          = 0x1906
	glRGB            = 0x1907
	glRGBA           = 0x1908
	glLuminance      = 0x1909
	glLuminanceAlpha = 0x190A
	glBGR            = 0x80E0
	glBGRA           = 0x80E1
	glRG             = 0x8227
	glRGInteger      = 0x8228
	glDepthStencil   = 0x84F9
	glSRGB           = 0x8C40
	glSRGBAlpha      = 0x8C42
	glRedInteger     = 0x8D94
	glRGBInteger     = 0x8D98
	glRGBAInteger    = 0x8D99
	glBGRInteger     = 0x8D9A
	glBGRAInteger    = 0x8D9B
)

// The values of OpenGL's type argument.
const (
	glByte               = 0x1400
	glUnsignedByte       = 0x1401
	glShort              = 0x1402
	glUnsignedShort      = 0x1403
	glInt                = 0x1404
	glUnsignedInt        = 0x1405
	glFloat              = 0x1406
	glHalfFloat          = 0x140B
	glHalfFloatOES       = 0x8D61
	glShort4444          = 0x8033
	glShort5551          = 0x8034
	glInt8888            = 0x8035
	glShort565           = 0x8363
	glShort565Rev        = 0x8364
	glShort4444Rev       = 0x8365
	glShort1555Rev       = 0x8366
	glInt8888Rev         = 0x8367
	glInt2101010Rev      = 0x8368
	glInt248             = 0x84FA
	glInt10F11F11FRev    = 0x8C3B
	glInt5999Rev         = 0x8C3E
	glFloat32UnsignedInt = 0x8DAD
)

// glEncoding finds the encoding of a KTX 1 file, and the size of its words. Plain texels
// are laid out by format and type: the internal format only says whether they are sRGB.
func glEncoding(internal, format, typ uint32) (e encoding, wordSize int) {
	if e, ok := glCompressed(internal); ok {
		return e, 1
	}
	if e, ok := glPacked[[2]uint32{format, typ}]; ok {
		block, _ := storedBlock(e.format)
		return glColorSpace(e, internal), min(int(block.Bytes), 4)
	}
	c, known := glChannels[format]
	t := glTypes[typ]
	formats := t.plain
	if c.integer {
		formats = t.integer
	}
	if !known || formats[0] == vk.FormatUndefined {
		return encoding{foreign: fmt.Sprintf("OpenGL internal format %#x (format %#x, type %#x)", internal, format, typ)}, 1
	}
	e = encoding{format: formats[c.count-1], swizzle: c.swizzle}
	if c.swizzle == "bgra" && t.size == 1 { // Vulkan has this order for bytes alone
		e = encoding{format: e.format + vk.FormatB8G8R8Unorm - vk.FormatR8G8B8Unorm}
	}
	return glColorSpace(e, internal), t.size
}

func glColorSpace(e encoding, internal uint32) encoding {
	const sluminance8, sr8, srg8 = 0x8C47, 0x8FBD, 0x8FBE
	if internal >= glSRGB && internal <= sluminance8 || internal == sr8 || internal == srg8 {
		e.format = WithSRGB(e.format, true)
	}
	return e
}

var glChannels = map[uint32]struct {
	count   int
	swizzle string
	integer bool
}{
	glRed: {count: 1}, glRG: {count: 2}, glRGB: {count: 3}, glRGBA: {count: 4}, glSRGB: {count: 3}, glSRGBAlpha: {count: 4},
	glBGR: {count: 3, swizzle: "bgra"}, glBGRA: {count: 4, swizzle: "bgra"},
	glAlpha: {count: 1, swizzle: "000r"}, glLuminance: {count: 1, swizzle: "rrr1"}, glLuminanceAlpha: {count: 2, swizzle: "rrrg"},
	glRedInteger: {1, "", true}, glRGInteger: {2, "", true}, glRGBInteger: {3, "", true}, glRGBAInteger: {4, "", true},
	glBGRInteger: {3, "bgra", true}, glBGRAInteger: {4, "bgra", true},
}

// byChannels has the formats of one to four channels.
type byChannels [4]vk.Format

var halfFloats = byChannels{vk.FormatR16Sfloat, vk.FormatR16G16Sfloat, vk.FormatR16G16B16Sfloat, vk.FormatR16G16B16A16Sfloat}

var glTypes = map[uint32]struct {
	size           int
	plain, integer byChannels
}{
	glUnsignedByte: {1,
		byChannels{vk.FormatR8Unorm, vk.FormatR8G8Unorm, vk.FormatR8G8B8Unorm, vk.FormatR8G8B8A8Unorm},
		byChannels{vk.FormatR8Uint, vk.FormatR8G8Uint, vk.FormatR8G8B8Uint, vk.FormatR8G8B8A8Uint}},
	glByte: {1,
		byChannels{vk.FormatR8Snorm, vk.FormatR8G8Snorm, vk.FormatR8G8B8Snorm, vk.FormatR8G8B8A8Snorm},
		byChannels{vk.FormatR8Sint, vk.FormatR8G8Sint, vk.FormatR8G8B8Sint, vk.FormatR8G8B8A8Sint}},
	glUnsignedShort: {2,
		byChannels{vk.FormatR16Unorm, vk.FormatR16G16Unorm, vk.FormatR16G16B16Unorm, vk.FormatR16G16B16A16Unorm},
		byChannels{vk.FormatR16Uint, vk.FormatR16G16Uint, vk.FormatR16G16B16Uint, vk.FormatR16G16B16A16Uint}},
	glShort: {2,
		byChannels{vk.FormatR16Snorm, vk.FormatR16G16Snorm, vk.FormatR16G16B16Snorm, vk.FormatR16G16B16A16Snorm},
		byChannels{vk.FormatR16Sint, vk.FormatR16G16Sint, vk.FormatR16G16B16Sint, vk.FormatR16G16B16A16Sint}},
	glUnsignedInt:  {size: 4, integer: byChannels{vk.FormatR32Uint, vk.FormatR32G32Uint, vk.FormatR32G32B32Uint, vk.FormatR32G32B32A32Uint}},
	glInt:          {size: 4, integer: byChannels{vk.FormatR32Sint, vk.FormatR32G32Sint, vk.FormatR32G32B32Sint, vk.FormatR32G32B32A32Sint}},
	glFloat:        {size: 4, plain: byChannels{vk.FormatR32Sfloat, vk.FormatR32G32Sfloat, vk.FormatR32G32B32Sfloat, vk.FormatR32G32B32A32Sfloat}},
	glHalfFloat:    {size: 2, plain: halfFloats},
	glHalfFloatOES: {size: 2, plain: halfFloats},
}

// glPacked is by format and type.
var glPacked = map[[2]uint32]encoding{
	{glRGB, glShort565}:                    {format: vk.FormatR5G6B5UnormPack16},
	{glRGB, glShort565Rev}:                 {format: vk.FormatB5G6R5UnormPack16},
	{glRGBA, glShort4444}:                  {format: vk.FormatR4G4B4A4UnormPack16},
	{glBGRA, glShort4444}:                  {format: vk.FormatB4G4R4A4UnormPack16},
	{glRGBA, glShort4444Rev}:               {format: vk.FormatA4B4G4R4UnormPack16},
	{glBGRA, glShort4444Rev}:               {format: vk.FormatA4R4G4B4UnormPack16},
	{glRGBA, glShort5551}:                  {format: vk.FormatR5G5B5A1UnormPack16},
	{glBGRA, glShort5551}:                  {format: vk.FormatB5G5R5A1UnormPack16},
	{glRGBA, glShort1555Rev}:               {format: vk.FormatA1R5G5B5UnormPack16, swizzle: "bgra"},
	{glBGRA, glShort1555Rev}:               {format: vk.FormatA1R5G5B5UnormPack16},
	{glRGBA, glInt8888}:                    {format: vk.FormatR8G8B8A8Unorm, swizzle: "abgr"},
	{glBGRA, glInt8888}:                    {format: vk.FormatR8G8B8A8Unorm, swizzle: "gbar"},
	{glRGBA, glInt8888Rev}:                 {format: vk.FormatR8G8B8A8Unorm},
	{glBGRA, glInt8888Rev}:                 {format: vk.FormatB8G8R8A8Unorm},
	{glRGBA, glInt2101010Rev}:              {format: vk.FormatA2B10G10R10UnormPack32},
	{glRGB, glInt2101010Rev}:               {format: vk.FormatA2B10G10R10UnormPack32, swizzle: "rgb1"},
	{glBGRA, glInt2101010Rev}:              {format: vk.FormatA2R10G10B10UnormPack32},
	{glRGBAInteger, glInt2101010Rev}:       {format: vk.FormatA2B10G10R10UintPack32},
	{glBGRAInteger, glInt2101010Rev}:       {format: vk.FormatA2R10G10B10UintPack32},
	{glRGB, glInt10F11F11FRev}:             {format: vk.FormatB10G11R11UfloatPack32},
	{glRGB, glInt5999Rev}:                  {format: vk.FormatE5B9G9R9UfloatPack32},
	{glDepthComponent, glUnsignedShort}:    {format: vk.FormatD16Unorm},
	{glDepthComponent, glFloat}:            {format: vk.FormatD32Sfloat},
	{glStencilIndex, glUnsignedByte}:       {format: vk.FormatS8Uint},
	{glDepthStencil, glInt248}:             {format: vk.FormatD24UnormS8Uint},
	{glDepthStencil, glFloat32UnsignedInt}: {format: vk.FormatD32SfloatS8Uint},
}

func glCompressed(internal uint32) (encoding, bool) {
	// Both APIs list the 14 block sizes of ASTC in one order. Vulkan interleaves sRGB.
	const astc, astcSRGB, astcSizes = 0x93B0, 0x93D0, 14
	switch {
	case internal-astc < astcSizes:
		return encoding{format: vk.FormatASTC4x4Unorm + 2*vk.Format(internal-astc)}, true
	case internal-astcSRGB < astcSizes:
		return encoding{format: vk.FormatASTC4x4Srgb + 2*vk.Format(internal-astcSRGB)}, true
	case internal-0x8C00 < 4 || internal-0x8A54 < 4 || internal-0x9137 < 2 || internal-0x93F0 < 2:
		return encoding{foreign: "PVRTC"}, true
	case internal == 0x8C92 || internal == 0x8C93 || internal == 0x87EE:
		return encoding{foreign: "ATC"}, true
	}
	e, ok := glBlocks[internal]
	return e, ok
}

var glBlocks = map[uint32]encoding{
	// S3TC
	0x83F0: {format: vk.FormatBC1RGBUnorm}, 0x8C4C: {format: vk.FormatBC1RGBSrgb},
	0x83F1: {format: vk.FormatBC1RGBAUnorm}, 0x8C4D: {format: vk.FormatBC1RGBASrgb},
	0x83F2: {format: vk.FormatBC2Unorm}, 0x8C4E: {format: vk.FormatBC2Srgb},
	0x83F3: {format: vk.FormatBC3Unorm}, 0x8C4F: {format: vk.FormatBC3Srgb},
	// RGTC
	0x8DBB: {format: vk.FormatBC4Unorm}, 0x8DBC: {format: vk.FormatBC4Snorm},
	0x8DBD: {format: vk.FormatBC5Unorm}, 0x8DBE: {format: vk.FormatBC5Snorm},
	// LATC
	0x8C70: {format: vk.FormatBC4Unorm, swizzle: "rrr1"}, 0x8C71: {format: vk.FormatBC4Snorm, swizzle: "rrr1"},
	0x8C72: {format: vk.FormatBC5Unorm, swizzle: "rrrg"}, 0x8C73: {format: vk.FormatBC5Snorm, swizzle: "rrrg"},
	// BPTC
	0x8E8C: {format: vk.FormatBC7Unorm}, 0x8E8D: {format: vk.FormatBC7Srgb},
	0x8E8E: {format: vk.FormatBC6HSfloat}, 0x8E8F: {format: vk.FormatBC6HUfloat},
	// ETC1, which is a subset of ETC2
	0x8D64: {format: vk.FormatETC2R8G8B8Unorm}, 0x88EE: {format: vk.FormatETC2R8G8B8Srgb},
	// EAC and ETC2
	0x9270: {format: vk.FormatEACR11Unorm}, 0x9271: {format: vk.FormatEACR11Snorm},
	0x9272: {format: vk.FormatEACR11G11Unorm}, 0x9273: {format: vk.FormatEACR11G11Snorm},
	0x9274: {format: vk.FormatETC2R8G8B8Unorm}, 0x9275: {format: vk.FormatETC2R8G8B8Srgb},
	0x9276: {format: vk.FormatETC2R8G8B8A1Unorm}, 0x9277: {format: vk.FormatETC2R8G8B8A1Srgb},
	0x9278: {format: vk.FormatETC2R8G8B8A8Unorm}, 0x9279: {format: vk.FormatETC2R8G8B8A8Srgb},
}
