package buffers

import (
	"example.com/vkframe/gfx/offset"
	"example.com/vkframe/gfx/vk"
	"example.com/vkframe/internal/lib/fault"
	"example.com/vkframe/internal/lib/queue"
	"example.com/vkframe/internal/lib/stack"
	"example.com/vkframe/internal/lib/transfer"
)

// Slice is part of a [SharedBuffer], ready to bind. It is a small value; once it is
// released, the methods of every copy return [memory.ErrStale]. Its fields are for
// reading: with one changed, a copy can be released and is otherwise [memory.ErrInvalid].
type Slice struct {
	Buffer       vk.Buffer
	Offset, Size uint64

	shared *SharedBuffer
	handle offset.Handle
}

// find returns a live slice and the buffer that it is in. The caller holds the lock.
func (s *SharedBuffer) find(h offset.Handle) (offset.Range, *Buffer) {
	r, ok := s.space.Lookup(h)
	if tag, _ := s.space.Tag(h); !ok || tag != 0 || !s.usable() {
		return r, nil
	}
	region, _ := r.Locate()
	return r, s.parts[region].Buffer
}

// Release gives the slice up. Its bytes are reused when the GPU has finished with them.
func (sl Slice) Release() error { return sl.shared.release(sl.handle) }

func (s *SharedBuffer) release(slice offset.Handle) error {
	if s == nil {
		return transfer.ErrNeverMade
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	r, b := s.find(slice)
	if b == nil {
		return s.stale("released again", slice)
	}
	s.count--
	s.live -= r.Size
	s.bury(slice)
	after, held := s.m.stamp(&b.resource.Resource), s.isHeld(slice)
	if !held && s.m.hub.Queue.Reached(after) {
		return s.space.Free(slice)
	}
	if !held {
		s.retiring.Push(retiringSlice{slice: slice, after: after})
	}
	return s.space.SetTag(slice, uint16(after.Frame)|tagReleased)
}

// locate returns where a live slice is.
func (sl Slice) locate() (b *Buffer, at, size uint64, err error) {
	s := sl.shared
	if s == nil {
		return nil, 0, 0, transfer.ErrNeverMade
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	r, b := s.find(sl.handle)
	if b == nil {
		return nil, 0, 0, s.stale("used", sl.handle)
	}
	region, at := r.Locate()
	if sl.Buffer != s.parts[region].handle || sl.Offset != at || sl.Size != r.Size {
		return nil, 0, 0, fault.Invalid("the fields of a slice of %s were changed: pass it as Take gave it, with an offset for a part", s.label())
	}
	return b, at, r.Size, nil
}

// Map is [Buffer.Map] for the whole slice.
func (sl Slice) Map() ([]byte, error) {
	b, at, size, err := sl.locate()
	if err != nil {
		return nil, err
	}
	return b.Map(at, size)
}

// Flush is [Buffer.Flush] for the whole slice.
func (sl Slice) Flush() error { return sl.sync((*Buffer).Flush) }

// Invalidate is [Buffer.Invalidate] for the whole slice.
func (sl Slice) Invalidate() error { return sl.sync((*Buffer).Invalidate) }

func (sl Slice) sync(how func(*Buffer, uint64, uint64) error) error {
	b, at, size, err := sl.locate()
	if err != nil {
		return err
	}
	return how(b, at, size)
}

// Address is [Buffer.Address] for the start of the slice.
func (sl Slice) Address() (uint64, error) {
	b, at, _, err := sl.locate()
	if err != nil {
		return 0, err
	}
	address, err := b.Address()
	if err != nil {
		return 0, err
	}
	return address + at, nil
}

func (sl Slice) target() (transfer.Target, error) {
	b, at, size, err := sl.locate()
	if err != nil {
		return transfer.Target{}, err
	}
	t, err := b.target()
	t.Slices, t.Slice, t.Base, t.Length = (*sliceSet)(sl.shared), sl.handle, at, size
	return t, err
}

// sliceSet is a shared buffer as package transfer sees it.
type sliceSet SharedBuffer

func (set *sliceSet) Wanted(slice offset.Handle, frame uint64) bool {
	s := (*SharedBuffer)(set)
	s.mu.Lock()
	defer s.mu.Unlock()
	tag, ok := s.space.Tag(slice)
	return ok && (tag == 0 || tag == uint16(frame+1)|tagReleased || s.isHeld(slice))
}

func (s *SharedBuffer) isHeld(slice offset.Handle) bool { return len(s.held) > 0 && s.held[slice] > 0 }

func (set *sliceSet) Hold(slice offset.Handle) error {
	s := (*SharedBuffer)(set)
	s.mu.Lock()
	defer s.mu.Unlock()
	if _, b := s.find(slice); b == nil {
		return s.stale("used", slice)
	}
	if s.held == nil {
		s.held = map[offset.Handle]int{}
	}
	s.held[slice]++
	return nil
}

func (set *sliceSet) Unhold(slice offset.Handle) {
	set.mu.Lock()
	defer set.mu.Unlock()
	if set.held[slice]--; set.held[slice] > 0 {
		return
	}
	delete(set.held, slice)
	if tag, _ := set.space.Tag(slice); tag != 0 {
		set.retiring.Push(retiringSlice{slice: slice, after: set.m.hub.Queue.Now()})
	}
}

// grave is where a slice was released.
type grave struct {
	slice offset.Handle
	at    stack.Stack
}

const (
	// whole stands for the shared buffer itself. No slice has this handle.
	whole offset.Handle = 0
	// maxGraves is how many of the latest releases Debug.Track remembers.
	maxGraves = 1024
)

func (s *SharedBuffer) bury(slice offset.Handle) {
	if !s.m.hub.Memory.Debug().Track {
		return
	}
	if s.graves.Len() == maxGraves {
		s.graves.Pop()
	}
	s.graves.Push(grave{slice, stack.Capture()})
}

// stale explains why a slice, or the whole, is gone. The caller holds the lock.
func (s *SharedBuffer) stale(verb string, slice offset.Handle) error {
	if s.m.hub.Queue.Closed() {
		return queue.ErrClosed
	}
	what := s.label()
	if slice != whole {
		what = "a slice of " + what
	}
	for i := range s.graves.Len() {
		if g := s.graves.At(i); g.slice == slice || g.slice == whole {
			return fault.Stale("%s is %s at %v, but was released at %v", what, verb, stack.Capture(), g.at)
		}
	}
	return fault.Stale("%s is %s, but was released already (Debug.Track records where)", what, verb)
}
