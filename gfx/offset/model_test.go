package offset_test

import (
	"cmp"
	"flag"
	"os"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"example.com/vkframe/gfx/offset"
)

// TestMain fixes the seed of the property tests, unless -rapid.seed gives another.
func TestMain(m *testing.M) {
	if err := flag.Set("rapid.seed", "1"); err != nil {
		panic(err)
	}
	os.Exit(m.Run())
}

// magnitude draws from 1 to limit, favouring every power of two alike.
func magnitude(t *rapid.T, limit uint64, label string) uint64 {
	high := max(limit>>rapid.IntRange(0, 12).Draw(t, "shift"), 1)
	return high - rapid.Uint64Range(0, high-1).Draw(t, label)
}

func drawCapacity(t *rapid.T) uint64 {
	return rapid.OneOf(
		rapid.SampledFrom([]uint64{1024, 1000, 1 << 20, 257949696, offset.MaxSize}),
		rapid.Uint64Range(1, 1<<16),
		rapid.Uint64Range(1, offset.MaxSize),
	).Draw(t, "capacity")
}

func drawAlign(t *rapid.T) uint64 {
	// A shift of 64 gives the alignment 0.
	return 1 << rapid.OneOf(rapid.IntRange(0, 10), rapid.IntRange(0, 64)).Draw(t, "align")
}

func alignUp(n, align uint64) uint64 { return n + -n&(max(align, 1)-1) }

func end(r offset.Range) uint64 { return r.Offset + r.Size }

// model is what every Allocator must agree with: a list of the live ranges.
type model struct {
	a     offset.Allocator
	size  uint64         // that Stats should report
	live  []offset.Range // oldest first
	stale []offset.Handle
	// inBounds reports whether a range may lie where it does.
	inBounds func(offset.Range) bool
	// mustFit, if set, reports whether the algorithm promises to serve a request.
	mustFit func(size, align uint64) bool
}

func newModel(a offset.Allocator, size uint64) *model {
	return &model{a: a, size: size, stale: []offset.Handle{0}, inBounds: func(r offset.Range) bool {
		return r.Offset < size && end(r) <= size
	}}
}

func (m *model) sorted() []offset.Range {
	return slices.SortedFunc(slices.Values(m.live), func(a, b offset.Range) int { return cmp.Compare(a.Offset, b.Offset) })
}

// allocate makes a request through one of the allocator's methods and checks the answer.
func (m *model) allocate(t *rapid.T, method func(size, align uint64) (offset.Range, error), size, align uint64) (offset.Range, bool) {
	before := m.a.Stats()
	r, err := method(size, align)
	if err != nil {
		require.ErrorIs(t, err, offset.ErrNoSpace)
		require.Equal(t, before, m.a.Stats(), "a failure changed something")
		require.False(t, m.mustFit != nil && m.mustFit(size, align), "%d bytes aligned to %d would fit", size, align)
		return r, false
	}
	require.Equal(t, size, r.Size)
	require.Zero(t, r.Offset%max(align, 1), "misaligned")
	require.True(t, m.inBounds(r), "%+v is out of bounds", r)
	for _, other := range m.live {
		if r.Offset < end(other) && other.Offset < end(r) || r.Handle.Index() == other.Handle.Index() {
			t.Fatalf("%+v collides with %+v", r, other)
		}
	}
	m.live = append(m.live, r)
	return r, true
}

func (m *model) pick(t *rapid.T) int {
	if len(m.live) == 0 {
		t.Skip("nothing is live")
	}
	return rapid.IntRange(0, len(m.live)-1).Draw(t, "range")
}

func (m *model) free(t *rapid.T, i int) {
	require.NoError(t, m.a.Free(m.live[i].Handle))
	m.stale = append(m.stale, m.live[i].Handle)
	m.live = slices.Delete(m.live, i, i+1)
}

func (m *model) check(t *rapid.T) {
	require.NoError(t, m.a.Validate())
	for _, h := range m.stale {
		if _, ok := m.a.Lookup(h); ok {
			t.Fatalf("stale handle %x was found", h)
		}
	}
	stats := m.a.Stats()
	want := offset.Stats{Size: m.size, Count: len(m.live), LargestFree: stats.LargestFree}
	for _, r := range m.live {
		want.Live += r.Size
		if got, ok := m.a.Lookup(r.Handle); !ok || got != r {
			t.Fatalf("%+v was looked up as %+v", r, got)
		}
	}
	require.Equal(t, want, stats)
	require.Equal(t, m.sorted(), slices.Collect(m.a.All()))
	for first := range m.a.All() {
		require.Equal(t, m.sorted()[0], first)
		break
	}
}

// actions returns the steps that suit every Allocator, given its way to allocate.
func (m *model) actions(allocate func(*rapid.T)) map[string]func(*rapid.T) {
	return map[string]func(*rapid.T){
		"":         m.check,
		"allocate": allocate,
		"allocate many": func(t *rapid.T) {
			for range rapid.IntRange(2, 8).Draw(t, "count") {
				allocate(t)
			}
		},
		"free": func(t *rapid.T) { m.free(t, m.pick(t)) },
		"free a run": func(t *rapid.T) {
			for i, n := m.pick(t), 0; i < len(m.live) && n < 4; n++ {
				m.free(t, i)
			}
		},
		"free stale": func(t *rapid.T) {
			require.ErrorIs(t, m.a.Free(rapid.SampledFrom(m.stale).Draw(t, "handle")), offset.ErrStale)
		},
		"free forged": func(t *rapid.T) {
			h := m.live[m.pick(t)].Handle ^ 1<<rapid.IntRange(0, 63).Draw(t, "bit")
			if !slices.ContainsFunc(m.live, func(r offset.Range) bool { return r.Handle == h }) {
				require.ErrorIs(t, m.a.Free(h), offset.ErrStale)
			}
		},
		"largest": func(t *rapid.T) {
			largest := m.a.Stats().LargestFree
			_, err := m.a.Allocate(largest+1, 1)
			require.Error(t, err, "LargestFree is too small")
			if largest > 0 {
				_, ok := m.allocate(t, m.a.Allocate, largest, 1)
				require.True(t, ok, "LargestFree is too large")
				m.free(t, len(m.live)-1)
			}
		},
		"reset": func(t *rapid.T) {
			if rapid.IntRange(0, 4).Draw(t, "odds") != 3 {
				t.Skip("resets are kept rare, so that the space fills")
			}
			m.a.Reset()
			for _, r := range m.live {
				m.stale = append(m.stale, r.Handle)
			}
			m.live = nil
		},
	}
}

// drain frees everything in a random order.
func (m *model) drain(t *rapid.T) {
	for len(m.live) > 0 {
		m.free(t, m.pick(t))
	}
	m.check(t)
}

// requireWhole drains the allocator and takes all of its space as one range.
func (m *model) requireWhole(t *rapid.T) {
	m.drain(t)
	_, ok := m.allocate(t, m.a.Allocate, m.size, 1)
	require.True(t, ok, "the space is not whole again")
}
