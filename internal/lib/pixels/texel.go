package pixels

import (
	"encoding/binary"
	"image/color"

	"example.com/vkframe/gfx/vk"
)

// texel holds red, green, blue and alpha in 16 bits each, from the low end.
type texel uint64

const opaque = 0xffff

func newTexel(r, g, b, a uint32) texel {
	return texel(r) | texel(g)<<16 | texel(b)<<32 | texel(a)<<48
}

func (t texel) channels() (r, g, b, a uint32) {
	return uint32(uint16(t)), uint32(uint16(t >> 16)), uint32(uint16(t >> 32)), uint32(t >> 48)
}

// widen makes a texel of four bytes, red lowest.
func widen(p uint32) texel {
	t := texel(p)
	t = (t | t<<16) & 0x0000ffff0000ffff
	t = (t | t<<8) & 0x00ff00ff00ff00ff
	return t * 0x101
}

// narrow is the reverse of widen.
func (t texel) narrow() uint32 {
	t = t >> 8 & 0x00ff00ff00ff00ff
	t = (t | t>>8) & 0x0000ffff0000ffff
	return uint32(t | t>>16)
}

func greyTexel(y uint16) texel { return texel(y)*0x100010001 | opaque<<48 }

func (t texel) luma() uint16 {
	r, g, b, _ := t.channels()
	return uint16((19595*r + 38470*g + 7471*b + 1<<15) >> 16) // the weights of BT.601
}

func (t texel) premultiplied() texel {
	r, g, b, a := t.channels()
	return newTexel(r*a/opaque, g*a/opaque, b*a/opaque, a)
}

// straight undoes premultiplying. A colour brighter than its alpha saturates.
func (t texel) straight() texel {
	r, g, b, a := t.channels()
	if a == 0 {
		return 0
	}
	return newTexel(min(r, a)*opaque/a, min(g, a)*opaque/a, min(b, a)*opaque/a, a)
}

// texelOf converts any colour. The RGBA method premultiplies, which would lose the
// precision of the straight types.
func texelOf(c color.Color, premultiply bool) texel {
	if c == nil {
		return 0
	}
	if premultiply {
		return newTexel(c.RGBA())
	}
	switch c := c.(type) {
	case color.NRGBA:
		return newTexel(uint32(c.R), uint32(c.G), uint32(c.B), uint32(c.A)) * 0x101
	case color.NRGBA64:
		return newTexel(uint32(c.R), uint32(c.G), uint32(c.B), uint32(c.A))
	case color.NYCbCrA:
		r, g, b, _ := c.YCbCr.RGBA()
		return newTexel(r, g, b, uint32(c.A)*0x101)
	}
	return newTexel(c.RGBA()).straight()
}

// layout is how a format arranges a texel in memory.
type layout uint8

const (
	rgba8 layout = iota
	bgra8
	grey8
	grey16
	rgba16
)

func layoutOf(format vk.Format) (layout, bool) {
	switch format {
	case vk.FormatR8G8B8A8Unorm, vk.FormatR8G8B8A8Srgb:
		return rgba8, true
	case vk.FormatB8G8R8A8Unorm, vk.FormatB8G8R8A8Srgb:
		return bgra8, true
	case vk.FormatR8Unorm, vk.FormatR8Srgb:
		return grey8, true
	case vk.FormatR16Unorm:
		return grey16, true
	case vk.FormatR16G16B16A16Unorm:
		return rgba16, true
	}
	return 0, false
}

func (l layout) size() int    { return [...]int{rgba8: 4, bgra8: 4, grey8: 1, grey16: 2, rgba16: 8}[l] }
func (l layout) isGrey() bool { return l == grey8 || l == grey16 }

func (l layout) write(dst []byte, run []texel) {
	switch l {
	case rgba8, bgra8:
		for i, t := range run {
			l.put(dst, i, t.narrow())
		}
	case grey8:
		for i, t := range run {
			dst[i] = uint8(t.luma() >> 8)
		}
	case grey16:
		for i, t := range run {
			binary.LittleEndian.PutUint16(dst[2*i:], t.luma())
		}
	case rgba16:
		for i, t := range run {
			binary.LittleEndian.PutUint64(dst[8*i:], uint64(t))
		}
	}
}

// put stores p, whose lowest byte is red, as texel i of a four-byte layout.
func (l layout) put(dst []byte, i int, p uint32) {
	if l == bgra8 {
		p = p&0xff00ff00 | p>>16&0xff | p&0xff<<16
	}
	binary.LittleEndian.PutUint32(dst[4*i:4*i+4], p)
}
