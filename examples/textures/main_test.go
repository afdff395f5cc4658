package main

import (
	"testing"

	"github.com/stretchr/testify/require"

	"example.com/vkframe/gfx"
	"example.com/vkframe/gfx/gfxtest"
	"example.com/vkframe/gfx/texture"
	"example.com/vkframe/gfx/vk"
)

func TestMoreIsDrawnThanIsEverHeld(t *testing.T) {
	gfxtest.Each(t, func(t *testing.T, host vk.Host) {
		g, err := gfx.Attach(host, gfx.Options{})
		require.NoError(t, err)
		defer func() { require.NoError(t, g.Close()) }() // fails on a leak

		sources, err := findSources(nil)
		require.NoError(t, err)
		stats, err := walk(t.Context(), g, sources, func(tex *texture.Streamed, _ uint32) { require.NotZero(t, tex.View()) })
		require.NoError(t, err)
		require.Greater(t, stats.ReadBytes, uint64(budget))
		require.LessOrEqual(t, stats.PeakHeld, uint64(budget))
	})
}
