package resource

import (
	"sync"
	"sync/atomic"

	"example.com/vkframe/gfx/memory"
	"example.com/vkframe/gfx/vk"
	"example.com/vkframe/internal/lib/bulk"
	"example.com/vkframe/internal/lib/fault"
	"example.com/vkframe/internal/lib/residency"
	"example.com/vkframe/internal/lib/stack"
	"example.com/vkframe/internal/lib/timeline"
)

// Resource is what buffers and images have in common. Its exported methods accept nil.
type Resource struct {
	// These never change.
	m       *Manager
	name    string
	image   *Image // nil for a buffer
	item    *item  // nil unless its use is followed
	usage   vk.BufferUsage
	intent  memory.Intent
	movable bool
	mapped  bool // the engine asked for memory that the CPU can access
	wrapped bool // the engine owns the Vulkan object

	// handle is the storage's object while Handle can return it with no lock, and else zero.
	handle    atomic.Uint64
	lastUse   atomic.Uint64 // the last frame in which the engine took the handle, perhaps with inFrame
	lastBatch atomic.Uint64
	version   atomic.Uint32 // counts replacements of the storage
	released  atomic.Bool
	obsolete  atomic.Bool // it is on the dirty list, and no longer matters

	// mu guards the rest. It is never held across a driver call.
	mu sync.Mutex
	storage
	firstUse  uint64 // the first frame that could have the handle, or zero
	written   uint64 // no batch has touched a buffer from here on
	rare      *rare
	holds     int32 // by targets that have transfers queued
	slot      int32 // in Batch.uses, if lastBatch is the batch's number
	mainOnly  bool  // keeps it off the transfer queue
	protected bool  // keeps it out of all copies
	dirty     bool
}

// rare holds what few resources have.
type rare struct {
	desc       *memory.BufferDesc // if the resource's own fields do not tell all of it
	pins       int
	onMove     func()
	releasedAt stack.Stack

	replacements []replacement // whose copies are in no batch yet, oldest first
	resizes      uint32
	// sizes has each resize that no later one has gone below, back to the oldest queued transfer.
	sizes []resizedTo
	// The first copying bytes are being copied, by batch copiedBy if that is not zero.
	copying, copiedBy uint64
}

type resizedTo struct {
	resize uint32 // its number
	size   uint64
}

func (r *Resource) rareLocked() *rare {
	if r.rare == nil {
		r.rare = new(rare)
	}
	return r.rare
}

// ErrNeverMade is for nil and zero values.
var ErrNeverMade = fault.Stale("the buffer, image or slice is nil, or was never made")

// Label returns how a message refers to a resource that is not nil.
func (r *Resource) Label() string {
	if r.image != nil {
		return fault.Label(r.name, "image")
	}
	return fault.Label(r.name, "buffer")
}

// lock takes mu, unless the engine may not use the resource.
func (r *Resource) lock(verb string) error {
	if r == nil || r.m == nil {
		return ErrNeverMade
	}
	r.mu.Lock()
	if !r.released.Load() && !r.m.Timeline.Closed() {
		return nil
	}
	defer r.mu.Unlock()
	switch {
	case r.m.Timeline.Closed():
		return timeline.ErrClosed
	case r.rare == nil || r.rare.releasedAt == nil:
		return fault.Stale("%s is %s, but was released already (Debug.Track records where)", r.Label(), verb)
	}
	return fault.Stale("%s is %s at %v, but was released at %v", r.Label(), verb, stack.Capture(), r.rare.releasedAt)
}

// Handle gives the engine the Vulkan object, or zero if it must not be used.
func (r *Resource) Handle() uint64 {
	if r == nil {
		return 0
	}
	handle := r.handle.Load()
	if handle == 0 || r.m.Timeline.Closed() {
		if r.lock("used") != nil {
			return 0
		}
		handle = r.exposeLocked()
		r.mu.Unlock()
	}
	r.markUsed()
	return handle
}

// inFrame marks a lastUse that counts for residency. OnMove runs before the frame is open, so
// what it takes does not.
const inFrame = 1 << 63

func (r *Resource) markUsed() {
	use := r.m.Timeline.NextFrame()
	if r.item != nil && r.m.Timeline.FrameOpen() {
		use |= inFrame
	}
	if last := r.lastUse.Load(); last != use {
		if r.lastUse.Store(use); use&inFrame != 0 && last/residency.UseFrames != use/residency.UseFrames {
			r.m.residency.Use(r.item, use&^inFrame)
		}
	}
}

// exposeLocked notes that frames may use the storage from now on, so an image must be in its
// resting layout for them.
func (r *Resource) exposeLocked() uint64 {
	if r.firstUse == 0 {
		r.firstUse = r.m.Timeline.NextFrame()
	}
	if r.image != nil && r.image.needsTransitionLocked() {
		r.markDirtyLocked()
	}
	r.handle.Store(r.object)
	return r.object
}

