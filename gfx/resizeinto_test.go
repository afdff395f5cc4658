package gfx_test

import (
	"bytes"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"example.com/vkframe/gfx"
	"example.com/vkframe/gfx/gfxtest"
	"example.com/vkframe/gfx/memory"
	"example.com/vkframe/gfx/vk"
)

func TestAnImageMovesIntoAPool(t *testing.T) {
	gfxtest.Each(t, func(t *testing.T, host vk.Host) {
		g, err := gfx.Attach(host, gfx.Options{})
		require.NoError(t, err)
		assert.NotZero(t, g.FormatFeatures(vk.FormatR8Unorm)&vk.FormatFeatureSampledImage)
		assert.Zero(t, g.FormatFeatures(123456))
		pool, err := g.Memory().NewPool(memory.PoolDesc{Kind: memory.KindImage, PageSize: 1 << 20})
		require.NoError(t, err)
		img, err := g.NewImage(gfx.ImageDesc{Format: vk.FormatR8Unorm, Width: 16, Height: 16, Usage: vk.ImageUsageSampled})
		require.NoError(t, err)
		texels := bytes.Repeat([]byte("sixteen texels.."), 16)
		_, err = g.UploadImage(gfx.ImageUpload{To: img, From: gfx.Bytes(texels)})
		require.NoError(t, err)
		require.NoError(t, g.WaitIdle(t.Context()))

		assert.ErrorIs(t, img.ResizeInto(pool, vk.Extent{Width: 2048, Height: 2048}, 1), gfx.ErrInvalid)
		assert.Nil(t, img.Desc().Pool)
		require.NoError(t, img.ResizeInto(pool, vk.Extent{Width: 16, Height: 16}, 1))
		assert.Equal(t, 1, pool.Stats().Allocations)
		require.NoError(t, img.Resize(vk.Extent{Width: 32, Height: 32}, 2))
		require.NoError(t, g.WaitIdle(t.Context()))
		assert.Equal(t, 1, pool.Stats().Allocations, "it stays in the pool")
		assert.Same(t, pool, img.Desc().Pool)

		readback, err := g.ReadImage(img, gfx.Region{Level: 1})
		require.NoError(t, err)
		got, err := readback.Wait(t.Context())
		require.NoError(t, err)
		assert.Equal(t, texels, got)
		require.NoError(t, img.Release())
		require.NoError(t, g.Close())
		assert.Zero(t, g.FormatFeatures(vk.FormatR8Unorm))
	})
}
