// Package workload makes up allocation traces that behave like a game's, for
// tests and benchmarks. The same arguments give the same trace. Every allocation
// has the device intent.
package workload

import (
	"slices"

	"example.com/vkframe/internal/tool/trace"
)

const (
	kib = 1 << 10
	mib = 1 << 20
)

// Scale multiplies the number of assets in a workload, and leaves their sizes.
type Scale float64

func (s Scale) of(n int) int { return max(int(float64(n)*float64(s)), 1) }

// Churn keeps count small buffers alive, and replaces 200 at random in each of
// 1000 frames.
func Churn(seed uint64, count int) *trace.Trace {
	g := newGame(seed)
	small := func() uint32 { return g.buffer(64, 64*kib) }
	slots := make([]uint32, max(count, 1))
	for i := range slots {
		slots[i] = small()
	}
	for op := 1; op <= 200*1000; op++ {
		victim := &slots[g.rng.IntN(len(slots))]
		g.Free(*victim)
		*victim = small()
		if op%200 == 0 {
			g.Frame()
		}
	}
	return g.Trace()
}

// OpenWorld loads a cell of a map in each of 1500 frames, and unloads old ones to
// stay within 900 MiB. One asset in 25 lingers after its cell has gone.
func OpenWorld(seed uint64) *trace.Trace { return Scale(1).OpenWorld(seed) }

// OpenWorld is [OpenWorld] at this scale.
func (s Scale) OpenWorld(seed uint64) *trace.Trace {
	budget, maxLingering := uint64(s.of(900))*mib, s.of(300)
	g := newGame(seed)
	var cells [][]uint32
	var lingering []uint32
	for range 1500 {
		cell := make([]uint32, s.of(g.between(20, 120)))
		for i := range cell {
			cell[i] = g.asset()
		}
		cells = append(cells, cell)

		for g.Live() > budget && len(cells) > 0 {
			old := g.rng.IntN(min(len(cells), 4)) // the player does not walk in a straight line
			for _, slot := range cells[old] {
				if g.rng.IntN(25) == 0 {
					lingering = append(lingering, slot)
				} else {
					g.Free(slot)
				}
			}
			cells = slices.Delete(cells, old, old+1)
			lingering = g.thin(lingering, maxLingering)
		}
		g.Frame()
	}
	return g.Trace()
}

// Levels loads 20 levels of 400 to 1000 MiB. After each, a random tenth of the
// assets stays for a long spell in a menu, scattered over the memory.
func Levels(seed uint64) *trace.Trace { return Scale(1).Levels(seed) }

// Levels is [Levels] at this scale.
func (s Scale) Levels(seed uint64) *trace.Trace {
	const playFrames, menuFrames = 60, 120
	loadsPerFrame := s.of(40)
	g := newGame(seed)
	var assets []uint32
	for range 20 {
		size := uint64(s.of(g.between(400, 1000))) * mib
		for loaded := 1; g.Live() < size; loaded++ {
			assets = append(assets, g.asset())
			if loaded%loadsPerFrame == 0 {
				g.Frame()
			}
		}
		g.idle(playFrames)
		assets = g.thin(assets, len(assets)/10)
		g.idle(menuFrames)
	}
	return g.Trace()
}

// Seesaw holds 250 MiB, and up to 160 MiB more in every other one of 4000 frames,
// which punishes an allocator that gives pages back at once.
func Seesaw(seed uint64) *trace.Trace { return Scale(1).Seesaw(seed) }

// Seesaw is [Seesaw] at this scale.
func (s Scale) Seesaw(seed uint64) *trace.Trace {
	g := newGame(seed)
	take := func(count int, size uint64) []uint32 {
		slots := make([]uint32, count)
		for i := range slots {
			slots[i] = g.Alloc(size, 256, trace.Buffer, trace.Device)
		}
		return slots
	}
	take(s.of(250), mib)
	for range 2000 {
		extra := take(g.between(1, s.of(40)), 4*mib)
		g.Frame()
		for _, slot := range extra {
			g.Free(slot)
		}
		g.Frame()
	}
	return g.Trace()
}
