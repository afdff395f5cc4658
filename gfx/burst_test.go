package gfx_test

import (
	"errors"
	"runtime"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"example.com/vkframe/gfx"
	"example.com/vkframe/gfx/frame"
	"example.com/vkframe/gfx/gfxtest"
	"example.com/vkframe/gfx/memory"
	"example.com/vkframe/gfx/vk"
	. "example.com/vkframe/internal/test/testengine"
)

// libraryHeap returns the live Go memory that the library has allocated while the test runs. That
// of the in-memory device is left out.
func libraryHeap(t *testing.T) func() int64 {
	rate := runtime.MemProfileRate
	runtime.MemProfileRate = 1
	t.Cleanup(func() { runtime.MemProfileRate = rate })
	live := func() (bytes int64) {
		runtime.GC()
		runtime.GC() // the profile is one cycle behind
		n, _ := runtime.MemProfile(nil, false)
		records := make([]runtime.MemProfileRecord, n+1000)
		n, _ = runtime.MemProfile(records, false)
		for _, r := range records[:n] {
			inside := func(part string) bool {
				return slices.ContainsFunc(r.Stack(), func(pc uintptr) bool { return strings.Contains(runtime.FuncForPC(pc).Name(), part) })
			}
			if inside("/internal/lib/") && !inside("/gfxtest.(") {
				bytes += r.InUseBytes()
			}
		}
		return bytes
	}
	before := live()
	return func() int64 { return live() - before }
}

func TestAThousandWorkersHoldLittleAndGiveItBack(t *testing.T) {
	e := New(t, gfxtest.Discrete(), gfx.Options{})
	for n := range 4 {
		f := e.Begin()
		for i := range 1000 {
			w := f.NewWorker()
			Must(frame.Make[byte](w.Scratch(), 64))(t)
			Must(gfx.Push(w.Uniforms(), &[64]byte{}))(t)
			if i%50 == 0 {
				f.Put(w.Arena(), Noise(n*1000+i, 64))
			} else {
				Must(gfx.Push(w.Arena(), &[64]byte{}))(t)
			}
		}
		f.Submit()
	}
	s := e.Stats()
	require.Less(t, s.Memory.Total.PeakReserved+s.Frames.Scratch.Reserved, uint64(32<<20), "%+v", s.Buffers)
	e.Frames(400)
	s = e.Stats()
	require.Zero(t, s.Buffers.Arenas.Reserved+s.Frames.Scratch.Reserved)
	require.LessOrEqual(t, s.Buffers.Uniforms.Reserved, uint64(1<<20+64<<10), "the ring's first size")
}

func TestWhatABurstMakesIsGivenBack(t *testing.T) {
	const count = 5000
	for name, burst := range map[string]func(*Engine, *gfx.Buffer){
		"movable images with views": func(e *Engine, _ *gfx.Buffer) {
			images := make([]*gfx.Image, count)
			for i := range images {
				images[i] = Must(e.NewImage(gfx.ImageDesc{Format: vk.FormatR8Unorm, Width: 1, Usage: vk.ImageUsageSampled, Movable: true}))(t)
				Must(images[i].View(gfx.ViewDesc{}))(t)
			}
			Release(t, images...)
		},
		"uploads": func(e *Engine, b *gfx.Buffer) {
			for i := range uint64(count) {
				Must(e.Upload(b, i*16, make([]byte, 16)))(t)
			}
		},
		"slices": func(e *Engine, _ *gfx.Buffer) {
			s := Must(e.NewSharedBuffer(gfx.BufferDesc{Usage: vk.BufferUsageVertex}))(t)
			for range count {
				Must(e.Upload(Must(s.Take(16))(t), 0, make([]byte, 16)))(t)
			}
			e.Settle()
			Release(t, s)
		},
		"workers and callbacks": func(e *Engine, _ *gfx.Buffer) {
			f := e.Begin()
			for range count / 10 {
				f.NewWorker()
				for range 50 {
					require.NoError(t, e.Defer(func() {}))
				}
			}
			f.Submit()
		},
		"batches": func(e *Engine, b *gfx.Buffer) {
			for range 300 {
				require.NoError(t, errors.Join(errOf(e.Upload(b, 0, make([]byte, 16))), e.SendTransfers()))
			}
		},
	} {
		t.Run(name, func(t *testing.T) {
			e := New(t, gfxtest.Discrete(), gfx.Options{})
			b := e.Buffer(gfx.BufferDesc{Size: 16 * count}, nil)
			grown := libraryHeap(t)
			burst(e, b)
			e.Settle()
			e.Frames(400)
			c := e.Device.Counts()
			require.Less(t, c.Fences+c.CommandBuffers+c.Semaphores, 50, "%+v", c)
			require.Zero(t, e.Stats().Staging.Reserved)
			Release(t, b)
			require.Less(t, grown(), int64(256<<10), "the burst took some megabytes")
		})
	}
}

func TestResizingWhileMinimisedHoldsLittle(t *testing.T) {
	e := New(t, gfxtest.Discrete(), gfx.Options{})
	b, img := e.Buffer(gfx.BufferDesc{Size: 2000}, Noise(1, 2000)), Must(e.NewImage(texture("")))(t)
	e.Frames(1)
	for n := range uint32(300) {
		require.NoError(t, errors.Join(b.Resize(uint64(1000+n*7%500)), img.Resize(vk.Extent{Width: 100 + n, Height: 100}, 1), e.Collect()))
		b.Handle()
		Must(img.View(gfx.ViewDesc{}))(t)
		c := e.Device.Counts()
		require.LessOrEqual(t, c.Buffers+c.Images+c.Views, 7)
	}
	Same(t, Noise(1, 1000), e.Wait(e.ReadBuffer(b, 0, 1000)), "what always fitted")
	require.NoError(t, errors.Join(b.Release(), img.Release()))
}

func TestFullVideoMemoryLeavesTheStagingPoolAlone(t *testing.T) {
	cfg := gfxtest.Discrete()
	cfg.Heaps[0].Size, cfg.Heaps[2].Size = 32<<20, 1<<20
	e := New(t, cfg, gfx.Options{})
	data := Noise(1, 1<<20)
	textures := make([]*gfx.Image, 48)
	load := func(i int) {
		textures[i] = Must(e.NewImage(gfx.ImageDesc{Format: vk.FormatR8G8B8A8Unorm, Width: 512, Height: 512, Usage: vk.ImageUsageSampled, Intent: memory.Device}))(t)
		Must(e.UploadImage(gfx.ImageUpload{To: textures[i], From: gfx.Bytes(data)}))(t)
		e.Frames(4)
	}
	for i := range textures {
		load(i)
	}
	replaceAll := func() {
		for i := range textures {
			Release(t, textures[i])
			load(i)
		}
	}
	replaceAll()
	before, pages := e.Device.Counts(), e.Stats().Memory.Total.TotalPages
	replaceAll()
	require.Equal(t, before.Frees, e.Device.Counts().Frees)
	require.Equal(t, pages, e.Stats().Memory.Total.TotalPages)
	Release(t, textures...)
}
