package gfx_test

import (
	"errors"
	"testing"

	"github.com/stretchr/testify/require"

	"example.com/vkframe/gfx"
	"example.com/vkframe/gfx/gfxtest"
	"example.com/vkframe/gfx/memory"
	"example.com/vkframe/gfx/vk"
	. "example.com/vkframe/internal/test/testengine"
)

const (
	pageSize  = 256 << 10
	assetSize = 15 << 10
)

// smallPages makes fragmentation cheap to set up.
func smallPages() gfx.Options {
	return gfx.Options{FramesInFlight: 3, Memory: memory.Options{Growth: memory.Fixed(pageSize)}}
}

// asset is a movable buffer, with what it must hold.
type asset struct {
	*gfx.Buffer
	data []byte
	told int
}

type level []*asset

// sparseLevel fills several pages with buffers and releases three in four. Compaction
// is left off.
func sparseLevel(t *testing.T, e *Engine, d gfx.BufferDesc) (l level) {
	e.SetCompaction(false)
	d.Size, d.Movable = assetSize, true
	var doomed []*gfx.Buffer
	for i := range 96 {
		if i%4 != 0 {
			doomed = append(doomed, e.Buffer(d, nil))
			continue
		}
		a := &asset{data: Noise(i, assetSize)}
		a.Buffer = e.Buffer(d, a.data)
		require.NoError(t, a.OnMove(func() { a.told++ }))
		l = append(l, a)
	}
	Release(t, doomed...)
	e.Settle()
	t.Cleanup(func() {
		for _, a := range l {
			_ = a.Release() // unless the test has
		}
	})
	return l
}

func (l level) draw(f *Frame) {
	for _, a := range l {
		if handle := a.Handle(); handle != 0 {
			f.Expect(handle, 0, a.data)
		}
	}
}

func (l level) drawFrames(e *Engine, n int) {
	for range n {
		f := e.Begin()
		l.draw(f)
		f.Submit()
	}
}

// moved returns the assets that have moved.
func (l level) moved() (moved level) {
	for _, a := range l {
		if a.told > 0 {
			moved = append(moved, a)
		}
	}
	return moved
}

func pagesOf[T interface{ Allocation() memory.Allocation }](t *testing.T, things []T) int {
	pages := map[vk.DeviceMemory]bool{}
	for _, thing := range things {
		pages[Must(thing.Allocation().Info())(t).Memory] = true
	}
	return len(pages)
}

func TestBuffersMoveWithinTheBudgetAndThenSettle(t *testing.T) {
	opts := smallPages()
	opts.Compaction.MaxBytes = 50 << 10
	Each(t, opts, func(t *testing.T, e *Engine) {
		l := sparseLevel(t, e, gfx.BufferDesc{})
		l.drawFrames(e, 2)
		require.Empty(t, l.moved())
		require.GreaterOrEqual(t, pagesOf(t, l), 6)

		e.SetCompaction(true)
		before := e.Stats().Memory.Total
		moved := before.MovedBytes
		for n := range 20 {
			l.drawFrames(e, 1)
			now := e.Stats().Memory.Total.MovedBytes
			require.LessOrEqual(t, now-moved, opts.Compaction.MaxBytes)
			if n >= 12 {
				require.Equal(t, moved, now, "it has settled")
			}
			moved = now
		}
		require.Equal(t, 2, pagesOf(t, l))
		require.LessOrEqual(t, e.Stats().Memory.Total.Reserved, before.Reserved-4*pageSize)
		for _, a := range l {
			require.EqualValues(t, a.told, a.Version())
		}
	})
}

func TestOneResourceLargerThanTheBudgetGoesAlone(t *testing.T) {
	opts := smallPages()
	opts.Compaction.MaxBytes = 1
	e := New(t, gfxtest.Discrete(), opts)
	l := sparseLevel(t, e, gfx.BufferDesc{})
	e.SetCompaction(true)
	for n := range 3 {
		l.drawFrames(e, 1)
		require.Len(t, l.moved(), n+1)
	}
}

func TestFullerPagesAreEmptiedOnlyUnderPressure(t *testing.T) {
	e := New(t, gfxtest.Unified(), smallPages())
	var kept, doomed []*gfx.Buffer
	for i := range 17 * 8 {
		if b := e.Buffer(gfx.BufferDesc{Size: assetSize, Movable: true}, nil); i%4 == 0 {
			doomed = append(doomed, b)
		} else {
			kept = append(kept, b)
		}
	}
	Release(t, doomed...)
	e.Frames(30)
	require.Equal(t, 8, pagesOf(t, kept))
	require.NoError(t, e.Memory().SetLimits(0, memory.Limits{Cap: 8 * pageSize}))
	e.Frames(30)
	require.Less(t, pagesOf(t, kept), 8)
	Release(t, kept...)
}

