package memory_test

import (
	"errors"
	"math"
	"math/rand/v2"
	"sync"
	"testing"
	"unsafe"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"example.com/vkframe/gfx/gfxtest"
	"example.com/vkframe/gfx/memory"
	"example.com/vkframe/gfx/vk"
)

func TestFlushRoundsOutwardThenClamps(t *testing.T) {
	r := rigWith(t, singleHeap(GiB, visible), memory.Options{})
	al := r.get(with(39824, memory.Policy{Dedicated: true}))
	require.NoError(t, al.Flush(0, 39816))
	require.NoError(t, al.Flush(70, 60))
	require.NoError(t, al.Flush(100, 0))
	page := r.info(al).Memory
	assert.Equal(t, []gfxtest.Range{{Memory: page, Size: 39824}, {Memory: page, Offset: 64, Size: 128}}, r.gpu.Flushes())
}

func TestCoherentMemoryIsNeverFlushed(t *testing.T) {
	r := rigWith(t, singleHeap(GiB, visible|coherent), memory.Options{})
	al := r.get(plain(100))
	require.NoError(t, errors.Join(al.Write(0, noise(1, 100)), al.Read(0, make([]byte, 100)), al.Flush(0, 1), al.Invalidate(0, 1)))
	assert.Zero(t, r.gpu.Counts().Flushes+r.gpu.Counts().Invalidates)
}

func TestNonCoherentNeighboursShareNoAtom(t *testing.T) {
	eachAlgorithm(t, func(t *testing.T, d memory.PoolDesc) {
		r := rigWith(t, singleHeap(GiB, visible), memory.Options{})
		d.SlotSize = min(d.SlotSize, 16)
		for _, pool := range []*memory.Pool{nil, r.pool(d)} {
			desc := memory.BufferDesc{Size: 16, Usage: transfers, Policy: memory.Policy{Pool: pool}}
			_, first := r.buffer(desc)
			buffer, second := r.buffer(desc)
			require.Equal(t, r.info(first).Memory, r.info(second).Memory)
			assert.NotEqual(t, r.info(first).Offset/64, r.info(second).Offset/64)

			r.upload(buffer, 0, noise(1, 16))
			require.NoError(t, first.Write(0, noise(2, 16)))
			assert.Equal(t, noise(1, 16), r.gpu.ReadBuffer(buffer), "a flush harmed the neighbour")

			copy(r.info(second).Bytes, noise(3, 16))
			require.NoError(t, first.Invalidate(0, 16))
			assert.Equal(t, noise(3, 16), r.info(second).Bytes, "an invalidation harmed the neighbour")
		}
	})
}

func TestGranularityCountsNeighboursOnBothSides(t *testing.T) {
	for _, kind := range []memory.Kind{memory.KindImage, memory.KindUnknown} {
		r := rigWith(t, singleHeap(GiB, 0), memory.Options{})
		hole, buffer := r.get(plain(512)), r.get(plain(512))
		require.EqualValues(t, 512, r.info(buffer).Offset)
		r.free(hole)

		image := r.info(r.get(memory.Request{Size: 256, Kind: kind, Policy: memory.Policy{Tight: true}}))
		assert.EqualValues(t, 1024, image.Offset)
		assert.EqualValues(t, 256, image.Size)
		for _, later := range r.getMany(8, plain(256)) {
			assert.NotEqualValues(t, 1, r.info(later).Offset/1024, "a buffer shares the image's granule")
		}
	}
}

// The devices check each bind against the granularity, the alignment and the type.
func TestBuffersAndImagesMix(t *testing.T) {
	eachRig(t, memory.Options{}, func(t *testing.T, r *rig) {
		random := rand.New(rand.NewPCG(1, 2))
		live := make([]memory.Allocation, 40)
		for range 400 {
			al := &live[random.IntN(len(live))]
			if al.ID() != 0 {
				r.free(*al)
			}
			if random.IntN(2) == 0 {
				_, *al = r.image(texture(1 + random.Uint32N(40)))
			} else {
				_, *al = r.buffer(memory.GeometryBuffer("", 1+random.Uint64N(3000)))
			}
		}
		assert.LessOrEqual(t, r.stats().Total.Pages, 2)
	})
}

