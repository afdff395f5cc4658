package memory_test

import (
	"math/rand/v2"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"example.com/vkframe/gfx/gfxtest"
	"example.com/vkframe/gfx/memory"
)

func TestPlanEmptiesWhatFreesMostForLeast(t *testing.T) {
	r := planRig(t)
	all := r.getMany(48, planRequest(64*KiB, nil))
	r.free(all[8:16]...)
	r.free(all[18:32]...)
	r.free(all[38:]...)
	moves := r.plan(memory.PlanOptions{MaxMoves: 2}).Moves()
	require.Len(t, moves, 2)
	assert.ElementsMatch(t, all[16:18], []memory.Allocation{moves[0].Allocation, moves[1].Allocation})
}

func TestPlanCopiesNothingForAPageThatCannotBeEmptied(t *testing.T) {
	r := planRig(t)
	full := r.getMany(16, planRequest(64*KiB, nil))
	r.get(planRequest(256*KiB, nil))
	r.get(planRequest(KiB, nil))
	for _, al := range r.planThin(full, 2) {
		require.NoError(t, al.SetPinned(true))
	}
	assert.Nil(t, r.plan(memory.PlanOptions{}), "there are bytes enough, but no hole for the larger one")
}

func TestPlanSwapsSparsePagesForOneThatFits(t *testing.T) {
	sparse := func(t *testing.T) (*rig, []memory.Allocation) {
		r := rigWith(t, gfxtest.Discrete(), memory.Options{})
		return r, r.planThin(r.getMany(400, planRequest(MiB, nil)), 20)
	}
	t.Run("within the default budget", func(t *testing.T) {
		r, kept := sparse(t)
		first := r.plan(memory.PlanOptions{})
		assert.Len(t, first.Moves(), 16)
		first.Commit()
		r.planAll(memory.PlanOptions{})
		r.Trim()
		assert.LessOrEqual(t, r.stats().Total.Reserved, uint64(24*MiB))
		r.planExpectClean(kept)
	})
	t.Run("or makes do if the driver has none", func(t *testing.T) {
		r, kept := sparse(t)
		r.gpu.FailEvery(gfxtest.CallAllocateMemory, 1, 0)
		r.planAll(memory.PlanOptions{})
		r.Trim()
		assert.LessOrEqual(t, r.stats().Total.Reserved, uint64(128*MiB))
		r.planExpectClean(kept)
	})
}

func TestPlanWorksHarderUnderPressure(t *testing.T) {
	r := rigWith(t, singleHeap(GiB, 0), pagesOf(32*MiB))
	for i, al := range r.getMany(320, planRequest(MiB, nil)) {
		if i%4 == 0 {
			r.free(al)
		}
	}
	assert.Nil(t, r.plan(memory.PlanOptions{}), "pages three quarters full are not worth copying")

	r.gpu.SetBudget(0, 350*MiB, 0)
	r.NextFrame()
	plan := r.plan(memory.PlanOptions{})
	assert.Len(t, plan.Moves(), 32, "twice the usual bytes")
	plan.Commit()
	assert.EqualValues(t, 288*MiB, r.stats().Total.Reserved)
}

// planRandomly fills a pool with mixed sizes and alignments, and frees about half.
func (r *rig) planRandomly(seed uint64, pool *memory.Pool, bytes, largest uint64) {
	random := rand.New(rand.NewPCG(seed, 0))
	var all []memory.Allocation
	for r.stats().Total.Live < bytes {
		request := planRequest(1+random.Uint64N(largest>>random.IntN(8)), pool)
		request.Alignment = 1 << random.IntN(9)
		all = append(all, r.get(request))
	}
	for _, al := range all {
		if random.IntN(2) == 0 {
			r.free(al)
		}
	}
}

func TestPlanSettles(t *testing.T) {
	for seed := range uint64(20) {
		r := rigWith(t, gfxtest.Discrete(), memory.Options{})
		r.planRandomly(seed, nil, 300*MiB, 24*MiB>>(seed%5))
		frame := func() {
			r.NextFrame()
			plan, _ := r.Plan(memory.PlanOptions{})
			plan.Commit()
		}
		for range 200 {
			frame()
		}
		settled := r.stats().Total
		assert.NotZero(t, settled.MovedBytes)
		assert.Zero(t, testing.AllocsPerRun(200, frame))
		assert.Equal(t, settled, r.stats().Total, "seed %d", seed)
	}
}

func TestPlanWithNoMovesMakesNoGarbageInABusyPool(t *testing.T) {
	r := planRig(t)
	for _, al := range r.planScatter(nil) {
		require.NoError(t, al.SetPinned(true))
	}
	assert.Zero(t, testing.AllocsPerRun(100, func() {
		al, _ := r.Allocate(planRequest(KiB, nil))
		r.NextFrame()
		if plan, _ := r.Plan(memory.PlanOptions{}); plan != nil || al.Free() != nil {
			t.Error("a pinned page was planned, or the allocation failed")
		}
	}))
}

func TestPlanThoroughCuresFragmentation(t *testing.T) {
	for name, d := range map[string]memory.PoolDesc{
		"one page":   {PageSize: 16 * MiB, MaxPages: 1},
		"four pages": {PageSize: 4 * MiB, MaxPages: 4},
	} {
		t.Run(name, func(t *testing.T) {
			for seed := range uint64(20) {
				r := planRig(t)
				pool := r.pool(d)
				r.planRandomly(seed, pool, 15*MiB, 128*KiB)
				request := inPool(pool, min(d.PageSize, 6*MiB))
				_ = r.refused(memory.ErrOutOfMemory, request)
				r.planAll(memory.PlanOptions{Thorough: true, MaxMoves: int(seed%2) * 50})
				r.get(request)
			}
		})
	}
	t.Run("a full heap", func(t *testing.T) {
		r := rigWith(t, singleHeap(64*MiB, 0), memory.Options{})
		r.planThin(r.getMany(64, planRequest(MiB, nil)), 2)
		_ = r.refused(memory.ErrOutOfMemory, plain(32*MiB))
		r.planAll(memory.PlanOptions{Thorough: true})
		r.get(plain(32 * MiB))
	})
}

// BenchmarkPlanIdle is a frame's plan in a settled pool of 100,000 allocations.
func BenchmarkPlanIdle(b *testing.B) {
	a, err := memory.New(gfxtest.New(b, gfxtest.Discrete()).Host(), memory.Options{})
	require.NoError(b, err)
	b.Cleanup(func() { require.ErrorIs(b, a.Close(), memory.ErrLeak) })
	for range 100_000 {
		_, err := a.Allocate(planRequest(10*KiB, nil))
		require.NoError(b, err)
	}
	b.ReportAllocs()
	for b.Loop() {
		plan, _ := a.Plan(memory.PlanOptions{})
		plan.Commit()
	}
}
