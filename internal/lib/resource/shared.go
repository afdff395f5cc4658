package resource

import (
	"cmp"
	"errors"
	"slices"
	"sync"

	"example.com/vkframe/gfx/memory"
	"example.com/vkframe/gfx/offset"
	"example.com/vkframe/gfx/vk"
	"example.com/vkframe/internal/lib/arith"
	"example.com/vkframe/internal/lib/bump"
	"example.com/vkframe/internal/lib/driver"
	"example.com/vkframe/internal/lib/fault"
	"example.com/vkframe/internal/lib/fifo"
	"example.com/vkframe/internal/lib/timeline"
)

// Shared hands out slices of a few large buffers. Its exported methods accept nil.
type Shared struct {
	m    *Manager
	desc memory.BufferDesc
	// A slice starts at a multiple of stride. That may be no power of two, so its range is
	// placed at a multiple of align, and is stride-align bytes longer than it.
	stride, align uint64

	// mu guards the rest. It is never held across a driver call.
	mu            sync.Mutex
	space         offset.TLSF // a range's tag is not zero once its slice is released
	blocks        []block     // by region
	retiring      fifo.Queue[retiringSlice]
	held          map[offset.Handle]struct{} // by targets
	live, counted sliceCount                 // the second is what the manager's totals include
	reserved      uint64
	released      bool
	unsettled     bool // it is in the manager's list
	tombstones    fifo.Queue[tombstone]
}

type sliceCount struct{ slices, bytes int64 }

// block is one of the buffers.
type block struct {
	*Buffer
	idle uint64 // frames
}

type retiringSlice struct {
	slice offset.Handle
	after timeline.SyncPoint
}

const (
	firstBlock   = 4 << 20
	largestBlock = 64 << 20
	// largestStride bounds the padding of a slice. No device has a larger vertex stride.
	largestStride = 1 << 16
)

// NewShared makes a source of slices, whose buffers have a description.
func (m *Manager) NewShared(d *memory.BufferDesc) (*Shared, error) {
	if err := cmp.Or(m.Timeline.Err(), m.checkFamilies(d.Name, d.Families)); err != nil {
		return nil, err
	}
	if driver.SharingOf(d.AllocateNext).Imports() {
		return nil, fault.Invalid("%s may need many buffers, and memory is imported once: import it as a pool", fault.Label(d.Name, "shared buffer"))
	}
	s := &Shared{m: m, desc: *d, align: m.alignmentFor(driver.BufferUsage(d.Usage, d.CreateNext))}
	s.desc.Usage |= transferUsage
	s.desc.Movable, s.desc.Families, s.desc.Alignment = false, slices.Clone(d.Families), d.Alignment&-d.Alignment
	if cpuAccess(d.Intent, &d.Policy) {
		s.align = max(s.align, m.Info.Limits.NonCoherentAtomSize)
	}
	if d.Alignment != s.desc.Alignment && d.Alignment > largestStride {
		return nil, fault.Invalid("the Alignment of %s must be a power of two, or a stride of at most %d", s.label(), largestStride)
	}
	s.align = max(s.align, s.desc.Alignment)
	s.stride = arith.LCM(s.align, max(d.Alignment, 1))

	// Trying the description now reports a bad one where it was written.
	trial := s.desc
	trial.Size = max(trial.Size, 1)
	r, err := m.Memory.BufferRequest(trial)
	if err == nil {
		_, err = m.Memory.TypeFor(r)
	}
	if err != nil {
		return nil, err
	}
	return s, nil
}

func (s *Shared) label() string { return fault.Label(s.desc.Name, "shared buffer") }

func (s *Shared) usableLocked() bool { return !s.released && !s.m.Timeline.Closed() }

// Take makes sl a new slice. A Slice is too large for Go to keep in registers, and copying it
// from call to call would double the time.
func (s *Shared) Take(size uint64, sl *Slice) error {
	switch {
	case s == nil || s.m == nil:
		return ErrNeverMade
	case size == 0 || size > offset.MaxSize:
		return fault.Invalid("a slice of %s cannot have %d bytes", s.label(), size)
	}
	padded := size + s.padding()
	s.mu.Lock()
	r, ok := s.placeLocked(padded)
	for ; !ok; r, ok = s.placeLocked(padded) {
		s.mu.Unlock()
		if err := s.makeRoom(padded); err != nil {
			return err
		}
		s.mu.Lock()
	}
	s.live.slices++
	s.live.bytes += int64(size)
	s.unsettleLocked()
	s.describeLocked(r, sl)
	s.blockLocked(r).idle = 0
	s.mu.Unlock()
	return nil
}

func (s *Shared) placeLocked(size uint64) (offset.Range, bool) {
	if !s.usableLocked() {
		return offset.Range{}, false
	}
	return s.space.Place(size, s.align, offset.Fastest, 0)
}

func (s *Shared) blockLocked(r offset.Range) *block {
	region, _ := r.Locate()
	return &s.blocks[region]
}

func (s *Shared) describeLocked(r offset.Range, sl *Slice) {
	region, at := r.Locate()
	if s.stride != s.align {
		at = arith.RoundUp(at, s.stride)
	}
	// A block's storage is never replaced, so it can be read without the block's lock.
	sl.Buffer, sl.Offset, sl.Size = vk.Buffer(s.blocks[region].r.object), at, r.Size-s.padding()
	sl.shared, sl.handle = s, r.Handle
}

