package gfx

import "example.com/vkframe/internal/lib/door"

// steps is what a context adds to the scheduler's frame.
type steps struct{ *Context }

func (g steps) Between() error {
	g.upkeep()
	// A batch that cannot be sent is kept, and the frame's Submit will try again and
	// report it. Only a lost device stops the frame from beginning.
	if !g.noCompaction.Load() {
		_, _ = door.Enter(&g.buffers).Relocate(g.compaction)
	}
	if err := door.Enter(&g.staging).Pump(0); err != nil {
		door.Open(g.memory).Logger().Warn("transfers were not sent as the frame began", "error", err)
	}
	return g.queue.Err()
}

func (g steps) Submitting(number uint64) error {
	if err := door.Enter(&g.buffers).FlushFrame(); err != nil {
		return err
	}
	return door.Enter(&g.staging).Pump(number)
}

func (g steps) Aborting(number uint64) { g.hub.Seal(number) }
func (g steps) Recorded()              { door.Enter(&g.buffers).EndFrame() }

// upkeep runs once for each frame.
func (g *Context) upkeep() {
	door.Open(g.frames).SetFill(g.memory.Debug().Fill)
	door.Enter(&g.buffers).Upkeep()
	door.Enter(&g.staging).NextFrame()
	g.memory.NextFrame()
}

// scavenge is the allocator's step when memory runs out.
func (g *Context) scavenge(int) {
	_ = g.queue.Poll() // a lost device has nothing to give
	g.queue.CollectThings()
	// What the last frame used is about to be needed again.
	const idleFrames = 2
	door.Enter(&g.buffers).Trim(idleFrames)
	door.Enter(&g.staging).Trim()
}

func (g *Context) retiring() uint64 {
	_, bytes := g.queue.Pending()
	return bytes
}
