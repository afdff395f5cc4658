package suballoc

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"example.com/vkframe/gfx/offset"
)

func TestMaxTreeAgreesWithASearch(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	var tree maxTree
	values := make([]uint64, 100)
	for step := range 5000 {
		i := random.IntN(min(1+step/10, len(values)))
		values[i] = random.Uint64N(50)
		tree.set(i, values[i])

		from, least, want := random.IntN(len(values)), 1+random.Uint64N(50), math.MaxInt
		if at := slices.IndexFunc(values[from:], func(v uint64) bool { return v >= least }); at >= 0 {
			want = from + at
		}
		require.Equal(t, want, tree.first(from, least))
	}
}

type countingPage struct {
	offset.Allocator
	tries *int
}

func (p countingPage) Allocate(size, align uint64) (offset.Range, error) {
	*p.tries++
	return p.Allocator.Allocate(size, align)
}

func TestFullPagesAreNotTriedAgain(t *testing.T) {
	const pages = 2000
	tries := 0
	s := NewPaged(func(size uint64) (offset.Allocator, error) {
		pg, err := offset.NewLinear(size)
		return countingPage{pg, &tries}, err
	})
	var last offset.Range
	for range pages {
		_, ok := s.Place(60, 1, offset.Fastest, 0)
		require.False(t, ok)
		_, err := s.AddRegion(100)
		require.NoError(t, err)
		last, ok = s.Place(60, 1, offset.Fastest, 0)
		require.True(t, ok)
	}
	assert.LessOrEqual(t, tries, 2*pages)

	require.NoError(t, s.Free(last.Handle))
	_, ok := s.Place(100, 1, offset.Fastest, 0)
	assert.True(t, ok, "a free opens the page again")
}
