package gfx_test

import (
	"errors"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"example.com/vkframe/gfx"
	"example.com/vkframe/gfx/gfxtest"
	"example.com/vkframe/gfx/memory"
	"example.com/vkframe/gfx/staging"
	"example.com/vkframe/gfx/vk"
	. "example.com/vkframe/internal/test/testengine"
)

// callbacks has each way in which a transfer runs the engine's code. Each runs f at least once.
var callbacks = map[string]func(t *testing.T, f func(*Engine)) (*Engine, func(*gfx.Buffer) error){
	"Evict": func(t *testing.T, f func(*Engine)) (e *Engine, upload func(*gfx.Buffer) error) {
		var fault *gfxtest.Fault
		e = New(t, gfxtest.Discrete(), gfx.Options{Memory: memory.Options{Evict: func(int, uint64) bool {
			fault.Stop()
			f(e)
			return true
		}}})
		return e, func(b *gfx.Buffer) error {
			fault = e.Device.FailEvery(gfxtest.CallAllocateMemory, 1, 0)
			return errOf(e.Upload(b, 0, Noise(1, 1000)))
		}
	},
	"a watcher": func(t *testing.T, f func(*Engine)) (*Engine, func(*gfx.Buffer) error) {
		e := New(t, gfxtest.Discrete(), gfx.Options{})
		return e, func(b *gfx.Buffer) error {
			defer Must(e.Memory().Watch(memory.Thresholds{Moderate: 1e-9}, func(memory.Pressure) { f(e) }))(t)()
			return errOf(e.Upload(b, 0, Noise(1, 1000)))
		}
	},
	"a source": func(t *testing.T, f func(*Engine)) (*Engine, func(*gfx.Buffer) error) {
		e := New(t, gfxtest.Discrete(), gfx.Options{})
		return e, func(b *gfx.Buffer) error {
			return errOf(e.StreamBuffer(t.Context(), gfx.BufferUpload{To: b, From: staging.Fill(1000, func(piece []byte, _ uint64) error {
				f(e)
				copy(piece, Noise(1, 1000))
				return nil
			})}))
		}
	},
}

func TestACallbackOfATransferNeverWaitsForItself(t *testing.T) {
	for name, start := range callbacks {
		for call, do := range map[string]func(*Engine, *gfx.Buffer) error{
			"WaitIdle": func(e *Engine, _ *gfx.Buffer) error { return e.WaitIdle(t.Context()) },
			"Compact":  func(e *Engine, _ *gfx.Buffer) error { return e.Compact(t.Context()) },
			"Close":    func(e *Engine, _ *gfx.Buffer) error { return e.Context.Close() },
			"Submit":   func(e *Engine, _ *gfx.Buffer) error { return e.Submit(gfx.Submission{}) },
			"a frame": func(e *Engine, b *gfx.Buffer) error {
				f, err := e.BeginFrame(t.Context())
				return errors.Join(err, errOf(e.UploadBuffer(gfx.BufferUpload{To: b, Offset: 1000, From: gfx.Bytes([]byte{1}), Priority: staging.Urgent})), f.Submit(gfx.Submission{}))
			},
			"a readback": func(e *Engine, b *gfx.Buffer) error {
				return errOf(Must(e.ReadBuffer(b, 0, 4))(t).Wait(t.Context()))
			},
			"a stream": func(e *Engine, b *gfx.Buffer) error {
				return errOf(e.StreamBuffer(t.Context(), gfx.BufferUpload{To: b, Offset: 1000, From: gfx.Bytes([]byte{1})}))
			},
		} {
			t.Run(name+" calls "+call, func(t *testing.T) {
				var b *gfx.Buffer
				called := false
				e, upload := start(t, func(e *Engine) {
					if !called {
						called = true
						if err := do(e, b); err != nil {
							require.ErrorIs(t, err, gfx.ErrBusy)
						}
					}
				})
				b = e.Buffer(gfx.BufferDesc{Size: 1001}, nil)
				require.NoError(t, upload(b))
				require.True(t, called)
				Same(t, Noise(1, 1000), e.Wait(e.ReadBuffer(b, 0, 1000)), "the upload")
				Release(t, b)
			})
		}
	}
}

func TestOtherCallbacksStillWaitForAnotherGoroutinesSource(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		g := Must(gfx.Attach(gfxtest.New(t, gfxtest.Discrete()).Host(), gfx.Options{}))(t)
		b := Must(g.NewBuffer(gfx.BufferDesc{Size: 64, Usage: vk.BufferUsageVertex}))(t)
		slow := gfx.BufferUpload{To: b, From: staging.Fill(64, func([]byte, uint64) error { time.Sleep(time.Second); return nil })}
		require.NoError(t, g.Defer(func() {
			go func() { assert.NoError(t, errOf(g.UploadBuffer(slow))) }()
			synctest.Wait()
			require.NoError(t, g.WaitIdle(t.Context()))
			go func() { assert.ErrorIs(t, errOf(g.UploadBuffer(slow)), gfx.ErrClosed) }()
			synctest.Wait()
			require.ErrorIs(t, g.Close(), gfx.ErrLeak)
		}))
		require.NoError(t, g.Collect())
	})
}

