package soak

import (
	"bytes"
	"errors"
	"image"
	"image/color"
	"io"

	"example.com/vkframe/gfx"
	"example.com/vkframe/gfx/staging"
	"example.com/vkframe/gfx/vk"
)

// chooseSource has an upload deliver data in one of the ways that there are.
func (a *owner) chooseSource(r *resource, o *uploadPlan, data []byte) {
	size := uint64(len(data))
	kind := oneOf(a.random, "Bytes", "Bytes", "Borrow", "Reader", "Fill")
	switch {
	case a.oneIn(25):
		kind, o.expectedErr = "failing readers", errBroken
		o.From = gfx.Reader(&interruptedReader{data, a.Uint64N(o.part.size), func() error { return errBroken }}, size)
	case a.oneIn(50):
		kind, o.expectedErr = "readers that release", gfx.ErrCanceled
		o.From = gfx.Reader(&interruptedReader{data, a.Uint64N(o.part.size), func() error {
			a.release(r)
			return nil
		}}, size)
	case kind == "Borrow":
		o.From = staging.Borrow(data)
	case kind == "Reader":
		o.From = gfx.Reader(bytes.NewReader(data), size)
	case kind == "Fill" && o.RowPitch == 0:
		o.From = staging.Fill(size, func(piece []byte, offset uint64) error {
			copy(piece, data[offset:])
			return nil
		})
	default:
		kind, a.reused = "Bytes", append(a.reused, data...)
		o.From = gfx.Bytes(a.reused)
	}
	a.count("sources", kind)
}

var errBroken = errors.New("the reader broke on purpose")

// interruptedReader is a reader that calls interrupt once it has given some bytes.
type interruptedReader struct {
	data      []byte
	after     uint64
	interrupt func() error
}

func (t *interruptedReader) Read(p []byte) (int, error) {
	if t.interrupt != nil && t.after == 0 {
		if err := t.interrupt(); err != nil {
			return 0, err
		}
		t.interrupt = nil
	}
	if t.interrupt != nil {
		p = p[:min(uint64(len(p)), t.after)]
	}
	if len(t.data) == 0 {
		return 0, io.EOF
	}
	n := copy(p, t.data)
	t.data, t.after = t.data[n:], t.after-uint64(n)
	return n, nil
}

// planPicture makes the upload that of a picture, if its format and part allow one.
func (a *owner) planPicture(t *texture, o *uploadPlan) bool {
	extent := o.Extent
	if !o.part.boxed() {
		extent = t.extent(o.Level)
	}
	if o.Levels != 1 || o.Layers != 1 || extent.Depth != 1 {
		return false
	}
	width := int(extent.Width)
	bounds := image.Rect(0, 0, width, int(extent.Height)).Add(image.Pt(a.IntN(9)-4, a.IntN(9)-4))
	o.data = a.data(o.part.size)
	switch t.desc.Format {
	case vk.FormatR8Unorm:
		o.From = gfx.Picture(&image.Gray{Pix: o.data, Stride: width, Rect: bounds})
	case vk.FormatR8G8B8A8Unorm, vk.FormatR8G8B8A8Srgb:
		o.From = gfx.Picture(&image.NRGBA{Pix: o.data, Stride: 4 * width, Rect: bounds})
	case vk.FormatB8G8R8A8Unorm:
		picture := &image.Paletted{Pix: o.data[:len(o.data)/4], Stride: width, Rect: bounds}
		for i := range 256 {
			picture.Palette = append(picture.Palette, color.RGBA{byte(i), ^byte(i), byte(i / 2), 0xff})
		}
		o.From, o.data = staging.PremultipliedPicture(picture), make([]byte, 0, len(o.data))
		for _, i := range picture.Pix {
			o.data = append(o.data, i/2, ^i, i, 0xff)
		}
	default:
		return false
	}
	a.count("sources", "Picture")
	return true
}

// planMips makes the upload generate mips, if it reaches the smallest level.
// Filters differ between devices, so the image gets one colour, of which each channel
// is all zeros or all ones.
func (a *owner) planMips(r *resource, o *uploadPlan) bool {
	t := r.texture
	switch t.desc.Format {
	case vk.FormatR8Unorm, vk.FormatR8G8Unorm, vk.FormatR8G8B8A8Unorm, vk.FormatB8G8R8A8Unorm:
	default:
		return false
	}
	if !t.blits || o.Levels == 1 || o.Level+o.Levels != t.desc.Levels {
		return false
	}
	texel := make([]byte, t.block.Bytes)
	for i := range texel {
		texel[i] = oneOf[byte](a.random, 0, 0xff, 0xff)
	}
	o.data = bytes.Repeat(texel, int(o.part.size)/len(texel))
	o.GenerateMips, o.Levels = true, 1
	o.From = gfx.Bytes(o.data[:o.part.rows[0].size])
	a.count("uploads", "with generated mips")
	return true
}
