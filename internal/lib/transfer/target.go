package transfer

import (
	"example.com/vkframe/gfx/offset"
	"example.com/vkframe/internal/lib/fault"
	"example.com/vkframe/internal/lib/queue"
)

// Target is a resource, or one slice of a shared buffer. It is comparable.
type Target struct {
	*Resource
	Slices       Slices // nil for a whole resource
	Slice        offset.Handle
	Base, Length uint64 // of the slice
}

// Slices is a shared buffer.
type Slices interface {
	// Wanted reports whether a slice is live, is held, or was released after a frame.
	Wanted(slice offset.Handle, frame uint64) bool
	// Hold keeps a live slice from being reused until Unhold, even if it is released.
	Hold(slice offset.Handle) error
	Unhold(slice offset.Handle)
}

// Bytes returns the size of a buffer or slice, whose resource is locked.
func (t Target) Bytes() uint64 {
	if t.Slices != nil {
		return t.Length
	}
	return t.Size
}

// Wanted returns an error if transfers to the target no longer matter.
func (t Target) Wanted() error {
	t.Lock()
	defer t.Unlock()
	return t.wantedLocked()
}

func (t Target) wantedLocked() error {
	if !t.wanted() || t.Slices != nil && !t.Slices.Wanted(t.Slice, t.Hub.sealed.Load()) {
		return fault.New(fault.ErrCanceled, "%w", fault.Stale("%s was released before its transfer was sent", t.Label()))
	}
	return nil
}

// BeginRead keeps a live target's contents until EndRead, even if it is released.
func (t Target) BeginRead() error {
	t.Lock()
	defer t.Unlock()
	err := t.Check()
	if err == nil && t.Slices != nil {
		err = t.Slices.Hold(t.Slice)
	}
	if err == nil {
		t.Extras().readers++
	}
	return err
}

// EndRead says that a readback is in a batch, or never will be.
func (t Target) EndRead() {
	t.Lock()
	defer t.Unlock()
	if t.Slices != nil {
		t.Slices.Unhold(t.Slice)
	}
	if t.Rare.readers--; t.Rare.readers == 0 && t.released {
		t.Hub.Queue.RetireLater(t.Resource, queue.Stamp{Frame: t.lastUse, Batch: t.lastBatch.Load()}, t.Size)
	}
}
