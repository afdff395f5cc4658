package texture_test

import (
	"context"
	"errors"
	"io/fs"
	"math"
	"runtime"
	"slices"
	"sync"
	"testing"
	"testing/fstest"
	"testing/synctest"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"example.com/vkframe/gfx"
	"example.com/vkframe/gfx/gfxtest"
	"example.com/vkframe/gfx/memory"
	"example.com/vkframe/gfx/texture"
	"example.com/vkframe/gfx/texture/texfile"
	"example.com/vkframe/gfx/vk"
	tt "example.com/vkframe/internal/test/texturetest"
	"example.com/vkframe/internal/test/texturetest/noise"
)

func TestAFailingSourceIsReportedOnceAndTriedAgain(t *testing.T) {
	for name, fail := range map[string]func() error{
		"texture: broken": func() error { return errors.New("broken") },
		"panicked: no":    func() error { panic("no") },
	} {
		r := newRig(t, gfxtest.New(t, gfxtest.Discrete()).Host(), 0)
		all := r.add(2, 512, 1)
		tries := 0
		all[0].source.Before = func(_ context.Context, level uint32) error {
			if level > 0 {
				return nil
			}
			tries++
			return fail()
		}
		r.run(300, anyAmount)
		assert.Equal(t, []uint32{3, 0}, levels(all))
		require.Len(t, r.failures, 1)
		assert.ErrorContains(t, r.failures[0], name)
		assert.InDelta(t, 4, tries, 2, "each wait is longer")
		r.verify()

		all[0].source.Before = nil
		r.run(300, anyAmount)
		assert.Equal(t, []uint32{0, 0}, levels(all))
		r.verify()
	}
}

func TestAFileThatVanishes(t *testing.T) {
	r := newRig(t, gfxtest.New(t, gfxtest.Discrete()).Host(), 0)
	k := tt.KTX2{Shape: tt.Shape{Width: 256, Height: 256, Levels: 9}, Format: vk.FormatR8Unorm, Scheme: tt.Zstandard}
	fsys := fstest.MapFS{"a.ktx2": {Data: k.File(k.Texels(tt.Texel(1)))}}
	file, err := texfile.Open(fsys, "a.ktx2")
	require.NoError(t, err)
	tex, err := r.Add(t.Context(), file, texture.Options{})
	require.NoError(t, err)
	e := &entry{Streamed: tex, level: 1, weight: 1, view: tex.View()}
	r.textures = append(r.textures, e)
	r.run(10, anyAmount)
	view := tex.View()
	clear(fsys)
	e.level = 0
	r.run(100, anyAmount)
	assert.EqualValues(t, 1, tex.Level())
	assert.Equal(t, view, tex.View())
	require.Len(t, r.failures, 1)
	assert.ErrorIs(t, r.failures[0], fs.ErrNotExist)
}

func TestASlowSourceHoldsUpNothing(t *testing.T) {
	r := newRig(t, gfxtest.New(t, gfxtest.Discrete()).Host(), 0)
	r.ownLoaders = true
	var loaders sync.WaitGroup
	for range 2 {
		loaders.Go(func() { assert.NoError(t, r.RunLoader(t.Context())) })
	}
	slow, quick := r.add(1, 512, 100)[0], r.add(8, 512, 1)
	started, resume := make(chan struct{}, 8), make(chan struct{})
	slow.source.Before = func(context.Context, uint32) error {
		started <- struct{}{}
		<-resume
		return nil
	}
	r.frame()
	<-started
	for i := 0; i < 600 || slices.Max(levels(quick)) > 0; i++ {
		r.frame()
		runtime.Gosched()
	}
	assert.EqualValues(t, 3, slow.Level())
	require.Len(t, r.failures, 1)
	assert.ErrorIs(t, r.failures[0], gfx.ErrTimeout)

	close(resume)
	require.NoError(t, r.FinishReads(t.Context()))
	r.run(10, anyAmount)
	assert.Zero(t, slow.Level())
	r.verify()
	require.NoError(t, r.Close())
	loaders.Wait()
}

