package workload

import (
	"math"
	"slices"

	"example.com/vkframe/internal/tool/trace"
)

// Trickle loads 1 GiB of equal textures, one every few frames, and frees none. The seed
// chooses their size and the pace.
func Trickle(seed uint64) *trace.Trace {
	g := newGame(seed)
	size, pause := g.imageSize(mib, 12*mib), g.between(2, 20)
	for g.Live() < 1<<30 {
		g.image(size)
		g.idle(pause)
	}
	return g.Trace()
}

// Assorted fills a cache and then keeps replacing its contents, under four budgets in turn. The
// seed chooses what it holds, how much, how fast it changes and what it evicts first.
func Assorted(seed uint64) *trace.Trace {
	const framesPerBudget = 600
	g := newGame(seed)
	load, evict := g.someLoader(), g.someEvictionOrder()
	largest := oneOf[uint64](g, 300, 700, 1500) * mib
	batch, period := oneOf(g, 1, 1, 4, 20), oneOf(g, 1, 2, 5, 15)

	var cache []uint32
	for phase, budget := 0, largest; phase < 4; phase, budget = phase+1, largest/10*oneOf[uint64](g, 3, 6, 10, 10) {
		for frames := 0; frames < framesPerBudget; {
			for range batch {
				if g.Live() < budget+budget/10 {
					cache = append(cache, load())
				}
				for evicted := 0; evicted < 3 && g.Live() > budget; evicted++ {
					i := evict(len(cache))
					g.Free(cache[i])
					cache = slices.Delete(cache, i, i+1)
				}
			}
			g.idle(period)
			if math.Abs(float64(g.Live())-float64(budget)) < float64(budget/10+24*mib) {
				frames += period // the time to get there does not count
			}
		}
	}
	return g.Trace()
}

func oneOf[T any](g *game, choices ...T) T { return choices[g.rng.IntN(len(choices))] }

// someLoader returns a source of assets: mixed ones, or images of a few sizes.
func (g *game) someLoader() func() uint32 {
	if g.rng.IntN(2) == 0 {
		return oneOf(g, g.asset, g.texture, func() uint32 { return g.buffer(16*kib, 4*mib) })
	}
	sizes := make([]uint64, oneOf(g, 1, 1, 2, 4))
	for i := range sizes {
		sizes[i] = g.imageSize(256*kib, 24*mib)
	}
	return func() uint32 { return g.image(oneOf(g, sizes...)) }
}

// someEvictionOrder returns a choice among n entries: the oldest, any, or a recent one.
func (g *game) someEvictionOrder() func(n int) int {
	return oneOf(g,
		func(int) int { return 0 },
		g.rng.IntN,
		func(n int) int { return max(n-1-int(10*g.rng.ExpFloat64()), 0) },
	)
}

const imageAlignment = 64 * kib

// imageSize returns an aligned size that is equally likely to be in each octave.
func (g *game) imageSize(low, high float64) uint64 {
	return uint64(low*math.Pow(high/low, g.rng.Float64())) &^ (imageAlignment - 1)
}

func (g *game) image(size uint64) uint32 {
	return g.Alloc(size, imageAlignment, trace.Image, trace.Device)
}
