package memory

import (
	"cmp"
	"errors"
	"log/slog"
	"sync/atomic"

	"example.com/vkframe/gfx/offset"
	"example.com/vkframe/gfx/vk"
	"example.com/vkframe/internal/lib/driver"
	"example.com/vkframe/internal/lib/fault"
	"example.com/vkframe/internal/lib/stack"
	"example.com/vkframe/internal/lib/unexported"
)

// New returns an allocator for the engine's device. The host needs no queue.
func New(host vk.Host, opts Options) (*Allocator, error) {
	device, err := driver.Connect(host)
	if err != nil {
		return nil, fault.Invalid("%w", err)
	}
	info := device.Info()
	opts.IdleFrames = cmp.Or(opts.IdleFrames, defaultIdleFrames)
	opts.MaxSize = min(cmp.Or(opts.MaxSize, offset.MaxSize), offset.MaxSize, info.Limits.MaxAllocationSize)
	dedicatedTargetsAbove := cmp.Or(opts.DedicatedAbove, defaultDedicatedTargetsAbove)
	opts.DedicatedAbove = min(cmp.Or(opts.DedicatedAbove, defaultDedicatedAbove), opts.MaxSize)
	opts.HostLimit = cmp.Or(opts.HostLimit, defaultHostLimit)
	opts.Logger = cmp.Or(opts.Logger, slog.New(slog.DiscardHandler))
	if opts.IdleFrames < 0 || opts.MinSize > min(opts.MaxSize, maxMinSize) {
		return nil, fault.Invalid("Options.IdleFrames is negative, or MinSize is above MaxSize or 1 GiB")
	}

	a := &Allocator{
		device: device, info: info, opts: opts, dedicatedTargetsAbove: dedicatedTargetsAbove,
		defaults: make([][classes]atomic.Pointer[Pool], len(info.Types)),
		retired:  make([]Counters, len(info.Types)),
		callsEnd: make(chan struct{}, 1), closeEnd: make(chan struct{}),
	}
	a.private = unexported.New(managed{a})
	for intent := range a.rankings {
		a.rankings[intent] = rank(info, &Request{Intent: Intent(intent)})
	}
	a.initFastRoutes()
	a.videoHeap = a.findVideoHeap()
	a.budget.init(device, &opts)
	a.registry.Store(new([]*Pool))
	a.defaultPools.Store(new([]*Pool))
	a.host = newPool(a, -1)
	a.SetDebug(opts.Debug)
	return a, nil
}

// NextFrame does the allocator's upkeep: it refreshes budgets, gives back pages
// that have been idle, and reports changes in pressure. Package gfx calls it for
// you. It takes no longer with more allocations, or with more idle pools.
func (a *Allocator) NextFrame() {
	if a.enter() != nil {
		return
	}
	defer a.leave()
	frame := a.frame.Add(1)
	a.shards.nextFrame(frame)
	var idle []*page
	a.takeWork(upkeepList, func(p *Pool) (again bool) {
		idle, again = p.upkeep(frame, idle)
		return again
	})
	freePages(idle...)

	// The callbacks come last, and are deferred so that each runs even if another panics.
	if a.budget.nextFrame(frame, a.live[:]) {
		defer a.notifyWatchers(anyHeap, 0)
	}
	if rec := a.recorder.Load(); rec != nil {
		defer rec.EndFrame()
	}
	logPages(pageReleased, idle...)
}

// Trim gives every empty page back to the driver now, except those that a pool's
// MinPages keeps.
func (a *Allocator) Trim() { a.trim(anyHeap) }

// Close frees all memory, and destroys the buffers and images made in it. The GPU
// must have finished with them. Allocations that were still live are reported as
// an [ErrLeak], grouped by the line that made them if [Debug].Track was on.
//
// Close first waits for the calls that other goroutines are making, another Close
// included. From one of the allocator's callbacks it returns [ErrBusy] and does nothing.
// The allocator of a gfx.Context is closed with that, and returns [ErrInvalid] here.
// After any other result the device may be destroyed.
func (a *Allocator) Close() error {
	if a.collector.Load() != nil && !a.closed() {
		return fault.Invalid("this allocator belongs to a gfx.Context, which still uses its memory: close that instead")
	}
	if err := a.checkClose(); err != nil {
		return err
	}
	return a.close()
}

// checkClose refuses a Close that might wait for the very call that it was made from.
func (a *Allocator) checkClose() error {
	if a.calls.Load() != 0 && stack.InCallback("gfx/memory") {
		return fault.New(ErrBusy, "Close was called from a callback, and would wait for the call that runs it: close after that returns")
	}
	return nil
}

func (a *Allocator) close() error {
	a.mu.Lock()
	already := a.closed()
	a.setModesLocked(modeClosed, modeClosed)
	a.mu.Unlock()
	if already {
		<-a.closeEnd
		return errClosed
	}
	for a.calls.Load() != 0 {
		<-a.callsEnd
	}

	var leaks leaks
	var errs []error
	var all []*page
	for _, p := range a.poolsAndHost() {
		p.mu.Lock()
		for r := range p.space.All() {
			if t := p.tagOfLocked(r.Handle); !t.placeholder() {
				leaks.add(p.describeLocked(r, t))
			}
		}
		pages, err := p.freeAllLocked(true)
		p.mu.Unlock()
		all, errs = append(all, pages...), append(errs, err)
	}
	freePages(all...)
	a.budget.waitForRelease()
	close(a.closeEnd)
	logPages(pageReleased, all...)
	return errors.Join(append(errs, leaks.report())...)
}
