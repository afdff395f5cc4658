package main

import (
	"testing"

	"github.com/stretchr/testify/require"

	"example.com/vkframe/gfx"
	"example.com/vkframe/gfx/gfxtest"
)

func TestEachFrameGetsThroughItsPasses(t *testing.T) {
	g, err := gfx.Attach(gfxtest.Real(t), gfx.Options{})
	require.NoError(t, err)
	defer func() { require.NoError(t, g.Close()) }()

	seen, stats, err := run(t.Context(), g, 1024, 512)
	require.NoError(t, err)
	require.Equal(t, [frames]uint64{1, 2, 3, 4, 5, 6, 7, 8}, seen)
	require.Greater(t, stats.Saved, stats.Needed/4)
	require.LessOrEqual(t, stats.Builds, uint64(3))
}
