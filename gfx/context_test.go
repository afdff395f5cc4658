package gfx_test

import (
	"context"
	"errors"
	"sync"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"example.com/vkframe/gfx"
	"example.com/vkframe/gfx/buffers"
	"example.com/vkframe/gfx/frame"
	"example.com/vkframe/gfx/gfxtest"
	"example.com/vkframe/gfx/memory"
	"example.com/vkframe/gfx/staging"
	"example.com/vkframe/gfx/vk"
	. "example.com/vkframe/internal/test/testengine"
)

func errOf[T any](_ T, err error) error { return err }

func TestOpenMakesADeviceOfItsOwn(t *testing.T) {
	g := Must(gfx.Open(gfx.Options{}))(t)
	b := Must(g.NewBuffer(memory.GeometryBuffer("mesh", 1000)))(t)
	Must(g.Upload(b, 0, Noise(1, 1000)))(t)
	Same(t, Noise(1, 1000), Must(Must(g.ReadBuffer(b, 0, 1000))(t).Wait(t.Context()))(t), "the readback")
	require.NoError(t, errors.Join(b.Release(), g.Close()))
	require.ErrorIs(t, errOf(gfx.Open(gfx.Options{FramesInFlight: 17})), gfx.ErrInvalid)
}

func TestAttachAllocatesNothingAndRefusesBadOptions(t *testing.T) {
	e := New(t, gfxtest.Discrete(), gfx.Options{})
	for i, opts := range []gfx.Options{
		{FramesInFlight: -1},
		{Memory: memory.Options{IdleFrames: -1}},
		{Buffers: buffers.Options{RingSize: 2 << 30}},
		{Buffers: buffers.Options{UniformRange: 1 << 20}},
		{Staging: staging.Options{Cap: 1}},
		{Compaction: memory.PlanOptions{Threshold: 2}},
	} {
		g, err := gfx.Attach(e.Host(), opts)
		require.ErrorIs(t, err, gfx.ErrInvalid, i)
		require.NoError(t, g.Close())
	}
	var noContext context.Context
	for i, err := range []error{
		errOf(gfx.Attach(gfx.Host{}, gfx.Options{})), errOf(e.BeginFrame(noContext)), e.WaitIdle(noContext), e.Compact(noContext), e.Defer(nil),
		errOf(e.StreamBuffer(noContext, gfx.BufferUpload{})), errOf(e.StreamImage(noContext, gfx.ImageUpload{})),
	} {
		require.ErrorIs(t, err, gfx.ErrInvalid, i)
	}
	require.Zero(t, e.Device.Counts())
}

// things is one of each thing that a context makes.
type things struct {
	buffer *gfx.Buffer
	image  *gfx.Image
	shared *gfx.SharedBuffer
	slice  gfx.Slice
	frame  gfx.Frame
}

func makeThings(t *testing.T, e *Engine) things {
	mapped := gfx.BufferDesc{Size: 64, Intent: memory.Dynamic, Usage: vk.BufferUsageVertex}
	shared := Must(e.NewSharedBuffer(mapped))(t)
	return things{e.Buffer(mapped, nil), Must(e.NewImage(texture("")))(t), shared, Must(shared.Take(64))(t), e.Begin().Frame}
}

// refuse calls every method, and every function that takes one of the things.
func (x things) refuse(t *testing.T, g *gfx.Context, want error) {
	t.Helper()
	b, img, sl, f, data := x.buffer, x.image, x.slice, x.frame, make([]byte, 64)
	for i, err := range []error{
		b.OnMove(nil), b.Pin(), b.Unpin(), b.Resize(128), b.Flush(0, 1), b.Invalidate(0, 1), errOf(b.Map(0, 1)), errOf(b.Address()), b.Release(),
		img.OnMove(nil), img.Pin(), img.Unpin(), img.Release(),
		sl.Flush(), sl.Invalidate(), errOf(sl.Map()), errOf(sl.Address()), sl.Release(), errOf(x.shared.Take(1)), x.shared.Release(),
		f.Submit(gfx.Submission{}), f.SubmitWith(func() error { return nil }), f.Abort(),
		errOf(g.Upload(b, 0, data)), errOf(g.Upload(sl, 0, data)), errOf(g.ReadBuffer(b, 0, 1)), errOf(g.ReadBuffer(sl, 0, 1)),
		errOf(g.StreamBuffer(t.Context(), gfx.BufferUpload{To: b, From: gfx.Bytes(data)})),
		errOf(g.UploadImage(gfx.ImageUpload{To: img, From: gfx.Bytes(data)})), errOf(g.ReadImage(img, gfx.Region{})),
		errOf(g.StreamImage(t.Context(), gfx.ImageUpload{To: img, From: gfx.Bytes(data)})),
	} {
		assert.ErrorIs(t, err, want, i)
	}
	for i, err := range []error{
		errOf(gfx.Push(f.Uniforms(), new(byte))), errOf(gfx.Push(f.NewWorker().Arena(), new(byte))), errOf(frame.Make[byte](f.Scratch(), 1)),
		errOf(b.Allocation().Info()), errOf(img.Allocation().Info()), errOf(g.Upload(nil, 0, data)), errOf(g.Upload((*gfx.Slice)(nil), 0, data)),
	} {
		assert.ErrorIs(t, err, gfx.ErrStale, i)
	}
	_, usable := img.UsableLevels()
	for i, zero := range []uint64{uint64(b.Handle()), b.Size(), b.Version(), uint64(img.Handle()), img.Version(), uint64(usable)} {
		assert.Zero(t, zero, i)
	}
	img.Desc()
}

