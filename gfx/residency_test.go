package gfx_test

import (
	"fmt"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"example.com/vkframe/gfx"
	"example.com/vkframe/gfx/memory"
	. "example.com/vkframe/internal/test/testengine"
)

const mebibyte = 1 << 20

// eachHeap runs a test with buffers and with images. One heap ends soon after its budget, so that
// allocations spill, and in the other they pass the budget.
func eachHeap(t *testing.T, test func(*testing.T, *scene)) {
	for _, c := range []struct {
		heap   uint64
		images bool
	}{{400, true}, {400, false}, {8000, true}, {8000, false}}[:Scale(4, 1)] {
		t.Run(fmt.Sprintf("heap=%d,images=%t", c.heap, c.images), func(t *testing.T) {
			s := smallScene(t, c.heap)
			s.images = c.images
			test(t, s)
		})
	}
}

// eachScale is eachHeap, and in a long run also buffers of 1 to 5 MiB with no option set.
func eachScale(t *testing.T, test func(*testing.T, *scene)) {
	if eachHeap(t, test); !testing.Short() && !Race() {
		t.Run("full size", func(t *testing.T) { test(t, newScene(t, crowded(mebibyte, 400), mebibyte, gfx.Options{})) })
	}
}

func TestWhatSpilledReturnsWhenThereIsRoom(t *testing.T) {
	eachScale(t, func(t *testing.T, s *scene) {
		first, rest := s.load(350, gfx.BufferDesc{}), s.load(170, gfx.BufferDesc{})
		s.draw(30, first)
		require.Less(t, s.inVideo(rest), 0.5)
		Release(t, first...)
		s.until(60, nil, "all is back", func() bool { return s.inVideo(rest) == 1 })
		s.draw(100, nil)
		s.requireRest(func() { s.draw(100, rest) })
		assert.Zero(t, s.where().Host)
	})
}

func TestTheDrawnSetComesIntoVideoMemory(t *testing.T) {
	for name, mixed := range map[string]bool{"loaded in turn": false, "sharing pages": true} {
		t.Run(name, func(t *testing.T) {
			eachScale(t, func(t *testing.T, s *scene) {
				sets := [][]*prop{s.load(250, gfx.BufferDesc{}), s.load(250, gfx.BufferDesc{}), s.load(250, gfx.BufferDesc{})}
				if mixed {
					sets = s.deal(s.all, 250, 250, 250)
				}
				for _, i := range []int{2, 0, 1, 2} {
					s.until(120, sets[i], "98% is in", func() bool { return s.inVideo(sets[i]) >= 0.98 })
					assert.LessOrEqual(t, s.held(), videoBudget*s.unit)
				}
				s.draw(60, sets[2])
				s.requireRest(func() { s.draw(200, sets[2]) })
				r := s.where()
				assert.InDelta(t, 250*s.unit, r.Drawn, float64(10*s.unit))
				assert.InDelta(t, 750*s.unit, r.Video+r.Host, float64(3*s.unit))
				assert.Zero(t, r.DrawnHost)
			})
		})
	}
}

func TestMovesStopWhenAllIsDrawn(t *testing.T) {
	eachScale(t, func(t *testing.T, s *scene) {
		all := s.load(600, gfx.BufferDesc{})
		s.until(120, all, "the budget is met", func() bool { return s.held() <= videoBudget*s.unit })
		s.requireRest(func() { s.draw(300, all) })
		r := s.where()
		t.Logf("%.1f%% of the budget is live, after moving %d units", float64(100*r.Video)/float64(videoBudget*s.unit), s.moved()/s.unit)
		assert.GreaterOrEqual(t, r.Video, videoBudget*s.unit*85/100)
		assert.Equal(t, r.Host, r.DrawnHost)
	})
}

