package memory

import (
	"errors"
	"slices"

	"example.com/vkframe/gfx/vk"
	"example.com/vkframe/internal/lib/stack"
)

// allocateSlow can serve any request: it checks it, and tries each pool that suits it. If
// it fails, or a callback panics, it destroys a resource that the allocation was to own.
func (a *Allocator) allocateSlow(q allocRequest) (Allocation, error) {
	defer func() {
		if q.tags&tagOwned != 0 && !q.placed {
			q.object.destroy(a.device)
		}
	}()
	if err := a.enter(); err != nil {
		return Allocation{}, err
	}
	defer a.leave()
	if err := q.check(a.opts.MaxSize); err != nil {
		return Allocation{}, err
	}
	if p := a.customPool(q); p != nil {
		if err := a.checkPool(p, q); err != nil {
			return Allocation{}, err
		}
		al, err := p.allocateOrGrow(q, q.WithinBudget)
		if errors.Is(err, errBackingOff) {
			al, err = p.askDriverAnyway(q, q.WithinBudget)
		}
		return al, a.explain(err, p, q.Request)
	}
	k, err := a.memoryTypes(q.Request)
	if err != nil {
		return Allocation{}, err
	}
	// What the CPU writes for the GPU works as well from host memory, so it spills there
	// before it goes over budget. The rest is better left to the driver's paging.
	if w := preferencesOf(q.Request, a.info.Features); !q.WithinBudget && w.access != 0 && w.location == PreferDevice && k.count > 1 {
		if al, p, err := a.tryTypes(&k, q, true); !errors.Is(err, ErrOverBudget) {
			return al, a.explain(err, p, q.Request)
		}
	}
	al, p, err := a.tryTypes(&k, q, q.WithinBudget)
	return al, a.explain(err, p, q.Request)
}

// tryTypes serves a request from the first memory type that can. If none can, it returns
// the first failure and its pool. It prefers to return ErrOverBudget, because lifting the
// budget might be enough.
func (a *Allocator) tryTypes(k *ranking, q allocRequest, withinBudget bool) (Allocation, *Pool, error) {
	var first *Pool
	var failure error
	notAsked := make([]*Pool, 0, maxTypes)
	for _, t := range k.list() {
		al, p, err := a.tryType(int(t), q, withinBudget)
		if err == nil || !exhausted(err) {
			return al, p, err
		}
		if first == nil {
			a.noteMiss(p.heap, q)
		}
		if first == nil || errors.Is(err, ErrOverBudget) && !errors.Is(failure, ErrOverBudget) {
			first, failure = p, err
		}
		if errors.Is(err, errBackingOff) {
			notAsked = append(notAsked, p)
		}
	}
	for _, p := range notAsked {
		al, err := p.askDriverAnyway(q, withinBudget)
		if err == nil || !exhausted(err) {
			return al, p, err
		}
		if p == first {
			failure = err
		}
	}
	return Allocation{}, first, failure
}

// tryType serves a request from a default pool of one memory type. Once a page could not be
// mapped, what needs no mapping goes to a pool that keeps such pages.
func (a *Allocator) tryType(memoryType int, q allocRequest, withinBudget bool) (Allocation, *Pool, error) {
	c := a.classOf(q.Request, q.tags)
	if a.defaults[memoryType][c|classUnmapped].Load() != nil && !q.needsMapping() {
		c |= classUnmapped
	}
	for ; ; c |= classUnmapped {
		p, err := a.defaultPool(memoryType, c)
		if err != nil {
			return Allocation{}, nil, err
		}
		if al, err := p.allocateOrGrow(q, withinBudget); !p.onlyMappingFailed(q, err) {
			return al, p, err
		}
	}
}

// onlyMappingFailed reports whether a request to a default pool failed for a mapping that
// it does not need.
func (p *Pool) onlyMappingFailed(q allocRequest, err error) bool {
	_, failed := err.(mapError) //nolint:errorlint // it is not wrapped yet
	return failed && p.isDefault && !q.needsMapping() && exhausted(err)
}

