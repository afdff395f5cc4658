package memory

import (
	"cmp"

	"example.com/vkframe/gfx/offset"
)

// shape returns the range that a request needs in this pool.
func (p *Pool) shape(r *Request) (size, align uint64) {
	size, align = max(r.Size, p.minSize), max(r.Alignment, p.minAlign)
	if p.guards() {
		size = min(size+guardSize, max(size, cmp.Or(p.pageSize, p.a.opts.MaxSize)))
	}
	// Padding the optimal images at both ends spares looking at neighbours. What
	// is of unknown kind may be one, or in a pool of them may not be.
	if r.Kind == KindUnknown || r.Kind == KindImage && p.kind != KindImage {
		size, align = (size+p.granule-1)&-p.granule, max(align, p.granule)
	}
	return size, align
}

// take serves an order from the pages that the pool has.
func (p *Pool) take(o *order) (Allocation, bool) {
	if p.slots != nil && p.a.unobserved() && o.bare() {
		return p.takeSlot(o)
	}
	history := p.a.newHistory()
	if !p.mu.TryLock() {
		p.queueUp(&o.Request)
	}
	al, ok := p.place(o, history)
	p.mu.Unlock()
	return al, ok
}

// bare reports whether the order has nothing to keep beyond its range.
func (o *order) bare() bool {
	return o.object.handle|o.UserData|uint64(len(o.Name))|uint64(o.BufferUsage)|uint64(o.ImageUsage) == 0
}

func (o *order) fit() offset.Fit {
	if o.Tight {
		return offset.Tightest
	}
	return offset.Fastest
}

func (o *order) tag(size, align uint64, history *history) tag {
	t := makeTag(align, o.Kind) | o.flags
	if o.Movable {
		t |= tagMovable
	}
	if size != o.Size {
		t |= tagPadded
	}
	if !o.bare() || history != nil {
		t |= tagNoted
	}
	return t
}

// place is take for a caller that holds the lock.
func (p *Pool) place(o *order, history *history) (Allocation, bool) {
	size, align := p.shape(&o.Request)
	t := o.tag(size, align, history)
	var r offset.Range
	var ok bool
	if p.algorithm == TLSF {
		r, ok = p.tlsf.Place(size, align, o.fit(), uint16(t))
	} else if !p.dead.Load() {
		r, ok = p.space.Place(size, align, o.fit(), uint16(t))
	}
	if !ok {
		return Allocation{}, false
	}
	return p.enter(r, t, o, history), true
}

func (p *Pool) occupy(region offset.Region, o *order, history *history) (Allocation, bool) {
	t := o.tag(o.Size, max(o.Alignment, 1), history)
	r, err := p.space.Occupy(region, uint16(t))
	if err != nil {
		return Allocation{}, false
	}
	return p.enter(r, t, o, history), true
}

// enter makes a new range an allocation.
func (p *Pool) enter(r offset.Range, t tag, o *order, history *history) Allocation {
	if p.slots == nil {
		p.tally.allocated(o.Size)
	}
	if o.Movable {
		p.moverOf(o.flags).present = true
	}
	if t&tagColumns != 0 || p.recorder != nil {
		p.annotate(r, t, o, history)
	}
	return Allocation{p, r.Handle}
}

// holds reports whether the pool's pages have room for an order.
func (p *Pool) holds(o *order) bool {
	size, align := p.shape(&o.Request)
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.slots != nil {
		return size <= p.slots.Stats().LargestFree // a trial would show in the counters
	}
	r, ok := p.space.Place(size, align, offset.Fastest, 0)
	return ok && p.space.Free(r.Handle) == nil
}

// lookup finds an allocation. The caller holds the lock.
func (p *Pool) lookup(h offset.Handle) (r offset.Range, t tag, ok bool) {
	var raw uint16
	if p.algorithm == TLSF {
		r, ok = p.tlsf.Lookup(h)
		raw, _ = p.tlsf.Tag(h)
	} else {
		r, ok = p.space.Lookup(h)
		raw, _ = p.space.Tag(h)
	}
	return r, tag(raw), ok && !tag(raw).ghost()
}

