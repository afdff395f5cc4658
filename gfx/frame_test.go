package gfx_test

import (
	"context"
	"fmt"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"example.com/vkframe/gfx"
	"example.com/vkframe/gfx/buffers"
	"example.com/vkframe/gfx/gfxtest"
	"example.com/vkframe/gfx/vk"
	. "example.com/vkframe/internal/test/testengine"
)

// Frames end in each of the three ways, and each must see its own bytes.
func TestEachFrameSeesItsOwnBytesAtAnyDepth(t *testing.T) {
	gfxtest.Each(t, func(t *testing.T, host vk.Host) {
		for inFlight := 1; inFlight <= 8; inFlight++ {
			t.Run(fmt.Sprint(inFlight), func(t *testing.T) {
				e := Attach(t, host, gfx.Options{FramesInFlight: inFlight, Buffers: buffers.Options{RingSize: 8 << 10}})
				rewritten := e.Buffer(gfx.BufferDesc{Size: 500}, nil)
				for n := range 2*inFlight + 4 {
					f := e.Begin()
					require.Less(t, f.Slot(), inFlight)
					f.Put(f.Uniforms(), Noise(4*n, 900))
					f.Put(f.Arena(), Noise(4*n+1, 900))
					Must(e.Upload(rewritten, 0, Noise(4*n+2, 500)))(t)
					f.Expect(rewritten.Handle(), 0, Noise(4*n+2, 500))
					brief := e.Buffer(gfx.BufferDesc{}, Noise(4*n+3, 500))
					f.Expect(brief.Handle(), 0, Noise(4*n+3, 500))
					Release(t, brief)
					[]func(){f.Submit, f.SubmitItself, f.Submit, f.SubmitItself, f.Abort}[n%5]()
				}
				Release(t, rewritten)
			})
		}
	})
}

func TestAbandonedFrameWaitsForNoFenceAndKeepsUploadsAndReleases(t *testing.T) {
	e := Manual(t, gfx.Options{FramesInFlight: 1})
	old := e.Buffer(gfx.BufferDesc{Size: 1000}, nil)
	oldHandle := old.Handle()

	f := e.Begin()
	f.Put(f.Uniforms(), Noise(0, 64))
	mesh := e.Buffer(gfx.BufferDesc{}, Noise(1, 1000))
	Release(t, old)
	require.True(t, e.Alive(oldHandle))
	f.Abort()

	f = e.Begin()
	require.Zero(t, e.Device.Counts().Waits)
	require.False(t, e.Alive(oldHandle))
	f.Expect(mesh.Handle(), 0, Noise(1, 1000))
	f.Submit()
	Release(t, mesh)
}

func TestMinimisedWindowStillReclaimsMemory(t *testing.T) {
	data := make([]byte, 1<<20)
	for name, iteration := range map[string]func(*Engine, *gfx.Buffer){
		"collect": func(*Engine, *gfx.Buffer) {},
		"abort":   func(e *Engine, _ *gfx.Buffer) { e.Begin().Abort() },
		"upload":  func(e *Engine, b *gfx.Buffer) { Must(e.Upload(b, 0, data))(t) },
		"resize":  func(_ *Engine, b *gfx.Buffer) { require.NoError(t, b.Resize(2<<20)) },
	} {
		t.Run(name, func(t *testing.T) {
			e := Manual(t, gfx.Options{})
			e.Frames(3)
			submits := e.Device.Counts().Submits
			for range Scale(1000, 200) {
				b := e.Buffer(gfx.BufferDesc{Size: 1 << 20}, nil)
				iteration(e, b)
				Release(t, b)
				require.NoError(t, e.Collect())
			}
			require.Equal(t, submits, e.Device.Counts().Submits)
			require.LessOrEqual(t, e.Device.Counts().PeakBytes, uint64(32<<20))
			require.Zero(t, e.Stats().Staging.Spilled)
			for range 300 {
				require.NoError(t, e.Collect())
			}
			require.Zero(t, e.Device.Counts().Bytes, "idle pages go back too")
		})
	}
}

func TestWorkThatOutlastsTheDeadlineFreesNothing(t *testing.T) {
	e := Manual(t, gfx.Options{FramesInFlight: 1})
	f := e.Begin()
	b := e.Buffer(gfx.BufferDesc{}, Noise(1, 1000))
	f.Expect(b.Handle(), 0, Noise(1, 1000))
	Release(t, b)
	f.Submit()
	before := e.Device.Counts()

	ctx, cancel := context.WithTimeout(t.Context(), 15*time.Millisecond)
	defer cancel()
	_, err := e.BeginFrame(ctx)
	for _, err := range []error{err, e.WaitIdle(ctx), e.Compact(ctx)} {
		require.ErrorIs(t, err, gfx.ErrTimeout)
		require.NotErrorIs(t, err, gfx.ErrDeviceLost)
	}
	require.Equal(t, before.Buffers, e.Device.Counts().Buffers)
	require.Zero(t, e.Completed())

	e.Device.CompleteAll()
	require.EqualValues(t, 2, e.Begin().Number())
	require.Equal(t, before.Buffers-1, e.Device.Counts().Buffers)
}

func TestRunningOutOfMemoryCollectsButRunsNoCallback(t *testing.T) {
	cfg := gfxtest.Config{
		Heaps: []gfxtest.Heap{{Size: 100 << 20, DeviceLocal: true}}, Types: []gfxtest.MemoryType{{Flags: vk.MemoryPropertyDeviceLocal}},
		Completion: gfxtest.Manual,
	}
	e, called := New(t, cfg, gfx.Options{}), false
	large := gfx.BufferDesc{Size: 70 << 20, Usage: vk.BufferUsageVertex}
	f := e.Begin()
	Release(t, Must(e.NewBuffer(large))(t))
	require.NoError(t, e.Defer(func() { called = true }))
	f.Submit()
	_, err := e.NewBuffer(large)
	require.ErrorIs(t, err, gfx.ErrOutOfMemory)

	e.Device.CompleteAll()
	Release(t, Must(e.NewBuffer(large))(t))
	require.False(t, called)
}
