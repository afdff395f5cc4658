// Package texturetest writes texture files for tests.
// Its writers share no code with the parsers.
package texturetest

import (
	"bytes"
	"compress/zlib"
	"encoding/binary"
	"maps"
	"math/rand/v2"
	"slices"

	"github.com/klauspost/compress/zstd"

	"example.com/vkframe/gfx/vk"
)

// Shape is the size of a texture. As in KTX, a zero means that it lacks that axis.
type Shape struct{ Width, Height, Depth, Layers, Faces, Levels uint32 }

func (s Shape) images() int { return int(max(s.Layers, 1) * max(s.Faces, 1)) }

// Texels returns random levels of a shape, the same for the same arguments.
func (s Shape) Texels(b vk.Block) [][]byte {
	random := rand.NewChaCha8([32]byte{byte(s.Width), byte(b.Bytes)})
	levels := make([][]byte, max(s.Levels, 1))
	for i := range levels {
		across, down := (max(s.Width>>i, 1)+b.Width-1)/b.Width, (max(s.Height>>i, 1)+b.Height-1)/b.Height
		levels[i] = make([]byte, int(across*down*max(s.Depth>>i, 1)*b.Bytes)*s.images())
		_, _ = random.Read(levels[i]) // it cannot fail
	}
	return levels
}

// Texel returns the block of an uncompressed format.
func Texel(size uint32) vk.Block { return vk.Block{Bytes: size, Width: 1, Height: 1} }

func put[T any](file []byte, order binary.ByteOrder, value T) []byte {
	file, err := binary.Append(file, order, value)
	if err != nil {
		panic(err)
	}
	return file
}

func pad(data []byte) []byte { return append(data, make([]byte, -len(data)&3)...) }

func keyValues(keys map[string]string, order binary.ByteOrder) (data []byte) {
	for _, key := range slices.Sorted(maps.Keys(keys)) {
		entry := key + "\x00" + keys[key] + "\x00"
		data = pad(append(put(data, order, uint32(len(entry))), entry...))
	}
	return data
}

// The supercompression schemes of KTX2.
const (
	BasisLZ = iota + 1
	Zstandard
	Zlib
)

// KTX2 describes a KTX2 file.
type KTX2 struct {
	Shape
	Format vk.Format
	Scheme uint32
	// Model and Flags go in the data format descriptor.
	Model, Flags byte
	Keys         map[string]string
}

// File returns the file with these levels.
func (k KTX2) File(levels [][]byte) []byte {
	le := binary.LittleEndian
	dfd := append(put(nil, le, [3]uint32{28, 0, 24<<16 | 2}), k.Model, 1, 1, k.Flags, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0)
	keys, dfdAt := keyValues(k.Keys, le), uint32(80+24*len(levels))
	k.Faces = max(k.Faces, 1)
	file := put([]byte("\xabKTX 20\xbb\r\n\x1a\n"), le, [2]uint32{uint32(k.Format), 1})
	file = put(put(file, le, k.Shape), le, [9]uint32{k.Scheme, dfdAt, 28, dfdAt + 28, uint32(len(keys))})
	body, index := slices.Concat(dfd, keys), make([][3]uint64, len(levels))
	for i, level := range slices.Backward(levels) {
		body = pad(body)
		stored := k.compress(level)
		index[i] = [3]uint64{uint64(dfdAt) + uint64(len(body)), uint64(len(stored)), uint64(len(level))}
		body = append(body, stored...)
	}
	return append(put(file, le, index), body...)
}

func (k KTX2) compress(level []byte) []byte {
	switch k.Scheme {
	case Zstandard:
		return zstd.EncodeTo(nil, level)
	case Zlib:
		var b bytes.Buffer
		w := zlib.NewWriter(&b)
		_, _ = w.Write(level) // a buffer takes anything
		_ = w.Close()         // likewise
		return b.Bytes()
	}
	return level
}

