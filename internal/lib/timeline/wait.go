package timeline

import (
	"context"
	"errors"
	"time"

	"example.com/vkframe/internal/lib/driver"
	"example.com/vkframe/internal/lib/fault"
)

// A wait in the driver cannot be interrupted, so none lasts longer than this.
const longestWait = 10 * time.Millisecond

// Poll looks at the fences without waiting.
func (t *Timeline) Poll() error {
	for _, q := range t.queues {
		for q.busy.Load() {
			signalled, err := t.waitOldest(q, 0)
			if err != nil {
				return err
			}
			if !signalled {
				break
			}
		}
	}
	return t.Err()
}

// Wait returns once work that has ended is complete.
func (t *Timeline) Wait(ctx context.Context, s SyncPoint) error {
	for {
		if err := t.Poll(); err != nil || t.Reached(s) {
			return err
		}
		if err := Expired(ctx, "the GPU"); err != nil {
			return err
		}
		if err := t.WaitBriefly(ctx, s); err != nil {
			return err
		}
	}
}

// WaitBriefly waits a little for one of the fences that keep s from being reached.
func (t *Timeline) WaitBriefly(ctx context.Context, s SyncPoint) error {
	timeout := longestWait
	if deadline, ok := ctx.Deadline(); ok {
		timeout = max(min(timeout, time.Until(deadline)), time.Microsecond)
	}
	switch q, unfenced := t.behind(s); {
	case q == nil:
		return t.Err()
	case unfenced:
		return t.Submit(q, driver.Submission{}, SyncPoint{})
	default:
		_, err := t.waitOldest(q, timeout)
		return err
	}
}

// behind returns a queue that has not got as far as s, or nil, and whether it needs a fence.
func (t *Timeline) behind(s SyncPoint) (_ *Queue, unfenced bool) {
	t.mu.Lock()
	defer t.mu.Unlock()
	for _, q := range t.queues {
		if reached, busy := q.progressLocked(); busy && s.min(reached) != s {
			return q, q.unfenced && s.min(q.unfencedAfter) != s
		}
	}
	return nil, false
}

// waitOldest waits for a queue's oldest fence, if it has one, and advances the timeline.
func (t *Timeline) waitOldest(q *Queue, timeout time.Duration) (signalled bool, err error) {
	t.mu.Lock()
	if err := t.Err(); err != nil || q.pending.Len() == 0 {
		t.mu.Unlock()
		return false, err
	}
	f := *q.pending.At(0)
	f.users++
	t.fenceUsers.Add(1)
	defer t.fenceUsers.Done()
	t.mu.Unlock()

	signalled, err = t.Device.WaitFence(f.handle, timeout)

	t.mu.Lock()
	defer t.mu.Unlock()
	if signalled && q.pending.Len() > 0 && *q.pending.At(0) == f {
		q.pending.Pop()
		q.busy.Store(q.pending.Len() > 0)
		t.freeSemaphores = append(t.freeSemaphores, f.waited...)
		t.endLocked(SyncPoint{})
		f.users--
	}
	if f.users--; f.users == 0 {
		t.freeFences.Put(f)
	}
	return signalled, t.Check("vkWaitForFences", err)
}

// Expired describes the end of a context, or returns nil.
func Expired(ctx context.Context, waitingFor string) error {
	switch err := ctx.Err(); {
	case err == nil:
		return nil
	case errors.Is(err, context.DeadlineExceeded):
		return fault.New(fault.ErrTimeout, "still waiting for %s, so try again: %w", waitingFor, err)
	default:
		return fault.New(fault.ErrCanceled, "while waiting for %s: %w", waitingFor, err)
	}
}

// CheckContext refuses the nil context, which would panic later.
func CheckContext(ctx context.Context) error {
	if ctx == nil {
		return fault.Invalid("the context is nil: use context.Background")
	}
	return nil
}