func TestPaddingComesBack(t *testing.T) {
	r := rigWith(t, singleHeap(GiB, 0), memory.Options{})
	p := r.pool(memory.PoolDesc{PageSize: 1024, MaxPages: 1})
	aligned := inPool(p, 256)
	aligned.Alignment = 256
	r.free(r.get(inPool(p, 1)), r.get(aligned))
	assert.Zero(t, r.info(r.get(inPool(p, 1024))).Offset)
	assert.Equal(t, 1, r.gpu.Counts().Allocates)
}

func TestBadRequestsNeverWrapAround(t *testing.T) {
	cfg := gfxtest.Discrete()
	cfg.Limits = gfxtest.Limits{MaxAllocationCount: math.MaxUint32, MaxAllocationSize: math.MaxUint64}
	r := rigWith(t, cfg, memory.Options{})
	r.get(plain(1)) // so that the shortest path is open
	assert.True(t, r.info(r.get(with(1, memory.Policy{Dedicated: true}))).Dedicated)
	before := r.gpu.Counts()
	for name, request := range map[string]memory.Request{
		"2^64-1 aligned to 256":  {Size: math.MaxUint64, Alignment: 256},
		"2^40":                   {Size: 1 << 40},
		"size 0":                 {},
		"alignment 3":            {Size: 1, Alignment: 3},
		"alignment 2^63":         {Size: 1, Alignment: 1 << 63},
		"kind":                   {Size: 1, Kind: 4},
		"intent":                 {Size: 1, Intent: 4},
		"location":               with(1, memory.Policy{Prefer: 3}),
		"access":                 with(1, memory.Policy{Access: 3}),
		"priority 2":             with(1, memory.Policy{Priority: 2}),
		"priority NaN":           with(1, memory.Policy{Priority: float32(math.NaN())}),
		"required and forbidden": with(1, memory.Policy{Required: local, Forbidden: local}),
		"no such flags":          with(1, memory.Policy{Required: local | cached}),
		"no such type":           {Size: 1, TypeBits: 1 << 31},
		"zero pool":              inPool(new(memory.Pool), 1),
	} {
		_, err := r.Allocate(request)
		assert.ErrorIs(t, err, memory.ErrInvalid, name)
		_, err = r.AllocateOrHost(request)
		assert.ErrorIs(t, err, memory.ErrInvalid, name)
		assert.False(t, r.Fits(request), name)
	}
	_ = r.refused(memory.ErrOutOfMemory, memory.Request{Size: 1<<40 - 1, Alignment: 1 << 39})
	assert.Equal(t, before, r.gpu.Counts())
}

func TestPagesScaleToASmallHeapAndAreRetriedSmaller(t *testing.T) {
	const heap, page = 257949696, 268435456
	r := rigWith(t, singleHeap(heap, 0), memory.Options{})
	assert.LessOrEqual(t, r.page(r.get(plain(16*MiB))).Size, uint64(heap/8))

	r = rigWith(t, singleHeap(heap, 0), pagesOf(page))
	r.gpu.Fail(gfxtest.CallAllocateMemory, 1, 0)
	assert.EqualValues(t, heap/2, r.page(r.get(plain(16*MiB))).Size)
}

