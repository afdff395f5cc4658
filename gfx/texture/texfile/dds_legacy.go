package texfile

import (
	"cmp"
	"encoding/binary"
	"fmt"
	"slices"
	"strings"

	"example.com/vkframe/gfx/vk"
)

// ddsPixelFormat names a format by a FourCC, or describes it by the masks of its channels.
type ddsPixelFormat struct {
	Size, Flags uint32
	FourCC      [4]byte
	Bits        uint32
	Masks       masks
}

// masks are of red, green, blue and alpha.
type masks [4]uint32

const (
	ddsAlphaPixels   = 0x1
	ddsAlphaOnly     = 0x2
	ddsFourCC        = 0x4
	ddsPalette       = 0x8 | 0x20
	ddsRGB           = 0x40
	ddsYUV           = 0x200
	ddsPremultiplied = 0x8000
	ddsLuminance     = 0x20000
	ddsBumpLuminance = 0x40000
	ddsSigned        = 0x80000

	ddsMasked = ddsAlphaOnly | ddsPalette | ddsRGB | ddsYUV | ddsLuminance | ddsBumpLuminance | ddsSigned
)

// fourCC returns "" if there is none, or if the flags show it to be left over.
func (p *ddsPixelFormat) fourCC() string {
	if p.FourCC == [4]byte{} || p.Flags&ddsFourCC == 0 && p.Flags&ddsMasked != 0 {
		return ""
	}
	return string(p.FourCC[:])
}

func (p *ddsPixelFormat) encoding() encoding {
	code := p.fourCC()
	if code == "" {
		return p.masked()
	}
	number := binary.LittleEndian.Uint32(p.FourCC[:])
	if e := cmp.Or(fourCCs[strings.TrimRight(code, " \x00")], d3dFormats[number]); e != (encoding{}) {
		return e
	}
	if number < 256 {
		return encoding{foreign: fmt.Sprintf("Direct3D 9 format %d", number)}
	}
	return encoding{foreign: fmt.Sprintf("DDS FourCC %+q", code)}
}

var fourCCs = map[string]encoding{
	"DXT1": {format: vk.FormatBC1RGBAUnorm},
	"DXT2": {format: vk.FormatBC2Unorm}, "DXT3": {format: vk.FormatBC2Unorm},
	"DXT4": {format: vk.FormatBC3Unorm}, "DXT5": {format: vk.FormatBC3Unorm},
	"ATI1": {format: vk.FormatBC4Unorm}, "BC4U": {format: vk.FormatBC4Unorm}, "BC4S": {format: vk.FormatBC4Snorm},
	"ATI2": {format: vk.FormatBC5Unorm}, "BC5U": {format: vk.FormatBC5Unorm}, "BC5S": {format: vk.FormatBC5Snorm},
	"A2XY": {format: vk.FormatBC5Unorm},
	"BC6H": {format: vk.FormatBC6HUfloat}, "BC7L": {format: vk.FormatBC7Unorm}, "BC7": {format: vk.FormatBC7Unorm},
	"ETC": {format: vk.FormatETC2R8G8B8Unorm}, "ETC1": {format: vk.FormatETC2R8G8B8Unorm},
	"YUY2": {format: vk.FormatG8B8G8R8_422Unorm}, "GRGB": {format: vk.FormatG8B8G8R8_422Unorm, swizzle: "bgra"},
	"UYVY": {format: vk.FormatB8G8R8G8_422Unorm}, "RGBG": {format: vk.FormatB8G8R8G8_422Unorm, swizzle: "bgra"},
}

// d3dFormats are the values of D3DFORMAT that writers put in place of a FourCC.
var d3dFormats = map[uint32]encoding{
	20: {format: vk.FormatB8G8R8Unorm}, 21: {format: vk.FormatB8G8R8A8Unorm}, 22: {format: vk.FormatB8G8R8A8Unorm, swizzle: "rgb1"},
	23: {format: vk.FormatR5G6B5UnormPack16}, 28: {format: vk.FormatR8Unorm, swizzle: "000r"},
	24: {format: vk.FormatA1R5G5B5UnormPack16, swizzle: "rgb1"}, 25: {format: vk.FormatA1R5G5B5UnormPack16},
	26: {format: vk.FormatA4R4G4B4UnormPack16}, 30: {format: vk.FormatA4R4G4B4UnormPack16, swizzle: "rgb1"},
	31: {format: vk.FormatA2B10G10R10UnormPack32}, 35: {format: vk.FormatA2R10G10B10UnormPack32},
	32: {format: vk.FormatR8G8B8A8Unorm}, 33: {format: vk.FormatR8G8B8A8Unorm, swizzle: "rgb1"},
	34: {format: vk.FormatR16G16Unorm}, 36: {format: vk.FormatR16G16B16A16Unorm},
	50: {format: vk.FormatR8Unorm, swizzle: "rrr1"}, 51: {format: vk.FormatR8G8Unorm, swizzle: "rrrg"},
	60: {format: vk.FormatR8G8Snorm}, 63: {format: vk.FormatR8G8B8A8Snorm}, 64: {format: vk.FormatR16G16Snorm},
	80: {format: vk.FormatD16Unorm}, 81: {format: vk.FormatR16Unorm, swizzle: "rrr1"}, 82: {format: vk.FormatD32Sfloat},
	110: {format: vk.FormatR16G16B16A16Snorm},
	111: {format: vk.FormatR16Sfloat}, 112: {format: vk.FormatR16G16Sfloat}, 113: {format: vk.FormatR16G16B16A16Sfloat},
	114: {format: vk.FormatR32Sfloat}, 115: {format: vk.FormatR32G32Sfloat}, 116: {format: vk.FormatR32G32B32A32Sfloat},
}

