package memory

import (
	"cmp"
	"slices"

	"example.com/vkframe/internal/lib/fault"
	"example.com/vkframe/internal/lib/policy"
)

// SetLimits replaces the limits of a heap. Memory already held stays.
func (a *Allocator) SetLimits(heap int, limits Limits) error {
	if a.closed() {
		return errClosed
	}
	if heap < 0 || heap >= len(a.info.Heaps) {
		return fault.Invalid("there is no heap %d: the device has %d", heap, len(a.info.Heaps))
	}
	a.budget.setLimits(heap, limits)
	return nil
}

// Watch calls notify whenever a heap changes level: just before an allocation
// crosses a threshold, and from [Allocator.NextFrame] for any other change. It may
// free memory, and may run on several goroutines at once. Calling stop ends the
// watch, though a call that is under way may still arrive.
func (a *Allocator) Watch(t Thresholds, notify func(Pressure)) (stop func(), err error) {
	t.Critical = cmp.Or(t.Critical, max(defaultThresholds.Critical, t.Moderate))
	t.Moderate = cmp.Or(t.Moderate, min(defaultThresholds.Moderate, t.Critical))
	t.Hysteresis = cmp.Or(t.Hysteresis, min(defaultThresholds.Hysteresis, t.Moderate/2))
	if ordered := 0 < t.Hysteresis && t.Hysteresis < t.Moderate && t.Moderate <= t.Critical; !ordered || notify == nil {
		return nil, fault.Invalid("Watch needs a function, and 0 < Hysteresis < Moderate <= Critical, not %+v", t)
	}
	if a.closed() {
		return nil, errClosed
	}
	b := &a.budget
	w := &watcher{Thresholds: t, notify: notify, levels: make([]PressureLevel, len(a.info.Heaps))}
	b.mu.Lock()
	defer b.mu.Unlock()
	b.watchers = append(b.watchers, w)
	return func() {
		b.mu.Lock()
		defer b.mu.Unlock()
		b.watchers = slices.DeleteFunc(b.watchers, func(other *watcher) bool { return other == w })
	}, nil
}

// notification is a change of level that a watcher has yet to hear of.
type notification struct {
	notify func(Pressure)
	Pressure
}

// notifyWatchers tells watchers of changes in level, counting extra bytes as used. It
// reports whether it told any.
func (a *Allocator) notifyWatchers(heap int, extra uint64) bool {
	changes := a.budget.levelChanges(heap, extra)
	a.deliver(changes)
	return len(changes) > 0
}

// deliver defers the calls, last first, so that all are made even if one panics.
func (a *Allocator) deliver(changes []notification) {
	for i := len(changes) - 1; i >= 0; i-- {
		n := changes[i]
		defer n.notify(n.Pressure)
		defer a.opts.Logger.Info("memory pressure", "heap", n.Heap, "level", n.Level, "usage", n.Usage, "budget", n.Budget.Budget)
	}
}

func (t *budgetTracker) levelChanges(heap int, extra uint64) (changes []notification) {
	t.mu.Lock()
	defer t.mu.Unlock()
	for _, w := range t.watchers {
		for i := range t.heaps {
			b := t.heaps[i].state()
			b.Usage += extra
			// Before an allocation only a rise counts, or a watcher that allocates
			// could make the level go up and down for ever.
			level := w.level(usedShare(b), w.levels[i])
			if heap == anyHeap && level != w.levels[i] || heap == i && level > w.levels[i] {
				w.levels[i] = level
				changes = append(changes, notification{w.notify, Pressure{Heap: i, Level: level, Budget: b}})
			}
		}
	}
	return changes
}

func usedShare(b Budget) float64 { return float64(b.Usage) / float64(max(b.Budget, 1)) }

// requestFailed puts a heap under pressure for a while, whatever its usage.
func (t *budgetTracker) requestFailed(heap int) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.heaps[heap].pressuredUntil = t.frame + failureFrames
}

// heapStates has a bit for each heap that is short of room, where plans work harder.
type heapStates struct{ pressured, overBudget uint16 }

func (t *budgetTracker) heapStates() (s heapStates) {
	t.mu.Lock()
	defer t.mu.Unlock()
	for i := range t.heaps {
		switch h, b := &t.heaps[i], t.heaps[i].state(); {
		case b.Usage > b.Budget:
			s.overBudget |= 1 << i
		case t.frame < h.pressuredUntil || usedShare(b) >= defaultThresholds.Moderate:
			s.pressured |= 1 << i
		}
	}
	return s
}

func (s heapStates) urgency(heap int) policy.Urgency {
	switch {
	case s.overBudget>>heap&1 != 0:
		return policy.OverBudget
	case s.pressured>>heap&1 != 0:
		return policy.Pressured
	}
	return policy.Relaxed
}
