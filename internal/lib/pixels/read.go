package pixels

import (
	"encoding/binary"
	"image/color"
)

// direct encodes the commonest pairs of source and format in a single pass, and
// reports whether this is one.
func (e *Encoder) direct(dst []byte, x, y int) bool {
	s, to := &e.src, e.to
	if s.kind == gray && to == grey8 {
		copy(dst, s.plane.row(x, y, len(dst)))
		return true
	}
	if to != rgba8 && to != bgra8 {
		return false
	}
	switch n := len(dst) / 4; s.kind {
	case nrgba, rgba:
		recode(dst, s.plane.row(x, y, n), to, s.kind == rgba, e.premultiply)
	case gray:
		for i, v := range s.plane.row(x, y, n) {
			rgba8.put(dst, i, uint32(v)*0x010101|0xff<<24)
		}
	case ycbcr:
		cb, cr := s.chroma.rows(y)
		shift, left := s.chroma.shiftX, s.bounds.Min.X
		first := shrink(left, shift)
		for i, v := range s.plane.row(x, y, n) {
			c := shrink(left+x+i, shift) - first
			to.put(dst, i, fromYCbCr(v, cb[c], cr[c]))
		}
	default:
		return false
	}
	return true
}

// recode converts between forms of four-byte colour.
func recode(dst, src []byte, to layout, isPremultiplied, premultiply bool) {
	if to == rgba8 && (isPremultiplied == premultiply || isOpaque(src)) {
		copy(dst, src)
		return
	}
	for i := range len(src) / 4 {
		p := binary.LittleEndian.Uint32(src[4*i : 4*i+4])
		switch {
		case p>>24 == 0xff, isPremultiplied == premultiply:
		case premultiply:
			p = widen(p).premultiplied().narrow()
		default:
			p = widen(p).straight().narrow()
		}
		to.put(dst, i, p)
	}
}

// isOpaque pays because a PNG with no alpha decodes to the premultiplied type.
func isOpaque(src []byte) bool {
	const alphas = 0xff000000ff000000
	for ; len(src) >= 8; src = src[8:] {
		if binary.LittleEndian.Uint64(src)&alphas != alphas {
			return false
		}
	}
	return len(src) < 4 || src[3] == 0xff
}

// fromYCbCr applies the JFIF equations in 16.16 fixed point. Unlike
// color.YCbCrToRGB, it is small enough to inline and does not branch.
func fromYCbCr(y, cb, cr uint8) uint32 {
	const top = 1<<24 - 1
	l, u, v := int32(y)*0x10101, int32(cb)-128, int32(cr)-128
	return uint32(min(max(l+91881*v, 0), top)>>16|
		min(max(l-22554*u-46802*v, 0), top)>>16<<8|
		min(max(l+116130*u, 0), top)>>16<<16) | 0xff<<24
}

// read fills run from column x of row y.
func (s *source) read(run []texel, x, y int, premultiply bool) {
	if s.kind == anyImage {
		for i := range run {
			run[i] = texelOf(s.img.At(s.bounds.Min.X+x+i, s.bounds.Min.Y+y), premultiply)
		}
		return
	}
	s.readStored(run, x, y)
	switch {
	case premultiply && (s.kind == nrgba || s.kind == nrgba64):
		for i, t := range run {
			run[i] = t.premultiplied()
		}
	case !premultiply && (s.kind == rgba || s.kind == rgba64):
		for i, t := range run {
			if t>>48 != opaque {
				run[i] = t.straight()
			}
		}
	}
}

// readStored leaves alpha in the form that the image stores.
func (s *source) readStored(run []texel, x, y int) {
	src := s.plane.row(x, y, len(run))
	switch s.kind {
	case nrgba, rgba:
		for i := range run {
			run[i] = widen(binary.LittleEndian.Uint32(src[4*i:]))
		}
	case nrgba64, rgba64:
		const low = 0x00ff00ff00ff00ff
		for i := range run {
			t := texel(binary.LittleEndian.Uint64(src[8*i:]))
			run[i] = t&low<<8 | t>>8&low // each channel is big-endian
		}
	case gray:
		for i, v := range src {
			run[i] = greyTexel(uint16(v) * 0x101)
		}
	case gray16:
		for i := range run {
			run[i] = greyTexel(binary.BigEndian.Uint16(src[2*i:]))
		}
	case cmyk:
		for i := range run {
			p := src[4*i : 4*i+4]
			run[i] = newTexel(color.CMYK{C: p[0], M: p[1], Y: p[2], K: p[3]}.RGBA())
		}
	case paletted:
		for i, v := range src {
			run[i] = s.palette[v]
		}
	case ycbcr:
		cb, cr := s.chroma.rows(y)
		shift, left := s.chroma.shiftX, s.bounds.Min.X
		for i, v := range src {
			c := shrink(left+x+i, shift) - shrink(left, shift)
			run[i] = newTexel(color.YCbCr{Y: v, Cb: cb[c], Cr: cr[c]}.RGBA())
		}
	}
}
