package frame

import (
	"errors"
	"slices"

	"example.com/vkframe/gfx/vk"
	"example.com/vkframe/internal/lib/driver"
	"example.com/vkframe/internal/lib/fault"
	"example.com/vkframe/internal/lib/queue"
)

// Frame is one frame. It is a small value; once the frame has ended, every copy
// of it gives an error. Its methods are safe for concurrent use.
type Frame struct {
	s      *Scheduler
	number uint64
}

// Submission is the engine's work for a frame, as in VkSubmitInfo. The slices are
// not kept.
type Submission struct {
	Commands []vk.CommandBuffer
	Wait     []vk.SemaphoreWait
	Signal   []vk.Semaphore
	// WaitValues and SignalValues are for timeline semaphores. Each is empty, or has a
	// value for each entry of Wait or Signal. That of a binary semaphore is ignored.
	WaitValues, SignalValues []uint64
}

// Number counts frames from 1, aborted ones included.
func (f Frame) Number() uint64 { return f.number }

// Slot is below FramesInFlight. The last frame that had it is complete, so it can
// index the engine's command buffers.
func (f Frame) Slot() int {
	if f.s == nil {
		return 0
	}
	return int(f.number % f.s.inFlight)
}

func (f Frame) open() bool {
	return f.s != nil && f.number != between && f.number != changing && f.s.state.Load() == f.number
}

// claim gives the caller the sole right to end the frame.
func (f Frame) claim() error {
	switch {
	case f.open() && f.s.state.CompareAndSwap(f.number, changing):
		return nil
	case f.s != nil && f.s.q.Closed():
		return queue.ErrClosed
	}
	return errEnded
}

// errEnded is made once, so that a deferred Abort after each Submit makes no garbage.
var errEnded = fault.Stale("the frame has ended, or never began")

func (f Frame) stamp() queue.Stamp { return queue.Stamp{Frame: f.number} }

func (f Frame) end() {
	f.s.mu.Lock()
	f.s.scratch.close()
	f.s.mu.Unlock()
	f.s.state.Store(between)
}

// Submit sends the frame's work, which may be none, and ends the frame. It takes
// the host's QueueLock. If it fails, the frame is still open: try again or abort.
func (f Frame) Submit(work Submission) error {
	if slices.Contains(work.Commands, 0) || slices.Contains(work.Signal, 0) ||
		slices.ContainsFunc(work.Wait, func(w vk.SemaphoreWait) bool { return w.Semaphore == 0 }) {
		return fault.Invalid("the submission has a null handle")
	}
	if err := f.prepare(); err != nil {
		return err
	}
	if err := f.s.q.Submit(driver.Submission(work), f.stamp()); err != nil {
		f.s.q.Reopen(f.number)
		f.s.state.Store(f.number)
		return err
	}
	f.s.hooks.Recorded()
	f.end()
	return nil
}

func (f Frame) prepare() (err error) {
	if err := f.claim(); err != nil {
		return err
	}
	ready := false
	defer func() {
		if !ready {
			f.s.state.Store(f.number)
		}
	}()
	err = f.s.hooks.Submitting(f.number)
	ready = err == nil
	return err
}

// SubmitWith is Submit for an engine that calls vkQueueSubmit itself, any number of
// times, on the host's Queue. No lock is held while submit runs, and everything
// must be recorded before it. Work on other queues counts only if something
// submitted here waits for it.
//
// Once submit has been called the frame ends, whatever it returns, since some work
// may have gone. A fence of the scheduler's own follows it.
func (f Frame) SubmitWith(submit func() error) (err error) {
	if submit == nil {
		return fault.Invalid("SubmitWith needs a function")
	}
	if err := f.prepare(); err != nil {
		return err
	}
	f.s.hooks.Recorded() // what submit pushed would never be flushed
	defer func() {
		q := f.s.q
		if q.Submit(driver.Submission{}, f.stamp()) != nil {
			// The frame is on its way all the same, and a later fence will do.
			q.Owe(f.stamp())
			err = errors.Join(err, q.Err())
		}
		f.end()
	}()
	return submit()
}

// Abort ends a frame that will not be submitted, such as when the swapchain is out
// of date. Releases and uploads that were queued in it survive. It does nothing to a
// frame that has ended, so it can be deferred.
func (f Frame) Abort() error {
	if err := f.claim(); err != nil {
		return err
	}
	f.s.hooks.Aborting(f.number)
	f.s.hooks.Recorded()
	f.s.q.Skip(f.stamp())
	f.end()
	return nil
}
