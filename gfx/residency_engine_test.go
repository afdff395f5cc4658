package gfx_test

import (
	"bytes"
	"errors"
	"fmt"
	"runtime"
	"slices"
	"strings"
	"testing"
	"weak"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"example.com/vkframe/gfx"
	"example.com/vkframe/gfx/gfxtest"
	"example.com/vkframe/gfx/memory"
	"example.com/vkframe/gfx/vk"
	"example.com/vkframe/internal/test/garbage"
	. "example.com/vkframe/internal/test/testengine"
)

func TestAnEngineThatTakesHandlesOnlyAfterMovesCountsAsDrawing(t *testing.T) {
	for name, takeLater := range map[string]bool{"in OnMove": false, "in each slot's next frame": true} {
		t.Run(name, func(t *testing.T) {
			s := smallScene(t, 400)
			filler := s.load(300, gfx.BufferDesc{})
			cached := s.load(200, gfx.BufferDesc{})
			stale := map[*prop]int{}
			for _, p := range cached {
				stale[p] = s.FramesInFlight()
				require.NoError(t, p.OnMove(func() {
					if s.use(p); takeLater {
						stale[p] = s.FramesInFlight()
					}
				}))
			}
			draw := func(*Frame) {
				for p, slots := range stale {
					if stale[p] = max(slots-1, 0); slots > 0 {
						s.use(p)
					}
				}
			}
			s.run(60, draw)
			assert.EqualValues(t, 1, s.inVideo(cached))
			s.run(200, func(f *Frame) {
				draw(f)
				s.use(filler...)
			})
			assert.EqualValues(t, 1, s.inVideo(cached), "it never falls idle")

			// Once it has reported a use, silence means idle.
			s.run(1, func(*Frame) {
				for _, p := range cached {
					p.MarkUsed()
				}
			})
			s.until(120, filler, "the other set is in", func() bool { return s.inVideo(filler) >= 0.98 })
		})
	}
}

func TestReactingToAMoveIsNoUse(t *testing.T) {
	s := smallScene(t, 400)
	sets := s.deal(s.load(750, gfx.BufferDesc{}), 250, 250, 250)
	bindless := func(set []*prop) func(*Frame) {
		return func(f *Frame) {
			changed, _ := f.Changed()
			for _, b := range changed {
				b.Handle()
			}
			for _, p := range set {
				p.MarkUsed()
			}
		}
	}
	for _, set := range sets {
		for range 120 {
			s.run(1, bindless(set))
			s.use(s.all...) // between frames, which is no use either
		}
		assert.GreaterOrEqual(t, s.inVideo(set), 0.98)
		assert.InDelta(t, 250*s.unit, s.where().Drawn, float64(10*s.unit))
	}
	s.run(60, bindless(sets[2]))
	s.requireRest(func() { s.run(200, bindless(sets[2])) })
}

func TestWhatMustStayPutDoes(t *testing.T) {
	s := smallScene(t, 8000)
	pool := Must(s.Memory().NewPool(memory.PoolDesc{}))(t)
	ruled := Must(s.Memory().NewPool(memory.PoolDesc{}))(t)
	require.NoError(t, s.Memory().SetRules(memory.Rule{Pool: ruled, Match: func(r memory.Request) bool { return r.Name == "ruled" }}))
	var fixed []*prop
	for _, d := range []gfx.BufferDesc{
		{}, {}, {}, {Name: "ruled"}, {Usage: vk.BufferUsageDeviceAddress}, withPolicy(memory.Policy{Pool: pool}),
		withPolicy(memory.Policy{Required: vk.MemoryPropertyDeviceLocal}), withPolicy(memory.Policy{Dedicated: true}),
	} {
		d.Size = s.unit
		fixed = append(fixed, s.add(d))
	}
	require.NoError(t, errors.Join(fixed[0].Pin(), fixed[1].Allocation().SetPinned(true)))
	Must(fixed[2].Allocation().CreateBuffer(0, gfx.BufferDesc{Size: 64, Usage: vk.BufferUsageVertex}))(t)
	onHost := s.load(10, withPolicy(memory.Policy{Prefer: memory.PreferHost}))
	free := s.load(100, gfx.BufferDesc{})

	s.SetCompaction(false)
	s.Device.SetBudget(0, s.unit, 0)
	s.requireRest(func() { s.draw(60, onHost) })
	s.SetCompaction(true)
	s.until(60, onHost, "the rest is out", func() bool { return s.inVideo(free) == 0 })
	assert.EqualValues(t, 1, s.inVideo(fixed))
	s.requireRest(func() { s.draw(200, onHost) })

	require.NoError(t, errors.Join(fixed[0].Unpin(), fixed[1].Allocation().SetPinned(false), free[0].Pin()))
	s.until(80, onHost, "the unpinned are out", func() bool { return s.inVideo(fixed[:2]) == 0 })
	s.Device.SetBudget(0, 1000*s.unit, 0)
	s.until(80, onHost, "the rest is back", func() bool { return s.inVideo(free[1:]) == 1 })
	assert.Zero(t, s.inVideo(append(onHost, free[0])))
}