func TestASourceThatHangsOccupiesOneLoaderAndIsReported(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := newRig(t, gfxtest.New(t, gfxtest.Discrete()).Host(), 0)
		r.ownLoaders = true
		for range 2 {
			go func() { _ = r.RunLoader(t.Context()) }()
		}
		hung, healthy := r.add(1, 256, 0)[0], r.add(1, 256, 0)[0]
		resume := make(chan struct{})
		hung.source.Before = func(context.Context, uint32) error { // a read of a dead mount knows no context
			<-resume
			return nil
		}
		play := func(frames int) {
			for range frames {
				r.frame()
				synctest.Wait()
			}
		}
		for glance := range 20 {
			hung.weight = float32(1 - glance%2)
			play(30)
		}
		healthy.weight = 1
		play(10)
		assert.Equal(t, []uint32{2, 0}, levels(r.textures))
		require.Len(t, r.failures, 1)
		assert.ErrorIs(t, r.failures[0], gfx.ErrTimeout)

		close(resume)
		hung.weight = 1
		play(10)
		assert.Zero(t, hung.Level())
		assert.Len(t, r.failures, 1)
		r.verify()
	})
}

func TestAPanicInOnErrorLosesNoFailureAndNoChange(t *testing.T) {
	r := &rig{t: t, g: attach(t, gfxtest.New(t, gfxtest.Discrete()).Host())}
	told := 0
	var err error
	r.Streamer, err = texture.NewStreamer(r.g, texture.StreamerOptions{OnError: func(*texture.Streamed, error) {
		told++
		panic("the engine's")
	}})
	require.NoError(t, err)
	defer func() { require.NoError(t, r.Close()) }()
	all := r.add(4, 256, 1)
	for _, e := range all[1:] {
		e.source.Before = func(context.Context, uint32) error { return errors.New("broken") }
	}
	r.frame()
	f, err := r.g.BeginFrame(t.Context())
	require.NoError(t, err)
	all[0].Want(0, 1)
	require.PanicsWithValue(t, "the engine's", func() { _, _ = r.Update(f) })
	require.NoError(t, f.Submit(gfx.Submission{}))
	assert.Equal(t, 3, told)
	require.NotEqual(t, all[0].view, all[0].View())
	r.frame() // which checks that the change is announced
}

func TestAPanicInNewLeaksNothing(t *testing.T) {
	g := attach(t, gfxtest.New(t, gfxtest.Discrete()).Host()) // which must close cleanly
	const stagingHeap = 1
	stop, err := g.Memory().Watch(memory.Thresholds{Moderate: 1e-9}, func(p memory.Pressure) {
		if p.Heap == stagingHeap {
			panic("the engine's")
		}
	})
	require.NoError(t, err)
	defer stop()
	require.PanicsWithValue(t, "the engine's", func() {
		_, _ = texture.New(t.Context(), g, new(noise.Textures).New(vk.FormatR8Unorm, 64, 64), texture.Options{})
	})
}

func TestAReadEndsWithItsLoaderOrItsTexture(t *testing.T) {
	r := newRig(t, gfxtest.New(t, gfxtest.Discrete()).Host(), 0)
	r.ownLoaders = true
	e := r.add(1, 512, 1)[0]
	r.frame()
	ctx, stop := context.WithCancel(t.Context())
	e.source.Before = func(ctx context.Context, _ uint32) error { stop(); return ctx.Err() }
	require.ErrorIs(t, r.RunLoader(ctx), context.Canceled)

	// Another loader takes it up.
	taken := false
	e.source.Before = func(ctx context.Context, _ uint32) error {
		taken = true
		assert.NoError(t, e.Release())
		<-ctx.Done()
		return ctx.Err()
	}
	require.NoError(t, r.FinishReads(t.Context()))
	r.textures = nil
	r.run(5, anyAmount)
	assert.True(t, taken)
	assert.Empty(t, r.failures)
	assert.Zero(t, r.held())
}

