package offset

import (
	"testing"

	"github.com/stretchr/testify/require"
)

// requireNoticed applies each kind of damage to a new allocator with two ranges.
func requireNoticed[A Allocator](t *testing.T, create func() (A, error), damages ...func(a A, first, second int)) {
	t.Helper()
	for i, damage := range damages {
		a, err := create()
		require.NoError(t, err)
		first, err := a.Allocate(64, 1)
		require.NoError(t, err)
		second, err := a.Allocate(64, 1)
		require.NoError(t, err)
		require.NoError(t, a.Validate())
		damage(a, first.Handle.Index(), second.Handle.Index())
		require.Error(t, a.Validate(), "damage %d to %T", i, a)
	}
}

func TestValidateNoticesDamage(t *testing.T) {
	requireNoticed(t, func() (*TLSF, error) { return NewTLSF(1024) },
		func(a *TLSF, _, j int) { a.nodes[j].start-- },
		func(a *TLSF, _, _ int) { a.bins.summary = 0 },
		func(a *TLSF, _, _ int) { a.count++ },
	)
	requireNoticed(t, func() (*Buddy, error) { return NewBuddy(1024, 16) },
		func(a *Buddy, _, j int) { a.blocks[j].start-- },
		func(a *Buddy, i, _ int) { a.blocks[i].size *= 2 },
		func(a *Buddy, _, _ int) { a.blocks[rootBlock].free = 0 },
		func(a *Buddy, _, _ int) { a.live++ },
	)
	requireNoticed(t, func() (*Linear, error) { return NewLinear(1024) },
		func(a *Linear, i, _ int) { a.spans[i].end++ },
		func(a *Linear, i, j int) { a.spans[j].next = uint32(i) },
		func(a *Linear, i, _ int) { a.top = uint32(i) },
		func(a *Linear, _, _ int) { a.count-- },
	)
	requireNoticed(t, func() (*Slots, error) { return NewSlots(64, 4) },
		func(a *Slots, i, _ int) { a.slots[i].size.Store(65) },
		func(a *Slots, i, _ int) { a.push(uint32(i)) },
		func(a *Slots, _, _ int) { a.slots[3].below.Store(2) },
	)
}

func TestBuddyBookkeepingFollowsLiveRanges(t *testing.T) {
	b, err := NewBuddy(MaxSize, 1)
	require.NoError(t, err)
	const count = 1000
	for range count {
		_, err := b.Allocate(1, 1)
		require.NoError(t, err)
	}
	require.Less(t, len(b.blocks), 2*count+200)
}

// A goroutine that stalls inside pop has read the top and the slot below it. If
// the same slot is on top again when it wakes, its swap must fail all the same.
func TestSlotsStackNeverRepeatsItsTop(t *testing.T) {
	s, err := NewSlots(1, 3)
	require.NoError(t, err)
	seen := s.top.Load()
	first, _ := s.pop()
	s.pop()
	s.push(first)
	require.Equal(t, seen&topMask, s.top.Load()&topMask)
	require.NotEqual(t, seen, s.top.Load())
}
