package memory_test

import (
	"math"
	"testing"

	"github.com/stretchr/testify/assert"

	"example.com/vkframe/gfx/gfxtest"
	"example.com/vkframe/gfx/memory"
)

// planIdle returns how many frames pass before a page goes back, up to 10,000.
func (r *rig) planIdle() (frames int) {
	for before := r.gpu.Counts().Frees; r.gpu.Counts().Frees == before && frames < 10_000; frames++ {
		r.NextFrame()
	}
	return frames
}

func TestIdlePagesGoBack(t *testing.T) {
	for idleFrames, want := range map[int]int{0: 9, 1: 2, 100: 101, math.MaxInt: 10_000} {
		r := rigWith(t, gfxtest.Discrete(), memory.Options{IdleFrames: idleFrames, Growth: memory.Fixed(MiB)})
		all := r.getMany(3, plain(MiB))
		r.free(all[1:]...)
		assert.Equal(t, want, r.planIdle())
		r.Trim()
		assert.Equal(t, 1, r.gpu.Counts().Memories)
	}
}

func TestIdleTimeStartsAgainWithEachUse(t *testing.T) {
	r := planRig(t)
	for range 10 {
		r.free(r.get(plain(KiB)))
		for range 8 {
			r.NextFrame()
		}
	}
	assert.Equal(t, 1, r.gpu.Counts().Allocates)
	assert.Equal(t, 1, r.planIdle())
}

func TestIdlePagesStayUpToMinPages(t *testing.T) {
	r := planRig(t)
	pool := r.pool(memory.PoolDesc{PageSize: MiB, MinPages: 2})
	r.free(r.getMany(5, inPool(pool, MiB))...)
	r.planIdle()
	r.Trim()
	assert.Equal(t, 2, r.gpu.Counts().Memories)
}

func TestEmptyPagesAreKeptLongerAfterThrashingForAWhile(t *testing.T) {
	r := planRig(t)
	for frame := range 1000 {
		if frame%30 == 0 {
			r.free(r.get(plain(KiB)))
		}
		r.NextFrame()
	}
	assert.Equal(t, 3, r.gpu.Counts().Allocates, "after waits of 8 and 16 frames, 32 is long enough")

	r.planIdle()
	assert.Equal(t, 10_000, r.planIdle())
	r.free(r.get(plain(KiB)))
	assert.Equal(t, 9, r.planIdle())
}

func TestTwoSetsOfFortyMiBInAlternateFrames(t *testing.T) {
	for _, count := range []int{1, 10, 160} {
		for _, movable := range []bool{false, true} {
			r := rigWith(t, gfxtest.Discrete(), memory.Options{})
			request := plain(40 * MiB / uint64(count))
			request.Movable = movable
			var sets [2][]memory.Allocation
			var warm gfxtest.Counts
			for frame := range 100 {
				sets[frame%2] = r.getMany(count, request)
				r.free(sets[(frame+1)%2]...)
				r.NextFrame()
				r.plan(memory.PlanOptions{}).Commit()
				if frame == 20 {
					warm = r.gpu.Counts()
				}
			}
			assert.Equal(t, warm, r.gpu.Counts(), "%d in a set, movable: %v", count, movable)
		}
	}
}
