package gfx_test

import (
	"slices"
	"strconv"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"example.com/vkframe/gfx"
	"example.com/vkframe/gfx/gfxtest"
	"example.com/vkframe/gfx/memory"
	"example.com/vkframe/gfx/transient"
	"example.com/vkframe/gfx/vk"
	. "example.com/vkframe/internal/test/testengine"
)

// These are the workloads on which a policy is most likely to thrash or to get stuck.

func TestAWindowThatSlidesOverTheWorldStaysMostlyInVideoMemory(t *testing.T) {
	eachHeap(t, func(t *testing.T, s *scene) {
		const shown, framesPerStep, steps = 80, 4, 200
		world := s.deal(s.load(900, gfx.BufferDesc{}), 900)[0]
		s.draw(120, world[:shown])
		var entered uint64
		least, before := 1.0, s.moved()
		for i := range steps {
			window := world[i : i+shown]
			s.draw(framesPerStep, window)
			least, entered = min(least, s.inVideo(window)), entered+uint64(window[shown-1].size)
		}
		copies := float64(s.moved()-before) / float64(entered)
		t.Logf("at least %.2f is in, for %.1f bytes moved for each that came into sight", least, copies)
		assert.Greater(t, least, 0.8)
		assert.Less(t, copies, 4.0)
	})
}

func TestMovesStopForASetNearTheBudget(t *testing.T) {
	for _, units := range []uint64{365, 335, 345, 355, 380}[:Scale(5, 1)] {
		t.Run(strconv.FormatUint(units, 10), func(t *testing.T) {
			s := smallScene(t, 400)
			drawn := s.deal(s.load(600, gfx.BufferDesc{}), units)[0]
			s.draw(300, drawn)
			s.requireRest(func() { s.draw(200, drawn) })
			r := s.where()
			t.Logf("%d of %d units are in, after moving %d", (r.Drawn-r.DrawnHost)/s.unit, units, s.moved()/s.unit)
			assert.LessOrEqual(t, s.held(), videoBudget*s.unit)
			assert.GreaterOrEqual(t, r.Drawn-r.DrawnHost, videoBudget*s.unit*85/100)
		})
	}
}

func TestABudgetThatOscillatesIsNotChased(t *testing.T) {
	for _, low := range []uint64{250, 350}[:Scale(2, 1)] {
		for _, period := range []int{30, 1, 6, 60}[:Scale(4, 1)] {
			for _, drawnUnits := range []uint64{150, 500} {
				s := smallScene(t, 400)
				drawn := s.deal(s.load(500, gfx.BufferDesc{}), drawnUnits)[0]
				swing := func(frames int) {
					for range frames / period / 2 {
						for _, budget := range []uint64{low, videoBudget} {
							s.Device.SetBudget(0, budget*s.unit, 0)
							s.draw(period, drawn)
						}
					}
				}
				swing(720)
				before := s.moved()
				swing(720)
				assert.LessOrEqual(t, s.moved()-before, videoBudget*s.unit/2, "between %d and %d, every %d frames", low, videoBudget, period)
				assert.GreaterOrEqual(t, s.where().Drawn-s.where().DrawnHost, min(drawnUnits, low*85/100)*s.unit)

				s.Device.SetBudget(0, videoBudget*s.unit, 0)
				s.draw(1200, drawn)
				assert.GreaterOrEqual(t, s.where().Drawn-s.where().DrawnHost, min(drawnUnits, videoBudget*90/100)*s.unit, "once it is steady")
			}
		}
	}
}

func TestAFullHostHeapStopsEvictionsUntilItHasRoom(t *testing.T) {
	cfg := crowded(smallUnit, 400)
	s := newScene(t, cfg, smallUnit, smallOptions())
	sets := s.deal(s.load(500, gfx.BufferDesc{}), 250, 250)
	s.Settle()
	s.Device.SetBudget(1, 1, 0)
	s.draw(400, sets[0])
	s.requireRest(func() { s.draw(200, sets[0]) })
	s.Device.SetBudget(1, cfg.Heaps[1].Size, 0)
	s.until(120, sets[0], "98% is in", func() bool { return s.inVideo(sets[0]) >= 0.98 && s.held() <= videoBudget*s.unit })
}

