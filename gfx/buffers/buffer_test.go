package buffers_test

import (
	"math"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"

	"example.com/vkframe/gfx"
	"example.com/vkframe/gfx/gfxtest"
	"example.com/vkframe/gfx/memory"
	"example.com/vkframe/gfx/vk"
	. "example.com/vkframe/internal/test/testengine"
)

func TestFiveThousandBuffersShareOneDeviceMemory(t *testing.T) {
	Each(t, gfx.Options{}, func(t *testing.T, e *Engine) {
		all := make([]*gfx.Buffer, 5000)
		for i := range all {
			all[i] = e.Buffer(gfx.BufferDesc{Size: 1024}, nil)
		}
		require.Equal(t, 1, e.Stats().Memory.Total.Pages)
		// Synchronization validation takes the square of a submission's length.
		for from := 0; from < len(all); from += 250 {
			for i := from; i < from+250; i++ {
				Must(e.Upload(all[i], 0, Noise(i, 1024)))(t)
			}
			e.Settle()
		}
		for from := 0; from < len(all); from += Scale(250, 2500) {
			f := e.Begin()
			for i := from; i < from+250; i++ {
				f.Expect(all[i].Handle(), 0, Noise(i, 1024))
			}
			f.Submit()
			e.Settle()
		}
		Release(t, all...)
	})
}

func TestGrownOrReleasedBufferLastsUntilItsLastFrameIsSeenComplete(t *testing.T) {
	for name, change := range map[string]func(*gfx.Buffer) error{
		"released": (*gfx.Buffer).Release,
		"grown":    func(b *gfx.Buffer) error { return b.Resize(1 << 20) },
	} {
		t.Run(name, func(t *testing.T) {
			e := Manual(t, gfx.Options{FramesInFlight: 3})
			data := Noise(1, 4096)
			b := e.Buffer(gfx.BufferDesc{}, data)
			e.Settle()
			old := b.Handle()
			for range 3 {
				f := e.Begin()
				f.Expect(old, 0, data)
				f.Submit()
			}
			require.NoError(t, change(b))
			require.NoError(t, e.SendTransfers())
			require.EqualValues(t, 4096, e.Stats().Frames.RetiringBytes)
			for e.Device.Pending() > 0 {
				require.NoError(t, e.Collect())
				require.True(t, e.Alive(old))
				e.Device.Complete(1)
			}
			require.True(t, e.Alive(old), "nobody has looked yet")
			require.NoError(t, e.Collect())
			require.False(t, e.Alive(old))
			require.Zero(t, e.Stats().Frames.Retiring)
			_ = b.Release() // in case it was only grown
		})
	}
}

func TestABufferIsMadeFilledUsedAndReleasedInOneFrame(t *testing.T) {
	Each(t, gfx.Options{}, func(t *testing.T, e *Engine) {
		for n := range 10 {
			f := e.Begin()
			b := e.Buffer(gfx.BufferDesc{}, Noise(n, 10_000))
			f.Expect(b.Handle(), 0, Noise(n, 10_000))
			Release(t, b)
			f.Submit()
		}
	})
}

func TestResizeKeepsContents(t *testing.T) {
	Each(t, gfx.Options{FramesInFlight: 3}, func(t *testing.T, e *Engine) {
		for _, intent := range []memory.Intent{memory.Device, memory.Dynamic} {
			want := Noise(0, 1000)
			b := e.Buffer(gfx.BufferDesc{Intent: intent}, want)
			told := 0
			require.NoError(t, b.OnMove(func() { told++ }))
			resize := func(size int) {
				kept := min(len(want), size)
				require.NoError(t, b.Resize(uint64(size)))
				require.EqualValues(t, size, b.Size())
				if want = slices.Concat(want[:kept], Noise(size, size-kept)); size > kept {
					Must(e.Upload(b, uint64(kept), want[kept:]))(t)
				}
			}
			for _, sizes := range [][]int{{5000}, {70_001, 300_000}, {999, 2000}, {2000}} {
				f := e.Begin()
				for _, size := range sizes {
					resize(size)
				}
				f.Expect(b.Handle(), 0, want)
				copy(want[100:], Noise(len(want), 200))
				f.Write(b.Handle(), 100, want[100:300])
				f.Submit()
			}
			resize(3000) // and with no frame at all
			Same(t, want, e.Wait(e.ReadBuffer(b, 0, 3000)), "the readback")
			require.Equal(t, 6, told)
			require.EqualValues(t, 6, b.Version())
			Release(t, b)
		}
	})
}

