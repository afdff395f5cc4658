package soak_test

import (
	"context"
	"errors"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"example.com/vkframe/gfx"
	"example.com/vkframe/gfx/gfxtest"
	"example.com/vkframe/gfx/vk"
	"example.com/vkframe/internal/lib/driver"
	"example.com/vkframe/internal/tool/soak"
)

// everyPhase is enough frames for every phase, and the Compact that follows them.
const everyPhase = 220

func TestSoakIsClean(t *testing.T) {
	var seed uint64
	gfxtest.Each(t, func(t *testing.T, host vk.Host) {
		seed++
		summary, err := soak.Run(t.Context(), host, soak.Options{Frames: 60, Seed: seed, WholeBlocks: host.Emulator == nil})
		require.NoError(t, err)
		assert.EqualValues(t, 60, summary.Frames)
		assert.Greater(t, summary.Compared, uint64(4<<20))
	})
}

func TestSoakReachesTheHardParts(t *testing.T) {
	missing := map[string][]string{
		"compared":   {"by the device", "by a readback", "by a mapping"},
		"frames":     {"Submit", "SubmitWith", "Abort", "Flush", "SubmitTo", "one-off submissions"},
		"images":     {"resizes", "views"},
		"moves":      {"buffers by frames", "images by frames", "calls of Compact", "listed as changed"},
		"pools":      {"TLSF", "Buddy", "Linear", "Slots"},
		"pressure":   {"out of memory"},
		"raw memory": {"aliases", "planned moves"},
		"releases":   {"during an upload", "right after use"},
		"streamer":   {"new views", "levels compared", "failures"},
		"residency":  {"evicted", "returned"},
		"uploads":    {"by Upload", "by Stream", "cancelled", "overwritten", "expedited", "seen by Sees"},
	}
	// One run nearly always does, but the goroutines' timing has a say.
	for seed := uint64(1); seed <= 5 && len(missing) > 0; seed++ {
		summary, err := soak.Run(t.Context(), gfxtest.New(t, gfxtest.Discrete()).Host(), soak.Options{Frames: everyPhase, Seed: seed})
		require.NoError(t, err)
		r := summary.Stats.Memory.Residency
		summary.Counts["residency"] = map[string]uint64{"evicted": r.Evicted, "returned": r.Returned}
		for topic, events := range missing {
			missing[topic] = slices.DeleteFunc(events, func(what string) bool { return summary.Counts[topic][what] > 0 })
			if len(missing[topic]) == 0 {
				delete(missing, topic)
			}
		}
	}
	assert.Empty(t, missing)
}

// faulty is an in-memory GPU with one flaw.
type faulty struct {
	driver.Device
	noFlush, noInvalidate bool
}

func (faulty) Emulated() string { return "faulty" }

func (f faulty) FlushMemory(memory vk.DeviceMemory, offset, size uint64) error {
	if f.noFlush {
		return nil
	}
	return f.Device.FlushMemory(memory, offset, size)
}

func (f faulty) InvalidateMemory(memory vk.DeviceMemory, offset, size uint64) error {
	if f.noInvalidate {
		return nil
	}
	return f.Device.InvalidateMemory(memory, offset, size)
}

func TestSoakReportsWrongBytes(t *testing.T) {
	for name, flaw := range map[string]faulty{"no flush": {noFlush: true}, "no invalidate": {noInvalidate: true}} {
		t.Run(name, func(t *testing.T) {
			// With no TB, the device's own reports play no part.
			host := gfxtest.New(nil, gfxtest.Harsh()).Host()
			var err error
			flaw.Device, err = driver.Connect(host)
			require.NoError(t, err)
			host.Emulator = flaw

			summary, err := soak.Run(t.Context(), host, soak.Options{Frames: 100, Seed: 5})
			var mismatch *soak.MismatchError
			require.ErrorAs(t, err, &mismatch)
			assert.NotEqual(t, mismatch.Want[0], mismatch.Got[0])
			assert.NotEmpty(t, mismatch.Resource)
			assert.ErrorContains(t, err, mismatch.Resource)
			assert.ErrorContains(t, err, "seed 5")
			assert.Less(t, summary.Frames, uint64(100))
		})
	}
}

// In the tests below, the device fails t if anything outlives the run.

func TestSoakFitsASmallFlakyDevice(t *testing.T) {
	cfg := gfxtest.Unified()
	cfg.Heaps[0].Size = 24 << 20
	device := gfxtest.New(t, cfg)
	fault := device.FailEvery(gfxtest.CallAllocateMemory, 3, 0)
	_, err := soak.Run(t.Context(), device.Host(), soak.Options{Frames: 50, Seed: 6})
	require.NoError(t, err)
	assert.NotZero(t, fault.Fired())
}

func TestSoakCleansUpAfterDeviceLoss(t *testing.T) {
	for _, nth := range []int{1, 30} {
		device := gfxtest.New(t, gfxtest.Discrete())
		device.Fail(gfxtest.CallSubmit, nth, vk.ErrorDeviceLost)
		_, err := soak.Run(t.Context(), device.Host(), soak.Options{Frames: 100, Seed: 7})
		require.ErrorIs(t, err, gfx.ErrDeviceLost)
	}
}

func TestSoakStopsWhenAsked(t *testing.T) {
	ctx, stop := context.WithCancelCause(t.Context())
	enough := errors.New("enough")
	summary, err := soak.Run(ctx, gfxtest.New(t, gfxtest.Discrete()).Host(), soak.Options{Frames: 100, Progress: func(p soak.Progress) {
		if p.Frames == 10 {
			stop(enough)
		}
	}})
	require.ErrorIs(t, err, enough)
	assert.EqualValues(t, 10, summary.Frames)
}

func BenchmarkFrame(b *testing.B) {
	device, err := driver.Open(driver.OpenOptions{})
	require.NoError(b, err)
	defer device.Close()
	b.ResetTimer()
	_, err = soak.Run(b.Context(), device.Host, soak.Options{Frames: uint64(b.N), Seed: 1})
	require.NoError(b, err)
}
