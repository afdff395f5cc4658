package texfile

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"io"
	"strings"

	"example.com/vkframe/gfx/vk"
)

const ktx2HeaderSize = 80

type ktx2Header struct {
	Magic                  [12]byte
	Format                 vk.Format
	TypeSize               uint32
	Shape                  ktxShape
	Scheme                 scheme
	DFDOffset, DFDLength   uint32
	KeysOffset, KeysLength uint32
	SGDOffset, SGDLength   uint64
}

// ktxShape is the same in both versions. A zero means that the texture lacks that axis.
type ktxShape struct{ Width, Height, Depth, Layers, Faces, Levels uint32 }

type ktx2Level struct{ Offset, Length, Inflated uint64 }

func (s ktxShape) info() Info {
	info := Info{
		Width: s.Width, Height: s.Height, Depth: s.Depth, Layers: s.Layers, Faces: s.Faces, Levels: s.Levels,
		Dimensions: 2, Array: s.Layers > 0, GenerateLevels: s.Levels == 0,
	}
	switch {
	case s.Height == 0:
		info.Dimensions = 1
	case s.Depth > 0:
		info.Dimensions = 3
	}
	return info
}

// decode reads a fixed-size structure of the file.
func decode[T any](f *File, r io.ReaderAt, what string, offset uint64, order binary.ByteOrder, into T) error {
	data, err := f.read(r, what, offset, uint64(binary.Size(into)))
	if err == nil {
		_, err = binary.Decode(data, order, into)
	}
	return err
}

func (f *File) parseKTX2(r io.ReaderAt) error {
	var h ktx2Header
	if err := decode(f, r, "the header", 0, binary.LittleEndian, &h); err != nil {
		return err
	}
	f.info, f.scheme = h.Shape.info(), h.Scheme
	f.info.Format = h.Format
	if err := f.info.Check(); err != nil {
		return err
	}
	index := make([]ktx2Level, f.info.Levels)
	if err := decode(f, r, "the level index", ktx2HeaderSize, binary.LittleEndian, index); err != nil {
		return err
	}
	dfd, err := f.readMetadata(r, "the data format descriptor", uint64(h.DFDOffset), uint64(h.DFDLength))
	if err != nil {
		return err
	}
	if err := f.applyDescriptor(dfd); err != nil {
		return err
	}
	if err := f.readKeys(r, uint64(h.KeysOffset), uint64(h.KeysLength), binary.LittleEndian); err != nil {
		return err
	}
	if err := f.holds("the global data", h.SGDOffset, h.SGDLength); err != nil {
		return err
	}
	metadataEnd := max(ktx2HeaderSize+uint64(binary.Size(index)), end(h.DFDOffset, h.DFDLength), end(h.KeysOffset, h.KeysLength))
	return f.indexKTX2(index, metadataEnd)
}

func end(offset, length uint32) uint64 {
	if length == 0 {
		return 0
	}
	return uint64(offset) + uint64(length)
}

// applyDescriptor takes what the header lacks from the basic block of the data format
// descriptor: how alpha is applied, and which encoding an undefined format is.
func (f *File) applyDescriptor(dfd []byte) error {
	const (
		modelAt, flagsAt                   = 12, 15
		modelETC1S, modelUASTC             = 163, 166
		modelUASTCHDR4x4, modelUASTCHDR6x6 = 167, 168
		flagPremultiplied                  = 1
		firstPVRTC, lastPVRTC              = 1000054000, 1000054007
		firstASTC3D, lastASTC3D            = 1000288000, 1000288029
	)
	var model byte
	if len(dfd) > flagsAt {
		model, f.info.Premultiplied = dfd[modelAt], dfd[flagsAt]&flagPremultiplied != 0
	} else if len(dfd) > 0 {
		return malformed("its data format descriptor has only %d bytes", len(dfd))
	}
	format := f.info.Format
	switch _, known := storedBlock(format); {
	case f.scheme == schemeBasisLZ && format != vk.FormatUndefined:
		return malformed("it is both BasisLZ and %v", format)
	case known && f.scheme <= schemeZlib:
		return nil
	case f.scheme == schemeBasisLZ || model == modelETC1S:
		f.info.Foreign = "Basis Universal ETC1S"
	case model == modelUASTC:
		f.info.Foreign = "Basis Universal UASTC"
	case model == modelUASTCHDR4x4 || model == modelUASTCHDR6x6:
		f.info.Foreign = "Basis Universal UASTC HDR"
	case f.scheme > schemeZlib:
		f.info.Foreign = fmt.Sprintf("KTX2 supercompression scheme %d", f.scheme)
	case format == vk.FormatUndefined:
		f.info.Foreign = fmt.Sprintf("KTX2 colour model %d", model)
	case format >= firstPVRTC && format <= lastPVRTC:
		f.info.Foreign = "PVRTC"
	case format >= firstASTC3D && format <= lastASTC3D:
		f.info.Foreign = "ASTC with 3D blocks"
	default:
		f.info.Foreign = format.String()
	}
	f.info.Format = vk.FormatUndefined
	return nil
}

