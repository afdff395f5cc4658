package workload

import (
	"math"
	"math/rand/v2"

	"example.com/vkframe/internal/tool/trace"
)

// game is a trace in the making, with the dice that decide it.
type game struct {
	trace.Builder
	rng *rand.Rand
}

func newGame(seed uint64) *game { return &game{rng: rand.New(rand.NewPCG(seed, 0))} }

// between returns a number from low to high, both included.
func (g *game) between(low, high int) int { return low + g.rng.IntN(high-low+1) }

// weighted returns an index, with chances in proportion to the weights.
func (g *game) weighted(weights ...int) int {
	total := 0
	for _, w := range weights {
		total += w
	}
	i := 0
	for roll := g.rng.IntN(total); roll >= weights[i]; i++ {
		roll -= weights[i]
	}
	return i
}

// buffer allocates a buffer whose size is equally likely to be in each octave.
func (g *game) buffer(low, high float64) uint32 {
	size := uint64(low*math.Pow(high/low, g.rng.Float64())) &^ 3
	return g.Alloc(size, 16<<(2*g.rng.IntN(3)), trace.Buffer, trace.Device)
}

// texture allocates a square image of 128 to 4096 texels a side, with its mips.
func (g *game) texture() uint32 {
	const bc1, bc7, rgba = 4, 8, 32 // bits for a texel
	side := uint64(128) << g.weighted(10, 20, 30, 26, 12, 2)
	shares := []int{35, 55, 10}
	if side == 4096 {
		shares = shares[:2] // the largest are always compressed
	}
	bits := [...]uint64{bc1, bc7, rgba}[g.weighted(shares...)]
	size := side * side * bits / 8
	size += size / 3
	align := uint64(4 * kib)
	if size > 64*kib {
		align = 64 * kib
	}
	return g.Alloc((size+align-1)&-align, align, trace.Image, trace.Device)
}

// asset allocates a mesh or a texture.
func (g *game) asset() uint32 {
	if g.rng.IntN(100) < 65 {
		return g.buffer(kib, 2*mib)
	}
	return g.texture()
}

// thin frees slots at random until no more than keep are left, and returns those.
func (g *game) thin(slots []uint32, keep int) []uint32 {
	for last := len(slots) - 1; last >= keep; last-- {
		i := g.rng.IntN(last + 1)
		g.Free(slots[i])
		slots[i], slots = slots[last], slots[:last]
	}
	return slots
}

func (g *game) idle(frames int) {
	for range frames {
		g.Frame()
	}
}
