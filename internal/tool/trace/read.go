package trace

import (
	"bufio"
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"strconv"
	"strings"

	"example.com/vkframe/internal/lib/textfile"
)

// The limits of [Read]. Lengths are those of the text in UTF-8.
const (
	MaxLineLength = 4096      // bytes, with any comment and without the ending
	MaxBytes      = 1 << 30   // of the whole trace
	MaxEvents     = 1 << 24   // which take 256 MiB
	MaxSize       = 1<<40 - 1 // of an allocation or its alignment; MaxEvents of them sum to a uint64
)

const (
	magic   = "gfxtrace"
	version = 1
)

// Error is a fault in a trace, or a failure to read it.
type Error struct {
	Line int // from 1
	Err  error
}

func (e *Error) Error() string { return fmt.Sprintf("line %d: %v", e.Line, e.Err) }
func (e *Error) Unwrap() error { return e.Err }

var errNoHeader = fmt.Errorf("the header is missing: a trace starts with \"%s %d\"", magic, version)

// Read reads a whole trace. Any error is an [*Error].
func Read(r io.Reader) (*Trace, error) { return read(r, MaxBytes, MaxEvents) }

func read(r io.Reader, maxBytes, maxEvents int) (*Trace, error) {
	p := parser{slots: map[uint64]uint32{}, maxEvents: maxEvents, nextLine: firstLine}
	lines := splitter{maxBytes: maxBytes}
	scanner := bufio.NewScanner(textfile.NewReader(r))
	scanner.Split(lines.split)
	line := 1
	for ; scanner.Scan(); line++ {
		if lines.unended && scanner.Err() != nil {
			break // the failure cut this line short
		}
		if err := p.parse(scanner.Bytes(), line); err != nil {
			return nil, &Error{line, err}
		}
	}
	if err := scanner.Err(); err != nil {
		return nil, &Error{line, err}
	}
	if !p.started {
		return nil, &Error{1, errNoHeader}
	}
	return p.out.Trace(), nil
}

// splitter cuts text at LF, CRLF or a lone CR, within the limits.
type splitter struct {
	bytes, maxBytes int
	unended         bool // the latest line had no ending
}

func (s *splitter) split(data []byte, atEOF bool) (advance int, line []byte, err error) {
	n := 0
	for n < len(data) && data[n] != '\n' && data[n] != '\r' {
		n++
	}
	switch rest := string(data[n:min(n+2, len(data))]); {
	case n > MaxLineLength:
		return 0, nil, fmt.Errorf("the line is longer than the limit of %d bytes", MaxLineLength)
	case len(data) == 0, !atEOF && (rest == "" || rest == "\r"):
		return 0, nil, nil
	case rest == "":
		advance, s.unended = n, true
	case rest == "\r\n":
		advance = n + 2
	default:
		advance = n + 1
	}
	if s.bytes += advance; s.bytes > s.maxBytes {
		return 0, nil, fmt.Errorf("the trace is longer than the limit of %d bytes", s.maxBytes)
	}
	return advance, data[:n], nil
}

type parser struct {
	out       Builder
	slots     map[uint64]uint32 // of the live IDs
	words     [][]byte
	started   bool
	maxEvents int
	nextLine  int // where an event would leave no gap
	lastGap   int // the event that follows the latest gap
}

// forms spells out each event's line.
var forms = []string{Alloc: "alloc ID SIZE ALIGN KIND INTENT", Free: "free ID", Frame: "frame"}

func (p *parser) parse(text []byte, line int) error {
	text, _, _ = bytes.Cut(text, []byte("#"))
	p.words = p.words[:0]
	for word := range bytes.FieldsSeq(text) {
		p.words = append(p.words, word)
	}
	if len(p.words) == 0 {
		return nil
	}
	if !p.started {
		p.started = true
		return checkHeader(p.words)
	}

	op, err := choice[Op]("event", p.words[0], opWords)
	if err != nil {
		return err
	}
	if len(p.words) != 1+strings.Count(forms[op], " ") {
		return fmt.Errorf("malformed line %s: expected %q", quote(bytes.TrimSpace(text)), forms[op])
	}
	t := &p.out.trace
	if len(t.Events) == p.maxEvents {
		return fmt.Errorf("the trace has more than the limit of %d events", p.maxEvents)
	}
	if line != p.nextLine {
		t.gaps = binary.AppendUvarint(t.gaps, uint64(len(t.Events)-p.lastGap))
		t.gaps = binary.AppendUvarint(t.gaps, uint64(line-p.nextLine))
		p.lastGap = len(t.Events)
	}
	p.nextLine = line + 1
	switch op {
	case Alloc:
		return p.alloc(p.words[1:])
	case Free:
		return p.free(p.words[1])
	}
	p.out.Frame()
	return nil
}

func checkHeader(words [][]byte) error {
	if len(words) != 2 || !bytes.EqualFold(words[0], []byte(magic)) {
		return errNoHeader
	}
	if v, err := number("version", words[1]); err != nil || v != version {
		return fmt.Errorf("unknown version %s: this program reads version %d", quote(words[1]), version)
	}
	return nil
}

func (p *parser) alloc(words [][]byte) error {
	id, err := number("ID", words[0])
	if err != nil {
		return err
	}
	if _, live := p.slots[id]; live {
		return fmt.Errorf("ID %d is already live", id)
	}
	size, err := number("size", words[1])
	if err != nil {
		return err
	}
	if size == 0 || size > MaxSize {
		return fmt.Errorf("size %d is not between 1 and %d", size, uint64(MaxSize))
	}
	align, err := number("alignment", words[2])
	if err != nil {
		return err
	}
	if align == 0 || align&(align-1) != 0 || align > MaxSize {
		return fmt.Errorf("alignment %d is not a power of two below %d", align, uint64(MaxSize+1))
	}
	kind, err := choice[Kind]("kind", words[3], kindWords)
	if err != nil {
		return err
	}
	intent, err := choice[Intent]("intent", words[4], intentWords)
	if err != nil {
		return err
	}
	p.slots[id] = p.out.Alloc(size, align, kind, intent)
	return nil
}

func (p *parser) free(word []byte) error {
	id, err := number("ID", word)
	if err != nil {
		return err
	}
	slot, live := p.slots[id]
	if !live {
		return fmt.Errorf("unknown ID %d: it was never allocated, or is freed already", id)
	}
	delete(p.slots, id)
	p.out.Free(slot)
	return nil
}

func number(what string, word []byte) (uint64, error) {
	n, err := strconv.ParseUint(string(word), 10, 64)
	switch {
	case err == nil:
		return n, nil
	case errors.Is(err, strconv.ErrRange):
		return 0, fmt.Errorf("%s %s does not fit in 64 bits", what, quote(word))
	}
	return 0, fmt.Errorf("%s %s is not an unsigned decimal number", what, quote(word))
}

func choice[T ~uint8](what string, word []byte, names []string) (T, error) {
	for i, name := range names {
		if len(word) == len(name) && strings.EqualFold(string(word), name) {
			return T(i), nil
		}
	}
	return 0, fmt.Errorf("unknown %s %s: expected one of %s", what, quote(word), strings.Join(names, ", "))
}

// quote makes a piece of the input short, and safe to print on a terminal.
func quote(text []byte) string {
	const limit = 60
	if len(text) > limit {
		return fmt.Sprintf("%q...", text[:limit])
	}
	return fmt.Sprintf("%q", text)
}
