// Package pixels turns any image.Image into the texels of a Vulkan format.
//
// Colour values are stored as they are: an sRGB format only tells the GPU how to
// read them. Alpha comes out straight unless premultiplying is asked for, and a
// straight source then keeps the colour of its transparent texels. A format with
// one channel gets the luma of that same colour, or the coverage of an image.Alpha
// or image.Alpha16. The arithmetic is that of image/color.
package pixels

import (
	"fmt"
	"image"

	"example.com/vkframe/gfx/vk"
)

// Encoder converts one image to one format. It reads the image's pixels as it
// goes, and is safe for concurrent use while nothing changes them.
type Encoder struct {
	src         source
	to          layout
	premultiply bool
}

// NewEncoder checks img, so that Encode cannot fail.
func NewEncoder(img image.Image, format vk.Format, premultiply bool) (Encoder, error) {
	to, ok := layoutOf(format)
	if !ok {
		return Encoder{}, fmt.Errorf("cannot convert an image to %v: use R8G8B8A8, B8G8R8A8 or R8 "+
			"(UNORM or SRGB), R16_UNORM or R16G16B16A16_UNORM", format)
	}
	src, err := newSource(img)
	if err != nil {
		return Encoder{}, err
	}
	e := Encoder{src: src, to: to, premultiply: premultiply || src.mask && to.isGrey()}
	if p, ok := img.(*image.Paletted); ok {
		if e.src.palette, err = newPalette(p, e.premultiply); err != nil {
			return Encoder{}, err
		}
	}
	return e, nil
}

// Encode fills dst with whole texels of row y from column x onward, both counted
// from the image's corner. It stops at the image's edge. It never reads dst, which
// may be write-combined memory.
func (e Encoder) Encode(dst []byte, x, y int) {
	width, height := e.src.bounds.Dx(), e.src.bounds.Dy()
	if x < 0 || x >= width || y < 0 || y >= height {
		return
	}
	size := e.to.size()
	dst = dst[:min(len(dst)/size, width-x)*size]
	if e.direct(dst, x, y) {
		return
	}
	// Going through a common form takes a loop for each source and each format,
	// rather than one for each pair.
	var buf [128]texel
	for len(dst) > 0 {
		run := buf[:min(len(buf), len(dst)/size)]
		e.src.read(run, x, y, e.premultiply)
		e.to.write(dst, run)
		dst, x = dst[len(run)*size:], x+len(run)
	}
}
