package texture_test

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"example.com/vkframe/gfx"
	"example.com/vkframe/gfx/gfxtest"
	"example.com/vkframe/gfx/vk"
	"example.com/vkframe/internal/test/testengine"
)

// Both look for room in one heap. If idle buffers took what the streamer leaves free, it would
// shrink to leave more, down to its tails.
func TestIdleMovableResourcesDoNotSqueezeAStreamer(t *testing.T) {
	for _, budget := range []uint64{0, 12 * mib} {
		cfg := gfxtest.Discrete()
		cfg.Heaps, cfg.Types = cfg.Heaps[:2], cfg.Types[:3]
		cfg.Heaps[0].Size, cfg.Heaps[0].Budget = 40*mib, 32*mib
		device := gfxtest.New(t, cfg)
		r := newRig(t, device.Host(), budget)
		var idle []*gfx.Buffer
		for range 128 {
			idle = append(idle, testengine.Must(r.g.NewBuffer(gfx.BufferDesc{Size: mib / 4, Usage: vk.BufferUsageVertex, Movable: true}))(t))
		}
		device.SetBudget(0, mib, 0)
		r.run(40, anyAmount)
		require.LessOrEqual(t, r.stats.Residency.Video, uint64(mib))

		r.g.SetCompaction(false)
		device.SetBudget(0, 32*mib, 0)
		wanted := r.add(6, 1024, 1)
		r.run(40, anyAmount)
		sharp, read := levels(wanted), r.noise.Read.Load()
		require.Equal(t, make([]uint32, 6), sharp)

		r.g.SetCompaction(true)
		r.run(300, anyAmount)
		assert.Greater(t, r.stats.Residency.Video, uint64(12*mib))
		assert.Equal(t, sharp, levels(wanted))
		assert.Equal(t, read, r.noise.Read.Load())
		r.verify()
		testengine.Release(t, idle...)
	}
}
