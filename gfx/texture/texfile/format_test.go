package texfile

import (
	"encoding/binary"
	"errors"
	"fmt"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"

	"example.com/vkframe/gfx/vk"
	tt "example.com/vkframe/internal/test/texturetest"
)

func TestLegacyDDSFormats(t *testing.T) {
	const rgba, la = ddsRGB | ddsAlphaPixels, ddsLuminance | ddsAlphaPixels
	for _, c := range []struct {
		flags, bits uint32
		masks       masks
		fourCC      string
		format      vk.Format
		swizzle     string
	}{
		{rgba, 32, masks{0xff, 0xff00, 0xff0000, 0xff000000}, "", vk.FormatR8G8B8A8Unorm, ""},
		{rgba, 32, masks{0xff0000, 0xff00, 0xff, 0xff000000}, "DXT1", vk.FormatB8G8R8A8Unorm, ""},
		{0, 32, masks{0xff0000, 0xff00, 0xff, 0xff000000}, "", vk.FormatB8G8R8A8Unorm, ""},
		{ddsFourCC | ddsRGB, 24, masks{0xff, 0xff00, 0xff0000}, "", vk.FormatR8G8B8Unorm, ""},
		{ddsRGB, 32, masks{0xff0000, 0xff00, 0xff, 0xff000000}, "", vk.FormatB8G8R8A8Unorm, "rgb1"},
		{rgba, 32, masks{0xff000000, 0xff0000, 0xff00, 0xff}, "", vk.FormatR8G8B8A8Unorm, "abgr"},
		{rgba, 32, masks{0x3ff, 0xffc00, 0x3ff00000, 0xc0000000}, "", vk.FormatA2B10G10R10UnormPack32, ""},
		{ddsRGB, 32, masks{0xffff, 0xffff0000}, "", vk.FormatR16G16Unorm, ""},
		{ddsRGB, 16, masks{0x7c00, 0x3e0, 0x1f}, "", vk.FormatA1R5G5B5UnormPack16, "rgb1"},
		{rgba, 16, masks{0xf00, 0xf0, 0xf, 0xf000}, "", vk.FormatA4R4G4B4UnormPack16, ""},
		{rgba, 16, masks{0xff, 0, 0, 0xff00}, "", vk.FormatR8G8Unorm, "r0bg"},
		{ddsRGB, 8, masks{0xff, 0xff, 0xff}, "", vk.FormatR8Unorm, "rrra"},
		{ddsLuminance, 8, masks{0xff}, "DX10", vk.FormatR8Unorm, "rrra"},
		{ddsLuminance, 8, masks{0xff000000, 0xff000000, 0xff000000}, "", vk.FormatR8Unorm, "rrra"},
		{ddsLuminance, 16, masks{0xffff}, "", vk.FormatR16Unorm, "rrra"},
		{la, 16, masks{0xff, 0, 0, 0xff00}, "", vk.FormatR8G8Unorm, "rrrg"},
		{la, 8, masks{0xff, 0, 0, 0xff00}, "", vk.FormatR8G8Unorm, "rrrg"},
		{la, 8, masks{0x0f, 0, 0, 0xf0}, "", vk.FormatR4G4UnormPack8, "gggr"},
		{ddsAlphaOnly, 8, masks{3: 0xff}, "", vk.FormatR8Unorm, "0gbr"},
		{ddsSigned, 16, masks{0xff, 0xff00}, "", vk.FormatR8G8Snorm, ""},
		{ddsSigned, 32, masks{0xff, 0xff00, 0xff0000, 0xff000000}, "", vk.FormatR8G8B8A8Snorm, ""},
		{0, 0, masks{}, "DXT5", vk.FormatBC3Unorm, ""},
		{ddsFourCC, 0, masks{}, "BC4S", vk.FormatBC4Snorm, ""},
		{ddsFourCC, 16, masks{0x7c00, 0x3e0, 0x1f, 0x8000}, "\x19", vk.FormatA1R5G5B5UnormPack16, ""},
		{ddsFourCC, 0, masks{}, "\x1e", vk.FormatA4R4G4B4UnormPack16, "rgb1"},
		{ddsFourCC, 0, masks{}, "t", vk.FormatR32G32B32A32Sfloat, ""},
	} {
		t.Run(fmt.Sprint(c.format, c.masks), func(t *testing.T) {
			d := tt.DDS{Shape: shapes["2D"], Pitch: 12345, PixelFlags: c.flags, Bits: c.bits, Masks: c.masks, FourCC: c.fourCC}
			block, _ := c.format.Block(vk.ImageAspectColor)
			levels := d.Texels(block)
			f := mustParse(t, d.File(levels))
			assert.Equal(t, c.format, f.Info().Format)
			assert.Equal(t, swizzle(c.swizzle), f.Info().Swizzle)
			holdsLevels(t, f, levels)
		})
	}
}

