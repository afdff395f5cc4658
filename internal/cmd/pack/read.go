package main

import (
	"encoding/csv"
	"errors"
	"fmt"
	"io"
	"slices"
	"strconv"
	"strings"

	"example.com/vkframe/gfx/offset"
	"example.com/vkframe/internal/lib/textfile"
)

// The columns, of which the last is optional.
var columnNames = [...]string{"lower", "upper", "size", "alignment"}

// layout is what a header says about the rows below it.
type layout struct {
	separator rune
	width     int
	columns   [len(columnNames)]int // where each is, or -1
}

// readLifetimes reads a table. It skips empty rows, comments and what precedes the header.
func readLifetimes(r io.Reader) ([]offset.Lifetime, error) {
	const maxBytes = 16 << 20
	limited := &io.LimitedReader{R: textfile.NewReader(r), N: maxBytes + 1}
	text, err := io.ReadAll(limited)
	if err != nil {
		return nil, err
	}
	if limited.N == 0 {
		return nil, fmt.Errorf("it is longer than %d bytes", maxBytes)
	}
	rest := strings.NewReplacer("\r\n", "\n", "\r", "\n").Replace(string(text))
	const maxPreamble = 100
	for line := 1; rest != "" && line <= maxPreamble; line++ {
		var header string
		header, rest, _ = strings.Cut(rest, "\n")
		if l, ok := parseHeader(header); ok {
			return l.readRows(rest, line)
		}
	}
	return nil, errors.New("no header names the columns lower, upper and size, once each")
}

func newReader(text string, separator rune) *csv.Reader {
	r := csv.NewReader(strings.NewReader(text))
	r.Comma, r.Comment, r.FieldsPerRecord, r.TrimLeadingSpace = separator, '#', -1, separator != '\t'
	return r
}

func parseHeader(line string) (layout, bool) {
	for _, separator := range ",;\t|" {
		names, _ := newReader(line, separator).Read() // what cannot be read names no column
		for i, name := range names {
			names[i] = strings.ToLower(strings.TrimSpace(name))
		}
		l, ok := layout{separator: separator, width: len(names)}, true
		for i, name := range columnNames {
			at := slices.Index(names, name)
			l.columns[i] = at
			ok = ok && (at >= 0 || name == "alignment") && !slices.Contains(names[at+1:], name)
		}
		if ok {
			return l, true
		}
	}
	return layout{}, false
}

// readRows reads the text that follows the header, which is on the given line.
func (l layout) readRows(text string, headerLine int) ([]offset.Lifetime, error) {
	var lifetimes []offset.Lifetime
	var total uint64
	rows := newReader(strings.Repeat("\n", headerLine)+text, l.separator) // so that errors count from the top
	for {
		row, err := rows.Read()
		switch {
		case errors.Is(err, io.EOF):
			return lifetimes, nil
		case err != nil:
			return nil, err
		case blank(row):
			continue
		case len(lifetimes) == offset.MaxLifetimes:
			return nil, fmt.Errorf("it has more than %d rows", offset.MaxLifetimes)
		}
		lifetime, err := l.parseRow(row)
		if err == nil && lifetime.Size == total && strings.EqualFold(strings.TrimSpace(row[0]), "total") {
			err = errors.New("it is the total of the rows above: remove it")
		}
		if err != nil {
			line, _ := rows.FieldPos(0)
			return nil, fmt.Errorf("line %d: %w", line, err)
		}
		lifetimes, total = append(lifetimes, lifetime), total+lifetime.Size
	}
}

func blank(fields []string) bool { return strings.TrimSpace(strings.Join(fields, "")) == "" }

func (l layout) parseRow(row []string) (offset.Lifetime, error) {
	if len(row) <= slices.Max(l.columns[:]) || !blank(row[min(l.width, len(row)):]) {
		return offset.Lifetime{}, fmt.Errorf("it has %d fields, and the header has %d", len(row), l.width)
	}
	values := [len(columnNames)]int{3: 1}
	for i, at := range l.columns {
		if at < 0 {
			continue
		}
		var err error
		if values[i], err = strconv.Atoi(strings.TrimSpace(row[at])); err != nil {
			return offset.Lifetime{}, fmt.Errorf("%s is %.40q: write a whole number in plain digits, below 2^63", columnNames[i], row[at])
		}
	}
	lower, upper, size, alignment := values[0], values[1], values[2], values[3]
	switch {
	case upper <= lower:
		return offset.Lifetime{}, fmt.Errorf("upper, %d, is not above lower, %d", upper, lower)
	case size < 1 || size > offset.MaxSize:
		return offset.Lifetime{}, fmt.Errorf("size, %d, is not between 1 and %d", size, offset.MaxSize)
	case alignment < 0 || alignment > offset.MaxSize || alignment&(alignment-1) != 0:
		return offset.Lifetime{}, fmt.Errorf("alignment, %d, is not a power of two below 2^40", alignment)
	}
	return offset.Lifetime{Begin: lower, End: upper, Size: uint64(size), Alignment: uint64(alignment)}, nil
}
