package staging

import (
	"cmp"
	"sync"
	"time"

	"example.com/vkframe/internal/door"
	"example.com/vkframe/internal/fault"
	"example.com/vkframe/internal/fifo"
	"example.com/vkframe/internal/queue"
	"example.com/vkframe/internal/transfer"
)

// Options configures staging. The zero value gives good defaults.
type Options struct {
	// Cap is the most staging memory held, counting what the GPU has yet to read:
	// 64 MiB by default, and at least 64 KiB. Readbacks have memory of their own.
	Cap uint64
	// FrameLimit is the most bytes sent for one frame, [Urgent] ones apart: 16 MiB
	// by default, and at least 4 KiB.
	FrameLimit uint64
}

const (
	defaultCap        = 64 << 20
	defaultFrameLimit = 16 << 20
	leastCap          = 64 << 10
	mostCap           = 1 << 36
	leastFrameLimit   = 4 << 10
	largestPiece      = 4 << 20
)

// Pool is this package's part of a gfx.Context, whose methods are the way to use it.
type Pool struct{ inside }

type inside = door.Room[pool]

type pool struct {
	hub        *transfer.Hub
	frameLimit uint64
	pieceLimit uint64

	mu     sync.Mutex
	closed bool
	rooms  rooms

	lines   [priorities]line
	last    map[transfer.Target]*job // the latest of those in line
	spare   []*job
	serial  uint64
	claims  []*job // the streams that wait for room
	starved *job   // what the last pump could find no room for
	spilled uint64 // bytes waiting on the heap

	flyingRooms fifo.Queue[flying[room]]
	flyingJobs  fifo.Queue[flying[*job]]
	readbacks   map[*Readback]struct{} // those that hold memory

	spent     uint64    // of the frame's limit
	lastFrame time.Time // when one last began or ended
	hurry     int       // calls that want everything sent now
	changed   chan struct{}
	callers   sync.WaitGroup // inside a source, or allocating
	stats     Stats
}

type flying[T any] struct {
	what  T
	batch uint64
}

// Init must come before any other call.
func (p *pool) Init(hub *transfer.Hub, opts Options) error {
	limit := cmp.Or(opts.Cap, defaultCap)
	p.hub, p.frameLimit = hub, cmp.Or(opts.FrameLimit, defaultFrameLimit)
	if limit < leastCap || limit > mostCap || p.frameLimit < leastFrameLimit {
		return fault.Invalid("the staging Cap must be from 64 KiB to 64 GiB, and FrameLimit at least 4 KiB")
	}
	p.rooms.init(hub, limit)
	p.pieceLimit = min(p.rooms.chunkSize, p.frameLimit, largestPiece)
	p.last, p.readbacks = map[transfer.Target]*job{}, map[*Readback]struct{}{}
	return nil
}

// enter admits a call that will use staging memory with no lock held.
func (p *pool) enter() error {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.closed {
		return queue.ErrClosed
	}
	if err := p.hub.Queue.Err(); err != nil {
		return err
	}
	p.callers.Add(1)
	return nil
}

// wake tells waiting goroutines that something has changed.
func (p *pool) wake() {
	if p.changed != nil {
		close(p.changed)
		p.changed = nil
	}
}

// grow adds a chunk, if the cap allows. The lock is held, and is let go meanwhile.
func (p *pool) grow() (grown bool, err error) {
	if !p.rooms.order() {
		return false, nil
	}
	var c *chunk
	p.mu.Unlock()
	defer func() {
		p.mu.Lock()
		err = cmp.Or(p.rooms.deliver(c), err)
		grown = err == nil
		p.wake()
	}()
	c, err = p.rooms.fetch()
	return
}

// Collect frees the rooms, and finishes the transfers, that the GPU is done with.
func (p *pool) Collect() {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.reap()
}

func (p *pool) reap() {
	done := p.hub.Queue.Done().Batch
	for !p.closed && p.flyingRooms.Len() > 0 && p.flyingRooms.At(0).batch <= done {
		p.rooms.free(p.flyingRooms.Pop().what)
		p.wake()
	}
	for !p.closed && p.flyingJobs.Len() > 0 && p.flyingJobs.At(0).batch <= done {
		p.finish(p.flyingJobs.Pop().what)
	}
}

// Trim also gives back every empty chunk.
func (p *pool) Trim() {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.reap()
	p.rooms.shrink(0)
}

// NextFrame renews the limit, and lets idle chunks go.
func (p *pool) NextFrame() {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.reap()
	p.rooms.shrink(idleFrames)
	p.stats.FrameBytes, p.spent = p.spent, 0
}

// Stop fails every transfer that is not finished, and waits for the sources that
// are being read.
func (p *pool) Stop() {
	p.mu.Lock()
	p.reap()
	p.closed = true
	for i := range p.lines {
		for p.lines[i].first != nil {
			p.fail(p.lines[i].first, queue.ErrClosed)
		}
	}
	p.wake()
	p.mu.Unlock()
	p.callers.Wait()
}

// Close frees the staging memory, after Stop. The GPU is idle; lost is whether it
// failed to finish.
func (p *pool) Close(lost error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	for p.flyingJobs.Len() > 0 {
		j := p.flyingJobs.Pop().what
		j.err = lost
		p.finish(j)
	}
	for r := range p.readbacks {
		p.dropReadback(r, queue.ErrClosed)
	}
	p.rooms.space.Reset()
	p.rooms.live = 0
	p.rooms.shrink(0)
}

// Stats describes staging.
type Stats struct {
	// Live is the bytes that are staged, in flight or not. Reserved never exceeds Cap.
	Live, PeakLive, Reserved, PeakReserved, Cap uint64
	// Spilled is the bytes of uploads that wait outside the pool.
	Spilled uint64
	// Waiting counts the transfers that have not been sent in full.
	Waiting int
	// FrameBytes were sent for the last frame.
	FrameBytes uint64
	// Totals: bytes uploaded through the pool, written directly, and read back.
	Uploaded, Direct, ReadBack uint64
	Batches                    uint64
}

func (p *pool) Stats() Stats {
	p.mu.Lock()
	defer p.mu.Unlock()
	s, r := p.stats, &p.rooms
	s.Live, s.PeakLive, s.Reserved, s.PeakReserved, s.Cap = r.live, r.peak, r.reserved, r.summit, r.limit
	s.Spilled, s.Batches = p.spilled, p.hub.Batches()
	return s
}
