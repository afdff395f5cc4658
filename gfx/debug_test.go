package gfx_test

import (
	"bytes"
	"fmt"
	"log/slog"
	"runtime"
	"strings"
	"testing"
	"unsafe"

	"github.com/stretchr/testify/require"

	"example.com/vkframe/gfx"
	"example.com/vkframe/gfx/frame"
	"example.com/vkframe/gfx/gfxtest"
	"example.com/vkframe/gfx/memory"
	"example.com/vkframe/gfx/vk"
	. "example.com/vkframe/internal/test/testengine"
)

func debugging(t *testing.T, d memory.Debug) *Engine {
	e := New(t, gfxtest.Discrete(), gfx.Options{})
	e.Memory().SetDebug(d)
	return e
}

// here returns the caller's line, as reports name it.
func here() string {
	_, file, line, _ := runtime.Caller(1)
	return fmt.Sprintf("%s:%d", file, line)
}

// overrun writes just past a slice, as C code or unsafe might.
func overrun(bytes []byte) { *(*byte)(unsafe.Add(unsafe.Pointer(&bytes[0]), len(bytes))) = 1 }

func texture(name string) gfx.ImageDesc {
	return gfx.ImageDesc{Name: name, Format: vk.FormatR8G8B8A8Unorm, Width: 4, Height: 4, Usage: vk.ImageUsageSampled}
}

func TestCloseNamesLeaksByLine(t *testing.T) {
	e := debugging(t, memory.Debug{Track: true})
	var meshLine string
	for range 3 {
		_, meshLine = Must(e.NewBuffer(gfx.BufferDesc{Name: "rock", Size: 1024, Usage: vk.BufferUsageVertex}))(t), here()
	}
	_, imageLine := Must(e.NewImage(texture("bark")))(t), here()
	f := e.Begin()
	f.Put(f.Uniforms(), Noise(1, 64))
	f.Put(f.Arena(), Noise(1, 64))
	Release(t, e.Buffer(gfx.BufferDesc{}, Noise(1, 64)))

	err := e.Close()
	require.ErrorIs(t, err, gfx.ErrLeak)
	require.ErrorContains(t, err, "3 made at "+meshLine+`, with 3072 bytes, such as "rock"`)
	require.ErrorContains(t, err, "1 made at "+imageLine)
	require.Equal(t, 2, strings.Count(err.Error(), "made at"), "what the library holds, or was released, is no leak")
}

func TestADoubleReleaseNamesBothPlaces(t *testing.T) {
	e := debugging(t, memory.Debug{Track: true})
	shared := Must(e.NewSharedBuffer(gfx.BufferDesc{Name: "twice", Usage: vk.BufferUsageVertex}))(t)
	for _, thing := range []interface{ Release() error }{
		e.Buffer(gfx.BufferDesc{Name: "twice", Size: 16}, nil), Must(e.NewImage(texture("twice")))(t), Must(shared.Take(16))(t), shared,
	} {
		first, firstLine := thing.Release(), here()
		second, secondLine := thing.Release(), here()
		require.NoError(t, first)
		require.ErrorIs(t, second, gfx.ErrStale)
		require.ErrorContains(t, second, `"twice" is released again at `+secondLine+", but was released at "+firstLine)
	}
}

func TestArenaGuardsNameTheCulprit(t *testing.T) {
	e := debugging(t, memory.Debug{Guards: true})
	plant := func(a gfx.Arena) string {
		Must(gfx.Push(a, &[40]byte{}))(t)
		room, line := Must(first(gfx.Make[byte](a, 100)))(t), here()
		Must(gfx.Push(a, &[40]byte{}))(t)
		overrun(room)
		return "offset 100 of the 100 bytes taken at " + line
	}
	f := e.Begin()
	for _, a := range []gfx.Arena{f.Uniforms(), f.NewWorker().Arena()} {
		for _, rewind := range []bool{false, true} {
			mark := a.Mark()
			want := plant(a)
			if rewind {
				require.NoError(t, a.Rewind(mark))
			}
			err := f.Frame.Submit(gfx.Submission{})
			require.ErrorIs(t, err, gfx.ErrCorrupt)
			require.ErrorContains(t, err, want)
		}
	}
	f.Put(f.Arena(), Noise(1, 100))
	f.Submit()

	f = e.Begin()
	want := plant(f.Arena())
	f.Abort()
	require.ErrorContains(t, e.Validate(), want)
}

func first[T any](values []T, _ gfx.Span, err error) ([]T, error) { return values, err }

func TestAGuardOfARetiredBufferIsReportedLater(t *testing.T) {
	e := debugging(t, memory.Debug{Guards: true, Track: true})
	f := e.Begin()
	b := e.Buffer(gfx.BufferDesc{Name: "particles", Size: 256, Intent: memory.Dynamic}, nil)
	overrun(Must(b.Map(0, 256))(t))
	Release(t, b)
	f.Submit()
	e.Settle()
	err := e.Close()
	require.ErrorIs(t, err, gfx.ErrCorrupt)
	require.ErrorContains(t, err, `"particles"`)
}

