package memory_test

import (
	"math"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"example.com/vkframe/gfx/gfxtest"
	"example.com/vkframe/gfx/memory"
	"example.com/vkframe/gfx/vk"
)

// The heaps and types of these GPUs are from vulkan.gpuinfo.org (CC BY 4.0), reports
// 9700, 18813, 19260 and 12030. What each type holds is chosen for testing.

const (
	buffersOnly = gfxtest.HoldsBuffers
	imagesOnly  = gfxtest.HoldsImages
)

func gtx1650() gfxtest.Config {
	return gfxtest.Config{
		Name:  "gtx1650",
		Heaps: []gfxtest.Heap{{Size: 3962 * MiB, DeviceLocal: true}, {Size: 8116 * MiB}, {Size: 246 * MiB, DeviceLocal: true}},
		Types: []gfxtest.MemoryType{
			{Heap: 1, Holds: imagesOnly},
			{Heap: 0, Flags: local},
			{Heap: 1, Flags: visible | coherent, Holds: buffersOnly},
			{Heap: 1, Flags: visible | coherent | cached, Holds: buffersOnly},
			{Heap: 2, Flags: local | visible | coherent, Holds: buffersOnly},
		},
		Features: vk.Features{MemoryBudget: true, MemoryPriority: true},
	}
}

func gtx680() gfxtest.Config {
	return gfxtest.Config{
		Name:  "gtx680",
		Heaps: []gfxtest.Heap{{Size: 4052 * MiB, DeviceLocal: true}, {Size: 4094 * MiB}},
		Types: slices.Concat(
			[]gfxtest.MemoryType{{Heap: 1, Holds: buffersOnly}, {Heap: 1, Holds: imagesOnly}},
			slices.Repeat([]gfxtest.MemoryType{{Heap: 1, Holds: gfxtest.HoldsTransient}}, 5),
			[]gfxtest.MemoryType{
				{Heap: 0, Flags: local, Holds: buffersOnly},
				{Heap: 0, Flags: local, Holds: imagesOnly},
				{Heap: 1, Flags: visible | coherent, Holds: buffersOnly},
				{Heap: 1, Flags: visible | coherent | cached, Holds: buffersOnly},
			}),
		Limits: gfxtest.Limits{BufferImageGranularity: 64 * KiB},
	}
}

func rx6500xt() gfxtest.Config {
	types := []gfxtest.MemoryType{
		{Heap: 0, Flags: local},
		{Heap: 1, Flags: visible | coherent},
		{Heap: 2, Flags: local | visible | coherent},
		{Heap: 1, Flags: visible | coherent | cached},
	}
	for _, t := range types {
		t.Flags |= vk.MemoryPropertyDeviceCoherent | vk.MemoryPropertyDeviceUncached
		types = append(types, t)
	}
	return gfxtest.Config{
		Name:   "rx6500xt",
		Heaps:  []gfxtest.Heap{{Size: 3824 * MiB, DeviceLocal: true}, {Size: 7614 * MiB}, {Size: 256 * MiB, DeviceLocal: true}},
		Types:  types,
		Limits: gfxtest.Limits{BufferImageGranularity: 1},
	}
}

func maliG76() gfxtest.Config {
	cfg := gfxtest.Unified()
	cfg.Name, cfg.Heaps[0].Size, cfg.Limits.MaxAllocationCount = "mali-g76", 5629*MiB, math.MaxUint32
	return cfg
}

func TestRankingOnRealLayouts(t *testing.T) {
	for _, c := range []struct {
		cfg gfxtest.Config
		// The types that each intent tries for a buffer, in order.
		buffers [4][]int
		// The first choices for a texture, and for a dynamic buffer with AllowTransfer.
		texture, transfer int
	}{
		{gtx1650(), [4][]int{{1, 4, 2, 3}, {2, 3, 4}, {4, 2, 3}, {3, 2, 4}}, 1, 4},
		{gtx680(), [4][]int{{7, 0, 9, 10}, {9, 10}, {9, 10}, {10, 9}}, 8, 7},
		{rx6500xt(), [4][]int{{0, 2, 1, 3}, {1, 3, 2}, {2, 1, 3}, {3, 1, 2}}, 0, 2},
		{maliG76(), [4][]int{{0, 1}, {0, 1}, {0, 1}, {1, 0}}, 0, 0},
		{gfxtest.Harsh(), [4][]int{{1, 0, 2, 3}, {2, 3}, {2, 3}, {2, 3}}, 1, 1},
	} {
		t.Run(c.cfg.Name, func(t *testing.T) {
			r := rigWith(t, c.cfg, memory.Options{})
			for intent, want := range c.buffers {
				request, err := r.BufferRequest(memory.BufferDesc{Size: 1, Usage: transfers, Intent: memory.Intent(intent)})
				require.NoError(t, err)
				var got []int
				for request.TypeBits != 0 {
					first, err := r.TypeFor(request)
					if err != nil {
						break
					}
					assert.Equal(t, first, r.info(r.get(request)).Type)
					got, request.TypeBits = append(got, first), request.TypeBits&^(1<<first)
				}
				assert.Equal(t, want, got, request.Intent)

				pool := r.pool(memory.PoolDesc{Intent: request.Intent})
				assert.Equal(t, want[0], pool.Stats().Type, "a pool of any kind for %v", request.Intent)
			}
			_, al := r.image(texture(4))
			assert.Equal(t, c.texture, r.info(al).Type)
			assert.Equal(t, c.texture, r.pool(memory.ImagePool("")).Stats().Type)

			d := memory.UniformBuffer("", 64)
			d.AllowTransfer = true
			_, al = r.buffer(d)
			assert.Equal(t, c.transfer, r.info(al).Type)
		})
	}
}

