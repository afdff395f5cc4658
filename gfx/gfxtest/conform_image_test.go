package gfxtest_test

import (
	"encoding/binary"
	"math"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"example.com/vkframe/gfx/vk"
	"example.com/vkframe/internal/lib/driver"
)

// texels returns random contents that survive a copy, which for depth means
// values from 0 to 1 and no unused bits.
func texels(seed byte, x texture, box driver.ImageBox) []byte {
	data := noise(seed, x.size(box))
	if block, _ := x.info.Format.Block(box.Aspect); box.Aspect != vk.ImageAspectDepth || block.Bytes != 4 {
		return data
	}
	for i := 0; i < len(data); i += 4 {
		depth := binary.LittleEndian.Uint32(data[i:]) >> 8
		if x.info.Format != vk.FormatD24UnormS8Uint {
			depth = math.Float32bits(float32(depth) / (1 << 24))
		}
		binary.LittleEndian.PutUint32(data[i:], depth)
	}
	return data
}

// read returns a box of an image that is in the source layout.
func (r *rig) read(x texture, box driver.ImageBox) []byte {
	out := r.stage(make([]byte, x.size(box)))
	r.run(r.main, func(c recorder) { c.drain(x, box, out.Buffer) })
	return r.fetch(out)
}

// boxes lists every level of every aspect.
func (x texture) boxes() (boxes []driver.ImageBox) {
	for _, aspect := range []vk.ImageAspect{vk.ImageAspectColor, vk.ImageAspectDepth, vk.ImageAspectStencil} {
		for level := range x.info.Levels {
			if box := x.level(level); x.info.Format.Aspects()&aspect != 0 {
				box.Aspect = aspect
				boxes = append(boxes, box)
			}
		}
	}
	return boxes
}

// Every subresource goes from a buffer to an image, to another, and back.
func TestConformImageCopies(t *testing.T) {
	array, cube, volume := flat(rgba, 9, 5, 2), flat(vk.FormatR16G16B16A16Unorm, 4, 4, 3), flat(vk.FormatR8Unorm, 7, 6, 3)
	array.Layers = 3
	cube.Layers, cube.Flags = 6, vk.ImageCreateCubeCompatible
	volume.Type, volume.Extent.Depth = vk.ImageType3D, 5
	for name, info := range map[string]driver.ImageInfo{
		"array": array, "cube": cube, "volume": volume,
		"BC1":           flat(vk.FormatBC1RGBAUnorm, 43, 10, 6),
		"BC7":           flat(vk.FormatBC7Unorm, 4, 4, 3),
		"16-bit depth":  flat(vk.FormatD16Unorm, 6, 5, 2),
		"float depth":   flat(vk.FormatD32Sfloat, 6, 5, 1),
		"depth-stencil": flat(vk.FormatD32SfloatS8Uint, 6, 5, 2),
	} {
		t.Run(name, func(t *testing.T) {
			conform(t, func(t *testing.T, r *rig) {
				_, err := r.ImageLimits(info)
				require.NoError(t, err)
				a, b := r.texture(info), r.texture(info)
				r.run(r.main, func(c recorder) {
					c.barrier(a.transition(undefined, destination), b.transition(undefined, destination))
					for i, box := range a.boxes() {
						c.fill(a, box, r.stage(texels(byte(i), a, box)).Buffer, 0)
						c.barrier() // Validation sees two aspects as the same bytes.
					}
					c.barrier(a.transition(destination, source))
					for level := range info.Levels {
						box := a.level(level)
						box.Aspect = info.Format.Aspects()
						c.CmdCopyImage(c.cmd, a.Image, b.Image, box, box.Level)
					}
					c.barrier(b.transition(destination, source))
				})
				for i, box := range b.boxes() {
					assert.Equal(t, texels(byte(i), b, box), r.read(b, box), "%+v", box)
				}
			})
		})
	}
}

// A patch that ends at the image's edge replaces only its own blocks.
func TestConformSubregions(t *testing.T) {
	conform(t, func(t *testing.T, r *rig) {
		for _, format := range []vk.Format{rgba, vk.FormatBC3Unorm} {
			const skipped = 48
			x := r.texture(flat(format, 18, 16, 1))
			whole, patch := x.level(0), x.part(8, 4, 10, 8)
			want, data := noise(1, x.size(whole)), noise(2, skipped+x.size(patch))
			r.run(r.main, func(c recorder) {
				c.barrier(x.transition(undefined, destination))
				c.fill(x, whole, r.stage(want).Buffer, 0)
				c.barrier()
				c.fill(x, patch, r.stage(data).Buffer, skipped)
				c.barrier(x.transition(destination, source))
			})
			pitch, left, rest := x.size(x.part(0, 0, 18, 1)), x.size(x.part(0, 0, 8, 1)), data[skipped:]
			for row := x.size(x.part(0, 0, 18, 4)); len(rest) > 0; row += pitch {
				rest = rest[copy(want[row+left:row+pitch], rest):]
			}
			assert.Equal(t, want, r.read(x, whole), "%v", format)
			assert.Equal(t, data[skipped:], r.read(x, patch), "%v", format)
		}
	})
}

func TestConformBlits(t *testing.T) {
	for _, tc := range []struct {
		name          string
		format        vk.Format
		width, height uint32
		linear        bool
		from, want    []byte
	}{
		{"halving", vk.FormatR8Unorm, 4, 2, true, []byte{0, 40, 200, 200, 80, 120, 100, 100}, []byte{60, 150}},
		{"odd width", vk.FormatR8Unorm, 5, 1, true, []byte{0, 200, 255, 100, 20}, []byte{150, 80}},
		{"nearest", vk.FormatR8Unorm, 5, 1, false, []byte{1, 2, 3, 4, 5}, []byte{2, 4}},
		{"sRGB", vk.FormatR8G8B8A8Srgb, 2, 1, true, []byte{0, 0, 255, 0, 255, 0, 255, 200}, []byte{188, 0, 255, 100}},
	} {
		t.Run(tc.name, func(t *testing.T) {
			conform(t, func(t *testing.T, r *rig) {
				x := r.texture(flat(tc.format, tc.width, tc.height, 2))
				top, next := x.transition(destination, source), x.transition(destination, source)
				top.Levels, next.Level, next.Levels = 1, 1, 1
				r.run(r.main, func(c recorder) {
					c.barrier(x.transition(undefined, destination))
					c.fill(x, x.level(0), r.stage(tc.from).Buffer, 0)
					c.barrier(top)
					c.CmdBlitImage(c.cmd, x.Image, x.level(0), x.level(1), tc.linear)
					c.barrier(next)
				})
				rounding := 0.0
				if tc.linear {
					rounding = 1
				}
				assert.InDeltaSlice(t, tc.want, r.read(x, x.level(1)), rounding)
			})
		})
	}
}

func TestAnImageCopyCanChangeLevel(t *testing.T) {
	conform(t, func(t *testing.T, r *rig) {
		small, large := r.texture(flat(rgba, 8, 8, 1)), r.texture(flat(rgba, 32, 32, 3))
		in, out := r.stage(noise(1, 256)), r.stage(make([]byte, 256))
		r.run(r.main, func(c recorder) {
			c.barrier(small.transition(undefined, destination), large.transition(undefined, destination))
			c.fill(small, small.level(0), in.Buffer, 0)
			c.barrier(small.transition(destination, source))
			c.CmdCopyImage(c.cmd, small.Image, large.Image, small.level(0), 2)
			c.barrier(large.transition(destination, source))
			c.drain(large, large.level(2), out.Buffer)
		})
		assert.Equal(t, noise(1, 256), r.fetch(out))
	})
}
