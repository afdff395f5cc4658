package texture_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"example.com/vkframe/gfx"
	"example.com/vkframe/gfx/gfxtest"
	"example.com/vkframe/gfx/texture"
	"example.com/vkframe/gfx/vk"
)

func TestLevelsComeStayAndMakeWay(t *testing.T) {
	gfxtest.Each(t, func(t *testing.T, host vk.Host) {
		const budget = 7 * mib
		r := newRig(t, host, budget)
		first, second := r.add(4, 1024, 0), r.add(2, 1024, 0)
		assert.Equal(t, []uint32{4, 4, 4, 4}, levels(first))
		r.verify()

		for _, e := range first {
			e.level, e.weight = 2, 1
		}
		r.run(10, budget)
		assert.Equal(t, []uint32{2, 2, 2, 2}, levels(first))
		read := r.noise.Read.Load()
		for _, e := range first {
			e.level = 0
		}
		r.run(20, budget)
		assert.Equal(t, []uint32{0, 0, 0, 0}, levels(first))
		assert.EqualValues(t, 4*(1024*1024+512*512), r.noise.Read.Load()-read, "kept levels are not read again")
		r.verify()

		for _, e := range first { // they go out of view in this order
			e.weight = 0
			r.run(5, budget)
		}
		assert.Equal(t, []uint32{0, 0, 0, 0}, levels(first), "nothing needs their room")
		setWeight(second, 1)
		r.run(20, budget)
		kept := uint32(4)
		if r.Stats().Tails == 6*64<<10 { // the driver's rounding makes level 3 free
			kept = 3
		}
		assert.Equal(t, []uint32{kept, kept, 0, 0, 0, 0}, levels(r.textures))
		assert.Equal(t, r.noise.Read.Load(), r.Stats().ReadBytes)
		assert.Equal(t, r.held(), r.Stats().Held)
		r.verify()

		require.NoError(t, r.Close())
		require.NoError(t, r.g.WaitIdle(t.Context()))
		assert.Zero(t, r.held())
	})
}

func TestAnyShapeStreams(t *testing.T) {
	gfxtest.Each(t, func(t *testing.T, host vk.Host) {
		r := newRig(t, host, 16*mib)
		for _, info := range []texture.Info{
			{Format: vk.FormatBC1RGBAUnorm, Width: 517, Height: 131, Levels: 10},
			{Format: vk.FormatBC7Srgb, Width: 132, Height: 132, Faces: 6, Levels: 8},
			{Format: vk.FormatR8G8Unorm, Width: 3, Height: 300, Layers: 3, Levels: 9},
			{Format: vk.FormatR8Unorm, Width: 20, Height: 30, Depth: 140, Levels: 8},
			{Format: vk.FormatR8Unorm, Width: 1000, Dimensions: 1, Levels: 10},
			{Format: vk.FormatR8Unorm, Width: 1024, Height: 512, Levels: 2},
			{Format: vk.FormatR8Unorm, Width: 200, Height: 200, Levels: 1},
		} {
			e, err := r.tryAdd(r.noise.NewShaped(info))
			require.NoError(t, err)
			e.weight = 1
		}
		assert.Equal(t, []uint32{3, 2, 3, 2, 4, 1, 0}, levels(r.textures))
		r.run(10, 16*mib)
		assert.Zero(t, slices.Max(levels(r.textures)))
		r.verify()
		require.NoError(t, r.SetBudget(r.Stats().Tails*5/4))
		r.run(20, anyAmount)
		assert.LessOrEqual(t, r.held(), r.Stats().Budget)
		r.verify()
	})
}

// A random engine, whose wants, textures and budget all change.
func TestTheBudgetHoldsAndAStillSceneRests(t *testing.T) {
	for seed := range uint64(6) {
		t.Run(fmt.Sprint(seed), func(t *testing.T) {
			dice := rand.New(rand.NewPCG(seed, 0))
			cfg := gfxtest.Discrete()
			cfg.TransferQueue, cfg.Limits.ImageAlignment = seed%2 == 0, []uint64{256, 4096, 65536}[seed%3]
			device := gfxtest.New(t, cfg)
			budget := uint64(10 * mib)
			r := newRig(t, device.Host(), budget)
			for range 80 {
				r.add(1, uint32(60+dice.IntN(40))<<dice.IntN(4), 0)
			}
			for range 4 {
				for range 60 {
					for range 4 {
						e := r.textures[dice.IntN(len(r.textures))]
						e.level, e.weight = uint32(dice.IntN(3)), float32(dice.IntN(2)*dice.IntN(1e6))
					}
					if i := dice.IntN(4 * len(r.textures)); i < len(r.textures) {
						require.NoError(t, r.textures[i].Release())
						r.textures = slices.Delete(r.textures, i, i+1)
					}
					r.run(1, budget)
				}
				r.verify()
				earlier := budget
				budget = r.Stats().Tails*9/8 + dice.Uint64N(8*mib)
				require.NoError(t, r.SetBudget(budget))
				r.run(16, max(earlier, budget))
				r.run(14, anyAmount)
			}
			r.run(100, budget)
			read, made := r.noise.Read.Load(), r.g.Memory().Snapshot().Total.TotalAllocations
			r.run(60, budget)
			assert.Equal(t, read, r.noise.Read.Load())
			assert.Zero(t, r.Stats().Loading)
			assert.Equal(t, made, r.g.Memory().Snapshot().Total.TotalAllocations)
			assert.Empty(t, r.failures)
			r.verify()
		})
	}
}

