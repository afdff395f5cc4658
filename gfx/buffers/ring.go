package buffers

import (
	"slices"
	"sync"

	"example.com/vkframe/gfx/offset"
	"example.com/vkframe/gfx/vk"
	"example.com/vkframe/internal/lib/bump"
	"example.com/vkframe/internal/lib/fault"
)

const (
	// A cursor borrows this much at first and twice as much each time, up to a
	// sixteenth of the ring. So it seldom takes the lock, and leaves little unused.
	firstRingBlock = 4 << 10
	blocksPerRing  = 16
)

// ring is the source of uniforms: one buffer, so that one descriptor serves a whole
// frame. When it is full a larger one takes over, and the old one lasts until its
// blocks are back. It never waits.
type ring struct {
	p     *perFrame
	least uint64
	// window is the largest descriptor range. A buffer has that much beyond the
	// ring's end, so any offset plus the range stays inside it.
	window uint32

	mu      sync.Mutex
	current *lap // nil until it is needed
	laps    []*lap
	next    uint64 // the size of the next buffer
	peak    uint64 // bytes in use, since calm was zero
	calm    int    // frames
}

// lap is one buffer of the ring.
type lap struct {
	*bump.Chunk
	space *offset.Ring
	lent  int
}

func (r *ring) init(p *perFrame, size uint64, window uint32) {
	r.p, r.least, r.next, r.window = p, size, size, window
}

// Lend implements [bump.Source].
func (r *ring) Lend(size, align uint64, held int) (bump.Block, error) {
	for {
		b, want := r.lend(size, align, held)
		if want == 0 {
			return b, nil
		}
		if want > bump.MaxSize {
			return b, fault.New(fault.ErrOutOfMemory, "the frames in flight have more than 1 GiB of uniforms")
		}
		// Allocating may call the engine, so no lock is held.
		chunk, err := r.p.newChunk("uniform ring", want+uint64(r.window), vk.BufferUsageUniform|vk.BufferUsageTransferSrc)
		if err != nil {
			return b, err
		}
		r.p.m.log().Debug("new uniform ring", "size", want)
		space, _ := offset.NewRing(want) // the size was checked
		r.adopt(&lap{Chunk: chunk, space: space})
	}
}

// lend returns a block, or else the size of a ring that would have room.
func (r *ring) lend(size, align uint64, held int) (b bump.Block, want uint64) {
	r.mu.Lock()
	defer r.mu.Unlock()
	l := r.current
	if l == nil {
		return b, max(r.next, size)
	}
	usual := min(firstRingBlock<<min(held, 16), l.space.Size()/blocksPerRing) &^ (align - 1)
	for _, n := range [...]uint64{max(usual, size), size} {
		if at, err := l.space.Allocate(n, align); err == nil {
			l.lent++
			r.peak = max(r.peak, l.space.Used())
			return bump.Block{Chunk: l.Chunk, Start: at, Used: at, End: at + n, Source: r, Token: uint64(l.space.Head())}, 0
		}
	}
	return b, max(2*l.space.Size(), 2*size)
}

func (r *ring) adopt(l *lap) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.laps = append(r.laps, l)
	// Another goroutine may have grown the ring meanwhile.
	if r.current == nil || r.current.space.Size() < l.space.Size() {
		r.current, r.calm = l, 0
	}
	r.sweep()
}

// sweep frees the old buffers that nothing uses.
func (r *ring) sweep() {
	r.laps = slices.DeleteFunc(r.laps, func(l *lap) bool {
		unused := l != r.current && l.lent == 0
		if unused {
			l.Free()
		}
		return unused
	})
}

// Reclaim implements [bump.Source]. A frame's blocks come back together, so it does
// no harm that they come in any order.
func (r *ring) Reclaim(b bump.Block) {
	r.mu.Lock()
	defer r.mu.Unlock()
	l := r.laps[slices.IndexFunc(r.laps, func(l *lap) bool { return l.Chunk == b.Chunk })]
	_ = l.space.Reclaim(offset.Position(b.Token)) // stale if a later block came first
	if l.lent--; l.lent == 0 && l != r.current {
		r.sweep()
	}
}

// shrink lets go of a ring that has long been far larger than needed.
func (r *ring) shrink() {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.calm++; r.calm < bump.IdleFrames || r.current == nil {
		return
	}
	const slack = 4
	if size := r.current.space.Size(); size > r.least && r.peak < size/slack {
		r.current, r.next = nil, max(2*r.peak, r.least)
		r.sweep()
	}
	r.calm, r.peak = 0, 0
}

func (r *ring) close() {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.current = nil
	r.sweep()
}

func (r *ring) held() (bytes uint64, buffers int) {
	r.mu.Lock()
	defer r.mu.Unlock()
	for _, l := range r.laps {
		bytes += uint64(len(l.Bytes))
	}
	return bytes, len(r.laps)
}
