package texfile

import (
	"encoding/binary"
	"errors"
	"fmt"
	"io"
)

const ktx1HeaderSize = 64

type ktx1Header struct {
	Magic                      [12]byte
	Endianness                 uint32
	Type, TypeSize, Format     uint32
	InternalFormat, BaseFormat uint32
	Shape                      ktxShape
	KeysLength                 uint32
}

func (f *File) parseKTX1(r io.ReaderAt) error {
	const native, swapped = 0x04030201, 0x01020304
	var h ktx1Header
	var order binary.ByteOrder = binary.LittleEndian
	err := decode(f, r, "the header", 0, order, &h)
	if err == nil && h.Endianness == swapped {
		order = binary.BigEndian
		err = decode(f, r, "the header", 0, order, &h)
	}
	if err != nil {
		return err
	}
	if h.Endianness != native {
		return malformed("its endianness is %#x", h.Endianness)
	}
	e, wordSize := glEncoding(h.InternalFormat, h.Format, h.Type)
	if order == binary.BigEndian {
		f.swapSize = wordSize
	}
	if h.Shape.Depth == 1 { // some writers give this to every flat texture
		h.Shape.Depth = 0
	}
	f.info = h.Shape.info()
	f.info.setEncoding(e)
	if err := f.info.Check(); err != nil {
		return err
	}
	if err := f.readKeys(r, ktx1HeaderSize, uint64(h.KeysLength), order); err != nil {
		return err
	}
	start := ktx1HeaderSize + uint64(h.KeysLength)
	err = f.indexKTX1(r, start, order, false)
	// Some writers pad rows, and leave the padding out of each level's size. That shows
	// when only a walk over padded rows finds the later sizes.
	if errors.Is(err, ErrMalformed) && f.indexKTX1(r, start, order, true) == nil {
		return nil
	}
	return err
}

// indexKTX1 walks the levels, each of which follows its own size.
func (f *File) indexKTX1(r io.ReaderAt, at uint64, order binary.ByteOrder, alwaysPadded bool) error {
	f.levels = nil
	for i := range f.info.Levels {
		var imageSize uint32
		what := fmt.Sprintf("level %d", i)
		if err := decode(f, r, what, at, order, &imageSize); err != nil {
			return err
		}
		l, err := f.levelKTX1(i, uint64(imageSize))
		if err != nil {
			return err
		}
		if rowBytes, _ := f.info.rows(i); alwaysPadded && l.pitch == 0 && rowBytes != 0 {
			l.pitch = roundUp4(rowBytes)
			l.length = l.length / rowBytes * l.pitch
		}
		l.offset, l.stride = at+4, roundUp4(l.length)
		if err := f.holds(what, l.offset, (l.parts-1)*l.stride+l.length); err != nil {
			return err
		}
		f.levels, at = append(f.levels, l), l.offset+l.parts*l.stride
	}
	return nil
}

// levelKTX1 finds the layout that has a level's stated size. The specification pads rows
// to 4 bytes, and states the size of one face for a lone cube. Not every writer does.
func (f *File) levelKTX1(i uint32, imageSize uint64) (level, error) {
	parts := uint64(1)
	if !f.info.Array {
		parts = uint64(f.info.Faces)
	}
	rowBytes, rows := f.info.rows(i)
	if rows == 0 && imageSize != 0 && parts*imageSize <= MaxLevelBytes {
		return level{length: imageSize, parts: parts}, nil // a foreign encoding
	}
	rows *= f.info.images()
	for _, pitch := range [...]uint64{roundUp4(rowBytes), rowBytes} {
		for _, parts := range [...]uint64{parts, 1} {
			if imageSize == 0 || imageSize*parts != pitch*rows || pitch*rows > MaxLevelBytes {
				continue
			}
			if pitch == rowBytes {
				pitch = 0
			}
			return level{length: imageSize, parts: parts, pitch: pitch}, nil
		}
	}
	return level{}, malformed("level %d has %d bytes, and its extent and format need %d", i, imageSize*parts, roundUp4(rowBytes)*rows)
}
