package memory

import (
	"errors"
	"slices"

	"example.com/vkframe/gfx/vk"
	"example.com/vkframe/internal/fault"
)

// Allocate returns a range of memory, to which the caller binds what it likes.
func (a *Allocator) Allocate(r Request) (Allocation, error) {
	return a.allocate(&order{Request: &r})
}

func (a *Allocator) allocate(o *order) (Allocation, error) {
	if p := a.shortcut(o); p != nil {
		if al, ok := p.take(o); ok {
			return al, nil
		}
	}
	return a.search(o)
}

// shortcut returns the pool that search would try first, if the order is sound
// and ordinary and the pool exists.
func (a *Allocator) shortcut(o *order) *Pool {
	r := o.Request
	if a.detours.Load() != 0 || r.Size-1 >= a.opts.DedicatedAbove || r.Kind >= kinds || r.Intent >= intents ||
		r.ranked() || r.Dedicated || o.prefersAlone || o.requiresAlone || r.AllocateNext != nil || r.Priority != 0 ||
		r.ImageUsage&vk.ImageUsageTransientAttachment != 0 || r.Alignment&(r.Alignment-1)|r.Alignment>>40 != 0 {
		return nil
	}
	if p := r.Pool; p != nil {
		if p.admits(a, r) != nil {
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

// A class is the part of a request that chooses among the default pools of one
// memory type. Above its flags is the priority, where the device has them.
type class uint8

const (
	classMovable class = 1 << iota // apart, so that nothing keeps their pages from emptying
	classManaged                   // moved by other plans than the engine's
	classOptimal
	classPriorityShift = iota

	classes = (priorities + 1) << classPriorityShift

	// Up to this granularity, padding optimal images costs less than giving them
	// pages of their own.
	maxSharedGranularity = 4096
)

func (a *Allocator) classOf(o *order) class {
	var c class
	if o.Movable {
		c = classMovable
		if o.flags&tagManaged != 0 {
			c |= classManaged
		}
	}
	if o.Kind == KindImage && a.info.Limits.BufferImageGranularity > maxSharedGranularity {
		c |= classOptimal
	}
	if a.info.Features.MemoryPriority {
		c |= class(o.priority(o.Size > a.opts.DedicatedAbove)) << classPriorityShift
	}
	return c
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
		if err := p.admits(a, o.Request); err != nil {
			return Allocation{}, err
		}
		al, err := a.serve(p, o, o.WithinBudget)
		return al, a.explain(err, p, o)
	}
	k, err := a.candidates(o.Request)
	if err != nil {
		return Allocation{}, err
	}
	// Mapped memory is as well off in the next heap, so it spills before it goes
	// over budget. Device memory is better left to the driver's paging.
	if !o.WithinBudget && o.Intent != Device && k.count > 1 {
		if al, _, err := a.tryTypes(&k, o, true); !errors.Is(err, ErrOverBudget) {
			return al, a.explain(err, a.defaults[k.types[0]][a.classOf(o)].Load(), o)
		}
	}
	al, first, err := a.tryTypes(&k, o, o.WithinBudget)
	return al, a.explain(err, first, o)
}

// tryTypes serves an order from the first memory type that can. If none can, it
// returns the first pool tried. A budget's refusal outranks other failures,
// because lifting it might be enough.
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
		if first == nil {
			first, failure = p, err
		} else if errors.Is(err, ErrOverBudget) && !errors.Is(failure, ErrOverBudget) {
			failure = err
		}
	}
	return Allocation{}, first, failure
}

// explain adds the state of a pool's heap to a failure to find memory.
func (a *Allocator) explain(err error, p *Pool, o *order) error {
	if err == nil || !fault.Exhausted(err) {
		return err
	}
	e := &Error{Name: o.Name, Size: o.Size, Heap: p.heap, Budget: a.gate.budget(p.heap), Err: err}
	for _, q := range a.allPools() {
		if q == p || p.builtin && q.builtin && q.heap == p.heap {
			c := q.counters(true)
			e.Free += c.Reserved - c.Live
			e.LargestFree = max(e.LargestFree, c.LargestFree)
		}
	}
	a.gate.starved(p.heap)
	a.opts.Logger.Warn("allocation failed", "error", e)
	return e
}

