package memory

import (
	"runtime"
	"sync/atomic"
	"unsafe"
)

const (
	laneBits = 2
	maxLanes = 1 << laneBits
	// Larger requests are too rare to crowd a lock, and too large to spread out.
	maxLaneSize = 256 << 10
	// This many waits in one frame send a goroutine to another lane. Each lane has pages
	// of its own, so a few waits are the cheaper evil.
	crowdedAt = 128
	// Lanes end after this many frames. If they are still needed they soon come back.
	laneFrames = 1024
)

// lanes spreads goroutines that keep meeting at a default pool's lock over several
// pools. Until they do, there is one lane and it costs a single load.
type lanes struct {
	inUse atomic.Bool
	lane  [256]atomic.Uint32 // by goroutine
	_     [64]byte           // the rest is written during contention
	waits atomic.Uint32
}

// goroutine tells goroutines apart by where a request is on their stacks. It need only
// be right most of the time.
func goroutine(r *Request) uint8 {
	const leastStackShift, golden = 11, 0x9E3779B97F4A7C15
	return uint8(uint64(uintptr(unsafe.Pointer(r))>>leastStackShift) * golden >> 56)
}

// What is movable stays in one pool, where compaction can see all of it.
func laned(r *Request) bool { return r.Size <= maxLaneSize && !r.Movable }

func (l *lanes) of(r *Request) class {
	if !l.inUse.Load() {
		return 0
	}
	return l.lookUp(r)
}

func (l *lanes) lookUp(r *Request) class {
	if !laned(r) {
		return 0
	}
	return class(l.lane[goroutine(r)].Load()) << classLaneShift
}

// queueUp takes the pool's lock, which was found taken.
func (p *Pool) queueUp(r *Request) {
	if l := &p.a.lanes; p.builtin && laned(r) && l.waits.Add(1)%crowdedAt == 0 {
		lane := &l.lane[goroutine(r)]
		lane.Store((lane.Load() + 1) % uint32(min(runtime.GOMAXPROCS(0), maxLanes)))
		l.inUse.Store(true)
	}
	p.mu.Lock()
}

func (l *lanes) nextFrame(frame uint64) {
	if l.waits.Load() != 0 {
		l.waits.Store(0)
	}
	if frame%laneFrames == 0 && l.inUse.Swap(false) {
		for i := range l.lane {
			l.lane[i].Store(0)
		}
	}
}
