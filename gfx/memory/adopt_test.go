package memory_test

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"example.com/vkframe/gfx/gfxtest"
	"example.com/vkframe/gfx/memory"
	"example.com/vkframe/gfx/vk"
)

func TestIntentForATutorialsFlags(t *testing.T) {
	const vram, host, cachedHost, mappableVRAM = 0, 1, 2, 3
	for _, c := range []struct {
		usage    vk.BufferUsage
		flags    vk.MemoryProperty
		intent   memory.Intent
		discrete int
	}{
		{vk.BufferUsageVertex | vk.BufferUsageTransferDst, local, memory.Device, vram},
		{vk.BufferUsageVertex, 0, memory.Device, vram},
		{vk.BufferUsageTransferSrc, visible | coherent, memory.Upload, host},
		{transfers, visible, memory.Upload, host},
		{vk.BufferUsageTransferDst, visible | coherent, memory.Readback, cachedHost},
		{vk.BufferUsageStorage, visible | cached, memory.Readback, cachedHost},
		{vk.BufferUsageUniform, visible | coherent, memory.Dynamic, mappableVRAM},
		{vk.BufferUsageTransferDst, local | visible, memory.Dynamic, mappableVRAM},
	} {
		d := memory.BufferDesc{Size: KiB, Usage: c.usage}
		d.Intent, d.Policy = memory.IntentFor(c.usage, c.flags)
		assert.Equal(t, c.intent, d.Intent, "%+v", c)
		for i, cfg := range []gfxtest.Config{gfxtest.Discrete(), gfxtest.Unified(), gfxtest.Harsh()} {
			r := rigWith(t, cfg, memory.Options{})
			_, al := r.buffer(d)
			info, reliedOn := r.info(al), c.flags&(visible|coherent)
			assert.Equal(t, reliedOn, info.Flags&reliedOn, "%+v on %s", c, cfg.Name)
			assert.True(t, i > 0 || info.Type == c.discrete, "%+v got type %d", c, info.Type)
		}
	}
}

func TestRequiredFlagsKeepStagingOutOfMappableVRAM(t *testing.T) {
	r := rigWith(t, gfxtest.Discrete(), memory.Options{})
	_, al := r.buffer(memory.BufferDesc{Size: KiB, Usage: vk.BufferUsageTransferSrc, Policy: memory.Policy{Required: visible | coherent}})
	assert.Zero(t, r.info(al).Flags&local)
}

func TestLargeRenderTargetsGetTheirOwnMemory(t *testing.T) {
	for _, c := range []struct {
		usage     vk.ImageUsage
		side      uint32
		above     uint64
		dedicated bool
	}{
		{vk.ImageUsageColorAttachment, 1024, 0, true}, {vk.ImageUsageStorage, 1024, 0, true},
		{vk.ImageUsageColorAttachment, 512, 0, false}, {vk.ImageUsageSampled, 1024, 0, false},
		{vk.ImageUsageColorAttachment, 1024, 32 * MiB, false},
	} {
		r := rigWith(t, singleHeap(GiB, 0), memory.Options{DedicatedAbove: c.above})
		d := texture(c.side)
		d.Usage = c.usage
		r.image(texture(4)) // so that there is a page with room
		_, al := r.image(d)
		assert.Equal(t, c.dedicated, r.info(al).Dedicated, "%+v", c)
	}
}

func TestMemoryThatTheCPUNeverTouchesNeedsNoMapping(t *testing.T) {
	evictions := 0
	r := rigWith(t, gfxtest.Unified(), memory.Options{Evict: func(int, uint64) bool { evictions++; return false }})
	pool := r.pool(memory.PoolDesc{Kind: memory.KindBuffer})
	fault := r.gpu.FailEvery(gfxtest.CallMapMemory, 1, 0)
	d := memory.BufferDesc{Size: KiB, Usage: transfers}
	var buffers []vk.Buffer
	for _, d.Policy = range []memory.Policy{{}, {Dedicated: true}, {Pool: pool}} {
		buffer, al := r.buffer(d)
		buffers = append(buffers, buffer)
		assert.Nil(t, r.info(al).Bytes)
		assert.ErrorIs(t, al.Write(0, []byte{1}), memory.ErrInvalid)
	}
	r.image(texture(64))
	before := r.gpu.Counts().Allocates
	r.getMany(1000, plain(KiB))
	assert.Equal(t, before, r.gpu.Counts().Allocates, "the unmapped pages are shared")
	assert.Zero(t, evictions)

	staging := memory.Request{Size: KiB, Kind: memory.KindBuffer, Intent: memory.Upload}
	assert.ErrorIs(t, r.refused(memory.ErrOutOfMemory, staging), vk.ErrorMemoryMapFailed)
	fault.Stop()
	require.NotNil(t, r.info(r.get(staging)).Bytes)
	staging.Pool = pool
	_ = r.refused(memory.ErrInvalid, staging)
	for i, buffer := range buffers {
		r.upload(buffer, 0, noise(i, KiB))
		assert.Equal(t, noise(i, KiB), r.download(buffer, 0, KiB))
	}
}
