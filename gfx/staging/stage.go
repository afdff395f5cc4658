package staging

import (
	"cmp"
	"context"
	"errors"
	"fmt"

	"example.com/vkframe/internal/lib/queue"
	"example.com/vkframe/internal/lib/transfer"
)

var errPanicked = errors.New("its source panicked")

// ended returns an error if a call has a context, and that has ended.
func ended(ctx context.Context) error {
	if ctx == nil {
		return nil
	}
	return queue.Expired(ctx, "the upload")
}

// upload reads a whole source, piece by piece, into a new job.
func (p *pool) upload(ctx context.Context, t transfer.Target, s *shape, f *feed, priority Priority, m mips) (Ticket, error) {
	if err := p.enter(); err != nil {
		return Ticket{}, err
	}
	defer p.callers.Done()
	p.mu.Lock()
	j := p.enqueue(t, priority)
	j.mips, j.multiple = m, s.alignment()
	ticket := Ticket{j, j.serial, p}
	if f.kind == fromBorrowed {
		j.borrowed = f.bytes
	}
	if p.closed {
		p.fail(j, queue.ErrClosed)
	}
	p.mu.Unlock()

	var filling piece
	err := errPanicked
	defer func() {
		if err != nil {
			p.mu.Lock()
			defer p.mu.Unlock()
			p.rooms.free(filling.room)
			p.fail(j, err)
		}
	}()
	limit := p.pieceLimit
	if p.rooms.align%s.alignment() != 0 {
		limit -= maxOddness
	}
	for c := (cursor{}); !s.done(c); {
		filling = s.cut(&c, limit, p.hub.Grain)
		if failed := p.stage(ctx, j, t, f, &filling, s.done(c)); failed != nil {
			err = fmt.Errorf("upload to %s: %w", t.Label(), failed)
			return Ticket{}, err
		}
	}
	err = nil
	return ticket, nil
}

// stage fills one piece, in the pool if it can, and hands it to the job.
func (p *pool) stage(ctx context.Context, j *job, t transfer.Target, f *feed, pc *piece, last bool) (err error) {
	if err := cmp.Or(ended(ctx), t.Wanted()); err != nil {
		return err
	}
	if pc.room, err = p.findRoom(ctx, j, pc.Size); err != nil {
		return err
	}
	switch {
	case pc.room.chunk != nil:
		err = pc.fillRoom(f)
	case f.kind != fromBorrowed:
		pc.spill = make([]byte, pc.Size)
		err = f.write(pc.spill, pc)
	}
	if err == nil && last {
		err = f.finish()
	}
	if err != nil {
		return err
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	if !j.inLine {
		return j.err
	}
	if pc.room.chunk == nil {
		j.unstaged++
		p.spilled += pc.Size
	}
	j.pieces.Push(*pc)
	j.cut, pc.room = last, room{}
	p.wake()
	return nil
}

func (pc *piece) fillRoom(f *feed) error {
	r := pc.room
	dst := r.bytes[r.at : r.at+pc.Size : r.at+pc.Size]
	if pc.spill != nil {
		copy(dst, pc.spill)
	} else if err := f.write(dst, pc); err != nil {
		return err
	}
	pc.Staging, pc.From = r.buffer, r.at
	return r.memory.Flush(r.at, pc.Size)
}
