package memory_test

import (
	"errors"
	"os"
	"testing"
	"unsafe"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"example.com/vkframe/gfx/gfxtest"
	"example.com/vkframe/gfx/memory"
	"example.com/vkframe/gfx/vk"
	"example.com/vkframe/internal/lib/driver"
	"example.com/vkframe/internal/lib/vkapi"
	"example.com/vkframe/internal/test/newer"
)

const (
	opaqueFd    = vkapi.ExternalMemoryHandleTypeOpaqueFd
	hostPointer = vkapi.ExternalMemoryHandleTypeHostAllocation
)

var allDebugging = memory.Options{Debug: memory.Debug{Track: true, Guards: true, Fill: true}}

func externalBuffer(size uint64, handleType vkapi.ExternalMemoryHandleTypeFlags) memory.BufferDesc {
	return memory.BufferDesc{Size: size, Usage: transfers, Intent: memory.Upload, CreateNext: unsafe.Pointer(
		&vkapi.ExternalMemoryBufferCreateInfo{SType: vkapi.StructureTypeExternalMemoryBufferCreateInfo, HandleTypes: handleType})}
}

func exportChain() unsafe.Pointer {
	return unsafe.Pointer(&vkapi.ExportMemoryAllocateInfo{SType: vkapi.StructureTypeExportMemoryAllocateInfo, HandleTypes: opaqueFd})
}

func fdChain(fd int32) unsafe.Pointer {
	return unsafe.Pointer(&vkapi.ImportMemoryFdInfo{SType: vkapi.StructureTypeImportMemoryFdInfo, HandleType: opaqueFd, Fd: fd})
}

func hostPointerChain(bytes []byte) unsafe.Pointer {
	return unsafe.Pointer(&vkapi.ImportMemoryHostPointerInfo{
		SType: vkapi.StructureTypeImportMemoryHostPointerInfo, HandleType: hostPointer, PHostPointer: unsafe.Pointer(&bytes[0]),
	})
}

// pageAligned returns whole pages of CPU memory, filled with noise.
func pageAligned(pages int) []byte {
	size := os.Getpagesize()
	room := noise(9, (pages+1)*size)
	return room[-uintptr(unsafe.Pointer(&room[0]))&uintptr(size-1):][:pages*size]
}

// exporter is an allocator on a device of its own.
type exporter struct {
	*rig
	opened *driver.Opened
}

func twoDevices(t *testing.T) (exporter, *rig) {
	first, second := newer.Open(t, vkapi.ExtensionExternalMemoryFd), newer.Open(t, vkapi.ExtensionExternalMemoryFd)
	return exporter{rigOn(t, first.Host, allDebugging), first}, rigOn(t, second.Host, allDebugging)
}

// export returns what another device needs to import an allocation's memory.
func (e exporter) export(al memory.Allocation) memory.Policy {
	info := e.info(al)
	var fd int32
	get := vkapi.MemoryGetFdInfo{SType: vkapi.StructureTypeMemoryGetFdInfo, Memory: info.Memory, HandleType: opaqueFd}
	require.NoError(e.t, e.opened.Calls.GetMemoryFd(e.host.Device, &get, &fd).Err())
	return memory.Policy{AllocateNext: fdChain(fd), MemoryTypes: 1 << info.Type}
}

func TestABufferIsSharedBetweenTwoDevices(t *testing.T) {
	from, to := twoDevices(t)
	d := externalBuffer(1000, opaqueFd)
	d.AllocateNext = exportChain()
	original, exported := from.buffer(d)
	from.upload(original, 0, noise(1, 1000))

	d.Policy = from.export(exported)
	shared, imported := to.buffer(d)
	assert.Equal(t, noise(1, 1000), to.download(shared, 0, 1000))
	to.upload(shared, 0, noise(2, 1000))
	to.free(imported)
	assert.Equal(t, noise(2, 1000), from.download(original, 0, 1000), "the importer's free left the bytes alone")

	d.Policy = from.export(exported)
	shared, _ = to.buffer(d)
	from.free(exported)
	assert.Equal(t, noise(2, 1000), to.download(shared, 0, 1000), "and so did the exporter's")
}

func TestAnImageIsSharedBetweenTwoDevices(t *testing.T) {
	from, to := twoDevices(t)
	d := memory.ImageDesc{Format: vk.FormatR8G8B8A8Unorm, Width: 16, Height: 16, Usage: vk.ImageUsageTransferSrc, Intent: memory.Upload}
	d.Tiling = vk.ImageTilingLinear // a discrete GPU maps no other
	d.CreateNext = unsafe.Pointer(&vkapi.ExternalMemoryImageCreateInfo{SType: vkapi.StructureTypeExternalMemoryImageCreateInfo, HandleTypes: opaqueFd})
	d.AllocateNext = exportChain()
	_, exported := from.image(d)
	require.NoError(t, exported.Write(0, noise(1, KiB)))

	d.Policy = from.export(exported)
	_, imported := to.image(d)
	got := make([]byte, KiB)
	require.NoError(t, imported.Read(0, got))
	assert.Equal(t, noise(1, KiB), got)
}