// KTX1 describes a KTX 1 file.
type KTX1 struct {
	Shape
	Type, TypeSize, Format, Internal uint32
	// TexelBytes, if set, has rows padded to 4 bytes as the specification asks.
	TexelBytes uint32
	// WholeCube states the size of all six faces, as some writers wrongly do.
	WholeCube bool
	BigEndian bool
	Keys      map[string]string
}

// File returns the file with these levels.
func (k KTX1) File(levels [][]byte) []byte {
	var order binary.ByteOrder = binary.LittleEndian
	if k.BigEndian {
		order = binary.BigEndian
	}
	keys := keyValues(k.Keys, order)
	k.Faces = max(k.Faces, 1)
	file := put([]byte("\xabKTX 11\xbb\r\n\x1a\n"), order, [6]uint32{0x04030201, k.Type, k.TypeSize, k.Format, k.Internal, k.Format})
	file = append(put(put(file, order, k.Shape), order, uint32(len(keys))), keys...)
	for i, level := range levels {
		level = slices.Clone(level)
		if k.BigEndian {
			for word := range slices.Chunk(level, int(k.TypeSize)) {
				slices.Reverse(word)
			}
		}
		if k.TexelBytes != 0 {
			level = PadRows(level, max(k.Width>>i, 1)*k.TexelBytes)
		}
		size := len(level)
		if k.Layers == 0 && !k.WholeCube {
			size /= int(k.Faces)
		}
		file = put(file, order, uint32(size))
		for part := range slices.Chunk(level, size) {
			file = append(pad(file), part...)
		}
		if i+1 < len(levels) {
			file = pad(file)
		}
	}
	return file
}

// PadRows starts each row at a multiple of 4 bytes.
func PadRows(level []byte, rowBytes uint32) (padded []byte) {
	for row := range slices.Chunk(level, int(rowBytes)) {
		padded = pad(append(padded, row...))
	}
	return padded
}

// DDS describes a DDS file. No flag is set but those given.
type DDS struct {
	Shape
	Flags, Pitch, Caps2 uint32
	PixelFlags          uint32
	FourCC              string
	Bits                uint32
	Masks               [4]uint32
	// DX10 has the format, dimension, flags, array size and alpha mode.
	DX10 *[5]uint32
}

// File returns the file with these levels.
func (d DDS) File(levels [][]byte) []byte {
	le := binary.LittleEndian
	var code [4]byte
	if copy(code[:], d.FourCC); d.DX10 != nil {
		code, d.PixelFlags = [4]byte([]byte("DX10")), 4
	}
	file := put([]byte("DDS "), le, [18]uint32{124, d.Flags, d.Height, d.Width, d.Pitch, d.Depth, d.Levels})
	file = put(put(file, le, [4]uint32{32, d.PixelFlags, le.Uint32(code[:]), d.Bits}), le, d.Masks)
	file = put(file, le, [5]uint32{0x1000, d.Caps2})
	if d.DX10 != nil {
		file = put(file, le, d.DX10)
	}
	for i := range d.images() {
		for _, level := range levels {
			size := len(level) / d.images()
			file = append(file, level[i*size:][:size]...)
		}
	}
	return file
}

// WithEXIF returns a JPEG with an orientation from 1 to 8.
func WithEXIF(jpeg []byte, orientation uint16, order binary.ByteOrder) []byte {
	tiff := put(put(nil, order, [2]uint16{0x4949, 42}), order, uint32(8))
	if order == binary.BigEndian {
		copy(tiff, "MM")
	}
	tiff = put(put(put(tiff, order, [3]uint16{1, 0x0112, 3}), order, uint32(1)), order, [4]uint16{orientation})
	header := put(nil, binary.BigEndian, [2]uint16{0xffe1, uint16(8 + len(tiff))})
	return slices.Concat(jpeg[:2], header, []byte("Exif\x00\x00"), tiff, jpeg[2:])
}
