package replay_test

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"example.com/vkframe/gfx/gfxtest"
	"example.com/vkframe/gfx/vk"
	"example.com/vkframe/internal/test/workload"
	"example.com/vkframe/internal/tool/replay"
	"example.com/vkframe/internal/tool/trace"
)

// bounds holds the most that a workload may use.
type bounds struct {
	mean, peak, moved float64
	pages             uint64
}

func churn(count int) func(uint64) *trace.Trace {
	return func(seed uint64) *trace.Trace { return workload.Churn(seed, count) }
}

// measure plays a trace without compaction and with it, which must never cost much memory.
func measure(t *testing.T, tr *trace.Trace) map[bool]replay.Usage {
	used := map[bool]replay.Usage{}
	for _, defrag := range []bool{false, true} {
		gpu := gfxtest.New(t, gfxtest.Config{Limits: gfxtest.Limits{BufferImageGranularity: 64}})
		u, err := replay.Replay{Host: gpu.Host(), Trace: tr, Defrag: defrag}.Measure()
		require.NoError(t, err)
		used[defrag] = u
	}
	assert.LessOrEqual(t, used[true].MeanRatio(), used[false].MeanRatio()+0.02, "compaction made it worse")
	return used
}

func TestMemoryTargets(t *testing.T) {
	small, large := workload.Scale(0.1), workload.Scale(3)
	for _, c := range []struct {
		name          string
		generate      func(seed uint64) *trace.Trace
		seeds         uint64
		plain, defrag bounds
	}{
		{"levels", workload.Levels, 3, bounds{3.05, 1.2, 0, 40}, bounds{1.10, 1.15, 0.11, 290}},
		{"openworld", workload.OpenWorld, 2, bounds{1.5, 1.35, 0, 40}, bounds{1.16, 1.25, 0.12, 500}},
		{"seesaw", workload.Seesaw, 1, bounds{1.6, 1.15, 0, 20}, bounds{1.6, 1.15, 0.01, 20}},
		{"churn", churn(10_000), 1, bounds{1.5, 1.45, 0, 6}, bounds{1.2, 1.6, 0.03, 20}},
		{"churn10x", churn(100_000), 1, bounds{1.15, 1.15, 0, 20}, bounds{1.12, 1.12, 0.01, 25}},
		{"trickle", workload.Trickle, 4, bounds{1.08, 1.08, 0, 100}, bounds{1.08, 1.08, 0, 100}},
		// At a tenth of the scale one texture can be a quarter of all memory.
		{"small levels", small.Levels, 1, bounds{3.7, 1.7, 0, 30}, bounds{1.3, 1.7, 0.25, 150}},
		{"small openworld", small.OpenWorld, 1, bounds{2.4, 1.8, 0, 20}, bounds{1.6, 1.7, 0.35, 150}},
		{"large levels", large.Levels, 1, bounds{3.05, 1.1, 0, 90}, bounds{1.14, 1.1, 0.11, 330}},
	} {
		for seed := range c.seeds {
			t.Run(fmt.Sprint(c.name, " ", seed), func(t *testing.T) {
				t.Parallel()
				used := measure(t, c.generate(seed))
				for defrag, most := range map[bool]bounds{false: c.plain, true: c.defrag} {
					u := used[defrag]
					assert.LessOrEqual(t, u.MeanRatio(), most.mean, "mean ratio, defrag %v", defrag)
					assert.LessOrEqual(t, u.PeakRatio(), most.peak, "peak ratio, defrag %v", defrag)
					assert.LessOrEqual(t, u.MovedRatio(), most.moved, "moved ratio, defrag %v", defrag)
					assert.LessOrEqual(t, u.Total.TotalPages, most.pages, "device allocations, defrag %v", defrag)
				}
			})
		}
	}
}

func TestMemoryTargetsOverAssortedWorkloads(t *testing.T) {
	t.Parallel()
	const seeds = 40
	var plain, mean, moved, pages float64
	for seed := range uint64(seeds) {
		used := measure(t, workload.Assorted(seed))
		u := used[true]
		plain += used[false].MeanRatio() / seeds
		mean += u.MeanRatio() / seeds
		moved += u.MovedRatio() / seeds
		pages += float64(u.Total.TotalPages) / seeds
	}
	assert.LessOrEqual(t, plain, 1.17, "mean ratio without compaction")
	assert.LessOrEqual(t, mean, 1.07, "mean ratio")
	assert.LessOrEqual(t, moved, 0.22, "moved ratio")
	assert.LessOrEqual(t, pages, 120.0, "device allocations")
}

// A pool that turns over fast must not buy page after page to reach a budget that it will
// leave again in the next frame.
func TestCompactionDoesNoHarmAtTheEdgeOfTheBudget(t *testing.T) {
	t.Parallel()
	var b trace.Builder
	random := rand.New(rand.NewPCG(1, 0))
	var live []uint32
	for range 600 {
		for range 20 {
			live = append(live, b.Alloc([]uint64{5 << 20, 9 << 20}[random.IntN(2)], 64<<10, trace.Image, trace.Device))
			for b.Live() > 1500<<20 {
				i := random.IntN(len(live))
				b.Free(live[i])
				live = slices.Delete(live, i, i+1)
			}
		}
		b.Frame()
	}
	for _, budget := range []uint64{1520, 1580, 1640} {
		var used [2]replay.Usage
		for i := range used {
			gpu := gfxtest.New(t, gfxtest.Config{
				Heaps: []gfxtest.Heap{{Size: budget << 20 * 5 / 4, DeviceLocal: true}}, // the budget is 80% of it
				Types: []gfxtest.MemoryType{{Flags: vk.MemoryPropertyDeviceLocal}},
			})
			var err error
			used[i], err = replay.Replay{Host: gpu.Host(), Trace: b.Trace(), Defrag: i == 1}.Measure()
			require.NoError(t, err)
		}
		assert.LessOrEqual(t, used[1].MeanRatio(), used[0].MeanRatio()+0.02, "a budget of %d MiB", budget)
	}
}