// Many images of a few sizes fill pages alike, so an evacuation may gain nothing.
func TestEvacuationEndsWhenItGainsNothing(t *testing.T) {
	for _, seed := range []uint64{7, 21, 27, 41, 43, 53} {
		t.Run(fmt.Sprint(seed), func(t *testing.T) {
			dice, cfg := rand.New(rand.NewPCG(seed, 7)), gfxtest.Discrete()
			cfg.Limits.ImageAlignment = []uint64{256, 1024, 4096}[seed%3]
			r := newRig(t, gfxtest.New(t, cfg).Host(), 16*mib)
			side, sizes := uint32(70+dice.IntN(100)), 2+dice.IntN(2)
			for i := range 100 + dice.IntN(200) {
				r.add(1, side<<(i%sizes), float32(1+i))
			}
			budget := r.Stats().Tails + mib/4 + dice.Uint64N(6*mib)
			require.NoError(t, r.SetBudget(budget))
			r.run(30, anyAmount)
			r.run(120, budget)
			made := r.g.Memory().Snapshot().Total.TotalAllocations
			r.run(10, budget)
			assert.Zero(t, r.Stats().Loading)
			assert.Equal(t, made, r.g.Memory().Snapshot().Total.TotalAllocations)
		})
	}
}

func TestPagesStayFewInALongRun(t *testing.T) {
	const budget = 12 * mib
	dice := rand.New(rand.NewPCG(1, 0))
	r := newRig(t, gfxtest.New(t, gfxtest.Discrete()).Host(), budget)
	for range 500 {
		r.add(1, uint32(66+dice.IntN(60))<<dice.IntN(3), 0)
	}
	for frame := range 400 {
		for range 8 {
			r.textures[dice.IntN(len(r.textures))].weight = float32(dice.IntN(2) * dice.IntN(1e6))
		}
		r.run(1, budget)
		require.Less(t, len(r.stats.Pools), 100, "frame %d", frame)
	}
}

func TestADriverThatRoundsUp(t *testing.T) {
	r := newRig(t, gfxtest.New(t, gfxtest.Config{Limits: gfxtest.Limits{ImageAlignment: 64 << 10}}).Host(), 8*mib)
	all := r.add(4, 512, 1)
	r.run(10, 8*mib)
	require.Equal(t, []uint32{0, 0, 0, 0}, levels(all))
	setWeight(all, 0)
	require.NoError(t, r.SetBudget(6*64<<10))
	r.run(20, anyAmount)
	assert.LessOrEqual(t, r.held(), uint64(6*64<<10))
	assert.Equal(t, []uint32{2, 2, 2, 2}, levels(all), "128 texels a side take no more than 64")
	r.verify()

	r.add(2, 512, 0)
	_, err := r.tryAdd(r.noise.New(vk.FormatR8Unorm, 512, 512))
	assert.ErrorIs(t, err, gfx.ErrOverBudget)
	assert.ErrorContains(t, err, "smallest levels of 7 textures take 458752 bytes")
	assert.ErrorIs(t, r.SetBudget(5*64<<10), gfx.ErrOverBudget)
	r.run(5, 6*64<<10)
}

func TestPagesEndOnTheDriversAlignment(t *testing.T) {
	const alignment = 64 << 10
	cfg := gfxtest.Discrete()
	cfg.Limits.ImageAlignment = alignment
	for _, count := range []int{70, 231, 400} {
		budget := uint64(count*alignment + 1000)
		r := newRig(t, gfxtest.New(t, cfg).Host(), budget)
		r.add(count, 64, 0)
		assert.EqualValues(t, count*alignment, r.held())
	}
}

