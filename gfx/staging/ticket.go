package staging

import (
	"context"

	"example.com/vkframe/internal/lib/fault"
	"example.com/vkframe/internal/lib/queue"
)

// Ticket follows an upload. It is a small value that may be copied or dropped, and
// is safe for concurrent use. The zero Ticket is ready.
//
// A ticket fails as soon as the rest of its upload is dropped, whether by an error or
// by Cancel. Pieces that were sent already may land after that, so call the context's
// WaitIdle before touching the range through a mapping.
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
		func() {
			defer p.mu.Lock()
			_, _ = p.pump(false, 0) // what failed is sent again, and a lost device shows below
		}()
	}
	_ = p.hub.Queue.Poll() // likewise
	p.reap()
	return t.state()
}

// Ready reports whether the GPU has finished the transfer. It never waits for the GPU,
// but like Err and Wait it uses the queue if no frame loop is running. It stays false
// if the transfer failed, which Err tells.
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

// Wait returns once the transfer is ready or has failed. If ctx ends first, or the
// driver refuses a batch, the transfer goes on: Err is then still nil.
func (t Ticket) Wait(ctx context.Context) (err error) {
	p := t.pool
	if err := queue.CheckContext(ctx); err != nil || p == nil {
		return err
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	if waitErr := p.await(ctx, "a transfer", false, func() (finished bool) {
		finished, err = t.state()
		return finished
	}); waitErr != nil {
		return waitErr
	}
	return err
}

var errCanceled = fault.New(fault.ErrCanceled, "the transfer was called off")

// Cancel drops the pieces that have not been sent. Unless all had been, the transfer
// fails with [frame.ErrCanceled]. Those that were sent may still land: see [Ticket].
func (t Ticket) Cancel() {
	if p := t.pool; p != nil {
		p.mu.Lock()
		defer p.unlock()
		if t.job.serial == t.serial {
			p.fail(t.job, errCanceled)
		}
	}
}
