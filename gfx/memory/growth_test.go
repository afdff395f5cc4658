package memory_test

import (
	"math"
	"math/rand/v2"
	"testing"

	"github.com/stretchr/testify/assert"

	"example.com/vkframe/gfx/gfxtest"
	"example.com/vkframe/gfx/memory"
	"example.com/vkframe/gfx/offset"
)

func TestGrowthChains(t *testing.T) {
	four := memory.Fixed(4 * MiB)
	for name, c := range map[string]struct {
		growth memory.Growth
		state  memory.PoolState
		want   uint64
	}{
		"fixed":              {four, memory.PoolState{Pages: 9}, 4 * MiB},
		"the first page":     {four.Grow(2, GiB), memory.PoolState{}, 4 * MiB},
		"the fourth":         {four.Grow(2, GiB), memory.PoolState{Pages: 3}, 32 * MiB},
		"up to the limit":    {four.Grow(2, 20*MiB), memory.PoolState{Pages: math.MaxInt}, 20 * MiB},
		"rounded":            {four.Grow(1.5, GiB).RoundUp(5 * MiB), memory.PoolState{Pages: 2}, 10 * MiB},
		"a rounded request":  {four.RoundUp(3 * MiB), memory.PoolState{Need: 7 * MiB}, 9 * MiB},
		"from the default":   {memory.Growth(nil).RoundUp(3 * MiB), memory.PoolState{}, 9 * MiB},
		"never shrinking":    {four.Grow(-1, GiB), memory.PoolState{Pages: 3}, 4 * MiB},
		"a factor of NaN":    {four.Grow(math.NaN(), GiB), memory.PoolState{Pages: 3}, 4 * MiB},
		"an endless factor":  {four.Grow(math.Inf(1), math.MaxUint64), memory.PoolState{Pages: 1}, offset.MaxSize},
		"nothing to grow":    {memory.Fixed(0).Grow(math.Inf(1), GiB), memory.PoolState{Pages: math.MaxInt}, 0},
		"a multiple of zero": {four.RoundUp(0), memory.PoolState{}, 4 * MiB},
		"a huge multiple":    {memory.Fixed(math.MaxUint64).RoundUp(math.MaxUint64), memory.PoolState{}, math.MaxUint64},
	} {
		assert.Equal(t, c.want, c.growth(c.state), name)
	}
}

func (r *rig) planPageMiB() (sizes []uint64) {
	for _, m := range r.gpu.Memories() {
		sizes = append(sizes, m.Size/MiB)
	}
	return sizes
}

func TestGrowthIsToldThePoolsStateAndKeptInBounds(t *testing.T) {
	var states []memory.PoolState
	answers := []uint64{0, math.MaxUint64}
	cfg := singleHeap(GiB, 0)
	cfg.Limits.MaxAllocationSize = 100 * MiB
	r := rigWith(t, cfg, memory.Options{Growth: func(s memory.PoolState) uint64 {
		states = append(states, s)
		return answers[s.Pages]
	}})
	r.get(with(MiB, memory.Policy{Dedicated: true}))
	r.getMany(2, plain(2*MiB))
	assert.Equal(t, []memory.PoolState{{Need: 2 * MiB}, {Need: 2 * MiB, Pages: 1, Reserved: 2 * MiB}}, states)
	assert.Equal(t, []uint64{1, 2, 100}, r.planPageMiB())
}

func TestGrowthDoublesByDefault(t *testing.T) {
	r := rigWith(t, gfxtest.Discrete(), memory.Options{})
	r.getMany(200, plain(MiB))
	assert.Equal(t, []uint64{8, 8, 16, 32, 64, 64, 64}, r.planPageMiB())
}

func TestGrowthFitsRunsOfLargeRequests(t *testing.T) {
	for _, size := range []uint64{11 * MiB, 22 * MiB, 33 * MiB, 50 * MiB} {
		for _, request := range []memory.Request{plain(size), planRequest(size, nil)} {
			r := rigWith(t, gfxtest.Discrete(), memory.Options{})
			r.getMany(60, request)
			assert.Greater(t, r.stats().Total.Efficiency(), 0.9, "%d MiB, movable: %v", size/MiB, request.Movable)
		}
	}
}

func TestGrowthHoldsFourGiBInAHundredPagesAtAnyPace(t *testing.T) {
	for _, perFrame := range []int{1, 10, 100, math.MaxInt} {
		for _, movable := range []bool{false, true} {
			r := rigWith(t, gfxtest.Discrete(), memory.Options{})
			random := rand.New(rand.NewPCG(uint64(perFrame), 0))
			for i, live := 1, uint64(0); live < 4*GiB; i++ {
				request := plain(1 + random.Uint64N(22*MiB>>random.IntN(12)))
				request.Movable = movable
				r.get(request)
				if live += request.Size; i%perFrame == 0 {
					r.NextFrame()
				}
			}
			assert.Less(t, r.gpu.Counts().Memories, 100, "%d a frame, movable: %v", perFrame, movable)
		}
	}
}

func TestGrowthOfAMovablePoolFollowsItsPace(t *testing.T) {
	newest := func(perFrame int) uint64 {
		r := rigWith(t, gfxtest.Discrete(), memory.Options{})
		for range 200 / perFrame {
			r.getMany(perFrame, planRequest(MiB, nil))
			r.NextFrame()
		}
		sizes := r.planPageMiB()
		return sizes[len(sizes)-1]
	}
	assert.LessOrEqual(t, newest(1), uint64(26))
	assert.EqualValues(t, 64, newest(50))
}