func (f *File) indexKTX2(index []ktx2Level, metadataEnd uint64) error {
	// Four bytes of Zstandard can stand for a block of 128 KiB.
	ratio := uint64(128 << 10 / 4)
	if f.scheme == schemeZlib {
		ratio = deflateRatio
	}
	var total uint64
	for i, l := range index {
		if err := f.holds(fmt.Sprintf("level %d", i), l.Offset, l.Length); err != nil {
			return err
		}
		size := l.Length
		if f.scheme.inflatable() {
			size = l.Inflated
		}
		switch want := f.info.LevelBytes(uint32(i)); {
		case want != 0 && size != want:
			return malformed("level %d has %d bytes, and its extent and format need %d", i, size, want)
		case f.scheme == schemeNone && l.Inflated != 0 && l.Inflated != l.Length:
			return malformed("level %d is said to have both %d and %d bytes", i, l.Length, l.Inflated)
		case l.Length == 0 || size > MaxLevelBytes || size/ratio > l.Length:
			return malformed("level %d cannot hold %d bytes in %d", i, size, l.Length)
		case l.Offset < metadataEnd:
			return malformed("level %d overlaps the header", i)
		}
		for j, other := range index[:i] {
			if l.Offset < other.Offset+other.Length && other.Offset < l.Offset+l.Length {
				return malformed("levels %d and %d overlap", j, i)
			}
		}
		total += size
		f.levels = append(f.levels, level{offset: l.Offset, length: l.Length, parts: 1, inflated: size})
	}
	return f.checkInflation(total)
}

// readKeys applies the key and value data, which both versions lay out alike.
func (f *File) readKeys(r io.ReaderAt, offset, length uint64, order binary.ByteOrder) error {
	data, err := f.readMetadata(r, "the key and value data", offset, length)
	for err == nil && len(data) >= 4 {
		size, rest := uint64(order.Uint32(data)), data[4:]
		if size > uint64(len(rest)) {
			return malformed("a key and value of %d bytes overrun the %d that are left", size, len(rest))
		}
		key, value, _ := bytes.Cut(rest[:size], []byte{0})
		value, _, _ = bytes.Cut(value, []byte{0})
		switch {
		case bytes.EqualFold(key, []byte("KTXorientation")): // some writers have a capital O
			// Version 2 has "rd", and version 1 "S=r,T=d".
			has := func(letter string) bool { return strings.Contains(string(value), letter) }
			f.info.Orientation = Orientation{FlipX: has("l"), FlipY: has("u"), FlipZ: has("o") && f.info.Dimensions == 3}
		case string(key) == "KTXswizzle" && f.info.Format.Aspects()&^vk.ImageAspectColor == 0:
			var ok bool
			if f.info.Swizzle, ok = parseSwizzle(string(value)); !ok {
				return malformed("its swizzle is %.20q, and four of rgba01 are expected", value)
			}
		}
		data = rest[min(roundUp4(size), uint64(len(rest))):]
	}
	return err
}