func TestOptimalImagesMoveWithEveryLevelAndLayer(t *testing.T) {
	const levels, layers = 6, 3
	size := func(level int) int { return (32 >> level) * max(24>>level, 1) * 4 * layers }
	Each(t, smallPages(), func(t *testing.T, e *Engine) {
		e.SetCompaction(false)
		var kept, doomed []*gfx.Image
		for i := range 60 {
			img := Must(e.NewImage(gfx.ImageDesc{
				Format: vk.FormatR8G8B8A8Unorm, Width: 32, Height: 24, Levels: levels, Layers: layers, Usage: vk.ImageUsageSampled, Movable: true,
			}))(t)
			if i%6 == 0 {
				kept = append(kept, img)
			} else {
				doomed = append(doomed, img)
			}
		}
		Release(t, doomed...)
		// Some are uploaded, some written by a frame, and some uploaded only after the move.
		upload := func(i int) {
			for level := range levels {
				region := gfx.Region{Level: uint32(level), Levels: 1}
				Must(e.UploadImage(gfx.ImageUpload{To: kept[i], Region: region, From: gfx.Bytes(Noise(i*10+level, size(level)))}))(t)
			}
		}
		f, told := e.Begin(), [3]int{}
		for i, img := range kept {
			require.NoError(t, img.OnMove(func() { told[i%3]++ }))
			if i%3 == 0 {
				upload(i)
			}
			for level := 0; i%3 == 1 && level < levels; level++ {
				f.WriteImage(img, uint32(level), Noise(i*10+level, size(level)))
			}
		}
		f.Submit()
		before := pagesOf(t, kept)

		e.SetCompaction(true)
		for n := range 4 {
			f := e.Begin()
			for i, img := range kept {
				if i%3 == 2 && n == 0 {
					upload(i)
				}
				for level := range levels {
					f.ExpectImage(img, uint32(level), Noise(i*10+level, size(level)))
				}
			}
			f.Submit()
		}
		require.NotContains(t, told, 0)
		require.Less(t, pagesOf(t, kept), before)
		Release(t, kept...)
	})
}

func TestMovesCarryWhatFramesInFlightWrite(t *testing.T) {
	opts := smallPages()
	opts.Compaction.MaxMoves = 4
	Each(t, opts, func(t *testing.T, e *Engine) {
		l := sparseLevel(t, e, gfx.BufferDesc{})
		for n := range 6 {
			f := e.Begin()
			l.draw(f)
			for i, a := range l {
				copy(a.data[n*100:], Noise(n*100+i, 100))
				f.Write(a.Handle(), uint64(n*100), a.data[n*100:][:100])
			}
			f.Submit()
			e.SetCompaction(true)
		}
		require.GreaterOrEqual(t, len(l.moved()), 12)
	})
}

func TestMovesKeepTheirPlaceAmongUploadsAndReadbacks(t *testing.T) {
	opts := smallPages()
	opts.Staging.FrameLimit, opts.Compaction.MaxMoves = 50<<10, 3 // so that transfers stay pending across moves
	Each(t, opts, func(t *testing.T, e *Engine) {
		l := sparseLevel(t, e, gfx.BufferDesc{})
		l.drawFrames(e, 1)
		want := map[*gfx.Readback][]byte{}
		for i, a := range l {
			want[Must(e.ReadBuffer(a.Buffer, 0, assetSize))(t)] = a.data
			a.data = append(Noise(1000+i, 12<<10), a.data[12<<10:]...)
			Must(e.Upload(a.Buffer, 0, a.data[:12<<10]))(t)
			want[Must(e.ReadBuffer(a.Buffer, 0, assetSize))(t)] = a.data
		}
		e.SetCompaction(true)
		for range 10 {
			e.Begin().Submit()
		}
		require.GreaterOrEqual(t, len(l.moved()), 12)
		for r, data := range want {
			Same(t, data, e.Wait(r, nil), "a readback")
		}
		l.drawFrames(e, 1)
	})
}

func TestReleaseResizeOrAbortMidMove(t *testing.T) {
	Each(t, smallPages(), func(t *testing.T, e *Engine) {
		l := sparseLevel(t, e, gfx.BufferDesc{})
		l.drawFrames(e, 2)
		require.NoError(t, l[len(l)-1].Resize(assetSize+1), "one whose copy is still to be sent")
		e.SetCompaction(true)
		f := e.Begin()
		moved := l.moved()
		require.Greater(t, len(moved), 8)
		for i, a := range moved {
			switch i % 3 {
			case 0:
				Release(t, a)
			case 1:
				require.NoError(t, a.Resize(2*assetSize))
			}
		}
		l.draw(f)
		f.Abort()
		l.drawFrames(e, 6)
	})
}