// explain adds the state of a pool's heap to a failure to find memory.
func (a *Allocator) explain(err error, p *Pool, r *Request) error {
	if err == nil || !exhausted(err) {
		return err
	}
	e := &Error{Name: r.Name, Size: r.Size, Heap: p.heap, Budget: a.budget.state(p.heap), Retiring: a.retiring(), Err: err}
	usable := []*Pool{p}
	if p.isDefault {
		usable = *a.defaultPools.Load()
	}
	e.packed = true
	for _, other := range usable {
		if other.heap == p.heap {
			free, largest := other.freeBytes()
			e.Free, e.LargestFree = e.Free+free, max(e.LargestFree, largest)
			e.packed = e.packed && (free == 0 || other.packed())
		}
	}
	e.packed = e.packed && e.Free >= e.Size
	a.budget.requestFailed(p.heap)
	a.opts.Logger.Warn("allocation failed", "error", e)
	return e
}

const maxEvictions = 16 // for each memory type that a request tries

// allocateOrGrow finds room for a request in one pool.
func (p *Pool) allocateOrGrow(q allocRequest, withinBudget bool) (Allocation, error) {
	f := fallback{p: p, withinBudget: withinBudget, dedicated: p.getsOwnPage(q)}
	if f.inPool(q) {
		return f.got, nil
	}
	if err := p.checkSize(q); err != nil {
		return Allocation{}, err
	}
	f.makeRoom(q)
	if f.refusal != nil {
		p.a.budget.driverRefused(p.heap, f.refusedSize, f.refusal)
	}
	return f.got, f.err
}

// askDriverAnyway is the last step before a request fails, if a back-off kept it from the driver.
func (p *Pool) askDriverAnyway(q allocRequest, withinBudget bool) (Allocation, error) {
	f := fallback{p: p, withinBudget: withinBudget, dedicated: p.getsOwnPage(q), probe: true}
	f.inNewPage(q, p.leastPageSize(q, f.dedicated))
	return f.got, f.err
}

// makeRoom takes the steps that the package's overview lists, in order, until one works.
func (f *fallback) makeRoom(q allocRequest) {
	p, a := f.p, f.p.a
	least := p.leastPageSize(q, f.dedicated)
	// If the page would not fit in an empty heap, freeing memory cannot help.
	if f.err = a.budget.neverFits(p.heap, least); f.err != nil {
		f.inAnyPool(q)
		return
	}
	due := a.budget.backoffDue(p.heap)
	f.probe = due
	size, stride := least, p.strideOf(q, least)
	if !f.dedicated {
		size = p.shrinkToBudget(p.nextPageSize(least, stride), least, stride)
	}
	// A watcher may free enough to make the new page needless.
	if !p.atMaxPages() && a.notifyWatchers(p.heap, size) && f.inPool(q) || f.inNewPage(q, size) {
		return
	}
	if a.trim(f.shortHeap()) && f.inNewPage(q, size) {
		return
	}
	if a.collect(f.shortHeap()) && f.retry(q, size) {
		return
	}
	for size > least {
		size = p.halvePage(size, least, stride)
		if f.probe = due && size == least; f.inNewPage(q, size) {
			return
		}
	}
	if f.inAnyPool(q) {
		return
	}
	// Neither a pool's own limit nor a spill to another heap is a reason to evict.
	if spills := f.withinBudget && !q.WithinBudget && errors.Is(f.err, ErrOverBudget); !spills && !p.atMaxPages() {
		f.evict(q, least)
	}
}

// fallback is the state of allocateOrGrow. Each step reports whether the search is over,
// through success or through a failure that more memory would not cure. The request is
// not a field, because it would then escape to the Go heap with the error.
type fallback struct {
	p            *Pool
	withinBudget bool
	dedicated    bool
	// probe lets the next page reach the driver in spite of a back-off. When one is due, a
	// request probes with the largest page and the smallest.
	probe bool

	got Allocation
	err error
	// The last page that the driver refused, unless it has since granted one as large.
	refusedSize uint64
	refusal     error
}

func (f *fallback) in(p *Pool, q allocRequest) bool {
	al, ok := p.allocate(q)
	if ok {
		f.got, f.err = al, nil
	}
	return ok
}

func (f *fallback) inPool(q allocRequest) bool { return !f.dedicated && f.in(f.p, q) }

