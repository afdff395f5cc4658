package bump

import "math"

// AnyHeap stands for every heap in [Pool.Trim].
const AnyHeap = -1

// NextFrame takes back the blocks of the frames up to completed, and frees what has been
// idle for [IdleFrames]. Scratch lasts until a frame is beginning.
func (p *Pool) NextFrame(completed uint64, beginning bool) {
	p.mu.Lock()
	defer p.unlock()
	p.reclaimLocked(&p.inFlight, completed)
	if beginning {
		p.reclaimLocked(&p.scratchBlocks, math.MaxUint64)
	}
	p.arena.tick++
	p.scratch.tick++
	p.arena.trim(IdleFrames, AnyHeap)
	p.scratch.trim(IdleFrames, AnyHeap)
	if p.arena.tick%IdleFrames == 0 {
		p.freeWorkers.Shrink()
		p.inFlight.Shrink()
		p.scratchBlocks.Shrink()
	}
	p.ring.shrink()
}

// Trim frees the arena chunks in a heap that have been unused for idle frames or more.
func (p *Pool) Trim(completed, idle uint64, heap int) {
	p.mu.Lock()
	defer p.unlock()
	p.reclaimLocked(&p.inFlight, completed)
	p.arena.trim(idle, heap)
}

// Close frees all GPU memory. The GPU is idle, and the frame has ended or is sealed.
func (p *Pool) Close() {
	p.Trim(math.MaxUint64, 0, AnyHeap)
	p.mu.Lock()
	defer p.unlock()
	p.ring.replace(nil)
}

// Stats describes a pool.
type Stats struct{ Uniforms, Arenas, Scratch Usage }

// Usage is as in package frame.
type Usage struct {
	Live, PeakLive, Reserved uint64
	Chunks                   int
	Total                    uint64
}

func (u *Usage) endFrame(live uint64) {
	u.Live, u.PeakLive, u.Total = live, max(u.PeakLive, live), u.Total+live
}

// Stats returns the pool's counters.
func (p *Pool) Stats() Stats {
	p.mu.Lock()
	defer p.mu.Unlock()
	s := p.usage
	for _, b := range p.ring.buffers {
		s.Uniforms.Reserved += b.size()
	}
	s.Uniforms.Chunks = len(p.ring.buffers)
	s.Arenas.Reserved, s.Arenas.Chunks = p.arena.reserved, p.arena.count
	s.Scratch.Reserved, s.Scratch.Chunks = p.scratch.reserved, p.scratch.count
	return s
}
