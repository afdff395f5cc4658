// Package texfile reads KTX2, KTX 1, DDS, PNG and JPEG files, a level at a time. It
// needs no device: package texture puts what it reads on one.
//
// Opening a file reads its header, and checks that every level lies within the file and
// has the size that its extent calls for. A [File] is then an [Info] and a table of
// where each level is. It never changes and holds nothing open, so it is safe for
// concurrent use and needs no closing.
//
// Whatever the container, a level comes out in the order that Vulkan copies: layer,
// face, slice, row, little-endian and with no padding.
//
// # Limits
//
// Besides [MaxSide] and [MaxLevelBytes], metadata is at most 16 MiB, and a file may
// decode to at most 128 MiB plus 1,032 times its size, which is all that Deflate can
// reach. A supercompressed level gets memory only as it does inflate.
package texfile

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"io/fs"
)

// ErrMalformed is the error of a file that is cut short, contradicts itself, passes a
// limit or is no texture. A sound one that cannot be used gives [errors.ErrUnsupported].
var ErrMalformed = errors.New("bad texture")

func malformed(format string, args ...any) error {
	return fmt.Errorf("%w: %w", ErrMalformed, fmt.Errorf(format, args...))
}

const (
	maxMetadata   = 16 << 20
	freeInflation = 128 << 20
	deflateRatio  = 1032
)

// File is a texture file whose header has been read.
type File struct {
	info      Info
	container string
	levels    []level // nil if the format's layout is unknown
	scheme    scheme
	swapSize  int // the size of the words of a big-endian file

	name string
	size int64
	// open gives the bytes for one read, and what to call after it.
	open func() (r io.ReaderAt, done func(), err error)
}

// level is where a level is stored: parts of equal length, each stride after the last.
type level struct {
	offset, length uint64
	parts, stride  uint64
	pitch          uint64 // from row to row, or zero if rows are tight
	inflated       uint64 // if it is supercompressed
}

// New reads the header of the size bytes in r, which must stay readable for as long as
// the File is used. Concurrent reads of levels make concurrent calls of ReadAt.
func New(r io.ReaderAt, size int64) (*File, error) {
	if r == nil || size < 0 {
		return nil, malformed("it needs a reader and a size")
	}
	f := &File{size: size, open: func() (io.ReaderAt, func(), error) { return r, func() {}, nil }}
	if err := f.parse(r); err != nil {
		return nil, err
	}
	return f, nil
}

// Open reads the header of a file. Each read of a level opens the file again, so
// thousands of Files hold no descriptor, and fails if its size or header has changed.
func Open(fsys fs.FS, name string) (*File, error) {
	r, err := openAt(fsys, name)
	if err != nil {
		return nil, err
	}
	defer r.close()
	f := &File{name: name, size: r.size}
	was, err := r.fingerprint()
	if err == nil {
		err = f.parse(r)
	}
	if err != nil {
		return nil, f.named(err)
	}
	f.open = func() (io.ReaderAt, func(), error) { return reopen(fsys, name, was) }
	return f, nil
}

// Info describes the texture, with every default filled in.
func (f *File) Info() Info { return f.info }

// Container returns "ktx2", "ktx1", "dds", "png" or "jpeg".
func (f *File) Container() string { return f.container }

// Bytes returns the whole file as it is stored, which is what most transcoders take.
func (f *File) Bytes() ([]byte, error) {
	if f.size > MaxLevelBytes {
		return nil, f.named(malformed("it is over the limit of %d bytes", MaxLevelBytes))
	}
	r, done, err := f.open()
	if err != nil {
		return nil, f.named(err)
	}
	defer done()
	data, err := f.read(r, "the file", 0, uint64(f.size))
	return data, f.named(err)
}

func (f *File) named(err error) error {
	if _, hasName := errors.AsType[*fs.PathError](err); err == nil || hasName || f.name == "" {
		return err
	}
	return fmt.Errorf("%s: %w", f.name, err)
}

func (f *File) parse(r io.ReaderAt) error {
	head, err := f.read(r, "the signature", 0, uint64(min(f.size, 12)))
	if err != nil {
		return err
	}
	for _, c := range [...]struct {
		name, magic string
		parse       func(*File, io.ReaderAt) error
	}{
		{"ktx2", "\xabKTX 20\xbb\r\n\x1a\n", (*File).parseKTX2},
		{"ktx1", "\xabKTX 11\xbb\r\n\x1a\n", (*File).parseKTX1},
		{"dds", "DDS ", (*File).parseDDS},
		{"png", "\x89PNG\r\n\x1a\n", (*File).parsePNG},
		{"jpeg", "\xff\xd8\xff", (*File).parseJPEG},
	} {
		if bytes.HasPrefix(head, []byte(c.magic)) {
			f.container = c.name
			return c.parse(f, r)
		}
	}
	if bytes.HasPrefix(head, []byte("sB")) {
		return fmt.Errorf("%w: it seems to be a Basis Universal .basis file: convert it to KTX2", errors.ErrUnsupported)
	}
	return malformed("it is not KTX2, KTX 1, DDS, PNG or JPEG")
}

// holds returns an error unless a range lies within the file.
func (f *File) holds(what string, offset, length uint64) error {
	if size := uint64(f.size); offset > size || length > size-offset {
		return malformed("it is cut short at %d bytes: %s needs %d at offset %d", size, what, length, offset)
	}
	return nil
}

func (f *File) read(r io.ReaderAt, what string, offset, length uint64) ([]byte, error) {
	if err := f.holds(what, offset, length); err != nil {
		return nil, err
	}
	data := make([]byte, length)
	if err := readFull(r, data, offset); err != nil {
		return nil, err
	}
	return data, nil
}

func (f *File) readMetadata(r io.ReaderAt, what string, offset, length uint64) ([]byte, error) {
	if length > maxMetadata {
		return nil, malformed("%s has %d bytes, and the limit is %d", what, length, maxMetadata)
	}
	return f.read(r, what, offset, length)
}

// checkInflation refuses a small file that would decode to a huge texture.
func (f *File) checkInflation(decoded uint64) error {
	if decoded > freeInflation && (decoded-freeInflation)/deflateRatio > uint64(f.size) {
		return malformed("its %d bytes would decode to %d, and the limit is 128 MiB plus %d times its size", f.size, decoded, deflateRatio)
	}
	return nil
}

func readFull(r io.ReaderAt, dst []byte, offset uint64) error {
	if len(dst) == 0 {
		return nil
	}
	switch n, err := r.ReadAt(dst, int64(offset)); {
	case n == len(dst):
		return nil
	case err == nil || errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF):
		return malformed("it is cut short: %d bytes are missing at offset %d", len(dst)-n, offset+uint64(n))
	default:
		return err
	}
}
