package frame

import (
	"example.com/vkframe/gfx/vk"
	"example.com/vkframe/internal/lib/driver"
	"example.com/vkframe/internal/lib/frames"
)

// Frame is one frame. It is a small value; once the frame has ended, every copy
// of it gives an error. Its methods are safe for concurrent use.
type Frame struct {
	loop   *frames.Loop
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
	if f.loop == nil {
		return 0
	}
	return int(f.number % f.loop.InFlight)
}

// Submit sends the frame's work, which may be none, and ends the frame. It takes
// the host's QueueLock. If it fails, the frame is still open: try again or abort.
func (f Frame) Submit(work Submission) error {
	return f.loop.Submit(f.number, driver.Submission(work), nil)
}

// SubmitWith is Submit for an engine that calls vkQueueSubmit itself, any number of
// times, on the host's Queue. No lock is held while submit runs, and everything
// must be recorded before it. Work on other queues counts only if something
// submitted here waits for it.
//
// Once submit has been called the frame ends, whatever it returns, since some work
// may have gone. A fence of the scheduler's own follows it.
func (f Frame) SubmitWith(submit func() error) error { return f.loop.SubmitWith(f.number, submit, nil) }

// Abort ends a frame that will not be submitted, such as when the swapchain is out
// of date. Releases and uploads that were queued in it survive. It does nothing to a
// frame that has ended, so it can be deferred.
func (f Frame) Abort() error { return f.loop.Abort(f.number) }
