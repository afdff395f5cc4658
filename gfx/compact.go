package gfx

import (
	"context"

	"example.com/vkframe/gfx/memory"
	"example.com/vkframe/internal/lib/door"
)

// SetCompaction stops or resumes the moves that BeginFrame makes. They are on at first.
func (g *Context) SetCompaction(on bool) { g.noCompaction.Store(!on) }

// Compact packs the movable resources as tightly as it can and gives the empty pages
// back, so that an allocation that failed through fragmentation can succeed. It waits
// for the GPU to go idle, so it suits a loading screen. No frame may be open.
func (g *Context) Compact(ctx context.Context) error {
	// Other goroutines may keep making holes, and a move may keep failing.
	const maxRounds = 64
	return door.Open(g.frames).Between(func() error {
		for range maxRounds {
			if err := g.WaitIdle(ctx); err != nil {
				return err
			}
			door.Enter(&g.buffers).Trim(0)
			made, err := door.Enter(&g.buffers).Relocate(memory.PlanOptions{Thorough: true})
			if err != nil {
				return err
			}
			if made == 0 {
				break
			}
		}
		err := g.WaitIdle(ctx)
		door.Enter(&g.staging).Trim()
		g.memory.Trim()
		return err
	})
}
