package offset_test

import (
	"math"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"example.com/vkframe/gfx/offset"
)

// ringModel lists what a Ring does not: its live ranges.
type ringModel struct {
	ring   *offset.Ring
	live   []offset.Range    // oldest first
	heads  []offset.Position // after each live range
	passed []offset.Position // before the latest that was reclaimed
	tail   offset.Position
}

func (m *ringModel) allocate(t *rapid.T) {
	size, align := magnitude(t, m.ring.Size()+1, "size"), drawAlign(t)
	before := *m.ring
	at, err := m.ring.Allocate(size, align)
	if err != nil {
		require.ErrorIs(t, err, offset.ErrNoSpace)
		require.Equal(t, before, *m.ring, "a failure changed something")
		require.False(t, len(m.live) == 0 && size <= m.ring.Size(), "an empty ring refused")
		// The free bytes are in two pieces at most, so one holds half of them.
		require.Greater(t, size+max(align, 1)-1, (m.ring.Size()-m.ring.Used())/2, "there was room")
		return
	}
	r := offset.Range{Offset: at, Size: size}
	require.Zero(t, at%max(align, 1))
	require.True(t, at < m.ring.Size() && end(r) <= m.ring.Size(), "%+v is out of bounds", r)
	for _, other := range m.live {
		require.False(t, at < end(other) && other.Offset < end(r), "%+v overlaps %+v", r, other)
	}
	m.live, m.heads = append(m.live, r), append(m.heads, m.ring.Head())
}

func (m *ringModel) reclaim(t *rapid.T) {
	if len(m.live) == 0 {
		require.NoError(t, m.ring.Reclaim(m.tail), "the same position may be given twice")
		return
	}
	n := rapid.IntRange(1, len(m.live)).Draw(t, "ranges")
	m.passed = append(append(m.passed, m.tail), m.heads[:n-1]...)
	m.tail = m.heads[n-1]
	require.NoError(t, m.ring.Reclaim(m.tail))
	m.live, m.heads = m.live[n:], m.heads[n:]
}

func (m *ringModel) check(t *rapid.T) {
	for _, p := range append(slices.Clip(m.passed), m.ring.Head()+1) {
		require.ErrorIs(t, m.ring.Reclaim(p), offset.ErrStale)
	}
	live := uint64(0)
	for _, r := range m.live {
		live += r.Size
	}
	used := m.ring.Used()
	require.True(t, live <= used && used <= m.ring.Size(), "%d used for %d live", used, live)
	require.Equal(t, live == 0, used == 0)
}

func TestRingAgainstModel(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		ring, err := offset.NewRing(drawCapacity(t))
		require.NoError(t, err)
		m := &ringModel{ring: ring, tail: ring.Head()}
		t.Repeat(map[string]func(*rapid.T){"": m.check, "allocate": m.allocate, "allocate more": m.allocate, "reclaim": m.reclaim})

		require.NoError(t, ring.Reclaim(ring.Head()))
		at, err := ring.Allocate(ring.Size(), 1)
		require.NoError(t, err, "the ring is not whole again")
		require.Zero(t, at)
	})
}

func TestFullIsNeverReadAsEmpty(t *testing.T) {
	for _, c := range []struct{ capacity, size, fit uint64 }{{64e6, 21e6, 3}, {64 << 20, 21 << 20, 3}, {1024, 256, 4}} {
		ring, err := offset.NewRing(c.capacity)
		require.NoError(t, err)
		linear, err := offset.NewLinear(c.capacity)
		require.NoError(t, err)
		for i := range uint64(5) {
			var want error
			if i >= c.fit {
				want = offset.ErrNoSpace
			}
			_, err = ring.Allocate(c.size, 1)
			require.ErrorIs(t, err, want)
			_, err = linear.Allocate(c.size, 1)
			require.ErrorIs(t, err, want)
		}
	}
}

func TestRingRefusesBadRequests(t *testing.T) {
	ring, err := offset.NewRing(1024)
	require.NoError(t, err)
	_, err = ring.Allocate(1, 1)
	require.NoError(t, err)
	for _, c := range badRequests {
		_, err = ring.Allocate(c.size, c.align)
		require.ErrorIs(t, err, c.want)
	}
	require.ErrorIs(t, ring.Reclaim(math.MaxUint64), offset.ErrStale)
	require.EqualValues(t, 1, ring.Used())
}