func TestDynamicBuffersSpillToHostAndStagingStaysOutOfVRAM(t *testing.T) {
	const host, window = 1, 2
	r := rigWith(t, gtx1650(), memory.Options{})
	r.gpu.SetBudget(host, 100*MiB, 0) // staging stays out even at this price
	r.NextFrame()
	var staged []memory.Allocation
	for range 300 {
		_, al := r.buffer(memory.StagingBuffer("", MiB))
		staged = append(staged, al)
	}
	assert.Zero(t, r.gpu.Counts().HeapBytes[window])
	r.free(staged...)
	r.gpu.SetBudget(host, 4*GiB, 0)
	r.NextFrame()

	for range 300 {
		_, al := r.buffer(memory.UniformBuffer("", MiB))
		require.Len(t, r.info(al).Bytes, MiB)
	}
	heaps := r.stats().Heaps
	assert.Greater(t, heaps[window].Live, uint64(200*MiB))
	assert.LessOrEqual(t, heaps[window].Usage, heaps[window].Budget.Budget)
	assert.EqualValues(t, 300*MiB, heaps[window].Live+heaps[host].Live)
}

func TestDeviceCoherentAndProtectedTypesAreNeverAFallback(t *testing.T) {
	const amd = vk.MemoryPropertyDeviceCoherent | vk.MemoryPropertyDeviceUncached
	for _, special := range []vk.MemoryProperty{amd, vk.MemoryPropertyProtected, lazy} {
		cfg := gfxtest.Config{
			Heaps: []gfxtest.Heap{{Size: GiB, DeviceLocal: true}, {Size: 16 * MiB}},
			Types: []gfxtest.MemoryType{{Flags: local | visible | coherent | special}, {Heap: 1, Flags: visible | coherent}},
		}
		r := rigWith(t, cfg, memory.Options{})
		r.get(plain(16 * MiB))
		for intent := range memory.Readback + 1 {
			_ = r.refused(memory.ErrOutOfMemory, memory.Request{Size: MiB, Intent: intent})
		}
		if special != lazy {
			_ = r.refused(memory.ErrInvalid, with(MiB, memory.Policy{Required: special}))
			_ = r.refused(memory.ErrInvalid, memory.Request{Size: MiB, TypeBits: 1})
			_ = r.refused(memory.ErrOutOfMemory, with(MiB, memory.Policy{Preferred: special}))
		}

		cfg.Features = vk.Features{DeviceCoherentMemory: true, ProtectedMemory: true}
		r = rigWith(t, cfg, memory.Options{})
		assert.Equal(t, 1, r.info(r.get(plain(MiB))).Type, "the feature alone does not make it the first choice")
		assert.Equal(t, 0, r.info(r.get(with(MiB, memory.Policy{Required: special}))).Type)
	}
}

func TestReadbackTakesTheCachedTypeAndInvalidates(t *testing.T) {
	r := rigWith(t, gfxtest.Unified(), memory.Options{})
	buffer, al := r.buffer(memory.ReadbackBuffer("", 100))
	assert.Equal(t, local|visible|cached, r.info(al).Flags)
	r.upload(buffer, 0, noise(1, 100))
	assert.NotEqual(t, noise(1, 100), r.info(al).Bytes[:100], "the mapping is a copy until it is invalidated")
	got := make([]byte, 100)
	require.NoError(t, al.Read(0, got))
	assert.Equal(t, noise(1, 100), got)
}

func TestReadbackTakesAnyMappableTypeIfNoneIsCached(t *testing.T) {
	cfg := singleHeap(GiB, 0)
	cfg.Types = append(cfg.Types, gfxtest.MemoryType{Flags: local | visible | coherent})
	r := rigWith(t, cfg, memory.Options{})
	_, al := r.buffer(memory.ReadbackBuffer("", 100))
	assert.Equal(t, 1, r.info(al).Type)
}