// maskedFormats has the channels of each format that masks can describe, in order of preference.
var maskedFormats = [...]struct {
	bits             uint32
	masks            masks
	unsigned, signed vk.Format
}{
	{8, masks{0xff}, vk.FormatR8Unorm, vk.FormatR8Snorm},
	{8, masks{0xf0, 0x0f}, vk.FormatR4G4UnormPack8, 0},
	{16, masks{0xff, 0xff00}, vk.FormatR8G8Unorm, vk.FormatR8G8Snorm},
	{16, masks{0xffff}, vk.FormatR16Unorm, vk.FormatR16Snorm},
	{16, masks{0xf800, 0x7e0, 0x1f}, vk.FormatR5G6B5UnormPack16, 0},
	{16, masks{0x1f, 0x7e0, 0xf800}, vk.FormatB5G6R5UnormPack16, 0},
	{16, masks{0x7c00, 0x3e0, 0x1f, 0x8000}, vk.FormatA1R5G5B5UnormPack16, 0},
	{16, masks{0xf800, 0x7c0, 0x3e, 0x1}, vk.FormatR5G5B5A1UnormPack16, 0},
	{16, masks{0x3e, 0x7c0, 0xf800, 0x1}, vk.FormatB5G5R5A1UnormPack16, 0},
	{16, masks{0xf0, 0xf00, 0xf000, 0xf}, vk.FormatB4G4R4A4UnormPack16, 0},
	{16, masks{0xf000, 0xf00, 0xf0, 0xf}, vk.FormatR4G4B4A4UnormPack16, 0},
	{16, masks{0xf00, 0xf0, 0xf, 0xf000}, vk.FormatA4R4G4B4UnormPack16, 0},
	{16, masks{0xf, 0xf0, 0xf00, 0xf000}, vk.FormatA4B4G4R4UnormPack16, 0},
	{24, masks{0xff, 0xff00, 0xff0000}, vk.FormatR8G8B8Unorm, vk.FormatR8G8B8Snorm},
	{24, masks{0xff0000, 0xff00, 0xff}, vk.FormatB8G8R8Unorm, vk.FormatB8G8R8Snorm},
	{32, masks{0xff, 0xff00, 0xff0000, 0xff000000}, vk.FormatR8G8B8A8Unorm, vk.FormatR8G8B8A8Snorm},
	{32, masks{0xff0000, 0xff00, 0xff, 0xff000000}, vk.FormatB8G8R8A8Unorm, vk.FormatB8G8R8A8Snorm},
	{32, masks{0x3ff, 0xffc00, 0x3ff00000, 0xc0000000}, vk.FormatA2B10G10R10UnormPack32, 0},
	{32, masks{0x3ff00000, 0xffc00, 0x3ff, 0xc0000000}, vk.FormatA2R10G10B10UnormPack32, 0},
	{32, masks{0xffff, 0xffff0000}, vk.FormatR16G16Unorm, vk.FormatR16G16Snorm},
	{32, masks{0xffffffff}, vk.FormatR32Sfloat, 0}, // Direct3D 9 has no other channel this wide
}

// masked finds the format that has all the file's channels and needs the least swizzling.
func (p *ddsPixelFormat) masked() encoding {
	switch {
	case p.Flags&ddsPalette != 0:
		return encoding{foreign: "DDS with a palette"}
	case p.Flags&(ddsYUV|ddsBumpLuminance) != 0:
		return encoding{foreign: "DDS with YUV or bump luminance masks"}
	}
	bits, want := p.channels()
	best, fewest := encoding{foreign: fmt.Sprintf("DDS with %d-bit texels and masks %#x", p.Bits, p.Masks)}, len(want)+1
	for _, c := range maskedFormats {
		format := c.unsigned
		if p.Flags&ddsSigned != 0 {
			format = c.signed
		}
		if c.bits != bits || format == vk.FormatUndefined || want == (masks{}) {
			continue
		}
		if swizzle, changes, ok := want.within(c.masks); ok && changes < fewest {
			best, fewest = encoding{format: format, swizzle: swizzle}, changes
		}
	}
	return best
}

// channels returns the size of a texel and the bits that each of its channels comes from.
func (p *ddsPixelFormat) channels() (bits uint32, m masks) {
	bits, m = p.Bits, p.Masks
	if p.Flags&ddsMasked != 0 && p.Flags&(ddsAlphaPixels|ddsAlphaOnly|ddsSigned) == 0 {
		m[3] = 0
	}
	switch {
	case p.Flags&ddsRGB != 0:
	case p.Flags&ddsLuminance != 0:
		if bits == 8 && m[3] == 0xff00 { // the writer did not count alpha
			bits = 16
		}
		if bits < 32 && (m[0] == 0 || m[0]>>bits != 0) { // the masks are those of 32-bit colour
			if m[0], m[3] = 1<<bits-1, 0; bits == 16 && p.Flags&ddsAlphaPixels != 0 {
				m[0], m[3] = 0xff, 0xff00
			}
		}
		m[1], m[2] = m[0], m[0]
	case p.Flags&ddsAlphaOnly != 0 && bits == 8:
		m = masks{3: 0xff}
	}
	return bits, m
}

// within returns the swizzle that picks these channels out of a format's.
func (m masks) within(format masks) (swizzle string, changes int, ok bool) {
	var letters strings.Builder
	for i, mask := range m {
		switch from := slices.Index(format[:], mask); {
		case mask == format[i]:
			letters.WriteByte("rgba"[i])
			continue
		case mask == 0:
			letters.WriteByte("0001"[i])
		case from < 0:
			return "", 0, false
		default:
			letters.WriteByte("rgba"[from])
		}
		changes++
	}
	return letters.String(), changes, true
}
