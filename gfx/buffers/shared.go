package buffers

import (
	"errors"
	"slices"
	"sync"

	"example.com/vkframe/gfx/memory"
	"example.com/vkframe/gfx/offset"
	"example.com/vkframe/gfx/vk"
	"example.com/vkframe/internal/bump"
	"example.com/vkframe/internal/fault"
	"example.com/vkframe/internal/fifo"
	"example.com/vkframe/internal/queue"
	"example.com/vkframe/internal/transfer"
)

// SharedBuffer hands out slices of a few large buffers, so that many small meshes
// need few VkBuffers. The buffers never move. It is safe for concurrent use.
type SharedBuffer struct {
	m     *manager
	desc  memory.BufferDesc
	align uint64

	mu       sync.Mutex
	space    offset.TLSF
	parts    []part // by region
	retiring fifo.Queue[retiringSlice]
	count    int
	live     uint64
	reserved uint64
	released bool
}

type part struct {
	*Buffer
	handle vk.Buffer
	idle   int // frames
}

type retiringSlice struct {
	slice offset.Handle
	after queue.Stamp
	// rechecked is set once no more batches can use the slice.
	rechecked bool
}

// A released slice has this bit in its tag, above the low bits of its last frame.
const tagReleased = 1 << 15

const (
	firstPart   = 4 << 20
	largestPart = 64 << 20
)

func (m *manager) NewSharedBuffer(d *memory.BufferDesc) (*SharedBuffer, error) {
	if err := m.hub.Queue.Err(); err != nil {
		return nil, err
	}
	s := &SharedBuffer{m: m, desc: *d, align: max(d.Alignment, m.alignmentFor(d.Usage))}
	s.desc.Usage |= transferUsage
	s.desc.Movable, s.desc.Families = false, slices.Clone(d.Families)
	if cpuAccess(d.Intent, &d.Policy) {
		s.align = max(s.align, m.hub.Info.Limits.NonCoherentAtomSize)
	}
	// Trying the description now reports a bad one where it was written.
	trial := s.desc
	trial.Size = max(trial.Size, 1)
	r, err := m.hub.Memory.BufferRequest(trial)
	if err == nil {
		_, err = m.hub.Memory.TypeFor(r)
	}
	if err != nil {
		return nil, err
	}
	m.mu.Lock()
	defer m.mu.Unlock()
	m.shared = append(slices.Clip(m.shared), s)
	return s, nil
}

// alignmentFor returns an offset alignment that suits every way of binding.
func (m *manager) alignmentFor(usage vk.BufferUsage) uint64 {
	limits, align := &m.hub.Info.Limits, uint64(16)
	if usage&vk.BufferUsageUniform != 0 {
		align = max(align, limits.UniformAlignment)
	}
	if usage&vk.BufferUsageStorage != 0 {
		align = max(align, limits.StorageAlignment)
	}
	if usage&(vk.BufferUsageUniformTexel|vk.BufferUsageStorageTexel) != 0 {
		align = max(align, limits.TexelAlignment)
	}
	return align
}

// Slice is part of a [SharedBuffer], ready to bind. It is a small value; once it is
// released, the methods of every copy return [memory.ErrStale].
type Slice struct {
	Buffer       vk.Buffer
	Offset, Size uint64

	shared *SharedBuffer
	handle offset.Handle
}

// Take returns a slice whose offset suits the buffer's usage and alignment. Its
// contents are undefined.
func (s *SharedBuffer) Take(size uint64) (Slice, error) {
	switch {
	case s == nil || s.m == nil:
		return Slice{}, transfer.ErrNeverMade
	case size == 0 || size > offset.MaxSize:
		return Slice{}, fault.Invalid("a slice of %q cannot have %d bytes", s.desc.Name, size)
	}
	if slice, ok, err := s.take(size, nil); ok || err != nil {
		return slice, err
	}
	_ = s.m.hub.Queue.Poll() // a lost device shows below
	s.mu.Lock()
	s.reclaim()
	d := s.desc
	if d.Size == 0 {
		d.Size = min(max(s.reserved, firstPart), largestPart)
	}
	s.mu.Unlock()
	if slice, ok, err := s.take(size, nil); ok || err != nil {
		return slice, err
	}

	d.Size = max(d.Size, size)
	b, err := s.m.NewBuffer(&d)
	for fault.Exhausted(err) && d.Size > size {
		d.Size = max(d.Size/4, size)
		b, err = s.m.NewBuffer(&d)
	}
	if err != nil {
		return Slice{}, err
	}
	// Slices are reused, so none counts as untouched for the transfer queue.
	b.resource.MainOnly = true
	slice, ok, err := s.take(size, &part{Buffer: b, handle: b.Handle()})
	if !ok && err == nil {
		err = fault.New(fault.ErrOutOfMemory, "%q cannot keep track of more slices", s.desc.Name)
	} else if err != nil {
		err = errors.Join(err, b.Release())
	}
	return slice, err
}

