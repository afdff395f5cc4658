package memory_test

import (
	"math/rand/v2"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"example.com/vkframe/gfx/gfxtest"
	"example.com/vkframe/gfx/memory"
	"example.com/vkframe/gfx/vk"
)

func TestFreeAllFreesAnyMixtureOnce(t *testing.T) {
	for seed := range uint64(20) {
		r, random := rigWith(t, gfxtest.Discrete(), pagesOf(64*KiB)), rand.New(rand.NewPCG(seed, 0))
		r.SetDebug(memory.Debug{Track: seed%4 == 0})
		var all []memory.Allocation
		for range 1 + random.IntN(150) {
			d := memory.BufferDesc{Size: 1 + random.Uint64N(8*KiB), Usage: vk.BufferUsageVertex, Intent: memory.Intent(random.IntN(2))}
			d.Dedicated, d.Movable = random.IntN(8) == 0, random.IntN(2) == 0
			var al memory.Allocation
			var err error
			switch random.IntN(4) {
			case 0:
				al = r.get(plain(d.Size))
			case 1:
				_, al, err = r.CreateImage(texture(16))
			default:
				_, al = r.buffer(d)
			}
			require.NoError(t, err)
			all = append(all, al)
		}
		_, kept := r.buffer(memory.StagingBuffer("kept", KiB))
		var want error
		if seed%2 == 0 {
			all, want = append(all, all[random.IntN(len(all))]), memory.ErrStale
		}
		random.Shuffle(len(all), func(i, j int) { all[i], all[j] = all[j], all[i] })

		assert.ErrorIs(t, r.FreeAll(all), want)
		require.NoError(t, r.Validate())
		var stats memory.Stats
		r.ReadStats(&stats)
		assert.Equal(t, r.info(kept).Size, stats.Total.Live)
		assert.EqualValues(t, 1, r.gpu.Counts().Buffers)
		assert.Zero(t, r.gpu.Counts().Images)
	}
}
