package transfer

import (
	"example.com/vkframe/gfx/offset"
	"example.com/vkframe/internal/fault"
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
	// Wanted reports whether a slice is live, or was released after a frame.
	Wanted(slice offset.Handle, frame uint64) bool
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
		return fault.New(fault.ErrCanceled, "%w", fault.Stale("%q was released before its transfer was sent", t.Name))
	}
	return nil
}
