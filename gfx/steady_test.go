package gfx_test

import (
	"context"
	"errors"
	"fmt"
	"os"
	"runtime"
	"runtime/debug"
	"testing"

	"github.com/stretchr/testify/require"

	"example.com/vkframe/gfx"
	"example.com/vkframe/gfx/frame"
	"example.com/vkframe/gfx/gfxtest"
	"example.com/vkframe/gfx/vk"
	"example.com/vkframe/internal/test/garbage"
	. "example.com/vkframe/internal/test/testengine"
)

// steadyFrame returns a frame's worth of everything that must make no garbage.
func steadyFrame(t *testing.T, e *Engine, pushes int) func() {
	mesh := e.Buffer(gfx.BufferDesc{Size: 4096, Movable: true}, nil)
	shared := Must(e.NewSharedBuffer(gfx.BufferDesc{Usage: vk.BufferUsageVertex}))(t)
	t.Cleanup(func() { require.NoError(t, errors.Join(mesh.Release(), shared.Release())) })
	check := func(err error) {
		if err != nil {
			t.Fatal(err)
		}
	}
	var stats gfx.Stats
	var data [64]byte
	return func() {
		f, err := e.BeginFrame(context.Background())
		check(err)
		defer func() { _ = f.Abort() }() // as an engine might, for its early returns
		for _, w := range [...]gfx.Worker{f.Worker, f.NewWorker()} {
			mark := w.Arena().Mark()
			for i := range pushes {
				_, err = gfx.Push(w.Uniforms(), &[16]float32{float32(i)})
				check(err)
				_, _, err = gfx.Make[[3]float32](w.Arena(), 100)
				check(err)
				_, err = frame.Make[uint32](w.Scratch(), 100)
				check(err)
			}
			check(w.Arena().Rewind(mark))
		}
		slice, err := shared.Take(64)
		check(err)
		_, err = e.Upload(slice, 0, data[:])
		check(err)
		check(slice.Release())
		_, err = e.Upload(mesh, 64, data[:])
		check(err)
		mesh.Handle()
		check(e.Defer(func() {}))
		e.ReadStats(&stats)
		if f.Number()%2 == 0 {
			check(f.Submit(gfx.Submission{}))
		} else {
			check(f.SubmitWith(func() error { return nil }))
		}
	}
}

func TestASteadyFrameMakesNoGarbageNoDeviceMemoryAndNoWaitForIdle(t *testing.T) {
	for _, cfg := range []gfxtest.Config{gfxtest.Discrete(), gfxtest.Unified(), gfxtest.Harsh()} {
		t.Run(cfg.Name, func(t *testing.T) {
			e := New(t, cfg, gfx.Options{})
			one := steadyFrame(t, e, Scale(200, 10))
			// Each run is longer than the wait before idle memory goes, and is not averaged.
			many := func() {
				for range 260 {
					one()
				}
			}
			many()
			before := e.Device.Counts()
			require.Empty(t, garbage.Sites(many))
			after := e.Device.Counts()
			require.Equal(t, before.Allocates, after.Allocates)
			require.Equal(t, before.Frees, after.Frees)
			require.Zero(t, after.WaitIdles)
		})
	}
	t.Run("real", func(t *testing.T) {
		e := Attach(t, gfxtest.Real(t), gfx.Options{FramesInFlight: 1})
		one := steadyFrame(t, e, Scale(200, 10))
		for range 10 {
			one()
		}
		pages := e.Stats().Memory.Total.TotalPages
		if allocs := testing.AllocsPerRun(20, one); !Race() { // under which the driver's sync.Pool drops items
			require.Zero(t, allocs)
		}
		require.Equal(t, pages, e.Stats().Memory.Total.TotalPages)
	})
}

// footprint returns the Go heap and, where the system tells, the resident memory.
func footprint() (heap, resident int) {
	debug.FreeOSMemory()
	var stats runtime.MemStats
	runtime.ReadMemStats(&stats)
	if text, err := os.ReadFile("/proc/self/statm"); err == nil {
		_, _ = fmt.Sscan(string(text), new(int), &resident) // which leaves it zero
	}
	return int(stats.HeapAlloc), resident * os.Getpagesize()
}

func TestAMillionFramesLeaveMemoryFlat(t *testing.T) {
	e := New(t, gfxtest.Harsh(), gfx.Options{})
	one := steadyFrame(t, e, 1)
	run := func(frames int) {
		for n := range frames {
			if one(); n%16 == 0 {
				Release(t, e.Buffer(gfx.BufferDesc{Size: uint64(1 + n%5000), Movable: true}, nil))
			}
		}
	}
	run(5000)
	heap, resident := footprint()
	before := e.Device.Counts()
	run(Scale(1_000_000, 5000))
	heapAfter, residentAfter := footprint()
	require.Less(t, heapAfter-heap, 256<<10)
	require.Less(t, residentAfter-resident, 8<<20)
	require.LessOrEqual(t, e.Device.Counts().PeakBytes, before.PeakBytes)
	require.Equal(t, before.Fences, e.Device.Counts().Fences)
}
