package memory

import (
	"cmp"

	"example.com/vkframe/internal/lib/arith"
	"example.com/vkframe/internal/lib/fault"
)

// Without VK_EXT_memory_budget, this much of a heap is taken to be ours to use.
const assumedBudgetTenths = 8

// Limits is the engine's own policy for a heap. Zero means none.
type Limits struct {
	// Cap is the most that the allocator will hold in the heap.
	Cap uint64
	// Reserve is the last part of the budget, which only a request with
	// [Policy].Critical may use. Other requests then never exceed the budget.
	Reserve uint64
}

// heap is the gate's account of a memory heap.
type heap struct {
	peaks
	size, budget uint64
	limits       Limits
	ordered      uint64 // bytes that the driver is being asked for
	others       uint64 // the rest of the process's usage, as last reported
	starvedUntil uint64 // the frame until which a failed request counts as pressure
}

func (h *heap) state() Budget {
	b := Budget{Size: h.size, Budget: h.budget, Usage: h.others + h.reserved + h.ordered}
	if h.limits.Cap != 0 {
		b.Budget = min(b.Budget, h.others+min(h.limits.Cap, h.size))
	}
	return b
}

var (
	errHeapFull     = fault.New(ErrOutOfMemory, "the heap is full")
	errHeapTooSmall = fault.New(ErrOutOfMemory, "the whole heap is too small")
	errCap          = fault.New(ErrOverBudget, "the heap's cap is reached")
	errReserve      = fault.New(ErrOverBudget, "only the reserve for critical requests is left")
	errBudget       = fault.New(ErrOverBudget, "the heap's budget is reached")
)

func (h *heap) admit(want pageOrder) error {
	ours, b := h.reserved+h.ordered, h.state()
	switch {
	case h.limits.Cap != 0 && !arith.Within(ours, want.size, h.limits.Cap):
		return errCap
	case h.limits.Reserve != 0 && !want.critical && !arith.Within(b.Usage+want.size, h.limits.Reserve, b.Budget):
		return errReserve
	case want.withinBudget && !arith.Within(b.Usage, want.size, b.Budget):
		return errBudget
	case !arith.Within(ours, want.size, h.size):
		return errHeapFull
	}
	return nil
}

// askDriver reads the budgets, if the driver has any. The gate is locked, so that
// the answer and our own account are of the same moment.
func (g *gate) askDriver() {
	if !g.a.info.Features.MemoryBudget {
		return
	}
	g.a.device.HeapBudgets(g.reports)
	for i, report := range g.reports {
		h := &g.heaps[i]
		// Some drivers report a budget of zero, or one beyond the heap.
		h.budget = min(cmp.Or(report.Budget, h.size/10*assumedBudgetTenths), h.size)
		h.others = min(report.Usage-min(report.Usage, h.reserved), h.size)
	}
}

// refresh is the gate's part of a frame. It is given the live bytes by type.
func (g *gate) refresh(live *[maxTypes]uint64) (now Sample, watched bool) {
	g.mu.Lock()
	defer g.mu.Unlock()
	g.askDriver()
	var byHeap [maxTypes]uint64
	var total uint64
	for i, t := range g.a.info.Types {
		g.types[i].peakLive = max(g.types[i].peakLive, live[i])
		byHeap[t.Heap] += live[i]
		total += live[i]
	}
	for i := range g.heaps {
		g.heaps[i].peakLive = max(g.heaps[i].peakLive, byHeap[i])
	}
	g.total.peakLive = max(g.total.peakLive, total)
	return Sample{Live: total, Reserved: g.total.reserved}, len(g.watchers) > 0
}

func (g *gate) budget(heap int) Budget {
	g.mu.Lock()
	defer g.mu.Unlock()
	return g.heaps[heap].state()
}

func (g *gate) starved(heap int) {
	g.mu.Lock()
	defer g.mu.Unlock()
	const memory = 16 // frames
	g.heaps[heap].starvedUntil = g.a.frame.Load() + memory
}

// pressed reports whether a heap is short of room, so that plans work harder.
func (g *gate) pressed(heap int) bool {
	g.mu.Lock()
	defer g.mu.Unlock()
	h := &g.heaps[heap]
	return g.a.frame.Load() < h.starvedUntil || share(h.state()) >= defaultThresholds.Moderate
}

func share(b Budget) float64 { return float64(b.Usage) / float64(max(b.Budget, 1)) }

// SetLimits replaces the limits of a heap. Memory already held stays.
func (a *Allocator) SetLimits(heap int, limits Limits) error {
	if a.closed() {
		return errClosed
	}
	if heap < 0 || heap >= len(a.info.Heaps) {
		return fault.Invalid("there is no heap %d: the device has %d", heap, len(a.info.Heaps))
	}
	a.gate.mu.Lock()
	defer a.gate.mu.Unlock()
	a.gate.heaps[heap].limits = limits
	return nil
}