func TestReleasedNilAndZeroThingsAreStale(t *testing.T) {
	e := New(t, gfxtest.Discrete(), gfx.Options{})
	old := makeThings(t, e)
	require.NoError(t, errors.Join(old.buffer.Release(), old.image.Release(), old.shared.Release(), old.frame.Abort()))
	e.Settle()
	fresh := makeThings(t, e) // in the same memory
	for _, x := range []things{old, {}, {buffer: new(gfx.Buffer), image: new(gfx.Image), shared: new(gfx.SharedBuffer)}} {
		x.refuse(t, e.Context, gfx.ErrStale)
	}
	require.NoError(t, errors.Join(fresh.buffer.Release(), fresh.image.Release(), fresh.slice.Release(), fresh.shared.Release(), fresh.frame.Abort()))
}

func TestEverythingIsRefusedAfterClose(t *testing.T) {
	Each(t, gfx.Options{}, func(t *testing.T, e *Engine) {
		x := makeThings(t, e)
		Must(gfx.Push(x.frame.Uniforms(), new(byte)))(t)
		require.ErrorIs(t, e.Close(), gfx.ErrLeak)
		x.refuse(t, e.Context, gfx.ErrClosed)
		d := memory.GeometryBuffer("", 64)
		for i, err := range []error{
			errOf(e.BeginFrame(t.Context())), errOf(e.NewBuffer(d)), errOf(e.NewSharedBuffer(d)), errOf(e.NewImage(texture(""))),
			e.Defer(func() {}), e.Collect(), e.SendTransfers(), e.WaitIdle(t.Context()), e.Compact(t.Context()), e.Validate(), e.Close(),
		} {
			assert.ErrorIs(t, err, gfx.ErrClosed, i)
		}
		require.Zero(t, e.Stats().Memory.Total.Reserved)
	})
}

func TestCallbacksAtCloseMayRelease(t *testing.T) {
	e := Manual(t, gfx.Options{})
	f := e.Begin()
	b := e.Buffer(gfx.BufferDesc{}, Noise(1, 100))
	require.NoError(t, e.Defer(func() { Release(t, b) }))
	f.Submit()
	require.NoError(t, e.Context.Close())
	require.ErrorIs(t, e.Close(), gfx.ErrClosed)
}

func TestCloseFromInsideACallback(t *testing.T) {
	for name, call := range map[string]func(*Engine, func()) error{
		"Defer": func(e *Engine, f func()) error { return errors.Join(e.Defer(f), errOf(e.BeginFrame(t.Context()))) },
		"SubmitWith": func(e *Engine, f func()) error {
			open := e.Begin()
			Must(gfx.Push(open.Arena(), new(byte)))(t)
			return open.SubmitWith(func() error { f(); return nil })
		},
	} {
		e := New(t, gfxtest.Discrete(), gfx.Options{})
		require.ErrorIs(t, call(e, func() { require.NoError(t, e.Close(), name) }), gfx.ErrClosed, name)
	}
}

// Loaders make, fill, resize and release buffers while frames run and compaction moves
// them, until Close cuts them all off.
func TestCloseCutsOffOtherGoroutines(t *testing.T) {
	for round := range 20 {
		device := gfxtest.New(t, gfxtest.Harsh())
		g := Must(gfx.Attach(device.Host(), smallPages()))(t)
		load := func(data []byte) error {
			b, err := g.NewBuffer(gfx.BufferDesc{Size: assetSize, Usage: vk.BufferUsageVertex, Movable: true})
			if err != nil {
				return err
			}
			if err := errors.Join(errOf(g.Upload(b, 0, data)), b.Resize(2*assetSize)); err != nil {
				return err
			}
			r, err := g.ReadBuffer(b, 0, uint64(len(data)))
			if err != nil {
				return err
			}
			got, err := r.Wait(t.Context())
			assert.True(t, err != nil || string(got) == string(data))
			return errors.Join(err, g.Defer(func() {}), b.Release(), g.Collect())
		}
		var loaders sync.WaitGroup
		loaded := make(chan struct{}, 1)
		for i := range 3 {
			loaders.Go(func() {
				for data := Noise(i, 5000); ; {
					if err := load(data); err != nil {
						assert.ErrorIs(t, err, gfx.ErrClosed)
						return
					}
					select {
					case loaded <- struct{}{}:
					default:
					}
				}
			})
		}
		for range 1 + round {
			require.NoError(t, Must(g.BeginFrame(t.Context()))(t).Submit(gfx.Submission{}))
			<-loaded
		}
		if err := g.Close(); err != nil {
			require.ErrorIs(t, err, gfx.ErrLeak)
		}
		loaders.Wait()
	}
}
