package buffers

import (
	"cmp"
	"errors"
	"slices"
	"sync"

	"example.com/vkframe/gfx/memory"
	"example.com/vkframe/gfx/offset"
	"example.com/vkframe/gfx/vk"
	"example.com/vkframe/internal/lib/fault"
	"example.com/vkframe/internal/lib/fifo"
	"example.com/vkframe/internal/lib/queue"
	"example.com/vkframe/internal/lib/transfer"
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
	held     map[offset.Handle]int // by readbacks that are not yet in a batch
	count    int
	live     uint64
	reserved uint64
	released bool
	graves   fifo.Queue[grave]
}

type part struct {
	*Buffer
	handle vk.Buffer
	idle   uint64 // frames
}

type retiringSlice struct {
	slice offset.Handle
	after queue.Stamp
	// rechecked is set once no more batches can use the slice.
	rechecked bool
}

func (r *retiringSlice) within(done queue.Stamp) bool {
	return r.after.Frame <= done.Frame && r.after.Batch <= done.Batch
}

// A released slice has this bit in its tag, above the low bits of its last frame.
const tagReleased = 1 << 15

const (
	firstPart   = 4 << 20
	largestPart = 64 << 20
)

func (m *manager) NewSharedBuffer(d *memory.BufferDesc) (*SharedBuffer, error) {
	if err := cmp.Or(m.hub.Queue.Err(), m.reachable(d.Name, d.Families)); err != nil {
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

// Take returns a slice whose offset suits the buffer's usage and alignment. Its
// contents are undefined.
func (s *SharedBuffer) Take(size uint64) (Slice, error) {
	switch {
	case s == nil || s.m == nil:
		return Slice{}, transfer.ErrNeverMade
	case size == 0 || size > offset.MaxSize:
		return Slice{}, fault.Invalid("a slice of %s cannot have %d bytes", s.label(), size)
	}
	s.mu.Lock()
	r, ok := s.place(size)
	for !ok {
		s.mu.Unlock()
		if err := s.makeRoom(size); err != nil {
			return Slice{}, err
		}
		s.mu.Lock()
		r, ok = s.place(size)
	}
	region, at := r.Locate()
	p := &s.parts[region]
	p.idle = 0
	s.count++
	s.live += size
	buffer := p.handle
	s.mu.Unlock()
	return Slice{buffer, at, size, s, r.Handle}, nil
}

func (s *SharedBuffer) label() string { return fault.Label(s.desc.Name, "shared buffer") }

func (s *SharedBuffer) usable() bool { return !s.released && !s.m.hub.Queue.Closed() }

func (s *SharedBuffer) place(size uint64) (offset.Range, bool) {
	if !s.usable() {
		return offset.Range{}, false
	}
	return s.space.Place(size, s.align, offset.Fastest, 0)
}

// makeRoom reclaims released slices, or adds a buffer, so that one more fits unless
// another goroutine is quicker.
func (s *SharedBuffer) makeRoom(size uint64) error {
	_ = s.m.hub.Queue.Poll() // a lost device shows below
	d, err := s.nextPart(size)
	if d.Size == 0 {
		return err
	}
	b, err := s.m.NewBuffer(&d)
	for fault.Exhausted(err) && d.Size > size {
		d.Size = max(d.Size/4, size)
		b, err = s.m.NewBuffer(&d)
	}
	if err != nil {
		return err
	}
	// Slices are reused, so none counts as untouched for the transfer queue.
	b.resource.MainOnly = true
	if err := s.addPart(part{Buffer: b, handle: b.Handle()}); err != nil {
		return errors.Join(err, b.Release())
	}
	return nil
}

// nextPart describes the buffer to add. It has no size if none is needed after all.
func (s *SharedBuffer) nextPart(size uint64) (d memory.BufferDesc, err error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if !s.usable() {
		return d, s.stale("used", whole)
	}
	s.reclaim()
	if r, ok := s.place(size); ok {
		return d, s.space.Free(r.Handle)
	}
	d = s.desc
	d.Size = max(cmp.Or(d.Size, min(max(s.reserved, firstPart), largestPart)), size)
	return d, nil
}

func (s *SharedBuffer) addPart(p part) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	if !s.usable() {
		return s.stale("used", whole)
	}
	region, err := s.space.AddRegion(p.resource.Size)
	if err != nil {
		return fault.New(fault.ErrOutOfMemory, "%s cannot keep track of another buffer: %w", s.label(), err)
	}
	if int(region) == len(s.parts) {
		s.parts = append(s.parts, part{})
	}
	s.parts[region] = p
	s.reserved += p.resource.Size
	return nil
}

func (s *SharedBuffer) reclaim() {
	done := s.m.hub.Queue.Done()
	// A batch may have used a slice after its release, for the frame that was open then.
	var last uint64
	for _, p := range s.parts {
		if p.Buffer != nil {
			last = max(last, p.resource.LastBatch())
		}
	}
	for s.retiring.Len() > 0 && s.retiring.At(0).within(done) {
		if old := s.retiring.Pop(); old.rechecked || last <= done.Batch {
			_ = s.space.Free(old.slice) // only this frees a retiring slice
		} else {
			s.retiring.Push(retiringSlice{old.slice, queue.Stamp{Batch: last}, true})
		}
	}
}

// trim counts some more frames, and releases the parts that have been empty for idle
// frames or more.
func (s *SharedBuffer) trim(idle, frames uint64) {
	var unused []*Buffer
	s.mu.Lock()
	s.reclaim()
	for i := range s.parts {
		p, region := &s.parts[i], offset.Region(i)
		if p.Buffer == nil || s.space.Live(region) != 0 {
			continue
		}
		if p.idle += frames; p.idle >= idle && !s.released && s.space.RemoveRegion(region) == nil {
			s.reserved -= p.resource.Size
			unused, *p = append(unused, p.Buffer), part{}
		}
	}
	s.mu.Unlock()
	for _, b := range unused {
		s.m.hub.Queue.Report(b.Release())
	}
}

// Release gives up the shared buffer with all its slices.
func (s *SharedBuffer) Release() error {
	if s == nil || s.m == nil {
		return transfer.ErrNeverMade
	}
	s.mu.Lock()
	if !s.usable() {
		defer s.mu.Unlock()
		return s.stale("released again", whole)
	}
	s.released = true
	s.bury(whole)
	parts := slices.Clone(s.parts)
	s.mu.Unlock()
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
