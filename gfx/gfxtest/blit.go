package gfxtest

import (
	"math"

	"example.com/vkframe/gfx/vk"
	"example.com/vkframe/internal/lib/driver"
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
		level: levelSize(&im.info, box.Aspect, box.Level), origin: originOf(box.Offset), size: sizeOf(box.Extent),
	}
}

// texel returns the bytes at a position in the level.
func (s *surface) texel(p xyz) []byte {
	return s.bytes[((p[2]*s.level[1]+p[1])*s.level[0]+p[0])*s.texelBytes:][:s.texelBytes]
}

// at returns the position of the ith texel in a box of size p.
func (p xyz) at(i uint64) xyz { return xyz{i % p[0], i / p[0] % p[1], i / p[0] / p[1]} }

// blit samples the source at the centre of each destination texel. Formats that
// it cannot average take the nearest texel, whatever the filter.
func (im *image) blit(bytes []byte, from, to driver.ImageBox, linear bool) {
	average, srgb := filtering(im.info.Format)
	for layer := range to.Layers {
		src, dst := im.surface(bytes, from, layer), im.surface(bytes, to, layer)
		for i := range dst.size.volume() {
			p := dst.size.at(i)
			var centre [3]float64
			for axis := range p {
				centre[axis] = float64(src.origin[axis]) + float64((2*p[axis]+1)*src.size[axis])/float64(2*dst.size[axis])
				p[axis] += dst.origin[axis]
			}
			if linear && average {
				src.interpolate(dst.texel(p), centre, srgb)
			} else {
				copy(dst.texel(p), src.texel(xyz{uint64(centre[0]), uint64(centre[1]), uint64(centre[2])}))
			}
		}
	}
}

// interpolate weighs the eight texels around a point, clamped to the level.
func (s *surface) interpolate(out []byte, point [3]float64, srgb bool) {
	const alpha = 3 // never sRGB
	var sums [4]float64
	for corner := range 8 {
		var p xyz
		weight := 1.0
		for axis, x := range point {
			x -= 0.5
			texel := math.Floor(x) + float64(corner>>axis&1)
			weight *= 1 - math.Abs(x-texel)
			p[axis] = min(uint64(max(texel, 0)), s.level[axis]-1)
		}
		if weight == 0 {
			continue
		}
		for c, b := range s.texel(p) {
			v := float64(b) / 255
			if srgb && c != alpha {
				v = decodeSRGB(v)
			}
			sums[c] += weight * v
		}
	}
	for c := range out {
		v := sums[c]
		if srgb && c != alpha {
			v = encodeSRGB(v)
		}
		out[c] = byte(math.Round(v * 255))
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
