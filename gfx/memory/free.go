package memory

import (
	"errors"

	"example.com/vkframe/gfx/offset"
	"example.com/vkframe/internal/lib/bulk"
	"example.com/vkframe/internal/lib/fault"
)

// Free gives the memory back at once, and destroys the buffers and images that the
// allocator made in it. The GPU must have finished with them. If a guard was
// overwritten it returns [ErrCorrupt], and frees all the same.
func (al Allocation) Free() error {
	if al.pool == nil {
		return errNeverMade
	}
	return al.pool.free(al.handle, 0)
}

// FreeAll frees every allocation that it can, and returns the errors of the rest. It is
// cheaper than a Free for each, as those of one pool share locks and driver calls.
func (a *Allocator) FreeAll(allocations []Allocation) error { return freeAll(allocations, 0) }

func freeAll(all []Allocation, owner tag) error {
	var out freed
	for len(all) > 0 {
		var done [bulk.Size]bool
		some := all[:min(len(all), bulk.Size)]
		for i, al := range some {
			if al.pool == nil {
				out.add(nil, errNeverMade)
			} else if !done[i] {
				var handles bulk.List[offset.Handle]
				for j := i; j < len(some); j++ {
					if some[j].pool == al.pool {
						handles.Add(some[j].handle)
						done[j] = true
					}
				}
				al.pool.freeAll(handles.All(), owner, &out)
			}
		}
		all = all[len(some):]
	}
	releasePages(out.pages...) // last, since the logger may panic
	return errors.Join(out.errs...)
}

// freed collects the results of freeLocked.
type freed struct {
	pages []*page
	errs  []error
}

func (f *freed) add(pg *page, err error) {
	if pg != nil {
		f.pages = append(f.pages, pg)
	}
	if err != nil {
		f.errs = append(f.errs, err)
	}
}

// freeAll frees up to bulk.Size allocations. It destroys the resources of the plain ones in one
// driver call.
func (p *Pool) freeAll(handles []offset.Handle, owner tag, out *freed) {
	var buffers, images bulk.List[uint64]
	var plain bulk.List[offset.Range]
	var others bulk.List[offset.Handle]
	p.mu.Lock()
	defer p.mu.Unlock()
	for _, h := range handles {
		raw, _ := p.tlsf.Tag(h)
		t := tag(raw)
		if t&(tagOwned|tagAliased) != tagOwned || !p.plainLocked(h, t, owner) {
			others.Add(h)
			continue
		}
		r, _ := p.tlsf.Lookup(h)
		plain.Add(r)
		p.counts.released(p.sizeOfLocked(r, t))
		p.setTagLocked(h, t.beingDestroyed())
		if t.kind() == KindBuffer {
			buffers.Add(p.objects.take(h))
		} else {
			images.Add(p.objects.take(h))
		}
	}
	if len(plain.All()) > 0 {
		p.mu.Unlock()
		p.a.device.DestroyAll(buffers, images)
		p.mu.Lock()
		p.endDriverCallLocked()
	}
	for _, r := range plain.All() {
		out.add(p.removeLocked(r, 0), nil)
	}
	for _, h := range others.All() {
		out.add(p.freeLocked(h, owner))
	}
}

// plainLocked reports whether the owner can free a live TLSF range with no wait, check or record.
func (p *Pool) plainLocked(h offset.Handle, t, owner tag) bool {
	return t&(tagManaged|tagMoving|tagBusy) == owner && p.recorder == nil && (t&tagColumns == 0 || p.histories.get(h) == nil)
}

// free frees an allocation. The owner is tagManaged or zero, and must match the allocation's.
func (p *Pool) free(h offset.Handle, owner tag) (err error) {
	if p.lockFreeSlots() && p.slots.FreeUnless(h, uint16(tagColumns|tagOwned|tagAliased|tagManaged)) {
		p.enlist(upkeepList)
		return nil
	}
	var pg *page
	p.mu.Lock()
	raw, _ := p.tlsf.Tag(h)
	r, ok := p.tlsf.Lookup(h)
	if t := tag(raw); ok && p.plainLocked(h, t, owner) {
		// The common case of freeLocked, without its calls. BenchmarkReplay needs it.
		if t&(tagColumns|tagOwned|tagAliased) == 0 {
			p.counts.released(r.Size)
		} else {
			p.counts.released(p.sizeOfLocked(r, t))
			p.eraseLocked(h, t)
		}
		_ = p.tlsf.Free(h) // it is live
		if p.listed.Load() != p.lists {
			p.changedLocked()
		}
		if p.tlsf.Live(regionOf(r)) == 0 {
			pg = p.pageEmptiedLocked(regionOf(r))
		}
	} else {
		pg, err = p.freeLocked(h, owner)
	}
	if p.mu.Unlock(); pg != nil {
		releasePages(pg)
	}
	return err
}

// freeLocked may release the lock for a while. It returns a page that the caller must
// release, or nil.
func (p *Pool) freeLocked(h offset.Handle, owner tag) (*page, error) {
	r, t, ok := p.findIdleLocked(h)
	_, migrated := p.forwards[h]
	if !migrated && (!ok || t.placeholder()) {
		return nil, p.staleError(h, "freed again")
	}
	if migrated || t&tagManaged != owner {
		return nil, fault.Invalid("the allocation belongs to a buffer or an image: release that instead")
	}
	// This fails only for a slot that another goroutine has just freed with no lock.
	if t |= tagColumns; p.slots != nil && p.slots.SetTag(h, uint16(t)) != nil {
		return nil, p.staleError(h, "freed again")
	}
	err := p.debugFreeLocked(r, t)
	p.counts.released(p.sizeOfLocked(r, t))
	if p.recorder != nil {
		p.recorder.Free(p.identityLocked(h).ID())
	}
	if t&tagMoving != 0 {
		// The GPU may still be copying it, so the range and its resource last until the plan ends.
		p.setTagLocked(h, t&^tagMovable)
		p.changedLocked()
		return nil, err
	}
	return p.removeLocked(r, t), err
}

// removeLocked destroys the resources of a range that is not busy, with the lock released,
// and then frees the range. It returns a page that the caller must release, or nil.
func (p *Pool) removeLocked(r offset.Range, t tag) *page {
	p.eraseLocked(r.Handle, t)
	_ = p.space.Free(r.Handle) // it is held
	if p.changedLocked(); p.slots != nil || p.space.Live(regionOf(r)) != 0 {
		return nil
	}
	return p.pageEmptiedLocked(regionOf(r))
}

// eraseLocked destroys the resources in a range, with the lock released, and clears its columns.
// The caller then frees the range, which is a placeholder meanwhile so that no two resources overlap.
func (p *Pool) eraseLocked(h offset.Handle, t tag) {
	if t&(tagOwned|tagAliased) != 0 {
		owned, aliases := object{p.objects.take(h), t.kind() != KindBuffer}, []object(nil)
		if t&tagAliased != 0 {
			aliases = p.aliases[h.Index()]
			delete(p.aliases, h.Index())
		}
		p.setTagLocked(h, t.beingDestroyed())
		p.mu.Unlock()
		if t&tagOwned != 0 {
			owned.destroy(p.a.device)
		}
		for _, alias := range aliases {
			alias.destroy(p.a.device)
		}
		p.mu.Lock()
		p.endDriverCallLocked()
	}
	p.names.clear(h)
	p.userData.clear(h)
	p.usages.clear(h)
	p.padding.clear(h)
	p.histories.clear(h)
	p.lifetimes.clear(h)
}
