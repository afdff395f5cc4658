package pixels_test

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"image"
	"image/color"
	"image/draw"
	"maps"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"

	"example.com/vkframe/gfx/vk"
	"example.com/vkframe/internal/lib/pixels"
	"example.com/vkframe/internal/test/garbage"
)

var formats = []vk.Format{
	vk.FormatR8G8B8A8Unorm, vk.FormatR8G8B8A8Srgb, vk.FormatB8G8R8A8Unorm, vk.FormatB8G8R8A8Srgb,
	vk.FormatR8Unorm, vk.FormatR8Srgb, vk.FormatR16Unorm, vk.FormatR16G16B16A16Unorm,
}

// foreign hides the type of an image.
type foreign struct{ image.Image }

// decoded returns random images of the types that the PNG and JPEG decoders make.
func decoded(r image.Rectangle) map[string]image.Image {
	rng := rand.New(rand.NewPCG(1, 2))
	random := func() color.Color {
		alpha := []uint16{0, 0xffff, uint16(rng.Uint32()), uint16(rng.Uint32())}[rng.IntN(4)]
		return color.NRGBA64{R: uint16(rng.Uint32()), G: uint16(rng.Uint32()), B: uint16(rng.Uint32()), A: alpha}
	}
	palette := color.Palette{color.NRGBA{R: 200, G: 100, B: 50}, color.RGBA{R: 9, A: 90}, color.Gray{Y: 7}}
	for range 20 {
		palette = append(palette, random())
	}
	images := map[string]image.Image{}
	for _, m := range []draw.Image{
		image.NewNRGBA(r), image.NewRGBA(r), image.NewNRGBA64(r), image.NewRGBA64(r),
		image.NewGray(r), image.NewGray16(r), image.NewCMYK(r), image.NewPaletted(r, palette),
	} {
		for y := r.Min.Y; y < r.Max.Y; y++ {
			for x := r.Min.X; x < r.Max.X; x++ {
				m.Set(x, y, random())
			}
		}
		images[fmt.Sprintf("%T", m)[len("*image."):]] = m
	}
	flat := image.NewRGBA(r)
	draw.Draw(flat, r, images["CMYK"], r.Min, draw.Src)
	flat.SetRGBA(r.Max.X-1, r.Min.Y, color.RGBA{R: 5, A: 9})
	images["RGBA nearly opaque"] = flat
	for ratio := range image.YCbCrSubsampleRatio410 + 1 {
		m := image.NewYCbCr(r, ratio)
		images[ratio.String()] = m
		scramble(m.Y, m.Cb, m.Cr)
	}
	return images
}

func scramble(planes ...[]byte) {
	rng := rand.NewChaCha8([32]byte{})
	for _, p := range planes {
		_, _ = rng.Read(p) // it cannot fail
	}
}

// reference encodes one colour by the models of image/color.
func reference(dst []byte, c color.Color, format vk.Format, premultiply bool) []byte {
	var v color.RGBA64
	switch s := c.(type) {
	case color.NRGBA:
		v = color.RGBA64Model.Convert(color.RGBA(s)).(color.RGBA64)
	case color.NYCbCrA:
		v = color.RGBA64Model.Convert(s.YCbCr).(color.RGBA64)
		v.A = uint16(s.A) * 0x101
	default:
		v = color.RGBA64(color.NRGBA64Model.Convert(c).(color.NRGBA64))
	}
	if premultiply {
		v = color.RGBA64Model.Convert(c).(color.RGBA64)
	}
	p := color.RGBAModel.Convert(v).(color.RGBA)
	switch format {
	case vk.FormatR8G8B8A8Unorm, vk.FormatR8G8B8A8Srgb:
		return append(dst, p.R, p.G, p.B, p.A)
	case vk.FormatB8G8R8A8Unorm, vk.FormatB8G8R8A8Srgb:
		return append(dst, p.B, p.G, p.R, p.A)
	case vk.FormatR8Unorm, vk.FormatR8Srgb:
		return append(dst, color.GrayModel.Convert(v).(color.Gray).Y)
	case vk.FormatR16Unorm:
		return binary.LittleEndian.AppendUint16(dst, color.Gray16Model.Convert(v).(color.Gray16).Y)
	}
	for _, channel := range []uint16{v.R, v.G, v.B, v.A} {
		dst = binary.LittleEndian.AppendUint16(dst, channel)
	}
	return dst
}

