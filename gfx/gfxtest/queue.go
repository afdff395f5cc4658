package gfxtest

import (
	"runtime"
	"slices"
	"sync/atomic"

	"example.com/vkframe/gfx/vk"
	"example.com/vkframe/internal/lib/driver"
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
	pending []batch
	ops     []op // of the pending batches, in order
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
	for _, w := range s.Wait {
		q.follows.join(g.semaphores.get(w.Semaphore).after)
	}
	q.last.join(q.follows)
	q.last[family]++
	for _, w := range s.Wait {
		sem := g.semaphores.get(w.Semaphore)
		sem.signalled, sem.lastUse = false, q.last
	}
	before := len(q.ops)
	for _, cmd := range s.Commands {
		g.enqueue(family, g.commands.get(cmd))
	}
	q.pending = append(q.pending, batch{order: g.counts.Submits, after: q.last, ops: len(q.ops) - before})
	for _, h := range s.Signal {
		sem := g.semaphores.get(h)
		sem.signalled, sem.after = true, q.last
		sem.lastUse.join(q.last)
	}
	if f := g.fences.get(signal); f != nil {
		f.armed, f.lastUse = true, q.last
	}
	if g.cfg.Completion == Immediate {
		g.complete(q.last)
	}
	g.wakeSleepers()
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
	for i, h := range s.Commands {
		switch c := use(g, &g.commands, h); {
		case c == nil:
		case c.state != executable || slices.Contains(s.Commands[:i], h):
			g.violate("%v is submitted without being newly recorded and ended", c)
		case c.family != family:
			g.violate("%v of family %d is submitted to family %d", c, c.family, family)
		default:
			continue
		}
		return false
	}
	return g.checkSemaphores(family, s)
}

func (g *gpu) checkSemaphores(family uint32, s driver.Submission) bool {
	waitsFor := func(waits []vk.SemaphoreWait, h vk.Semaphore) bool {
		return slices.ContainsFunc(waits, func(w vk.SemaphoreWait) bool { return w.Semaphore == h })
	}
	for i, w := range s.Wait {
		switch sem := use(g, &g.semaphores, w.Semaphore); {
		case sem == nil:
		case !sem.signalled || waitsFor(s.Wait[:i], w.Semaphore):
			g.violate("%v is awaited with no signal submitted", sem)
		case w.Stage != 0 && !stagesAllowed(family, w.Stage) || w.Stage&vk.PipelineStageHost != 0:
			g.violate("%v is awaited at stages %#x, which family %d cannot do", sem, uint32(w.Stage), family)
		default:
			continue
		}
		return false
	}
	for i, h := range s.Signal {
		switch sem := use(g, &g.semaphores, h); {
		case sem == nil:
		case sem.signalled && !waitsFor(s.Wait, h) || slices.Contains(s.Signal[:i], h):
			g.violate("%v is signalled twice with no wait between", sem)
		default:
			continue
		}
		return false
	}
	return true
}

// enqueue checks a command buffer against the work before it, and queues it.
func (g *gpu) enqueue(family uint32, c *commands) {
	q := &g.queues[family]
	for i := range c.ops {
		if o := &c.ops[i]; g.admit(family, o) {
			q.ops = append(q.ops, *o)
		}
	}
	c.state, c.lastUse = spent, q.last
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
		if g.done[i] < limit[i] && (first == nil || q.pending[0].order < first.pending[0].order) {
			first = q
		}
	}
	return first
}

// complete runs all work up to limit, which must include its own dependencies.
func (g *gpu) complete(limit clock) {
	for q := g.oldest(limit); q != nil; q = g.oldest(limit) {
		b := q.pending[0]
		for i := 0; i < b.ops && !g.lost; i++ {
			g.execute(&q.ops[i])
		}
		g.done.join(b.after)
		q.pending, q.ops = slices.Delete(q.pending, 0, 1), slices.Delete(q.ops, 0, b.ops)
	}
	g.wakeSleepers()
}

// Pending returns the number of submissions that have not run.
func (d *Device) Pending() int {
	g := d.gpu
	g.mu.Lock()
	defer g.mu.Unlock()
	n := 0
	for i := range g.queues {
		n += len(g.queues[i].pending)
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
		g.complete(q.pending[0].after)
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
		pending := g.queues[family].pending
		if n = max(min(n, len(pending)), 0); n > 0 {
			g.complete(pending[n-1].after)
		}
		return n
	}
	g.violate("queue %#x does not exist", uint64(h))
	return 0
}