func TestBudgetRefusesOnEveryPath(t *testing.T) {
	cfg := singleHeap(GiB, visible|coherent)
	cfg.Heaps[0].Budget = 100 * MiB
	opts := pagesOf(8 * MiB)
	r := rigWith(t, cfg, opts)
	r.getMany(12, plain(8*MiB))
	pool := r.pool(memory.PoolDesc{})
	for name, policy := range map[string]memory.Policy{
		"shared":    {},
		"dedicated": {Dedicated: true},
		"critical":  {Critical: true},
		"pool":      {Pool: pool},
		"chain":     {AllocateNext: unsafe.Pointer(new(int))},
		"mapped":    {Access: memory.SequentialWrite},
	} {
		policy.WithinBudget = true
		err := r.refused(memory.ErrOverBudget, with(8*MiB, policy))
		assert.NotErrorIs(t, err, memory.ErrOutOfMemory, name)
		assert.False(t, r.Fits(with(8*MiB, policy)), name)
		_, _, err = r.CreateBuffer(memory.BufferDesc{Size: 8 * MiB, Usage: transfers, Policy: policy})
		assert.ErrorIs(t, err, memory.ErrOverBudget, name)
	}
	assert.EqualValues(t, 96*MiB, r.gpu.Counts().PeakBytes)

	assert.True(t, r.Fits(plain(4*MiB)))
	r.get(with(4*MiB, memory.Policy{WithinBudget: true}))
	r.get(plain(8 * MiB)) // only requests that ask are held to the budget
}

func TestAlternatingSetsNeedNoDriverAllocation(t *testing.T) {
	r := rigWith(t, gfxtest.Discrete(), memory.Options{})
	var sets [2][]memory.Allocation
	var warm int
	for frame := range 200 {
		r.free(sets[(frame+1)%2]...)
		r.NextFrame()
		sets[frame%2] = r.getMany(10, memory.Request{Size: 4 * MiB, Intent: memory.Intent(frame % 2)})
		if frame == 10 {
			warm = r.gpu.Counts().Allocates
		}
	}
	assert.Equal(t, warm, r.gpu.Counts().Allocates)
}

func TestWritingWhileANeighbourIsFreed(t *testing.T) {
	eachRig(t, memory.Options{}, func(t *testing.T, r *rig) {
		buffer, al := r.buffer(memory.StagingBuffer("kept", KiB))
		var group sync.WaitGroup
		group.Go(func() {
			for i := range 300 {
				assert.NoError(t, al.Write(0, noise(i, KiB)))
			}
		})
		for range 300 {
			_, neighbour := r.buffer(memory.StagingBuffer("", KiB))
			assert.Equal(t, r.info(al).Memory, r.info(neighbour).Memory)
			r.free(neighbour)
			r.Trim()
		}
		group.Wait()
		assert.Equal(t, noise(299, KiB), r.download(buffer, 0, KiB))
	})
}

func TestTightTakesTheSmallestHole(t *testing.T) {
	r := rigWith(t, singleHeap(GiB, 0), memory.Options{})
	hole := r.get(plain(100_001))
	r.get(plain(1))
	r.free(hole)
	assert.NotZero(t, r.info(r.get(plain(100_001))).Offset, "the fastest fit does not search its own size class")
	assert.Zero(t, r.info(r.get(with(100_001, memory.Policy{Tight: true}))).Offset)
}

func TestMinAndMaxSize(t *testing.T) {
	r := rigWith(t, singleHeap(GiB, visible), memory.Options{MinSize: 4096, MaxSize: MiB})
	first, second := r.info(r.get(plain(10))), r.info(r.get(plain(10)))
	assert.EqualValues(t, 4096, second.Offset-first.Offset)
	assert.Equal(t, 10, cap(first.Bytes))
	r.get(plain(MiB))
	assert.ErrorContains(t, r.refused(memory.ErrInvalid, plain(MiB+1)), "at most 1.0 MiB")

	for _, opts := range []memory.Options{{MinSize: 2, MaxSize: 1}, {MinSize: 2 * GiB}, {IdleFrames: -1}} {
		_, err := memory.New(r.host, opts)
		assert.ErrorIs(t, err, memory.ErrInvalid)
	}
	_, err := memory.New(vk.Host{}, memory.Options{})
	assert.ErrorIs(t, err, memory.ErrInvalid)
}
