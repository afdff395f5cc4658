package gfx

import (
	"context"

	"example.com/vkframe/gfx/frame"
	"example.com/vkframe/internal/lib/door"
	"example.com/vkframe/internal/lib/queue"
)

// BeginFrame opens a frame. In this order, it:
//
//   - waits until a slot is free, or until ctx ends, which changes nothing;
//   - runs the deferred callbacks, and destroys the resources, that the GPU is done with;
//   - recycles uniforms, arenas and staging memory, and refreshes budgets;
//   - moves some movable resources, and tells their owners;
//   - starts uploads.
//
// One frame is open at a time, until it is submitted or aborted. The context bounds
// only the wait: with one that has ended already, BeginFrame succeeds just if a slot
// is free.
func (g *Context) BeginFrame(ctx context.Context) (Frame, error) {
	inner, err := g.frames.Begin(ctx)
	if err != nil {
		return Frame{}, err
	}
	door.Enter(&g.buffers).OpenFrame(inner.Number())
	f := Frame{g: g, inner: inner}
	f.Worker = f.NewWorker()
	return f, nil
}

// Frame is one frame. It is a small value; once the frame has ended, every copy of it
// gives [ErrStale]. Its own [Worker] is for the goroutine that began it.
type Frame struct {
	Worker
	g     *Context
	inner frame.Frame
}

// Worker is one goroutine's memory for one frame. It takes no lock to allocate, and is
// not safe for concurrent use.
type Worker struct {
	uniforms, arena Arena
	scratch         frame.Scratch
}

// Uniforms returns the worker's share of the uniform ring, for [Push] and [Make].
// Spans are aligned for dynamic offsets, and nearly always in the same buffer.
func (w Worker) Uniforms() Arena { return w.uniforms }

// Arena returns memory for vertices, indices, storage or indirect commands.
func (w Worker) Arena() Arena { return w.arena }

// Scratch returns CPU memory, for [frame.Make].
func (w Worker) Scratch() frame.Scratch { return w.scratch }

// NewWorker returns memory for another goroutine, which must finish with it before the
// frame ends. It may be called from any goroutine.
func (f Frame) NewWorker() Worker {
	if f.g == nil {
		return Worker{}
	}
	w := Worker{scratch: f.inner.Scratch()}
	w.uniforms, w.arena = door.Enter(&f.g.buffers).Arenas(f.inner.Number())
	return w
}

// Number counts frames from 1, aborted ones included.
func (f Frame) Number() uint64 { return f.inner.Number() }

// Slot is below FramesInFlight. The last frame that had it is complete, so it can index
// the engine's command buffers.
func (f Frame) Slot() int { return f.inner.Slot() }

// Submit flushes the frame's memory, sends the uploads that are due, then sends the
// work and ends the frame. It takes the host's QueueLock. If it fails, the frame is
// still open: try again or abort.
func (f Frame) Submit(work Submission) error { return f.inner.Submit(work) }

// SubmitWith is Submit for an engine that calls vkQueueSubmit itself, in submit. By then
// the frame's uniforms and arenas are stale. See [frame.Frame.SubmitWith].
func (f Frame) SubmitWith(submit func() error) error { return f.inner.SubmitWith(submit) }

// Abort ends a frame that will not be submitted, such as when the swapchain is out of
// date. Releases and uploads that were queued in it survive. It does nothing to a frame
// that has ended, so it can be deferred.
func (f Frame) Abort() error { return f.inner.Abort() }

// Defer calls f once every frame that has begun is complete, which makes it the place
// to destroy views, descriptors and pipelines. Callbacks run in order, inside
// BeginFrame, Collect, WaitIdle, Compact or Close, with no lock held. They overlap only
// if several goroutines make those calls at once.
func (g *Context) Defer(f func()) error { return g.frames.Defer(f) }

// Completed returns the number of the last frame seen to be complete, or zero.
func (g *Context) Completed() uint64 { return g.frames.Completed() }

// Collect reclaims what the GPU has finished with, without waiting or submitting. Call
// it in place of frames while none is drawn, such as when the window is minimised:
// each call then counts as a frame toward giving idle memory back.
func (g *Context) Collect() error {
	if err := g.frames.Collect(); err != nil {
		return err
	}
	door.Enter(&g.staging).Collect()
	g.hub.DropReleased()
	if last := g.queue.Now().Frame; g.collectedAt.Swap(last) == last && g.queue.Ended().Frame == last {
		g.upkeep()
	}
	return nil
}

// WaitIdle sends every transfer that is waiting, waits for those and for the frames that
// are submitted, and collects. It uses the queue.
func (g *Context) WaitIdle(ctx context.Context) error {
	if err := queue.CheckContext(ctx); err != nil {
		return err
	}
	if err := door.Enter(&g.staging).WaitIdle(ctx); err != nil {
		return err
	}
	if err := g.frames.WaitIdle(ctx); err != nil {
		return err
	}
	door.Enter(&g.staging).Collect()
	return nil
}
