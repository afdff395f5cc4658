package memory_test

import (
	"errors"
	"fmt"
	"testing"
	"unsafe"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"example.com/vkframe/gfx/gfxtest"
	"example.com/vkframe/gfx/memory"
	"example.com/vkframe/gfx/vk"
	"example.com/vkframe/internal/lib/unexported"
)

// twoHeaps has 64 MiB of VRAM, and as much mappable host memory.
func twoHeaps() gfxtest.Config {
	cfg := singleHeap(64*MiB, 0)
	cfg.Heaps = append(cfg.Heaps, gfxtest.Heap{Size: 64 * MiB, Budget: 64 * MiB})
	cfg.Types = append(cfg.Types, gfxtest.MemoryType{Heap: 1, Flags: visible | coherent})
	return cfg
}

func TestOutOfMemoryOrder(t *testing.T) {
	var r *rig
	var steps []string
	var last gfxtest.Counts
	// note adds a step, after what the driver has been asked since the last.
	note := func(step string) {
		now := r.gpu.Counts()
		steps = append(steps, fmt.Sprintf("%d tries, %d pages back, %s", now.Allocates-last.Allocates, now.Frees-last.Frees, step))
		last = now
	}
	opts := pagesOf(16 * MiB)
	opts.Evict = func(heap int, size uint64) bool {
		note(fmt.Sprintf("evict %d MiB from heap %d", size/MiB, heap))
		return false
	}
	r = rigWith(t, twoHeaps(), opts)
	r.free(r.get(inPool(r.pool(memory.PoolDesc{PageSize: MiB}), 1)))
	unexported.Get(r.Allocator).SetCollector(func(int) { note("collect") }, noneRetiring)
	r.gpu.FailEvery(gfxtest.CallAllocateMemory, 1, 0)
	last = r.gpu.Counts()

	err := r.refused(memory.ErrOutOfMemory, memory.Request{Name: "terrain", Size: 2 * MiB, Kind: memory.KindBuffer})
	assert.Equal(t, []string{
		"2 tries, 1 pages back, collect",
		"4 tries, 0 pages back, evict 2 MiB from heap 0", // 16, 8, 4 and 2 MiB
		"1 tries, 0 pages back, collect",
		"4 tries, 0 pages back, evict 2 MiB from heap 1",
	}, steps)
	assert.ErrorIs(t, err, vk.ErrorOutOfDeviceMemory)
	assert.ErrorContains(t, err, `2.0 MiB for "terrain"`)
	assert.ErrorContains(t, err, "heap 0 uses 0 bytes of its 64.0 MiB budget")
}

func TestEachStepIsEnoughAlone(t *testing.T) {
	var evictable []memory.Allocation
	var r *rig
	opts := pagesOf(16 * MiB)
	opts.Evict = func(int, uint64) bool {
		require.NotEmpty(t, evictable, "an earlier step should have sufficed")
		r.free(evictable[0])
		evictable = evictable[1:]
		return true
	}
	r = rigWith(t, singleHeap(60*MiB, 0), opts)
	idle := r.get(inPool(r.pool(memory.PoolDesc{PageSize: 16 * MiB}), 1))
	first := r.getMany(8, plain(4*MiB))
	r.free(idle)

	second := r.get(plain(16 * MiB))
	assert.Equal(t, 1, r.gpu.Counts().Frees, "an empty page went back")
	assert.Less(t, r.page(r.get(plain(8*MiB))).Size, uint64(16*MiB), "a smaller page")

	inside := unexported.Get(r.Allocator)
	inside.SetCollector(func(int) { r.free(second) }, noneRetiring)
	before := r.gpu.Counts()
	r.get(plain(16 * MiB))
	assert.Equal(t, before, r.gpu.Counts(), "the page that was collected is used again")

	inside.SetCollector(func(int) {}, noneRetiring)
	evictable = first
	r.get(plain(12 * MiB))
	assert.Len(t, evictable, 5, "no more is evicted than is needed")
	r.get(with(16*MiB, memory.Policy{AllocateNext: unsafe.Pointer(new(int))}))
	assert.Empty(t, evictable, "a page of its own needs a whole one to go")
}

func TestFullVRAMFallsBackToTheNextType(t *testing.T) {
	r := rigWith(t, twoHeaps(), memory.Options{})
	for i := range 128 {
		assert.Equal(t, i/64, r.info(r.get(plain(MiB))).Type)
	}
	_ = r.refused(memory.ErrOutOfMemory, plain(1))
}

func TestAShortageMixesTheDefaultPools(t *testing.T) {
	r := rigWith(t, singleHeap(16*MiB, 0), pagesOf(16*MiB))
	page := r.info(r.get(plain(MiB))).Memory
	assert.Equal(t, page, r.info(r.get(memory.Request{Size: MiB, Movable: true})).Memory)
	assert.Equal(t, page, r.info(r.get(with(MiB, memory.Policy{Dedicated: true}))).Memory)
}

