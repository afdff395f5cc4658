package dump

import (
	"bufio"
	"encoding/json"
	"fmt"
	"strconv"

	"example.com/vkframe/internal/lib/report"
)

// An encoder streams JSON with its keys in order, and with small objects on one
// line, so that grep finds a whole allocation. Its writer keeps the first error.
type encoder struct {
	out    *bufio.Writer
	depth  int
	inline bool // inside a container that stays on one line
	comma  bool // the container already has a member
}

func (e *encoder) raw(s string) { _, _ = e.out.WriteString(s) }

func (e *encoder) newline() {
	e.raw("\n")
	for range e.depth {
		e.raw("  ")
	}
}

// next begins a member. Keys are ours and need no escaping; an empty one
// begins an element of an array.
func (e *encoder) next(key string) {
	switch {
	case e.depth == 0:
	case e.inline && e.comma:
		e.raw(", ")
	case e.comma:
		e.raw(",")
		e.newline()
	case !e.inline:
		e.newline()
	}
	e.comma = true
	if key != "" {
		e.raw(`"`)
		e.raw(key)
		e.raw(`": `)
	}
}

func (e *encoder) container(key, brackets string, inline bool, members func()) {
	e.next(key)
	e.raw(brackets[:1])
	outer := e.inline
	e.depth, e.inline, e.comma = e.depth+1, inline, false
	members()
	e.depth--
	if e.comma && !inline {
		e.newline()
	}
	e.inline, e.comma = outer, true
	e.raw(brackets[1:])
}

func (e *encoder) object(key string, members func()) { e.container(key, "{}", false, members) }
func (e *encoder) record(key string, members func()) { e.container(key, "{}", true, members) }
func (e *encoder) array(key string, elements func()) { e.container(key, "[]", false, elements) }

func (e *encoder) strings(key string, list []string) {
	e.container(key, "[]", true, func() {
		for _, s := range list {
			e.string("", s)
		}
	})
}

func (e *encoder) uint(key string, n uint64) {
	e.next(key)
	_, _ = e.out.Write(strconv.AppendUint(e.out.AvailableBuffer(), n, 10))
}

func (e *encoder) string(key, s string) {
	e.next(key)
	quoted, _ := json.Marshal(report.ToUTF8(s)) // A string always marshals.
	// Marshal leaves DEL, the C1 controls and the bidirectional overrides as they
	// are, and those could act on a terminal that prints the dump.
	for _, r := range string(quoted) {
		if strconv.IsGraphic(r) || r > 0xffff {
			_, _ = e.out.WriteRune(r)
		} else {
			fmt.Fprintf(e.out, `\u%04x`, r)
		}
	}
}
