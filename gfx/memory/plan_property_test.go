package memory_test

import (
	"bytes"
	"cmp"
	"math/rand/v2"
	"slices"
	"sync"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"example.com/vkframe/gfx/gfxtest"
	"example.com/vkframe/gfx/memory"
)

// planModel drives an allocator at random with several plans open. Each allocation
// starts with bytes that follow from its ID.
type planModel struct {
	*rig
	random *rand.Rand
	scale  uint64
	live   []memory.Allocation
	open   []*memory.Plan
}

const planMark = 16

func (m *planModel) allocate() {
	request := planRequest(planMark+m.random.Uint64N(m.scale>>m.random.IntN(6)), nil)
	request.Alignment, request.Kind = 1<<m.random.IntN(13), memory.Kind(m.random.IntN(4))
	al := m.get(request)
	require.NoError(m.t, al.Write(0, noise(int(al.ID()), planMark)))
	m.live = append(m.live, al)
}

func (m *planModel) begin() {
	plan := m.plan(memory.PlanOptions{MaxMoves: m.random.IntN(6), Thorough: m.random.IntN(4) == 0})
	for _, move := range plan.Moves() {
		require.False(m.t, m.info(move.Allocation).Dedicated)
		copy(move.To.Bytes, move.From.Bytes[:planMark])
	}
	if plan != nil {
		m.open = append(m.open, plan)
	}
}

func (m *planModel) advance(i int) {
	plan := m.open[i]
	switch m.random.IntN(5) {
	case 0:
		plan.Switch()
		return
	case 1:
		if err := plan.Skip(m.random.IntN(len(plan.Moves()))); err != nil {
			require.ErrorIs(m.t, err, memory.ErrStale)
		}
		return
	case 2:
		plan.Abandon()
	default:
		plan.Commit()
	}
	m.open = slices.Delete(m.open, i, i+1)
}

func (m *planModel) step(growing bool) {
	switch roll, i := m.random.IntN(20), m.random.IntN(max(len(m.live), 1)); {
	case len(m.live) == 0 || roll < 2 || roll < 12 && growing:
		m.allocate()
	case roll < 12:
		m.free(m.live[i])
		m.live = slices.Delete(m.live, i, i+1)
	case roll == 12:
		require.NoError(m.t, m.live[i].SetPinned(m.random.IntN(4) == 0))
	case roll == 13:
		m.NextFrame()
	case roll < 17 && len(m.open) < 3:
		m.begin()
	case len(m.open) > 0:
		m.advance(m.random.IntN(len(m.open)))
	}
}

// check finds any overlap among the allocations and both ends of the open moves.
func (m *planModel) check() {
	require.NoError(m.t, m.Validate())
	held := m.planPlaces(m.live)
	for _, plan := range m.open {
		for _, move := range plan.Moves() {
			info, _ := move.Allocation.Info() // a freed one is at neither end
			for _, end := range []memory.Place{move.From, move.To} {
				if !move.Dropped && (end.Memory != info.Memory || end.Offset != info.Offset) {
					held = append(held, gfxtest.Range{Memory: end.Memory, Offset: end.Offset, Size: move.Size})
				}
			}
		}
	}
	slices.SortFunc(held, func(a, b gfxtest.Range) int {
		return cmp.Or(cmp.Compare(a.Memory, b.Memory), cmp.Compare(a.Offset, b.Offset))
	})
	for i := 1; i < len(held); i++ {
		if a, b := held[i-1], held[i]; a.Memory == b.Memory && a.Offset+a.Size > b.Offset {
			m.t.Fatalf("%+v overlaps %+v", a, b)
		}
	}
	for _, al := range m.live {
		require.Equal(m.t, noise(int(al.ID()), planMark), m.info(al).Bytes[:planMark])
	}
}

func TestPlansAgainstAModel(t *testing.T) {
	for seed := range uint64(24) {
		opts, scale := memory.Options{}, uint64(16*MiB)
		if seed%2 == 0 {
			opts, scale = pagesOf(64*KiB), 32*KiB
		}
		m := planModel{rig: rigWith(t, singleHeap(8*GiB, visible|coherent), opts), random: rand.New(rand.NewPCG(seed, 1)), scale: scale}
		for i := range 900 {
			if m.step(i%300 < 170); i%10 == 0 {
				m.check()
			}
		}
		for _, plan := range m.open {
			plan.Commit()
		}
		m.open = nil
		m.check()
		require.NotZero(t, m.stats().Total.MovedBytes)
		m.planAll(memory.PlanOptions{})
		m.planAll(memory.PlanOptions{Thorough: true})
		m.planExpectClean(m.live)
	}
}

func TestPlansWhileOthersAllocateAndFree(t *testing.T) {
	for name, c := range map[string]struct {
		opts memory.Options
		size uint64
	}{"fixed pages": {pagesOf(64 * KiB), 4 * KiB}, "default pages": {memory.Options{}, 2 * MiB}} {
		t.Run(name, func(t *testing.T) {
			r := rigWith(t, singleHeap(8*GiB, visible|coherent), c.opts)
			kept := r.planThin(r.getMany(200, planRequest(c.size, nil)), 8)
			for i, al := range kept {
				require.NoError(t, al.Write(0, noise(i, planMark)))
			}
			var group sync.WaitGroup
			for range 2 {
				group.Go(func() {
					batch, requests := make([]memory.Allocation, 20), slices.Repeat([]memory.Request{planRequest(c.size/2, nil)}, 20)
					for range 300 {
						assert.NoError(t, r.AllocateAll(batch, requests))
						assert.NoError(t, r.FreeAll(batch))
					}
				})
				group.Go(func() {
					for i := range 300 {
						plan, err := r.Plan(memory.PlanOptions{MaxMoves: 4, Thorough: i%8 == 0})
						assert.NoError(t, err)
						for _, m := range plan.Moves() {
							copy(m.To.Bytes, m.From.Bytes[:planMark])
						}
						plan.Switch()
						r.NextFrame()
						plan.Commit()
					}
				})
			}
			group.Wait()
			assert.NotZero(t, r.stats().Total.MovedBytes)
			for i, al := range kept {
				assert.True(t, bytes.HasPrefix(r.info(al).Bytes, noise(i, planMark)))
			}
			r.planExpectClean(kept)
		})
	}
}
