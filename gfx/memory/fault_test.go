package memory_test

import (
	"errors"
	"io"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"example.com/vkframe/gfx/gfxtest"
	"example.com/vkframe/gfx/memory"
	"example.com/vkframe/gfx/vk"
)

// workout makes every driver call that the allocator has, and returns the failures.
func workout(a *memory.Allocator) error {
	var errs []error
	ok := func(err error) bool {
		errs = append(errs, err)
		return err == nil
	}
	data := make([]byte, 100)
	for _, d := range []memory.BufferDesc{memory.ReadbackBuffer("", MiB), memory.GeometryBuffer("", MiB), memory.StorageBuffer("", MiB)} {
		if _, al, err := a.CreateBuffer(d); ok(err) {
			if d.Intent == memory.Readback {
				ok(errors.Join(al.Write(0, data), al.Read(0, data)))
			}
			ok(al.Free())
		}
	}
	target := texture(64)
	target.Usage = vk.ImageUsageColorAttachment
	if _, al, err := a.CreateImage(target); ok(err) {
		ok(al.Free())
	}
	for _, d := range []memory.PoolDesc{{Intent: memory.Upload, MinPages: 2}, memory.UniformPool("", KiB), memory.StagingPool("")} {
		if p, err := a.NewPool(d); ok(err) {
			out := make([]memory.Allocation, 3)
			if ok(a.AllocateAll(out, slices.Repeat([]memory.Request{inPool(p, KiB)}, 3))) {
				_, err = out[0].CreateBuffer(0, memory.StagingBuffer("", KiB))
				ok(err)
			}
			ok(p.Destroy())
		}
	}
	if request, err := a.ImageRequest(texture(64)); ok(err) {
		if al, err := a.Allocate(request); ok(err) {
			_, err = al.CreateImage(0, texture(64))
			ok(errors.Join(err, al.Free()))
		}
	}
	return errors.Join(errs...)
}

func TestEachDriverCallFailsInTurn(t *testing.T) {
	// survives reports whether the nth call was reached.
	survives := func(t *testing.T, cfg gfxtest.Config, inject func(*gfxtest.Device) *gfxtest.Fault, kind error) bool {
		r := rigWith(t, cfg, memory.Options{})
		buffer, earlier := r.buffer(memory.StagingBuffer("earlier", KiB))
		require.NoError(t, earlier.Write(0, noise(1, KiB)))

		fault := inject(r.gpu)
		if err := workout(r.Allocator); err != nil {
			require.ErrorIs(t, err, kind)
			require.NotZero(t, fault.Fired())
		}
		fault.Stop()

		require.NoError(t, r.Validate())
		require.Equal(t, noise(1, KiB), r.gpu.ReadBuffer(buffer))
		counts, total := r.gpu.Counts(), r.stats().Total
		require.Equal(t, []int{1, 1, 0, counts.Memories}, []int{total.Allocations, counts.Buffers, counts.Images, total.Pages})
		var usage uint64
		for _, heap := range r.stats().Heaps {
			usage += heap.Usage
		}
		require.Equal(t, counts.Bytes, usage)

		require.NoError(t, workout(r.Allocator), "it recovers")
		r.free(earlier)
		require.NoError(t, r.Close())
		require.NoError(t, r.gpu.Close())
		return fault.Fired() > 0
	}
	for _, cfg := range []gfxtest.Config{gfxtest.Discrete(), gfxtest.Unified(), gfxtest.Harsh()} {
		t.Run(cfg.Name, func(t *testing.T) {
			n := 1
			once := func(d *gfxtest.Device) *gfxtest.Fault { return d.Fail(gfxtest.AnyCall, n, 0) }
			lost := func(d *gfxtest.Device) *gfxtest.Fault { return d.Fail(gfxtest.AnyCall, n, vk.ErrorDeviceLost) }
			often := func(d *gfxtest.Device) *gfxtest.Fault { return d.FailEvery(gfxtest.AnyCall, n, 0) }
			for ; survives(t, cfg, once, memory.ErrOutOfMemory); n++ {
				survives(t, cfg, lost, memory.ErrDeviceLost)
				survives(t, cfg, often, memory.ErrOutOfMemory)
			}
			assert.Greater(t, n, 30)
		})
	}
}

func TestFailuresThatAreRetriedOrReported(t *testing.T) {
	r := rigWith(t, gfxtest.Unified(), memory.Options{})
	r.gpu.Fail(gfxtest.CallMapMemory, 1, 0)
	_, al := r.buffer(memory.ReadbackBuffer("", KiB))
	assert.Equal(t, 1, r.gpu.Counts().Frees, "the page that could not be mapped went back")

	r.gpu.FailEvery(gfxtest.CallFlushMemory|gfxtest.CallInvalidateMemory|gfxtest.CallBindBuffer, 1, 0)
	out := []byte{7}
	assert.ErrorIs(t, al.Write(0, []byte{1}), vk.ErrorOutOfHostMemory)
	assert.ErrorIs(t, al.Read(0, out), vk.ErrorOutOfHostMemory)
	assert.Equal(t, []byte{7}, out)
	buffer, _, err := r.CreateBuffer(memory.ReadbackBuffer("", KiB))
	assert.ErrorIs(t, err, vk.ErrorOutOfHostMemory)
	assert.Zero(t, buffer)
}