// take adds a new part, if there is one, before it looks for room.
func (s *SharedBuffer) take(size uint64, fresh *part) (Slice, bool, error) {
	s.mu.Lock()
	if s.released || s.m.hub.Queue.Closed() {
		s.mu.Unlock()
		return Slice{}, false, s.stale()
	}
	if fresh != nil {
		if err := s.addPart(*fresh); err != nil {
			s.mu.Unlock()
			return Slice{}, false, err
		}
	}
	r, ok := s.space.Place(size, s.align, offset.Fastest, 0)
	if !ok {
		s.mu.Unlock()
		return Slice{}, false, nil
	}
	region, at := r.Locate()
	p := &s.parts[region]
	p.idle = 0
	s.count++
	s.live += size
	buffer := p.handle
	s.mu.Unlock()
	return Slice{buffer, at, size, s, r.Handle}, true, nil
}

func (s *SharedBuffer) addPart(p part) error {
	region, err := s.space.AddRegion(p.resource.Size)
	if err != nil {
		return fault.New(fault.ErrOutOfMemory, "%q cannot keep track of another buffer: %w", s.desc.Name, err)
	}
	if int(region) == len(s.parts) {
		s.parts = append(s.parts, part{})
	}
	s.parts[region] = p
	s.reserved += p.resource.Size
	return nil
}

func (s *SharedBuffer) stale() error {
	if s.m.hub.Queue.Closed() {
		return queue.ErrClosed
	}
	return fault.Stale("the slice of %q, or the whole of it, was released already", s.desc.Name)
}

// find returns a live slice and the buffer that it is in. The caller holds the lock.
func (s *SharedBuffer) find(h offset.Handle) (offset.Range, *Buffer) {
	r, ok := s.space.Lookup(h)
	if tag, _ := s.space.Tag(h); !ok || tag != 0 || s.released || s.m.hub.Queue.Closed() {
		return r, nil
	}
	region, _ := r.Locate()
	return r, s.parts[region].Buffer
}

// Release gives the slice up. Its bytes are reused when the GPU has finished with them.
func (sl Slice) Release() error {
	s := sl.shared
	if s == nil {
		return transfer.ErrNeverMade
	}
	s.mu.Lock()
	r, b := s.find(sl.handle)
	if b == nil {
		s.mu.Unlock()
		return s.stale()
	}
	s.count--
	s.live -= r.Size
	if after := s.m.stamp(&b.resource.Resource); s.m.hub.Queue.Reached(after) {
		_ = s.space.Free(sl.handle) // it was found just now
	} else {
		_ = s.space.SetTag(sl.handle, uint16(after.Frame)|tagReleased)
		s.retiring.Push(retiringSlice{slice: sl.handle, after: after})
	}
	s.mu.Unlock()
	return nil
}

func (s *SharedBuffer) reclaim() {
	q := s.m.hub.Queue
	for s.retiring.Len() > 0 && q.Reached(s.retiring.At(0).after) {
		old := s.retiring.Pop()
		r, _ := s.space.Lookup(old.slice)
		region, _ := r.Locate()
		// A batch may have used it since, for the frame that was open at its release.
		if last := (queue.Stamp{Batch: s.parts[region].resource.LastBatch()}); !old.rechecked && !q.Reached(last) {
			s.retiring.Push(retiringSlice{old.slice, last, true})
		} else {
			_ = s.space.Free(old.slice) // only this frees a retiring slice
		}
	}
}

func (s *SharedBuffer) upkeep() {
	var idle []*Buffer
	s.mu.Lock()
	s.reclaim()
	for i := range s.parts {
		p, region := &s.parts[i], offset.Region(i)
		if p.Buffer == nil || s.space.Live(region) != 0 {
			continue
		}
		if p.idle++; p.idle > bump.IdleFrames && !s.released && s.space.RemoveRegion(region) == nil {
			s.reserved -= p.resource.Size
			idle, *p = append(idle, p.Buffer), part{}
		}
	}
	s.mu.Unlock()
	for _, b := range idle {
		s.m.hub.Queue.Report(b.Release())
	}
}

// Release gives up the shared buffer with all its slices.
func (s *SharedBuffer) Release() error {
	if s == nil || s.m == nil {
		return transfer.ErrNeverMade
	}
	s.mu.Lock()
	was := s.released
	s.released = true
	parts := slices.Clone(s.parts)
	s.mu.Unlock()
	if was || s.m.hub.Queue.Closed() {
		return s.stale()
	}
	s.m.mu.Lock()
	s.m.shared = slices.DeleteFunc(slices.Clone(s.m.shared), func(other *SharedBuffer) bool { return other == s })
	s.m.mu.Unlock()
	var errs []error
	for _, p := range parts {
		if p.Buffer != nil {
			errs = append(errs, p.Release())
		}
	}
	return errors.Join(errs...)
}

// locate returns where a live slice truly is, whatever its fields now say.
func (sl Slice) locate() (b *Buffer, at, size uint64, err error) {
	s := sl.shared
	if s == nil {
		return nil, 0, 0, transfer.ErrNeverMade
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	r, b := s.find(sl.handle)
	if b == nil {
		return nil, 0, 0, s.stale()
	}
	_, at = r.Locate()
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

func (s *sliceSet) Wanted(slice offset.Handle, frame uint64) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	tag, ok := s.space.Tag(slice)
	return ok && (tag == 0 || tag == uint16(frame+1)|tagReleased)
}
