package staging

import (
	"cmp"
	"sync"
	"time"

	"example.com/vkframe/gfx/memory"
	"example.com/vkframe/internal/lib/bump"
	"example.com/vkframe/internal/lib/door"
	"example.com/vkframe/internal/lib/fault"
	"example.com/vkframe/internal/lib/fifo"
	"example.com/vkframe/internal/lib/queue"
	"example.com/vkframe/internal/lib/transfer"
)

// Options configures staging. The zero value gives good defaults.
type Options struct {
	// Cap is the most staging memory held, counting what the GPU has yet to read:
	// 64 MiB by default, and at least 64 KiB. Readbacks have memory of their own.
	Cap uint64
	// FrameLimit is the most bytes sent for one frame: 16 MiB by default, and at
	// least 4 KiB. [Urgent] bytes count toward it, but it never holds them back.
	FrameLimit uint64

	_ [0]func() // not comparable, so that it can gain any kind of field
}

const (
	defaultCap        = 64 << 20
	defaultFrameLimit = 16 << 20
	leastCap          = 64 << 10
	mostCap           = 1 << 36
	leastFrameLimit   = 4 << 10
	largestPiece      = 4 << 20
	pieceStep         = 256 // so that a Fill can write whole values
)

// Pool is this package's part of a gfx.Context, whose methods are the way to use it.
type Pool struct {
	inside //nolint:unused // package gfx reaches it through package door
}

type inside = door.Room[pool] //nolint:unused // likewise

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
	reaped      uint64                 // the last batch to have left those two
	readbacks   map[*Readback]struct{} // those that hold memory
	litter      []flying[memory.Allocation]

	spent     uint64    // of the frame's limit
	lastFrame time.Time // when one last began or ended
	changed   chan struct{}
	callers   sync.WaitGroup // inside a source, allocating or freeing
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
	p.pieceLimit = min(p.rooms.chunkSize, p.frameLimit, largestPiece) &^ (pieceStep - 1)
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

// unlock lets the lock go, and frees the memory that was discarded under it, since
// freeing may call the engine. After Stop, that is left to Close.
func (p *pool) unlock() {
	if p.closed || len(p.litter) == 0 {
		p.mu.Unlock()
		return
	}
	litter := p.litter
	p.litter = nil
	p.callers.Add(1)
	defer p.callers.Done()
	p.mu.Unlock()
	p.free(litter)
}

// discard has unlock free an allocation, once a batch is done.
func (p *pool) discard(al memory.Allocation, batch uint64) {
	p.litter = append(p.litter, flying[memory.Allocation]{al, batch})
}

func (p *pool) free(litter []flying[memory.Allocation]) {
	q := p.hub.Queue
	for _, l := range litter {
		q.Report(q.Retire(discarded{p.hub, l.what}, queue.Stamp{Batch: l.batch}, 0))
	}
}

type discarded struct {
	hub *transfer.Hub
	al  memory.Allocation
}

func (d discarded) Retire() error { return d.hub.Free(d.al) }

// grow adds a chunk, if the cap allows. It settles for a small one only if the pool
// has none that can hold need bytes. The lock is held, and is let go meanwhile.
func (p *pool) grow(need uint64) (grown bool, err error) {
	if !p.rooms.order() {
		return false, nil
	}
	if p.rooms.canHold(need) {
		need = p.rooms.chunkSize
	}
	var c *chunk
	p.mu.Unlock()
	defer func() {
		p.mu.Lock()
		if refused := p.rooms.deliver(c); refused != nil {
			p.discard(c.memory, 0)
			err = refused
		}
		// Waking after a failure would make the waiters spin on the allocator.
		if grown = err == nil; grown {
			p.wake()
		}
	}()
	c, err = p.rooms.fetch(need)
	return
}

// hopeless reports whether a failure to grow dooms a piece. With memory short, the
// chunks that the pool has will do, if one is large enough.
func (p *pool) hopeless(err error, need uint64) bool {
	return err != nil && (!fault.Exhausted(err) || !p.rooms.canHold(need))
}

// Collect reaps, and drops the transfers of released targets. A batch would drop them
// too, but none may be sent for a long time.
func (p *pool) Collect() {
	p.mu.Lock()
	defer p.unlock()
	p.reap()
	for priority := Urgent; priority >= Background; priority-- {
		var next *job
		for j := p.lines[priority-Background].first; j != nil; j = next {
			next = j.next
			if err := j.target.Wanted(); err != nil {
				p.fail(j, err)
			}
		}
	}
}

// reap frees the rooms, and finishes the transfers, that the GPU was seen to be done with.
func (p *pool) reap() {
	done := p.hub.Queue.Done().Batch
	p.reaped = done
	for !p.closed && p.flyingRooms.Len() > 0 && p.flyingRooms.At(0).batch <= done {
		p.rooms.free(p.flyingRooms.Pop().what)
		p.wake()
	}
	for !p.closed && p.flyingJobs.Len() > 0 && p.flyingJobs.At(0).batch <= done {
		p.finish(p.flyingJobs.Pop().what)
	}
}

// Trim reaps, and gives back every empty chunk.
func (p *pool) Trim() {
	p.mu.Lock()
	defer p.unlock()
	// If it is the pool that is short of memory, it would trade one chunk for another
	// without end.
	if p.reap(); p.rooms.ordered == 0 {
		p.shrink(0)
	}
}

func (p *pool) shrink(idle int) {
	p.rooms.shrink(idle, func(al memory.Allocation) { p.discard(al, 0) })
	if p.rooms.reserved == 0 {
		p.spare = nil // a burst may have left a great many
	}
}

// NextFrame renews the limit, and lets idle chunks go.
func (p *pool) NextFrame() {
	p.mu.Lock()
	defer p.unlock()
	p.reap()
	p.shrink(bump.IdleFrames)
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
	p.shrink(0)
	litter := p.litter
	p.litter = nil
	p.mu.Unlock()
	p.free(litter)
}
