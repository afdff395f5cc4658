package main

import (
	"encoding/json"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"example.com/vkframe/gfx/gfxtest"
)

func TestInfoDescribesTheRealDevice(t *testing.T) {
	var got struct {
		Device  string
		Intents map[string]int
		Heaps   []struct{ Size, Budget uint64 }
		Types   []struct{ Flags string }
	}
	require.NoError(t, json.Unmarshal([]byte(invoke("info", "-json").succeeded(t)), &got))
	require.NotEmpty(t, got.Heaps)
	for _, h := range got.Heaps {
		assert.True(t, 0 < h.Budget && h.Budget <= h.Size, "%+v", h)
	}
	require.Len(t, got.Intents, 4)
	assert.Contains(t, got.Types[got.Intents["device"]].Flags, "DEVICE_LOCAL")
	assert.Contains(t, got.Types[got.Intents["readback"]].Flags, "HOST_VISIBLE")
	assert.Contains(t, invoke("info").succeeded(t), got.Device)
}

func TestInfoOfADiscreteGPU(t *testing.T) {
	gpu := gfxtest.New(t, gfxtest.Discrete())
	gpu.SetBudget(0, 5<<30, 1<<30)
	d, err := describeDevice(gpu.Host())
	require.NoError(t, err)
	assert.Equal(t, map[string]int{"device": 0, "upload": 1, "readback": 2, "dynamic": 3}, d.Intents)

	var text strings.Builder
	require.NoError(t, d.write(&text))
	assert.Regexp(t, `\n0 +8.00 GiB +5.00 GiB +1.00 GiB +device\n`, text.String())
	assert.Regexp(t, `\nreadback +2\n`, text.String())
}

func TestInfoPassesOverTypesThatHoldNoBuffers(t *testing.T) {
	cfg := gfxtest.Discrete()
	images := cfg.Types[0]
	images.Holds = gfxtest.HoldsImages
	cfg.Types = append([]gfxtest.MemoryType{images}, cfg.Types...)
	d, err := describeDevice(gfxtest.New(t, cfg).Host())
	require.NoError(t, err)
	assert.Equal(t, 1, d.Intents["device"])
}
