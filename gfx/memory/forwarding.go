package memory

import (
	"sync/atomic"

	"example.com/vkframe/gfx/offset"
)

// forwarding lets an allocation keep its value, and so its ID, when it migrates to another pool.
// The value still names the range that it was made in, which is never named again. Pool.mu
// guards the maps.
type forwarding struct {
	anyForwards atomic.Bool
	forwards    map[offset.Handle]Allocation // where those that were made here are now
	origins     map[offset.Handle]Allocation // what those that came here are called
}

// current returns the range that an allocation is in. No lock may be held.
func (al Allocation) current() Allocation {
	if p := al.pool; p != nil && p.anyForwards.Load() {
		return p.forward(al)
	}
	return al
}

func (p *Pool) forward(al Allocation) Allocation {
	p.mu.Lock()
	defer p.mu.Unlock()
	if to, migrated := p.forwards[al.handle]; migrated {
		return to
	}
	return al
}

// forwardTo records where an allocation has gone, or with the zero value that it was freed.
func (al Allocation) forwardTo(to Allocation) {
	p := al.pool
	p.mu.Lock()
	defer p.mu.Unlock()
	if delete(p.forwards, al.handle); to.pool != nil {
		if p.forwards == nil {
			p.forwards = map[offset.Handle]Allocation{}
		}
		p.forwards[al.handle] = to
	} else if len(p.forwards) == 0 {
		p.forwards = nil
	}
	p.anyForwards.Store(p.forwards != nil)
}

// forget follows the free of an allocation that had migrated to a range.
func (al Allocation) forget(at Allocation) {
	al.forwardTo(Allocation{})
	at.pool.mu.Lock()
	defer at.pool.mu.Unlock()
	at.pool.forgetOriginLocked(at.handle)
}

func (p *Pool) forgetOriginLocked(h offset.Handle) {
	if delete(p.origins, h); len(p.origins) == 0 {
		p.origins = nil
	}
}

// identityLocked returns the value by which callers know the allocation in a range.
func (p *Pool) identityLocked(h offset.Handle) Allocation {
	if origin, migrated := p.origins[h]; migrated {
		return origin
	}
	return Allocation{p, h}
}
