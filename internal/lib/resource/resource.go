package resource

import (
	"sync"
	"sync/atomic"

	"example.com/vkframe/gfx/memory"
	"example.com/vkframe/gfx/vk"
	"example.com/vkframe/internal/lib/fault"
	"example.com/vkframe/internal/lib/residency"
	"example.com/vkframe/internal/lib/stack"
	"example.com/vkframe/internal/lib/timeline"
)

// Resource is the state that buffers and images have in common.
type Resource struct {
	// These never change.
	m     *Manager
	image *image // nil for a buffer

	generation atomic.Uint64        // see Ref; it changes under mu
	item       atomic.Pointer[item] // nil unless its use is followed
	// handle is the storage's object while Handle can return it with no lock, and else zero.
	handle    atomic.Uint64
	lastUse   atomic.Uint64 // the last frame in which the engine took the handle, perhaps with inFrame
	lastBatch atomic.Uint64
	version   atomic.Uint32 // counts replacements of the storage
	obsolete  atomic.Bool   // it is on the dirty list, and no longer matters

	// mu guards state. It is never held across a driver call.
	mu sync.Mutex
	state
}

type state struct {
	storage
	name      *string // its Ref's; a pointer to the Ref would keep a finalizer on that from running
	firstUse  uint64  // the first frame that could have the handle, or zero
	written   uint64  // no batch has touched a buffer from here on
	rare      *rare
	holds     int32 // by targets that have transfers queued
	slot      int32 // in Batch.uses, if lastBatch is the batch's number
	usage     vk.BufferUsage
	intent    memory.Intent
	movable   bool
	mapped    bool // the engine asked for memory that the CPU can access
	wrapped   bool // the engine owns the Vulkan object
	mainOnly  bool // keeps it off the transfer queue
	protected bool // keeps it out of all copies
	aliasable bool // the engine has had the allocation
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

func (r *Resource) nameLocked() string  { return orEmpty(r.name) }
func (r *Resource) labelLocked() string { return r.label(r.name) }

// Handle gives the engine the Vulkan object, or zero if it must not be used.
func (ref *Ref) Handle() uint64 {
	if !ref.made() {
		return 0
	}
	r := ref.r
	// If the Ref is live after the load, the handle was its own.
	handle := r.handle.Load()
	if handle == 0 || !ref.live() || r.m.Timeline.Closed() {
		if _, err := ref.lock("used"); err != nil {
			return 0
		}
		handle = r.exposeLocked()
		r.mu.Unlock()
	}
	ref.markUsed()
	return handle
}

// inFrame marks a lastUse that counts for residency. OnMove runs before the frame is open, so
// what it takes does not.
const inFrame = 1 << 63

// item returns nil unless the resource's use is followed. It needs no lock.
func (ref *Ref) item() *item {
	if it := ref.r.item.Load(); it != nil && it.Owner.Ref == ref {
		return it
	}
	return nil
}

// markUsed takes no lock. If it races with a release, it may set the lastUse of the resource's
// next owner, which is only a hint.
func (ref *Ref) markUsed() {
	r := ref.r
	use, it := r.m.Timeline.NextFrame(), ref.item()
	if it != nil && r.m.Timeline.FrameOpen() {
		use |= inFrame
	}
	if last := r.lastUse.Load(); last != use {
		if r.lastUse.Store(use); use&inFrame != 0 && last/residency.UseFrames != use/residency.UseFrames {
			r.m.residency.Use(it, use&^inFrame)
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
func (ref *Ref) Allocation() memory.Allocation {
	r, err := ref.lock("used")
	if err != nil {
		return memory.Allocation{}
	}
	defer r.mu.Unlock()
	r.exposeLocked()
	r.aliasable = true
	return r.allocation
}

// Version counts the replacements of the storage.
func (ref *Ref) Version() uint64 {
	if !ref.made() {
		return 0
	}
	if version := ref.r.version.Load(); ref.owns() {
		return uint64(version)
	}
	return 0 // a resource is recycled only if it was never replaced
}

// OnMove sets the function that is called after each replacement.
func (ref *Ref) OnMove(f func()) error {
	r, err := ref.lock("used")
	if err != nil {
		return err
	}
	defer r.mu.Unlock()
	r.rareLocked().onMove = f
	if it := ref.item(); it != nil {
		r.m.residency.SetWatched(it, f != nil)
	}
	return nil
}

// Pin changes the count of pins, which keep the resource from moving.
func (ref *Ref) Pin(change int) error {
	r, err := ref.lock("used")
	if err != nil {
		return err
	}
	defer r.mu.Unlock()
	x := r.rareLocked()
	if x.pins+change < 0 {
		return fault.Invalid("%s is unpinned more often than it was pinned", ref.Label())
	}
	if x.pins += change; r.wrapped {
		return nil
	}
	if it := ref.item(); it != nil {
		r.m.residency.SetPinned(it, x.pins > 0)
	}
	return r.allocation.SetPinned(x.pins > 0)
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
