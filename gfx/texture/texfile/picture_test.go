package texfile

import (
	"bytes"
	"encoding/binary"
	"image"
	"image/color"
	"image/jpeg"
	"image/png"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"example.com/vkframe/gfx/vk"
	tt "example.com/vkframe/internal/test/texturetest"
)

func gradient() *image.Gray {
	img := image.NewGray(image.Rect(0, 0, 13, 5))
	for i := range img.Pix {
		img.Pix[i] = uint8(i%13*4 + i/13*30)
	}
	return img
}

func encodePNG(t testing.TB, img image.Image) []byte {
	var b bytes.Buffer
	require.NoError(t, png.Encode(&b, img))
	return b.Bytes()
}

func encodeJPEG(t testing.TB, img image.Image) []byte {
	var b bytes.Buffer
	require.NoError(t, jpeg.Encode(&b, img, &jpeg.Options{Quality: 100}))
	return b.Bytes()
}

func TestPNGKeepsEveryValue(t *testing.T) {
	one := image.Rect(0, 0, 1, 1)
	for _, c := range []struct {
		picture image.Image
		format  vk.Format
		texels  []byte
	}{
		{gradient(), vk.FormatR8Srgb, gradient().Pix},
		{&image.Gray16{Pix: []byte{1, 2}, Stride: 2, Rect: one}, vk.FormatR16Unorm, []byte{2, 1}},
		{&image.RGBA{Pix: []byte{1, 2, 3, 255}, Stride: 4, Rect: one}, vk.FormatR8G8B8A8Srgb, []byte{1, 2, 3, 255}},
		{&image.NRGBA{Pix: []byte{1, 2, 3, 0}, Stride: 4, Rect: one}, vk.FormatR8G8B8A8Srgb, []byte{1, 2, 3, 0}},
		{image.NewPaletted(one, color.Palette{color.NRGBA{9, 8, 7, 1}}), vk.FormatR8G8B8A8Srgb, []byte{9, 8, 7, 1}},
		{&image.NRGBA64{Pix: []byte{1, 2, 3, 4, 5, 6, 0, 8}, Stride: 8, Rect: one}, vk.FormatR16G16B16A16Unorm, []byte{2, 1, 4, 3, 6, 5, 8, 0}},
	} {
		f := mustParse(t, encodePNG(t, c.picture))
		assert.Equal(t, c.format, f.Info().Format)
		assert.True(t, f.Info().GenerateLevels)
		holdsLevels(t, f, [][]byte{c.texels})
	}
}

func TestJPEG(t *testing.T) {
	file := encodeJPEG(t, gradient())
	levels, err := readAll(mustParse(t, file))
	require.NoError(t, err)
	assert.InDeltaSlice(t, gradient().Pix, levels[0], 4)
	_, err = readAll(mustParse(t, file[:len(file)-20]))
	assert.ErrorIs(t, err, ErrMalformed)

	// Where the upright picture's top left and top right corners are stored.
	corners := [][4]float32{1: {0, 0, 1, 0}, {1, 0, 0, 0}, {1, 1, 0, 1}, {0, 1, 1, 1}, {0, 0, 0, 1}, {0, 1, 0, 0}, {1, 1, 1, 0}, {1, 0, 1, 1}}
	for n := uint16(1); n <= 8; n++ {
		for _, order := range []binary.ByteOrder{binary.LittleEndian, binary.BigEndian} {
			o := mustParse(t, tt.WithEXIF(file, n, order)).Info().Orientation
			var got [4]float32
			got[0], got[1] = o.UV(0, 0)
			got[2], got[3] = o.UV(1, 0)
			assert.Equal(t, corners[n], got, "orientation %d", n)
		}
	}
}
