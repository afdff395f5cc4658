package buffers_test

import (
	"math"
	"sync"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"example.com/vkframe/gfx"
	"example.com/vkframe/gfx/buffers"
	"example.com/vkframe/gfx/gfxtest"
	"example.com/vkframe/gfx/memory"
	. "example.com/vkframe/internal/test/testengine"
)

func TestArenasGrowByChunksAndEachFrameSeesItsOwn(t *testing.T) {
	Each(t, gfx.Options{FramesInFlight: 3}, func(t *testing.T, e *Engine) {
		for n := range 8 {
			f := e.Begin()
			for i, size := range []int{1, 100_000, 200_001, 3, 600_000} {
				f.Put(f.Arena(), Noise(n*10+i, size))
			}
			f.Submit()
		}
		usage := e.Stats().Buffers.Arenas
		require.InDelta(t, 900_005, usage.Live, 4096)
		require.InDelta(t, 8*900_005, usage.Total, 8*4096)
		require.LessOrEqual(t, usage.Chunks, 9)
	})
}

func TestWorkersFillTheirOwnMemoryAtOnce(t *testing.T) {
	Each(t, ring(16<<10, 0, 2), func(t *testing.T, e *Engine) {
		for n := range 4 {
			f := e.Begin()
			var spans [4][20]gfx.Span
			data := func(w, i int) []byte { return Noise(n*1000+w*100+i, 1+i*797) }
			var workers sync.WaitGroup
			for w := range spans {
				workers.Go(func() {
					worker := f.NewWorker()
					for i := range spans[w] {
						room, span, err := gfx.Make[byte]([]gfx.Arena{worker.Uniforms(), worker.Arena()}[i%2], 1+i*797)
						assert.NoError(t, err)
						copy(room, data(w, i))
						spans[w][i] = span
					}
				})
			}
			workers.Wait()
			for w := range spans {
				for i, span := range spans[w] {
					f.Expect(span.Buffer, uint64(span.Offset), data(w, i))
				}
			}
			f.Submit()
		}
	})
}

func TestArenaMarksNestAcrossChunks(t *testing.T) {
	Each(t, gfx.Options{}, func(t *testing.T, e *Engine) {
		f := e.Begin()
		for _, a := range []gfx.Arena{f.Arena(), f.Uniforms()} {
			f.Put(a, Noise(1, 1000))
			outer := a.Mark()
			first := Must(gfx.Push(a, &[16_000]byte{1}))(t)
			inner := a.Mark()
			for range 40 {
				Must(gfx.Push(a, &[16_000]byte{2}))(t)
			}
			require.NoError(t, a.Rewind(inner))
			require.NoError(t, a.Rewind(outer))
			require.Equal(t, first, f.Put(a, Noise(2, 16_000)))
			for _, stale := range []buffers.Mark{inner, {}, f.NewWorker().Arena().Mark()} {
				require.ErrorIs(t, a.Rewind(stale), gfx.ErrStale)
			}
			f.Put(a, Noise(3, 16_000))
		}
		f.Submit()
	})
}

func TestArenasOfAnEndedFrameAreStale(t *testing.T) {
	e := New(t, gfxtest.Discrete(), gfx.Options{})
	old := e.Begin()
	old.Put(old.Arena(), Noise(1, 64))
	mark := old.Arena().Mark()
	old.Submit()

	f := e.Begin() // which has the old frame's cursors
	f.Put(f.Arena(), Noise(2, 64))
	f.Arena().Mark()
	require.ErrorIs(t, f.Arena().Rewind(mark), gfx.ErrStale)
	var late sync.WaitGroup
	for _, a := range []gfx.Arena{old.Arena(), old.Uniforms(), old.NewWorker().Arena(), gfx.Frame{}.NewWorker().Uniforms(), {}} {
		late.Go(func() {
			_, push := gfx.Push(a, &[64]byte{})
			_, _, take := gfx.Make[byte](a, 64)
			for _, err := range []error{push, take, a.Rewind(mark), a.Rewind(a.Mark())} {
				assert.ErrorIs(t, err, gfx.ErrStale)
			}
		})
	}
	f.Submit()
	late.Wait()

	f = e.Begin()
	require.ErrorIs(t, f.SubmitWith(func() error {
		_, err := gfx.Push(f.Uniforms(), &[64]byte{})
		return err
	}), gfx.ErrStale, "a push inside SubmitWith would miss the flush")
}

func TestArenasRefusePointersAndBadSizes(t *testing.T) {
	type material struct {
		Tint [4]float32
		Name string
	}
	e := New(t, gfxtest.Discrete(), gfx.Options{})
	f := e.Begin()
	a := f.Arena()
	Must(gfx.Push(a, &[8]float32{}))(t) // so that the fast path is open
	refused := func(_ gfx.Span, err error) error { return err }
	tooMany := func(count int) error {
		_, _, err := gfx.Make[[16]float32](a, count)
		return err
	}
	require.ErrorContains(t, refused(gfx.Push(a, &material{})), "material.Name holds a Go pointer")
	for i, err := range []error{
		refused(gfx.Push(a, &material{})), refused(gfx.Push(a, new([]byte))), refused(gfx.Push[[8]float32](a, nil)),
		refused(gfx.Push(a.Aligned(0), new(byte))), refused(gfx.Push(a.Aligned(3), new(byte))), refused(gfx.Push(a.Aligned(1<<17), new(byte))),
		tooMany(-1), tooMany(1<<24 + 1), tooMany(math.MaxInt/32 + 1),
	} {
		require.ErrorIs(t, err, gfx.ErrInvalid, i)
	}
	require.NoError(t, tooMany(0))
	require.Zero(t, Must(gfx.Push(a, &struct{}{}))(t).Size)
}

func TestAlignedPacksTightlyButNeverBelowTheType(t *testing.T) {
	f := New(t, gfxtest.Discrete(), gfx.Options{}).Begin()
	tight := f.Arena().Aligned(1)
	require.EqualValues(t, 0, Must(gfx.Push(tight, &[3]byte{}))(t).Offset)
	require.EqualValues(t, 3, Must(gfx.Push(tight, &[2]byte{}))(t).Offset)
	require.EqualValues(t, 8, Must(gfx.Push(tight, new(float32)))(t).Offset)
	require.EqualValues(t, 256, Must(gfx.Push(f.Arena(), new(byte)))(t).Offset)
	require.EqualValues(t, 4096, Must(gfx.Push(tight.Aligned(4096), new(byte)))(t).Offset)
}

func useArena(t *testing.T, e *Engine, size int) uint64 {
	f := e.Begin()
	_, _, err := gfx.Make[byte](f.Arena(), size)
	require.NoError(t, err)
	f.Submit()
	return e.Stats().Buffers.Arenas.Reserved
}

func TestArenasShrinkAfterASpike(t *testing.T) {
	e := New(t, gfxtest.Discrete(), gfx.Options{})
	require.GreaterOrEqual(t, useArena(t, e, 100<<20), uint64(100<<20))
	for range 150 {
		useArena(t, e, 1000)
	}
	require.LessOrEqual(t, useArena(t, e, 1000), uint64(512<<10))
	require.Less(t, e.Device.Counts().Bytes, uint64(20<<20))
}

func TestIdleArenasGiveWayWhenMemoryRunsOut(t *testing.T) {
	e := New(t, gfxtest.Unified(), gfx.Options{Memory: memory.Options{Limits: memory.Limits{Cap: 200 << 20}}})
	useArena(t, e, 128<<20)
	e.Frames(4)
	Release(t, e.Buffer(gfx.BufferDesc{Size: 128 << 20}, nil))
}
