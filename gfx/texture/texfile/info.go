package texfile

import (
	"cmp"
	"math"
	"math/bits"

	"example.com/vkframe/gfx/vk"
)

// The limits of a texture. A file that passes one is refused from its header.
const (
	// MaxSide bounds the width, the height, the depth and the number of layers.
	MaxSide = 1 << 16
	// MaxLevelBytes bounds one level, with all its layers and faces.
	MaxLevelBytes = min(2<<30, math.MaxInt)
)

// Info describes a texture. In one that you fill in, a zero count or size means 1.
type Info struct {
	// Format is the Vulkan format with the same bits, or undefined if there is none.
	// Foreign then names the encoding, such as "Basis Universal UASTC".
	Format  vk.Format
	Foreign string

	Width, Height, Depth uint32
	// Layers counts whole cubes. Faces is 6 for a cube, and otherwise 1.
	Layers, Faces uint32
	// Levels counts those that are stored.
	Levels uint32
	// Dimensions is 1, 2 or 3. Zero means 2, or 3 if there is a Depth.
	Dimensions int
	// Array is set for an array, even one of a single layer.
	Array bool
	// GenerateLevels says that the smaller levels should be made from the only one.
	GenerateLevels bool

	// Swizzle is the component mapping of a view that shows the texture as it is meant:
	// luminance as grey, and unused alpha as one.
	Swizzle     [4]vk.ComponentSwizzle
	Orientation Orientation
	// Premultiplied says that colour has been multiplied by alpha.
	Premultiplied bool
}

// Orientation says how stored texels differ from an upright picture, whose first texel
// is at the top left and in front. Texels are never rearranged: see [Orientation.UV].
type Orientation struct {
	// Transposed says that stored rows are the picture's columns.
	Transposed bool
	// FlipX, FlipY and FlipZ say that a stored axis runs backwards.
	FlipX, FlipY, FlipZ bool
}

// UV returns the texture coordinates of a point of the upright picture.
func (o Orientation) UV(x, y float32) (u, v float32) {
	if u, v = x, y; o.Transposed {
		u, v = y, x
	}
	if o.FlipX {
		u = 1 - u
	}
	if o.FlipY {
		v = 1 - v
	}
	return u, v
}

// Extent returns the size of a level in texels.
func (i *Info) Extent(level uint32) vk.Extent {
	return vk.Extent{Width: max(i.Width>>level, 1), Height: max(i.Height>>level, 1), Depth: max(i.Depth>>level, 1)}
}

// LevelBytes returns the size of a level with all its layers and faces, tightly packed,
// or zero if the format is undefined or unknown.
func (i *Info) LevelBytes(level uint32) uint64 {
	rowBytes, rows := i.rows(level)
	return rowBytes * rows * i.images()
}

// Check fills in the defaults, and returns [ErrMalformed] if the description
// contradicts itself or passes a limit.
func (i *Info) Check() error {
	for _, n := range [...]*uint32{&i.Height, &i.Depth, &i.Layers, &i.Faces, &i.Levels} {
		*n = max(*n, 1)
	}
	if i.Depth > 1 {
		i.Dimensions = cmp.Or(i.Dimensions, 3)
	}
	i.Dimensions = cmp.Or(i.Dimensions, 2)
	i.Array = i.Array || i.Layers > 1
	rowBytes, rows := i.rows(0)
	switch longest := max(i.Width, i.Height, i.Depth); {
	case i.Width == 0:
		return malformed("its width is zero")
	case max(longest, i.Layers) > MaxSide:
		return malformed("it is %dx%dx%d with %d layers, and the limit for each is %d", i.Width, i.Height, i.Depth, i.Layers, MaxSide)
	case i.Dimensions < 1 || i.Dimensions > 3 || i.Dimensions < 3 && i.Depth > 1 || i.Dimensions < 2 && i.Height > 1:
		return malformed("it is %dx%dx%d in %d dimensions", i.Width, i.Height, i.Depth, i.Dimensions)
	case i.Faces != 1 && i.Faces != 6:
		return malformed("it has %d faces, and 1 or 6 are expected", i.Faces)
	case i.Faces == 6 && (i.Dimensions != 2 || i.Width != i.Height):
		return malformed("it is a cube of %dx%dx%d, and a cube's faces are flat and square", i.Width, i.Height, i.Depth)
	case i.Levels > uint32(bits.Len32(longest)):
		return malformed("it has %d levels, and %d texels allow %d", i.Levels, longest, bits.Len32(longest))
	case rowBytes*rows > MaxLevelBytes/i.images():
		return malformed("its first level is over the limit of %d bytes", MaxLevelBytes)
	}
	i.GenerateLevels = i.GenerateLevels && i.Levels == 1
	return nil
}

func (i *Info) images() uint64 { return uint64(max(i.Layers, 1)) * uint64(max(i.Faces, 1)) }

// rows measures one layer or face of a level, in rows of blocks over all its slices.
func (i *Info) rows(level uint32) (rowBytes, rows uint64) {
	b, ok := storedBlock(i.Format)
	if !ok {
		return 0, 0
	}
	e := i.Extent(level)
	across, down := (e.Width-1)/b.Width+1, (e.Height-1)/b.Height+1
	return uint64(across) * uint64(b.Bytes), uint64(down) * uint64(e.Depth)
}

// storedBlock is a format's block in a file, where depth and stencil are interleaved.
func storedBlock(f vk.Format) (vk.Block, bool) {
	switch f {
	case vk.FormatD16UnormS8Uint, vk.FormatD24UnormS8Uint:
		return vk.Block{Bytes: 4, Width: 1, Height: 1}, true
	case vk.FormatD32SfloatS8Uint:
		return vk.Block{Bytes: 8, Width: 1, Height: 1}, true
	}
	return f.Block(f.Aspects())
}

// parseSwizzle reads four letters of "rgba01". The identity is the zero value.
func parseSwizzle(letters string) (swizzle [4]vk.ComponentSwizzle, ok bool) {
	if len(letters) != len(swizzle) {
		return swizzle, false
	}
	for i := range swizzle {
		switch letters[i] {
		case "rgba"[i]:
		case 'r':
			swizzle[i] = vk.ComponentSwizzleR
		case 'g':
			swizzle[i] = vk.ComponentSwizzleG
		case 'b':
			swizzle[i] = vk.ComponentSwizzleB
		case 'a':
			swizzle[i] = vk.ComponentSwizzleA
		case '0':
			swizzle[i] = vk.ComponentSwizzleZero
		case '1':
			swizzle[i] = vk.ComponentSwizzleOne
		default:
			return [4]vk.ComponentSwizzle{}, false
		}
	}
	return swizzle, true
}

// encoding is what a container's code for a format stands for.
type encoding struct {
	format  vk.Format
	swizzle string // empty for the identity
	foreign string
}

func (i *Info) setEncoding(e encoding) {
	i.Format, i.Foreign = e.format, e.foreign
	i.Swizzle, _ = parseSwizzle(e.swizzle)
}
