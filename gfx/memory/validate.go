package memory

import (
	"errors"
	"fmt"

	"example.com/vkframe/internal/lib/fault"
)

// Validate checks every allocation's alignment, bounds, overlap, memory type and
// guard, that none has outlived its page, and the allocator's own structures. It
// returns an [ErrCorrupt] for each fault.
func (a *Allocator) Validate() error {
	if a.closed() {
		return errClosed
	}
	var errs []error
	for p := range a.everyPool {
		errs = append(errs, p.validate()...)
	}
	return errors.Join(errs...)
}

func (p *Pool) validate() (errs []error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.dead.Load() {
		return nil
	}
	fail := func(format string, args ...any) {
		errs = append(errs, fault.New(ErrCorrupt, "pool %q: %w", p.name, fmt.Errorf(format, args...)))
	}
	if err := p.space.Validate(); err != nil {
		fail("%w", err)
		return errs // it is not safe to walk
	}
	var live, reserved, end uint64
	for _, r := range p.ranges() {
		region, at := r.Locate()
		t, name := p.tagOf(r.Handle), label(p.names.get(r.Handle))
		switch {
		case int(region) >= len(p.pages) || p.pages[region] == nil:
			fail("%s has outlived its page", name)
			continue
		case at+r.Size > p.pages[region].size:
			fail("%s ends outside its page", name)
			continue
		case at%max(t.align(), p.minAlign) != 0:
			fail("%s is misaligned at %d", name, at)
		case r.Offset < end:
			fail("%s overlaps the allocation before it", name)
		case !t.ghost() && t&tagOwned != 0 && !accepts(p.owned(r.Handle, t).needs(p.a.device).TypeBits, p.memoryType):
			fail("%s cannot live in memory type %d", name, p.memoryType)
		}
		end = r.Offset + r.Size
		if !t.ghost() {
			live += p.sizeOf(r, t)
			if err := p.checkGuard(r, t); err != nil {
				errs = append(errs, err)
			}
		}
	}
	for _, pg := range p.pages {
		if pg != nil {
			reserved += pg.size
		}
	}
	// Slots come and go during the walk.
	if t := p.tallied(); p.slots == nil && t.live != live || t.reserved != reserved {
		fail("%d live and %d reserved bytes were found, but %d and %d counted", live, reserved, t.live, t.reserved)
	}
	return errs
}
