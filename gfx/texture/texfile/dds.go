package texfile

import (
	"encoding/binary"
	"io"
	"math/bits"

	"example.com/vkframe/gfx/vk"
)

const ddsHeaderSize, dx10HeaderSize = 128, 20

type ddsHeader struct {
	Magic                               [4]byte
	Size, Flags                         uint32
	Height, Width, Pitch, Depth, Levels uint32
	_                                   [11]uint32
	Pixels                              ddsPixelFormat
	Caps, Caps2                         uint32
	_                                   [3]uint32
}

type dx10Header struct{ Format, Dimension, Misc, Layers, Misc2 uint32 }

const (
	ddsFlagLevels = 0x20000
	ddsFlagDepth  = 0x800000

	ddsCapsMipmap  = 0x400000
	ddsCaps2Cube   = 0x200
	ddsCaps2Faces  = 0xfc00
	ddsCaps2Volume = 0x200000
)

// parseDDS goes by the extent and the format. Writers often get the flags and the pitch
// wrong, so those only settle what is otherwise unclear.
func (f *File) parseDDS(r io.ReaderAt) error {
	var h ddsHeader
	if err := decode(f, r, "the header", 0, binary.LittleEndian, &h); err != nil {
		return err
	}
	// Some games' tools write 24 for either size, or leave the second out.
	if h.Size != 124 && h.Size != 24 || h.Pixels.Size != 32 && h.Pixels.Size != 24 && h.Pixels.Size != 0 {
		return malformed("its header and pixel format have sizes %d and %d, and 124 and 32 are expected", h.Size, h.Pixels.Size)
	}
	if h.Height == 0 && h.Pixels.fourCC() != "DX10" {
		return malformed("its height is zero")
	}
	info := &f.info
	*info = Info{Width: h.Width, Height: h.Height, Levels: h.Levels, Dimensions: 2}
	switch faces := bits.OnesCount32(h.Caps2 & ddsCaps2Faces); {
	case faces == 6 || faces == 0 && h.Caps2&ddsCaps2Cube != 0:
		info.Faces = 6
	case faces > 0: // Vulkan has no partial cube. KTX2 stores one as an array too.
		info.Layers = uint32(faces)
	case h.Caps2&ddsCaps2Volume != 0 || h.Flags&ddsFlagDepth != 0 && h.Depth > 1:
		info.Depth, info.Dimensions = h.Depth, 3
	}
	start := uint64(ddsHeaderSize)
	if code := h.Pixels.fourCC(); code == "DX10" {
		var x dx10Header
		if err := decode(f, r, "the DX10 header", start, binary.LittleEndian, &x); err != nil {
			return err
		}
		if err := x.apply(info, h.Depth); err != nil {
			return err
		}
		start += dx10HeaderSize
	} else {
		info.setEncoding(h.Pixels.encoding())
		info.Premultiplied = code == "DXT2" || code == "DXT4" || h.Pixels.Flags&ddsPremultiplied != 0
	}
	if err := info.Check(); err != nil || info.Format == vk.FormatUndefined {
		return err
	}
	return f.indexDDS(&h, start)
}

func (x *dx10Header) apply(info *Info, depth uint32) error {
	const (
		unknown, texture1D, texture2D, texture3D = 0, 2, 3, 4
		miscCube                                 = 4
		alphaMode, premultiplied, opaque         = 7, 2, 3
	)
	info.setEncoding(dxgiEncoding(x.Format))
	info.Layers = x.Layers
	if x.Misc&miscCube != 0 {
		info.Faces = 6
	}
	switch x.Dimension {
	case unknown:
	case texture1D:
		info.Depth, info.Dimensions = 1, 1
	case texture2D:
		info.Depth, info.Dimensions = 1, 2
	case texture3D:
		info.Depth, info.Dimensions = depth, 3
	default:
		return malformed("its resource dimension is %d, which is no texture's", x.Dimension)
	}
	switch {
	case info.Height == 0 && info.Dimensions > 1:
		return malformed("its height is zero")
	case info.Dimensions == 3 && x.Layers > 1:
		return malformed("it is a volume with %d layers", x.Layers)
	case x.Misc2&alphaMode == opaque:
		info.Swizzle[3] = vk.ComponentSwizzleOne
	}
	info.Premultiplied = x.Misc2&alphaMode == premultiplied
	return nil
}

// indexDDS finds the levels. Each layer or face has its whole chain before the next.
func (f *File) indexDDS(h *ddsHeader, start uint64) error {
	info, stored := &f.info, uint64(f.size)-start
	levels, size := layoutDDS(info, start, 1)
	if size > stored && h.Flags&ddsFlagLevels == 0 && h.Caps&ddsCapsMipmap == 0 {
		info.Levels = 1 // nothing vouches for the count
		levels, size = layoutDDS(info, start, 1)
	}
	if size == 6*stored && info.Faces == 6 && info.Layers%6 == 0 {
		info.Layers /= 6 // the writer counted faces
		info.Array = info.Layers > 1
		levels, size = layoutDDS(info, start, 1)
	}
	if padded, size := layoutDDS(info, start, 4); size == stored && padded[0].pitch == uint64(h.Pitch) {
		levels = padded // early writers align rows as DirectDraw did
	}
	if err := f.holds("the texel data", start, size); err != nil {
		return err
	}
	f.levels = levels
	return nil
}

func layoutDDS(info *Info, start, rowAlignment uint64) (levels []level, size uint64) {
	var chain uint64
	for i := range info.Levels {
		rowBytes, rows := info.rows(i)
		l := level{offset: start + chain, length: rowBytes * rows, parts: info.images()}
		if rowAlignment > 1 {
			l.pitch = (rowBytes + rowAlignment - 1) / rowAlignment * rowAlignment
			l.length = l.pitch * rows
		}
		levels, chain = append(levels, l), chain+l.length
	}
	for i := range levels {
		levels[i].stride = chain
	}
	return levels, chain * info.images()
}
