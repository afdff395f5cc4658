package offset_test

import (
	"math/bits"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"example.com/vkframe/gfx/offset"
)

func TestTLSFAgainstModel(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		capacity := drawCapacity(t)
		a, err := offset.NewTLSF(capacity)
		require.NoError(t, err)
		m := newModel(a, capacity)
		m.mustFit = func(size, align uint64) bool {
			const padding = 255 // that a range may keep in front of itself
			at := uint64(0)
			for _, r := range m.sorted() {
				if alignUp(at, align)+size+padding <= r.Offset {
					return align <= offset.MaxSize
				}
				at = end(r)
			}
			return alignUp(at, align)+size <= capacity && align <= offset.MaxSize
		}
		t.Repeat(m.actions(func(t *rapid.T) { m.allocate(t, a.Allocate, magnitude(t, capacity/4, "size"), drawAlign(t)) }))
		m.requireWhole(t)
	})
}

func TestBuddyAgainstModel(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		capacity, minBlock := drawCapacity(t), drawAlign(t)
		a, err := offset.NewBuddy(capacity, minBlock)
		require.NoError(t, err)
		m := newModel(a, capacity)
		block := func(size uint64) uint64 { return max(1<<bits.Len64(size-1), minBlock) }
		// A request fits if, and only if, a block of its size is free of all others.
		m.mustFit = func(size, align uint64) bool {
			at, align := uint64(0), max(align, block(size))
			for _, r := range m.sorted() {
				if at < r.Offset && block(size) <= r.Offset-at {
					return true
				}
				at = alignUp(r.Offset+block(r.Size), align)
			}
			return at+size <= capacity
		}
		t.Repeat(m.actions(func(t *rapid.T) {
			size, align := magnitude(t, capacity/2, "size"), drawAlign(t)
			fits := m.mustFit(size, align)
			r, ok := m.allocate(t, a.Allocate, size, align)
			require.Equal(t, fits, ok)
			require.Zero(t, r.Offset%block(size))
		}))
		m.requireWhole(t)
	})
}

// linearModel says exactly where a Linear must put each range.
type linearModel struct {
	*model
	onTop map[offset.Handle]bool
}

// lower returns the lower stack, oldest first, and the offset where the upper begins.
func (m linearModel) lower() (ranges []offset.Range, ceiling uint64) {
	ceiling = m.size
	for _, r := range m.live {
		if m.onTop[r.Handle] {
			ceiling = min(ceiling, r.Offset)
		} else {
			ranges = append(ranges, r)
		}
	}
	return ranges, ceiling
}

func (m linearModel) place(size, align uint64) (uint64, bool) {
	ranges, ceiling := m.lower()
	if len(ranges) == 0 {
		return 0, size <= ceiling
	}
	oldest, newest := ranges[0], ranges[len(ranges)-1]
	at := alignUp(end(newest), align)
	switch {
	case newest.Offset < oldest.Offset:
		return at, at+size <= oldest.Offset
	case at+size <= ceiling:
		return at, true
	}
	return 0, size <= oldest.Offset
}

func (m linearModel) placeTop(size, align uint64) (uint64, bool) {
	ranges, ceiling := m.lower()
	at := (ceiling - size) / max(align, 1) * max(align, 1)
	return at, size <= ceiling && !slices.ContainsFunc(ranges, func(r offset.Range) bool { return end(r) > at })
}

func TestLinearAgainstModel(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		capacity := drawCapacity(t)
		a, err := offset.NewLinear(capacity)
		require.NoError(t, err)
		m := linearModel{newModel(a, capacity), map[offset.Handle]bool{}}
		allocate := func(t *rapid.T, top bool) {
			method, place := a.Allocate, m.place
			if top {
				method, place = a.AllocateTop, m.placeTop
			}
			size, align := magnitude(t, capacity/3, "size"), drawAlign(t)
			at, fits := place(size, align)
			r, ok := m.allocate(t, method, size, align)
			require.Equal(t, fits, ok)
			if ok {
				require.Equal(t, at, r.Offset)
				m.onTop[r.Handle] = top
			}
		}
		actions := m.actions(func(t *rapid.T) { allocate(t, false) })
		actions["allocate top"] = func(t *rapid.T) { allocate(t, true) }
		actions["free newest"] = func(t *rapid.T) {
			if len(m.live) > 0 {
				m.free(t, len(m.live)-1)
			}
		}
		t.Repeat(actions)
		m.requireWhole(t)
	})
}

func TestSlotsAgainstModel(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		count := rapid.IntRange(1, 40).Draw(t, "count")
		slotSize := magnitude(t, max(drawCapacity(t)/uint64(count), 1), "slot")
		a, err := offset.NewSlots(slotSize, count)
		require.NoError(t, err)
		m := newModel(a, slotSize*uint64(count))
		m.mustFit = func(_, _ uint64) bool { return len(m.live) < count }
		serials := make([]uint64, count)
		t.Repeat(m.actions(func(t *rapid.T) {
			size, align := magnitude(t, slotSize+1, "size"), drawAlign(t)
			if size > slotSize || slotSize%max(align, 1) != 0 {
				_, err := a.Allocate(size, align)
				require.ErrorIs(t, err, offset.ErrInvalid)
				size, align = min(size, slotSize), slotSize&-slotSize
			}
			if r, ok := m.allocate(t, a.Allocate, size, align); ok {
				slot := r.Handle.Index()
				require.Equal(t, uint64(slot)*slotSize, r.Offset)
				require.Greater(t, r.Handle.Serial(), serials[slot])
				serials[slot] = r.Handle.Serial()
			}
		}))
		m.drain(t)
		for range count {
			m.allocate(t, a.Allocate, slotSize, 1)
		}
		m.check(t)
	})
}