func requireMatchesReference(t *testing.T, img image.Image, format vk.Format, premultiply bool) {
	t.Helper()
	e, err := pixels.NewEncoder(img, format, premultiply)
	require.NoError(t, err)
	b := img.Bounds()
	for y := range b.Dy() {
		from, to := y%b.Dx(), max(b.Dx()-y/2, 1)
		var want []byte
		for x := from; x < to; x++ {
			want = reference(want, img.At(b.Min.X+x, b.Min.Y+y), format, premultiply)
		}
		got := bytes.Repeat([]byte{0xa5}, len(want)+8)
		e.Encode(got[:len(want)], from, y)
		want = append(want, bytes.Repeat([]byte{0xa5}, 8)...)
		require.Equal(t, want, got, "%v, premultiply %v, row %d of %v", format, premultiply, y, b)
	}
}

func TestMatchesImageColor(t *testing.T) {
	whole := image.Rect(-13, -5, 290, 6)
	images := decoded(whole)
	withAlpha := image.NewNYCbCrA(whole, image.YCbCrSubsampleRatio420)
	scramble(withAlpha.Y, withAlpha.Cb, withAlpha.Cr, withAlpha.A)
	images["NYCbCrA"] = withAlpha
	for name, img := range images {
		t.Run(name, func(t *testing.T) {
			for _, r := range []image.Rectangle{whole, image.Rect(-7, -3, -1, 0), image.Rect(3, 1, 12, 6), image.Rect(289, 5, 290, 6)} {
				part := img.(interface {
					SubImage(image.Rectangle) image.Image
				}).SubImage(r)
				for _, format := range formats {
					for _, premultiply := range []bool{false, true} {
						requireMatchesReference(t, part, format, premultiply)
						requireMatchesReference(t, foreign{part}, format, premultiply)
					}
				}
			}
		})
	}
}

func TestSingleTexels(t *testing.T) {
	r := image.Rect(0, 0, 1, 1)
	for name, c := range map[string]struct {
		img    image.Image
		format vk.Format
		want   []byte
	}{
		"transparent keeps its colour": {&image.NRGBA{Pix: []byte{1, 2, 3, 0}, Rect: r}, vk.FormatB8G8R8A8Srgb, []byte{3, 2, 1, 0}},
		"overbright saturates":         {&image.RGBA{Pix: []byte{200, 10, 0, 10}, Rect: r}, vk.FormatR8G8B8A8Unorm, []byte{255, 255, 0, 10}},
		"a mask gives its coverage":    {&image.Alpha{Pix: []byte{77}, Rect: r}, vk.FormatR8Unorm, []byte{77}},
		"a deep mask too":              {&image.Alpha16{Pix: []byte{1, 2}, Rect: r}, vk.FormatR16Unorm, []byte{2, 1}},
		"no colour is transparent":     {&image.Uniform{}, vk.FormatR8G8B8A8Unorm, []byte{0, 0, 0, 0}},
	} {
		e, err := pixels.NewEncoder(c.img, c.format, false)
		require.NoError(t, err, name)
		got := bytes.Repeat([]byte{0xa5}, len(c.want))
		e.Encode(got, 0, 0)
		require.Equal(t, c.want, got, name)
	}
}

