package main

import (
	"testing"

	"github.com/stretchr/testify/require"

	"example.com/vkframe/gfx"
	"example.com/vkframe/gfx/gfxtest"
)

func TestEachDrawSeesItsOwnUniforms(t *testing.T) {
	g, err := gfx.Attach(gfxtest.Real(t), gfx.Options{})
	require.NoError(t, err)
	defer func() { require.NoError(t, g.Close()) }()

	seen, err := run(t.Context(), g)
	require.NoError(t, err)
	require.Len(t, seen, frames*objects)
	for n, got := range seen {
		want := object{Frame: uint32(n/objects + 1), Index: uint32(n % objects)}
		want.Model = [16]float32{0: 1, 5: 1, 10: 1, 12: float32(want.Index), 15: 1}
		require.Equal(t, want, got)
	}
}
