package gfxtest

import (
	"sort"

	"example.com/vkframe/gfx/vk"
	"example.com/vkframe/internal/lib/driver"
	"example.com/vkframe/internal/lib/fifo"
)

// semaphore is a VkSemaphore.
type semaphore struct {
	object
	awaitedIn, signalledIn uint64 // see gpu.checks

	// Of a binary semaphore.
	signalled bool  // a signal is submitted that no wait has taken
	after     clock // the work that the signal follows

	// signals is empty unless it is a timeline. Values rise along it, and the host has
	// seen the first one happen.
	signals fifo.Queue[signal]
}

type signal struct {
	value uint64
	after clock
}

func (s *semaphore) isTimeline() bool { return s.signals.Len() > 0 }

func (s *semaphore) highest() uint64 { return s.signals.At(s.signals.Len() - 1).value }

// signalFor returns the work that a wait for a value follows.
func (s *semaphore) signalFor(value uint64) clock {
	if !s.isTimeline() {
		return s.after
	}
	return s.signals.At(sort.Search(s.signals.Len(), func(i int) bool { return s.signals.At(i).value >= value })).after
}

func (s *semaphore) signal(value uint64, after, seen clock) {
	s.lastUse.join(after)
	if !s.isTimeline() {
		s.signalled, s.after = true, after
		return
	}
	s.signals.Push(signal{value, after})
	for seen.covers(s.signals.At(1).after) {
		s.signals.Pop()
	}
}

func valueAt(values []uint64, i int) uint64 {
	if i < len(values) {
		return values[i]
	}
	return 0
}

func (g *gpu) checkSemaphores(family uint32, s driver.Submission) bool {
	for i, w := range s.Wait {
		switch sem := use(g, &g.semaphores, w.Semaphore); {
		case sem == nil:
		case sem.isTimeline() && len(s.WaitValues) != len(s.Wait):
			g.violate("%v is a timeline, and the waits lack a value each", sem)
		case sem.isTimeline() && s.WaitValues[i] > sem.highest(), !sem.isTimeline() && (!sem.signalled || sem.awaitedIn == g.checks):
			g.violate("%v is awaited with no signal submitted", sem)
		case w.Stage != 0 && !stagesAllowed(family, w.Stage) || w.Stage&vk.PipelineStageHost != 0:
			g.violate("%v is awaited at stages %#x, which family %d cannot do", sem, uint32(w.Stage), family)
		default:
			sem.awaitedIn = g.checks
			continue
		}
		return false
	}
	for i, h := range s.Signal {
		switch sem := use(g, &g.semaphores, h); {
		case sem == nil:
		case sem.signalled && sem.awaitedIn != g.checks || sem.signalledIn == g.checks:
			g.violate("%v is signalled twice with no wait between", sem)
		case sem.isTimeline() && (len(s.SignalValues) != len(s.Signal) || s.SignalValues[i] <= sem.highest()):
			g.violate("%v is a timeline, and needs a value above %d", sem, sem.highest())
		default:
			sem.signalledIn = g.checks
			continue
		}
		return false
	}
	return true
}

func (g *gpu) CreateSemaphore() (vk.Semaphore, error) {
	g.mu.Lock()
	defer g.mu.Unlock()
	if err := g.fault(CallCreateSemaphore); err != nil {
		return 0, err
	}
	s, id := g.semaphores.add()
	*s = semaphore{object: id}
	return vk.Semaphore(id.handle), nil
}

func (g *gpu) DestroySemaphore(h vk.Semaphore) {
	g.mu.Lock()
	defer g.mu.Unlock()
	destroy(g, &g.semaphores, h)
}

// NewTimeline returns a timeline semaphore with the value zero, which lasts as long as the
// device. Each value must have its signal submitted before a wait for it.
func (d *Device) NewTimeline() vk.Semaphore {
	g := d.gpu
	g.mu.Lock()
	defer g.mu.Unlock()
	s, id := g.semaphores.add()
	*s = semaphore{object: id}
	s.signals.Push(signal{})
	return vk.Semaphore(id.handle)
}

// TimelineValue returns the value to which the work that has run has brought a timeline.
// Like a poll of a fence, it runs nothing, and orders that work before what comes next.
func (d *Device) TimelineValue(h vk.Semaphore) uint64 {
	g := d.gpu
	g.mu.Lock()
	defer g.mu.Unlock()
	s := use(g, &g.semaphores, h)
	if s == nil {
		return 0
	}
	if !s.isTimeline() {
		g.violate("%v is not a timeline", s)
		return 0
	}
	for s.signals.Len() > 1 && g.done.covers(s.signals.At(1).after) {
		s.signals.Pop()
		g.seen.join(s.signals.At(0).after)
	}
	return s.signals.At(0).value
}
