package memory

import (
	"errors"

	"example.com/vkframe/internal/fault"
)

const (
	maxEvictions = 16 // for each memory type that a request tries
	// Evict may allocate, which may evict. This many calls at once end the descent.
	maxEvictDepth = 8
)

// serve finds room for an order in one pool, going down the steps that the
// package's overview lists until one works.
func (a *Allocator) serve(p *Pool, o *order, withinBudget bool) (Allocation, error) {
	l := ladder{p: p, o: o, withinBudget: withinBudget, alone: a.alone(p, o)}
	if l.inPlace() {
		return l.got, nil
	}
	if !l.alone || !p.builtin {
		if err := p.mayGrow(o); errors.Is(err, ErrInvalid) {
			return Allocation{}, err
		}
	}
	least := p.leastPage(o, l.alone)
	size := least
	if !l.alone {
		size = a.gate.afford(p, p.nextPage(least), least)
	}
	// A watcher may free enough to make the new page needless.
	if a.gate.warn(p.heap, size) && l.inPlace() || l.newPage(size) {
		return l.got, l.err
	}
	if a.trim(l.culprit()) && l.newPage(size) {
		return l.got, l.err
	}
	if l.collect() && (l.inPlace() || l.newPage(size)) {
		return l.got, l.err
	}
	for size > least {
		if size = max(size/2, least); l.newPage(size) {
			return l.got, l.err
		}
	}
	if l.anywhere() {
		return l.got, nil
	}
	// Spilling to another heap to stay within budget is no reason to evict.
	if withinBudget && !o.WithinBudget && errors.Is(l.err, ErrOverBudget) {
		return Allocation{}, l.err
	}
	for range maxEvictions {
		if !a.evict(p.heap, least) {
			break
		}
		if l.collect(); l.anywhere() {
			return l.got, nil
		}
		if a.trim(l.culprit()); l.newPage(least) {
			break
		}
	}
	return l.got, l.err
}

// ladder is the state of serve. Its steps report whether the search is over,
// through success or through a failure that more memory would not cure.
type ladder struct {
	p            *Pool
	o            *order
	withinBudget bool
	alone        bool

	got Allocation
	err error
}

func (l *ladder) take(p *Pool) bool {
	al, ok := p.take(l.o)
	if ok {
		l.got, l.err = al, nil
	}
	return ok
}

func (l *ladder) inPlace() bool { return !l.alone && l.take(l.p) }

// anywhere gives up the niceties: a wish to be alone, and the classes that keep
// default pools apart.
func (l *ladder) anywhere() bool {
	p := l.p
	if l.o.requiresAlone || l.o.AllocateNext != nil {
		return false
	}
	if l.take(p) || p.reopen() && l.take(p) {
		return true
	}
	if p.builtin {
		for _, q := range p.a.allPools() {
			if q != p && q.builtin && q.memoryType == p.memoryType && q.refusal(l.o.Request) == "" && l.take(q) {
				return true
			}
		}
	}
	return false
}

func (l *ladder) newPage(size uint64) bool {
	p, o := l.p, l.o
	// One goroutine grows the pool while the rest wait to use its page. The
	// pool's own lock stays free, since the driver can take milliseconds.
	p.growing.Lock()
	defer p.growing.Unlock()
	if l.inPlace() || !l.alone && p.reopen() && l.inPlace() {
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

// culprit returns the heap whose pages are worth giving back.
func (l *ladder) culprit() int {
	if errors.Is(l.err, errTooManyPages) {
		return anyHeap
	}
	return l.p.heap
}

// collect frees what the GPU has finished with, and the pages that this empties.
func (l *ladder) collect() bool {
	collect := l.p.a.collect.Load()
	if collect == nil {
		return false
	}
	(*collect)()
	l.p.a.trim(l.culprit())
	return true
}

func (a *Allocator) evict(heap int, size uint64) bool {
	if a.opts.Evict == nil {
		return false
	}
	defer a.gate.evicting.Add(-1)
	return a.gate.evicting.Add(1) <= maxEvictDepth && a.opts.Evict(heap, size)
}

// alone reports whether an order should get a page to itself.
func (a *Allocator) alone(p *Pool, o *order) bool {
	if o.requiresAlone || o.AllocateNext != nil {
		return true
	}
	return p.builtin && (o.Dedicated || o.prefersAlone || o.Size > a.opts.DedicatedAbove) && a.gate.plentiful()
}