func TestEncodeStaysInsideTheImage(t *testing.T) {
	e, err := pixels.NewEncoder(image.NewGray(image.Rect(0, 0, 2, 2)), vk.FormatR16Unorm, false)
	require.NoError(t, err)
	dst := []byte{9, 9, 9, 9}
	for _, at := range []image.Point{{-1, 0}, {0, -1}, {2, 0}, {0, 2}} {
		e.Encode(dst, at.X, at.Y)
	}
	e.Encode(dst[3:], 0, 0)
	pixels.Encoder{}.Encode(dst, 0, 0)
	require.Equal(t, []byte{9, 9, 9, 9}, dst)
	e.Encode(dst, 1, 0)
	require.Equal(t, []byte{0, 0, 9, 9}, dst)
}

func TestBadInputIsAnError(t *testing.T) {
	r, pix := image.Rect(0, 0, 2, 2), make([]byte, 16)
	planes := image.YCbCr{Y: pix, Cb: pix, Cr: pix, YStride: 2, CStride: 2, Rect: r}
	shortCr, badRatio := planes, planes
	shortCr.Cr, badRatio.SubsampleRatio = pix[:3], 99
	for _, c := range []struct {
		img     image.Image
		message string
	}{
		{nil, "nil"},
		{(*image.RGBA)(nil), "nil"},
		{&image.RGBA{}, "empty"},
		{&image.Gray{Rect: image.Rect(math.MinInt, 0, math.MaxInt, 1)}, "overflow"},
		{&image.RGBA{Pix: pix[:15], Stride: 8, Rect: r}, "15 bytes"},
		{&image.NRGBA{Pix: pix, Stride: 4, Rect: r}, "stride of 4"},
		{&image.Gray{Pix: pix, Stride: -2, Rect: r}, "stride of -2"},
		{&image.Gray16{Pix: pix, Stride: math.MaxInt, Rect: r}, "do not hold"},
		{&image.RGBA64{Pix: pix, Rect: image.Rect(0, 0, math.MaxInt/4+1, 1)}, "do not hold"},
		{&image.Alpha{Stride: 2, Rect: r}, "0 bytes"},
		{&shortCr, "3 bytes"},
		{&badRatio, "ratio 99"},
		{&image.NYCbCrA{YCbCr: planes, AStride: 2}, "0 bytes"},
		{image.NewPaletted(r, nil), "palette of 0"},
		{image.NewPaletted(r, color.Palette{nil}), "entry 0"},
		{&image.Paletted{Pix: []byte{0, 0, 0, 1}, Stride: 2, Rect: r, Palette: color.Palette{color.Black}}, "row 1"},
	} {
		_, err := pixels.NewEncoder(c.img, vk.FormatR8G8B8A8Unorm, false)
		require.ErrorContains(t, err, c.message)
	}
	_, err := pixels.NewEncoder(&planes, vk.FormatD32Sfloat, false)
	require.ErrorContains(t, err, "D32_SFLOAT")
}

func TestFastPathsMakeNoGarbage(t *testing.T) {
	dst := make([]byte, 8*200)
	for name, img := range decoded(image.Rect(0, 0, 200, 1)) {
		for _, format := range formats {
			for _, premultiply := range []bool{false, true} {
				e, err := pixels.NewEncoder(img, format, premultiply)
				require.NoError(t, err)
				require.Empty(t, garbage.Sites(func() { e.Encode(dst, 0, 0) }), "%s to %v", name, format)
			}
		}
	}
}

func BenchmarkEncode(b *testing.B) {
	const width, height = 1024, 64
	images := decoded(image.Rect(0, 0, width, height))
	images["foreign"] = foreign{images["NRGBA"]}
	dst := make([]byte, 4*width)
	for _, name := range slices.Sorted(maps.Keys(images)) {
		b.Run(name, func(b *testing.B) {
			e, err := pixels.NewEncoder(images[name], vk.FormatR8G8B8A8Srgb, false)
			require.NoError(b, err)
			b.SetBytes(int64(len(dst)))
			for y := 0; b.Loop(); y++ {
				e.Encode(dst, 0, y%height)
			}
		})
	}
}
