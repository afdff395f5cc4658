package buffers_test

import (
	"testing"

	"github.com/stretchr/testify/require"

	"example.com/vkframe/gfx"
	"example.com/vkframe/gfx/gfxtest"
	"example.com/vkframe/gfx/memory"
	"example.com/vkframe/gfx/vk"
	. "example.com/vkframe/internal/test/testengine"
)

func TestFramesFindImagesInTheirLayouts(t *testing.T) {
	const both = vk.ImageUsageTransferSrc | vk.ImageUsageTransferDst
	e := New(t, gfxtest.Discrete(), gfx.Options{})
	for _, c := range []struct {
		format       vk.Format
		usage, added vk.ImageUsage
		layout       vk.ImageLayout
	}{
		{vk.FormatR8G8B8A8Unorm, vk.ImageUsageSampled, both, vk.ImageLayoutShaderReadOnly},
		{vk.FormatR8G8B8A8Unorm, vk.ImageUsageSampled | vk.ImageUsageStorage, both, vk.ImageLayoutGeneral},
		{vk.FormatR8G8B8A8Unorm, vk.ImageUsageColorAttachment, 0, vk.ImageLayoutColorAttachment},
		{vk.FormatD32Sfloat, vk.ImageUsageDepthStencilAttachment, 0, vk.ImageLayoutDepthStencilAttachment},
	} {
		f := e.Begin()
		img := Must(e.NewImage(gfx.ImageDesc{Format: c.format, Width: 8, Height: 4, Levels: memory.AllLevels, Usage: c.usage}))(t)
		handle := img.Handle()
		f.Submit()
		require.Equal(t, gfx.ImageDesc{
			Format: c.format, Width: 8, Height: 4, Depth: 1, Levels: 4, Layers: 1, Samples: 1, Dimensions: 2, Usage: c.usage | c.added, Layout: c.layout,
		}, img.Desc())
		Release(t, img)
		e.Device.CompleteAll()
		require.Equal(t, c.layout, e.Device.ImageLayout(handle, c.format.Aspects(), 3, 0))
		e.Settle()
		_, alive := e.Device.Image(handle)
		require.False(t, alive)
	}
}

func TestImpossibleImagesAreRefused(t *testing.T) {
	e := New(t, gfxtest.Discrete(), gfx.Options{})
	const rgba = vk.FormatR8G8B8A8Unorm
	for i, d := range []gfx.ImageDesc{
		{},
		{Format: rgba, Usage: vk.ImageUsageSampled},
		{Format: rgba, Width: 4, Levels: 9, Usage: vk.ImageUsageSampled},
		{Format: rgba, Width: 4, Usage: vk.ImageUsageSampled, Tiling: 7},
		{Format: rgba, Width: 4, Usage: vk.ImageUsageSampled, Layout: vk.ImageLayoutColorAttachment},
		{Format: rgba, Width: 4, Usage: vk.ImageUsageSampled, Layout: 12345},
	} {
		_, err := e.NewImage(d)
		require.ErrorIs(t, err, gfx.ErrInvalid, i)
	}
}
