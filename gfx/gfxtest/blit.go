package gfxtest

import (
	"math"

	"example.com/vkframe/gfx/vk"
	"example.com/vkframe/internal/driver"
)

// filtering says whether a format's channels are bytes that can be averaged,
// and whether its colours are sRGB.
func filtering(format vk.Format) (average, srgb bool) {
	switch format {
	case vk.FormatR8Unorm, vk.FormatR8G8Unorm, vk.FormatR8G8B8Unorm, vk.FormatB8G8R8Unorm,
		vk.FormatR8G8B8A8Unorm, vk.FormatB8G8R8A8Unorm, vk.FormatA8B8G8R8UnormPack32:
		return true, false
	case vk.FormatR8Srgb, vk.FormatR8G8Srgb, vk.FormatR8G8B8Srgb, vk.FormatB8G8R8Srgb,
		vk.FormatR8G8B8A8Srgb, vk.FormatB8G8R8A8Srgb, vk.FormatA8B8G8R8SrgbPack32:
		return true, true
	}
	return false, false
}

// surface addresses the texels of a box in one subresource.
type surface struct {
	bytes               []byte
	level, origin, size xyz
	texelBytes          uint64
}

func (im *image) surface(bytes []byte, box driver.ImageBox, layer uint32) surface {
	_, texelBytes := blockOf(im.info.Format, box.Aspect)
	return surface{
		bytes: bytes[im.sub(box.Aspect, box.Level, box.Layer+layer).at.lo:], texelBytes: texelBytes,
		level: levelSize(&im.info, box.Level), origin: originOf(box.Offset), size: sizeOf(box.Extent),
	}
}

func (s *surface) texel(p xyz) []byte {
	i := ((s.origin[2]+p[2])*s.level[1]+s.origin[1]+p[1])*s.level[0] + s.origin[0] + p[0]
	return s.bytes[i*s.texelBytes:][:s.texelBytes]
}

// at returns the position of the ith texel in a box of size p.
func (p xyz) at(i uint64) xyz { return xyz{i % p[0], i / p[0] % p[1], i / p[0] / p[1]} }

// blit scales with a box filter where it can average, and else takes the nearest.
func (im *image) blit(bytes []byte, from, to driver.ImageBox, linear bool) {
	average, srgb := filtering(im.info.Format)
	for layer := range to.Layers {
		src, dst := im.surface(bytes, from, layer), im.surface(bytes, to, layer)
		for i := range dst.size.volume() {
			p := dst.size.at(i)
			var nearest, corner, size xyz
			for axis := range p {
				s, d := src.size[axis], dst.size[axis]
				nearest[axis], corner[axis] = (2*p[axis]+1)*s/(2*d), p[axis]*s/d
				size[axis] = max((p[axis]+1)*s/d-corner[axis], 1)
			}
			if linear && average {
				src.average(dst.texel(p), corner, size, srgb)
			} else {
				copy(dst.texel(p), src.texel(nearest))
			}
		}
	}
}

func (s *surface) average(out []byte, corner, size xyz, srgb bool) {
	const alpha = 3 // never sRGB
	var sums [4]float64
	for i := range size.volume() {
		p := size.at(i)
		for c, b := range s.texel(xyz{corner[0] + p[0], corner[1] + p[1], corner[2] + p[2]}) {
			v := float64(b)
			if srgb && c != alpha {
				v = decodeSRGB(v / 255)
			}
			sums[c] += v
		}
	}
	for c := range out {
		v := sums[c] / float64(size.volume())
		if srgb && c != alpha {
			v = encodeSRGB(v) * 255
		}
		out[c] = byte(math.Round(v))
	}
}

func decodeSRGB(v float64) float64 {
	if v <= 0.04045 {
		return v / 12.92
	}
	return math.Pow((v+0.055)/1.055, 2.4)
}

func encodeSRGB(v float64) float64 {
	if v <= 0.0031308 {
		return v * 12.92
	}
	return 1.055*math.Pow(v, 1/2.4) - 0.055
}
