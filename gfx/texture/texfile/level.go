package texfile

import (
	"bufio"
	"bytes"
	"cmp"
	"compress/zlib"
	"context"
	"errors"
	"fmt"
	"io"
	"math/bits"
	"slices"

	"github.com/klauspost/compress/zstd"
)

// scheme is a KTX2 supercompressionScheme.
type scheme uint32

const (
	schemeNone scheme = iota
	schemeBasisLZ
	schemeZstandard
	schemeZlib
)

func (s scheme) inflatable() bool { return s == schemeZstandard || s == schemeZlib }

// ReadLevel returns the texels of a level, where 0 is the largest. The slice is the
// caller's. Of a foreign encoding in KTX it returns the bytes that are stored, less any
// Zstandard or zlib. It stops between reads once ctx has ended.
func (f *File) ReadLevel(ctx context.Context, level uint32) ([]byte, error) {
	switch {
	case level >= f.info.Levels:
		return nil, f.named(fmt.Errorf("there is no level %d among its %d", level, f.info.Levels))
	case f.levels == nil:
		return nil, f.named(fmt.Errorf("%w: the layout of %s is not known", errors.ErrUnsupported, f.info.Foreign))
	}
	file, done, err := f.open()
	if err != nil {
		return nil, f.named(err)
	}
	defer done()
	r := &watchedReader{ctx: ctx, r: file}
	var data []byte
	switch l := &f.levels[level]; {
	case f.container == "png" || f.container == "jpeg":
		data, err = f.decodePicture(r.section(l.offset, l.length))
	case f.scheme.inflatable():
		data, err = f.inflate(r.section(l.offset, l.length), l)
	default:
		data, err = f.gather(r, level)
	}
	if err != nil {
		return nil, f.named(fmt.Errorf("level %d: %w", level, cmp.Or(r.err, err)))
	}
	return data, nil
}

// watchedReader keeps a reader's own failure apart from the damage that a decoder
// would report it as.
type watchedReader struct {
	ctx context.Context
	r   io.ReaderAt
	err error
}

func (w *watchedReader) ReadAt(dst []byte, offset int64) (n int, err error) {
	if err = w.ctx.Err(); err == nil {
		n, err = w.r.ReadAt(dst, offset)
	}
	if err != nil && !errors.Is(err, io.EOF) && !errors.Is(err, io.ErrUnexpectedEOF) {
		w.err = err
	}
	return n, err
}

func (w *watchedReader) section(offset, length uint64) *bufio.Reader {
	return bufio.NewReaderSize(io.NewSectionReader(w, int64(offset), int64(length)), int(min(length, 256<<10)))
}

// gather reads a level's parts, and removes the padding of their rows.
func (f *File) gather(r io.ReaderAt, level uint32) ([]byte, error) {
	l := &f.levels[level]
	data := make([]byte, l.parts*l.length)
	for i := range l.parts {
		if err := readFull(r, data[i*l.length:][:l.length], l.offset+i*l.stride); err != nil {
			return nil, err
		}
	}
	if l.pitch != 0 {
		rowBytes, _ := f.info.rows(level)
		tight := data[:0]
		for row := range slices.Chunk(data, int(l.pitch)) {
			tight = append(tight, row[:rowBytes]...)
		}
		data = tight
	}
	if f.swapSize > 1 {
		for word := range slices.Chunk(data, f.swapSize) {
			slices.Reverse(word)
		}
	}
	return data, nil
}

func (f *File) inflate(stored *bufio.Reader, l *level) ([]byte, error) {
	var r io.Reader
	var err error
	if f.scheme == schemeZlib {
		r, err = zlib.NewReader(stored)
	} else {
		const usualWindow = 8 << 20 // which RFC 8878 asks every decoder to accept
		var z *zstd.Decoder
		z, err = zstd.NewReader(narrowWindow(stored, l.inflated), zstd.WithDecoderConcurrency(1), zstd.WithDecoderLowmem(true),
			zstd.WithDecoderMaxWindow(max(2*l.inflated, usualWindow)))
		if r = z; err == nil {
			defer z.Close()
		}
	}
	if err != nil {
		return nil, malformed("it does not inflate: %w", err)
	}
	return readExactly(r, l.inflated, 16*l.length)
}

// narrowWindow lowers the window that a Zstandard frame declares to what size bytes can
// refer back to. The decoder allocates all of it, and streaming encoders declare 128 MiB
// or more whatever the content. No checksum covers the header.
func narrowWindow(frame *bufio.Reader, size uint64) io.Reader {
	const (
		magic, flagsAt, windowAt = "\x28\xb5\x2f\xfd", 4, 5
		singleSegment            = 0x20 // the frame declares no window
		largestBlock             = 128 << 10
	)
	head, err := frame.Peek(windowAt + 1)
	if err != nil || string(head[:flagsAt]) != magic || head[flagsAt]&singleSegment != 0 {
		return frame
	}
	head = slices.Clone(head)
	exponent := bits.Len64(max(size, largestBlock)-1) - 10
	head[windowAt] = min(head[windowAt], byte(exponent<<3))
	_, _ = frame.Discard(len(head)) // they are buffered
	return io.MultiReader(bytes.NewReader(head), frame)
}

// readExactly reads a stream that must hold size bytes. The header's word is taken for
// only the first of them, and room for more is made as they arrive.
func readExactly(r io.Reader, size, first uint64) ([]byte, error) {
	var data []byte
	for have := uint64(0); have < size; have = uint64(len(data)) {
		data = append(make([]byte, 0, min(size, max(first, 4*have, 1<<20))), data...)
		data = data[:cap(data)]
		if n, err := io.ReadFull(r, data[have:]); err != nil {
			return nil, malformed("it inflates to %d bytes of %d: %w", have+uint64(n), size, err)
		}
	}
	// Reading to the end is also what verifies the checksum.
	switch n, err := io.ReadFull(r, make([]byte, 1)); {
	case n > 0:
		return nil, malformed("it inflates to more than its %d bytes", size)
	case !errors.Is(err, io.EOF):
		return nil, malformed("it does not inflate: %w", err)
	}
	return data, nil
}

func roundUp4(n uint64) uint64 { return (n + 3) &^ 3 }