func TestABudgetOfJustTheTailsIsMet(t *testing.T) {
	for _, count := range []int{5, 200} {
		r := newRig(t, gfxtest.New(t, gfxtest.Discrete()).Host(), 8*mib)
		dice := rand.New(rand.NewPCG(1, 2))
		for range count {
			r.add(1, 65+dice.Uint32N(200), 1)
		}
		r.run(10, 8*mib)
		tails := r.Stats().Tails
		require.NoError(t, r.SetBudget(tails))
		r.run(30, 8*mib)
		r.run(10, tails)
		r.verify()
	}
}

func TestALargeTailTakesNoMoreThanItsOwnRoom(t *testing.T) {
	const budget = 6 * mib
	r := newRig(t, gfxtest.New(t, gfxtest.Discrete()).Host(), budget)
	large, err := r.tryAdd(r.noise.NewShaped(texture.Info{Format: vk.FormatR8Unorm, Width: 3072, Height: 3072, Levels: 2}))
	require.NoError(t, err)
	large.weight = 1
	small := r.add(8, 512, 1)
	r.run(20, budget)
	assert.Zero(t, slices.Max(levels(small)), "while it cannot grow")

	require.NoError(t, r.SetBudget(4*budget))
	r.run(20, 4*budget)
	require.Zero(t, large.Level())
	require.NoError(t, r.SetBudget(budget))
	r.run(30, 4*budget)
	r.run(120, budget)
	assert.Zero(t, slices.Max(levels(small)), "once it has shrunk")
	r.verify()
}

func TestTheDefaultBudgetFollowsTheHeap(t *testing.T) {
	device := gfxtest.New(t, gfxtest.Discrete())
	r := newRig(t, device.Host(), 0)
	all := r.add(24, 1024, 1)
	r.run(20, anyAmount)
	require.Zero(t, slices.Max(levels(all)))

	device.SetBudget(0, 40*mib, 20*mib)
	r.run(30, anyAmount)
	r.run(10, 14*mib)
	assert.Greater(t, r.Stats().Resident, uint64(10*mib))
	device.SetBudget(0, 40*mib, 39*mib)
	r.run(30, anyAmount)
	r.run(10, 2*r.Stats().Tails)
	device.SetBudget(0, 400*mib, 0)
	r.run(30, anyAmount)
	assert.Zero(t, slices.Max(levels(all)))
	r.verify()
}

func TestNewLevelsFadeIn(t *testing.T) {
	r := newRig(t, gfxtest.New(t, gfxtest.Config{}).Host(), 0)
	e := r.add(1, 512, 1)[0]
	finest := float32(3)
	for range 30 {
		r.frame()
		now := float32(e.Level()) + e.MinLOD()
		require.InDelta(t, finest-0.1, now, 0.101, "what a shader samples changes a little at a time")
		finest = now
	}
	assert.Zero(t, finest)

	for pixels, level := range map[float32]uint32{5000: 0, 512: 0, 257: 0, 256: 1, 100: 2, 0.01: 9, 0: 9, -1: 9, float32(math.Inf(1)): 0} {
		assert.Equal(t, level, e.LevelFor(pixels), pixels)
	}
}

// steady returns a frame in which 300 textures are wanted and do not all fit.
func steady(t testing.TB, idle int) (r *rig, frame func()) {
	r = newRig(t, gfxtest.New(t, gfxtest.Discrete()).Host(), uint64(16*mib+idle*8<<10))
	for i := range 300 {
		r.add(1, 128<<(i%3), float32(1+i))
	}
	wanted := r.textures
	r.add(idle, 128, 0)
	r.textures = wanted
	require.NoError(t, r.SetBudget(r.Stats().Tails+8*mib))
	r.run(200, anyAmount)
	ctx := t.Context()
	return r, func() {
		f, err := r.g.BeginFrame(ctx)
		if err == nil {
			for _, e := range wanted {
				e.Want(0, e.weight)
			}
			_, err = r.Update(f)
		}
		if err != nil || f.Submit(gfx.Submission{}) != nil {
			t.Fatal("the frame failed: ", err)
		}
	}
}

func TestASteadyFrameMakesNoGarbage(t *testing.T) {
	_, frame := steady(t, 0)
	assert.Zero(t, testing.AllocsPerRun(100, frame))
}

func BenchmarkSteadyFrame(b *testing.B) {
	for _, idle := range []int{2700, 29700} {
		b.Run(fmt.Sprintf("%d textures", 300+idle), func(b *testing.B) {
			_, frame := steady(b, idle)
			b.ReportAllocs()
			for b.Loop() {
				frame()
			}
		})
	}
}
