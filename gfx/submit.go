package gfx

import (
	"errors"

	"example.com/vkframe/gfx/vk"
	"example.com/vkframe/internal/lib/driver"
	"example.com/vkframe/internal/lib/fault"
	"example.com/vkframe/internal/lib/frames"
	"example.com/vkframe/internal/lib/timeline"
)

// Submit flushes the frame's memory, sends the uploads that are due, then sends the
// work and ends the frame. It takes the host's QueueLock. It waits for the GPU only if the
// urgent uploads are more than the staging pool holds. If it fails, the frame is still open:
// try again or abort.
func (f Frame) Submit(work Submission) error {
	err := f.loop().Submit(f.number, driver.Submission(work), f.sendTransfers)
	if err == nil {
		f.g.resources.ForgetChanges()
	}
	return err
}

func (f Frame) sendTransfers() error { return f.g.stager.SendAtSubmit(f.number) }

// SubmitWith is Submit for an engine that calls vkQueueSubmit itself, in submit. By then
// the frame's uniforms and arenas are stale. See [frame.Frame.SubmitWith].
func (f Frame) SubmitWith(submit func() error) error {
	if f.g == nil || submit == nil {
		return f.loop().SubmitWith(f.number, submit, nil) // which refuses it
	}
	f.g.resources.EngineSubmits(+1)
	defer f.g.resources.EngineSubmits(-1)
	return f.g.frames.SubmitWith(f.number, func() error {
		f.g.resources.ForgetChanges()
		return submit()
	}, f.sendTransfers)
}

// Flush prepares for a submission in the middle of the frame, which the engine then makes
// itself on the host's Queue. That sees the per-frame memory filled so far, and the uploads
// that Submit would send. No worker may be allocating meanwhile. The frame stays open, and
// whatever is released in it waits for all of its submissions.
func (f Frame) Flush() error { return f.loop().Flush(f.number, f.sendTransfers) }

// SubmitTo is Flush, and then sends part of the frame's work to the host's Queue or to one of
// [Options].Queues. On any queue, the work follows the library's earlier uploads and moves and
// precedes its later ones, and the frame is complete only when the work is. So it may not wait
// for a semaphore that a later submission signals.
//
// The ring and the arenas serve every such queue. The engine orders its own work across
// queues, and lists in Families those that share a resource.
func (f Frame) SubmitTo(queue vk.Queue, work Submission) error {
	if err := frames.CheckSubmission(driver.Submission(work)); err != nil {
		return err
	}
	if f.g != nil && f.g.timeline.Queue(queue) == nil {
		return fault.Invalid("SubmitTo needs Host.Queue, or one of Options.Queues")
	}
	return f.loop().Flush(f.number, func() error {
		if err := f.sendTransfers(); err != nil {
			return err
		}
		return f.g.timeline.Submit(f.g.timeline.Queue(queue), driver.Submission(work), timeline.SyncPoint{})
	})
}

// Abort ends a frame that will not be submitted, such as when the swapchain is out of
// date. Releases and uploads that were queued in it survive. It does nothing to a frame
// that has ended, so it can be deferred.
func (f Frame) Abort() error { return f.loop().Abort(f.number) }

// Submit sends one-off work that belongs to no frame, such as at load time, to the host's Queue.
// The work sees every upload whose call has returned, so Submit waits for the GPU if those are
// more than the staging pool holds. What is released afterwards waits for the work, and so do
// Defer and WaitIdle.
func (g *Context) Submit(work Submission) error {
	if err := frames.CheckSubmission(driver.Submission(work)); err != nil {
		return err
	}
	return g.timeline.OneOff(func() error {
		if err := g.stager.SendBeforeOneOff(); err != nil {
			return err
		}
		return g.timeline.Submit(g.timeline.Main, driver.Submission(work), timeline.SyncPoint{})
	})
}

// SubmitWith is Submit for an engine that calls vkQueueSubmit itself, in submit, with no lock
// held. Make the uploads, and take the handles of images, before the call.
func (g *Context) SubmitWith(submit func() error) error {
	if submit == nil {
		return fault.Invalid("SubmitWith needs a function")
	}
	return g.timeline.OneOff(func() (err error) {
		g.resources.EngineSubmits(+1)
		defer g.resources.EngineSubmits(-1)
		if err := g.stager.SendBeforeOneOff(); err != nil {
			return err
		}
		defer func() {
			if lost := g.timeline.Fence(timeline.SyncPoint{}); lost != nil {
				err = errors.Join(err, lost)
			}
		}()
		return submit()
	})
}
