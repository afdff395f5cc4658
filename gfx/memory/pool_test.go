package memory_test

import (
	"errors"
	"math"
	"slices"
	"strings"
	"testing"
	"unsafe"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"example.com/vkframe/gfx/gfxtest"
	"example.com/vkframe/gfx/memory"
	"example.com/vkframe/gfx/vk"
	"example.com/vkframe/internal/lib/unexported"
)

func TestPoolLimits(t *testing.T) {
	eachAlgorithm(t, func(t *testing.T, d memory.PoolDesc) {
		r := rigWith(t, gfxtest.Discrete(), memory.Options{Evict: func(int, uint64) bool {
			t.Error("a full pool is no reason to evict")
			return false
		}})
		d.MinPages, d.MaxPages = 2, 3
		p := r.pool(d)
		assert.EqualValues(t, 32*KiB, r.gpu.Counts().Bytes, "preallocated")
		_ = r.refused(memory.ErrInvalid, inPool(p, 16*KiB+1))
		assert.False(t, r.Fits(inPool(p, 16*KiB+1)))

		all := r.getMany(47, inPool(p, KiB))
		assert.True(t, r.Fits(inPool(p, KiB)))
		all = append(all, r.get(inPool(p, KiB)))
		assert.False(t, r.Fits(inPool(p, 1)))
		assert.ErrorContains(t, r.refused(memory.ErrOutOfMemory, inPool(p, 1)), `pool "test" has its 3 pages`)

		assert.Equal(t, memory.PoolStats{
			Name: "test", Type: 1, Algorithm: d.Algorithm, PageSize: 16 * KiB,
			Counters: memory.Counters{
				Live: 48 * KiB, Reserved: 48 * KiB, PeakLive: 48 * KiB, PeakReserved: 48 * KiB, Allocations: 48, Pages: 3,
				TotalAllocations: 48, TotalBytes: 48 * KiB, TotalPages: 3,
			},
		}, p.Stats())

		r.free(all...)
		r.Trim()
		if d.Algorithm != memory.Slots {
			assert.Equal(t, 2, r.gpu.Counts().Memories)
		}
	})
}

func TestResetAndDestroy(t *testing.T) {
	eachAlgorithm(t, func(t *testing.T, d memory.PoolDesc) {
		r := rigWith(t, gfxtest.Discrete(), memory.Options{})
		p := r.pool(d)
		desc := memory.StagingBuffer("", KiB)
		desc.Pool = p
		_, owner := r.buffer(desc)
		old := append(r.getMany(31, inPool(p, KiB)), owner)

		require.NoError(t, p.Reset())
		assert.Zero(t, r.gpu.Counts().Buffers)
		assert.Zero(t, p.Stats().Live)
		fresh := r.getMany(32, inPool(p, KiB))
		assert.Equal(t, 2, r.gpu.Counts().Allocates, "Reset keeps the pages")
		for _, al := range old {
			assert.ErrorIs(t, al.Free(), memory.ErrStale)
		}

		require.NoError(t, p.Destroy())
		assert.Zero(t, r.gpu.Counts().Memories)
		assert.ErrorIs(t, fresh[0].Free(), memory.ErrStale)
		assert.ErrorIs(t, p.Reset(), memory.ErrStale)
		assert.ErrorIs(t, p.Destroy(), memory.ErrStale)
		_ = r.refused(memory.ErrStale, inPool(p, 1))
		assert.Empty(t, r.stats().Pools)
		assert.EqualValues(t, 64, r.stats().Total.TotalAllocations, "totals outlive the pool")
		assert.NoError(t, r.Close())
	})
}

func TestManagedAllocationsAreTheLibrarysToFree(t *testing.T) {
	r := rigWith(t, gfxtest.Discrete(), memory.Options{})
	d := memory.GeometryBuffer("mesh", KiB)
	d.Pool = r.pool(memory.BufferPool("level"))
	other := r.get(inPool(d.Pool, KiB))
	inside := unexported.Get(r.Allocator)
	_, managed, _, err := inside.CreateBuffer(d, false)
	require.NoError(t, err)

	assert.ErrorIs(t, managed.Free(), memory.ErrInvalid)
	assert.ErrorIs(t, r.FreeAll([]memory.Allocation{managed}), memory.ErrInvalid)
	assert.ErrorIs(t, d.Pool.Reset(), memory.ErrBusy)
	assert.ErrorContains(t, d.Pool.Destroy(), `"mesh"`)
	r.free(other)
	assert.NoError(t, inside.Free(managed))
	assert.NoError(t, d.Pool.Destroy())
}

func TestLinearPoolAsStackAndRing(t *testing.T) {
	r := rigWith(t, gfxtest.Discrete(), memory.Options{})
	p := r.pool(memory.PoolDesc{Kind: memory.KindBuffer, Algorithm: memory.Linear, PageSize: 4 * KiB, MaxPages: 1})
	live := r.getMany(3, inPool(p, KiB))
	r.free(live[2])
	live[2] = r.get(inPool(p, KiB))
	assert.EqualValues(t, 2*KiB, r.info(live[2]).Offset, "the top of the stack is used again")
	for i := 3; i < 20; i++ {
		live = append(live, r.get(inPool(p, KiB)))
		assert.EqualValues(t, i%4*KiB, r.info(live[i]).Offset)
		r.free(live[i-3])
	}
}