func TestDeviceLossIsNotRetried(t *testing.T) {
	r := rigWith(t, gfxtest.Discrete(), memory.Options{})
	r.gpu.FailEvery(gfxtest.CallAllocateMemory, 1, vk.ErrorDeviceLost)
	_, err := r.AllocateOrHost(plain(MiB))
	assert.ErrorIs(t, err, memory.ErrDeviceLost)
	assert.NotErrorIs(t, err, memory.ErrOutOfMemory)
	assert.Equal(t, 1, r.gpu.Counts().Allocates)
	assert.NoError(t, r.Close())
}

// uses returns the result of every method of an allocation.
func uses(al memory.Allocation) []error {
	second := func(_ any, err error) error { return err }
	return []error{
		second(al.Info()), second(al.Map(0, 1)), al.Flush(0, 1), al.Invalidate(0, 1), al.Write(0, []byte{1}), al.Read(0, []byte{1}),
		al.SetName("x"), al.SetUserData(1), al.SetPinned(true), al.DestroyBuffer(1), al.DestroyImage(1),
		second(al.CreateBuffer(0, memory.StagingBuffer("", 1))), second(al.CreateImage(0, texture(1))), al.Free(),
	}
}

func TestStaleHandlesHarmNothing(t *testing.T) {
	eachAlgorithm(t, func(t *testing.T, d memory.PoolDesc) {
		r := rigWith(t, gfxtest.Discrete(), memory.Options{})
		request := inPool(r.pool(d), 100)
		old := r.get(request)
		place := r.info(old).Offset
		r.free(old)
		successor := r.get(request)
		before := r.info(successor)
		require.Equal(t, place, before.Offset)

		for i, err := range uses(old) {
			assert.ErrorIs(t, err, memory.ErrStale, i)
		}
		assert.Equal(t, before, r.info(successor))
		assert.Equal(t, make([]byte, 100), before.Bytes)
	})
}

func TestZeroValues(t *testing.T) {
	var al memory.Allocation
	assert.Zero(t, al.ID())
	for i, err := range uses(al) {
		assert.ErrorIs(t, err, memory.ErrStale, i)
	}
	for _, p := range []*memory.Pool{nil, {}} {
		assert.ErrorIs(t, p.Reset(), memory.ErrStale)
		assert.ErrorIs(t, p.Destroy(), memory.ErrStale)
		assert.Zero(t, p.Stats())
	}
	r := rigWith(t, gfxtest.Discrete(), memory.Options{})
	r.ReadStats(nil)
	assert.NoError(t, errors.Join(r.AllocateAll(nil, nil), r.FreeAll(nil)))
}

func TestUseAfterClose(t *testing.T) {
	eachAlgorithm(t, func(t *testing.T, d memory.PoolDesc) {
		r := rigWith(t, gfxtest.Discrete(), memory.Options{})
		p := r.pool(d)
		pooled := r.get(inPool(p, 1))
		buffer, al := r.buffer(memory.StagingBuffer("", 1))
		require.ErrorIs(t, r.Close(), memory.ErrLeak)
		before := r.gpu.Counts()
		assert.Zero(t, before.Memories+before.Buffers)

		second := func(_ any, err error) error { return err }
		third := func(_, _ any, err error) error { return err }
		for i, err := range slices.Concat(uses(al), uses(pooled), []error{
			second(r.Allocate(plain(1))), second(r.Allocate(inPool(p, 1))), second(r.AllocateOrHost(plain(1))),
			third(r.CreateBuffer(memory.StagingBuffer("", 1))), third(r.CreateImage(texture(1))),
			second(r.AllocateForBuffer(buffer, memory.Request{})), second(r.BufferAddress(buffer)),
			second(r.NewPool(d)), second(r.NewPool(memory.PoolDesc{TypeBits: 1})), second(r.Record(io.Discard)),
			second(r.Watch(memory.Thresholds{}, func(memory.Pressure) {})), r.SetLimits(0, memory.Limits{}), r.SetRules(),
			r.AllocateAll(make([]memory.Allocation, 1), []memory.Request{plain(1)}), r.FreeAll([]memory.Allocation{al}),
			p.Reset(), p.Destroy(), r.Validate(), r.Close(),
		}) {
			assert.ErrorIs(t, err, memory.ErrClosed, i)
		}
		r.NextFrame()
		r.Trim()
		assert.False(t, r.Fits(plain(1)))
		assert.Empty(t, r.Snapshot().Pages)
		assert.Equal(t, before, r.gpu.Counts())
	})
}
