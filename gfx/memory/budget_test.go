package memory_test

import (
	"fmt"
	"math"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"example.com/vkframe/gfx/memory"
)

// whole is a request that takes exactly its size from the heap.
func whole(size uint64) memory.Request { return with(size, memory.Policy{Dedicated: true}) }

func TestBudgetsComeFromTheDriverOnceAFrame(t *testing.T) {
	r := rigWith(t, singleHeap(100*MiB, 0), memory.Options{})
	r.get(whole(10 * MiB))
	r.gpu.SetBudget(0, 60*MiB, 30*MiB)
	assert.Equal(t, memory.Budget{Size: 100 * MiB, Budget: 100 * MiB, Usage: 10 * MiB}, r.stats().Heaps[0].Budget)
	r.NextFrame()
	r.get(whole(5 * MiB))
	assert.Equal(t, memory.Budget{Size: 100 * MiB, Budget: 60 * MiB, Usage: 45 * MiB}, r.stats().Heaps[0].Budget)
	assert.True(t, r.Fits(plain(15*MiB)))
	assert.False(t, r.Fits(plain(15*MiB+1)))

	r.gpu.SetBudget(0, 0, 0)
	r.NextFrame()
	assert.EqualValues(t, 80*MiB, r.stats().Heaps[0].Budget.Budget, "a budget of zero is not believed")
	r.gpu.SetBudget(0, math.MaxUint64, math.MaxUint64)
	r.NextFrame()
	assert.EqualValues(t, 100*MiB, r.stats().Heaps[0].Budget.Budget)
	assert.False(t, r.Fits(plain(1)))
}

func TestBudgetWithoutTheExtension(t *testing.T) {
	cfg := singleHeap(100*MiB, 0)
	cfg.Features.MemoryBudget = false
	r := rigWith(t, cfg, memory.Options{})
	r.get(whole(10 * MiB))
	r.NextFrame()
	assert.Equal(t, memory.Budget{Size: 100 * MiB, Budget: 80 * MiB, Usage: 10 * MiB}, r.stats().Heaps[0].Budget)
}

func TestBudgetsOnEachDevice(t *testing.T) {
	eachRig(t, memory.Options{}, func(t *testing.T, r *rig) {
		memoryType := r.info(r.get(whole(32 * MiB))).Type
		r.NextFrame()
		s := r.stats()
		heap := s.Heaps[s.Types[memoryType].Heap]
		assert.GreaterOrEqual(t, heap.Usage, uint64(32*MiB))
		assert.True(t, heap.Usage < heap.Budget.Budget && heap.Budget.Budget <= heap.Size, "%+v", heap.Budget)
	})
}

func TestCapHoldsForEveryRequest(t *testing.T) {
	r := rigWith(t, twoHeaps(), memory.Options{Limits: memory.Limits{Cap: 10 * MiB}})
	assert.EqualValues(t, 10*MiB, r.stats().Heaps[0].Budget.Budget)
	assert.EqualValues(t, 64*MiB, r.stats().Heaps[1].Budget.Budget, "it is for device-local heaps")
	vram := memory.Policy{Required: local, Critical: true}
	_ = r.refused(memory.ErrOverBudget, with(11*MiB, vram))
	r.get(with(10*MiB, vram))
	assert.ErrorContains(t, r.refused(memory.ErrOverBudget, with(1, vram)), "cap")
	assert.Equal(t, 1, r.info(r.get(plain(1))).Type)
	assert.EqualValues(t, 10*MiB, r.gpu.Counts().HeapBytes[0])

	require.NoError(t, r.SetLimits(0, memory.Limits{}))
	r.get(with(11*MiB, vram))
	assert.ErrorIs(t, r.SetLimits(2, memory.Limits{}), memory.ErrInvalid)
	assert.ErrorIs(t, r.SetLimits(-1, memory.Limits{}), memory.ErrInvalid)
}