func TestEvictCannotHangARequest(t *testing.T) {
	var r *rig
	calls := 0
	r = rigWith(t, singleHeap(MiB, 0), memory.Options{Evict: func(int, uint64) bool {
		calls++
		_ = r.refused(memory.ErrOutOfMemory, plain(1))
		return true // though it freed nothing
	}})
	r.get(plain(MiB))
	_ = r.refused(memory.ErrOutOfMemory, plain(MiB+1))
	assert.Zero(t, calls, "no eviction could make room for more than the heap")
	_ = r.refused(memory.ErrOutOfMemory, plain(1))
	assert.Equal(t, 16, calls)
}

func TestErrorTellsFragmentationFromExhaustion(t *testing.T) {
	r := rigWith(t, singleHeap(8*MiB, 0), pagesOf(8*MiB))
	all := r.getMany(8, plain(MiB))
	failure := func(request memory.Request) *memory.Error {
		e, ok := errors.AsType[*memory.Error](r.refused(memory.ErrOutOfMemory, request))
		require.True(t, ok)
		return e
	}
	r.free(all[0])
	e := failure(plain(2 * MiB))
	assert.False(t, e.Fragmented())
	assert.ErrorContains(t, e, "exhausted")

	r.free(all[2], all[4])
	e = failure(plain(2 * MiB))
	assert.True(t, e.Fragmented())
	assert.ErrorContains(t, e, "fragmented")
	assert.Equal(t, memory.Error{
		Size: 2 * MiB, Budget: memory.Budget{Size: 8 * MiB, Budget: 8 * MiB, Usage: 8 * MiB}, Free: 3 * MiB, LargestFree: MiB, Err: e.Err,
	}, *e)

	r = rigWith(t, gfxtest.Discrete(), memory.Options{})
	slots := r.pool(memory.PoolDesc{Algorithm: memory.Slots, SlotSize: KiB, PageSize: 4 * KiB, MaxPages: 1})
	r.getMany(4, inPool(slots, 1))
	assert.False(t, failure(inPool(slots, 1)).Fragmented(), "the rest of a slot is not free")
}

// The in-memory device fails the test if it is asked to pass either limit.
func TestAllocationCountIsNeverPassed(t *testing.T) {
	r := rigWith(t, gfxtest.Harsh(), memory.Options{})
	r.getMany(500, with(KiB, memory.Policy{Dedicated: true}))
	assert.Equal(t, 128/4*3+1, r.gpu.Counts().Memories, "a preference for dedicated memory is dropped in time")

	idle := r.get(memory.Request{Size: 1, Intent: memory.Upload})
	exported := with(KiB, memory.Policy{AllocateNext: unsafe.Pointer(new(int)), Required: local})
	r.getMany(128-r.gpu.Counts().Memories, exported)
	assert.ErrorContains(t, r.refused(memory.ErrOutOfMemory, exported), "maxMemoryAllocationCount")
	r.get(plain(KiB))

	r.free(idle)
	r.get(exported) // in place of an empty page of another heap
}

func TestAllocationSizeIsNeverPassed(t *testing.T) {
	const limit = 20*MiB - 1
	cfg := singleHeap(GiB, 0)
	cfg.Limits.MaxAllocationSize = limit
	for _, opts := range []memory.Options{{}, pagesOf(GiB), {MaxSize: GiB, DedicatedAbove: GiB}} {
		r := rigWith(t, cfg, opts)
		r.getMany(5, plain(limit))
		_ = r.refused(memory.ErrInvalid, plain(limit+1))
		_, err := r.Allocate(memory.Request{Size: limit, Kind: memory.KindImage})
		assert.ErrorContains(t, err, "maxMemoryAllocationSize", "padding would pass it")
		r.get(inPool(r.pool(memory.PoolDesc{Algorithm: memory.Slots, SlotSize: MiB}), 1))
	}
}

func TestHostFallback(t *testing.T) {
	r := rigWith(t, singleHeap(MiB, 0), memory.Options{HostLimit: 3 * MiB})
	orHost := func(request memory.Request) memory.Allocation {
		al, err := r.AllocateOrHost(request)
		require.NoError(t, err)
		return al
	}
	assert.False(t, r.info(orHost(plain(MiB))).Host())

	al := orHost(memory.Request{Name: "spilled", Size: 2 * MiB, Alignment: 64 * KiB})
	info := r.info(al)
	assert.True(t, info.Host())
	assert.Zero(t, info.Memory)
	assert.Zero(t, uintptr(unsafe.Pointer(&info.Bytes[0]))%(64*KiB))
	require.NoError(t, al.Write(MiB, noise(1, 100)))
	assert.Equal(t, noise(1, 100), info.Bytes[MiB:][:100])
	assert.EqualValues(t, 2*MiB, r.stats().Host.Live)
	assert.EqualValues(t, MiB, r.stats().Total.Live)
	_, err := al.CreateBuffer(0, memory.GeometryBuffer("", 1))
	assert.ErrorIs(t, err, memory.ErrInvalid)

	_, err = r.AllocateOrHost(plain(2 * MiB))
	assert.ErrorContains(t, err, "HostLimit")
	r.free(al)
	assert.Zero(t, r.stats().Host.Reserved)
	orHost(memory.Request{Name: "forgotten", Size: 2 * MiB})
	assert.ErrorContains(t, r.Close(), "forgotten")
}

func noneRetiring() uint64 { return 0 }
