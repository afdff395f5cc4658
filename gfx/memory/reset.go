package memory

import (
	"errors"
	"slices"

	"example.com/vkframe/gfx/offset"
	"example.com/vkframe/internal/lib/fault"
)

// Reset frees every allocation in the pool, with the buffers and images made in
// them, and keeps the pages. It returns [ErrBusy] and changes nothing while a
// plan or a resource of package buffers holds any. Like [Allocation.Free], it
// reports an overwritten guard and frees all the same.
func (p *Pool) Reset() error { return p.empty(false) }

// Destroy is Reset, after which the pages go back and the pool is stale.
func (p *Pool) Destroy() error { return p.empty(true) }

func (p *Pool) empty(destroy bool) error {
	if p == nil || p.a == nil {
		return fault.Stale("the pool was never made")
	}
	p.mu.Lock()
	if err := p.mayEmpty(); err != nil {
		p.mu.Unlock()
		return err
	}
	var breaches []error
	for r := range p.space.All() {
		if err := p.inspect(r, p.tagOf(r.Handle)); err != nil {
			breaches = append(breaches, err)
		}
	}
	pages := p.vacate(destroy)
	p.mu.Unlock()
	p.a.gate.release(p, pages...)
	if destroy {
		p.a.unregister(p)
	}
	return errors.Join(breaches...)
}

func (p *Pool) mayEmpty() error {
	if p.dead.Load() {
		return p.gone()
	}
	for r := range p.space.All() {
		if p.tagOf(r.Handle)&(tagManaged|tagMoving) != 0 {
			return fault.New(ErrBusy, "pool %q holds %s, which is being moved or belongs to a resource: end the plan or release that first",
				p.name, label(p.names.get(r.Handle)))
		}
	}
	return nil
}

// shut is the pool's part of Close.
func (p *Pool) shut(leaks *leaks) error {
	p.mu.Lock()
	var errs []error
	for r := range p.space.All() {
		if t := p.tagOf(r.Handle); !t.ghost() {
			leaks.add(p.describe(r, t))
			errs = append(errs, p.checkGuard(r, t))
		}
	}
	pages := p.vacate(true)
	p.mu.Unlock()
	p.a.gate.release(p, pages...)
	return errors.Join(errs...)
}

// vacate frees every range, and returns the pages that are to go back.
func (p *Pool) vacate(destroy bool) (pages []*page) {
	if destroy {
		p.dead.Store(true)
	}
	for _, r := range slices.Collect(p.space.All()) {
		t := p.tagOf(r.Handle)
		if !t.ghost() {
			p.forget(r, t)
		}
		if pg := p.remove(r, t); pg != nil {
			pages = append(pages, pg)
		}
	}
	for region, pg := range p.pages {
		if pg != nil && destroy {
			pages = append(pages, p.detach(offset.Region(region)))
		}
	}
	return pages
}