func TestReserveIsForCriticalRequests(t *testing.T) {
	opts := pagesOf(8 * MiB)
	opts.Limits.Reserve = 16 * MiB
	r := rigWith(t, singleHeap(64*MiB, 0), opts)
	r.getMany(48, plain(MiB))
	assert.ErrorContains(t, r.refused(memory.ErrOverBudget, plain(1)), "reserve")
	assert.False(t, r.Fits(plain(1)))

	critical := with(MiB, memory.Policy{Critical: true})
	assert.True(t, r.Fits(critical))
	for range 16 {
		r.get(critical)
		_ = r.refused(memory.ErrOverBudget, plain(1)) // it left no room for others
	}
	_ = r.refused(memory.ErrOutOfMemory, critical)

	require.NoError(t, r.SetLimits(0, memory.Limits{Reserve: math.MaxUint64}))
	_ = r.refused(memory.ErrOverBudget, plain(1))
}

func TestPressureHasHysteresis(t *testing.T) {
	r := rigWith(t, singleHeap(100*MiB, 0), memory.Options{})
	var heard []string
	stop, err := r.Watch(memory.Thresholds{}, func(p memory.Pressure) {
		heard = append(heard, fmt.Sprintf("%v at %d, with %d held", p.Level, p.Usage/MiB, r.gpu.Counts().Bytes/MiB))
	})
	require.NoError(t, err)
	var live []memory.Allocation
	for _, target := range []int{95, 86, 95, 84, 76, 89, 74, 79, 0} {
		for len(live) < target {
			live = append(live, r.get(whole(MiB)))
		}
		r.free(live[target:]...)
		live = live[:target]
		r.NextFrame()
	}
	r.gpu.SetBudget(0, 100*MiB, 92*MiB)
	r.NextFrame()
	stop()
	stop()
	r.gpu.SetBudget(0, 100*MiB, 0)
	r.NextFrame()
	assert.Equal(t, []string{
		"moderate at 80, with 79 held",
		"critical at 90, with 89 held",
		"moderate at 84, with 84 held",
		"normal at 74, with 74 held",
		"critical at 92, with 0 held",
	}, heard)
}

func TestEachWatcherHasItsOwnThresholds(t *testing.T) {
	r := rigWith(t, twoHeaps(), memory.Options{})
	var heard []memory.Pressure
	listen := func(p memory.Pressure) { heard = append(heard, p) }
	for _, thresholds := range []memory.Thresholds{{}, {Moderate: 0.25}, {Critical: 0.5}} {
		_, err := r.Watch(thresholds, listen)
		require.NoError(t, err)
	}
	r.pool(memory.PoolDesc{Intent: memory.Upload, PageSize: 32 * MiB, MinPages: 1})
	half := memory.Budget{Size: 64 * MiB, Budget: 64 * MiB, Usage: 32 * MiB}
	assert.Equal(t, []memory.Pressure{
		{Heap: 1, Level: memory.PressureModerate, Budget: half}, {Heap: 1, Level: memory.PressureCritical, Budget: half},
	}, heard)

	for _, wrong := range []memory.Thresholds{{Moderate: 0.9, Critical: 0.8}, {Moderate: -1}, {Hysteresis: 1}, {Critical: math.NaN()}} {
		_, err := r.Watch(wrong, listen)
		assert.ErrorIs(t, err, memory.ErrInvalid, "%+v", wrong)
	}
	_, err := r.Watch(memory.Thresholds{}, nil)
	assert.ErrorIs(t, err, memory.ErrInvalid)
}

func TestAWatcherThatFreesSparesTheNewPage(t *testing.T) {
	r := rigWith(t, singleHeap(100*MiB, 0), pagesOf(25*MiB))
	cache := r.getMany(75, plain(MiB))
	_, err := r.Watch(memory.Thresholds{}, func(memory.Pressure) { r.free(cache[0]) })
	require.NoError(t, err)
	r.get(plain(MiB))
	assert.Equal(t, 3, r.gpu.Counts().Allocates)
}

func TestAWatcherMayUseTheAllocator(t *testing.T) {
	r := rigWith(t, singleHeap(100*MiB, 0), memory.Options{})
	var levels []memory.PressureLevel
	var stop func()
	stop, err := r.Watch(memory.Thresholds{}, func(p memory.Pressure) {
		levels = append(levels, p.Level)
		r.free(r.get(whole(95 * MiB)))
		assert.NoError(t, r.Validate())
		stop()
	})
	require.NoError(t, err)
	r.get(whole(80 * MiB))
	assert.Equal(t, []memory.PressureLevel{memory.PressureModerate, memory.PressureCritical}, levels)
}