func TestUnifiedMemoryMovesNothing(t *testing.T) {
	cfg := gfxtest.Unified()
	cfg.Features.MemoryBudget, cfg.Heaps[0].Budget = true, videoBudget*smallUnit
	s := newScene(t, cfg, smallUnit, smallOptions())
	s.load(400, gfx.BufferDesc{})
	drawn := s.load(100, gfx.BufferDesc{})
	s.draw(40, drawn)
	s.requireRest(func() { s.draw(120, drawn) })
	drawn[0].MarkUsed()
	assert.Zero(t, s.where())
}

func TestAGuessedBudgetEvictsNothingDrawn(t *testing.T) {
	cfg := crowded(smallUnit, 400)
	cfg.Features.MemoryBudget = false
	s := newScene(t, cfg, smallUnit, smallOptions())
	all := s.load(350, gfx.BufferDesc{})
	require.EqualValues(t, 1, s.inVideo(all))
	s.draw(200, all)
	assert.Zero(t, s.where().Evicted)
	s.until(120, all[:10], "what is idle makes way", func() bool { return s.held() <= 320*s.unit })
}

func TestReplacingInANearlyFullHeapEvictsNothing(t *testing.T) {
	s := newScene(t, crowded(smallUnit, 400), smallUnit, smallOptions())
	var live []*prop
	for range 85 {
		live = append(live, s.add(gfx.BufferDesc{Size: 4 * s.unit}))
	}
	s.run(300, func(*Frame) {
		i := s.random.IntN(len(live))
		Release(t, live[i])
		live[i] = s.add(gfx.BufferDesc{Size: 4 * s.unit})
	})
	assert.Zero(t, s.where().Evicted)
}

func TestAnAllocationKeepsItsIdentityBetweenHeaps(t *testing.T) {
	opts, evictions := smallOptions(), 0
	opts.Memory.Debug = memory.Debug{Track: true, Guards: true, Fill: true}
	opts.Memory.Evict = func(int, uint64) bool { evictions++; return false }
	s := newScene(t, crowded(smallUnit, 400), smallUnit, opts)
	var trace bytes.Buffer
	stop := Must(s.Memory().Record(&trace))(t)
	p := s.add(gfx.BufferDesc{Name: "statue", Size: 2 * s.unit, Policy: memory.Policy{UserData: 7}})
	al := p.Allocation()
	require.NoError(t, al.SetName("renamed"))
	s.Settle()
	find := func() (found []memory.AllocationSnapshot) {
		for _, page := range s.Memory().Snapshot().Pages {
			found = append(found, slices.DeleteFunc(page.Allocations, func(a memory.AllocationSnapshot) bool { return a.ID != al.ID() })...)
		}
		return found
	}
	before, total := find()[0], s.Stats().Memory.Total

	for i, budget := range []uint64{1, videoBudget, 1} {
		s.Device.SetBudget(0, budget*s.unit, 0)
		s.until(60, nil, "it has moved", func() bool { return s.inVideo([]*prop{p}) == float64(i%2) })
		require.Equal(t, al, p.Allocation())
		info, now := Must(al.Info())(t), find()
		require.Len(t, now, 1)
		assert.Equal(t, []any{"renamed", uint64(7 + i), 2 * s.unit}, []any{info.Name, info.UserData, info.Size})
		assert.Equal(t, []any{before.History.Stack, before.History.Frame}, []any{now[0].History.Stack, now[0].History.Frame})
		assert.Equal(t, total.MovedBytes+uint64(i+1)*2*s.unit, s.moved())
		assert.ErrorIs(t, al.Free(), gfx.ErrInvalid)
		require.NoError(t, errors.Join(al.SetUserData(uint64(8+i)), s.Validate()))
	}
	assert.Equal(t, total.TotalAllocations, s.Stats().Memory.Total.TotalAllocations)
	assert.Zero(t, evictions)
	s.check(p)
	Release(t, p)
	s.Settle()
	assert.ErrorIs(t, errOf(al.Info()), gfx.ErrStale)
	assert.ErrorContains(t, errOf(al.Info()), "renamed")

	require.NoError(t, stop())
	for _, verb := range []string{"alloc", "free"} {
		assert.Equal(t, 1, strings.Count(trace.String(), fmt.Sprint(verb, " ", al.ID())), verb)
	}
}

