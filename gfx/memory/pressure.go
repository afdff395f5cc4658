package memory

import (
	"cmp"
	"slices"

	"example.com/vkframe/internal/lib/fault"
)

// PressureLevel is how short of room a heap is.
type PressureLevel uint8

// The levels of pressure.
const (
	PressureNormal PressureLevel = iota
	PressureModerate
	PressureCritical
)

func (l PressureLevel) String() string { return nameOf(l, "normal", "moderate", "critical") }

// Pressure is a change in the level of a heap.
type Pressure struct {
	Heap  int
	Level PressureLevel
	// Budget's Usage includes the page that is about to be allocated, if any.
	Budget
}

// Thresholds are shares of a heap's budget. A zero field takes its default.
type Thresholds struct {
	Moderate float64 // 0.8
	Critical float64 // 0.9
	// Hysteresis is how far usage must fall below a threshold to leave its level.
	Hysteresis float64 // 0.05
}

var defaultThresholds = Thresholds{Moderate: 0.8, Critical: 0.9, Hysteresis: 0.05}

func (t Thresholds) level(used float64, was PressureLevel) PressureLevel {
	switch {
	case used >= t.Critical || was >= PressureCritical && used > t.Critical-t.Hysteresis:
		return PressureCritical
	case used >= t.Moderate || was >= PressureModerate && used > t.Moderate-t.Hysteresis:
		return PressureModerate
	}
	return PressureNormal
}

type watcher struct {
	Thresholds
	notify func(Pressure)
	levels []PressureLevel // by heap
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
	g := &a.gate
	w := &watcher{Thresholds: t, notify: notify, levels: make([]PressureLevel, len(a.info.Heaps))}
	g.mu.Lock()
	defer g.mu.Unlock()
	g.watchers = append(g.watchers, w)
	return func() {
		g.mu.Lock()
		defer g.mu.Unlock()
		g.watchers = slices.DeleteFunc(g.watchers, func(other *watcher) bool { return other == w })
	}, nil
}

// warn tells watchers of changes, counting extra bytes as used. It reports
// whether it told any.
func (g *gate) warn(heap int, extra uint64) bool {
	type news struct {
		notify func(Pressure)
		Pressure
	}
	var all []news
	g.mu.Lock()
	for _, w := range g.watchers {
		for i := range g.heaps {
			b := g.heaps[i].state()
			b.Usage += extra
			// Before an allocation only a rise counts. So a watcher that allocates
			// cannot bounce the level up and down for ever.
			level := w.level(share(b), w.levels[i])
			if heap == anyHeap && level != w.levels[i] || heap == i && level > w.levels[i] {
				w.levels[i] = level
				all = append(all, news{w.notify, Pressure{Heap: i, Level: level, Budget: b}})
			}
		}
	}
	g.mu.Unlock()
	for _, n := range all {
		g.a.opts.Logger.Info("memory pressure", "heap", n.Heap, "level", n.Level, "usage", n.Usage, "budget", n.Budget.Budget)
		n.notify(n.Pressure)
	}
	return len(all) > 0
}
