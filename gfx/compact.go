package gfx

import (
	"context"

	"example.com/vkframe/gfx/memory"
	"example.com/vkframe/internal/lib/bump"
)

// SetCompaction stops or resumes the moves that BeginFrame makes, within a heap and between
// heaps. They are on at first.
func (g *Context) SetCompaction(on bool) { g.noCompaction.Store(!on) }

// Compact packs the movable resources as tightly as it can and gives the empty pages
// back, so that an allocation that failed through fragmentation can succeed. It waits
// for the GPU to go idle, so it suits a loading screen. No frame may be open.
func (g *Context) Compact(ctx context.Context) error {
	// Other goroutines may keep making holes, and a move may keep failing.
	const maxRounds = 64
	return g.frames.Between(func() error {
		for range maxRounds {
			if err := g.WaitIdle(ctx); err != nil {
				return err
			}
			g.frames.Memory.Trim(g.timeline.Completed().Frame, 0, bump.AnyHeap)
			g.resources.Trim(0, bump.AnyHeap)
			made, err := g.resources.Compact(memory.PlanOptions{Thorough: true})
			if err != nil {
				return err
			}
			if made == 0 {
				break
			}
		}
		err := g.WaitIdle(ctx)
		g.stager.Trim(bump.AnyHeap)
		g.memory.Trim()
		return err
	})
}