// padding is how much longer a range is than its slice.
func (s *Shared) padding() uint64 { return s.stride - s.align }

// makeRoom reclaims released slices, or adds a buffer, so that one more fits unless another
// goroutine is quicker.
func (s *Shared) makeRoom(size uint64) error {
	_ = s.m.Timeline.Poll() // a lost device shows below
	s.m.DropAbandoned()
	d, err := s.nextBlock(size)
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
	b.r.mainOnly = true
	b.Ref().Handle()
	if err := s.addBlock(b); err != nil {
		return errors.Join(err, b.Ref().Release())
	}
	return nil
}

// nextBlock describes the buffer to add. It has no size if none is needed after all.
func (s *Shared) nextBlock(size uint64) (d memory.BufferDesc, err error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if !s.usableLocked() {
		return d, s.staleLocked("used", whole)
	}
	s.reclaimLocked()
	if r, ok := s.placeLocked(size); ok {
		return d, s.space.Free(r.Handle)
	}
	d = s.desc
	d.Size = max(cmp.Or(d.Size, min(max(s.reserved, firstBlock), largestBlock)), size)
	return d, nil
}

func (s *Shared) addBlock(b *Buffer) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	if !s.usableLocked() {
		return s.staleLocked("used", whole)
	}
	region, err := s.space.AddRegion(b.r.size)
	if err != nil {
		return fault.New(fault.ErrOutOfMemory, "%s cannot keep track of another buffer: %w", s.label(), err)
	}
	if int(region) == len(s.blocks) {
		s.blocks = append(s.blocks, block{})
	}
	s.blocks[region] = block{Buffer: b}
	s.reserved += b.r.size
	s.unsettleLocked()
	return nil
}

func (s *Shared) reclaimLocked() {
	for s.retiring.Len() > 0 && s.m.Timeline.Reached(s.retiring.At(0).after) {
		_ = s.space.Free(s.retiring.Pop().slice) // only this frees a retiring slice
	}
}

// unsettleLocked asks for upkeep: slices have come or gone, or a block is empty.
func (s *Shared) unsettleLocked() {
	if !s.unsettled {
		s.unsettled = true
		s.m.mu.Lock()
		defer s.m.mu.Unlock()
		s.m.unsettled = append(s.m.unsettled, s)
		s.m.anyUnsettled.Store(true)
	}
}

// trimShared counts some more frames, and releases the blocks in a heap that have been empty
// for idle frames or more. It visits only the shared buffers that have something to wait for.
func (m *Manager) trimShared(frames, idle uint64, heap int) {
	if !m.anyUnsettled.Load() {
		return
	}
	m.mu.Lock()
	list := m.unsettled
	m.unsettled, m.unsettledScratch = m.unsettledScratch, nil
	m.anyUnsettled.Store(false)
	m.mu.Unlock()
	var unused []*Buffer
	for _, s := range list {
		unused = s.trim(frames, idle, heap, unused)
	}
	clear(list)
	m.mu.Lock()
	m.unsettledScratch = list[:0]
	m.mu.Unlock()
	for _, b := range unused {
		m.Timeline.Report(b.Ref().Release())
	}
}

func (s *Shared) trim(frames, idle uint64, heap int, unused []*Buffer) []*Buffer {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.m.slices.Add(s.live.slices - s.counted.slices)
	s.m.sliceBytes.Add(s.live.bytes - s.counted.bytes)
	if s.counted, s.unsettled = s.live, false; s.released {
		return unused
	}
	if s.reclaimLocked(); s.retiring.Len() > 0 {
		s.unsettleLocked()
	} else if frames > 0 {
		s.retiring.Shrink()
	}
	for i := range s.blocks {
		b, region := &s.blocks[i], offset.Region(i)
		if b.Buffer == nil || s.space.Live(region) != 0 {
			continue
		}
		if b.idle += frames; b.idle < idle || heap != bump.AnyHeap && heap != s.m.Managed.Heap(b.r.allocation) {
			s.unsettleLocked()
			continue
		}
		_ = s.space.RemoveRegion(region) // it is empty
		s.reserved -= b.r.size
		unused, *b = append(unused, b.Buffer), block{}
	}
	return unused
}

// Release gives up the shared buffer with all its slices.
func (s *Shared) Release() error {
	if s == nil || s.m == nil {
		return ErrNeverMade
	}
	s.mu.Lock()
	if !s.usableLocked() {
		defer s.mu.Unlock()
		return s.staleLocked("released again", whole)
	}
	s.released, s.live = true, sliceCount{}
	s.unsettleLocked()
	s.addTombstoneLocked(whole)
	for slice := range s.held {
		r, _ := s.space.Lookup(slice)
		s.m.abandon(Key{s.blockLocked(r).Ref(), slice})
	}
	blocks := slices.Clone(s.blocks)
	s.mu.Unlock()
	var errs []error
	for _, b := range blocks {
		if b.Buffer != nil {
			errs = append(errs, b.Ref().Release())
		}
	}
	return errors.Join(errs...)
}