func TestDDSHeadersAsWritersLeaveThem(t *testing.T) {
	flat, cube := shapes["2D"], shapes["cube"]
	three := tt.Shape{Width: 7, Height: 7, Layers: 3, Levels: 3}
	for name, c := range map[string]struct {
		header               tt.DDS
		depth, layers, faces uint32
	}{
		"a cube with no faces named": {tt.DDS{Shape: cube, Caps2: ddsCaps2Cube}, 1, 1, 6},
		"faces with no cube flag":    {tt.DDS{Shape: cube, Caps2: ddsCaps2Faces}, 1, 1, 6},
		"a partial cube":             {tt.DDS{Shape: three, Caps2: ddsCaps2Cube | 0x5400}, 1, 3, 1},
		"a volume by its caps":       {tt.DDS{Shape: shapes["3D"], Caps2: ddsCaps2Volume}, 9, 1, 1},
		"a volume by its flags":      {tt.DDS{Shape: shapes["3D"], Flags: ddsFlagDepth}, 9, 1, 1},
		"zero counts in DX10":        {tt.DDS{Shape: flat, DX10: &[5]uint32{60}}, 1, 1, 1},
		"faces counted as layers":    {tt.DDS{Shape: cube, Flags: ddsFlagLevels, DX10: &[5]uint32{61, 3, 4, 6}}, 1, 1, 6},
	} {
		t.Run(name, func(t *testing.T) {
			c.header.PixelFlags, c.header.Bits = ddsAlphaOnly, 8
			levels := c.header.Texels(tt.Texel(1))
			f := mustParse(t, c.header.File(levels))
			i := f.Info()
			assert.Equal(t, []uint32{c.depth, c.layers, c.faces}, []uint32{i.Depth, i.Layers, i.Faces})
			holdsLevels(t, f, levels)
		})
	}

	d := tt.DDS{Shape: flat, PixelFlags: ddsRGB, Bits: 24, Masks: masks{0xff0000, 0xff00, 0xff}, Pitch: 40}
	levels := flat.Texels(tt.Texel(3))
	var padded [][]byte
	for i, level := range levels {
		padded = append(padded, tt.PadRows(level, 3*(flat.Width>>i)))
	}
	holdsLevels(t, mustParse(t, d.File(padded)), levels)
	holdsLevels(t, mustParse(t, d.File(levels)), levels)                       // that pitch is merely wrong
	holdsLevels(t, mustParse(t, append(d.File(levels), "trailer"...)), levels) // as is this
	holdsLevels(t, mustParse(t, d.File(levels[:1])), levels[:1])               // and this count, which no flag backs
}

func TestKTX1SizesThatLeaveOutThePadding(t *testing.T) {
	s := tt.Shape{Width: 4, Height: 4, Levels: 3}
	levels := s.Texels(tt.Texel(3))
	file := tt.KTX1{Shape: s, Type: glUnsignedByte, Format: glRGB}.File(levels)[:ktx1HeaderSize]
	for i, level := range levels {
		file = binary.LittleEndian.AppendUint32(file, uint32(len(level)))
		file = append(file, tt.PadRows(level, 3*(s.Width>>i))...)
	}
	holdsLevels(t, mustParse(t, file), levels)
	_, err := parse(file[:len(file)-1])
	assert.ErrorIs(t, err, ErrMalformed)
}

func TestOpenGLFormats(t *testing.T) {
	for _, c := range []struct {
		internal, format, typ, size uint32
		want                        vk.Format
		swizzle                     string
	}{
		{0x8040, glLuminance, glUnsignedByte, 1, vk.FormatR8Unorm, "rrr1"},
		{0x8C45, glLuminanceAlpha, glUnsignedByte, 1, vk.FormatR8G8Srgb, "rrrg"},
		{glAlpha, glAlpha, glUnsignedByte, 1, vk.FormatR8Unorm, "000r"},
		{0x8C43, glBGRA, glUnsignedByte, 1, vk.FormatB8G8R8A8Srgb, ""},
		{0x8D8F, glBGRInteger, glByte, 1, vk.FormatB8G8R8Sint, ""},
		{0x805B, glBGRA, glUnsignedShort, 2, vk.FormatR16G16B16A16Unorm, "bgra"},
		{0x823C, glRGInteger, glUnsignedInt, 4, vk.FormatR32G32Uint, ""},
		{0x8D62, glRGB, glShort565, 2, vk.FormatR5G6B5UnormPack16, ""},
		{0x8C3D, glRGB, glInt5999Rev, 4, vk.FormatE5B9G9R9UfloatPack32, ""},
		{0x81A5, glDepthComponent, glUnsignedShort, 2, vk.FormatD16Unorm, ""},
		{0x93B7, 0, 0, 1, vk.FormatASTC8x8Unorm, ""},
		{0x93DD, 0, 0, 1, vk.FormatASTC12x12Srgb, ""},
		{0x8C72, 0, 0, 1, vk.FormatBC5Unorm, "rrrg"},
	} {
		k := tt.KTX1{Shape: shapes["2D"], Internal: c.internal, Format: c.format, Type: c.typ, TypeSize: c.size, BigEndian: true}
		block, _ := storedBlock(c.want)
		if c.typ != 0 {
			k.TexelBytes = block.Bytes
		}
		levels := k.Texels(block)
		f := mustParse(t, k.File(levels))
		assert.Equal(t, c.want, f.Info().Format)
		assert.Equal(t, swizzle(c.swizzle), f.Info().Swizzle, c.want)
		holdsLevels(t, f, levels)
	}
}