func TestVideoMemoryIsFull(t *testing.T) {
	cfg := gfxtest.Discrete()
	cfg.Heaps[0].Size, cfg.Features.MemoryBudget = 32*mib, false // so only a refusal tells
	device := gfxtest.New(t, cfg)
	rival, err := memory.New(device.Host(), memory.Options{})
	require.NoError(t, err)
	defer func() { require.NoError(t, rival.Close()) }()
	taken, err := rival.Allocate(memory.Request{Size: 27 * mib, Policy: memory.Policy{Dedicated: true}})
	require.NoError(t, err)

	r := newRig(t, device.Host(), 16*mib)
	stale, wanted := r.add(12, 512, 1), r.add(8, 1024, 0)
	r.run(20, anyAmount)
	require.Zero(t, slices.Max(levels(stale)))
	setWeight(stale, 0)
	setWeight(wanted, 1)
	r.run(600, 5*mib)
	assert.LessOrEqual(t, slices.Max(levels(wanted)), uint32(1), "what there is goes to what is wanted")
	assert.Less(t, device.Counts().Allocates, 150, "it backs off")
	assert.Less(t, r.noise.Read.Load(), uint64(75*mib))
	r.verify()

	require.NoError(t, taken.Free())
	r.run(1100, 16*mib)
	assert.Zero(t, slices.Max(levels(wanted)))
	assert.Empty(t, r.failures)
	r.verify()
}

func TestAnUploadThatFailsLeavesTheTextureAsItWas(t *testing.T) {
	device := gfxtest.New(t, gfxtest.Discrete())
	r := newRig(t, device.Host(), 0)
	e := r.add(1, 512, 0)[0]
	r.run(600, anyAmount) // the staging pool goes back
	refusal := device.FailEvery(gfxtest.CallCreateBuffer, 1, vk.ErrorOutOfHostMemory)
	e.weight = 1
	r.run(100, anyAmount)
	refusal.Stop()
	assert.EqualValues(t, 3, e.Level())
	assert.Equal(t, r.Stats().Tails, r.Stats().Resident)
	assert.Len(t, r.failures, 1)
	r.verify()
	r.run(200, anyAmount)
	assert.Zero(t, e.Level())
	r.verify()
}

func TestTailsSpillToHostMemory(t *testing.T) {
	cfg := gfxtest.Discrete()
	cfg.Heaps[0].Size = 2 * mib
	device := gfxtest.New(t, cfg)
	r := newRig(t, device.Host(), 0)
	r.add(600, 128, 1)
	r.run(10, anyAmount)
	assert.Greater(t, r.Stats().Tails, uint64(3*mib))
	r.verify()
}

// fullCard returns a rig whose video memory a rival fills, and a function that frees that.
func fullCard(t *testing.T, budget uint64, reportsBudget bool) (r *rig, free func()) {
	cfg := gfxtest.Discrete()
	cfg.Heaps[0].Size, cfg.Heaps[0].Budget, cfg.Features.MemoryBudget = 64*mib, 60*mib, reportsBudget
	device := gfxtest.New(t, cfg)
	rival, err := memory.New(device.Host(), memory.Options{})
	require.NoError(t, err)
	taken, err := rival.Allocate(memory.Request{Size: 64 * mib, Policy: memory.Policy{Dedicated: true}})
	require.NoError(t, err)
	free = sync.OnceFunc(func() { require.NoError(t, errors.Join(taken.Free(), rival.Close())) })
	t.Cleanup(free)
	return newRig(t, device.Host(), budget), free
}

func TestTailsThatSpilledReturnWhenTheyAreWanted(t *testing.T) {
	for _, reportsBudget := range []bool{true, false} {
		const budget = 12 * mib
		r, free := fullCard(t, budget, reportsBudget)
		for range 4 {
			e, err := r.tryAdd(r.noise.NewShaped(texture.Info{Format: vk.FormatR8Unorm, Width: 1024, Height: 1024, Levels: 1}))
			require.NoError(t, err)
			e.weight = 1
		}
		r.add(20, 64, 1)
		r.add(10, 1024, 1) // these would take all of the room that the others need to move in
		r.run(100, budget)
		require.GreaterOrEqual(t, r.Stats().Host, uint64(4*mib))
		free()
		r.run(300, budget)
		assert.Zero(t, r.Stats().Host, "with a budget from the driver: %v", reportsBudget)
		r.verify()
	}
}

func TestLevelsThatCannotBePlacedAreNotReadAgainAndAgain(t *testing.T) {
	for _, reportsBudget := range []bool{true, false} {
		r, free := fullCard(t, 32*mib, reportsBudget)
		all := r.add(20, 1024, 1)
		r.run(100, 32*mib)
		before := r.Stats().ReadBytes
		r.run(3000, 32*mib)
		assert.Less(t, r.Stats().ReadBytes-before, uint64(4*mib), "with a budget from the driver: %v", reportsBudget)
		free()
		r.run(1200, 32*mib)
		assert.Zero(t, slices.Max(levels(all)))
		r.verify()
	}
}

