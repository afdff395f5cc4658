package gfx_test

import (
	"context"
	"errors"
	"fmt"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"example.com/vkframe/gfx"
	"example.com/vkframe/gfx/buffers"
	"example.com/vkframe/gfx/gfxtest"
	"example.com/vkframe/gfx/memory"
	"example.com/vkframe/gfx/vk"
	. "example.com/vkframe/internal/test/testengine"
)

// ordeal uses every layer on a device that fails once. Since a failed call changes
// nothing, trying it again must give the same end as a run with no fault.
type ordeal struct {
	*gfx.Context
	t      *testing.T
	ctx    context.Context
	device *gfxtest.Device
	fault  *gfxtest.Fault
	lose   bool
	moves  int
}

// lost unwinds an ordeal whose device is gone.
type lost struct{}

func (o *ordeal) do(step func() error) {
	o.t.Helper()
	err := step()
	if err == nil {
		return
	}
	require.NotZero(o.t, o.fault.Fired(), err)
	if o.lose {
		require.ErrorIs(o.t, err, gfx.ErrDeviceLost)
		panic(lost{})
	}
	require.ErrorIs(o.t, err, gfx.ErrOutOfMemory)
	require.NoError(o.t, step())
}

func get[T any](o *ordeal, step func() (T, error)) (value T) {
	o.t.Helper()
	o.do(func() (err error) {
		value, err = step()
		return err
	})
	return value
}

// send repeats an upload until its ticket is good.
func (o *ordeal) send(upload func() (gfx.Ticket, error)) {
	o.t.Helper()
	o.do(func() error {
		ticket, err := upload()
		if err == nil {
			if err = o.WaitIdle(o.ctx); err == nil {
				err = ticket.Wait(o.ctx)
			}
		}
		return err
	})
}

func (o *ordeal) check(want []byte, read func() (*gfx.Readback, error)) {
	o.t.Helper()
	Same(o.t, want, get(o, func() ([]byte, error) {
		r, err := read()
		if err != nil {
			return nil, err
		}
		defer r.Cancel()
		if err := o.SendTransfers(); err != nil {
			return nil, err
		}
		return r.Wait(o.ctx)
	}), "a readback")
}

func (o *ordeal) run() {
	const size = 16 << 10 // four to a page
	data := Noise(1, size)
	var meshes []*gfx.Buffer
	var images []*gfx.Image
	for range 5 {
		b := get(o, func() (*gfx.Buffer, error) {
			return o.NewBuffer(gfx.BufferDesc{Size: size, Usage: vk.BufferUsageVertex, Movable: true})
		})
		img := get(o, func() (*gfx.Image, error) {
			return o.NewImage(gfx.ImageDesc{Format: vk.FormatR8G8B8A8Unorm, Width: 64, Height: 64, Usage: vk.ImageUsageSampled, Movable: true})
		})
		require.NoError(o.t, errors.Join(b.OnMove(func() { o.moves++ }), img.OnMove(func() { o.moves++ })))
		meshes, images = append(meshes, b), append(images, img)
	}
	Release(o.t, meshes[1:4]...)
	Release(o.t, images[1:4]...)
	meshes, images = []*gfx.Buffer{meshes[0], meshes[4]}, []*gfx.Image{images[0], images[4]}
	shared := get(o, func() (*gfx.SharedBuffer, error) {
		return o.NewSharedBuffer(gfx.BufferDesc{Size: size, Usage: vk.BufferUsageIndex})
	})
	slice := get(o, func() (gfx.Slice, error) { return shared.Take(size) })
	targets := []buffers.Target{meshes[0], meshes[1], slice}
	for _, to := range targets {
		o.send(func() (gfx.Ticket, error) { return o.Upload(to, 0, data) })
	}
	for _, to := range images {
		o.send(func() (gfx.Ticket, error) { return o.UploadImage(gfx.ImageUpload{To: to, From: gfx.Bytes(data)}) })
	}

	deferred := 0
	for n := range 5 {
		f := get(o, func() (gfx.Frame, error) { return o.BeginFrame(o.ctx) })
		for _, a := range []gfx.Arena{f.Uniforms(), f.Uniforms(), f.Arena()} {
			get(o, func() (gfx.Span, error) { return gfx.Push(a, &[700]byte{}) })
		}
		require.NoError(o.t, o.Defer(func() { deferred++ }))
		switch n {
		case 1:
			require.NoError(o.t, f.Abort())
		case 2:
			o.do(func() error { return f.SubmitWith(func() error { return nil }) })
		case 3:
			o.do(func() error { return meshes[0].Resize(2 * size) })
			fallthrough
		default:
			o.do(func() error { return f.Submit(gfx.Submission{}) })
		}
		o.do(o.Collect)
	}
	o.do(func() error { return o.Compact(o.ctx) })
	require.Equal(o.t, 5, deferred)

	for _, from := range targets {
		o.check(data, func() (*gfx.Readback, error) { return o.ReadBuffer(from, 0, size) })
	}
	for _, from := range images {
		o.check(data, func() (*gfx.Readback, error) { return o.ReadImage(from, gfx.Region{}) })
	}
	require.NoError(o.t, o.Validate())
	Release(o.t, meshes...)
	Release(o.t, images...)
	Release(o.t, shared)
}

