package buffers_test

import (
	"errors"
	"fmt"
	"runtime"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"example.com/vkframe/gfx"
	"example.com/vkframe/gfx/gfxtest"
	"example.com/vkframe/gfx/memory"
	"example.com/vkframe/gfx/vk"
	"example.com/vkframe/internal/lib/driver"
	. "example.com/vkframe/internal/test/testengine"
)

// The state of a released resource serves later ones. These tests hold that none of it shows.

func TestAReleasedBufferNeverReachesALaterOne(t *testing.T) {
	Each(t, gfx.Options{}, func(t *testing.T, e *Engine) {
		var stale []*gfx.Buffer
		for i := range 24 {
			d, data := gfx.BufferDesc{Name: fmt.Sprint("mesh ", i), Movable: i%2 == 0}, Noise(i, 256+i)
			b := e.Buffer(d, data)
			require.Zero(t, b.Version())
			require.NotZero(t, b.Handle())
			for j, old := range stale {
				require.Zero(t, old.Handle())
				require.Zero(t, old.Size())
				require.Zero(t, old.Allocation())
				require.EqualValues(t, j%3/2, old.Version())
				old.MarkUsed()
				for _, err := range []error{
					old.Release(), old.Resize(64), old.Pin(), old.OnMove(func() {}), errorOf(old.Map(0, 1)), errorOf(old.Address()),
					errorOf(e.Upload(old, 0, []byte{1})), errorOf(e.ReadBuffer(old, 0, 1)),
				} {
					require.ErrorIs(t, err, memory.ErrStale)
					require.ErrorContains(t, err, fmt.Sprintf(`"mesh %d"`, j))
				}
			}
			require.ErrorIs(t, b.Unpin(), memory.ErrInvalid, "the last one's pin is gone")
			require.NoError(t, b.Pin())
			if i%3 == 2 {
				require.NoError(t, b.Resize(512))
			}
			Same(t, data, e.Wait(e.ReadBuffer(b, 0, uint64(len(data)))), "buffer %d", i)
			Release(t, b)
			e.Frames(i % 4)
			stale = append(stale, b)
		}
	})
}

func TestAReleasedImageKeepsItsDescription(t *testing.T) {
	changes := []func(*gfx.ImageDesc){
		func(*gfx.ImageDesc) {},
		func(d *gfx.ImageDesc) { d.Layers, d.Height, d.Flags = 6, d.Width, vk.ImageCreateCubeCompatible },
		func(d *gfx.ImageDesc) { d.Depth = 4 },
		func(d *gfx.ImageDesc) { d.Height, d.Dimensions = 1, 1 },
		func(d *gfx.ImageDesc) { d.Format, d.Movable = vk.FormatR8Unorm, true },
		func(d *gfx.ImageDesc) { d.Layout, d.InitialLayout = vk.ImageLayoutGeneral, vk.ImageLayoutUndefined },
		func(d *gfx.ImageDesc) { d.Priority, d.UserData = 0.75, 7 },
	}
	uses := []func(*Engine, *gfx.Image) error{
		func(*Engine, *gfx.Image) error { return nil },
		func(_ *Engine, img *gfx.Image) error { return errorOf(img.View(gfx.ViewDesc{})) },
		func(_ *Engine, img *gfx.Image) error { return img.SetLayout(vk.ImageLayoutUndefined) },
		func(e *Engine, img *gfx.Image) error {
			d := img.Desc()
			block, _ := d.Format.Block(vk.ImageAspectColor)
			smallest := make([]byte, max(d.Width/2, 1)*max(d.Height/2, 1)*max(d.Depth/2, 1)*d.Layers*block.Bytes)
			return errorOf(e.UploadImage(gfx.ImageUpload{To: img, Region: gfx.Region{Level: 1}, From: gfx.Bytes(smallest)}))
		},
	}
	type released struct {
		*gfx.Image
		desc   gfx.ImageDesc
		usable uint32
	}
	e := New(t, gfxtest.Discrete(), gfx.Options{})
	var all []released
	for i := range len(changes) * len(uses) {
		d := sampled(uint32(8+2*i), 16, 2)
		d.Name = fmt.Sprint("texture ", i)
		changes[i%len(changes)](&d)
		img := Must(e.NewImage(d))(t)
		_, usable := img.UsableLevels()
		require.Zero(t, usable)
		if i%2 == 0 {
			require.NotZero(t, img.Handle())
		}
		require.NoError(t, uses[i/len(changes)](e, img))
		e.Frames(1)
		_, usable = img.UsableLevels()
		all = append(all, released{img, img.Desc(), usable})
		Release(t, img)
		e.Frames(i % 4)
		for _, old := range all {
			first, count := old.UsableLevels()
			require.Equal(t, old.desc, old.Desc())
			require.Equal(t, [2]uint32{2 - old.usable, old.usable}, [2]uint32{first, count})
			require.Zero(t, old.Handle())
			require.ErrorIs(t, errorOf(old.View(gfx.ViewDesc{})), memory.ErrStale)
		}
	}
}

