package transfer

import (
	"errors"
	"fmt"
	"image"
	"io"

	"example.com/vkframe/gfx/vk"
	"example.com/vkframe/internal/lib/fault"
	"example.com/vkframe/internal/lib/pixels"
)

// Source is staging.Source, which has the promises of each kind.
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

// Bytes is a slice that is copied during the call. An upload of it fails with err, if that is set.
func Bytes(data []byte, err error) Source {
	return Source{kind: fromBytes, size: uint64(len(data)), bytes: data, err: err}
}

// Borrow is a slice that stays unchanged until the upload has been sent.
func Borrow(data []byte) Source {
	return Source{kind: fromBorrowed, size: uint64(len(data)), bytes: data}
}

// Reader is the next size bytes of r.
func Reader(r io.Reader, size uint64) Source { return Source{kind: fromReader, size: size, reader: r} }

// Fill is size bytes that a function writes.
func Fill(size uint64, fill func(piece []byte, offset uint64) error) Source {
	return Source{kind: fromFill, size: size, fill: fill}
}

// Picture is an image that is converted to the target's format.
func Picture(img image.Image, premultiply bool) Source {
	return Source{kind: fromPicture, picture: img, premultiply: premultiply}
}

// Size returns the bytes of any source but a picture.
func (s Source) Size() uint64 { return s.size }

func (s *Source) isSlice() bool { return s.kind == fromBytes || s.kind == fromBorrowed }

// sourceReader is a source that is being read.
type sourceReader struct {
	Source
	encoder pixels.Encoder
	read    uint64 // from a reader
}

// open checks the source against the data that an upload needs. Its last row may
// come without its padding.
func (f *sourceReader) open(s *shape, format vk.Format) (err error) {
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

func (f *sourceReader) openPicture(s *shape, format vk.Format) (err error) {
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
func (f *sourceReader) write(dst []byte, p *piece) error {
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
func (f *sourceReader) finish() error {
	if f.kind != fromReader {
		return nil
	}
	return f.readAt(nil, f.size)
}

func (f *sourceReader) readAt(dst []byte, at uint64) error {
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
