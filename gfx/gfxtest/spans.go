package gfxtest

import (
	"slices"
	"sort"
)

// interval is the bytes from lo up to, but not including, hi.
type interval struct{ lo, hi uint64 }

func (a interval) overlaps(b interval) bool { return a.lo < b.hi && b.lo < a.hi }

func (a interval) shifted(by uint64) interval { return interval{a.lo + by, a.hi + by} }

// within reports whether size bytes at offset fit in limit, without overflow.
func within(offset, size, limit uint64) bool { return size <= limit && offset <= limit-size }

// spans gives values to ranges of bytes. It is sorted and free of overlaps.
type spans[V comparable] []span[V]

type span[V comparable] struct {
	interval
	value V
}

// find returns the indices that bound the spans that overlap at.
func (s spans[V]) find(at interval) (i, j int) {
	i = sort.Search(len(s), func(k int) bool { return s[k].hi > at.lo })
	for j = i; j < len(s) && s[j].lo < at.hi; {
		j++
	}
	return i, j
}

// overlapping returns the spans that overlap at, unclipped.
func (s spans[V]) overlapping(at interval) spans[V] {
	i, j := s.find(at)
	return s[i:j]
}

// cut makes sure that no span straddles either end of at, and returns the spans
// inside it for the caller to change.
func (s *spans[V]) cut(at interval) spans[V] {
	for _, edge := range [...]uint64{at.lo, at.hi} {
		if i, j := s.find(interval{edge, edge}); i < j {
			*s = slices.Insert(*s, i, (*s)[i])
			(*s)[i].hi, (*s)[i+1].lo = edge, edge
		}
	}
	return s.overlapping(at)
}

// set gives at the value v, merging it with equal neighbours.
func (s *spans[V]) set(at interval, v V) {
	s.cut(at)
	i, j := s.find(at)
	if i > 0 && (*s)[i-1].hi == at.lo && (*s)[i-1].value == v {
		i--
		at.lo = (*s)[i].lo
	}
	if j < len(*s) && (*s)[j].lo == at.hi && (*s)[j].value == v {
		at.hi = (*s)[j].hi
		j++
	}
	*s = slices.Replace(*s, i, j, span[V]{at, v})
}
