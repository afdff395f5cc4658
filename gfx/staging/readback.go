package staging

import (
	"cmp"
	"context"
	"errors"
	"math"

	"example.com/vkframe/gfx/memory"
	"example.com/vkframe/gfx/vk"
	"example.com/vkframe/internal/lib/arith"
	"example.com/vkframe/internal/lib/door"
	"example.com/vkframe/internal/lib/fault"
	"example.com/vkframe/internal/lib/queue"
	"example.com/vkframe/internal/lib/transfer"
)

// Readback is the ticket of a copy from the GPU. It sees the uploads that were made
// before it and the frames that were submitted before it. It sees no later frame, nor
// the open one, unless it has to wait for such an upload to be read or find room.
//
// What it reads may be released at once. It holds mapped memory until Wait has the
// data, or until Cancel or Close. It is safe for concurrent use.
type Readback struct {
	ticket Ticket
	parts  []part

	// Under the pool's lock.
	memory  memory.Allocation
	batch   uint64 // the last that writes to the memory
	readers int
	data    []byte
	err     error
}

// part is one level. Levels are aligned in the buffer, and tight in the result.
type part struct{ from, size uint64 }

func (p *pool) ReadBuffer(t transfer.Target, at, size uint64) (*Readback, error) {
	err := checkRange(t, at, size)
	if size == 0 {
		err = errors.New("the size is zero")
	}
	if err != nil {
		return nil, fault.Invalid("read %s: %w", t.Label(), err)
	}
	return p.read(t, &shape{at: at, length: size})
}

func (p *pool) ReadImage(t transfer.Target, region Region) (*Readback, error) {
	s, err := imageShape(t.Image, region)
	if t.Image.Usage&vk.ImageUsageTransferSrc == 0 {
		err = errors.New("its usage lacks vk.ImageUsageTransferSrc")
	}
	if err = cmp.Or(err, p.hub.CheckCopy(s.aspect)); err != nil {
		return nil, fault.Invalid("read %s: %w", t.Label(), err)
	}
	return p.read(t, &s)
}

func (p *pool) read(t transfer.Target, s *shape) (*Readback, error) {
	if err := p.enter(); err != nil {
		return nil, err
	}
	defer p.callers.Done()
	r := new(Readback)
	var pieces []piece
	var end uint64
	for c := (cursor{}); !s.done(c); {
		pc := s.cut(&c, math.MaxUint64, vk.Extent{})
		pc.From, pc.Fills = arith.RoundUp(end, s.alignment()), false
		end = pc.From + pc.Size
		pieces, r.parts = append(pieces, pc), append(r.parts, part{pc.From, pc.Size})
	}
	d := memory.ReadbackBuffer("readback of "+t.Name, end)
	buffer, al, _, err := door.Open(p.hub.Memory).CreateBuffer(&d, true)
	if err != nil {
		return nil, err
	}

	p.mu.Lock()
	defer p.mu.Unlock()
	if err := t.BeginRead(); err != nil {
		p.discard(al, 0)
		return nil, err
	}
	// It is urgent so that it goes before the next frame can change what it reads.
	j := p.enqueue(t, Urgent)
	j.readback, j.cut = r, true
	for _, pc := range pieces {
		pc.Staging = buffer
		j.pieces.Push(pc)
		p.stats.ReadBack += pc.Size
	}
	r.ticket, r.memory, p.readbacks[r] = Ticket{j, j.serial, p}, al, struct{}{}
	if p.closed {
		p.fail(j, queue.ErrClosed)
	}
	return r, nil
}

func (r *Readback) valid() bool { return r != nil && r.ticket.pool != nil }

var errNoReadback = fault.Stale("the readback is nil, or was never made")

// Ready reports whether Wait would return the data at once. It never waits.
func (r *Readback) Ready() bool { return r.valid() && r.ticket.Ready() && r.Err() == nil }

// Err returns why the readback failed, or nil if it has not.
func (r *Readback) Err() error {
	if !r.valid() {
		return errNoReadback
	}
	if err := r.ticket.Err(); err != nil {
		return err
	}
	r.ticket.pool.mu.Lock()
	defer r.ticket.pool.mu.Unlock()
	return r.err
}

// Wait returns the data, tightly packed in the order that [Region] gives. Each call
// returns the same slice, which is the caller's. If ctx ends first, the readback goes on.
func (r *Readback) Wait(ctx context.Context) ([]byte, error) {
	if !r.valid() {
		return nil, errNoReadback
	}
	if err := r.ticket.Wait(ctx); err != nil {
		return nil, err
	}
	p := r.ticket.pool
	p.mu.Lock()
	defer p.unlock()
	switch {
	case r.data != nil || r.err != nil:
		return r.data, r.err
	case p.closed:
		return nil, queue.ErrClosed
	}
	// A large copy must not hold up the render goroutine.
	r.readers++
	p.callers.Add(1)
	defer p.callers.Done()
	al := r.memory
	p.mu.Unlock()
	data, err := r.copyOut(al)
	p.mu.Lock()
	r.readers--
	if err != nil {
		p.dropReadback(r, r.err) // only if it was cancelled meanwhile
		return nil, err
	}
	if r.data == nil && r.err == nil {
		r.data = data
	}
	p.dropReadback(r, r.err)
	return r.data, r.err
}

func (r *Readback) copyOut(al memory.Allocation) ([]byte, error) {
	var size uint64
	for _, part := range r.parts {
		size += part.size
	}
	data := make([]byte, size)
	rest := data
	for _, part := range r.parts {
		if err := al.Read(part.from, rest[:part.size]); err != nil {
			return nil, err
		}
		rest = rest[part.size:]
	}
	return data, nil
}

// Cancel gives up the data, unless Wait has it already, and frees its memory.
func (r *Readback) Cancel() {
	if !r.valid() {
		return
	}
	r.ticket.Cancel()
	p := r.ticket.pool
	p.mu.Lock()
	defer p.unlock()
	p.dropReadback(r, errCanceled)
	p.finish(r.ticket.job) // nobody need wait for the GPU now
}

// dropReadback gives a readback its outcome, unless it has one, and then frees its
// memory once neither the GPU nor a goroutine is using that.
func (p *pool) dropReadback(r *Readback, why error) {
	if r.data == nil && r.err == nil {
		r.err = why
	}
	if _, holds := p.readbacks[r]; holds && r.readers == 0 && (r.data != nil || r.err != nil) {
		delete(p.readbacks, r)
		p.discard(r.memory, r.batch)
	}
}
