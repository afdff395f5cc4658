package soak

import (
	"sync"

	"example.com/vkframe/gfx/memory"
)

// evictable is memory that the GPU never uses, so that eviction has something to free.
type evictable struct {
	sync.Mutex
	held []memory.Allocation
}

func (r *run) watchPressure() {
	_, err := r.g.Memory().Watch(memory.Thresholds{}, func(memory.Pressure) { r.events.count("pressure", "changes of level") })
	r.must(err, "Watch")
}

// capHeaps sets a phase's caps by what is live in each heap, so that memory is short on any device.
func (e *engine) capHeaps(kind phaseKind) {
	if e.freeEvictable(); kind == capped {
		e.allocateEvictable()
	}
	e.g.ReadStats(&e.stats)
	for i, heap := range e.stats.Memory.Heaps {
		var limits memory.Limits
		if kind == capped {
			limits.Cap = max(heap.Live, 1)
		} else if movable := e.stats.Memory.Residency.Video; kind == squeezed && heap.DeviceLocal && heap.Live >= movable {
			limits.Cap = max(heap.Live-movable/2, 1)
		}
		e.must(e.g.Memory().SetLimits(i, limits), "SetLimits")
	}
}

func (r *run) allocateEvictable() {
	const pieces = 2
	for range pieces {
		al, err := r.g.Memory().Allocate(memory.Request{Name: "evictable memory", Size: r.largest / pieces, Policy: memory.Policy{Dedicated: true}})
		if r.may(err, "allocate evictable memory") {
			r.evictable.Lock()
			r.evictable.held = append(r.evictable.held, al)
			r.evictable.Unlock()
		}
	}
}

func (r *run) freeEvictable() (dropped bool) {
	r.evictable.Lock()
	held := r.evictable.held
	r.evictable.held = nil
	r.evictable.Unlock()
	r.must(r.g.Memory().FreeAll(held), "free evictable memory")
	return len(held) > 0
}

func (r *run) evict(int, uint64) bool {
	dropped := r.freeEvictable()
	if dropped {
		r.events.count("pressure", "evictions")
	}
	return dropped
}
