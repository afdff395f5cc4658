package memory_test

import (
	"math/rand/v2"
	"runtime"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"example.com/vkframe/gfx/gfxtest"
	"example.com/vkframe/gfx/memory"
	"example.com/vkframe/gfx/vk"
	"example.com/vkframe/internal/lib/driver"
)

func goHeap() int {
	runtime.GC()
	var stats runtime.MemStats
	runtime.ReadMemStats(&stats)
	return int(stats.HeapAlloc)
}

// The Go heap is read after churn, which leaves free ranges to keep track of too, and at
// several counts, since tables grow in steps. The real driver keeps nothing there.
func TestBookkeepingIsAtMost96BytesAnAllocation(t *testing.T) {
	for name, create := range map[string]func(*rig, uint64) memory.Allocation{
		"ranges": func(r *rig, size uint64) memory.Allocation { return r.get(plain(size)) },
		"buffers": func(r *rig, size uint64) memory.Allocation {
			_, al := r.buffer(memory.BufferDesc{Size: size, Usage: vk.BufferUsageVertex})
			return al
		},
	} {
		t.Run(name, func(t *testing.T) {
			device, err := driver.Open(driver.OpenOptions{}) // validation would be slow, and use the heap
			require.NoError(t, err)
			t.Cleanup(device.Close)
			r := rigOn(t, device.Host, memory.Options{})
			random := rand.New(rand.NewPCG(1, 2))
			size := func() uint64 { return 64 * (1 + random.Uint64N(32)) }
			live := make([]memory.Allocation, 0, 20_000)
			before, worst := goHeap(), 0
			for count := 8000; count <= cap(live); count += 2000 {
				for len(live) < count {
					live = append(live, create(r, size()))
				}
				for range count {
					al := &live[random.IntN(count)]
					r.free(*al)
					*al = create(r, size())
				}
				worst = max(worst, (goHeap()-before)/count)
			}
			t.Logf("at most %d bytes", worst)
			assert.LessOrEqual(t, worst, 96)
		})
	}
}

func TestABurstLeavesLittleOnTheGoHeap(t *testing.T) {
	for _, algorithm := range []memory.Algorithm{memory.TLSF, memory.Buddy, memory.Linear} {
		r := rigWith(t, gfxtest.Discrete(), memory.Options{})
		request := inPool(r.pool(memory.PoolDesc{Kind: memory.KindBuffer, Algorithm: algorithm}), KiB)
		request.Name, request.UserData = "burst", 1
		if algorithm == memory.TLSF {
			r.getMany(100, request) // these stay
		}
		before := goHeap()
		r.free(r.getMany(50_000, request)...)
		r.Trim()
		assert.Less(t, goHeap()-before, 200*KiB, algorithm)
	}
}

func TestDestroyedPoolsAreForgotten(t *testing.T) {
	r := rigWith(t, singleHeap(GiB, 0), memory.Options{})
	before := goHeap()
	for range 2000 {
		p := r.pool(memory.PoolDesc{PageSize: KiB})
		r.get(memory.Request{Size: 1, Kind: memory.KindBuffer, Movable: true, Policy: memory.Policy{Pool: p}})
		require.NoError(t, p.Destroy())
	}
	assert.Less(t, goHeap()-before, MiB)
	assert.Empty(t, r.stats().Pools)
	assert.EqualValues(t, 2000, r.stats().Total.TotalAllocations)
}

// If a frame or a plan visited the pool, the test would hang.
func TestIdlePoolsAreNotVisited(t *testing.T) {
	eachAlgorithm(t, func(t *testing.T, d memory.PoolDesc) {
		r := rigWith(t, gfxtest.Discrete(), memory.Options{})
		request := inPool(r.pool(d), KiB)
		request.Movable = true
		frames := func() {
			for range 100 {
				r.NextFrame()
				r.plan(memory.PlanOptions{}).Commit()
			}
		}
		for i := range 2 {
			r.get(request)
			frames()
			memory.WhileLocked(request.Pool, frames)
			timeline := r.Timeline()
			assert.EqualValues(t, (i+1)*KiB, timeline[len(timeline)-1].Live)
		}
	})
}
