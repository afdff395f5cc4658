// Package textfile reads text however an editor or a shell saved it.
package textfile

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"unicode/utf16"
	"unicode/utf8"
)

// ErrEncoding means that the text is broken UTF-16, or is UTF-32.
var ErrEncoding = errors.New("bad text encoding")

// NewReader returns the text of r as UTF-8 with no byte-order mark.
//
// It accepts UTF-8 and either order of UTF-16. UTF-16 with no mark is recognised
// by the zero byte in its first character, so that character must be ASCII or
// Latin-1. Line endings are left alone, and UTF-8 is passed on unchecked. The text
// before a fault is delivered ahead of the error.
func NewReader(r io.Reader) io.Reader { return &reader{src: r} }

// reader puts off looking at the source until the first Read, which can report
// an error.
type reader struct {
	src  io.Reader
	text io.Reader
}

func (r *reader) Read(p []byte) (int, error) {
	if r.text == nil {
		r.text = detect(bufio.NewReader(&stickyReader{src: r.src}))
	}
	return r.text.Read(p)
}

func detect(src *bufio.Reader) io.Reader {
	head, _ := src.Peek(4) // the source repeats its error after these bytes
	skip := func(mark string) bool {
		if !bytes.HasPrefix(head, []byte(mark)) {
			return false
		}
		_, _ = src.Discard(len(mark)) // buffered, so it cannot fail
		return true
	}
	switch {
	case skip("\xef\xbb\xbf"):
		return src
	case skip("\xff\xfe\x00\x00"), skip("\x00\x00\xfe\xff"):
		return &stickyReader{err: fmt.Errorf("%w: the text is UTF-32; save it as UTF-8 or UTF-16", ErrEncoding)}
	case skip("\xff\xfe"):
		return &utf16Reader{src: src, pos: 2}
	case skip("\xfe\xff"):
		return &utf16Reader{src: src, pos: 2, bigEndian: true}
	case len(head) >= 2 && (head[0] == 0) != (head[1] == 0):
		return &utf16Reader{src: src, bigEndian: head[0] == 0}
	}
	return src
}

// stickyReader repeats the first error of its source, which bufio reports once.
type stickyReader struct {
	src io.Reader
	err error
}

func (r *stickyReader) Read(p []byte) (n int, err error) {
	if r.err == nil {
		n, r.err = r.src.Read(p)
	}
	return n, r.err
}

type utf16Reader struct {
	src       *bufio.Reader
	bigEndian bool
	pos       int64 // of the next unit in the source
	buf       [utf8.UTFMax]byte
	pending   []byte // the part of buf that is not yet delivered
	err       error
}

func (r *utf16Reader) Read(p []byte) (int, error) {
	n := 0
	for n < len(p) {
		if len(r.pending) == 0 {
			if r.err != nil || n > 0 && r.src.Buffered() == 0 {
				break // deliver what there is rather than wait for more
			}
			var c rune
			if c, r.err = r.char(); r.err != nil {
				break
			}
			r.pending = utf8.AppendRune(r.buf[:0], c)
		}
		copied := copy(p[n:], r.pending)
		r.pending = r.pending[copied:]
		n += copied
	}
	if n > 0 {
		return n, nil
	}
	return 0, r.err
}

func (r *utf16Reader) char() (rune, error) {
	start := r.pos
	first, err := r.unit()
	if err != nil || !utf16.IsSurrogate(first) {
		return first, err
	}
	second, err := r.unit()
	if err != nil && !errors.Is(err, io.EOF) {
		return 0, err
	}
	c := utf16.DecodeRune(first, second)
	if c == utf8.RuneError {
		return 0, fmt.Errorf("%w: unpaired UTF-16 surrogate at byte %d", ErrEncoding, start)
	}
	return c, nil
}

func (r *utf16Reader) unit() (rune, error) {
	low, err := r.src.ReadByte()
	if err != nil {
		return 0, err
	}
	high, err := r.src.ReadByte()
	if errors.Is(err, io.EOF) {
		return 0, fmt.Errorf("%w: UTF-16 text ends in half a character at byte %d", ErrEncoding, r.pos)
	}
	if err != nil {
		return 0, err
	}
	r.pos += 2
	if r.bigEndian {
		low, high = high, low
	}
	return rune(high)<<8 | rune(low), nil
}
