package gfx_test

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"example.com/vkframe/gfx"
	"example.com/vkframe/gfx/gfxtest"
	"example.com/vkframe/gfx/vk"
)

func TestResizingAWindowGivesTheMemoryOfItsTargetsBack(t *testing.T) {
	for _, cfg := range []gfxtest.Config{gfxtest.Discrete(), gfxtest.Unified()} {
		cfg.PrefersDedicated = gfxtest.Dedication{}
		g, err := gfx.Attach(gfxtest.New(t, cfg).Host(), gfx.Options{})
		require.NoError(t, err)
		var targets, textures []*gfx.Image
		var stats gfx.Stats
		resize := func(width, height uint32) (live, held uint64) {
			for _, old := range targets {
				require.NoError(t, old.Release())
			}
			targets = nil
			for _, d := range []gfx.ImageDesc{
				{Format: vk.FormatR16G16B16A16Sfloat, Usage: vk.ImageUsageColorAttachment | vk.ImageUsageSampled},
				{Format: vk.FormatR8G8B8A8Unorm, Usage: vk.ImageUsageColorAttachment, Samples: 4},
				{Format: vk.FormatD32Sfloat, Usage: vk.ImageUsageDepthStencilAttachment},
			} {
				d.Width, d.Height = width, height
				target, err := g.NewImage(d)
				require.NoError(t, err)
				targets = append(targets, target)
			}
			// What is loaded meanwhile would keep a shared page alive.
			texture, err := g.NewImage(gfx.ImageDesc{Format: vk.FormatR8G8B8A8Unorm, Width: 64, Height: 64, Usage: vk.ImageUsageSampled})
			require.NoError(t, err)
			textures = append(textures, texture)
			for range g.FramesInFlight() + 2 {
				f, err := g.BeginFrame(t.Context())
				require.NoError(t, err)
				require.NoError(t, f.Submit(gfx.Submission{}))
			}
			g.ReadStats(&stats)
			return stats.Memory.Total.Live, stats.Memory.Total.Reserved
		}
		const onePage = 8 << 20
		for width := uint32(1280); width <= 1920; width += 32 {
			live, held := resize(width, width*9/16)
			assert.LessOrEqual(t, held, live+onePage)
		}
		live, held := resize(1920, 1080)
		_, small := resize(64, 64)
		t.Logf("%s: %d bytes held for %d, and then %d", cfg.Name, held, live, small)
		assert.LessOrEqual(t, small, uint64(2*onePage), "a page for the targets, and one for the textures")

		for _, img := range append(targets, textures...) {
			require.NoError(t, img.Release())
		}
		require.NoError(t, g.Close())
	}
}
