package memory_test

import (
	"math"
	"runtime"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"example.com/vkframe/gfx/gfxtest"
	"example.com/vkframe/gfx/memory"
	"example.com/vkframe/internal/lib/unexported"
)

// planRig has one mappable heap, and pages of 1 MiB.
func planRig(t *testing.T) *rig { return rigWith(t, singleHeap(GiB, visible|coherent), pagesOf(MiB)) }

func planRequest(size uint64, pool *memory.Pool) memory.Request {
	r := inPool(pool, size)
	r.Movable = true
	return r
}

// planThin frees all but one allocation in every few.
func (r *rig) planThin(all []memory.Allocation, every int) (kept []memory.Allocation) {
	r.t.Helper()
	for i, al := range all {
		if i%every == 0 {
			kept = append(kept, al)
		} else {
			r.free(al)
		}
	}
	return kept
}

// planScatter leaves four pages of 1 MiB a quarter full, with four allocations each.
func (r *rig) planScatter(pool *memory.Pool) []memory.Allocation {
	return r.planThin(r.getMany(64, planRequest(64*KiB, pool)), 4)
}

func (r *rig) plan(opts memory.PlanOptions) *memory.Plan {
	r.t.Helper()
	plan, err := r.Plan(opts)
	require.NoError(r.t, err)
	return plan
}

// planAll commits plans until one is empty, and returns their moves.
func (r *rig) planAll(opts memory.PlanOptions) (moves []memory.Move) {
	r.t.Helper()
	for range 1000 {
		plan := r.plan(opts)
		if plan == nil {
			return moves
		}
		moves = append(moves, plan.Moves()...)
		plan.Commit()
	}
	r.t.Fatal("the plans do not end")
	return nil
}

func (r *rig) planPlaces(all []memory.Allocation) (places []gfxtest.Range) {
	for _, al := range all {
		info := r.info(al)
		places = append(places, gfxtest.Range{Memory: info.Memory, Offset: info.Offset, Size: info.Size})
	}
	return places
}

// planExpectClean frees what is left, and checks that no plan still holds a range.
func (r *rig) planExpectClean(left []memory.Allocation) {
	r.t.Helper()
	require.NoError(r.t, r.Validate())
	r.free(left...)
	r.Trim()
	assert.Zero(r.t, r.stats().Total.Reserved)
}

func TestPlanDescribesItsMovesAndHandlesSurvive(t *testing.T) {
	r := planRig(t)
	kept := r.planScatter(nil)
	var ids []uint64
	for i, al := range kept {
		require.NoError(t, al.SetUserData(uint64(i)))
		require.NoError(t, al.Write(0, noise(i, 64*KiB)))
		ids = append(ids, al.ID())
	}
	plan := r.plan(memory.PlanOptions{})
	require.Len(t, plan.Moves(), 12)
	assert.EqualValues(t, 3*MiB, plan.Frees())
	for _, m := range plan.Moves() {
		assert.Equal(t, kept[m.UserData], m.Allocation)
		assert.Equal(t, ids[m.UserData], m.ID)
		assert.EqualValues(t, 64*KiB, m.Size)
		assert.Equal(t, r.info(m.Allocation).Place, m.From)
		copy(m.To.Bytes, m.From.Bytes)
	}
	assert.EqualValues(t, MiB, r.stats().Total.Live, "destinations are not live")
	plan.Commit()
	plan.Commit()

	for _, m := range plan.Moves() {
		assert.False(t, m.Dropped)
		assert.Equal(t, m.To, r.info(m.Allocation).Place)
	}
	for i, al := range kept {
		mapped, err := al.Map(0, 64*KiB)
		require.NoError(t, err)
		assert.Equal(t, noise(i, 64*KiB), mapped)
		assert.Equal(t, ids[i], al.ID())
		assert.EqualValues(t, i, r.info(al).UserData)
	}
	assert.EqualValues(t, MiB, r.gpu.Counts().Bytes)
	assert.EqualValues(t, 12*64*KiB, r.stats().Total.MovedBytes)
	r.planExpectClean(kept)
}

func TestPlanCoversOnePoolOrAll(t *testing.T) {
	r := planRig(t)
	one, other := r.pool(memory.PoolDesc{PageSize: MiB}), r.pool(memory.PoolDesc{PageSize: MiB})
	kept := r.planScatter(one)
	r.planScatter(other)
	r.planScatter(nil)
	for _, m := range r.planAll(memory.PlanOptions{Pool: one}) {
		assert.Contains(t, kept, m.Allocation)
	}
	assert.Equal(t, []int{1, 4}, []int{one.Stats().Pages, other.Stats().Pages})
	r.planAll(memory.PlanOptions{})
	assert.Equal(t, 3, r.stats().Total.Pages)
}

func TestPlanKeepsAPoolsMinPages(t *testing.T) {
	r := planRig(t)
	pool := r.pool(memory.PoolDesc{PageSize: MiB, MinPages: 3})
	r.planScatter(pool)
	assert.Len(t, r.planAll(memory.PlanOptions{}), 4)
	assert.Equal(t, 3, pool.Stats().Pages)
}

