package report

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"iter"
	"math"
	"strconv"
	"strings"
	"unicode/utf16"
	"unicode/utf8"
)

// A cursor walks JSON whose syntax is known to be valid. Unlike json.Unmarshal
// it lets limits be enforced before memory is spent, and can name the line of a
// bad value. The first error sticks, and ends every loop.
type cursor struct {
	text []byte
	pos  int
	key  string // the latest, for messages
	err  error
}

func newCursor(text []byte) (*cursor, error) {
	c := &cursor{text: text}
	if json.Valid(text) {
		return c, nil
	}
	if len(bytes.TrimSpace(text)) == 0 {
		return nil, errors.New("the file is empty")
	}
	// A zero byte is valid nowhere, so if it is the first fault, the text ends early.
	err := json.Unmarshal(append(text, 0), new(struct{}))
	if syntax, ok := errors.AsType[*json.SyntaxError](err); ok {
		c.pos = int(syntax.Offset) - 1
	}
	switch {
	case c.pos == len(text):
		c.fail("the dump is truncated: its JSON ends early")
	case !utf8.Valid(text):
		c.fail("not valid JSON, nor UTF-8 or UTF-16 text: %w", err)
	default:
		c.fail("not valid JSON: %w", err)
	}
	return nil, c.err
}

func (c *cursor) fail(format string, args ...any) {
	if c.err == nil {
		line := 1 + bytes.Count(c.text[:c.pos], []byte{'\n'})
		c.err = fmt.Errorf("line %d: %w", line, fmt.Errorf(format, args...))
	}
}

// peek moves to the next token and returns its first byte, or 0 at the end.
func (c *cursor) peek() byte {
	for ; c.pos < len(c.text); c.pos++ {
		switch b := c.text[c.pos]; b {
		case ' ', '\t', '\r', '\n', ',', ':':
		default:
			return b
		}
	}
	return 0
}

// token consumes a bracket, a string with its quotes, or another scalar.
func (c *cursor) token() []byte {
	first := c.peek()
	start := c.pos
	switch first {
	case '{', '}', '[', ']':
		c.pos++
	case '"':
		for c.pos++; c.text[c.pos] != '"'; c.pos++ {
			if c.text[c.pos] == '\\' {
				c.pos++
			}
		}
		c.pos++
	default:
		for c.pos < len(c.text) && strings.IndexByte(",}] \t\r\n", c.text[c.pos]) < 0 {
			c.pos++
		}
	}
	return c.text[start:c.pos]
}

// skip consumes a value of any kind.
func (c *cursor) skip() {
	for depth := 0; ; {
		switch c.token()[0] {
		case '{', '[':
			depth++
		case '}', ']':
			depth--
		}
		if depth == 0 {
			return
		}
	}
}

// expect reports whether the next value begins with first, and fails if not.
func (c *cursor) expect(first byte, what string) bool {
	if c.err == nil && c.peek() != first {
		c.mismatch(c.token(), what)
	}
	return c.err == nil
}

func (c *cursor) mismatch(token []byte, want string) {
	c.fail("%s: found %s, want %s", brief(c.key), brief(string(token[:min(len(token), maxHeading)])), want)
}

// members yields the keys of an object. A value that the loop's body does not
// read is skipped.
func (c *cursor) members() iter.Seq[string] {
	return func(yield func(string) bool) {
		if !c.expect('{', "an object") {
			return
		}
		for c.pos++; c.err == nil && c.peek() != '}'; {
			c.key = c.heading()
			c.peek()
			value := c.pos
			if !yield(c.key) {
				return
			}
			if c.pos == value {
				c.skip()
			}
		}
		c.close()
	}
}

// elements calls read, which must consume a value, for each element of an array.
func (c *cursor) elements(read func()) {
	if !c.expect('[', "an array") {
		return
	}
	for c.pos++; c.err == nil && c.peek() != ']'; {
		read()
	}
	c.close()
}

// length counts the elements of the array that comes next, without consuming it.
func (c *cursor) length() (n int) {
	ahead := *c
	ahead.elements(func() {
		ahead.skip()
		n++
	})
	return n
}

func (c *cursor) close() {
	if c.err == nil {
		c.pos++
	}
}

// string reads a string. Bytes that are not UTF-8 stay as they are, since VMA
// copies a name whatever its code page. So the result is never longer than the token.
func (c *cursor) string() string { return c.stringUpTo(math.MaxInt) }

// maxHeading is how many bytes are kept of text that only headings show. They show less.
const maxHeading = 1024

// heading reads a string that is never shown whole, such as a key or a flag.
func (c *cursor) heading() string { return c.stringUpTo(maxHeading) }

func (c *cursor) stringUpTo(limit int) string {
	if !c.expect('"', "a string") {
		return ""
	}
	token := c.token()
	rest := token[1 : len(token)-1]
	var s strings.Builder
	s.Grow(min(len(rest), limit))
	for len(rest) > 0 && s.Len() < limit {
		var n int
		if rest[0] == '\\' {
			var r rune
			r, n = unescape(rest)
			s.WriteRune(r)
		} else {
			plain, _, _ := bytes.Cut(rest, []byte{'\\'})
			n = min(len(plain), limit-s.Len())
			s.Write(plain[:n])
		}
		rest = rest[n:]
	}
	return s.String()
}

// unescape decodes the valid escape that text begins with, and returns its length.
func unescape(text []byte) (r rune, length int) {
	if text[1] != 'u' {
		return rune("\"\\/\b\f\n\r\t"[strings.IndexByte(`"\/bfnrt`, text[1])]), 2
	}
	const size = len(`\u0000`)
	unit := func(escape []byte) rune {
		n, _ := strconv.ParseUint(string(escape[2:size]), 16, 16) // the syntax is valid
		return rune(n)
	}
	if r = unit(text); bytes.HasPrefix(text[size:], []byte(`\u`)) {
		if pair := utf16.DecodeRune(r, unit(text[size:])); pair != utf8.RuneError {
			return pair, 2 * size
		}
	}
	return r, size // half a pair is written as U+FFFD
}

func (c *cursor) uint() uint64 {
	token := c.token()
	if len(token) <= maxHeading {
		if n, err := strconv.ParseUint(string(token), 10, 64); err == nil {
			return n
		}
		// Tools that hold every number as a float may write 1024.0 or 1e+06.
		if f, err := strconv.ParseFloat(string(token), 64); err == nil && f >= 0 && f <= 1<<53 && f == math.Trunc(f) {
			return uint64(f)
		}
	}
	c.mismatch(token, "a whole number that fits in 64 unsigned bits")
	return 0
}
