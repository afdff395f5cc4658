package gfx_test

import (
	"os"
	"testing"
	"unsafe"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"example.com/vkframe/gfx"
	"example.com/vkframe/gfx/gfxtest"
	"example.com/vkframe/gfx/memory"
	"example.com/vkframe/gfx/vk"
	"example.com/vkframe/internal/lib/vkapi"
	"example.com/vkframe/internal/test/newer"
	te "example.com/vkframe/internal/test/testengine"
)

const opaqueFd = vkapi.ExternalMemoryHandleTypeOpaqueFd

func importChain(fd int32) unsafe.Pointer {
	return unsafe.Pointer(&vkapi.ImportMemoryFdInfo{SType: vkapi.StructureTypeImportMemoryFdInfo, HandleType: opaqueFd, Fd: fd})
}

// passImage does what engines owe when one has finished with an image, and another is to use it.
func passImage(t *testing.T, from *te.Engine, released *gfx.Image, to *te.Engine, acquired *gfx.Image) {
	t.Helper()
	const external = ^uint32(1) // VK_QUEUE_FAMILY_EXTERNAL
	release, acquire := from.Record(from.Host().QueueFamily), to.Record(to.Host().QueueFamily)
	release.TransferOwnership(released, from.Host().QueueFamily, external)
	require.NoError(t, from.Submit(release.Work()))
	from.Settle()
	acquire.TransferOwnership(acquired, external, to.Host().QueueFamily)
	require.NoError(t, to.Submit(acquire.Work()))
}

func TestTwoDevicesUploadToAndReadOneImage(t *testing.T) {
	if os.Getenv("VKFRAME_VULKAN14") == "" {
		t.Skip("layer 1.3.239 takes every imported image to be undefined: run this test under scripts/vulkan14")
	}
	first, second := newer.Open(t, vkapi.ExtensionExternalMemoryFd), newer.Open(t, vkapi.ExtensionExternalMemoryFd)
	from, to := te.Attach(t, first.Host, gfx.Options{}), te.Attach(t, second.Host, gfx.Options{})
	from.Memory().SetDebug(memory.Debug{Fill: true, Guards: true})
	to.Memory().SetDebug(memory.Debug{Fill: true, Guards: true})

	d := gfx.ImageDesc{Format: vk.FormatR8G8B8A8Unorm, Width: 16, Height: 16, Usage: vk.ImageUsageSampled, Layout: vk.ImageLayoutGeneral}
	d.CreateNext = unsafe.Pointer(&vkapi.ExternalMemoryImageCreateInfo{SType: vkapi.StructureTypeExternalMemoryImageCreateInfo, HandleTypes: opaqueFd})
	d.AllocateNext = unsafe.Pointer(&vkapi.ExportMemoryAllocateInfo{SType: vkapi.StructureTypeExportMemoryAllocateInfo, HandleTypes: opaqueFd})
	exported := te.Must(from.NewImage(d))(t)
	sent := fillAspects(t, from, exported, 1)[vk.ImageAspectColor]

	var fd int32
	info := te.Must(exported.Allocation().Info())(t)
	get := vkapi.MemoryGetFdInfo{SType: vkapi.StructureTypeMemoryGetFdInfo, Memory: info.Memory, HandleType: opaqueFd}
	require.NoError(t, first.Calls.GetMemoryFd(first.Host.Device, &get, &fd).Err())
	d.AllocateNext, d.MemoryTypes, d.InitialLayout = importChain(fd), 1<<info.Type, d.Layout
	imported := te.Must(to.NewImage(d))(t)
	passImage(t, from, exported, to, imported)
	te.Same(t, sent, to.Wait(to.ReadImage(imported, gfx.Region{})), "the importer's image")

	sent = fillAspects(t, to, imported, 2)[vk.ImageAspectColor]
	passImage(t, to, imported, from, exported)
	te.Release(t, imported)
	to.Settle()
	te.Same(t, sent, from.Wait(from.ReadImage(exported, gfx.Region{})), "the exporter's image")
	te.Release(t, exported)
}

func TestNothingImportsAHandleTwice(t *testing.T) {
	e := te.New(t, gfxtest.Discrete(), gfx.Options{})
	d := gfx.BufferDesc{Size: 1024, Usage: vk.BufferUsageVertex, Policy: memory.Policy{AllocateNext: importChain(3)}}
	_, err := e.NewSharedBuffer(d)
	assert.ErrorIs(t, err, gfx.ErrInvalid)
	b := e.Buffer(d, nil)
	assert.ErrorIs(t, b.Resize(2048), gfx.ErrInvalid)
	assert.Equal(t, 1, e.Device.Counts().Allocates)
	te.Release(t, b)
}
