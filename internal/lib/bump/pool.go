// Package bump is the linear allocator behind per-frame memory: the uniform ring, the arenas
// and CPU scratch.
//
// A [Chunk] is one mapped buffer, or one Go slice. A source cuts its chunks into blocks, and
// lends each block to one cursor for one frame. A cursor belongs to one goroutine, so it
// allocates with no lock, and an [Arena] is a handle to it that goes stale with the frame.
// A block of GPU memory returns to its source once its frame is complete, and one of scratch
// when the next frame begins. A chunk is freed only when none of its blocks is lent.
package bump

import (
	"errors"
	"sync"

	"example.com/vkframe/gfx/vk"
	"example.com/vkframe/internal/lib/fifo"
	"example.com/vkframe/internal/lib/poison"
)

// IdleFrames is how long unused per-frame memory is kept.
const IdleFrames = 120

// Pool holds all per-frame memory. It is safe for concurrent use.
type Pool struct {
	config Config

	// mu guards the rest, and the sources. Chunks are made and freed without it.
	mu             sync.Mutex
	ring           ring
	arena, scratch chunkList
	frame          uint64 // the open one, or zero
	sealed         bool   // its GPU memory is closed
	debug          Debug
	workers        []*cursors // of the open frame
	freeWorkers    fifo.FreeList[cursors]
	inFlight       fifo.Queue[lentBlock]
	scratchBlocks  fifo.Queue[lentBlock] // of the last frame
	unused         []*Chunk              // for unlock to free
	usage          Stats
}

// Config describes the GPU memory of a pool. The zero value gives a pool of scratch alone.
type Config struct {
	// NewRing and NewArena make chunks. They are called with no lock held.
	NewRing, NewArena func(size uint64) (*Chunk, error)
	RingSize          uint64
	// UniformRange is the largest descriptor range over the ring.
	UniformRange             uint32
	UniformAlign, ArenaAlign uint64
}

// Debug is as in package memory.
type Debug struct{ Guards, Fill bool }

// Chunk is a mapped buffer, or CPU memory.
type Chunk struct {
	Bytes  []byte
	Buffer vk.Buffer
	ID     uint64
	// Address is the buffer's device address, a multiple of [MaxAlignment], or else zero.
	Address uint64
	Backing

	lent     int    // blocks
	lastUsed uint64 // a tick of its chunkList
}

// Backing is the device memory behind a chunk. It is nil for CPU memory.
type Backing interface {
	Flush(offset, size uint64) error
	Heap() int
	Free()
}

func (c *Chunk) size() uint64 { return uint64(len(c.Bytes)) }

type block struct {
	*Chunk
	start, flushed, used, end uint64
	ringHead                  uint64 // the ring's position after this block
}

func (c *Chunk) lend(at, size uint64) block {
	c.lent++
	return block{Chunk: c, start: at, flushed: at, used: at, end: at + size}
}

type lentBlock struct {
	block
	source source
	frame  uint64
	fill   bool
}

// source is a ring or a chunkList. Only newChunk may be called without Pool.mu.
type source interface {
	// lend returns a block, or else the size of the chunk that it needs first.
	lend(r request) (b block, want uint64)
	newChunk(want, least uint64) (*Chunk, error)
	// add takes a new chunk, for the next lend.
	add(c *Chunk)
	reclaim(b block)
}

// request is a cursor's need for another block.
type request struct {
	size, align uint64
	held        int  // the blocks that it has already
	first       bool // it belongs to the frame's first worker
}

// usual returns the size of block that suits the cursor. It doubles, so that a cursor seldom takes
// the lock and leaves little unused. It starts lower for later workers, which may be thousands.
func (r request) usual() uint64 {
	if r.first {
		return 4 << 10 << min(r.held, 20)
	}
	return 512 << min(r.held, 23)
}

type cursors struct{ uniforms, arena, scratch cursor }

// Worker is one goroutine's memory for one frame.
type Worker struct {
	Uniforms, Arena Arena
	Scratch         Scratch
}

// Init must come before any other call.
func (p *Pool) Init(config Config) {
	const firstArenaChunk, firstScratchChunk = 256 << 10, 64 << 10
	p.config = config
	p.ring = ring{create: config.NewRing, least: config.RingSize, next: config.RingSize, tail: uint64(config.UniformRange), unused: &p.unused}
	p.arena = chunkList{create: config.NewArena, first: firstArenaChunk, unused: &p.unused}
	p.scratch = chunkList{create: newScratchChunk, first: firstScratchChunk, unused: &p.unused}
}

