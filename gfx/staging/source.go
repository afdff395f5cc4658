package staging

import (
	"errors"
	"fmt"
	"image"
	"io"
	"unsafe"

	"example.com/vkframe/gfx/vk"
	"example.com/vkframe/internal/lib/bump"
	"example.com/vkframe/internal/lib/fault"
	"example.com/vkframe/internal/lib/pixels"
)

// Source is where an upload's bytes come from. Except for [Borrow], it is read only
// during the call that it is given to, on that goroutine, with no lock held.
type Source struct {
	kind        sourceKind
	premultiply bool
	size        uint64
	bytes       []byte
	reader      io.Reader
	fill        func([]byte, uint64) error
	picture     image.Image
	err         error
}

type sourceKind uint8

const (
	fromBytes sourceKind = iota + 1
	fromBorrowed
	fromReader
	fromFill
	fromPicture
)

// Bytes is a slice, which the caller may reuse as soon as the call returns.
func Bytes(data []byte) Source { return Source{kind: fromBytes, size: uint64(len(data)), bytes: data} }

// Values is [Bytes] for a slice of any type that holds no Go pointers, as it lies in memory.
func Values[T any](values []T) Source {
	size := uintptr(len(values)) * unsafe.Sizeof(values[0])
	s := Bytes(unsafe.Slice((*byte)(unsafe.Pointer(unsafe.SliceData(values))), size))
	s.err = bump.CheckPlain[T]()
	return s
}

// Borrow is a slice that must not change until the ticket is ready or has failed.
// In return, an upload that finds the pool full makes no copy of it.
func Borrow(data []byte) Source {
	return Source{kind: fromBorrowed, size: uint64(len(data)), bytes: data}
}

// Reader is the next size bytes of r, read straight into staging memory. That may be
// write-combined, so put a [bufio.Reader] around one that reads its own output.
func Reader(r io.Reader, size uint64) Source { return Source{kind: fromReader, size: size, reader: r} }

// Fill is size bytes that a function writes straight into staging memory. It is
// called for each piece, in any order, with the piece's offset in the data. It must
// write all of the piece, read none, and not keep it. Pieces start at a multiple of 256
// bytes for a buffer, and at a texel or block for an image.
func Fill(size uint64, fill func(piece []byte, offset uint64) error) Source {
	return Source{kind: fromFill, size: size, fill: fill}
}

// Picture is an image of the size of the region, for one level and layer. It is
// converted to the image's format, which must be R8G8B8A8, B8G8R8A8 or R8, each as
// UNORM or SRGB, or else R16_UNORM or R16G16B16A16_UNORM.
//
// Colour values are stored unchanged, so choose an sRGB format for colour and a UNORM
// one for data. Alpha comes out straight. A format of one channel gets the luma, or
// the coverage of an [image.Alpha] or [image.Alpha16].
func Picture(img image.Image) Source { return Source{kind: fromPicture, picture: img} }

// PremultipliedPicture is Picture with the stored colour values multiplied by alpha,
// as package image/color does it: they are not made linear first.
func PremultipliedPicture(img image.Image) Source {
	return Source{kind: fromPicture, picture: img, premultiply: true}
}

func (s *Source) isSlice() bool { return s.kind == fromBytes || s.kind == fromBorrowed }

// feed is a source that is being read.
type feed struct {
	Source
	encoder pixels.Encoder
	read    uint64 // from a reader
}

// open checks the source against the data that an upload needs. Its last row may
// come without its padding.
func (f *feed) open(s *shape, format vk.Format) (err error) {
	switch least, most := s.sourceSize(); {
	case f.err != nil:
		return f.err
	case f.kind == 0 || f.kind == fromReader && f.reader == nil || f.kind == fromFill && f.fill == nil || f.kind == fromPicture && f.picture == nil:
		return errors.New("it has no source")
	case f.kind == fromPicture:
		return f.openPicture(s, format)
	case f.kind == fromFill && s.pitch != 0:
		return errors.New("a Fill source writes tight rows, and cannot have a RowPitch")
	case f.size < least || f.size > most:
		return fmt.Errorf("it has %d bytes of data, and %d are expected", f.size, most)
	}
	return nil
}

func (f *feed) openPicture(s *shape, format vk.Format) (err error) {
	if !s.image || s.levels != 1 || s.layers != 1 || s.extent.Depth != 1 || s.pitch != 0 {
		return errors.New("a picture fills one level and layer of an image, with no RowPitch")
	}
	if f.encoder, err = pixels.NewEncoder(f.picture, format, f.premultiply); err != nil {
		return err
	}
	if size := f.picture.Bounds().Size(); size != image.Pt(int(s.extent.Width), int(s.extent.Height)) {
		return fmt.Errorf("the picture is %dx%d, and %dx%d is expected", size.X, size.Y, s.extent.Width, s.extent.Height)
	}
	return nil
}

// write puts a piece's bytes in dst, tightly packed.
func (f *feed) write(dst []byte, p *piece) error {
	if f.kind == fromFill {
		return f.fill(dst, p.source)
	}
	rowBytes := p.rowBytes
	if p.pitch == rowBytes && f.kind != fromPicture {
		rowBytes = uint64(len(dst))
	}
	for row := uint64(0); len(dst) > 0; row, dst = row+1, dst[rowBytes:] {
		switch at := p.source + row*p.pitch; f.kind {
		case fromPicture:
			f.encoder.Encode(dst[:rowBytes], int(p.x), int(uint64(p.y)+row))
		case fromReader:
			if err := f.readAt(dst[:rowBytes], at); err != nil {
				return err
			}
		default:
			copy(dst[:rowBytes], f.bytes[at:])
		}
	}
	return nil
}

// finish leaves a reader at the end of its data, past the last row's padding.
func (f *feed) finish() error {
	if f.kind != fromReader {
		return nil
	}
	return f.readAt(nil, f.size)
}

func (f *feed) readAt(dst []byte, at uint64) error {
	var err error
	if at > f.read {
		var skipped int64
		skipped, err = io.CopyN(io.Discard, f.reader, int64(at-f.read))
		f.read += uint64(skipped)
	}
	if err == nil {
		var n int
		n, err = io.ReadFull(f.reader, dst)
		f.read += uint64(n)
	}
	if errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) {
		return fault.Invalid("the reader ended after %d bytes, and %d are expected: %w", f.read, f.size, io.ErrUnexpectedEOF)
	}
	return err
}