func TestMetadata(t *testing.T) {
	s := tt.Shape{Width: 4, Height: 4}
	levels := s.Texels(tt.Texel(1))
	i := mustParse(t, tt.KTX2{
		Shape: s, Format: vk.FormatR8Unorm, Flags: 1, Keys: map[string]string{"KTXorientation": "ru", "KTXswizzle": "1r0a", "other": "l"},
	}.File(levels)).Info()
	assert.Equal(t, [4]vk.ComponentSwizzle{vk.ComponentSwizzleOne, vk.ComponentSwizzleR, vk.ComponentSwizzleZero}, i.Swizzle)
	assert.Equal(t, Orientation{FlipY: true}, i.Orientation)
	assert.True(t, i.Premultiplied && i.GenerateLevels)

	s.Depth = 1
	i = mustParse(t, tt.KTX1{
		Shape: s, Type: glUnsignedByte, TypeSize: 1, Format: glRed, BigEndian: true, Keys: map[string]string{"KTXOrientation": "S=l,T=d,R=o"},
	}.File(levels)).Info()
	assert.Equal(t, Orientation{FlipX: true}, i.Orientation)
	assert.Equal(t, 2, i.Dimensions)

	assert.True(t, mustParse(t, tt.DDS{Shape: s, FourCC: "DXT4"}.File(levels)).Info().Premultiplied)
	assert.True(t, mustParse(t, tt.DDS{Shape: s, DX10: &[5]uint32{98, 3, 0, 1, 2}}.File(levels)).Info().Premultiplied)
	i = mustParse(t, tt.DDS{Shape: s, DX10: &[5]uint32{98, 3, 0, 1, 3}}.File(levels)).Info()
	assert.Equal(t, swizzle("rgb1"), i.Swizzle)
	assert.False(t, i.Premultiplied || i.GenerateLevels)
}

func TestForeignEncodingsAreNamed(t *testing.T) {
	s := tt.Shape{Width: 4, Height: 4, Levels: 1}
	levels := s.Texels(tt.Texel(1))
	for name, file := range map[string][]byte{
		"Basis Universal ETC1S":            tt.KTX2{Shape: s, Scheme: tt.BasisLZ, Model: 163}.File(levels),
		"Basis Universal UASTC":            tt.KTX2{Shape: s, Scheme: tt.Zstandard, Model: 166}.File(levels),
		"KTX2 supercompression scheme 99":  tt.KTX2{Shape: s, Format: vk.FormatR8Unorm, Scheme: 99}.File(levels),
		"G8_B8R8_2PLANE_420_UNORM":         tt.KTX2{Shape: s, Format: vk.FormatG8B8R8_2Plane420Unorm}.File(levels),
		"ASTC with 3D blocks":              tt.KTX2{Shape: s, Format: 1000288000}.File(levels),
		"PVRTC":                            tt.KTX1{Shape: s, Internal: 0x8C02}.File(levels),
		`DDS FourCC "RXGB"`:                tt.DDS{Shape: s, FourCC: "RXGB"}.File(levels),
		"DDS with a palette":               tt.DDS{Shape: s, PixelFlags: 0x20, Bits: 8}.File(levels),
		"DDS with 8-bit texels and masks ": tt.DDS{Shape: s, PixelFlags: ddsRGB, Bits: 8, Masks: masks{0xe0, 0x1c, 3}}.File(levels),
		"DXGI_FORMAT_NV12":                 dx10(s, 103).File(levels),
	} {
		f := mustParse(t, file)
		assert.Equal(t, vk.FormatUndefined, f.Info().Format, name)
		assert.Contains(t, f.Info().Foreign, name)
		if f.Container() != "dds" {
			holdsLevels(t, f, levels)
			continue
		}
		_, err := readAll(f)
		assert.ErrorIs(t, err, errors.ErrUnsupported)
	}
}

func TestWithSRGBAgreesWithTheNames(t *testing.T) {
	byName := map[string]vk.Format{}
	for f := range vk.FormatASTC12x12Srgb + 1 {
		byName[f.String()] = f
	}
	for name, f := range byName {
		for srgb, swap := range map[bool][2]string{true: {"UNORM", "SRGB"}, false: {"SRGB", "UNORM"}} {
			want, ok := byName[strings.Replace(name, swap[0], swap[1], 1)]
			if !ok {
				want = f
			}
			assert.Equal(t, want, WithSRGB(f, srgb), name)
		}
	}
}
