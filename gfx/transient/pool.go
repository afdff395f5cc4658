package transient

import (
	"fmt"
	"sync"
	"sync/atomic"

	"example.com/vkframe/gfx"
	"example.com/vkframe/gfx/memory"
	"example.com/vkframe/internal/lib/driver"
	"example.com/vkframe/internal/lib/fault"
)

// A list becomes a plan, which packs its resources into groups. A plan becomes a set, which
// has the Vulkan objects and a block of memory for each group. The pool caches both.
//
// Invariants:
//
//   - Within a set, resources that are live in the same pass share no byte.
//   - A resource's first barrier waits for every resource of its set that shares a byte with
//     it, and for all commands while a frame that used another set may be running.
//   - A set that a frame has used is destroyed only by fence, and a block with its last set.

// maxResources bounds the work of planning, and catches a list that is never reset.
const maxResources = 4096

// Pool holds the memory that transient resources share. It is safe for concurrent use.
type Pool struct {
	g      *gfx.Context
	memory *memory.Allocator
	device driver.Device
	info   *driver.Info

	noSharing atomic.Bool
	builds    atomic.Uint64
	// serial counts calls of Acquire and Release, each of which makes older Targets stale.
	// It changes only with mu held.
	serial atomic.Uint64

	// mu protects what follows. It is never held in a call that can allocate device memory,
	// as that may run the engine's callbacks.
	mu         sync.Mutex
	cache      cache
	frame      uint64 // of the last Acquire
	otherFrame uint64 // the last that used a set other than the current one
	reviewAt   uint64 // the frame in which to look for better blocks
	cursor     cursor
}

// NewPool makes a pool for a context. It allocates nothing yet.
func NewPool(g *gfx.Context) (*Pool, error) {
	if g == nil {
		return nil, fault.Invalid("a transient pool needs a context")
	}
	device, err := driver.Connect(g.Host())
	if err != nil {
		return nil, err
	}
	return &Pool{g: g, memory: g.Memory(), device: device, info: device.Info()}, nil
}

// Acquire returns the resources of a list, for use in an open frame. It makes the pool's
// earlier Targets stale, and does not keep the list.
//
// For a list that it has seen lately, it makes no driver call and no garbage. Any other takes
// effect at once, and memory that this leaves over is freed when the GPU has finished with it.
// If there is no room for the new memory beside the old, abort the frame, call
// [Pool.Release] and the context's WaitIdle, and try again.
func (p *Pool) Acquire(f gfx.Frame, list *List) (Targets, error) {
	if p == nil || p.g == nil || list == nil {
		return Targets{}, fault.Invalid("Acquire needs a list, and a pool from NewPool")
	}
	frame, m := f.Number(), mode{share: !p.noSharing.Load(), poison: p.memory.Debug().Fill}
	completed := p.g.Completed()

	p.mu.Lock()
	defer p.unlock()
	if frame <= completed || frame < p.frame {
		return Targets{}, fault.Stale("Acquire needs an open frame, and frame %d has ended", frame)
	}
	s, err := p.setFor(list, m, frame)
	if err != nil {
		return Targets{}, err
	}
	if s != p.cache.current() {
		p.otherFrame = p.frame
		s.describe()
	}
	p.frame = max(p.frame, frame)
	p.cache.use(s, frame)
	p.cursor.reset(s, completed < p.otherFrame)
	return Targets{pool: p, set: s, serial: p.serial.Add(1), slot: f.Slot()}, nil
}

// unlock releases p.mu, and then retires the sets that the cache has dropped.
func (p *Pool) unlock() {
	retired := p.cache.retired
	p.cache.retired = nil
	p.mu.Unlock()
	for _, s := range retired {
		p.retire(s)
	}
}

// unlocked runs f with p.mu released, and takes that again even if a callback panics.
func (p *Pool) unlocked(f func()) {
	p.mu.Unlock()
	defer p.mu.Lock()
	f()
}