func TestACutInTheBudgetEvictsWhatIsIdle(t *testing.T) {
	for name, allDrawnAtFirst := range map[string]bool{"never drawn": false, "drawn until the cut": true} {
		t.Run(name, func(t *testing.T) {
			eachScale(t, func(t *testing.T, s *scene) {
				drawn := s.deal(s.load(300, gfx.BufferDesc{}), 100)[0]
				if s.draw(5, drawn); allDrawnAtFirst {
					s.draw(20, s.all)
				}
				s.Device.SetBudget(0, 170*s.unit, 0)
				s.until(120, drawn, "the budget is met", func() bool {
					require.EqualValues(t, 1, s.inVideo(drawn))
					return s.held() <= 170*s.unit
				})
				s.draw(40, drawn)
				s.requireRest(func() { s.draw(100, drawn) })

				s.Device.SetBudget(0, videoBudget*s.unit, 0)
				s.until(60, drawn, "what is idle returns, short of pressure", func() bool { return s.where().Video >= 270*s.unit })
				assert.LessOrEqual(t, s.held(), videoBudget*s.unit*4/5)
			})
		})
	}
}

func TestSetsThatAlternateDoNotThrash(t *testing.T) {
	for _, period := range []int{20, 1, 3, 10, 30, 45}[:Scale(6, 1)] {
		s := smallScene(t, 400)
		sets := s.deal(s.load(750, gfx.BufferDesc{}), 250, 250, 250)
		rounds := func(frames int) {
			for range max(frames/3/period, 2) {
				for _, set := range sets {
					s.draw(period, set)
				}
			}
		}
		rounds(400)
		s.requireRest(func() { rounds(300) })
		assert.GreaterOrEqual(t, s.where().Video, videoBudget*s.unit*80/100, period)
	}
}

func TestPriorityDecidesAmongWhatIsDrawn(t *testing.T) {
	for _, feature := range []bool{false, true} {
		cfg := crowded(smallUnit, 400)
		cfg.Features.MemoryPriority = feature
		s := newScene(t, cfg, smallUnit, smallOptions())
		low, high := s.load(400, withPolicy(memory.Policy{Priority: 0.2})), s.load(200, withPolicy(memory.Policy{Priority: 0.9}))
		s.until(120, s.all, "the high priority is in", func() bool { return s.inVideo(high) == 1 })
		s.draw(60, s.all)
		s.requireRest(func() { s.draw(100, s.all) })
		assert.Greater(t, s.inVideo(low), 0.25)

		s.until(120, low, "use counts for more", func() bool { return s.inVideo(low) > 0.78 })
	}
}

func TestAHighPriorityThatIsDrawnNowAndThenDoesNotThrash(t *testing.T) {
	for _, period := range []int{30, 16, 24, 45}[:Scale(4, 1)] {
		s := smallScene(t, 400)
		low := s.load(440, gfx.BufferDesc{})
		s.draw(100, low)
		var high []*prop
		for range 4 {
			high = append(high, s.add(gfx.BufferDesc{Size: 48 * s.unit, Policy: memory.Policy{Priority: 1, WithinBudget: true}}))
		}
		draw := func(f *Frame) {
			s.use(low...)
			for i, p := range high {
				if (int(f.Number())+11*i)%period == 0 {
					s.use(p)
				}
			}
		}
		s.run(500, draw)
		s.requireRest(func() { s.run(200, draw) })
	}
}

func withPolicy(p memory.Policy) gfx.BufferDesc { return gfx.BufferDesc{Policy: p} }

func TestALargeBufferFollowsUse(t *testing.T) {
	s := smallScene(t, 400)
	small := s.load(380, gfx.BufferDesc{})
	large, tooLarge := []*prop{s.add(gfx.BufferDesc{Size: 200 * s.unit})}, []*prop{s.add(gfx.BufferDesc{Size: 390 * s.unit})}
	require.True(t, Must(large[0].Allocation().Info())(t).Dedicated)
	s.draw(100, tooLarge)
	s.requireRest(func() { s.draw(200, tooLarge) })
	assert.Greater(t, s.inVideo(small), 0.75, "nothing made way for what cannot fit")

	some := s.deal(small, 100)[0]
	both := slices.Concat(large, some)
	s.until(120, both, "it is in", func() bool { return s.inVideo(both) == 1 })
	s.until(120, small, "it is out", func() bool { return s.inVideo(large) == 0 && s.inVideo(small) > 0.85 })
}