func TestAPanicInACallbackOfATransferLosesNothing(t *testing.T) {
	for name, start := range callbacks {
		t.Run(name, func(t *testing.T) {
			e, upload := start(t, func(*Engine) { panic("in the engine") })
			b := e.Buffer(gfx.BufferDesc{Size: 1000}, nil)
			require.PanicsWithValue(t, "in the engine", func() { _ = upload(b) })
			require.Zero(t, e.Stats().Staging.Live)
			Must(e.Upload(b, 0, Noise(2, 1000)))(t)
			Same(t, Noise(2, 1000), e.Wait(e.ReadBuffer(b, 0, 1000)), "the next upload")
			Release(t, b)
		})
	}
}

func TestAPanicInNewBufferFromLeaksNothing(t *testing.T) {
	e := New(t, gfxtest.Discrete(), gfx.Options{}) // which must close cleanly
	const stagingHeap = 1
	defer Must(e.Memory().Watch(memory.Thresholds{Moderate: 1e-9}, func(p memory.Pressure) {
		if p.Heap == stagingHeap {
			panic("in the engine")
		}
	}))(t)()
	require.PanicsWithValue(t, "in the engine", func() {
		_, _ = gfx.NewBufferFrom(e.Context, gfx.BufferDesc{Usage: vk.BufferUsageVertex}, Noise(1, 1000))
	})
}

func TestEveryOwnerIsToldThoughOnePanics(t *testing.T) {
	e := New(t, gfxtest.Discrete(), smallPages())
	l := sparseLevel(t, e, gfx.BufferDesc{Movable: true})
	told, panics := map[*gfx.Buffer]vk.Buffer{}, 0
	for _, a := range l {
		told[a.Buffer] = a.Handle()
		require.NoError(t, a.OnMove(func() {
			told[a.Buffer] = a.Handle()
			panics++
			panic("in the engine")
		}))
	}
	require.PanicsWithValue(t, "in the engine", func() { _ = e.Compact(t.Context()) })
	require.Greater(t, panics, 1)
	for b, handle := range told {
		require.Equal(t, b.Handle(), handle)
		require.NoError(t, b.OnMove(nil))
	}
	f := e.Begin()
	for _, a := range l {
		f.Expect(told[a.Buffer], 0, a.data)
	}
	f.Submit()
}

func TestAPanicAtCloseStillClosesAll(t *testing.T) {
	g := Must(gfx.Attach(gfxtest.New(t, gfxtest.Discrete()).Host(), gfx.Options{}))(t) // the device checks for leaks
	Must(Must(g.NewImage(texture("")))(t).View(gfx.ViewDesc{}))(t)
	ran := 0
	for range 20 {
		require.NoError(t, g.Defer(func() {
			ran++
			assert.ErrorIs(t, g.Close(), gfx.ErrBusy, "the first Close has not finished")
			panic("in the engine")
		}))
	}
	require.PanicsWithValue(t, "in the engine", func() { _ = g.Close() })
	require.Equal(t, 20, ran)
	require.ErrorIs(t, g.Close(), gfx.ErrClosed)
}

func TestWhoeverIsToldThatAllIsClosedCanDestroyTheDevice(t *testing.T) {
	for round := range 40 {
		device := gfxtest.New(t, gfxtest.Discrete())
		g := Must(gfx.Attach(device.Host(), gfx.Options{}))(t)
		var all sync.WaitGroup
		made := make(chan struct{})
		all.Go(func() {
			for {
				img, err := g.NewImage(texture(""))
				if err == nil {
					if _, err = img.View(gfx.ViewDesc{}); round%2 == 0 {
						err = errors.Join(err, img.Resize(vk.Extent{Width: 8, Height: 8, Depth: 1}, 1))
					}
					err = errors.Join(err, img.Release(), g.SendTransfers(), g.Collect())
				}
				if err != nil {
					assert.ErrorIs(t, err, gfx.ErrClosed)
					return
				}
				select {
				case made <- struct{}{}:
				default:
				}
			}
		})
		<-made
		for range 3 {
			all.Go(func() {
				assert.NotErrorIs(t, g.Close(), gfx.ErrBusy)
				c := device.Counts()
				assert.Zero(t, c.Memories+c.Buffers+c.Images+c.Views+c.Fences+c.Semaphores+c.CommandBuffers, "%+v", c)
			})
		}
		all.Wait()
	}
}

func TestTheContextsAllocatorCannotBeClosedAlone(t *testing.T) {
	e := New(t, gfxtest.Discrete(), gfx.Options{})
	f := e.Begin()
	f.Put(f.Uniforms(), Noise(1, 64))
	require.Error(t, e.Memory().Close())
	f.Put(f.Uniforms(), Noise(2, 64))
	f.Submit()
}
