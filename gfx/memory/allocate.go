package memory

import (
	"errors"
	"slices"

	"example.com/vkframe/gfx/vk"
	"example.com/vkframe/internal/lib/fault"
)

// Allocate returns a range of memory, to which the caller binds what it likes.
func (a *Allocator) Allocate(r Request) (Allocation, error) { return a.allocateRange(&r) }

func (a *Allocator) allocate(o *order) (Allocation, error) {
	o.lane = a.lanes.of(&o.Request)
	if p := a.shortcut(o); p != nil {
		if al, ok := p.take(o); ok {
			return al, nil
		}
	}
	return a.search(o)
}

// sound reports whether a request's own fields are in order, and need no page of
// their own, and whether nothing is watching.
func (a *Allocator) sound(r *Request) bool {
	return a.detours.Load() == 0 && r.Size-1 < a.opts.DedicatedAbove && r.Kind < kinds && r.Intent < intents &&
		r.Alignment&(r.Alignment-1)|r.Alignment>>40 == 0
}

// shortcut returns the pool that search would try first, if the order is sound
// and ordinary and the pool exists.
func (a *Allocator) shortcut(o *order) *Pool {
	r := &o.Request
	if !a.sound(r) || r.ranked() || r.Dedicated || o.prefersAlone || o.requiresAlone || r.AllocateNext != nil ||
		r.Priority != 0 || r.ImageUsage&vk.ImageUsageTransientAttachment != 0 {
		return nil
	}
	if p := r.Pool; p != nil {
		if p.a != a || p.refusal(o) != "" {
			return nil
		}
		return p
	}
	for _, t := range a.rankings[r.Intent].list() {
		if accepts(r.TypeBits, int(t)) {
			return a.defaults[t][a.classOf(o)].Load()
		}
	}
	return nil
}

// search is the whole of allocation: it checks the order and tries each pool that
// could serve it.
func (a *Allocator) search(o *order) (Allocation, error) {
	if a.closed() {
		return Allocation{}, errClosed
	}
	if err := o.check(a.opts.MaxSize); err != nil {
		return Allocation{}, err
	}
	if p := a.route(o); p != nil {
		if err := p.admits(a, o); err != nil {
			return Allocation{}, err
		}
		al, err := a.serve(p, o, o.WithinBudget)
		return al, a.explain(err, p, o)
	}
	k, err := a.candidates(&o.Request)
	if err != nil {
		return Allocation{}, err
	}
	// What the CPU writes for the GPU is as well off in host memory, so it spills
	// before it goes over budget. The rest is better left to the driver's paging.
	w := wishOf(&o.Request, a.info.Features)
	if !o.WithinBudget && w.access != 0 && w.location == PreferDevice && k.count > 1 {
		if al, p, err := a.tryTypes(&k, o, true); !errors.Is(err, ErrOverBudget) {
			return al, a.explain(err, p, o)
		}
	}
	al, p, err := a.tryTypes(&k, o, o.WithinBudget)
	return al, a.explain(err, p, o)
}

// tryTypes serves an order from the first memory type that can. If none can, it
// returns the first failure and its pool. A budget's refusal outranks other
// failures, because lifting it might be enough.
func (a *Allocator) tryTypes(k *ranking, o *order, withinBudget bool) (Allocation, *Pool, error) {
	var first *Pool
	var failure error
	for _, t := range k.list() {
		p, err := a.defaultPool(int(t), a.classOf(o))
		if err != nil {
			return Allocation{}, first, err
		}
		al, err := a.serve(p, o, withinBudget)
		if err == nil || !fault.Exhausted(err) {
			return al, p, err
		}
		if first == nil || errors.Is(err, ErrOverBudget) && !errors.Is(failure, ErrOverBudget) {
			first, failure = p, err
		}
	}
	return Allocation{}, first, failure
}

// explain adds the state of a pool's heap to a failure to find memory.
func (a *Allocator) explain(err error, p *Pool, o *order) error {
	if err == nil || !fault.Exhausted(err) {
		return err
	}
	e := &Error{Name: o.Name, Size: o.Size, Heap: p.heap, Budget: a.gate.budget(p.heap), Retiring: a.retiring(), Err: err}
	for _, q := range a.allPools() {
		if q == p || p.builtin && q.builtin && q.heap == p.heap {
			free, largest := q.room()
			e.Free, e.LargestFree = e.Free+free, max(e.LargestFree, largest)
		}
	}
	a.gate.starved(p.heap)
	a.opts.Logger.Warn("allocation failed", "error", e)
	return e
}

// Fits reports whether a request could be served now without exceeding a budget
// or a limit, and without freeing anything first. As in Allocate, any memory type
// that the request allows will do. The driver may still refuse.
func (a *Allocator) Fits(r Request) bool {
	o := &order{Request: r}
	if a.closed() || r.check(a.opts.MaxSize) != nil {
		return false
	}
	if p := a.route(o); p != nil {
		return p.admits(a, o) == nil && a.fits(p, o)
	}
	k := rank(a.info, &r)
	return slices.ContainsFunc(k.list(), func(t uint8) bool {
		p, err := a.defaultPool(int(t), a.classOf(o))
		return err == nil && a.fits(p, o)
	})
}

func (a *Allocator) fits(p *Pool, o *order) bool {
	barred := p.mayGrow(o)
	if errors.Is(barred, ErrInvalid) {
		return false
	}
	return !o.needsOwnPage() && p.holds(o) || barred == nil && a.gate.fits(p, p.leastPage(o, a.alone(p, o)), o.Critical)
}
