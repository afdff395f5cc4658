package memory

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"example.com/vkframe/gfx/vk"
	"example.com/vkframe/internal/lib/arith"
	"example.com/vkframe/internal/lib/driver"
	"example.com/vkframe/internal/lib/fault"
)

// budgetTracker is the one check in front of vkAllocateMemory: every page is booked here
// first, so no path can miss a budget or a limit.
type budgetTracker struct {
	device    driver.Device
	info      *driver.Info
	hostLimit uint64

	mu       sync.Mutex // guards the rest
	released sync.Cond  // signals that pages has reached zero
	frame    uint64
	pages    uint32 // held or being allocated
	lastPage uint64
	heaps    []heap
	types    []peaks
	total    peaks
	host     peaks
	reports  []driver.HeapBudget // nil while the driver is filling it
	watchers []*watcher
	timeline timeline
}

// heap is the tracker's account of a memory heap.
type heap struct {
	peaks
	size, budget   uint64
	limits         Limits
	pending        uint64 // bytes that the driver is being asked for
	others         uint64 // the rest of the process's usage, as last reported
	freedSinceAsk  uint64 // bytes released since the driver was last asked for the budget
	pressuredUntil uint64 // the frame until which a failed request counts as pressure
	backoff        backoff
}

// peaks follows reserved bytes exactly, and live bytes once a frame.
type peaks struct{ reserved, peakReserved, peakLive uint64 }

func (p *peaks) add(size uint64) {
	p.reserved += size
	p.peakReserved = max(p.peakReserved, p.reserved)
}

// pageRequest asks the tracker for room for a page.
type pageRequest struct {
	memoryType             int // -1 for CPU memory
	size                   uint64
	withinBudget, critical bool
	// replacesLarger marks a page that lets compaction release more. If the heap is over its
	// budget already, that is the way back, so neither the budget nor the limits refuse it.
	replacesLarger bool
	// backOff refuses the page, without asking the driver, if it has lately refused one as small.
	backOff bool
}

const (
	anyHeap = -1
	// Without VK_EXT_memory_budget, this much of a heap is taken to be ours to use.
	assumedBudgetTenths = 8
	// A heap is under pressure for this many frames after a request has failed in it.
	failureFrames = 16
)

var (
	errTooManyPages = fault.New(ErrOutOfMemory, "the device's maxMemoryAllocationCount is reached")
	errPageTooLarge = fault.New(ErrOutOfMemory, "with its padding, it is above the device's maxMemoryAllocationSize")
	errBackingOff   = errors.New("the driver refused this lately, and was not asked again")
	errHeapFull     = fault.New(ErrOutOfMemory, "the heap is full")
	errHeapTooSmall = fault.New(ErrOutOfMemory, "the whole heap is too small")
	errCap          = fault.New(ErrOverBudget, "the heap's cap is reached")
	errReserve      = fault.New(ErrOverBudget, "only the reserve for critical requests is left")
	errBudget       = fault.New(ErrOverBudget, "the heap's budget is reached")
)

func (t *budgetTracker) init(device driver.Device, opts *Options) {
	info := device.Info()
	t.device, t.info, t.hostLimit, t.released.L = device, info, opts.HostLimit, &t.mu
	t.types = make([]peaks, len(info.Types))
	t.reports = make([]driver.HeapBudget, len(info.Heaps))
	for _, h := range info.Heaps {
		state := heap{size: h.Size, budget: h.Size / 10 * assumedBudgetTenths}
		if h.DeviceLocal {
			state.limits = opts.Limits
		}
		t.heaps = append(t.heaps, state)
	}
	t.mu.Lock()
	defer t.mu.Unlock()
	t.readBudgetsLocked()
}

func (h *heap) state() Budget {
	b := Budget{Size: h.size, Budget: h.budget, Usage: h.others + h.reserved + h.pending}
	if h.limits.Cap != 0 {
		b.Budget = min(b.Budget, h.others+min(h.limits.Cap, h.size))
	}
	return b
}

func (t *budgetTracker) heapOfLocked(memoryType int) *heap {
	return &t.heaps[t.info.Types[memoryType].Heap]
}

// admitLocked says why a page of device memory is not allowed now.
func (t *budgetTracker) admitLocked(want pageRequest) error {
	h := t.heapOfLocked(want.memoryType)
	ours, b := h.reserved+h.pending, h.state()
	switch {
	case t.pages >= t.info.Limits.MaxAllocationCount:
		return errTooManyPages
	case want.size > t.info.Limits.MaxAllocationSize:
		return errPageTooLarge
	case want.replacesLarger && b.Usage > b.Budget && arith.Within(ours, want.size, h.size):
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

// book sets aside room for a page, and returns its ID. Call confirm once the driver has answered.
func (t *budgetTracker) book(want pageRequest) (id uint64, err error) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if want.memoryType < 0 {
		if want.size > t.hostLimit-t.host.reserved {
			return 0, fault.New(ErrOverBudget, "Options.HostLimit allows %v of CPU memory", fault.Bytes(t.hostLimit))
		}
		t.host.add(want.size)
	} else {
		if err := t.admitLocked(want); err != nil {
			return 0, err
		}
		h := t.heapOfLocked(want.memoryType)
		if want.backOff && h.backoff.covers(want.size) {
			return 0, h.backoff.err
		}
		t.pages++
		h.pending += want.size
	}
	t.lastPage++
	return t.lastPage, nil
}

// confirm turns a booking of device memory into reserved bytes, or cancels it.
func (t *budgetTracker) confirm(want pageRequest, obtained bool) {
	t.mu.Lock()
	defer t.mu.Unlock()
	h := t.heapOfLocked(want.memoryType)
	h.pending -= want.size
	if !obtained {
		t.pages--
		return
	}
	if h.backoff.covers(want.size) {
		h.backoff = backoff{}
	}
	h.add(want.size)
	t.types[want.memoryType].add(want.size)
	t.total.add(want.size)
}

// release follows vkFreeMemory.
func (t *budgetTracker) release(memoryType int, size uint64) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if memoryType < 0 {
		t.host.reserved -= size
		return
	}
	h := t.heapOfLocked(memoryType)
	h.reserved -= size
	h.freedSinceAsk += size
	t.types[memoryType].reserved -= size
	t.total.reserved -= size
	for i := range t.heaps {
		if b := &t.heaps[i].backoff; b == &h.backoff || errors.Is(b.err, vk.ErrorTooManyObjects) {
			*b = backoff{}
		}
	}
	if t.pages--; t.pages == 0 {
		t.released.Broadcast()
	}
}

