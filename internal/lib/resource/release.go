package resource

import (
	"example.com/vkframe/internal/lib/stack"
	"example.com/vkframe/internal/lib/timeline"
)

// A resource ends in three steps. The engine releases it. It retires once no target holds it. When
// the GPU has finished with it, it is deleted, and recycled for another Ref.

// Release ends the engine's use of the resource.
func (ref *Ref) Release() error {
	r, err := ref.lock("released again")
	if err != nil {
		return err
	}
	m := r.m
	if r.handle.Load() != 0 {
		r.handle.Store(0)
	}
	if m.Memory.Debug().Track {
		r.rareLocked().releasedAt = stack.Capture()
	}
	if r.movable {
		m.setMovable(r.allocation.ID(), 0, nil)
	}
	it := r.item.Load()
	if it != nil {
		m.residency.Release(it)
	}
	// If only its memory has to wait, the next Ref can have the resource while that is in the cache.
	al, size := r.allocation, r.size
	if r.holds == 0 && !r.dirty && !r.wrapped && it == nil && (r.image == nil || r.image.views == nil) && r.detachLocked() {
		after := r.retireLocked()
		r.mu.Unlock()
		r.recycle()
		return m.Timeline.RetireMemory(al, after, size)
	}
	if r.released.Store(true); r.holds > 0 {
		// The last Target.Unhold retires it.
		m.heldBytes.Add(int64(size))
		m.abandon(Key{Ref: ref})
		r.mu.Unlock()
		return nil
	}
	after := r.retireLocked()
	r.mu.Unlock()
	return m.Timeline.Retire((*deleter)(r), after, size)
}

// retireLocked returns the work that can still use a released resource. No batch will touch
// it again, except for the open frame's sake.
func (r *Resource) retireLocked() timeline.SyncPoint {
	after := r.m.Timeline.Now()
	if after.Batch = r.lastBatch.Load(); !r.m.Timeline.FrameOpen() {
		r.dropDirtyLocked()
	}
	return after
}

// deleter is a resource as the deletion queue sees it.
type deleter Resource

func (d *deleter) Delete() error {
	r, m := (*Resource)(d), d.m
	r.mu.Lock()
	// The dirty list may have put it in a batch since its release.
	after := timeline.SyncPoint{Batch: r.lastBatch.Load()}
	if !m.Timeline.Reached(after) {
		r.mu.Unlock()
		return m.Timeline.Retire(d, after, r.size)
	}
	r.dropDirtyLocked()
	last, it, recycled := r.takeStorageLocked(), r.item.Load(), r.detachLocked()
	r.mu.Unlock()
	if it != nil {
		m.residency.Freed(it)
	}
	if recycled {
		last.image = nil // no view of it is being created
		r.recycle()
	}
	return last.Delete()
}

// detachLocked takes a released resource from its Ref, and reports whether it could. It cannot while
// something else points to the resource, or if that has more to tell a stale Ref.
func (r *Resource) detachLocked() bool {
	inDirtyList, mayBeInChangeList := r.obsolete.Load(), r.version.Load() != 0
	if inDirtyList || mayBeInChangeList || r.rare != nil && r.rare.releasedAt != nil || r.image != nil && !r.image.detachLocked() {
		return false
	}
	r.owner.Store(nil)
	return true
}

// recycle clears a detached resource, and keeps it for another Ref.
func (r *Resource) recycle() {
	r.state = state{}
	if r.released.Load() { // an atomic store costs far more than a load
		r.released.Store(false)
	}
	r.lastUse.Store(0)
	if r.lastBatch.Load() != 0 {
		r.lastBatch.Store(0)
	}
	if r.item.Load() != nil {
		r.item.Store(nil)
	}
	if img := r.image; img != nil {
		img.imageState = imageState{}
		r.m.freeImages.Put(img)
	} else {
		r.m.freeBuffers.Put(r)
	}
}
