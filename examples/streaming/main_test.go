package main

import (
	"bytes"
	"io"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"

	"example.com/vkframe/gfx"
	"example.com/vkframe/gfx/gfxtest"
	"example.com/vkframe/gfx/vk"
)

func TestTextureArrivesWholeThroughASmallPool(t *testing.T) {
	gfxtest.Each(t, func(t *testing.T, host vk.Host) {
		g, err := gfx.Attach(host, options)
		require.NoError(t, err)
		defer func() { require.NoError(t, g.Close()) }() // fails on a leak

		texture, err := newTexture(g)
		require.NoError(t, err)
		var drawn []uint32
		require.NoError(t, run(t.Context(), g, texture, func(_ uint64, level uint32) { drawn = append(drawn, level) }))

		slices.Reverse(drawn)
		require.True(t, slices.IsSorted(drawn), "detail only grows")
		require.Zero(t, drawn[0], "the last frame has all of it")
		var stats gfx.Stats
		g.ReadStats(&stats)
		require.LessOrEqual(t, stats.Staging.PeakReserved, options.Staging.Cap)

		file := openFile()
		for level := int(texture.Desc().Levels) - 1; level >= 0; level-- {
			readback, err := g.ReadImage(texture, gfx.Region{Level: uint32(level), Levels: 1})
			require.NoError(t, err)
			got, err := readback.Wait(t.Context())
			require.NoError(t, err)
			want := make([]byte, 4*(side>>level)*(side>>level))
			_, err = io.ReadFull(file, want)
			require.NoError(t, err)
			require.True(t, bytes.Equal(want, got), "level %d", level)
		}
		require.NoError(t, texture.Release())
	})
}

func TestLostDeviceStopsTheLoop(t *testing.T) {
	device := gfxtest.New(t, gfxtest.Discrete())
	g, err := gfx.Attach(device.Host(), options)
	require.NoError(t, err)
	texture, err := newTexture(g)
	require.NoError(t, err)

	device.Fail(gfxtest.CallSubmit, 3, vk.ErrorDeviceLost)
	require.ErrorIs(t, run(t.Context(), g, texture, func(uint64, uint32) {}), gfx.ErrDeviceLost)
	require.ErrorIs(t, g.Close(), gfx.ErrDeviceLost) // and everything is freed all the same
}
