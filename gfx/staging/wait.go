package staging

import (
	"context"
	"time"

	"example.com/vkframe/internal/lib/queue"
)

// patience is how long a frame loop may be silent before waiting goroutines do its
// sending for it.
const patience = 100 * time.Millisecond

func (p *pool) stalled() bool { return p.lastFrame.IsZero() || time.Since(p.lastFrame) >= patience }

// WaitIdle returns once every transfer made before it has been submitted.
func (p *pool) WaitIdle(ctx context.Context) error {
	if err := p.drainLines(ctx); err != nil {
		return err
	}
	return p.hub.Run(nil, 0) // another goroutine may not have submitted what it took
}

func (p *pool) drainLines(ctx context.Context) error {
	p.mu.Lock()
	defer p.mu.Unlock()
	// Transfers that start meanwhile are not waited for, or this might never end.
	last := p.serial
	return p.await(ctx, "transfers", true, func() bool { return !p.anyUpTo(last) })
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

// await returns once done reports true. Meanwhile it watches fences, and sends batches
// if it may or must hurry. The lock is held, and is let go between calls of done.
func (p *pool) await(ctx context.Context, what string, hurry bool, done func() bool) error {
	if done() {
		return nil
	}
	for {
		polled := p.hub.Queue.Poll()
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
		if err := p.step(ctx, hurry); err != nil {
			return err
		}
	}
}

// step does one thing that may bring a change, or waits a little for one.
func (p *pool) step(ctx context.Context, hurry bool) error {
	if p.changed == nil {
		p.changed = make(chan struct{})
	}
	q, changed, next := p.hub.Queue, p.changed, p.reaped+1
	unlimited := hurry || p.stalled()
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
	if next <= q.Ended().Batch {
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
