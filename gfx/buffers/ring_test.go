package buffers_test

import (
	"math/rand/v2"
	"testing"

	"github.com/stretchr/testify/require"

	"example.com/vkframe/gfx"
	"example.com/vkframe/gfx/buffers"
	"example.com/vkframe/gfx/gfxtest"
	. "example.com/vkframe/internal/test/testengine"
)

func ring(size uint64, window uint32, inFlight int) gfx.Options {
	return gfx.Options{FramesInFlight: inFlight, Buffers: buffers.Options{RingSize: size, UniformRange: window}}
}

func TestRingWrapsAroundUnderFramesInFlight(t *testing.T) {
	Each(t, ring(32<<10, 1024, 3), func(t *testing.T, e *Engine) {
		rng, wraps := rand.New(rand.NewPCG(1, 2)), 0
		var last gfx.Span
		for n := range 40 {
			f := e.Begin()
			for i := range 5 {
				span := f.Put(f.Uniforms(), Noise(n*5+i, 1+rng.IntN(1024)))
				if span.Offset < last.Offset {
					wraps++
				}
				last = span
			}
			f.Submit()
		}
		require.Greater(t, wraps, 3)
		require.EqualValues(t, 1, last.BufferID, "the ring never had to grow")
	})
}

func TestRingGrowsWithoutDisturbingFramesInFlight(t *testing.T) {
	Each(t, ring(4<<10, 1024, 4), func(t *testing.T, e *Engine) {
		ids := map[uint64]bool{}
		for n := range 8 {
			f := e.Begin()
			workers := []gfx.Worker{f.Worker, f.NewWorker()}
			for i := range 6 * n {
				ids[f.Put(workers[i%2].Uniforms(), Noise(n*100+i, 700)).BufferID] = true
			}
			f.Submit()
		}
		require.Greater(t, len(ids), 3)
		e.Frames(5)
		require.Equal(t, 1, e.Stats().Buffers.Uniforms.Chunks, "the outgrown buffers are gone")
	})
}

func TestRingOffsetPlusDescriptorRangeStaysInsideTheBuffer(t *testing.T) {
	e := New(t, gfxtest.Discrete(), ring(1024, 512, 1))
	var offsets []uint32
	for range 8 {
		f := e.Begin()
		span := f.Put(f.Uniforms(), Noise(1, 64))
		require.LessOrEqual(t, int(span.Offset)+512, len(e.Device.ReadBuffer(span.Buffer)))
		offsets = append(offsets, span.Offset)
		f.Submit()
	}
	require.Contains(t, offsets, uint32(768))

	_, _, err := gfx.Make[byte](e.Begin().Uniforms(), 513)
	require.ErrorIs(t, err, gfx.ErrInvalid)
	require.ErrorContains(t, err, "UniformRange")
}

func TestRingFullIsNeverReadAsEmpty(t *testing.T) {
	const size = 21_000_000
	cfg := gfxtest.Config{Completion: gfxtest.Manual, Limits: gfxtest.Limits{MaxUniformRange: size}}
	e := New(t, cfg, ring(64_000_000, size, 8))
	var spans []gfx.Span
	for range 5 {
		f := e.Begin()
		_, span, err := gfx.Make[byte](f.Uniforms(), size)
		require.NoError(t, err)
		for _, old := range spans {
			require.False(t, old.Buffer == span.Buffer && old.Offset < span.Offset+size && span.Offset < old.Offset+size, "%v and %v", old, span)
		}
		spans = append(spans, span)
		f.Submit()
	}
	require.Equal(t, spans[0].BufferID, spans[2].BufferID)
	require.NotEqual(t, spans[0].BufferID, spans[3].BufferID)
}

func TestRingOverflowInOneFrameGrowsOrFailsButNeverWaits(t *testing.T) {
	e := Manual(t, ring(1024, 256, 2))
	f := e.Begin()
	var first gfx.Span
	for i := range 4 {
		first = f.Put(f.Uniforms(), Noise(i, 256))
	}
	fault := e.Device.FailEvery(gfxtest.CallCreateBuffer, 1, 0)
	_, err := gfx.Push(f.Uniforms(), &[256]byte{})
	require.ErrorIs(t, err, gfx.ErrOutOfMemory)
	fault.Stop()

	require.NotEqual(t, first.BufferID, f.Put(f.Uniforms(), Noise(5, 256)).BufferID)
	f.Submit()
	require.Zero(t, e.Device.Counts().Waits)
	e.Begin().Submit()
	require.True(t, e.Alive(first.Buffer))
	e.Device.Complete(1)
	e.Begin().Submit()
	require.False(t, e.Alive(first.Buffer))
}

func TestRingShrinksAfterASpike(t *testing.T) {
	e := New(t, gfxtest.Discrete(), ring(16<<10, 1024, 2))
	use := func(pushes int) uint64 {
		f := e.Begin()
		for range pushes {
			Must(gfx.Push(f.Uniforms(), &[1024]byte{}))(t)
		}
		f.Put(f.Uniforms(), Noise(int(f.Number()), 100))
		f.Submit()
		return e.Stats().Buffers.Uniforms.Reserved
	}
	require.Greater(t, use(2000), uint64(2_000_000))
	for range 300 {
		use(0)
	}
	require.EqualValues(t, 17<<10, use(0))
}

func TestPushCopiesTheValueToAnAlignedOffset(t *testing.T) {
	e := New(t, gfxtest.Harsh(), gfx.Options{})
	f := e.Begin()
	for i := range 3000 {
		value := [5]byte{byte(i), 2, 3, 4, byte(i >> 8)}
		span := Must(gfx.Push(f.Uniforms(), &value))(t)
		require.Zero(t, span.Offset%256)
		require.EqualValues(t, 5, span.Size)
		if i%97 == 0 {
			f.Expect(span.Buffer, uint64(span.Offset), value[:])
		}
	}
	f.Submit()
}
