package gfx_test

import (
	"testing"

	"github.com/stretchr/testify/require"

	"example.com/vkframe/gfx"
	"example.com/vkframe/gfx/gfxtest"
	"example.com/vkframe/gfx/memory"
	"example.com/vkframe/gfx/vk"
	. "example.com/vkframe/internal/test/testengine"
)

// What Evict releases during a frame frees nothing yet, which is no reason to ask for more.
func TestEvictionStopsOnceEnoughWaitsForTheGPU(t *testing.T) {
	const assets, assetSize = 20, 2 << 20
	desc := func(size uint64) gfx.BufferDesc {
		return gfx.BufferDesc{Size: size, Policy: memory.Policy{Dedicated: true, Required: vk.MemoryPropertyDeviceLocal}}
	}
	var cache []*gfx.Buffer
	e := New(t, gfxtest.Discrete(), gfx.Options{Memory: memory.Options{
		Limits: memory.Limits{Cap: assets * assetSize},
		Evict: func(int, uint64) bool {
			Release(t, cache[0])
			cache = cache[1:]
			return true
		},
	}})
	require.NoError(t, e.Memory().SetLimits(2, memory.Limits{Cap: 1})) // no spilling to the mappable VRAM
	for range assets {
		cache = append(cache, e.Buffer(desc(assetSize), nil))
	}

	f := e.Begin()
	_, err := e.NewBuffer(desc(5 << 20))
	var failure *memory.Error
	require.ErrorAs(t, err, &failure)
	require.Len(t, cache, assets-3)
	require.EqualValues(t, 3*assetSize, failure.Retiring)
	require.ErrorContains(t, err, "6.0 MiB is released but waits for the GPU")
	f.Submit()

	require.NoError(t, e.WaitIdle(t.Context()))
	Release(t, e.Buffer(desc(5<<20), nil))
	require.Len(t, cache, assets-3)
	Release(t, cache...)
}