// endure reports whether the nth driver call was reached.
func endure(t *testing.T, cfg gfxtest.Config, n int, result vk.Result) bool {
	device := gfxtest.New(nil, cfg)
	defer func() {
		if err := device.Close(); err != nil || t.Failed() {
			t.Fatalf("with call %d failing: %v", n, err)
		}
	}()
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute) // to fail rather than hang
	defer cancel()
	o := &ordeal{t: t, ctx: ctx, device: device, lose: result == vk.ErrorDeviceLost, fault: device.Fail(gfxtest.AnyCall, n, result)}
	o.Context = Must(gfx.Attach(device.Host(), gfx.Options{
		Memory: memory.Options{Growth: memory.Fixed(64 << 10)}, Buffers: buffers.Options{RingSize: 2048, UniformRange: 1024},
	}))(t)
	finished := false
	func() {
		defer func() {
			if r := recover(); r != nil && r != (lost{}) {
				panic(r)
			}
		}()
		o.run()
		finished = true
	}()
	if err := o.Close(); o.lose && o.fault.Fired() > 0 {
		require.ErrorIs(t, err, gfx.ErrDeviceLost)
		require.False(t, finished && errors.Is(err, gfx.ErrLeak), err)
	} else {
		require.NoError(t, err)
	}
	if o.fault.Fired() == 0 {
		require.GreaterOrEqual(t, o.moves, 3, "a buffer and an image move, and a buffer is resized")
	}
	return o.fault.Fired() > 0
}

func TestEachDriverCallFailsInTurn(t *testing.T) {
	for _, cfg := range []gfxtest.Config{gfxtest.Discrete(), gfxtest.Unified(), gfxtest.Harsh()} {
		for name, result := range map[string]vk.Result{"no memory": vk.ErrorOutOfHostMemory, "device lost": vk.ErrorDeviceLost} {
			t.Run(fmt.Sprint(cfg.Name, " ", name), func(t *testing.T) {
				n := 1
				for endure(t, cfg, n, result) {
					n++
				}
				t.Log(n-1, "calls")
				require.Greater(t, n, 100)
			})
		}
	}
}

func TestCloseReturnsThoughEveryCallFails(t *testing.T) {
	e := New(t, gfxtest.Discrete(), gfx.Options{})
	f := e.Begin()
	Release(t, e.Buffer(gfx.BufferDesc{}, Noise(1, 100)))
	e.Device.FailEvery(gfxtest.AnyCall, 1, vk.ErrorOutOfHostMemory)
	require.ErrorIs(t, f.Frame.Submit(gfx.Submission{}), gfx.ErrOutOfMemory)
	require.ErrorIs(t, e.Close(), gfx.ErrOutOfMemory)
}