// Rule sends the requests that it matches to a pool.
type Rule struct {
	// Match may be called from any goroutine.
	Match func(Request) bool
	Pool  *Pool
}

// SetRules replaces the rules. A request that names no pool goes to that of the
// first rule that matches it and can hold it, as if it had named that pool.
func (a *Allocator) SetRules(rules ...Rule) error {
	for i, rule := range rules {
		if rule.Match == nil || rule.Pool == nil || rule.Pool.a != a {
			return fault.Invalid("rule %d needs a Match function and a pool of this allocator", i)
		}
	}
	rules = slices.Clone(rules)
	a.rules.Store(&rules)
	a.setDetour(detourRules, len(rules) > 0)
	return nil
}

// route returns the custom pool of an order, or nil.
func (a *Allocator) route(o *order) *Pool {
	rules := a.rules.Load()
	if o.Pool != nil || rules == nil || o.AllocateNext != nil || o.unrouted {
		return o.Pool
	}
	for _, rule := range *rules {
		if rule.Match(*o.Request) && rule.Pool.refusal(o.Request) == "" {
			return rule.Pool
		}
	}
	return nil
}

// AllocateAll fills out with an allocation for each request, or makes none. A
// run of ordinary requests that share a pool takes its lock once.
func (a *Allocator) AllocateAll(out []Allocation, requests []Request) error {
	if len(out) != len(requests) {
		return fault.Invalid("there are %d requests and room for %d allocations", len(requests), len(out))
	}
	for done := 0; done < len(requests); {
		done += a.allocateRun(out[done:], requests[done:])
		if done == len(requests) {
			break
		}
		al, err := a.allocate(&order{Request: &requests[done]})
		if err != nil {
			_ = a.FreeAll(out[:done]) // fails only if the allocator was closed meanwhile
			clear(out[:done])
			return err
		}
		out[done] = al
		done++
	}
	return nil
}

// allocateRun serves requests while they fit in the pool of the first.
func (a *Allocator) allocateRun(out []Allocation, requests []Request) int {
	p := a.shortcut(&order{Request: &requests[0]})
	if p == nil {
		return 0
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	for i := range requests {
		o := order{Request: &requests[i]}
		if a.shortcut(&o) != p {
			return i
		}
		al, ok := p.place(&o, nil)
		if !ok {
			return i
		}
		out[i] = al
	}
	return len(requests)
}

// FreeAll frees every allocation that it can, and returns the errors of the rest.
// A run that shares a pool takes its lock once.
func (a *Allocator) FreeAll(allocations []Allocation) error {
	var errs []error
	for len(allocations) > 0 {
		allocations = allocations[allocations[0].pool.freeRun(allocations):]
		if len(allocations) > 0 {
			errs = append(errs, allocations[0].Free())
			allocations = allocations[1:]
		}
	}
	return errors.Join(errs...)
}

// Fits reports whether a request could be served now without exceeding a budget
// or a limit. It allocates nothing, and the driver may still refuse.
func (a *Allocator) Fits(r Request) bool {
	o := &order{Request: &r}
	if a.closed() || r.check(a.opts.MaxSize) != nil {
		return false
	}
	if p := a.route(o); p != nil {
		return p.admits(a, &r) == nil && (p.holds(o) || p.mayGrow(o) == nil && a.gate.fits(p, max(r.Size, p.pageSize), r.Critical))
	}
	k := rank(a.info, &r)
	return slices.ContainsFunc(k.list(), func(t uint8) bool {
		p, err := a.defaultPool(int(t), a.classOf(o))
		return err == nil && (!a.alone(p, o) && p.holds(o) || a.gate.fits(p, r.Size, r.Critical))
	})
}