func TestPlanLimits(t *testing.T) {
	for name, c := range map[string]struct {
		opts  memory.PlanOptions
		moves int
	}{
		"bytes":                 {memory.PlanOptions{MaxBytes: 200 * KiB}, 3},
		"a large one alone":     {memory.PlanOptions{MaxBytes: 1}, 1},
		"moves":                 {memory.PlanOptions{MaxMoves: 5}, 5},
		"time":                  {memory.PlanOptions{MaxTime: time.Nanosecond}, 1},
		"thorough with a limit": {memory.PlanOptions{MaxMoves: 2, Thorough: true}, 2},
		"the largest":           {memory.PlanOptions{MaxBytes: math.MaxUint64, MaxMoves: math.MaxInt, MaxTime: math.MaxInt64}, 12},
	} {
		t.Run(name, func(t *testing.T) {
			if name == "time" && runtime.GOOS == "windows" {
				t.Skip("the whole plan fits in one tick of Windows's clock")
			}
			r := planRig(t)
			kept := r.planScatter(nil)
			first := r.plan(c.opts)
			assert.Len(t, first.Moves(), c.moves)
			assert.EqualValues(t, c.moves/4*MiB, first.Frees())
			first.Commit()
			assert.Len(t, r.planAll(c.opts), 12-c.moves, "nothing moves twice")
			assert.Equal(t, 1, r.stats().Total.Pages)
			r.planExpectClean(kept)
		})
	}
}

func TestPlanThreshold(t *testing.T) {
	r := planRig(t)
	r.planScatter(nil)
	for _, c := range []struct {
		threshold float64
		pages     int
	}{{0.8, 4}, {0.7, 3}, {0.6, 2}, {0, 1}} {
		r.planAll(memory.PlanOptions{Threshold: c.threshold})
		assert.Equal(t, c.pages, r.stats().Total.Pages, "at %v", c.threshold)
	}
}

func TestPlanRefusesBadCalls(t *testing.T) {
	r := planRig(t)
	for _, opts := range []memory.PlanOptions{
		{MaxMoves: -1}, {MaxTime: -1}, {Threshold: -0.1}, {Threshold: 1.1}, {Threshold: math.NaN()},
		{Pool: planRig(t).pool(memory.PoolDesc{})}, {Pool: new(memory.Pool)},
	} {
		_, err := r.Plan(opts)
		assert.ErrorIs(t, err, memory.ErrInvalid, "%+v", opts)
	}
	gone := r.pool(memory.PoolDesc{})
	require.NoError(t, gone.Destroy())
	_, err := r.Plan(memory.PlanOptions{Pool: gone})
	assert.ErrorIs(t, err, memory.ErrStale)

	for _, empty := range []*memory.Plan{r.plan(memory.PlanOptions{}), {}} {
		empty.Switch()
		empty.Commit()
		empty.Abandon()
		assert.Zero(t, empty.Frees())
		assert.ErrorIs(t, empty.Skip(0), memory.ErrInvalid)
		_, err = empty.CreateBuffer(-1, memory.BufferDesc{})
		assert.ErrorIs(t, err, memory.ErrInvalid)
	}
}

func TestPlanLeavesWhatCannotMove(t *testing.T) {
	for name, fill := range map[string]func(*rig){
		"not movable": func(r *rig) { r.planThin(r.getMany(64, plain(64*KiB)), 4) },
		"linear":      func(r *rig) { r.planScatter(r.pool(memory.PoolDesc{Algorithm: memory.Linear, PageSize: MiB})) },
		"buddy":       func(r *rig) { r.planScatter(r.pool(memory.PoolDesc{Algorithm: memory.Buddy, PageSize: MiB})) },
		"dedicated": func(r *rig) {
			request := planRequest(KiB, nil)
			r.get(request)
			request.Dedicated = true
			r.getMany(4, request)
		},
		"pinned": func(r *rig) {
			for _, al := range r.planScatter(nil) {
				require.NoError(r.t, al.SetPinned(true))
			}
		},
		"aliased": func(r *rig) {
			for _, al := range r.planScatter(nil) {
				_, err := al.CreateBuffer(0, memory.BufferDesc{Size: KiB, Usage: transfers})
				require.NoError(r.t, err)
			}
		},
	} {
		t.Run(name, func(t *testing.T) {
			r := planRig(t)
			fill(r)
			assert.Nil(t, r.plan(memory.PlanOptions{}))
			assert.Nil(t, r.plan(memory.PlanOptions{Thorough: true}))
		})
	}
}

func TestPlanReturnsToWhatIsUnpinned(t *testing.T) {
	r := planRig(t)
	kept := r.planScatter(nil)
	for _, pinned := range []bool{true, false} {
		for _, al := range kept {
			require.NoError(t, al.SetPinned(pinned))
		}
		assert.Equal(t, pinned, len(r.planAll(memory.PlanOptions{})) == 0)
	}
}

func TestPlanOwnersKeepToTheirOwn(t *testing.T) {
	r := planRig(t)
	pool, library := r.pool(memory.PoolDesc{PageSize: MiB}), unexported.Get(r.Allocator)
	ours := r.getMany(32, planRequest(64*KiB, pool))
	var theirs []memory.Allocation
	for range 32 {
		d := memory.BufferDesc{Size: 64 * KiB, Usage: transfers, Movable: true, Policy: memory.Policy{Pool: pool}}
		_, al, _, err := library.CreateBuffer(d, false)
		require.NoError(t, err)
		theirs = append(theirs, al)
	}
	ours = r.planThin(ours, 16)
	for _, al := range slices.Concat(theirs[4:16], theirs[20:]) {
		require.NoError(t, library.Free(al))
	}
	plan, err := library.Plan(memory.PlanOptions{MaxMoves: 1})
	require.NoError(t, err)
	assert.Contains(t, theirs, plan.Moves()[0].Allocation)
	defer plan.Commit()
	moves := r.planAll(memory.PlanOptions{})
	require.NotEmpty(t, moves, "one owner's plans held up the other's")
	for _, m := range moves {
		assert.Contains(t, ours, m.Allocation)
	}
}