func TestAPoolsPageIsSharedBetweenTwoDevices(t *testing.T) {
	from, to := twoDevices(t)
	d, pool := externalBuffer(KiB, opaqueFd), memory.PoolDesc{Kind: memory.KindBuffer, Intent: memory.Upload, PageSize: 2 * KiB}
	pool.AllocateNext = exportChain()
	d.Pool = from.pool(pool)
	for i := range 2 {
		buffer, al := from.buffer(d)
		from.upload(buffer, 0, noise(i, KiB))
		if i == 1 {
			policy := from.export(al)
			pool.AllocateNext, pool.TypeBits = policy.AllocateNext, policy.MemoryTypes
		}
	}

	d.Pool = to.pool(pool)
	for range 2 { // the page outlasts a reset and a trim, as it could not be imported again
		for i := range 2 {
			buffer, _ := to.buffer(d)
			assert.Equal(t, noise(i, KiB), to.download(buffer, 0, KiB))
		}
		_, _, err := to.CreateBuffer(d)
		assert.ErrorIs(t, err, memory.ErrOutOfMemory)
		require.NoError(t, d.Pool.Reset())
		to.Trim()
	}
}

func TestAHostPointerIsImported(t *testing.T) {
	if os.Getenv("GPUSIM_PROFILE") != "" {
		t.Skip("for a host pointer, the GPU emulator reports lavapipe's memory types and not its own")
	}
	opened := newer.Open(t, vkapi.ExtensionExternalMemoryHost)
	r := rigOn(t, opened.Host, allDebugging)
	bytes := pageAligned(2)
	want, size := append([]byte(nil), bytes...), uint64(len(bytes)-100)
	types := vkapi.MemoryHostPointerProperties{SType: vkapi.StructureTypeMemoryHostPointerProperties}
	require.NoError(t, opened.Calls.GetMemoryHostPointerProperties(r.host.Device, hostPointer, unsafe.Pointer(&bytes[0]), &types).Err())

	d := externalBuffer(size, hostPointer)
	d.AllocateNext, d.MemoryTypes = hostPointerChain(bytes), types.MemoryTypeBits
	buffer, al := r.buffer(d)
	assert.Equal(t, want[:size], r.download(buffer, 0, size))
	r.upload(buffer, 0, noise(1, 100))
	copy(want, noise(1, 100))
	require.NoError(t, errors.Join(r.Validate(), al.Free()))
	assert.Equal(t, want, bytes)
}

func TestAHostPointerIsNeverDedicatedToAResource(t *testing.T) {
	cfg := gfxtest.Discrete()
	cfg.PrefersDedicated.MinSize, cfg.RequiresDedicated.MinSize = 1, MiB
	r := rigWith(t, cfg, memory.Options{})
	d := memory.StagingBuffer("", 1000)
	d.AllocateNext = hostPointerChain(pageAligned(1))
	_, al := r.buffer(d)
	assert.False(t, r.page(al).Dedicated)
	assert.EqualValues(t, os.Getpagesize(), r.page(al).Size)

	d.Size = MiB
	_, _, err := r.CreateBuffer(d)
	assert.ErrorIs(t, err, memory.ErrInvalid)
}

func TestAnImportedHandleIsUsedOnce(t *testing.T) {
	d := memory.StagingBuffer("", KiB)
	d.AllocateNext = fdChain(3)
	for _, call := range []gfxtest.Call{gfxtest.CallMapMemory, gfxtest.CallBindBuffer} {
		r := rigWith(t, gfxtest.Discrete(), memory.Options{Evict: func(int, uint64) bool { return true }})
		r.gpu.Fail(call, 1, 0)
		_, _, err := r.CreateBuffer(d)
		assert.ErrorIs(t, err, memory.ErrStale)
		assert.NotErrorIs(t, err, memory.ErrOutOfMemory)
		assert.Equal(t, 1, r.gpu.Counts().Allocates)
		assert.Zero(t, r.gpu.Counts().Memories)
	}

	r := rigWith(t, gfxtest.Discrete(), memory.Options{})
	r.gpu.FailEvery(gfxtest.CallAllocateMemory, 1, 0)
	_, err := r.AllocateOrHost(with(KiB, d.Policy))
	assert.ErrorIs(t, err, memory.ErrOutOfMemory)
	assert.NotErrorIs(t, err, memory.ErrStale, "the handle is still the caller's")
	assert.Equal(t, 1, r.gpu.Counts().Allocates, "no other memory type was tried")
}

func TestAMemoryTypeCanBeNamed(t *testing.T) {
	r := rigWith(t, gfxtest.Discrete(), memory.Options{})
	d := memory.GeometryBuffer("", KiB)
	r.buffer(d) // so that the fast path has a pool
	for memoryType := range 4 {
		d.MemoryTypes = 1 << memoryType
		_, al := r.buffer(d)
		assert.Equal(t, memoryType, r.info(al).Type)
	}
	_ = r.refused(memory.ErrInvalid, memory.Request{Size: 1, TypeBits: 1, Policy: memory.Policy{MemoryTypes: 2}})
	_ = r.refused(memory.ErrInvalid, with(1, memory.Policy{MemoryTypes: 2, Pool: r.pool(memory.BufferPool(""))}))
}
