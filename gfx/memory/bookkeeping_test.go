package memory_test

import (
	"math/rand/v2"
	"runtime"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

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