// inAnyPool takes any free range of the memory type: in a shared page though a dedicated one
// was preferred, in a page that is being evacuated, or in another default pool.
func (f *fallback) inAnyPool(q allocRequest) bool {
	p := f.p
	if q.needsOwnPage() {
		return false
	}
	if f.in(p, q) {
		return true
	}
	p.mu.Lock()
	reopened := p.reopenPageLocked(q.Request)
	p.mu.Unlock()
	if reopened && f.in(p, q) {
		return true
	}
	if p.isDefault {
		for _, other := range *p.a.defaultPools.Load() {
			if other != p && other.memoryType == p.memoryType && other.rejects(q) == "" && f.in(other, q) {
				return true
			}
		}
	}
	return false
}

func (f *fallback) inNewPage(q allocRequest, size uint64) bool {
	p := f.p
	want := pageRequest{size: size, withinBudget: f.withinBudget, critical: q.Critical}
	// The driver may refuse an engine's chain for reasons that say nothing about the heap.
	plain := q.AllocateNext == nil && p.next == nil
	want.backOff, f.probe = plain && !f.probe, false
	// What a critical request takes from the reserve is for itself alone.
	dedicated := f.dedicated || q.Critical && p.isDefault && !p.a.budget.fits(p.memoryType, size, false)
	if dedicated {
		want.size = p.leastPageSize(q, true)
	}
	f.got, f.err = p.grow(q, want, !f.dedicated, dedicated)
	if _, refused := f.err.(allocateError); refused && plain && exhausted(f.err) { //nolint:errorlint // it is not wrapped yet
		f.refusedSize, f.refusal = want.size, f.err
	} else if f.err == nil && want.size >= f.refusedSize {
		f.refusal = nil
	}
	return f.err == nil || !exhausted(f.err) || p.onlyMappingFailed(q, f.err)
}

// retry follows a step that may have freed something.
func (f *fallback) retry(q allocRequest, size uint64) bool {
	if f.inPool(q) {
		return true
	}
	f.p.a.trim(f.shortHeap())
	return f.inNewPage(q, size)
}

// shortHeap returns the heap in which freeing would help. That is any heap if the last
// failure was for the number of allocations.
func (f *fallback) shortHeap() int {
	if errors.Is(f.err, errTooManyPages) || errors.Is(f.err, vk.ErrorTooManyObjects) {
		return anyHeap
	}
	return f.p.heap
}

// evict asks the engine to free memory until the request is served, or until enough is
// waiting for the GPU. It counts only what Evict has just released, because an engine that
// streams always has something waiting, perhaps in another heap.
func (f *fallback) evict(q allocRequest, size uint64) {
	a := f.p.a
	var released uint64
	for range maxEvictions {
		before := a.retiring()
		if !a.callEvict(f.p.heap, size) {
			return
		}
		released += max(a.retiring(), before) - before
		f.probe = true // Evict may have freed memory that is not this allocator's
		if a.collect(f.shortHeap()); f.inAnyPool(q) || f.retry(q, size) || min(released, a.retiring()) >= size {
			return
		}
	}
}

// callEvict calls Options.Evict, unless this goroutine is in it already. That is documented,
// and prevents endless recursion. Evict takes no context, so only the goroutine's identity
// can tell its own requests from those of other goroutines, which must still evict.
func (a *Allocator) callEvict(heap int, size uint64) bool {
	if a.opts.Evict == nil {
		return false
	}
	self := stack.Goroutine()
	a.mu.Lock()
	nested := slices.Contains(a.evicting, self)
	if !nested {
		a.evicting = append(a.evicting, self)
	}
	a.mu.Unlock()
	if nested {
		return false
	}
	defer func() {
		a.mu.Lock()
		defer a.mu.Unlock()
		a.evicting = slices.DeleteFunc(a.evicting, func(id uint64) bool { return id == self })
	}()
	return a.opts.Evict(heap, size)
}

// collect frees what the GPU has finished with. It reports false if there is no collector.
func (a *Allocator) collect(heap int) bool {
	c := a.collector.Load()
	if c != nil {
		c.collect(heap)
	}
	return c != nil
}

func (a *Allocator) retiring() uint64 {
	if c := a.collector.Load(); c != nil {
		return c.retiring()
	}
	return 0
}