// setFor finds or builds the set of a list. p.mu must be held, and may be released meanwhile.
func (p *Pool) setFor(list *List, m mode, frame uint64) (*set, error) {
	e := p.cache.find(list, m)
	if e.set != nil && frame >= p.reviewAt {
		p.reviewAt = frame + idleFrames
		if returns := p.unsharedCanReturn(e.set); returns || p.improvable(e.set) {
			if s, _ := p.rebuild(e.plan, true, !returns); s != nil { // otherwise the old set still serves
				return s, nil
			}
			e = p.cache.find(list, m)
		}
	}
	if e.set != nil {
		return e.set, nil
	}
	known := e.plan != nil
	if !known {
		var err error
		if p.unlocked(func() { e.plan, err = p.newPlan(list, m) }); err != nil {
			return nil, err
		}
	}
	// By then the old memory has retired, which may be all that kept the new out of video memory.
	p.reviewAt = frame + uint64(p.g.FramesInFlight())
	s, err := p.rebuild(e.plan, known, false)
	if held := p.cache.held(); fault.Exhausted(err) && held > 0 {
		err = fmt.Errorf("%w; to free the %v of earlier lists, abort the frame, and call Release and WaitIdle", err, fault.Bytes(held))
	}
	return s, err
}

// improvable reports whether a set could have a better block. p.mu must be held.
func (p *Pool) improvable(s *set) bool {
	for i, b := range s.blocks {
		if _, ok := p.betterBlock(b, &s.groups[i], p.cache.offer(&s.groups[i], true).wanted); ok {
			return true
		}
	}
	return false
}

// unsharedCanReturn reports whether a resource with memory of its own is in host memory, and
// video memory has room for all such resources, since a new set creates them all again.
func (p *Pool) unsharedCanReturn(s *set) bool {
	for i := range s.resources {
		r := &s.resources[i]
		if r.group != noGroup {
			continue
		}
		for _, o := range s.objects[i] {
			if info, err := o.own.Info(); err == nil && p.spilled(r.memoryType, info.Flags) {
				all := r.request
				all.Size, all.TypeBits = s.unshared, 1<<r.memoryType
				return p.memory.Fits(all)
			}
		}
	}
	return false
}

// rebuild is build with the cache's blocks. p.mu must be held, and is released meanwhile.
func (p *Pool) rebuild(pl *plan, known, onlyIfBetter bool) (s *set, err error) {
	offers := make([]offer, len(pl.groups))
	for i := range offers {
		if offers[i] = p.cache.offer(&pl.groups[i], known); offers[i].block != nil {
			offers[i].block.users.Add(1)
		}
	}
	if p.unlocked(func() { s, err = p.build(pl, offers, onlyIfBetter) }); s != nil {
		s.version = p.builds.Add(1)
		p.cache.add(s, known)
	}
	return s, err
}

// SetSharing switches sharing, from the next Acquire. It is on at first. If a picture is
// right only with sharing off, some resource is used outside its lifetime.
func (p *Pool) SetSharing(on bool) {
	if p != nil {
		p.noSharing.Store(!on)
	}
}

// Release gives up all of the pool's resources and memory, which are destroyed when the GPU has
// finished with them. Call it before the context's Close. The pool can be used again.
func (p *Pool) Release() {
	if p == nil {
		return
	}
	p.mu.Lock()
	defer p.unlock()
	p.cache.truncate(0)
	p.serial.Add(1)
}

// Stats describes a pool. Lazily allocated memory counts at its full size.
type Stats struct {
	Needed uint64 // bytes that the last list needs
	Saved  uint64 // bytes that it would need besides, if nothing were shared
	Held   uint64 // bytes kept for all recent lists
	Builds uint64 // times that resources were created for a list
}

// Stats returns the pool's counters.
func (p *Pool) Stats() Stats {
	if p == nil {
		return Stats{}
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	stats := Stats{Held: p.cache.held(), Builds: p.builds.Load()}
	if s := p.cache.current(); s != nil {
		stats.Needed = s.unshared
		for i := range s.groups {
			stats.Needed += s.groups[i].request.Size
		}
		stats.Saved = s.apart - min(s.apart, stats.Needed)
	}
	return stats
}