// Allocation returns the resource's memory, or the zero value. Frames may then reach that
// memory through an alias.
func (r *Resource) Allocation() memory.Allocation {
	if r.lock("used") != nil {
		return memory.Allocation{}
	}
	defer r.mu.Unlock()
	r.exposeLocked()
	return r.allocation
}

// Version counts the replacements of the storage.
func (r *Resource) Version() uint64 {
	if r == nil {
		return 0
	}
	return uint64(r.version.Load())
}

// OnMove sets the function that is called after each replacement.
func (r *Resource) OnMove(f func()) error {
	if err := r.lock("used"); err != nil {
		return err
	}
	defer r.mu.Unlock()
	if r.rareLocked().onMove = f; r.item != nil {
		r.m.residency.SetWatched(r.item, f != nil)
	}
	return nil
}

// Pin changes the count of pins, which keep the resource from moving.
func (r *Resource) Pin(change int) error {
	if err := r.lock("used"); err != nil {
		return err
	}
	defer r.mu.Unlock()
	x := r.rareLocked()
	if x.pins+change < 0 {
		return fault.Invalid("%s is unpinned more often than it was pinned", r.Label())
	}
	if x.pins += change; r.wrapped {
		return nil
	}
	if r.item != nil {
		r.m.residency.SetPinned(r.item, x.pins > 0)
	}
	return r.allocation.SetPinned(x.pins > 0)
}

// Release ends the engine's use of the resource.
func (r *Resource) Release() error {
	if err := r.lock("released again"); err != nil {
		return err
	}
	m := r.m
	r.released.Store(true)
	if r.handle.Load() != 0 {
		r.handle.Store(0)
	}
	if m.Memory.Debug().Track {
		r.rareLocked().releasedAt = stack.Capture()
	}
	if r.movable {
		m.setMovable(r.allocation.ID(), 0, nil)
	}
	if r.item != nil {
		m.residency.Release(r.item)
	}
	if r.holds > 0 {
		// The last Target.Unhold retires it.
		m.heldBytes.Add(int64(r.size))
		m.abandon(Key{Resource: r})
		r.mu.Unlock()
		return nil
	}
	after := r.retireLocked()
	r.mu.Unlock()
	return m.Timeline.Retire((*deleter)(r), after, r.size)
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
	al, err := d.takeMemory()
	if al == (memory.Allocation{}) {
		return err
	}
	return d.m.Managed.Free(al)
}

func (d *deleter) DeleteAll(list bulk.List[timeline.BulkDeleter]) error {
	var frees bulk.List[memory.Allocation]
	for _, each := range list.All() {
		al, err := each.(*deleter).takeMemory()
		if d.m.Timeline.Report(err); al != (memory.Allocation{}) {
			frees.Add(al)
		}
	}
	return d.m.Managed.FreeAll(frees)
}

// takeMemory deletes all of a resource but its allocation, which it returns for the caller to
// free. There is none if the engine owns the object, or if the deletion has to wait after all.
func (d *deleter) takeMemory() (memory.Allocation, error) {
	r := (*Resource)(d)
	r.mu.Lock()
	// The dirty list may have put it in a batch since its release.
	after := timeline.SyncPoint{Batch: r.lastBatch.Load()}
	if !r.m.Timeline.Reached(after) {
		r.mu.Unlock()
		return memory.Allocation{}, r.m.Timeline.Retire(d, after, r.size)
	}
	r.dropDirtyLocked()
	al := r.allocation
	if img := r.image; img == nil || img.views == nil && img.creatingViews.Load() == 0 {
		r.mu.Unlock()
	} else {
		last := r.takeStorageLocked()
		if r.mu.Unlock(); !last.destroyViews() {
			al = memory.Allocation{}
		}
	}
	if r.item != nil {
		r.m.residency.Freed(r.item)
	}
	return al, nil
}

// markDirtyLocked has the next batch bring the resource up to date.
func (r *Resource) markDirtyLocked() {
	if r.dirty {
		return
	}
	r.dirty = true
	m := r.m
	m.mu.Lock()
	defer m.mu.Unlock()
	m.dirty = append(m.dirty, r)
	m.anyDirty.Store(true)
}

// dropDirtyLocked gives up on bringing a released resource up to date.
func (r *Resource) dropDirtyLocked() {
	if r.dirty {
		r.dropReplacementsLocked()
		r.dirty = false
		r.obsolete.Store(true)
	}
}

// inUseLocked returns the engine's submitted work that may use the resource, or zero.
func (r *Resource) inUseLocked() (s timeline.SyncPoint) {
	if r.firstUse == 0 {
		return s
	}
	if frame := r.m.submittedFrame.Load(); r.firstUse <= frame {
		s.Frame = frame
	}
	s.OneOff = r.m.Timeline.Now().OneOff
	return s
}

// cpuAccess reports whether a description asks for memory that the CPU will map.
func cpuAccess(intent memory.Intent, p *memory.Policy) bool {
	return intent != memory.Device || p.Access != 0 || p.Required&vk.MemoryPropertyHostVisible != 0
}