func TestAFailedResizeChangesNothing(t *testing.T) {
	e := New(t, gfxtest.Discrete(), gfx.Options{})
	b := e.Buffer(gfx.BufferDesc{}, Noise(1, 1000))
	old := b.Handle()
	e.Device.Fail(gfxtest.CallBindBuffer, 1, 0)
	require.ErrorIs(t, b.Resize(2000), gfx.ErrOutOfMemory)
	require.ErrorIs(t, b.Resize(0), gfx.ErrInvalid)
	require.Error(t, b.Resize(math.MaxUint64))
	alias := Must(b.Allocation().CreateBuffer(0, gfx.BufferDesc{Size: 16, Usage: vk.BufferUsageVertex}))(t)
	require.ErrorIs(t, b.Resize(2000), gfx.ErrBusy)
	require.Equal(t, old, b.Handle())

	require.NoError(t, b.Allocation().DestroyBuffer(alias))
	require.NoError(t, b.Resize(2000))
	Same(t, Noise(1, 1000), e.Wait(e.ReadBuffer(b, 0, 1000)), "the contents")
	Release(t, b)
}

func TestMappedBuffersAreCheckedSlices(t *testing.T) {
	Each(t, gfx.Options{}, func(t *testing.T, e *Engine) {
		b := e.Buffer(gfx.BufferDesc{Size: 1000, Intent: memory.Readback}, nil)
		bytes := Must(b.Map(8, 500))(t)
		require.Equal(t, 500, cap(bytes))
		copy(bytes, Noise(1, 500))
		require.NoError(t, b.Flush(8, 500))
		f := e.Begin()
		f.Expect(b.Handle(), 8, Noise(1, 500))
		f.Write(b.Handle(), 8, Noise(2, 500))
		f.Submit()
		e.Settle()
		require.NoError(t, b.Invalidate(8, 500))
		Same(t, Noise(2, 500), bytes, "what the GPU wrote")

		require.NoError(t, b.Resize(64<<10))
		_, err := b.Map(0, 8)
		require.ErrorIs(t, err, gfx.ErrBusy)
		copy(Must(b.Map(32<<10, 100))(t), Noise(3, 100))
		require.NoError(t, b.Flush(32<<10, 100))
		e.Settle()
		require.NoError(t, b.Invalidate(0, 64<<10))
		Same(t, Noise(2, 500), Must(b.Map(8, 500))(t), "what was kept")
		Same(t, Noise(3, 100), Must(b.Map(32<<10, 100))(t), "what was added")

		device := e.Buffer(gfx.BufferDesc{Size: 1000}, nil)
		_, noAddress := device.Address()
		for i, err := range []error{
			b.Flush(64<<10, 1), b.Invalidate(2, math.MaxUint64-1), device.Flush(0, 1), device.Unpin(), noAddress, b.Allocation().Free(),
		} {
			require.ErrorIs(t, err, gfx.ErrInvalid, i)
		}
		Release(t, b, device)
	})
}

func TestAResourceOfAnotherContextIsRefused(t *testing.T) {
	e, other := New(t, gfxtest.Discrete(), gfx.Options{}), New(t, gfxtest.Unified(), gfx.Options{})
	b := e.Buffer(gfx.BufferDesc{Size: 16}, nil)
	_, err := other.Upload(b, 0, []byte{1})
	require.ErrorIs(t, err, gfx.ErrInvalid)
	Release(t, b)
}
