package staging

import (
	"context"
	"time"

	"example.com/vkframe/internal/fault"
	"example.com/vkframe/internal/queue"
)

// Ticket follows an upload. It is a small value that may be copied or dropped, and
// is safe for concurrent use. The zero Ticket is ready.
type Ticket struct {
	job    *job
	serial uint64
	pool   *pool
}

// state is under the pool's lock. A job that was reused had succeeded.
func (t Ticket) state() (finished bool, err error) {
	if t.job.serial != t.serial {
		return true, nil
	}
	if lost := t.pool.hub.Queue.Err(); lost != nil && !t.job.finished {
		return true, lost
	}
	return t.job.finished, t.job.err
}

func (t Ticket) poll() (finished bool, err error) {
	p := t.pool
	if p == nil {
		return true, nil
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	if finished, err = t.state(); finished {
		return true, err
	}
	if (t.job.inLine || p.hub.Busy()) && p.stalled() {
		p.mu.Unlock()
		_, _ = p.pump(false, 0) // what failed is sent again, and a lost device shows below
		p.mu.Lock()
	}
	_ = p.hub.Queue.Poll() // likewise
	p.reap()
	return t.state()
}

// Ready reports whether the GPU has finished the transfer. It never waits. It stays
// false if the transfer failed, which Err tells.
func (t Ticket) Ready() bool {
	finished, err := t.poll()
	return finished && err == nil
}

// Err returns why the transfer failed, or nil if it has not. After a failure, the
// range that an upload was to fill holds some mixture of old and new data.
func (t Ticket) Err() error {
	_, err := t.poll()
	return err
}

// Wait returns once the transfer is ready or has failed. If ctx ends first, the
// transfer goes on.
func (t Ticket) Wait(ctx context.Context) (err error) {
	p := t.pool
	if err := queue.CheckContext(ctx); err != nil || p == nil {
		return err
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	if waitErr := p.await(ctx, "a transfer", func() (finished bool) {
		finished, err = t.state()
		return finished
	}); waitErr != nil {
		return waitErr
	}
	return err
}

var errCanceled = fault.New(fault.ErrCanceled, "the transfer was called off")

// Cancel drops the pieces that have not been sent. Unless all had been, the transfer
// fails with [frame.ErrCanceled].
func (t Ticket) Cancel() {
	if p := t.pool; p != nil {
		p.mu.Lock()
		defer p.mu.Unlock()
		if t.job.serial == t.serial {
			p.fail(t.job, errCanceled)
		}
	}
}

// patience is how long a frame loop may be silent before waiting goroutines do its
// sending for it.
const patience = 100 * time.Millisecond

func (p *pool) stalled() bool { return p.lastFrame.IsZero() || time.Since(p.lastFrame) >= patience }

// WaitIdle sends everything, and waits until no transfer is left.
func (p *pool) WaitIdle(ctx context.Context) error {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.hurry++
	defer func() { p.hurry-- }()
	// Transfers that start meanwhile are not waited for, or this might never end.
	last := p.serial
	return p.await(ctx, "transfers", func() bool { return !p.anyUpTo(last) && !p.hub.Busy() })
}

func (p *pool) anyUpTo(serial uint64) bool {
	for _, l := range p.lines {
		for j := l.first; j != nil; j = j.next {
			if j.serial <= serial {
				return true
			}
		}
	}
	return false
}

// await returns once done reports true. Meanwhile it sends batches if it may, and
// watches their fences. The lock is held, and is let go between calls of done.
func (p *pool) await(ctx context.Context, what string, done func() bool) error {
	q := p.hub.Queue
	for first := true; ; first = false {
		if first && done() {
			return nil
		}
		polled := q.Poll()
		if p.reap(); done() {
			return nil
		}
		if p.closed {
			return queue.ErrClosed
		}
		if polled != nil {
			return polled
		}
		if err := queue.Expired(ctx, what); err != nil {
			return err
		}
		if err := p.step(ctx); err != nil {
			return err
		}
	}
}

// step does one thing that may bring a change, or waits a little for one.
func (p *pool) step(ctx context.Context) error {
	if p.changed == nil {
		p.changed = make(chan struct{})
	}
	q, changed := p.hub.Queue, p.changed
	unlimited := p.hurry > 0 || p.stalled()
	p.mu.Unlock()
	defer p.mu.Lock()

	// Without a lock for the queue, the render goroutine may be using it.
	if unlimited || q.Host.QueueLock != nil {
		if progress, err := p.pump(!unlimited, 0); progress || err != nil {
			return err
		}
	}
	select {
	case <-changed:
		return nil
	default:
	}
	if next := q.Done().Batch + 1; next != 0 && next <= q.Ended().Batch {
		return q.Pause(ctx, queue.Stamp{Batch: next})
	}
	timer := time.NewTimer(patience / 10)
	defer timer.Stop()
	select {
	case <-changed:
	case <-ctx.Done():
	case <-timer.C:
	}
	return nil
}
