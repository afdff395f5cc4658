package gfxtest

// interval is the bytes from lo up to, but not including, hi.
type interval struct{ lo, hi uint64 }

func (a interval) overlaps(b interval) bool { return a.lo < b.hi && b.lo < a.hi }

func (a interval) shifted(by uint64) interval { return interval{a.lo + by, a.hi + by} }

// within reports whether size bytes at offset fit in limit, without overflow.
func within(offset, size, limit uint64) bool { return size <= limit && offset <= limit-size }

// spans gives values to ranges of bytes, which never overlap. The zero value is empty.
//
// It is a treap: a search tree by position that is also a heap by a hash of position,
// which keeps it shallow. So each span found, added or removed costs O(log n).
type spans[V comparable] struct {
	nodes      []span[V]
	root, free link // Free nodes are listed through left.
	count      int
}

type span[V comparable] struct {
	interval
	value       V
	left, right link
}

// link is an index into nodes plus one, or zero for none.
type link int32

func (s *spans[V]) node(l link) *span[V] { return &s.nodes[l-1] }

// emptied returns an empty set that reuses the memory of s.
func (s *spans[V]) emptied() spans[V] { return spans[V]{nodes: s.nodes[:0]} }

// first returns the lowest span that overlaps at, or nil. The pointer is valid until a
// span is added or removed.
func (s *spans[V]) first(at interval) (found *span[V]) {
	for l := s.root; l != 0; {
		if n := s.node(l); n.hi > at.lo {
			found, l = n, n.left
		} else {
			l = n.right
		}
	}
	if found == nil || found.lo >= at.hi {
		return nil
	}
	return found
}

// next returns the span after n that overlaps at, or nil.
func (s *spans[V]) next(n *span[V], at interval) *span[V] {
	if n.hi >= at.hi {
		return nil
	}
	return s.first(interval{n.hi, at.hi})
}

// cut makes sure that no span straddles either end of at.
func (s *spans[V]) cut(at interval) {
	for _, edge := range [...]uint64{at.lo, at.hi} {
		if n := s.first(interval{edge, edge}); n != nil {
			upper := interval{edge, n.hi}
			n.hi = edge
			s.add(upper, n.value)
		}
	}
}

// erase leaves the bytes of at with no value.
func (s *spans[V]) erase(at interval) {
	if s.first(at) == nil {
		return
	}
	s.cut(at)
	below, rest := s.split(s.root, at.lo)
	inside, above := s.split(rest, at.hi)
	s.filter(inside, func(V) bool { return false })
	s.root = s.join(below, above)
}

// set gives at the value v, merging it with an equal span that ends where it starts.
func (s *spans[V]) set(at interval, v V) {
	if n := s.first(at); n != nil && n.value == v && n.lo <= at.lo && at.hi <= n.hi {
		return
	}
	s.erase(at)
	if before := s.first(interval{at.lo - 1, at.lo}); before != nil && before.value == v {
		before.hi = at.hi
	} else {
		s.add(at, v)
	}
}

// keep removes the spans whose values are not wanted.
func (s *spans[V]) keep(wanted func(V) bool) { s.root = s.filter(s.root, wanted) }

func (s *spans[V]) filter(l link, wanted func(V) bool) link {
	if l == 0 {
		return 0
	}
	n := s.node(l)
	n.left, n.right = s.filter(n.left, wanted), s.filter(n.right, wanted)
	if wanted(n.value) {
		return l
	}
	rest := s.join(n.left, n.right)
	n.left, s.free = s.free, l
	s.count--
	return rest
}

// add inserts a span where there is none.
func (s *spans[V]) add(at interval, v V) {
	l := s.free
	if l != 0 {
		s.free = s.node(l).left
	} else {
		s.nodes = append(s.nodes, span[V]{})
		l = link(len(s.nodes))
	}
	*s.node(l) = span[V]{interval: at, value: v}
	below, above := s.split(s.root, at.lo)
	s.root = s.join(s.join(below, l), above)
	s.count++
}

// split divides a tree into the spans that start below a position, and the rest.
func (s *spans[V]) split(l link, position uint64) (below, rest link) {
	if l == 0 {
		return 0, 0
	}
	n := s.node(l)
	if n.lo < position {
		n.right, rest = s.split(n.right, position)
		return l, rest
	}
	below, n.left = s.split(n.left, position)
	return below, l
}

// join is the reverse of split.
func (s *spans[V]) join(below, above link) link {
	if below == 0 || above == 0 {
		return below | above
	}
	a, b := s.node(below), s.node(above)
	if priority(a.lo) > priority(b.lo) {
		a.right = s.join(a.right, above)
		return below
	}
	b.left = s.join(below, b.left)
	return above
}

// priority scrambles a position, so that no pattern of positions makes a deep tree.
func priority(position uint64) uint64 {
	const odd = 0x9E3779B97F4A7C15
	position = (position ^ position>>32) * odd
	return (position ^ position>>29) * odd
}
