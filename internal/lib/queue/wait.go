package queue

import (
	"context"
	"errors"
	"time"

	"example.com/vkframe/internal/lib/driver"
	"example.com/vkframe/internal/lib/fault"
)

// A wait in the driver cannot be interrupted, so it is made in slices of this.
const slice = 10 * time.Millisecond

// Poll looks at the fences without waiting.
func (q *Queue) Poll() error {
	q.mu.Lock()
	defer q.mu.Unlock()
	for q.flights.Len() > 0 && q.Err() == nil {
		f := *q.flights.At(0)
		signalled, err := q.Device.WaitFence(f.fence, 0)
		if !signalled {
			return q.Check("vkWaitForFences", err)
		}
		q.done.store(f.stamp)
		q.leave(q.flights.Pop())
	}
	return q.Err()
}

// leave recycles a fence once nobody can be waiting on it.
func (q *Queue) leave(f *flight) {
	if f.users--; f.users == 0 {
		q.spare = append(q.spare, f)
	}
}

// Wait returns once work that has ended is done.
func (q *Queue) Wait(ctx context.Context, s Stamp) error {
	for {
		if err := q.Poll(); err != nil || q.Reached(s) {
			return err
		}
		if err := Expired(ctx, "the GPU"); err != nil {
			return err
		}
		if err := q.Pause(ctx, s); err != nil {
			return err
		}
	}
}

// Pause waits a little for work that has ended. Poll then sees the result.
func (q *Queue) Pause(ctx context.Context, s Stamp) error {
	f, owed := q.board(s)
	if f == nil {
		if owed {
			return q.Submit(driver.Submission{}, Stamp{})
		}
		return q.Err()
	}
	timeout := slice
	if deadline, ok := ctx.Deadline(); ok {
		timeout = max(min(timeout, time.Until(deadline)), time.Microsecond)
	}
	_, err := q.Device.WaitFence(f.fence, timeout)
	q.mu.Lock()
	q.leave(f)
	q.mu.Unlock()
	q.waiters.Done()
	return q.Check("vkWaitForFences", err)
}

// board returns the first fence that covers s, for the caller to wait on and leave.
func (q *Queue) board(s Stamp) (f *flight, owed bool) {
	q.mu.Lock()
	defer q.mu.Unlock()
	if q.Err() != nil || q.Reached(s) {
		return nil, false
	}
	for i := range q.flights.Len() {
		if f := *q.flights.At(i); f.stamp.join(s) == f.stamp {
			f.users++
			q.waiters.Add(1)
			return f, false
		}
	}
	return nil, q.owed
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
