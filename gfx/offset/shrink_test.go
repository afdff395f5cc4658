package offset

import (
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestNodesOfABurstAreGivenBack(t *testing.T) {
	for seed := range uint64(20) {
		random := rand.New(rand.NewPCG(seed, 1))
		var a TLSF
		var kept, burst []Range
		for i := range 10_000 {
			if i%1000 == 0 {
				_, err := a.AddRegion(1 << 20)
				require.NoError(t, err)
			}
			r, err := a.Allocate(1+random.Uint64N(900), 1<<random.IntN(7))
			require.NoError(t, err)
			if i < 500 && random.IntN(10) == 0 {
				kept = append(kept, r)
			} else {
				burst = append(burst, r)
			}
		}
		a.SetClosed(8, true)
		random.Shuffle(len(burst), func(i, j int) { burst[i], burst[j] = burst[j], burst[i] })
		for _, r := range burst {
			require.NoError(t, a.Free(r.Handle))
		}
		require.NoError(t, a.RemoveRegion(9))

		assert.Less(t, cap(a.nodes), 1000)
		require.NoError(t, a.Validate())
		require.Equal(t, kept, slices.Collect(a.All()))
		for range 2000 {
			_, err := a.Allocate(100, 1)
			require.NoError(t, err)
		}
		for _, r := range burst {
			require.ErrorIs(t, a.Free(r.Handle), ErrStale)
		}
		require.NoError(t, a.Validate())
	}
}

func TestRegionHeapGivesTheLowestFirst(t *testing.T) {
	var h regionHeap
	for _, r := range rand.New(rand.NewPCG(1, 1)).Perm(100) {
		h.push(r)
	}
	for want := range 100 {
		require.Equal(t, want, h.pop())
	}
}

func TestAFailedSearchIsForgottenOnceThereIsRoom(t *testing.T) {
	for name, makeRoom := range map[string]func(*TLSF, Range){
		"free":   func(a *TLSF, r Range) { _ = a.Free(r.Handle) },
		"region": func(a *TLSF, _ Range) { _, _ = a.AddRegion(1001) },
		"reset":  func(a *TLSF, _ Range) { a.Reset() },
	} {
		a, err := NewTLSF(1001)
		require.NoError(t, err)
		first, err := a.Allocate(1, 1)
		require.NoError(t, err)
		_, err = a.Allocate(1001, 1)
		require.ErrorIs(t, err, ErrNoSpace)
		makeRoom(a, first)
		_, err = a.Allocate(1001, 1)
		assert.NoError(t, err, name)
	}
}
