package gfx_test

import (
	"bytes"
	"testing"

	"github.com/stretchr/testify/require"

	"example.com/vkframe/gfx"
	"example.com/vkframe/gfx/gfxtest"
	"example.com/vkframe/gfx/memory"
	"example.com/vkframe/gfx/vk"
)

// What a resize cut off is gone, even if the buffer grows again before the transfers
// that were waiting are sent.
func TestWaitingTransfersDoNotReachPastAShrink(t *testing.T) {
	g, err := gfx.Attach(gfxtest.New(t, gfxtest.Harsh()).Host(), gfx.Options{})
	require.NoError(t, err)
	const small, large = 1024, 4096
	b, err := g.NewBuffer(gfx.BufferDesc{Size: large, Intent: memory.Readback, Usage: vk.BufferUsageVertex})
	require.NoError(t, err)
	want := bytes.Repeat([]byte{1}, large)
	_, err = g.Upload(b, 0, want)
	require.NoError(t, err)
	before, err := g.ReadBuffer(b, 0, large)
	require.NoError(t, err)

	require.NoError(t, b.Resize(small))
	require.NoError(t, b.Resize(large))
	fresh, err := b.Map(small, large-small)
	require.NoError(t, err)
	copy(want[small:], bytes.Repeat([]byte{2}, large))
	copy(fresh, want[small:])
	require.NoError(t, b.Flush(small, large-small))
	after, err := g.ReadBuffer(b, 0, large)
	require.NoError(t, err)

	got, err := after.Wait(t.Context())
	require.NoError(t, err)
	require.True(t, bytes.Equal(want, got), "the old upload overwrote the new bytes")
	_, err = before.Wait(t.Context())
	require.ErrorIs(t, err, gfx.ErrInvalid)
	require.NoError(t, b.Release())
	require.NoError(t, g.Close())
}