// driverRefused starts or lengthens a heap's back-off.
func (t *budgetTracker) driverRefused(heap int, size uint64, err error) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.heaps[heap].backoff.refused(size, fmt.Errorf("%w: %w", errBackingOff, err), t.frame)
}

// backoffDue reports whether a request should find out if the driver still refuses a heap.
func (t *budgetTracker) backoffDue(heap int) bool {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.heaps[heap].backoff.due(t.frame)
}

// waitForRelease waits for the pages that other goroutines are giving back.
func (t *budgetTracker) waitForRelease() {
	t.mu.Lock()
	defer t.mu.Unlock()
	for t.pages != 0 {
		t.released.Wait()
	}
}

// neverFits says why a page would be refused even if its heap were empty.
func (t *budgetTracker) neverFits(heap int, size uint64) error {
	t.mu.Lock()
	defer t.mu.Unlock()
	switch h := &t.heaps[heap]; {
	case size > t.info.Limits.MaxAllocationSize:
		return errPageTooLarge
	case size > h.size:
		return errHeapTooSmall
	case h.limits.Cap != 0 && size > h.limits.Cap:
		return errCap
	}
	return nil
}

// pagesToSpare reports whether maxMemoryAllocationCount leaves room for optional pages.
func (t *budgetTracker) pagesToSpare() bool {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.pages < t.info.Limits.MaxAllocationCount/4*3
}

// fits reports whether a new page would be within budget.
func (t *budgetTracker) fits(memoryType int, size uint64, critical bool) bool {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.admitLocked(pageRequest{memoryType: memoryType, size: size, withinBudget: true, critical: critical}) == nil
}

func (t *budgetTracker) state(heap int) Budget {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.heaps[heap].state()
}

func (t *budgetTracker) setLimits(heap int, limits Limits) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.heaps[heap].limits = limits
}

// readBudgetsLocked asks the driver for its budgets, if it has any, with the lock released.
func (t *budgetTracker) readBudgetsLocked() {
	reports := t.reports
	if !t.info.Features.MemoryBudget || reports == nil {
		return
	}
	t.reports = nil
	for i := range t.heaps {
		t.heaps[i].freedSinceAsk = 0
	}
	t.mu.Unlock()
	t.device.HeapBudgets(reports)
	t.mu.Lock()
	t.reports = reports
	for i, report := range reports {
		h := &t.heaps[i]
		budget, others := h.budget, h.others
		// Some drivers report a budget of zero, or one beyond the heap.
		h.budget = min(cmp.Or(report.Budget, h.size/10*assumedBudgetTenths), h.size)
		// The report may include pages that came or went during the call.
		ours := h.reserved + h.pending + h.freedSinceAsk
		h.others = min(report.Usage-min(report.Usage, ours), h.size)
		if h.budget > budget || h.others < others {
			h.backoff.wait = 0 // there may be room now
		}
	}
}

// nextFrame refreshes budgets and peaks, given the live bytes of each memory type. It
// reports whether there are watchers.
func (t *budgetTracker) nextFrame(frame uint64, live []atomic.Uint64) (watched bool) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.frame = max(t.frame, frame)
	t.readBudgetsLocked()
	var byHeap [maxTypes]uint64
	var total uint64
	for i, memoryType := range t.info.Types {
		bytes := live[i].Load()
		t.types[i].peakLive = max(t.types[i].peakLive, bytes)
		byHeap[memoryType.Heap] += bytes
		total += bytes
	}
	for i := range t.heaps {
		t.heaps[i].peakLive = max(t.heaps[i].peakLive, byHeap[i])
	}
	t.total.peakLive = max(t.total.peakLive, total)
	t.timeline.add(Sample{Frame: frame, Live: total, Reserved: t.total.reserved})
	return len(t.watchers) > 0
}

// timeline keeps samples of the allocator's whole life. When it is full it drops
// every other one, and samples half as often.
type timeline struct {
	samples []Sample
	halved  uint
}

const maxSamples = 512

func (t *timeline) add(s Sample) {
	if s.Frame&(1<<t.halved-1) != 0 {
		return
	}
	if t.samples == nil {
		t.samples = make([]Sample, 0, maxSamples)
	}
	s.Time = time.Now()
	if t.samples = append(t.samples, s); len(t.samples) == maxSamples {
		t.halved++
		t.samples = slices.DeleteFunc(t.samples, func(s Sample) bool { return s.Frame&(1<<t.halved-1) != 0 })
	}
}

type watcher struct {
	Thresholds
	notify func(Pressure)
	levels []PressureLevel // by heap
}