func (p *Pool) tagOf(h offset.Handle) tag {
	raw, _ := p.space.Tag(h)
	return tag(raw)
}

func (p *Pool) setTag(h offset.Handle, t tag) { _ = p.space.SetTag(h, uint16(t)) }

// retag is setTag for a change that must not outlive the allocation. It can fail
// only for a bare slot, which is freed with no lock.
func (p *Pool) retag(h offset.Handle, t tag) error {
	if p.space.SetTag(h, uint16(t)) != nil {
		return p.stale(h, "used")
	}
	return nil
}

// free ends an allocation, which must be managed or not as owner says.
func (p *Pool) free(h offset.Handle, owner tag) error {
	if p.slots != nil && p.a.unobserved() && p.slots.freeBare(h) {
		return nil
	}
	p.mu.Lock()
	if raw, ok := p.tlsf.Tag(h); ok && tag(raw)&(tagManaged|tagMoving|tagPadded) == owner && p.recorder == nil && p.histories.get(h) == nil {
		// The express way, for what is simply there in a TLSF pool.
		if tag(raw)&tagColumns != 0 {
			p.erase(h, tag(raw))
		}
		r, _ := p.tlsf.Lookup(h)
		_ = p.tlsf.Free(h) // it is live
		p.tally.released(r.Size)
		var pg *page
		if region := regionOf(r); p.tlsf.Live(region) == 0 {
			pg = p.emptied(region)
		}
		if p.mu.Unlock(); pg != nil {
			p.a.gate.release(p, pg)
		}
		return nil
	}
	return p.freeWithCare(h, owner)
}

// freeWithCare is the rest of free. It lets go of the lock.
func (p *Pool) freeWithCare(h offset.Handle, owner tag) error {
	r, t, ok := p.lookup(h)
	if !ok || t&tagManaged != owner {
		p.mu.Unlock()
		return p.refuseFree(h, ok)
	}
	var err error
	if t&tagNoted != 0 {
		err = p.inspect(r, t)
	}
	pg := p.end(r, t)
	p.mu.Unlock()
	if pg != nil {
		p.a.gate.release(p, pg)
	}
	return err
}

// freeRun frees allocations while they are the pool's own and simple to free.
func (p *Pool) freeRun(all []Allocation) int {
	if p == nil {
		return 0
	}
	p.mu.Lock()
	var pages []*page
	n := 0
	for ; n < len(all) && all[n].pool == p; n++ {
		r, t, ok := p.lookup(all[n].handle)
		if !ok || t&tagManaged != 0 || p.histories.get(r.Handle) != nil {
			break
		}
		if pg := p.end(r, t); pg != nil {
			pages = append(pages, pg)
		}
	}
	p.mu.Unlock()
	p.a.gate.release(p, pages...)
	return n
}

// end makes an allocation stale. If a plan is moving it, the GPU may still be
// copying, so its range and its resource last until the plan ends.
func (p *Pool) end(r offset.Range, t tag) *page {
	p.forget(r, t)
	if t&tagMoving != 0 {
		p.setTag(r.Handle, t&^tagMovable)
		return nil
	}
	return p.remove(r, t)
}

// forget takes an allocation out of the accounts.
func (p *Pool) forget(r offset.Range, t tag) {
	if p.slots == nil {
		p.tally.released(p.sizeOf(r, t))
	}
	if p.recorder != nil {
		p.recorder.free(Allocation{p, r.Handle}.ID())
	}
}

// remove frees a range, and returns its page if that is now to go back.
func (p *Pool) remove(r offset.Range, t tag) *page {
	if t&tagColumns != 0 {
		p.erase(r.Handle, t)
	}
	region, _ := r.Locate()
	var live uint64
	if p.algorithm == TLSF {
		_ = p.tlsf.Free(r.Handle) // it was just looked up
		live = p.tlsf.Live(region)
	} else {
		_ = p.space.Free(r.Handle)
		live = p.space.Live(region)
	}
	if live != 0 {
		return nil
	}
	return p.emptied(region)
}
