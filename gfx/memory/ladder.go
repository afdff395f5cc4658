package memory

import (
	"errors"

	"example.com/vkframe/gfx/vk"
	"example.com/vkframe/internal/lib/fault"
	"example.com/vkframe/internal/lib/stack"
)

const maxEvictions = 16 // for each memory type that a request tries

// serve finds room for an order in one pool, going down the steps that the
// package's overview lists until one works.
func (a *Allocator) serve(p *Pool, o *order, withinBudget bool) (Allocation, error) {
	l := ladder{p: p, withinBudget: withinBudget, alone: a.alone(p, o)}
	if l.inPlace(o) {
		return l.got, nil
	}
	barred := p.mayGrow(o)
	if errors.Is(barred, ErrInvalid) {
		return Allocation{}, barred
	}
	least := p.leastPage(o, l.alone)
	// Nothing is given up for a page that no amount of freeing would admit.
	if l.err = a.gate.hopeless(p, least); l.err != nil {
		l.anywhere(o)
		return l.got, l.err
	}
	size := least
	if !l.alone {
		size = a.gate.afford(p, p.nextPage(least), least)
	}
	// A watcher may free enough to make the new page needless.
	if barred == nil && a.gate.warn(p.heap, size) && l.inPlace(o) || l.newPage(o, size) {
		return l.got, l.err
	}
	if l.trim() && l.newPage(o, size) {
		return l.got, l.err
	}
	if a.collectFinished(p.heap) && l.retry(o, size) {
		return l.got, l.err
	}
	for size > least {
		if size = max(size/2, least); l.newPage(o, size) {
			return l.got, l.err
		}
	}
	if l.anywhere(o) {
		return l.got, nil
	}
	// Neither a pool's own limit nor a spill to another heap is a reason to evict.
	if p.mayGrow(o) != nil || withinBudget && !o.WithinBudget && errors.Is(l.err, ErrOverBudget) {
		return Allocation{}, l.err
	}
	// Only what Evict has just released counts as on its way. An engine that streams
	// always has something retiring, perhaps in another heap.
	var onItsWay uint64
	for range maxEvictions {
		before := a.retiring()
		if !a.evict(p.heap, least) {
			break
		}
		onItsWay += max(a.retiring(), before) - before
		if a.collectFinished(p.heap); l.anywhere(o) || l.retry(o, least) || min(onItsWay, a.retiring()) >= least {
			break
		}
	}
	return l.got, l.err
}

// ladder is the state of serve. Its steps report whether the search is over,
// through success or through a failure that more memory would not cure. The order is
// kept apart, because as a field it would escape to the heap with the error.
type ladder struct {
	p            *Pool
	withinBudget bool
	alone        bool

	got Allocation
	err error
}

func (l *ladder) take(p *Pool, o *order) bool {
	al, ok := p.take(o)
	if ok {
		l.got, l.err = al, nil
	}
	return ok
}

func (l *ladder) inPlace(o *order) bool { return !l.alone && l.take(l.p, o) }

// anywhere gives up the niceties: a wish to be alone, and the classes that keep
// default pools apart.
func (l *ladder) anywhere(o *order) bool {
	p := l.p
	if o.needsOwnPage() {
		return false
	}
	if l.take(p, o) || p.reopen() && l.take(p, o) {
		return true
	}
	if p.builtin {
		for _, q := range p.a.allPools() {
			if q != p && q.builtin && q.memoryType == p.memoryType && q.refusal(o) == "" && l.take(q, o) {
				return true
			}
		}
	}
	return false
}

func (l *ladder) newPage(o *order, size uint64) bool {
	p := l.p
	// One goroutine grows the pool while the rest wait to use its page. The
	// pool's own lock stays free, since the driver can take milliseconds.
	p.growing.Lock()
	defer p.growing.Unlock()
	if l.inPlace(o) || !l.alone && p.reopen() && l.inPlace(o) {
		return true
	}
	if l.err = p.mayGrow(o); l.err != nil {
		return !fault.Exhausted(l.err)
	}
	want := pageOrder{size: size, withinBudget: l.withinBudget, critical: o.Critical}
	// What a critical request takes from the reserve is for itself alone.
	if l.alone || o.Critical && p.builtin && !p.a.gate.fits(p, size, false) {
		want.size, want.tenant = p.leastPage(o, true), o
	}
	page, err := p.a.gate.obtain(p, want)
	if err == nil {
		l.got, err = p.adopt(page, o)
	}
	l.err = err
	return !fault.Exhausted(err)
}

// retry follows a step that may have freed something.
func (l *ladder) retry(o *order, size uint64) bool {
	if l.inPlace(o) {
		return true
	}
	l.trim()
	return l.newPage(o, size)
}

// trim gives back the empty pages that stand in the way.
func (l *ladder) trim() (freed bool) {
	if errors.Is(l.err, errTooManyPages) || errors.Is(l.err, vk.ErrorTooManyObjects) {
		return l.p.a.trim(anyHeap)
	}
	return l.p.a.trim(l.p.heap)
}

// collectFinished frees what the GPU has finished with, if anyone knows what that is.
func (a *Allocator) collectFinished(heap int) bool {
	collect := a.collect.Load()
	if collect != nil {
		collect.finished(heap)
	}
	return collect != nil
}

func (a *Allocator) retiring() uint64 {
	if collect := a.collect.Load(); collect != nil {
		return collect.retiring()
	}
	return 0
}

// evict calls the engine, unless it is the engine's Evict that is allocating.
func (a *Allocator) evict(heap int, size uint64) bool {
	return a.opts.Evict != nil && !stack.Reentered() && a.opts.Evict(heap, size)
}

// alone reports whether an order should get a page to itself. Lazy memory is
// committed a whole page at a time, so sharing one would defeat it.
func (a *Allocator) alone(p *Pool, o *order) bool {
	wish := o.Dedicated || o.prefersAlone || o.Size > a.opts.DedicatedAbove || p.flags&vk.MemoryPropertyLazilyAllocated != 0
	return o.needsOwnPage() || p.builtin && wish && a.gate.plentiful()
}