// unlock releases mu, and then frees the chunks that were given up under it.
func (p *Pool) unlock() {
	unused := p.unused
	p.unused = nil
	p.mu.Unlock()
	for _, c := range unused {
		if c.Backing != nil {
			c.Free()
		}
	}
}

func (p *Pool) lend(s source, r request) (block, error) {
	p.mu.Lock()
	for {
		b, want := s.lend(r)
		if p.unlock(); want == 0 {
			return b, nil
		}
		c, err := s.newChunk(want, r.size)
		if err != nil {
			return block{}, err
		}
		p.mu.Lock()
		s.add(c)
	}
}

// OpenFrame starts lending to a frame, and returns its first worker.
func (p *Pool) OpenFrame(frame uint64, debug Debug) Worker {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.frame, p.sealed, p.debug = frame, false, debug
	return p.newWorkerLocked()
}

// NewWorker returns memory for one more goroutine. It is stale unless the frame is open.
func (p *Pool) NewWorker(frame uint64) Worker {
	p.mu.Lock()
	defer p.mu.Unlock()
	if frame != p.frame || frame == 0 || p.sealed {
		return Worker{}
	}
	return p.newWorkerLocked()
}

func (p *Pool) newWorkerLocked() Worker {
	w, first := p.freeWorkers.Take(), len(p.workers) == 0
	p.workers = append(p.workers, w)
	open := func(c *cursor, s source, debug Debug, align uint64, limit uint32) Arena {
		c.pool, c.source, c.first, c.debug, c.current = p, s, first, debug, -1
		c.frame.Store(p.frame)
		return Arena{c, p.frame, uint32(align - 1), limit}
	}
	return Worker{
		Uniforms: open(&w.uniforms, &p.ring, p.debug, p.config.UniformAlign, p.config.UniformRange),
		Arena:    open(&w.arena, &p.arena, p.debug, p.config.ArenaAlign, MaxSize),
		Scratch:  Scratch{open(&w.scratch, &p.scratch, Debug{}, 1, MaxSize)},
	}
}

// Flush makes the open frame's memory visible to the GPU, and checks its guards. No worker
// may be allocating.
func (p *Pool) Flush() (err error) {
	p.mu.Lock()
	workers := p.workers
	p.mu.Unlock()
	for _, w := range workers {
		if u, a := w.uniforms.flush(), w.arena.flush(); u != nil || a != nil {
			err = errors.Join(err, u, a)
		}
	}
	return err
}

// Seal makes the frame's uniforms and arenas stale. It reports overwritten guards that no
// Flush has.
func (p *Pool) Seal() error {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.sealLocked()
}

func (p *Pool) sealLocked() (err error) {
	if p.sealed {
		return nil
	}
	var uniforms, arenas uint64
	for _, w := range p.workers {
		if u, a := w.uniforms.takeBreach(), w.arena.takeBreach(); u != nil || a != nil {
			err = errors.Join(err, u, a)
		}
		uniforms += p.closeLocked(&w.uniforms, &p.inFlight)
		arenas += p.closeLocked(&w.arena, &p.inFlight)
	}
	p.usage.Uniforms.endFrame(uniforms)
	p.usage.Arenas.endFrame(arenas)
	p.sealed, p.arena.split = true, nil
	return err
}

// EndFrame is Seal, and makes scratch stale too.
func (p *Pool) EndFrame() error {
	p.mu.Lock()
	defer p.mu.Unlock()
	err := p.sealLocked()
	var scratch uint64
	for i, w := range p.workers {
		scratch += p.closeLocked(&w.scratch, &p.scratchBlocks)
		p.freeWorkers.Put(w)
		p.workers[i] = nil
	}
	p.usage.Scratch.endFrame(scratch)
	p.frame, p.workers, p.scratch.split = 0, p.workers[:0], nil
	return err
}

func (p *Pool) closeLocked(c *cursor, into *fifo.Queue[lentBlock]) (used uint64) {
	blocks := c.close()
	for _, b := range blocks {
		used += b.used - b.start
		into.Push(lentBlock{b, c.source, p.frame, p.debug.Fill})
	}
	clear(blocks)
	return used
}

// reclaimLocked returns the blocks of the frames up to one to their sources.
func (p *Pool) reclaimLocked(from *fifo.Queue[lentBlock], frame uint64) {
	// All are filled first, since the ring takes back earlier blocks with a later one.
	n := 0
	for ; n < from.Len() && from.At(n).frame <= frame; n++ {
		if b := from.At(n); b.fill {
			poison.Fill(b.Bytes[b.start:b.used], poison.Retired)
		}
	}
	for range n {
		b := from.Pop()
		b.source.reclaim(b.block)
	}
}
