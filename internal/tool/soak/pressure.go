package soak

import (
	"sync"

	"example.com/vkframe/gfx/memory"
)

// ballast is memory that the GPU never uses, so that eviction has something to free.
type ballast struct {
	sync.Mutex
	held []memory.Allocation
}

func (r *run) watchPressure() {
	_, err := r.g.Memory().Watch(memory.Thresholds{}, func(memory.Pressure) { r.events.count("pressure", "changes of level") })
	r.must(err, "Watch")
}

// squeeze caps each heap at what is live in it, so that memory runs out on any device.
func (e *engine) squeeze(on bool) {
	if e.dropBallast(); on {
		e.takeBallast()
	}
	e.g.ReadStats(&e.stats)
	for i, heap := range e.stats.Memory.Heaps {
		var limits memory.Limits
		if on {
			limits.Cap = max(heap.Live, 1)
		}
		e.must(e.g.Memory().SetLimits(i, limits), "SetLimits")
	}
}

func (r *run) takeBallast() {
	const pieces = 2
	for range pieces {
		al, err := r.g.Memory().Allocate(memory.Request{Name: "ballast", Size: r.largest / pieces, Policy: memory.Policy{Dedicated: true}})
		if r.may(err, "allocate ballast") {
			r.ballast.Lock()
			r.ballast.held = append(r.ballast.held, al)
			r.ballast.Unlock()
		}
	}
}

func (r *run) dropBallast() (dropped bool) {
	r.ballast.Lock()
	held := r.ballast.held
	r.ballast.held = nil
	r.ballast.Unlock()
	r.must(r.g.Memory().FreeAll(held), "free ballast")
	return len(held) > 0
}

func (r *run) evict(int, uint64) bool {
	dropped := r.dropBallast()
	if dropped {
		r.events.count("pressure", "evictions")
	}
	return dropped
}
