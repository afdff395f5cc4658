package gfxtest

import (
	"math/rand/v2"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestSpansAgreeWithAnArray(t *testing.T) {
	const size = 200
	random := rand.New(rand.NewPCG(1, 2))
	var (
		s    spans[int]
		want [size]int
	)
	for range 5000 {
		lo := random.Uint64N(size)
		at, value := interval{lo, min(lo+1+random.Uint64N(20), size)}, random.IntN(4)
		if value == 0 {
			s.erase(at)
		} else {
			s.set(at, value)
		}
		unwanted := 1 + random.IntN(100)
		s.keep(func(v int) bool { return v != unwanted })
		for i := range want {
			if at.overlaps(interval{uint64(i), uint64(i) + 1}) {
				want[i] = value
			}
			if want[i] == unwanted {
				want[i] = 0
			}
		}

		var got [size]int
		count, all := 0, interval{0, size}
		for n := s.first(all); n != nil; n = s.next(n, all) {
			count++
			for i := n.lo; i < n.hi; i++ {
				got[i] = n.value
			}
		}
		require.Equal(t, want, got)
		require.Equal(t, count, s.count)
	}
	assert.Less(t, len(s.nodes), size, "nodes are reused")
}

func (s *spans[V]) depth(l link) int {
	if l == 0 {
		return 0
	}
	return 1 + max(s.depth(s.node(l).left), s.depth(s.node(l).right))
}

func TestSpansStayShallow(t *testing.T) {
	for _, stride := range []uint64{2, 64, 4096, 3 << 20, 1 << 32} {
		var s spans[bool]
		for i := range uint64(1 << 15) {
			s.set(interval{i * stride, i*stride + 1}, true)
		}
		assert.Less(t, s.depth(s.root), 60, stride)
	}
}
