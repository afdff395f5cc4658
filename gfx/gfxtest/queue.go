package gfxtest

import (
	"runtime"
	"sync/atomic"

	"example.com/vkframe/gfx/vk"
	"example.com/vkframe/internal/lib/driver"
	"example.com/vkframe/internal/lib/fifo"
)

// Each family has one queue, so a family's number also names its queue.
const (
	mainFamily = iota
	transferFamily
	computeFamily
	queueCount
)

var familyNames = [queueCount]string{"graphics", "transfer-only", "compute"}

func queueHandle(family uint32) vk.Queue { return vk.Queue(family + 1) }

func (g *gpu) hasFamily(family uint32) bool { return uint64(family) < uint64(len(g.info.Families)) }

// clock is a vector clock: a count of submissions on each queue.
type clock [queueCount]uint64

func (c clock) covers(other clock) bool {
	before := c
	c.join(other)
	return c == before
}

func (c *clock) join(other clock) {
	for i, n := range other {
		c[i] = max(c[i], n)
	}
}

// queue is a VkQueue.
type queue struct {
	users atomic.Int32 // goroutines in a call on it; not guarded by gpu.mu

	last    clock // its latest submission, and all that must run before it
	follows clock // the work that semaphores have put wholly before it
	pending fifo.Queue[batch]
	ops     fifo.Queue[op] // of the pending batches, in order
	barriers
}

// batch is a submission that has not run.
type batch struct {
	order int // among the submissions to all queues
	after clock
	ops   int
}

func (g *gpu) submitted() (c clock) {
	for i := range g.queues {
		c.join(g.queues[i].last)
	}
	return c
}

// enter takes the lock for a call on a queue. If ok, the call must end in leave.
func (g *gpu) enter(h vk.Queue) (family uint32, ok bool) {
	family = uint32(h) - 1
	ok = g.hasFamily(family) && h == queueHandle(family)
	shared := ok && g.queues[family].users.Add(1) > 1
	runtime.Gosched() // Invite whoever else would use the queue now.
	g.mu.Lock()
	if shared {
		g.violate("queue %d is used by two goroutines at once", family)
	}
	if !ok {
		g.violate("queue %#x does not exist", uint64(h))
		g.mu.Unlock()
	}
	return family, ok
}

func (g *gpu) leave(family uint32) {
	g.queues[family].users.Add(-1)
	g.mu.Unlock()
}

func (g *gpu) Submit(h vk.Queue, s driver.Submission, signal vk.Fence) error {
	family, ok := g.enter(h)
	if !ok {
		return errMisuse
	}
	defer g.leave(family)
	if !g.lost && !g.checkSubmission(family, s, signal) {
		return errMisuse
	}
	if err := g.fault(CallSubmit); err != nil {
		return err
	}
	g.counts.Submits++
	if family == transferFamily {
		g.counts.TransferSubmits++
	}

	q := &g.queues[family]
	for i, w := range s.Wait {
		q.follows.join(g.semaphores.get(w.Semaphore).signalFor(valueAt(s.WaitValues, i)))
	}
	q.last.join(q.follows)
	q.last[family]++
	for _, w := range s.Wait {
		sem := g.semaphores.get(w.Semaphore)
		sem.signalled = false
		sem.lastUse.join(q.last)
	}
	before := q.ops.Len()
	for _, cmd := range s.Commands {
		g.enqueue(family, g.commands.get(cmd))
	}
	q.pending.Push(batch{order: g.counts.Submits, after: q.last, ops: q.ops.Len() - before})
	for i, h := range s.Signal {
		g.semaphores.get(h).signal(valueAt(s.SignalValues, i), q.last, g.seen)
	}
	if f := g.fences.get(signal); f != nil {
		f.armed, f.lastUse = true, q.last
	}
	if g.cfg.Completion == Immediate {
		g.complete(q.last)
	}
	g.wakeWaiters()
	return nil
}

