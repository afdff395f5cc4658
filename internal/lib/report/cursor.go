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
	c.fail("%s: found %s, want %s", brief(c.key), brief(string(token)), want)
}

// members yields the keys of an object. A value that the loop's body does not
// read is skipped.
func (c *cursor) members() iter.Seq[string] {
	return func(yield func(string) bool) {
		if !c.expect('{', "an object") {
			return
		}
		for c.pos++; c.err == nil && c.peek() != '}'; {
			c.key = c.string()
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

func (c *cursor) close() {
	if c.err == nil {
		c.pos++
	}
}

func (c *cursor) string() string {
	if !c.expect('"', "a string") {
		return ""
	}
	token := c.token()
	if bytes.IndexByte(token, '\\') < 0 {
		return ToUTF8(string(token[1 : len(token)-1]))
	}
	// VMA copies a name's bytes as they are, whatever their code page.
	var s string
	if err := json.Unmarshal([]byte(spellStrayBytes(string(token), `\\x`)), &s); err != nil {
		c.fail("%w", err)
	}
	return s
}

func (c *cursor) uint() uint64 {
	token := c.token()
	if n, err := strconv.ParseUint(string(token), 10, 64); err == nil {
		return n
	}
	// Tools that hold every number as a float may write 1024.0 or 1e+06.
	f, err := strconv.ParseFloat(string(token), 64)
	if err != nil || f < 0 || f > 1<<53 || f != math.Trunc(f) {
		c.mismatch(token, "a whole number that fits in 64 unsigned bits")
		return 0
	}
	return uint64(f)
}