func TestCallsThatRaceWithAReleaseNeverReachALaterResource(t *testing.T) {
	for _, cfg := range []gfxtest.Config{gfxtest.Discrete(), gfxtest.Unified()} {
		e := New(t, cfg, gfx.Options{})
		var buffer atomic.Pointer[gfx.Buffer]
		var image atomic.Pointer[gfx.Image]
		var stop atomic.Bool
		var racers sync.WaitGroup
		race := func(call func() error) {
			racers.Go(func() {
				for !stop.Load() {
					if err := call(); !errors.Is(err, gfx.ErrCanceled) && !errors.Is(err, memory.ErrStale) && !assert.NoError(t, err) {
						return
					}
					runtime.Gosched()
				}
			})
		}
		race(func() error { return errorOf(e.Upload(buffer.Load(), 0, []byte{0xff})) })
		race(func() error {
			b, img := buffer.Load(), image.Load()
			_, _, _, _ = b.Handle(), b.Size(), img.Handle(), img.Desc()
			b.MarkUsed()
			return errorOf(img.View(gfx.ViewDesc{}))
		})
		for i := range Scale(2000, 300) {
			buffer.Store(e.Buffer(gfx.BufferDesc{Size: 64, Movable: i%3 == 0}, nil))
			image.Store(Must(e.NewImage(sampled(4, 4, 1)))(t))
			runtime.Gosched()
			Release(t, buffer.Load())
			Release(t, image.Load())
			data := Noise(i, 64)
			private := e.Buffer(gfx.BufferDesc{}, data)
			Same(t, data, e.Wait(e.ReadBuffer(private, 0, vk.WholeSize)), "buffer %d", i)
			Release(t, private)
		}
		stop.Store(true)
		racers.Wait()
	}
}

func TestAReleasedBufferCannotMarkALaterOneUsed(t *testing.T) {
	e := New(t, gfxtest.Discrete(), gfx.Options{})
	for _, movable := range []bool{false, true} {
		old := e.Buffer(gfx.BufferDesc{Size: 64, Movable: movable}, nil)
		Release(t, old)
		next := e.Buffer(gfx.BufferDesc{Size: 64, Movable: true}, nil)
		f := e.Begin()
		old.MarkUsed()
		old.Handle()
		f.Submit()
		e.Frames(1)
		require.Equal(t, memory.Residency{Video: 64}, e.Stats().Memory.Residency)
		Release(t, next)
	}
}

func TestWhereABufferWasReleasedOutlastsLaterOnes(t *testing.T) {
	e := New(t, gfxtest.Discrete(), gfx.Options{Memory: memory.Options{Debug: memory.Debug{Track: true}}})
	old := e.Buffer(gfx.BufferDesc{Size: 64}, nil)
	require.NoError(t, old.Release())
	Release(t, e.Buffer(gfx.BufferDesc{Size: 64}, nil))
	require.ErrorContains(t, old.Release(), "was released at")
}

func TestAnImageThatWasReleasedBeforeItsTransitionDoesNotHideALaterOnes(t *testing.T) {
	e := Manual(t, gfx.Options{})
	old := Must(e.NewImage(sampled(4, 4, 1)))(t)
	old.Handle()
	Release(t, old)
	next := Must(e.NewImage(sampled(4, 4, 1)))(t)
	handle := next.Handle()
	require.NoError(t, e.Collect())
	e.Frames(1)
	require.Equal(t, vk.ImageLayoutShaderReadOnly, e.Device.ImageLayout(handle, vk.ImageAspectColor, 0, 0))
	Release(t, next)
}

func TestMemoryOutlastsTheTransfersToAWrappedAlias(t *testing.T) {
	e := Manual(t, gfx.Options{})
	d := gfx.BufferDesc{Size: 256, Usage: vk.BufferUsageStorage | vk.BufferUsageTransferDst}
	owner := Must(e.NewBuffer(d))(t)
	handle := Must(owner.Allocation().CreateBuffer(0, d))(t)
	alias := Must(e.WrapBuffer(handle, d))(t)
	Must(e.Upload(alias, 0, Noise(1, 256)))(t)
	require.NoError(t, e.SendTransfers())
	Release(t, alias, owner)
	require.NoError(t, e.Collect())
	require.True(t, e.Alive(handle))
	e.Settle()
	require.False(t, e.Alive(handle))
}

func TestAFinalizerCanReleaseABuffer(t *testing.T) {
	e := New(t, gfxtest.Discrete(), gfx.Options{})
	released := make(chan error, 1)
	runtime.SetFinalizer(e.Buffer(gfx.BufferDesc{Size: 64}, nil), func(b *gfx.Buffer) { released <- b.Release() })
	require.Eventually(t, func() bool {
		runtime.GC()
		return len(released) == 1
	}, time.Minute, time.Millisecond)
	require.NoError(t, <-released)
}

func TestReplacingAResourceLeavesLittleGarbage(t *testing.T) {
	if Race() {
		t.Skip("the race detector makes a sync.Pool drop items")
	}
	opened := Must(driver.Open(driver.OpenOptions{}))(t) // the in-memory device and validation use the Go heap
	t.Cleanup(opened.Close)
	e := Attach(t, opened.Host, gfx.Options{})
	const count = 1000
	bytesEach := func(replace func()) uint64 {
		var before, after runtime.MemStats
		for range 2 { // the first warms up
			runtime.ReadMemStats(&before)
			for range count {
				replace()
			}
			runtime.ReadMemStats(&after)
		}
		return (after.TotalAlloc - before.TotalAlloc) / count
	}
	assert.Less(t, bytesEach(func() { Release(t, e.Buffer(gfx.BufferDesc{Size: 64}, nil)) }), uint64(64))
	assert.Less(t, bytesEach(func() { Release(t, Must(e.NewImage(sampled(4, 4, 1)))(t)) }), uint64(96))
}