func (g *gpu) checkSubmission(family uint32, s driver.Submission, signal vk.Fence) bool {
	if signal != 0 {
		f := use(g, &g.fences, signal)
		if f == nil {
			return false
		}
		if f.armed {
			g.violate("%v is submitted while signalled or pending", f)
			return false
		}
	}
	g.checks++
	for _, h := range s.Commands {
		switch c := use(g, &g.commands, h); {
		case c == nil:
		case c.state != executable || c.checkedIn == g.checks:
			g.violate("%v is submitted without being newly recorded and ended", c)
		case c.family != family:
			g.violate("%v of family %d is submitted to family %d", c, c.family, family)
		default:
			c.checkedIn = g.checks
			continue
		}
		return false
	}
	return g.checkSemaphores(family, s)
}

// enqueue checks a command buffer against the work before it, and queues it.
func (g *gpu) enqueue(family uint32, c *commands) {
	q := &g.queues[family]
	for i := range c.ops {
		if o := &c.ops[i]; g.validate(family, o) {
			q.ops.Push(*o)
		}
	}
	c.state, c.lastUse = notRecorded, q.last
}

func (g *gpu) WaitIdle(h vk.Queue) error {
	family, ok := g.enter(h)
	if !ok {
		return errMisuse
	}
	defer g.leave(family)
	g.counts.WaitIdles++
	if err := g.fault(CallWaitIdle); err != nil {
		return err
	}
	g.complete(g.queues[family].last)
	g.seen.join(g.queues[family].last)
	return nil
}

// oldest returns the queue whose next batch came first, among those up to limit.
// That batch can always run, as a semaphore's signal is submitted before its wait.
func (g *gpu) oldest(limit clock) (first *queue) {
	for i := range g.queues {
		q := &g.queues[i]
		if g.done[i] < limit[i] && (first == nil || q.pending.At(0).order < first.pending.At(0).order) {
			first = q
		}
	}
	return first
}

// complete runs all work up to limit, which must include its own dependencies.
func (g *gpu) complete(limit clock) {
	for q := g.oldest(limit); q != nil; q = g.oldest(limit) {
		b := q.pending.Pop()
		for range b.ops {
			if o := q.ops.Pop(); !g.lost {
				g.execute(&o)
			}
		}
		g.done.join(b.after)
	}
	g.wakeWaiters()
}

// Pending returns the number of submissions that have not run.
func (d *Device) Pending() int {
	g := d.gpu
	g.mu.Lock()
	defer g.mu.Unlock()
	n := 0
	for i := range g.queues {
		n += g.queues[i].pending.Len()
	}
	return n
}

// Complete runs the n oldest pending submissions, whichever queue they are on,
// and signals their fences. It returns how many it ran.
func (d *Device) Complete(n int) int {
	g := d.gpu
	g.mu.Lock()
	defer g.mu.Unlock()
	ran := 0
	for q := g.oldest(g.submitted()); q != nil && ran < n; q = g.oldest(g.submitted()) {
		g.complete(q.pending.At(0).after)
		ran++
	}
	return ran
}

// CompleteAll runs every pending submission.
func (d *Device) CompleteAll() {
	g := d.gpu
	g.mu.Lock()
	defer g.mu.Unlock()
	g.complete(g.submitted())
}

// CompleteQueue runs the n oldest pending submissions of one queue, and of the
// other queues only those that they wait for. It returns how many of the first
// kind it ran.
func (d *Device) CompleteQueue(h vk.Queue, n int) int {
	g := d.gpu
	g.mu.Lock()
	defer g.mu.Unlock()
	for family := range uint32(len(g.info.Families)) {
		if h != queueHandle(family) {
			continue
		}
		pending := &g.queues[family].pending
		if n = max(min(n, pending.Len()), 0); n > 0 {
			g.complete(pending.At(n - 1).after)
		}
		return n
	}
	g.violate("queue %#x does not exist", uint64(h))
	return 0
}
