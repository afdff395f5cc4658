package page

import (
	"bufio"
	"cmp"
	"encoding/json"
	"io"
	"strconv"

	"example.com/vkframe/internal/lib/report"
)

// An encoder writes JSON as it goes, because a map can be many times the size of its
// dump. Like package json it escapes <, > and &, so no name can close the element
// that holds it. The first error is kept for flush.
type encoder struct {
	out        *bufio.Writer
	needsComma bool // a comma must come before the next key or element
	err        error
}

func newEncoder(w io.Writer) *encoder { return &encoder{out: bufio.NewWriterSize(w, 64<<10)} }

func (e *encoder) flush() error { return cmp.Or(e.err, e.out.Flush()) }

// raw writes text as it is. A bufio.Writer repeats its errors in Flush.
func (e *encoder) raw(text string) { _, _ = e.out.WriteString(text) }

func (e *encoder) beginValue() {
	if e.needsComma {
		e.raw(",")
	}
	e.needsComma = true
}

func (e *encoder) marshal(v any) []byte {
	text, err := json.Marshal(v)
	e.err = cmp.Or(e.err, err)
	return text
}

// value writes something small.
func (e *encoder) value(v any) {
	e.beginValue()
	_, _ = e.out.Write(e.marshal(v))
}

func (e *encoder) number(n uint64) {
	e.beginValue()
	_, _ = e.out.Write(strconv.AppendUint(e.out.AvailableBuffer(), n, 10))
}

// printable writes a user's text of any length, as [report.Printable] spells it.
func (e *encoder) printable(text string) {
	e.beginValue()
	e.raw(`"`)
	for piece := range report.PrintablePieces(text) {
		quoted := e.marshal(piece)
		_, _ = e.out.Write(quoted[1 : len(quoted)-1])
	}
	e.raw(`"`)
}

// key begins a member, whose value is to follow.
func (e *encoder) key(name string) {
	e.value(name)
	e.raw(":")
	e.needsComma = false
}

func (e *encoder) member(name string, v any) {
	e.key(name)
	e.value(v)
}

func (e *encoder) object(members func()) { e.enclose("{", members, "}") }
func (e *encoder) array(elements func()) { e.enclose("[", elements, "]") }

func (e *encoder) enclose(opening string, contents func(), closing string) {
	e.beginValue()
	e.raw(opening)
	e.needsComma = false
	contents()
	e.raw(closing)
	e.needsComma = true
}

// each writes a list as an array, an element at a time.
func each[T any](e *encoder, list []T, encode func(T)) {
	e.array(func() {
		for _, element := range list {
			encode(element)
		}
	})
}