func TestSlotsNeedNoLock(t *testing.T) {
	r := rigWith(t, gfxtest.Discrete(), memory.Options{})
	p := r.pool(memory.UniformPool("", 256))
	require.NoError(t, r.SetRules(memory.Rule{Match: func(memory.Request) bool { return true }, Pool: p}))
	r.get(plain(1))
	memory.WhileLocked(p, func() {
		assert.NoError(t, errors.Join(r.get(inPool(p, 1)).Free(), r.get(plain(1)).Free()))
	})
	assert.EqualValues(t, 3, p.Stats().TotalAllocations)
}

func TestPoolsServeResourcesThatRequireTheirOwnPage(t *testing.T) {
	eachAlgorithm(t, func(t *testing.T, d memory.PoolDesc) {
		cfg := gfxtest.Discrete()
		cfg.RequiresDedicated.MinSize = 1
		r := rigWith(t, cfg, memory.Options{})
		desc := memory.StagingBuffer("", 1000)
		desc.Pool = r.pool(d)
		_, al, err := r.CreateBuffer(desc)
		if d.Algorithm == memory.Slots {
			assert.ErrorIs(t, err, memory.ErrInvalid)
			return
		}
		require.NoError(t, err)
		assert.True(t, r.page(al).Dedicated)
		r.free(al)
		assert.Zero(t, r.gpu.Counts().Memories)
	})
}

func TestPoolPresets(t *testing.T) {
	eachRig(t, memory.Options{}, func(t *testing.T, r *rig) {
		buffer := func(pool memory.PoolDesc, d memory.BufferDesc) memory.Info {
			d.Pool = r.pool(pool)
			_, al := r.buffer(d)
			assert.Equal(t, 1, d.Pool.Stats().Allocations)
			return r.info(al)
		}
		image := func(pool memory.PoolDesc, d memory.ImageDesc) memory.Info {
			d.Pool = r.pool(pool)
			_, al := r.image(d)
			return r.info(al)
		}
		linear := texture(16)
		linear.Tiling, linear.Usage = vk.ImageTilingLinear, vk.ImageUsageTransferSrc
		assert.NotZero(t, buffer(memory.BufferPool(""), memory.GeometryBuffer("", 100)).Flags&local)
		assert.NotNil(t, buffer(memory.StagingPool(""), memory.StagingBuffer("", 100)).Bytes)
		assert.NotNil(t, buffer(memory.UniformPool("", 100), memory.UniformBuffer("", 100)).Bytes)
		assert.NotNil(t, buffer(memory.PoolDesc{Intent: memory.Readback}, memory.ReadbackBuffer("", 100)).Bytes)
		assert.NotZero(t, image(memory.ImagePool(""), texture(16)).Flags&local)
		assert.NotNil(t, image(memory.LinearImagePool(""), linear).Bytes)
	})
}

func TestPoolsRefuseWhatDoesNotSuitThem(t *testing.T) {
	r := rigWith(t, gfxtest.Discrete(), memory.Options{})
	buffers, images := r.pool(memory.BufferPool("")), r.pool(memory.ImagePool(""))
	slots := r.pool(memory.UniformPool("", 256))
	foreign := rigWith(t, gfxtest.Discrete(), memory.Options{}).pool(memory.BufferPool(""))
	for name, request := range map[string]memory.Request{
		"image among buffers": {Size: 1, Kind: memory.KindImage, Policy: memory.Policy{Pool: buffers}},
		"buffer among images": inPool(images, 1),
		"unmappable":          {Size: 1, Intent: memory.Upload, Policy: memory.Policy{Pool: buffers}},
		"wrong type":          {Size: 1, TypeBits: 2, Policy: memory.Policy{Pool: buffers}},
		"forbidden flags":     with(1, memory.Policy{Pool: buffers, Forbidden: local}),
		"chain":               with(1, memory.Policy{Pool: buffers, AllocateNext: unsafe.Pointer(new(int))}),
		"above a slot":        inPool(slots, 257),
		"off a slot":          {Size: 1, Alignment: 512, Policy: memory.Policy{Pool: slots}},
		"another allocator":   inPool(foreign, 1),
	} {
		_, err := r.Allocate(request)
		assert.ErrorIs(t, err, memory.ErrInvalid, name)
		assert.False(t, r.Fits(request), name)
	}
	assert.Zero(t, r.gpu.Counts().Allocates)
}

