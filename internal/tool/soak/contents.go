package soak

import (
	"bytes"
	"fmt"
	"slices"
	"sort"

	"example.com/vkframe/gfx"
)

// contents is the model of a resource: the segments that are known, in order. An
// image counts as the bytes of its whole [gfx.Region].
type contents []segment

// segment is the bytes that one write left at an offset.
type segment struct {
	at   uint64
	data []byte
	by   *write
}

func (s segment) end() uint64 { return s.at + uint64(len(s.data)) }

// within returns the share of s that lies between two offsets, which it overlaps.
func (s segment) within(from, to uint64) segment {
	from, to = max(from, s.at), min(to, s.end())
	return segment{from, s.data[from-s.at : to-s.at], s.by}
}

// write is what is known about one upload, mapped write or GPU write.
type write struct {
	ticket gfx.Ticket
	// certain means that the next frame to be submitted sees it.
	certain bool
	// failed leaves its range unknown.
	failed bool
	// expectedErr is the error that its ticket may give.
	expectedErr error
}

// overlap returns the indices of the segments that touch a range.
func (c contents) overlap(from, to uint64) (first, end int) {
	first = sort.Search(len(c), func(i int) bool { return c[i].end() > from })
	end = sort.Search(len(c), func(i int) bool { return c[i].at >= to })
	return first, end
}

// replace forgets a range, and puts some segments there.
func (c *contents) replace(from, to uint64, with ...segment) {
	old := *c
	first, end := old.overlap(from, to)
	if first < end && old[first].at < from {
		with = slices.Insert(with, 0, old[first].within(0, from))
	}
	if first < end && old[end-1].end() > to {
		with = append(with, old[end-1].within(to, old[end-1].end()))
	}
	*c = slices.Replace(old, first, end, with...)
}

// put records a write of data to a part. Its rows are gap bytes apart in data.
func (c *contents) put(p part, data []byte, gap uint64, by *write) {
	var next uint64
	for _, row := range p.rows {
		c.replace(row.at, row.at+row.size, segment{row.at, data[next : next+row.size], by})
		next += row.size + gap
	}
}

// expect returns what a tightly packed copy of a part should hold.
func (c contents) expect(p part) (expected []expectation) {
	var packed uint64
	for _, row := range p.rows {
		first, end := c.overlap(row.at, row.at+row.size)
		for _, s := range c[first:end] {
			s = s.within(row.at, row.at+row.size)
			expected = append(expected, expectation{s, packed + s.at - row.at})
		}
		packed += row.size
	}
	return expected
}

// part is some of a resource, as one transfer or copy covers it.
type part struct {
	rows   []row // a buffer's part has one
	size   uint64
	region gfx.Region // of an image
}

type row struct{ at, size uint64 }

func bytesAt(at, size uint64) part { return part{rows: []row{{at, size}}, size: size} }

// expectation is a segment that is expected at an offset in a copy.
type expectation struct {
	segment
	in uint64
}

// pendingCheck is a copy of part of a resource that has yet to be compared.
type pendingCheck struct {
	resource string
	through  string // the way that the bytes came
	frame    uint64
	expected []expectation
}

// A MismatchError is a difference between what was written and what was read.
type MismatchError struct {
	Resource string
	// Through is how it was read: by a frame, a readback or a mapping.
	Through string
	Frame   uint64
	// Offset is that of the first wrong byte. Got and Want start there.
	Offset    uint64
	Got, Want []byte
}

func (m *MismatchError) Error() string {
	return fmt.Sprintf("mismatch in %s, read by %s in frame %d: at byte %d it has % x, and % x was written",
		m.Resource, m.Through, m.Frame, m.Offset, m.Got, m.Want)
}

// compare fails the run unless a copy holds what is expected.
func (a *owner) compare(s pendingCheck, copied []byte) {
	var compared uint64
	for _, c := range s.expected {
		got := copied[c.in:][:len(c.data)]
		if compared += uint64(len(got)); bytes.Equal(got, c.data) {
			continue
		}
		first := 0
		for first < len(got)-1 && got[first] == c.data[first] {
			first++
		}
		const shown = 8
		end := min(first+shown, len(got))
		a.fail(&MismatchError{s.resource, s.through, s.frame, c.at + uint64(first), bytes.Clone(got[first:end]), c.data[first:end]})
		return
	}
	if compared > 0 {
		a.compared.Add(compared)
		a.count("compared", "by "+s.through)
	}
}

// startsWith expects that a copy starts with data.
func startsWith(data []byte) []expectation { return []expectation{{segment: segment{data: data}}} }