func TestFillShowsASliceKeptPastItsFrame(t *testing.T) {
	e := Manual(t, gfx.Options{Memory: memory.Options{Debug: memory.Debug{Fill: true}}})
	all := func(pattern byte) []byte { return bytes.Repeat([]byte{pattern}, 100) }
	f := e.Begin()
	kept := [][]byte{Must(first(gfx.Make[byte](f.Uniforms(), 100)))(t), Must(first(gfx.Make[byte](f.Arena(), 100)))(t)}
	for _, room := range kept {
		require.Equal(t, all(0xCD), room)
		clear(room)
	}
	mark := f.Arena().Mark()
	rewound, scratch := Must(first(gfx.Make[byte](f.Arena(), 100)))(t), Must(frame.Make[byte](f.Scratch(), 100))(t)
	require.NoError(t, f.Arena().Rewind(mark))
	require.Equal(t, all(0xDD), rewound)
	f.Submit()

	e.Begin().Submit()
	require.Equal(t, all(0xDD), scratch)
	require.Equal(t, [][]byte{all(0), all(0)}, kept, "the GPU is still reading them")
	e.Device.Complete(1)
	e.Begin().Submit()
	require.Equal(t, [][]byte{all(0xDD), all(0xDD)}, kept)
}

func TestHistoryCountsTransfers(t *testing.T) {
	for _, cfg := range []gfxtest.Config{gfxtest.Discrete(), gfxtest.Unified()} { // staged, and direct
		e := New(t, cfg, gfx.Options{Memory: memory.Options{Debug: memory.Debug{Track: true}}})
		e.Frames(2)
		b := e.Buffer(gfx.BufferDesc{Name: "watched"}, Noise(1, 100))
		e.Frames(3)
		Must(e.Upload(b, 0, Noise(2, 100)))(t)
		e.Wait(e.ReadBuffer(b, 0, 100))

		var got []uint64
		for _, page := range e.Memory().Snapshot().Pages {
			for _, al := range page.Allocations {
				if h := al.History; al.Name == "watched" {
					got = []uint64{h.Frame, h.LastAccess, h.Writes, h.Reads}
				}
			}
		}
		require.Equal(t, []uint64{2, 5, 2, 1}, got, cfg.Name)
		Release(t, b)
	}
}

func TestNamesReachTheDriverAndFollowMovesAndResizes(t *testing.T) {
	opts := smallPages()
	opts.Memory.Debug.Track = true
	e := New(t, gfxtest.Discrete(), opts)
	l := sparseLevel(t, e, gfx.BufferDesc{Name: "rock"})
	require.NoError(t, e.Compact(t.Context()))
	require.NoError(t, l[0].Resize(1))
	require.Greater(t, len(l.moved()), 1)
	name := func(b vk.Buffer) string {
		r, _ := e.Device.Buffer(b)
		return r.Name
	}
	for _, a := range l {
		require.Equal(t, "rock", name(a.Handle()))
	}
	f := e.Begin()
	require.Equal(t, "uniform ring", name(Must(gfx.Push(f.Uniforms(), new(byte)))(t).Buffer))
	require.Equal(t, "frame arena", name(Must(gfx.Push(f.Arena(), new(byte)))(t).Buffer))
	img := Must(e.NewImage(texture("bark")))(t)
	r, _ := e.Device.Image(img.Handle())
	require.Equal(t, "bark", r.Name)
	Release(t, img)
}

func TestEventsGoToTheLogger(t *testing.T) {
	var log strings.Builder
	opts := smallPages()
	opts.Memory.Logger = slog.New(slog.NewTextHandler(&log, &slog.HandlerOptions{Level: slog.LevelDebug}))
	e := New(t, gfxtest.Discrete(), opts)
	sparseLevel(t, e, gfx.BufferDesc{})
	e.SetCompaction(true)
	fault := e.Device.FailEvery(gfxtest.CallSubmit, 1, 0)
	f := e.Begin()
	fault.Stop()
	f.Put(f.Uniforms(), Noise(1, 64))
	f.Submit()
	for _, want := range []string{"msg=compaction planned=", `msg="new uniform ring" size=1048576`, `level=WARN msg="transfers were not sent`} {
		require.Contains(t, log.String(), want)
	}
}

func TestStatsDescribeEachLayer(t *testing.T) {
	e := Manual(t, gfx.Options{})
	e.ReadStats(nil)
	for _, size := range []int{3072, 1024} {
		f := e.Begin()
		Must(first(gfx.Make[byte](f.Uniforms(), size)))(t)
		Must(first(gfx.Make[byte](f.Arena(), 2*size)))(t)
		Must(frame.Make[byte](f.Scratch(), 3*size))(t)
		Release(t, e.Buffer(gfx.BufferDesc{Size: uint64(size)}, nil))
		f.Submit()
	}
	s := e.Stats()
	require.Equal(t, frame.Usage{Live: 1024, PeakLive: 3072, Total: 4096, Reserved: 1<<20 + 64<<10, Chunks: 1}, s.Buffers.Uniforms)
	require.Equal(t, frame.Usage{Live: 2048, PeakLive: 6144, Total: 8192, Reserved: 512 << 10, Chunks: 2}, s.Buffers.Arenas)
	scratch := frame.Usage{Live: 3072, PeakLive: 9216, Total: 12288, Reserved: 64 << 10, Chunks: 1}
	require.Equal(t, frame.Stats{Begun: 2, Retiring: 2, RetiringBytes: 4096, Scratch: scratch}, s.Frames)
	require.Equal(t, 5, s.Memory.Total.Allocations)
}

func TestAGuardThatCouldNotBeFlushedBlamesNobody(t *testing.T) {
	e := New(t, gfxtest.Unified(), gfx.Options{Memory: memory.Options{Debug: memory.Debug{Guards: true}}})
	b := e.Buffer(gfx.BufferDesc{Size: 100}, nil)
	fault := e.Device.Fail(gfxtest.CallFlushMemory, 1, 0)
	e.Wait(e.ReadBuffer(b, 0, 100))
	require.EqualValues(t, 1, fault.Fired())
	Release(t, b)
	e.Settle()
	require.NoError(t, e.Validate())
}