func TestBadPoolDescriptions(t *testing.T) {
	r := rigWith(t, gfxtest.Discrete(), memory.Options{})
	for name, d := range map[string]memory.PoolDesc{
		"algorithm":             {Algorithm: 4},
		"kind":                  {Kind: 4},
		"intent":                {Intent: 4},
		"slots without a size":  {Algorithm: memory.Slots},
		"size without slots":    {SlotSize: 1},
		"slot above the page":   {Algorithm: memory.Slots, SlotSize: 2 * KiB, PageSize: KiB},
		"too many slots":        {Algorithm: memory.Slots, Kind: memory.KindBuffer, SlotSize: 1, PageSize: GiB},
		"huge slot":             {Algorithm: memory.Slots, SlotSize: math.MaxUint64},
		"huge page":             {PageSize: math.MaxUint64},
		"growth and page size":  {Growth: memory.Fixed(1), PageSize: 1},
		"negative pages":        {MinPages: -1},
		"minimum above maximum": {MinPages: 2, MaxPages: 1},
		"endless minimum":       {MinPages: math.MaxInt},
		"alignment":             {Alignment: 3},
		"priority":              {Priority: -1},
		"flags":                 {Required: local | cached},
	} {
		p, err := r.NewPool(d)
		assert.ErrorIs(t, err, memory.ErrInvalid, name)
		assert.Nil(t, p, name)
	}
	_, err := r.NewPool(memory.PoolDesc{Intent: memory.Dynamic, PageSize: 100 * MiB, MinPages: 3})
	assert.ErrorIs(t, err, memory.ErrOutOfMemory)
	assert.Zero(t, r.gpu.Counts().Memories)
	assert.Empty(t, r.stats().Pools)
}

func TestRulesRouteInOrder(t *testing.T) {
	r := rigWith(t, gfxtest.Discrete(), memory.Options{})
	small := r.pool(memory.PoolDesc{Kind: memory.KindBuffer, Algorithm: memory.Slots, SlotSize: 256})
	buffers, images := r.pool(memory.BufferPool("")), r.pool(memory.ImagePool(""))
	level := func(r memory.Request) bool { return strings.HasPrefix(r.Name, "level/") }
	rules := []memory.Rule{{Match: level, Pool: small}, {Match: level, Pool: buffers}, {Match: level, Pool: images}}
	require.NoError(t, r.SetRules(rules...))
	clear(rules)
	counts := func() []int {
		return []int{small.Stats().Allocations, buffers.Stats().Allocations, images.Stats().Allocations}
	}

	r.buffer(memory.GeometryBuffer("level/sign", 256))
	assert.Equal(t, []int{1, 0, 0}, counts())
	r.buffer(memory.GeometryBuffer("level/terrain", MiB))
	assert.Equal(t, []int{1, 1, 0}, counts(), "too large for the first")
	d := texture(4)
	d.Name = "level/grass"
	r.image(d)
	assert.Equal(t, []int{1, 1, 1}, counts(), "of the wrong kind for the first two")
	r.get(memory.Request{Name: "level/named", Size: 1, Policy: memory.Policy{Pool: buffers}})
	assert.Equal(t, []int{1, 2, 1}, counts(), "a request's own pool wins")

	r.buffer(memory.GeometryBuffer("menu", 256))
	r.buffer(memory.StagingBuffer("level/needs mapping", 256))
	own := memory.GeometryBuffer("level/the library's", 256)
	_, _, _, err := unexported.Get(r.Allocator).CreateBuffer(own, true)
	require.NoError(t, err)
	assert.Equal(t, []int{1, 2, 1}, counts())

	require.NoError(t, small.Destroy())
	r.buffer(memory.GeometryBuffer("level/sign", 256))
	assert.Equal(t, []int{0, 3, 1}, counts(), "a destroyed pool is passed over")

	assert.ErrorIs(t, r.SetRules(memory.Rule{Pool: buffers}), memory.ErrInvalid)
	assert.ErrorIs(t, r.SetRules(memory.Rule{Match: level}), memory.ErrInvalid)
	require.NoError(t, r.SetRules())
	r.buffer(memory.GeometryBuffer("level/sign", 256))
	assert.Equal(t, []int{0, 3, 1}, counts())
}

func TestBatchesAreAllOrNothing(t *testing.T) {
	eachAlgorithm(t, func(t *testing.T, d memory.PoolDesc) {
		r := rigWith(t, gfxtest.Discrete(), memory.Options{})
		d.MaxPages = 2
		p := r.pool(d)
		requests := append(slices.Repeat([]memory.Request{inPool(p, KiB)}, 32), plain(10), plain(100*MiB), plain(20), plain(30))
		out := make([]memory.Allocation, len(requests)+1)
		assert.ErrorIs(t, r.AllocateAll(out, requests), memory.ErrInvalid)
		for _, last := range []memory.Request{inPool(p, 1), {}} {
			require.Error(t, r.AllocateAll(out, append(requests, last)))
			assert.Equal(t, make([]memory.Allocation, len(out)), out)
			assert.Zero(t, r.stats().Total.Live)
		}

		out = out[:len(requests)]
		require.NoError(t, r.AllocateAll(out, requests))
		for i, al := range out {
			assert.Equal(t, requests[i].Size, r.info(al).Size)
		}
		r.free(out[3])
		assert.ErrorIs(t, r.FreeAll(slices.Concat(out, []memory.Allocation{{}})), memory.ErrStale)
		assert.NoError(t, r.Close(), "the rest were freed")
	})
}
