package offset_test

import (
	"errors"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"

	"example.com/vkframe/gfx/offset"
	"example.com/vkframe/internal/test/garbage"
)

var algorithms = []struct {
	name string
	new  func(size uint64) (offset.Allocator, error)
}{
	{"TLSF", func(size uint64) (offset.Allocator, error) { return offset.NewTLSF(size) }},
	{"Buddy", func(size uint64) (offset.Allocator, error) { return offset.NewBuddy(size, 16) }},
	{"Linear", func(size uint64) (offset.Allocator, error) { return offset.NewLinear(size) }},
	{"Slots", func(size uint64) (offset.Allocator, error) { return offset.NewSlots(1024, int(size/1024)) }},
}

func eachAlgorithm(t *testing.T, size uint64, test func(t *testing.T, a offset.Allocator)) {
	for _, algorithm := range algorithms {
		t.Run(algorithm.name, func(t *testing.T) {
			a, err := algorithm.new(size)
			require.NoError(t, err)
			test(t, a)
		})
	}
}

// badRequests are refused by a space of 1024 bytes whose first byte is taken.
var badRequests = []struct {
	size, align uint64
	want        error
}{
	{0, 1, offset.ErrInvalid},
	{1, 3, offset.ErrInvalid},
	{1, math.MaxUint64, offset.ErrInvalid},
	{math.MaxUint64, 256, offset.ErrNoSpace},
	{math.MaxUint64 - 254, 256, offset.ErrNoSpace},
	{1 << 63, 1 << 63, offset.ErrNoSpace},
	{1, 1 << 63, offset.ErrNoSpace},
}

func TestBadRequestsChangeNothing(t *testing.T) {
	eachAlgorithm(t, 1024, func(t *testing.T, a offset.Allocator) {
		_, err := a.Allocate(1, 1)
		require.NoError(t, err)
		before := a.Stats()
		for _, c := range badRequests {
			if _, ok := a.(*offset.Slots); ok {
				c.want = offset.ErrInvalid // no slot could ever serve it
			}
			_, err := a.Allocate(c.size, c.align)
			require.ErrorIs(t, err, c.want, "%+v", c)
			if l, ok := a.(*offset.Linear); ok {
				_, err = l.AllocateTop(c.size, c.align)
				require.ErrorIs(t, err, c.want, "%+v from the top", c)
			}
		}
		require.Equal(t, before, a.Stats())
		require.NoError(t, a.Validate())
	})
}

func TestBadSpacesAreRefused(t *testing.T) {
	for _, size := range []uint64{0, offset.MaxSize + 1, math.MaxUint64} {
		for _, algorithm := range algorithms {
			_, err := algorithm.new(size)
			require.ErrorIs(t, err, offset.ErrInvalid, "%s of %d", algorithm.name, size)
		}
		_, err := offset.NewRing(size)
		require.ErrorIs(t, err, offset.ErrInvalid)
		_, err = offset.NewSlots(size, 2)
		require.ErrorIs(t, err, offset.ErrInvalid)
	}
	_, err := offset.NewSlots(1<<63, 2)
	require.ErrorIs(t, err, offset.ErrInvalid)
	_, err = offset.NewSlots(1, -1)
	require.ErrorIs(t, err, offset.ErrInvalid)
	_, err = offset.NewBuddy(1024, 24)
	require.ErrorIs(t, err, offset.ErrInvalid)
}

func TestZeroValuesHaveNoSpace(t *testing.T) {
	for _, a := range []offset.Allocator{new(offset.TLSF), new(offset.Buddy), new(offset.Linear), new(offset.Slots)} {
		for range 2 {
			_, err := a.Allocate(1, 1)
			require.Error(t, err)
			require.ErrorIs(t, a.Free(0), offset.ErrStale)
			require.Empty(t, slices.Collect(a.All()))
			require.Zero(t, a.Stats())
			require.NoError(t, a.Validate())
			a.Reset()
		}
	}
}

func TestPaddingComesBack(t *testing.T) {
	for _, algorithm := range algorithms[:3] { // slots have no padding
		for _, first := range []int{0, 1} {
			a, err := algorithm.new(1024)
			require.NoError(t, err)
			var ranges [2]offset.Range
			for i, size := range []uint64{1, 256} {
				ranges[i], err = a.Allocate(size, size)
				require.NoError(t, err)
			}
			require.NoError(t, errors.Join(a.Free(ranges[first].Handle), a.Free(ranges[1-first].Handle)))
			_, err = a.Allocate(1024, 1)
			require.NoError(t, err, algorithm.name)
		}
	}
}

// queue keeps ranges of mixed sizes alive, and replaces the oldest at each step.
type queue struct {
	a       offset.Allocator
	handles [1000]offset.Handle
	sizes   [1 << 12]uint64
	steps   int
}

func newQueue(a offset.Allocator) *queue {
	q, rng := &queue{a: a}, rand.New(rand.NewPCG(1, 2))
	for i := range q.sizes {
		q.sizes[i] = 1 + rng.Uint64N(1024)
	}
	return q
}

func (q *queue) step() error {
	h := &q.handles[q.steps%len(q.handles)]
	if *h != 0 {
		if err := q.a.Free(*h); err != nil {
			return err
		}
	}
	r, err := q.a.Allocate(q.sizes[q.steps%len(q.sizes)], 16)
	*h = r.Handle
	q.steps++
	return err
}

func TestWarmAllocatorsMakeNoGarbage(t *testing.T) {
	eachAlgorithm(t, 2<<20, func(t *testing.T, a offset.Allocator) {
		q := newQueue(a)
		require.Empty(t, garbage.Sites(func() {
			a.Reset()
			q.handles, q.steps = [len(q.handles)]offset.Handle{}, 0
			for range 10_000 {
				if err := q.step(); err != nil {
					t.Fatal(err)
				}
			}
		}))
	})
}

func BenchmarkFreeAndAllocate(b *testing.B) {
	for _, algorithm := range algorithms {
		b.Run(algorithm.name, func(b *testing.B) {
			a, err := algorithm.new(2 << 20)
			require.NoError(b, err)
			q := newQueue(a)
			b.ReportAllocs()
			for b.Loop() {
				if err := q.step(); err != nil {
					b.Fatal(err)
				}
			}
		})
	}
}
