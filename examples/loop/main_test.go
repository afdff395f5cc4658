package main

import (
	"testing"

	"github.com/stretchr/testify/require"

	"example.com/vkframe/gfx/gfxtest"
)

func TestTheGPUSeesTheLastFrame(t *testing.T) {
	require.Equal(t, picture{
		Vertex:    [3]float32{1, 2, 3},
		Camera:    [16]float32{0: 1, 5: 1, 10: 1, 12: frames, 15: 1},
		LastSpark: Spark{X: 99, Y: frames},
	}, play(t.Context(), gfxtest.Real(t)))
}
