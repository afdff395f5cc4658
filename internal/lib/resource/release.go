package resource

import (
	"example.com/vkframe/internal/lib/stack"
	"example.com/vkframe/internal/lib/timeline"
)

// A resource ends in three steps. The engine releases it. It retires once no target holds it. When
// the GPU has finished with it, it is deleted and recycled. Most leave nothing but their allocation
// to wait for the GPU, and are recycled as they are released.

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
	it := ref.item()
	if it != nil {
		m.residency.Release(it)
	}
	al, size := r.allocation, r.size
	if r.holds == 0 && !r.dirty && !r.wrapped && it == nil && (r.image == nil || r.image.views == nil) && r.detachLocked() {
		r.generation.Add(recycled)
		after := r.retireLocked()
		r.mu.Unlock()
		r.recycle() // while it is in the CPU's cache
		return m.Timeline.RetireMemory(al, after, size)
	}
	if r.generation.Add(released); r.holds > 0 {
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
	// The engine may have wrapped an alias, which any batch could be using.
	if aliased := r.aliasable && r.m.Managed.Aliased(r.allocation); !aliased {
		after.Batch = r.lastBatch.Load()
	}
	if !r.m.Timeline.FrameOpen() {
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
	last, it, detached := r.takeStorageLocked(), r.item.Load(), r.detachLocked()
	if detached {
		r.generation.Add(recycled - released)
	}
	r.mu.Unlock()
	if it != nil {
		m.residency.Freed(it)
	}
	if detached {
		last.image = nil // no view of it is being created
		r.recycle()
	}
	return last.Delete()
}

// detachLocked reports whether a released resource can be recycled, and if so leaves its Ref able
// to answer without it. The version and the stack of the release have no place in a Ref.
func (r *Resource) detachLocked() bool {
	if onDirtyList := r.obsolete.Load(); onDirtyList || r.version.Load() != 0 || r.rare != nil && r.rare.releasedAt != nil {
		return false
	}
	return r.image == nil || r.image.detachLocked()
}

// recycle clears a detached resource, and keeps it for another Ref.
func (r *Resource) recycle() {
	r.state = state{}
	r.lastUse.Store(0)
	if r.lastBatch.Load() != 0 { // an atomic store costs far more than a load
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
