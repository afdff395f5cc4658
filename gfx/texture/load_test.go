package texture_test

import (
	"bytes"
	"context"
	"errors"
	"image"
	"image/png"
	"os"
	"slices"
	"testing"
	"testing/fstest"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"example.com/vkframe/gfx"
	"example.com/vkframe/gfx/gfxtest"
	"example.com/vkframe/gfx/texture"
	"example.com/vkframe/gfx/texture/texfile"
	"example.com/vkframe/gfx/vk"
	tt "example.com/vkframe/internal/test/texturetest"
	"example.com/vkframe/internal/test/texturetest/noise"
)

func attach(t testing.TB, host vk.Host) *gfx.Context {
	g, err := gfx.Attach(host, gfx.Options{})
	require.NoError(t, err)
	t.Cleanup(func() { assert.NoError(t, g.Close()) })
	return g
}

func lacking(t *testing.T, formats ...vk.Format) *gfx.Context {
	cfg := gfxtest.Config{FormatFeatures: map[vk.Format]vk.FormatFeature{}}
	for _, f := range formats {
		cfg.FormatFeatures[f] = 0
	}
	return attach(t, gfxtest.New(t, cfg).Host())
}

func load(t *testing.T, g *gfx.Context, file []byte, opts texture.Options) (*texture.Texture, error) {
	tex, err := texture.Load(t.Context(), g, fstest.MapFS{"file": {Data: file}}, "file", opts)
	if err == nil {
		t.Cleanup(func() { assert.NoError(t, tex.Release()) })
	}
	return tex, err
}

func texels(t *testing.T, g *gfx.Context, tex *texture.Texture, region gfx.Region) []byte {
	readback, err := g.ReadImage(tex.Image, region)
	require.NoError(t, err)
	require.NoError(t, g.SendTransfers())
	data, err := readback.Wait(t.Context())
	require.NoError(t, err)
	return data
}

func TestEveryShapeLoads(t *testing.T) {
	gfxtest.Each(t, func(t *testing.T, host vk.Host) {
		g := attach(t, host)
		for i, s := range []tt.Shape{
			{Width: 9, Levels: 4}, {Width: 9, Layers: 1, Levels: 2}, {Width: 13, Height: 6, Levels: 4},
			{Width: 5, Height: 11, Layers: 6, Levels: 4}, {Width: 6, Height: 5, Depth: 9, Levels: 4}, {Width: 6, Height: 5, Depth: 1, Levels: 1},
			{Width: 7, Height: 7, Faces: 6, Levels: 3}, {Width: 7, Height: 7, Faces: 6, Layers: 2, Levels: 3},
		} {
			levels := s.Texels(tt.Texel(2))
			file := tt.KTX2{Shape: s, Format: vk.FormatR8G8Unorm, Keys: map[string]string{"KTXswizzle": "rrrg"}}.File(levels)
			tex, err := load(t, g, file, texture.Options{Background: i%2 == 0})
			require.NoError(t, err)
			view, err := tex.View()
			require.NoError(t, err)
			assert.NotZero(t, view)
			assert.Equal(t, slices.Concat(levels...), texels(t, g, tex, gfx.Region{}), "%+v", s)
		}
	})
}

func TestOtherToolsFilesPassValidation(t *testing.T) {
	const dir = "../../../shared/textures"
	rows, err := tt.Expected(dir)
	require.NoError(t, err)
	g := attach(t, gfxtest.Real(t))
	for _, row := range rows {
		tex, err := texture.Load(t.Context(), g, os.DirFS(dir), row["file"], texture.Options{})
		if err != nil {
			assert.ErrorIs(t, err, errors.ErrUnsupported)
			assert.Regexp(t, "Basis Universal|RXGB|ETC2|ASTC|BC", err.Error())
			continue
		}
		require.NoError(t, g.WaitIdle(t.Context()))
		require.NoError(t, tex.Release())
	}
}

func TestNarrowTexelsAreWidened(t *testing.T) {
	for _, c := range []struct {
		narrow, wide vk.Format
		texel, added []byte
	}{
		{vk.FormatR8G8B8Srgb, vk.FormatR8G8B8A8Srgb, []byte{1, 2, 3}, []byte{255}},
		{vk.FormatB8G8R8Unorm, vk.FormatB8G8R8A8Unorm, []byte{1, 2, 3}, []byte{255}},
		{vk.FormatR8G8B8Snorm, vk.FormatR8G8B8A8Snorm, []byte{1, 2, 3}, []byte{127}},
		{vk.FormatR8G8B8Uint, vk.FormatR8G8B8A8Uint, []byte{1, 2, 3}, []byte{1}},
		{vk.FormatR8Srgb, vk.FormatR8G8B8A8Srgb, []byte{1}, []byte{0, 0, 255}},
		{vk.FormatR16G16B16Sfloat, vk.FormatR16G16B16A16Sfloat, []byte{1, 2, 3, 4, 5, 6}, []byte{0, 0x3c}},
		{vk.FormatR32G32B32Sfloat, vk.FormatR32G32B32A32Sfloat, []byte("twelve bytes"), []byte{0, 0, 0x80, 0x3f}},
	} {
		g := lacking(t, c.narrow)
		file := tt.KTX2{Shape: tt.Shape{Width: 3, Height: 1, Levels: 1}, Format: c.narrow}.File([][]byte{bytes.Repeat(c.texel, 3)})
		tex, err := load(t, g, file, texture.Options{})
		require.NoError(t, err)
		assert.Equal(t, c.wide, tex.Info.Format)
		assert.Equal(t, bytes.Repeat(slices.Concat(c.texel, c.added), 3), texels(t, g, tex, gfx.Region{}))
	}
}

