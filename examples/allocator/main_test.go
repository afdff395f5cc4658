package main

import (
	"math/rand/v2"
	"testing"

	"github.com/stretchr/testify/require"

	"example.com/vkframe/gfx/gfxtest"
)

func TestBytesComeBack(t *testing.T) {
	data := make([]byte, 10_001) // no multiple of an atom
	_, _ = rand.NewChaCha8([32]byte{}).Read(data)
	back, err := roundTrip(gfxtest.Real(t), data)
	require.NoError(t, err)
	require.Equal(t, data, back)
}
