package soak

import (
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
	// old is what an earlier write had left in the same range, or nil if no one write had.
	// If the later one fails or is late, each byte is from one or the other.
	old   []byte
	oldBy *write
}

func (s segment) end() uint64 { return s.at + uint64(len(s.data)) }

// within returns the share of s that lies between two offsets, which it overlaps.
func (s segment) within(from, to uint64) segment {
	from, to = max(from, s.at), min(to, s.end())
	if s.old != nil {
		s.old = s.old[from-s.at : to-s.at]
	}
	s.at, s.data = from, s.data[from-s.at:to-s.at]
	return s
}

// write is what is known about one upload, mapped write or GPU write.
type write struct {
	ticket gfx.Ticket
	// certain means that the next frame to be submitted sees it.
	certain bool
	// promised means that it is certain only on the library's word, and may not have staging
	// memory yet. Running out of that is then the one way in which it may fail.
	promised bool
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
		s := segment{at: row.at, data: data[next : next+row.size], by: by}
		if first, end := c.overlap(s.at, s.end()); end == first+1 {
			if old := (*c)[first].within(s.at, s.end()); len(old.data) == len(s.data) {
				s.old, s.oldBy = old.data, old.by
			}
		}
		c.replace(s.at, s.end(), s)
		next += row.size + gap
	}
}

// shift moves the contents to start at another offset, and forgets what lies before from.
func (c *contents) shift(from, to uint64) {
	c.replace(0, from)
	for i := range *c {
		(*c)[i].at += to - from
	}
}

// expect returns what a tightly packed copy of a part should hold.
func (c contents) expect(p part) (expected []expectation) {
	var packed uint64
	for _, row := range p.rows {
		first, end := c.overlap(row.at, row.at+row.size)
		for _, s := range c[first:end] {
			s = s.within(row.at, row.at+row.size)
			expected = append(expected, expectation{segment: s, in: packed + s.at - row.at})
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
