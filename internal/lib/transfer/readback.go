package transfer

import (
	"cmp"
	"context"
	"errors"
	"math"

	"example.com/vkframe/gfx/memory"
	"example.com/vkframe/gfx/vk"
	"example.com/vkframe/internal/lib/arith"
	"example.com/vkframe/internal/lib/fault"
	"example.com/vkframe/internal/lib/resource"
	"example.com/vkframe/internal/lib/timeline"
)

// Readback is a copy from the GPU into a buffer of its own. Its exported methods accept nil.
type Readback struct {
	ticket Ticket
	levels []readLevel

	// Guarded by Stager.mu.
	memory  memory.Allocation
	batch   uint64 // the last that writes to the memory
	readers int
	data    []byte
	err     error
}

// readLevel is where one level lies. Levels are aligned in the buffer, and tight in the result.
type readLevel struct{ from, size uint64 }

// ReadBuffer starts copying part of a buffer or a slice.
func (s *Stager) ReadBuffer(t *resource.Target, at, size uint64) (*Readback, error) {
	if size == vk.WholeSize && at <= t.Size {
		size = t.Size - at
	}
	err := checkRange(t, at, size, vk.BufferUsageTransferSrc)
	if size == 0 {
		err = errors.New("the size is zero")
	}
	if err != nil {
		return nil, fault.Invalid("read %s: %w", t.Label(), err)
	}
	return s.read(t, &shape{area: area{at: at, length: size}})
}

// ReadImage starts copying a region of an image.
func (s *Stager) ReadImage(img *resource.Image, region Region) (*Readback, error) {
	t, info, err := s.resources.ImageTarget(img)
	if err != nil {
		return nil, err
	}
	shape, err := imageShape(&info, region)
	if info.Usage&vk.ImageUsageTransferSrc == 0 {
		err = errors.New("its usage lacks vk.ImageUsageTransferSrc")
	}
	if err = cmp.Or(err, s.resources.CheckCopy(shape.aspect)); err != nil {
		return nil, fault.Invalid("read %s: %w", t.Label(), err)
	}
	return s.read(&t, &shape)
}

func (s *Stager) read(t *resource.Target, shape *shape) (_ *Readback, err error) {
	r := new(Readback)
	var pieces []piece
	var end uint64
	for c := (cursor{}); !shape.done(c); {
		p := shape.cut(&c, math.MaxUint64, vk.Extent{})
		p.From = arith.RoundUp(end, shape.alignment())
		end = p.From + p.Size
		pieces, r.levels = append(pieces, p), append(r.levels, readLevel{p.From, p.Size})
	}

	s.mu.Lock()
	defer s.unlock()
	if err := s.errLocked(); err != nil {
		return nil, err
	}
	var buffer vk.Buffer
	d := memory.ReadbackBuffer("readback of "+t.Name(), end)
	if s.outside(func() { buffer, r.memory, _, err = s.resources.Managed.CreateBuffer(d, true) }); err != nil {
		return nil, err
	}
	// It is urgent so that it goes before the next frame can change what it reads.
	j, err := s.enqueueLocked(t, Urgent, shape.size())
	if err != nil {
		s.discardLocked(r.memory, 0)
		return nil, err
	}
	for _, p := range pieces {
		p.Staging = buffer
		j.pieces.Push(p)
	}
	s.stats.ReadBack += j.remaining
	j.readback, r.ticket, s.readbacks[r] = r, Ticket{j, j.serial, s}, struct{}{}
	j.area = shape.area
	j.endRead()
	s.requeueLocked(j.queue)
	return r, nil
}

var errNoReadback = fault.Stale("the readback is nil, or was never made")

// Poll reports whether the readback has ended, and how.
func (r *Readback) Poll() (finished bool, err error) {
	if r == nil || r.ticket.stager == nil {
		return true, errNoReadback
	}
	finished, err = r.ticket.Poll()
	r.ticket.stager.mu.Lock()
	defer r.ticket.stager.mu.Unlock()
	return finished, cmp.Or(err, r.err)
}

// Wait returns the data.
func (r *Readback) Wait(ctx context.Context) (data []byte, err error) {
	if r == nil || r.ticket.stager == nil {
		return nil, errNoReadback
	}
	if err := r.ticket.Wait(ctx); err != nil {
		return nil, err
	}
	s := r.ticket.stager
	s.mu.Lock()
	defer s.unlock()
	switch {
	case r.data != nil || r.err != nil:
		return r.data, r.err
	case s.closed:
		return nil, timeline.ErrClosed
	}
	r.readers++
	s.outside(func() { data, err = r.copyOut() })
	if r.readers--; r.data == nil && r.err == nil {
		r.data = data
	}
	s.settleReadbackLocked(r, nil)
	if err != nil {
		return nil, err
	}
	return r.data, r.err
}

func (r *Readback) copyOut() ([]byte, error) {
	var size uint64
	for _, level := range r.levels {
		size += level.size
	}
	data := make([]byte, size)
	rest := data
	for _, level := range r.levels {
		if err := r.memory.Read(level.from, rest[:level.size]); err != nil {
			return nil, err
		}
		rest = rest[level.size:]
	}
	return data, nil
}

// Cancel gives up the data, unless Wait has it already, and frees its memory.
func (r *Readback) Cancel() {
	if r == nil || r.ticket.stager == nil {
		return
	}
	s := r.ticket.stager
	s.mu.Lock()
	defer s.unlock()
	s.failLocked(r.ticket.job, errCanceled)
	s.settleReadbackLocked(r, errCanceled)
	s.finishLocked(r.ticket.job) // nobody need wait for the GPU now
}

// settleReadbackLocked gives a readback an error, unless it has an outcome. Once it has one, its
// memory is freed as soon as neither the GPU nor a goroutine is using that.
func (s *Stager) settleReadbackLocked(r *Readback, err error) {
	if r.data == nil && r.err == nil {
		r.err = err
	}
	if _, holds := s.readbacks[r]; holds && r.readers == 0 && (r.data != nil || r.err != nil) {
		delete(s.readbacks, r)
		s.discardLocked(r.memory, r.batch)
	}
}