func TestTheOldPlaceLastsUntilTheCopyIsSeenComplete(t *testing.T) {
	e := Manual(t, smallPages())
	l := sparseLevel(t, e, gfx.BufferDesc{})
	old := map[*asset]vk.Buffer{}
	for _, a := range l {
		old[a] = a.Handle()
	}
	l.drawFrames(e, 2)
	e.SetCompaction(true)
	e.Begin().Abort()
	a := l.moved()[0]
	require.NotEqual(t, old[a], a.Handle())
	require.EqualValues(t, len(l.moved())*assetSize, e.Stats().Frames.RetiringBytes)
	for e.Device.Pending() > 0 {
		require.NoError(t, e.Collect())
		require.True(t, e.Alive(old[a]))
		e.Device.Complete(1)
	}
	require.NoError(t, e.Collect())
	require.False(t, e.Alive(old[a]))
	Same(t, a.data, e.Device.ReadBuffer(a.Handle()), "the new place")
}

func TestMemoryRunningOutMidMoveLosesNothing(t *testing.T) {
	for name, calls := range map[string]gfxtest.Call{
		"create": gfxtest.CallCreateBuffer, "bind": gfxtest.CallBindBuffer, "record": gfxtest.CallEndCommands, "submit": gfxtest.CallSubmit,
	} {
		t.Run(name, func(t *testing.T) {
			e := New(t, gfxtest.Discrete(), smallPages())
			l := sparseLevel(t, e, gfx.BufferDesc{})
			e.SetCompaction(true)
			for _, every := range []int{1, 1, 2} {
				fault := e.Device.FailEvery(calls, every, 0)
				f := e.Begin()
				fault.Stop()
				l.draw(f)
				f.Submit()
			}
			l.drawFrames(e, 20)
			require.Equal(t, 2, pagesOf(t, l))
		})
	}
}

func TestPinnedAliasedMappedAndAddressedBuffersStayPut(t *testing.T) {
	for name, c := range map[string]struct {
		desc gfx.BufferDesc
		hold func(*asset) (letGo func() error)
	}{
		"mapped":    {desc: gfx.BufferDesc{Intent: memory.Dynamic}},
		"addressed": {desc: gfx.BufferDesc{Usage: vk.BufferUsageDeviceAddress}},
		"pinned": {hold: func(a *asset) func() error {
			require.NoError(t, errors.Join(a.Pin(), a.Pin(), a.Unpin()))
			return a.Unpin
		}},
		"pinned and resized": {hold: func(a *asset) func() error {
			require.NoError(t, errors.Join(a.Pin(), a.Resize(assetSize+1)))
			a.told = 0
			return a.Unpin
		}},
		"aliased": {hold: func(a *asset) func() error {
			alias := Must(a.Allocation().CreateBuffer(0, gfx.BufferDesc{Size: 16, Usage: vk.BufferUsageVertex}))(t)
			return func() error { return a.Allocation().DestroyBuffer(alias) }
		}},
	} {
		t.Run(name, func(t *testing.T) {
			e := New(t, gfxtest.Discrete(), smallPages())
			l := sparseLevel(t, e, c.desc)
			var letGo []func() error
			for i := 0; c.hold != nil && i < len(l); i++ {
				letGo = append(letGo, c.hold(l[i]))
			}
			e.SetCompaction(true)
			l.drawFrames(e, 5)
			require.NoError(t, e.Compact(t.Context()))
			require.Empty(t, l.moved())

			for _, f := range letGo {
				require.NoError(t, f())
			}
			l.drawFrames(e, 20)
			require.Equal(t, c.hold != nil, len(l.moved()) > 0)
		})
	}
}

func TestOnMoveMayUseTheContext(t *testing.T) {
	e := New(t, gfxtest.Discrete(), smallPages())
	l, calls := sparseLevel(t, e, gfx.BufferDesc{}), 0
	for _, a := range l {
		require.NoError(t, a.OnMove(func() {
			calls++
			Same(t, a.data, e.Wait(e.ReadBuffer(a.Buffer, 0, assetSize)), "the moved buffer")
			require.ErrorIs(t, e.Compact(t.Context()), gfx.ErrBusy)
			Release(t, l...)
		}))
	}
	e.SetCompaction(true)
	e.Frames(1)
	require.Equal(t, 1, calls, "the others were released before their turn")
}

func TestCompactCuresFragmentation(t *testing.T) {
	e := New(t, gfxtest.Harsh(), smallPages())
	l := sparseLevel(t, e, gfx.BufferDesc{})
	heap := gfxtest.Harsh().Types[Must(l[0].Allocation().Info())(t).Type].Heap
	require.NoError(t, e.Memory().SetLimits(heap, memory.Limits{Cap: e.Stats().Memory.Heaps[heap].Reserved}))
	large := gfx.BufferDesc{Size: 3 * pageSize, Usage: vk.BufferUsageVertex, Policy: memory.Policy{Required: vk.MemoryPropertyDeviceLocal}}
	_, err := e.NewBuffer(large)
	failure, ok := errors.AsType[*memory.Error](err)
	require.True(t, ok && failure.Fragmented(), err)

	f := e.Begin()
	require.ErrorIs(t, e.Compact(t.Context()), gfx.ErrBusy)
	l.draw(f)
	f.Submit()
	require.NoError(t, e.Compact(t.Context()))
	Release(t, Must(e.NewBuffer(large))(t))
	l.drawFrames(e, 1)
}