func TestAFormatThatNeedsAFeatureIsSwizzledInstead(t *testing.T) {
	s := tt.Shape{Width: 2, Height: 2}
	file := tt.DDS{Shape: s, PixelFlags: 0x40, Bits: 16, Masks: [4]uint32{0xf00, 0xf0, 0xf}}.File(s.Texels(tt.Texel(2)))
	tex, err := load(t, lacking(t), file, texture.Options{})
	require.NoError(t, err)
	// From the top, the nibbles of X4R4G4B4 are those that B4G4R4A4 calls b, g, r and a.
	assert.Equal(t, vk.FormatB4G4R4A4UnormPack16, tex.Info.Format)
	assert.Equal(t, [4]vk.ComponentSwizzle{vk.ComponentSwizzleG, vk.ComponentSwizzleR, vk.ComponentSwizzleA, vk.ComponentSwizzleOne}, tex.Info.Swizzle)
}

func TestLevelsAreGeneratedWhereAsked(t *testing.T) {
	gfxtest.Each(t, func(t *testing.T, host vk.Host) {
		g := attach(t, host)
		picture := image.NewNRGBA64(image.Rect(0, 0, 8, 4))
		copy(picture.Pix, bytes.Repeat([]byte{10, 10, 20, 20, 30, 30, 40, 40}, 32))
		var file bytes.Buffer
		require.NoError(t, png.Encode(&file, picture))
		tex, err := load(t, g, file.Bytes(), texture.Options{ColorSpace: texture.SRGB})
		require.NoError(t, err)
		assert.Equal(t, vk.FormatR8G8B8A8Srgb, tex.Info.Format)
		assert.EqualValues(t, 4, tex.Info.Levels)
		assert.InDeltaSlice(t, []byte{10, 20, 30, 40}, texels(t, g, tex, gfx.Region{Level: 3}), 1)

		// Nothing can blit to a compressed format.
		k := tt.KTX2{Shape: tt.Shape{Width: 8, Height: 8}, Format: vk.FormatBC1RGBASrgb}
		tex, err = load(t, g, k.File(k.Texels(vk.Block{Bytes: 8, Width: 4, Height: 4})), texture.Options{ColorSpace: texture.Linear})
		require.NoError(t, err)
		assert.Equal(t, vk.FormatBC1RGBAUnorm, tex.Info.Format)
		assert.EqualValues(t, 1, tex.Info.Levels)
	})
}

func TestWhatTheDeviceLacksGoesToATranscoder(t *testing.T) {
	g := lacking(t, vk.FormatASTC4x4Srgb)
	s := tt.Shape{Width: 4, Height: 4, Levels: 1}
	levels := s.Texels(tt.Texel(1))
	for name, file := range map[string][]byte{
		"Basis Universal UASTC": tt.KTX2{Shape: s, Model: 166}.File(levels),
		"ASTC_4x4_SRGB_BLOCK":   tt.KTX2{Shape: s, Format: vk.FormatASTC4x4Srgb}.File(levels),
		"G8B8G8R8_422_UNORM":    tt.DDS{Shape: s, FourCC: "YUY2"}.File(s.Texels(tt.Texel(2))),
	} {
		_, err := load(t, g, file, texture.Options{})
		assert.ErrorIs(t, err, errors.ErrUnsupported)
		assert.Regexp(t, "^file: .*"+name+".*Transcode", err.Error())

		result := new(noise.Textures).New(vk.FormatBC7Srgb, 4, 4)
		tex, err := load(t, g, file, texture.Options{Transcode: func(src texture.Source, supported func(vk.Format) bool) (texture.Source, error) {
			assert.True(t, supported(vk.FormatBC7Srgb) && !supported(vk.FormatASTC4x4Srgb))
			whole, err := src.(*texfile.File).Bytes()
			assert.Equal(t, file, whole)
			return result, err
		}})
		require.NoError(t, err)
		assert.Equal(t, result.Level(0), texels(t, g, tex, gfx.Region{Levels: 1}))
	}
}

// liar gives one byte for any level.
type liar texture.Info

func (l liar) Info() texture.Info                              { return texture.Info(l) }
func (liar) ReadLevel(context.Context, uint32) ([]byte, error) { return []byte{1}, nil }

func TestABadSourceTakesNoDeviceMemory(t *testing.T) {
	g := lacking(t)
	for src, want := range map[texture.Source]error{
		nil:                             gfx.ErrInvalid,
		(*texfile.File)(nil):            gfx.ErrInvalid,
		liar{Format: vk.FormatR8Unorm}:  texfile.ErrMalformed,
		liar{Format: 123456, Width: 16}: errors.ErrUnsupported,
		liar{Format: vk.FormatR8Unorm, Width: 4096, Height: 4096}: texfile.ErrMalformed,
		liar{Format: vk.FormatR8Unorm, Width: texfile.MaxSide}:    errors.ErrUnsupported,
	} {
		_, err := texture.New(t.Context(), g, src, texture.Options{})
		assert.ErrorIs(t, err, want)
	}
	assert.Zero(t, g.Memory().Snapshot().Total.TotalPages)
}