func TestPolicyAdjustsTheIntent(t *testing.T) {
	const vram, host, hostCached, window = 0, 1, 2, 3
	r := rigWith(t, gfxtest.Discrete(), memory.Options{})
	for _, c := range []struct {
		intent memory.Intent
		policy memory.Policy
		want   int
	}{
		{memory.Device, memory.Policy{}, vram},
		{memory.Upload, memory.Policy{}, host},
		{memory.Dynamic, memory.Policy{}, window},
		{memory.Device, memory.Policy{Prefer: memory.PreferHost}, host},
		{memory.Device, memory.Policy{Access: memory.SequentialWrite}, window},
		{memory.Upload, memory.Policy{Prefer: memory.PreferDevice}, window},
		{memory.Upload, memory.Policy{Access: memory.RandomAccess}, hostCached},
		{memory.Dynamic, memory.Policy{Prefer: memory.PreferHost}, host},
		{memory.Dynamic, memory.Policy{Access: memory.RandomAccess}, hostCached},
		{memory.Dynamic, memory.Policy{Forbidden: local}, host},
		{memory.Dynamic, memory.Policy{AllowTransfer: true, Forbidden: visible}, vram},
		{memory.Device, memory.Policy{Required: visible}, window},
		{memory.Device, memory.Policy{Preferred: cached}, hostCached},
		{memory.Device, memory.Policy{Preferred: lazy}, vram},
		{memory.Readback, memory.Policy{Required: local}, window},
	} {
		info := r.info(r.get(memory.Request{Size: 64, Intent: c.intent, Policy: c.policy}))
		assert.Equal(t, c.want, info.Type, "%v with %+v", c.intent, c.policy)
		assert.Equal(t, c.want != vram, info.Bytes != nil)
	}
}

func TestTransientAttachmentsUseLazyMemory(t *testing.T) {
	d := texture(64)
	d.Usage = vk.ImageUsageColorAttachment | vk.ImageUsageTransientAttachment
	eachRig(t, memory.Options{}, func(t *testing.T, r *rig) {
		offered := slices.ContainsFunc(r.stats().Types, func(t memory.TypeStats) bool { return t.Flags&lazy != 0 })
		_, ordinary := r.image(texture(64))
		assert.Zero(t, r.info(ordinary).Flags&lazy)
		_, transient := r.image(d)
		assert.Equal(t, offered, r.info(transient).Flags&lazy != 0)
		if offered {
			assert.True(t, r.info(transient).Dedicated)
			assert.Equal(t, r.info(transient).Type, r.pool(memory.PoolDesc{Kind: memory.KindImage, Required: lazy}).Stats().Type)
		}
	})
}

func TestPriorities(t *testing.T) {
	r := rigWith(t, gfxtest.Discrete(), memory.Options{})
	ofBuffer := func(d memory.BufferDesc) float32 {
		_, al := r.buffer(d)
		return r.page(al).Priority
	}
	ofImage := func(usage vk.ImageUsage) float32 {
		d := texture(4)
		d.Usage = usage
		_, al := r.image(d)
		return r.page(al).Priority
	}
	assert.Equal(t, float32(1), ofImage(vk.ImageUsageColorAttachment))
	assert.Equal(t, float32(1), ofBuffer(memory.GeometryBuffer("", 65*MiB)))
	assert.Equal(t, float32(1), ofBuffer(memory.StorageBuffer("", 64)))
	assert.Equal(t, float32(0.9), ofBuffer(memory.UniformBuffer("", 64)))
	assert.Equal(t, float32(0.8), ofBuffer(memory.BufferDesc{Size: 64, Usage: vk.BufferUsageStorage}))
	assert.Equal(t, float32(0.8), ofImage(vk.ImageUsageStorage))
	assert.Equal(t, float32(0.75), ofBuffer(memory.GeometryBuffer("", 64)))
	assert.Equal(t, float32(0.6), ofBuffer(memory.StagingBuffer("", 64)))
	assert.Equal(t, float32(0.5), ofBuffer(memory.ReadbackBuffer("", 64)))
	assert.Equal(t, float32(0.5), ofImage(vk.ImageUsageSampled))
	assert.Equal(t, float32(0.25), r.page(r.get(with(64, memory.Policy{Priority: 0.26}))).Priority)
	assert.Equal(t, float32(0.33), r.page(r.get(inPool(r.pool(memory.PoolDesc{Priority: 0.33}), 64))).Priority)
}

func TestPrioritiesSplitNoPagesWithoutTheExtension(t *testing.T) {
	r := rigWith(t, singleHeap(GiB, 0), memory.Options{})
	r.get(with(64, memory.Policy{Priority: 0.1}))
	r.get(with(64, memory.Policy{Priority: 0.9}))
	assert.Equal(t, 1, r.gpu.Counts().Memories)
}
