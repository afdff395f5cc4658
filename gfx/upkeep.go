package gfx

import (
	"context"

	"example.com/vkframe/internal/lib/bump"
	"example.com/vkframe/internal/lib/timeline"
)

// Defer calls f once every frame that has begun is complete, which makes it the place
// to destroy descriptors and pipelines. Callbacks run in order, inside
// BeginFrame, Collect, WaitIdle, Compact or Close, with no lock held. They overlap only
// if several goroutines make those calls at once.
func (g *Context) Defer(f func()) error { return g.frames.Defer(f) }

// Completed returns the number of the last frame seen to be complete, or zero.
func (g *Context) Completed() uint64 { return g.frames.Completed() }

// Collect reclaims what the GPU has finished with, without waiting or submitting. Call
// it in place of frames while none is drawn, such as when the window is minimised:
// each call then counts as a frame toward giving idle memory back.
func (g *Context) Collect() error {
	if err := g.timeline.Poll(); err != nil {
		g.timeline.Collect()
		return err
	}
	g.stager.Collect()
	g.timeline.Collect()
	g.resources.PruneDirty()
	if last := g.timeline.Now().Frame; g.collectedAt.Swap(last) == last && !g.timeline.FrameOpen() {
		g.upkeep(false)
	}
	return nil
}

// WaitIdle sends every transfer that is waiting, waits for those and for the work that is
// submitted, and collects. It uses the queue. Inside a source or Evict it may return
// [ErrBusy], rather than wait for the upload that called it.
func (g *Context) WaitIdle(ctx context.Context) error {
	if err := timeline.CheckContext(ctx); err != nil {
		return err
	}
	if err := g.stager.SendAndWait(ctx); err != nil {
		return err
	}
	if err := g.frames.WaitIdle(ctx); err != nil {
		return err
	}
	g.stager.Collect()
	return nil
}

// upkeep runs once for each frame, or for each Collect in its place.
func (g *Context) upkeep(beginning bool) {
	g.frames.Memory.NextFrame(g.timeline.Completed().Frame, beginning)
	g.resources.NextFrame()
	g.stager.NextFrame()
	g.memory.NextFrame()
	if g.ticks.Add(1)%bump.IdleFrames == 0 {
		g.resources.Shrink()
		g.timeline.Shrink()
	}
}

// reclaim is the allocator's step when a heap runs out. What is idle in other heaps stays.
func (g *Context) reclaim(heap int) {
	_ = g.timeline.Poll() // a lost device has nothing to give
	g.stager.Trim(heap)
	g.timeline.CollectObjects()
	// What the last frame used is about to be needed again.
	const idleFrames = 2
	g.frames.Memory.Trim(g.timeline.Completed().Frame, idleFrames, heap)
	g.resources.Trim(idleFrames, heap)
}
