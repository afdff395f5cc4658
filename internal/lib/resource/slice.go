package resource

import (
	"example.com/vkframe/gfx/offset"
	"example.com/vkframe/gfx/vk"
	"example.com/vkframe/internal/lib/fault"
	"example.com/vkframe/internal/lib/stack"
	"example.com/vkframe/internal/lib/timeline"
)

// Slice is part of a [Shared] buffer. Its exported fields are those of buffers.Slice.
type Slice struct {
	Buffer       vk.Buffer
	Offset, Size uint64

	shared *Shared
	handle offset.Handle
}

const tagReleased = 1

// findLocked returns a slice's range and its block, which is nil if the slice is stale.
func (s *Shared) findLocked(h offset.Handle) (offset.Range, *block) {
	r, ok := s.space.Lookup(h)
	if tag, _ := s.space.Tag(h); !ok || tag == tagReleased || !s.usableLocked() {
		return r, nil
	}
	return r, s.blockLocked(r)
}

// Locate returns the buffer that a live slice is in.
func (sl *Slice) Locate() (*Buffer, error) {
	s := sl.shared
	if s == nil {
		return nil, ErrNeverMade
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	r, b := s.findLocked(sl.handle)
	if b == nil {
		return nil, s.staleLocked("used", sl.handle)
	}
	var taken Slice
	if s.describeLocked(r, &taken); *sl != taken {
		return nil, fault.Invalid("the fields of a slice of %s were changed: pass it as Take gave it, with an offset for a part", s.label())
	}
	return b.Buffer, nil
}

// Release gives the slice up.
func (sl *Slice) Release() error { return sl.shared.release(sl.handle) }

func (s *Shared) release(slice offset.Handle) error {
	if s == nil {
		return ErrNeverMade
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	r, b := s.findLocked(slice)
	if b == nil {
		return s.staleLocked("released again", slice)
	}
	s.live.slices--
	s.live.bytes -= int64(r.Size - s.padding())
	s.unsettleLocked()
	s.addTombstoneLocked(slice)
	_ = s.space.SetTag(slice, tagReleased) // it is live
	if _, held := s.held[slice]; held {
		s.m.abandon(Key{b.Ref(), slice}) // unhold retires it
	} else {
		s.retireLocked(slice, b.r.lastBatch.Load())
	}
	return nil
}

func (s *Shared) retireLocked(slice offset.Handle, batch uint64) {
	after := s.m.Timeline.Now()
	if after.Batch = batch; s.m.Timeline.Reached(after) {
		_ = s.space.Free(slice) // only this and reclaimLocked free a released slice
	} else {
		s.retiring.Push(retiringSlice{slice, after})
	}
	s.unsettleLocked()
}

func (s *Shared) hold(slice offset.Handle) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	if _, b := s.findLocked(slice); b == nil {
		return s.staleLocked("used", slice)
	}
	if s.held == nil {
		s.held = map[offset.Handle]struct{}{}
	}
	s.held[slice] = struct{}{}
	return nil
}

func (s *Shared) unhold(slice offset.Handle) {
	s.mu.Lock()
	defer s.mu.Unlock()
	delete(s.held, slice)
	if tag, _ := s.space.Tag(slice); tag == tagReleased {
		s.retireLocked(slice, s.m.Timeline.Now().Batch)
	}
}

// tombstone is where a slice was released.
type tombstone struct {
	slice offset.Handle
	at    stack.Stack
}

const (
	// whole stands for the shared buffer itself. No slice has this handle.
	whole offset.Handle = 0
	// maxTombstones is how many of the latest releases Debug.Track remembers.
	maxTombstones = 1024
)

func (s *Shared) addTombstoneLocked(slice offset.Handle) {
	if !s.m.Memory.Debug().Track {
		return
	}
	if s.tombstones.Len() == maxTombstones {
		s.tombstones.Pop()
	}
	s.tombstones.Push(tombstone{slice, stack.Capture()})
}

// staleLocked explains why a slice, or the whole, is gone.
func (s *Shared) staleLocked(verb string, slice offset.Handle) error {
	if s.m.Timeline.Closed() {
		return timeline.ErrClosed
	}
	what := s.label()
	if slice != whole {
		what = "a slice of " + what
	}
	for i := range s.tombstones.Len() {
		if t := s.tombstones.At(i); t.slice == slice || t.slice == whole {
			return fault.Stale("%s is %s at %v, but was released at %v", what, verb, stack.Capture(), t.at)
		}
	}
	return fault.Stale("%s is %s, but was released already (Debug.Track records where)", what, verb)
}
