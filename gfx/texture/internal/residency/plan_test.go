package residency

import (
	"cmp"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func randomDemands(r *rand.Rand) []Demand {
	demands := make([]Demand, 200)
	for i := range demands {
		sizes := make([]uint64, 2+r.IntN(6))
		size, granule := uint64(2048<<r.IntN(3)), uint64(1<<(16*r.IntN(2)))
		for level := range slices.Backward(sizes) {
			sizes[level], size = (size+granule-1)/granule*granule, 4*size
		}
		wanted := r.IntN(len(sizes))
		demands[i] = Demand{
			Sizes: sizes, Wanted: uint32(wanted), Held: uint32(r.IntN(len(sizes))), Weight: float32(sizes[wanted]) * (0.1 + r.Float32()),
			Age: probation,
		}
	}
	return demands
}

func blur(demands []Demand) (sum float64) {
	for _, d := range demands {
		sum += float64(d.Weight) * float64(d.Target-d.Wanted)
	}
	return sum
}

// leastBlur may take a part of a step, so nothing can beat it.
func leastBlur(demands []Demand, room float64) (sum float64) {
	type step struct{ cost, weight float64 }
	var steps []step
	for _, d := range demands {
		for level := int(d.Wanted); level+1 < len(d.Sizes); level++ {
			if cost := d.Sizes[level] - d.Sizes[level+1]; cost > 0 {
				steps = append(steps, step{float64(cost), float64(d.Weight)})
			}
		}
	}
	slices.SortFunc(steps, func(a, b step) int { return cmp.Compare(a.cost/a.weight, b.cost/b.weight) })
	for _, s := range steps {
		taken := min(s.cost, room)
		room, sum = room-taken, sum+s.weight*(1-taken/s.cost)
	}
	return sum
}

func TestAPlanFitsIsNearlyBestAndSettles(t *testing.T) {
	var p Plan
	const seeds = 200
	var meanAbove float64
	for seed := range uint64(seeds) {
		r := rand.New(rand.NewPCG(seed, 0))
		demands, room := randomDemands(r), 1<<20+r.Uint64N(128<<20)
		p.Make(demands, room, 1<<20, 0)

		var used uint64
		var gains, losses []int32
		var weight float64
		for i, d := range demands {
			require.GreaterOrEqual(t, d.Target, d.Wanted)
			used, weight = used+d.Sizes[d.Target]-d.Sizes[len(d.Sizes)-1], weight+float64(d.Weight)
			if d.Target > d.Wanted {
				require.Greater(t, d.Sizes[d.Target-1], d.Sizes[d.Target], "a level that costs nothing was left out")
			}
			if d.Target < d.Held {
				gains = append(gains, int32(i))
			} else if d.Target > d.Held {
				losses = append(losses, int32(i))
			}
		}
		require.LessOrEqual(t, used+p.Headroom, room)
		require.Equal(t, gains, append([]int32(nil), slices.Sorted(slices.Values(p.Gains))...))
		require.Equal(t, losses, append([]int32(nil), slices.Sorted(slices.Values(p.Losses))...))
		above := (blur(demands) - leastBlur(demands, float64(room-p.Headroom))) / weight
		require.Less(t, above, 0.2, "seed %d", seed)
		meanAbove += above / seeds

		for i := range demands {
			demands[i].Held = demands[i].Target
		}
		r.Shuffle(len(demands), func(i, j int) { demands[i], demands[j] = demands[j], demands[i] })
		p.Make(demands, room, 1<<20, 0)
		require.Empty(t, p.Gains, "seed %d", seed)
		require.Empty(t, p.Losses, "seed %d", seed)
	}
	assert.Less(t, meanAbove, 0.03)
}

func TestAHeldLevelGivesWayOnlyToAClearlyBetterOne(t *testing.T) {
	sizes := []uint64{400, 100}
	demands := []Demand{{Sizes: sizes, Held: 1, Weight: 1.3}, {Sizes: sizes, Held: 0, Weight: 1}}
	var p Plan
	p.Make(demands, 500, 0, 500)
	assert.Empty(t, p.Gains)
	demands[0].Weight = 2
	p.Make(demands, 500, 0, 500)
	assert.Equal(t, []int32{0}, p.Gains)
	assert.Equal(t, []int32{1}, p.Losses)
	assert.EqualValues(t, 200, p.Headroom)
}

func TestAGlimpseDisplacesNothingForAMarginalLevel(t *testing.T) {
	demands := []Demand{{Sizes: []uint64{500, 200, 100}, Held: 2, Weight: 1}}
	var p Plan
	for _, c := range []struct {
		age    uint64
		vacant uint64
		due    uint32
	}{{0, 0, 1}, {0, 600, 0}, {probation, 0, 0}} {
		demands[0].Age = c.age
		demands = append(demands[:1], Demand{Sizes: []uint64{400, 0}, Weight: 2})
		p.Make(demands, 1000, 0, c.vacant)
		assert.Zero(t, demands[0].Target)
		assert.Equal(t, c.due, demands[0].Due, "%+v", c)
	}
}
