package main

import (
	"testing"

	"github.com/stretchr/testify/require"

	"example.com/vkframe/gfx"
	"example.com/vkframe/gfx/gfxtest"
)

func TestFramesSurviveResizingAndMinimising(t *testing.T) {
	g, err := gfx.Attach(gfxtest.Real(t), gfx.Options{})
	require.NoError(t, err)
	defer func() { require.NoError(t, g.Close()) }()

	drawn, err := run(t.Context(), g, []state{
		resized, shown, shown, shown, resized, shown, resized, resized, resized, shown,
		minimised, minimised, shown, shown,
	})
	require.NoError(t, err)
	require.Equal(t, []byte{2, 3, 4, 6, 10, 11, 12}, drawn)
}