func TestResourcesLargerThanAFramesLimitTakeTurns(t *testing.T) {
	eachHeap(t, func(t *testing.T, s *scene) {
		for range 12 {
			s.add(gfx.BufferDesc{Size: (40 + s.random.Uint64N(40)) * s.unit})
		}
		for set := range slices.Chunk(slices.Concat(s.all, s.all[:4]), 4) {
			s.until(120, set, "all is in", func() bool { return s.inVideo(set) == 1 && s.held() <= videoBudget*s.unit })
		}
		s.draw(60, s.all[:4])
		s.requireRest(func() { s.draw(100, s.all[:4]) })
	})
}

func TestTransfersThatArePendingFollowAMove(t *testing.T) {
	for _, images := range []bool{false, true} {
		cfg, opts := crowded(smallUnit, 400), smallOptions()
		opts.Staging.FrameLimit = 4 * marked
		s := newScene(t, cfg, smallUnit, opts)
		s.images = images
		s.load(60, gfx.BufferDesc{})
		s.Settle()
		type pending struct {
			*gfx.Readback
			want []byte
		}
		var reads []pending
		for frame := range 400 {
			s.Device.SetBudget(0, uint64(1+frame/100%2*videoBudget)*s.unit, 0)
			for range 3 { // more than a frame sends
				p := s.all[s.random.IntN(len(s.all))]
				if s.random.IntN(4) == 0 {
					reads = append(reads, pending{Must(s.read(p, 0))(t), Noise(p.seed, marked)})
				}
				p.seed++
				s.write(p)
			}
			s.draw(1, s.all)
		}
		s.Settle()
		for i, r := range reads {
			Same(t, r.want, s.Wait(r.Readback, nil), "readback %d", i)
		}
		require.Greater(t, s.where().Evicted, 100*s.unit)
		require.Greater(t, s.where().Returned, 50*s.unit)
	}
}

func TestIdleResourcesLeaveRoomForThoseThatAreReplaced(t *testing.T) {
	eachScale(t, func(t *testing.T, s *scene) {
		s.load(300, gfx.BufferDesc{})
		drawn := s.load(200, gfx.BufferDesc{})
		replace := func(times int) (made uint64) {
			for range times {
				i := s.random.IntN(len(drawn))
				Release(t, drawn[i])
				drawn[i] = s.add(gfx.BufferDesc{Size: uint64(drawn[i].size)})
				made += uint64(drawn[i].size)
				s.draw(3, drawn)
			}
			return made
		}
		replace(70)
		before := s.moved()
		made := replace(100)
		assert.Less(t, s.moved()-before, 2*made)
		assert.Greater(t, s.inVideo(drawn), 0.95)
	})
}

func TestIdleResourcesMakeWayForWhatCannotMove(t *testing.T) {
	const size = 96 * smallUnit
	for name, start := range map[string]func(*scene) (fits func(*Frame) bool){
		"a buffer that requires video memory": func(s *scene) func(*Frame) bool {
			return func(*Frame) bool {
				b, err := s.NewBuffer(gfx.BufferDesc{Size: size, Usage: vk.BufferUsageStorage, Policy: memory.Policy{Required: vk.MemoryPropertyDeviceLocal}})
				return err == nil && assert.NoError(s.t, b.Release())
			}
		},
		"a transient target": func(s *scene) func(*Frame) bool {
			pool := Must(transient.NewPool(s.Context))(s.t)
			s.t.Cleanup(pool.Release)
			var list transient.List
			id := list.Buffer(gfx.BufferDesc{Size: size, Usage: vk.BufferUsageStorage}, transient.Use{})
			return func(f *Frame) bool {
				b, _ := s.Device.Buffer(Must(pool.Acquire(f.Frame, &list))(s.t).Buffer(id))
				return slices.ContainsFunc(s.Device.Memories(), func(m gfxtest.Memory) bool { return m.Handle == b.Memory && m.Type == 0 })
			}
		},
	} {
		t.Run(name, func(t *testing.T) {
			s := smallScene(t, 400)
			drawn := s.deal(s.load(500, gfx.BufferDesc{}), 120)[0]
			s.draw(150, drawn)
			fits, last := start(s), false
			frames := func(n int) { s.run(n, func(f *Frame) { s.use(drawn...); last = fits(f) }) }
			frames(1)
			first := last
			frames(150)
			assert.True(t, !first && last, "it fitted at first: %t, and at last: %t", first, last)
			assert.InDelta(t, 1, s.inVideo(drawn), 0)
		})
	}
}