func TestAnyCallMayFail(t *testing.T) {
	for _, call := range []gfxtest.Call{gfxtest.CallAllocateMemory, gfxtest.CallCreateImage, gfxtest.CallBindImage, gfxtest.CallCreateImageView} {
		device := gfxtest.New(t, gfxtest.Discrete())
		const budget = 6 * mib
		r := newRig(t, device.Host(), budget)
		all := r.add(40, 512, 0)
		fault := device.FailEvery(call, 5, vk.ErrorOutOfDeviceMemory)
		for i := range 150 {
			f, err := r.g.BeginFrame(t.Context())
			require.NoError(t, err)
			for _, e := range all[i/10:][:20] {
				e.Want(0, 1)
			}
			if _, err = r.Update(f); call != gfxtest.CallCreateImageView {
				require.NoError(t, err)
			}
			require.NoError(t, f.Submit(gfx.Submission{}))
			require.NoError(t, r.FinishReads(t.Context()))
			require.LessOrEqual(t, r.held(), uint64(budget))
			if e, err := r.Add(t.Context(), r.noise.New(vk.FormatR8Unorm, 8, 8), texture.Options{}); err == nil {
				require.NoError(t, e.Release())
			}
		}
		fault.Stop()
		assert.Positive(t, fault.Fired())
		for _, e := range all {
			e.view = e.View()
		}
		r.run(10, budget)
		r.verify()
		assert.Equal(t, 40, r.Stats().Textures)
	}
}

func TestCallbacksMayUseTheStreamer(t *testing.T) {
	device := gfxtest.New(t, gfxtest.Discrete())
	r := newRig(t, device.Host(), 64*mib)
	all := r.add(8, 2048, 1)
	calls := 0
	_, err := r.g.Memory().Watch(memory.Thresholds{Moderate: 0.002, Critical: 0.9}, func(p memory.Pressure) {
		if p.Heap != 0 || calls > 0 {
			return
		}
		calls++
		assert.ErrorIs(t, r.Close(), gfx.ErrBusy)
		assert.NoError(t, r.SetBudget(32*mib))
		assert.NoError(t, all[0].Release())
		r.add(1, 64, 0)
		panic("the engine's")
	})
	require.NoError(t, err)
	r.textures = r.textures[1:]
	r.frame()
	f, err := r.g.BeginFrame(t.Context())
	require.NoError(t, err)
	for _, e := range all {
		e.Want(0, 1)
	}
	require.PanicsWithValue(t, "the engine's", func() { _, _ = r.Update(f) })
	require.NoError(t, f.Abort())
	r.run(30, anyAmount)
	r.run(5, 32*mib)
	assert.Equal(t, 8, r.Stats().Textures)
	r.verify()
}

func TestMisuse(t *testing.T) {
	r := newRig(t, gfxtest.New(t, gfxtest.Config{}).Host(), 0)
	e := r.add(1, 256, 0)[0]
	for _, weight := range []float64{math.NaN(), -1, math.Inf(1)} {
		e.Want(math.MaxUint32, float32(weight))
		e.Want(0, float32(weight))
		r.frame()
	}
	assert.Zero(t, e.Level())
	_, err := r.Update(gfx.Frame{})
	assert.ErrorIs(t, err, gfx.ErrInvalid)
	require.NoError(t, r.Close())
	assert.Zero(t, e.View())

	for _, tex := range []*texture.Streamed{nil, {}, e.Streamed} {
		tex.Want(tex.LevelFor(1)+tex.Level(), tex.MinLOD())
		assert.ErrorIs(t, tex.Release(), gfx.ErrStale)
	}
	for _, s := range []*texture.Streamer{nil, {}, r.Streamer} {
		_, err := s.Add(t.Context(), e.source, texture.Options{})
		assert.ErrorIs(t, err, gfx.ErrClosed)
		assert.ErrorIs(t, s.SetBudget(1), gfx.ErrClosed)
		assert.ErrorIs(t, s.Close(), gfx.ErrClosed)
		assert.Zero(t, s.Stats())
	}
}