// eachDiscrete runs a test on each device that has host memory beside its video memory, and
// gives it a function that caps the latter.
func eachDiscrete(t *testing.T, test func(*testing.T, *Engine, func(limit uint64))) {
	Each(t, smallPages(), func(t *testing.T, e *Engine) {
		stats := e.Stats().Memory
		heap := stats.Types[Must(e.Memory().TypeFor(memory.Request{}))(t)].Heap
		if slices.ContainsFunc(stats.Heaps, func(h memory.HeapStats) bool { return !h.DeviceLocal }) {
			test(t, e, func(limit uint64) { require.NoError(t, e.Memory().SetLimits(heap, memory.Limits{Cap: limit})) })
		}
	})
}

func TestImagesFollowUseWithTheirViews(t *testing.T) {
	eachDiscrete(t, func(t *testing.T, e *Engine, limit func(uint64)) {
		const side, bytes, count = 128, 128 * 128 * 4, 12
		var images []*gfx.Image
		for i := range 2 * count {
			img := Must(e.NewImage(gfx.ImageDesc{Format: vk.FormatR8G8B8A8Unorm, Width: side, Height: side, Usage: vk.ImageUsageSampled, Movable: true}))(t)
			Must(e.UploadImage(gfx.ImageUpload{To: img, From: gfx.Values(Noise(i, bytes))}))(t)
			images = append(images, img)
		}
		defer Release(t, images...)
		e.Settle()
		limit(e.Stats().Memory.Residency.Video * 3 / 4)
		for _, first := range []int{0, count, 0} {
			for frame := range 100 {
				f := e.Begin()
				for i, img := range images[first : first+count] {
					require.NotZero(t, Must(img.View(gfx.ViewDesc{}))(t))
					if (frame+i)%count == 0 {
						f.ExpectImage(img, 0, Noise(first+i, bytes))
					}
				}
				f.Submit()
			}
			e.Settle()
			r := e.Stats().Memory.Residency
			assert.Zero(t, r.DrawnHost)
			assert.NotZero(t, r.Host)
			assert.Equal(t, r.Video+r.Host, 2*r.Drawn)
		}
	})
}

func TestMovesBetweenHeapsSurviveFailingCalls(t *testing.T) {
	for _, calls := range []gfxtest.Call{gfxtest.CallAllocateMemory, gfxtest.CallMapMemory, gfxtest.CallCreateBuffer, gfxtest.CallBindBuffer} {
		s := smallScene(t, 8000)
		sets := s.deal(s.load(500, gfx.BufferDesc{}), 250, 250)
		s.Settle()
		fault := s.Device.FailEvery(calls, 1, 0)
		s.draw(300, sets[0])
		assert.Zero(t, s.where().Evicted)
		assert.NotZero(t, fault.Fired())
		assert.Less(t, fault.Fired(), 150, "it backs off")
		fault.Stop()

		fault = s.Device.FailEvery(calls, 7, 0)
		for _, set := range [][]*prop{sets[0], sets[1], sets[0]} {
			s.until(200, set, "98% is in", func() bool { return s.inVideo(set) >= 0.98 && s.held() <= videoBudget*s.unit })
		}
		fault.Stop()
	}
}

func TestSteadyFramesMakeNoGarbageWhenMemoryIsShort(t *testing.T) {
	s := smallScene(t, 400)
	s.load(200, gfx.BufferDesc{})
	drawn := s.load(500, gfx.BufferDesc{})
	s.draw(300, drawn)
	assert.Empty(t, garbage.Sites(func() {
		for range 100 {
			f, _ := s.BeginFrame(t.Context())
			s.use(drawn...)
			_ = f.Submit(gfx.Submission{})
		}
	}))
}

func TestWhatIsMarkedAndReleasedWithNoFramesIsForgotten(t *testing.T) {
	s := smallScene(t, 400)
	kept := s.load(10, gfx.BufferDesc{})
	for _, p := range kept {
		p.MarkUsed()
	}
	var released []weak.Pointer[gfx.Buffer]
	for range 200 {
		b := s.Buffer(gfx.BufferDesc{Size: 256, Movable: true}, nil)
		b.MarkUsed()
		Release(t, b)
		require.NoError(t, s.Collect())
		released = append(released, weak.Make(b))
	}
	runtime.GC()
	held := slices.DeleteFunc(released, func(b weak.Pointer[gfx.Buffer]) bool { return b.Value() == nil })
	assert.Less(t, len(held), 20)

	require.NotZero(t, s.where().Drawn)
	s.draw(60, nil)
	assert.Zero(t, s.where().Drawn, "the others are still polled")
}

func TestWhatSpillsAsItIsResizedIsCounted(t *testing.T) {
	s := smallScene(t, 400)
	b := s.Buffer(gfx.BufferDesc{Size: smallUnit}, nil)
	require.NoError(t, b.Resize(500*smallUnit))
	require.EqualValues(t, 500*smallUnit, s.where().Host)
	require.NoError(t, b.Resize(smallUnit))
	require.Zero(t, s.where().Host)
	Release(t, b)
	require.Zero(t, s.where().Video)
}
