package pixels

import (
	"errors"
	"fmt"
	"image"
	"reflect"
	"slices"
)

// kind is a type of image whose bytes are read without its At method.
type kind uint8

const (
	anyImage kind = iota
	nrgba
	rgba
	nrgba64
	rgba64
	gray
	gray16
	cmyk
	paletted
	ycbcr
)

// source is an image that is known to have a pixel everywhere within its bounds.
type source struct {
	img     image.Image
	bounds  image.Rectangle
	kind    kind
	mask    bool // it has alpha and nothing else
	plane   plane
	chroma  chroma
	palette *[256]texel
}

// plane is a grid of samples of depth bytes each.
type plane struct {
	pix           []byte
	stride, depth int
}

func (p *plane) row(x, y, n int) []byte { return p.pix[y*p.stride+x*p.depth:][:n*p.depth] }

// check divides where it might multiply, so that no size can overflow.
func (p *plane) check(size image.Point) error {
	row := size.X * p.depth
	if size.X > len(p.pix)/p.depth || size.Y > 1 && (p.stride < row || size.Y-1 > (len(p.pix)-row)/p.stride) {
		return fmt.Errorf("%d bytes with a stride of %d do not hold %dx%d samples of %d bytes",
			len(p.pix), p.stride, size.X, size.Y, p.depth)
	}
	return nil
}

func newSource(img image.Image) (source, error) {
	if v := reflect.ValueOf(img); img == nil || v.Kind() == reflect.Pointer && v.IsNil() {
		return source{}, errors.New("the image is nil")
	}
	s := source{img: img, bounds: img.Bounds()}
	size := s.bounds.Size()
	if s.bounds.Empty() || size.X <= 0 || size.Y <= 0 {
		return source{}, fmt.Errorf("the image's bounds %v are empty or overflow", s.bounds)
	}
	var err error
	switch m := img.(type) {
	case *image.NRGBA:
		s.kind, s.plane = nrgba, plane{m.Pix, m.Stride, 4}
	case *image.RGBA:
		s.kind, s.plane = rgba, plane{m.Pix, m.Stride, 4}
	case *image.NRGBA64:
		s.kind, s.plane = nrgba64, plane{m.Pix, m.Stride, 8}
	case *image.RGBA64:
		s.kind, s.plane = rgba64, plane{m.Pix, m.Stride, 8}
	case *image.Gray:
		s.kind, s.plane = gray, plane{m.Pix, m.Stride, 1}
	case *image.Gray16:
		s.kind, s.plane = gray16, plane{m.Pix, m.Stride, 2}
	case *image.CMYK:
		s.kind, s.plane = cmyk, plane{m.Pix, m.Stride, 4}
	case *image.Paletted:
		s.kind, s.plane = paletted, plane{m.Pix, m.Stride, 1}
	case *image.Alpha:
		s.mask, s.plane = true, plane{m.Pix, m.Stride, 1}
	case *image.Alpha16:
		s.mask, s.plane = true, plane{m.Pix, m.Stride, 2}
	case *image.YCbCr:
		s.kind, s.plane = ycbcr, plane{m.Y, m.YStride, 1}
		s.chroma, err = newChroma(m)
	case *image.NYCbCrA:
		s.plane = plane{m.Y, m.YStride, 1}
		if _, err = newChroma(&m.YCbCr); err == nil {
			err = (&plane{m.A, m.AStride, 1}).check(size)
		}
	default:
		return s, nil
	}
	if err == nil {
		err = s.plane.check(size)
	}
	if err != nil {
		return source{}, fmt.Errorf("the %T does not match its bounds %v: %w", img, s.bounds, err)
	}
	return s, nil
}

// chroma is the two colour planes of a YCbCr image.
type chroma struct {
	cb, cr         plane
	shiftX, shiftY uint
	origin         image.Point // of the image
}

func newChroma(m *image.YCbCr) (chroma, error) {
	c := chroma{cb: plane{m.Cb, m.CStride, 1}, cr: plane{m.Cr, m.CStride, 1}, origin: m.Rect.Min}
	switch m.SubsampleRatio {
	case image.YCbCrSubsampleRatio444:
	case image.YCbCrSubsampleRatio422:
		c.shiftX = 1
	case image.YCbCrSubsampleRatio420:
		c.shiftX, c.shiftY = 1, 1
	case image.YCbCrSubsampleRatio440:
		c.shiftY = 1
	case image.YCbCrSubsampleRatio411:
		c.shiftX = 2
	case image.YCbCrSubsampleRatio410:
		c.shiftX, c.shiftY = 2, 1
	default:
		return c, fmt.Errorf("subsample ratio %d is unknown", m.SubsampleRatio)
	}
	size := image.Pt(
		shrink(m.Rect.Max.X-1, c.shiftX)-shrink(c.origin.X, c.shiftX)+1,
		shrink(m.Rect.Max.Y-1, c.shiftY)-shrink(c.origin.Y, c.shiftY)+1)
	if err := c.cb.check(size); err != nil {
		return c, err
	}
	return c, c.cr.check(size)
}

// shrink divides by 1<<shift, rounding toward zero as package image does.
func shrink(n int, shift uint) int {
	shift &= 3
	if n < 0 {
		n += 1<<shift - 1
	}
	return n >> shift
}

// rows returns the chroma samples of the image's row y.
func (c *chroma) rows(y int) (cb, cr []byte) {
	start := (shrink(c.origin.Y+y, c.shiftY) - shrink(c.origin.Y, c.shiftY)) * c.cb.stride
	return c.cb.pix[start:], c.cr.pix[start:]
}

// newPalette converts the colours of an image whose plane has been checked.
func newPalette(m *image.Paletted, premultiply bool) (*[256]texel, error) {
	var table [256]texel
	colors := m.Palette[:min(len(m.Palette), len(table))]
	for i, c := range colors {
		if c == nil {
			return nil, fmt.Errorf("entry %d of the image's palette is nil", i)
		}
		table[i] = texelOf(c, premultiply)
	}
	for y := 0; len(colors) < len(table) && y < m.Rect.Dy(); y++ {
		if i := slices.Max(m.Pix[y*m.Stride:][:m.Rect.Dx()]); int(i) >= len(colors) {
			return nil, fmt.Errorf("row %d of the image uses entry %d of a palette of %d", y, i, len(colors))
		}
	}
	return &table, nil
}
