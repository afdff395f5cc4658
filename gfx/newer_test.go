package gfx_test

import (
	"fmt"
	"testing"
	"unsafe"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"example.com/vkframe/gfx"
	"example.com/vkframe/gfx/memory"
	"example.com/vkframe/gfx/vk"
	"example.com/vkframe/internal/lib/driver"
	"example.com/vkframe/internal/lib/vkapi"
	"example.com/vkframe/internal/test/newer"
	te "example.com/vkframe/internal/test/testengine"
)

// eachNewer runs a test on the in-memory GPUs, and on the driver with some extensions.
func eachNewer(t *testing.T, test func(*testing.T, *te.Engine), extensions ...string) {
	t.Helper()
	newer.Each(t, extensions, func(t *testing.T, host vk.Host) { test(t, te.Attach(t, host, gfx.Options{})) })
}

// scatter makes things with a filler between each two, and then compacts them without it.
func scatter[T any](t *testing.T, e *te.Engine, kind memory.Kind, n int, create func(i int, in *memory.Pool) T) (things []T) {
	t.Helper()
	pool := te.Must(e.Memory().NewPool(memory.PoolDesc{Kind: kind, PageSize: 1 << 20}))(t)
	var fillers []memory.Allocation
	for i := range n {
		things = append(things, create(i, pool))
		fillers = append(fillers, te.Must(e.Memory().Allocate(memory.Request{Size: 600 << 10, Kind: kind, Policy: memory.Policy{Pool: pool}}))(t))
	}
	e.Frames(1)
	for _, filler := range fillers {
		require.NoError(t, filler.Free())
	}
	require.NoError(t, e.Compact(t.Context()))
	return things
}

// fillAspects fills each aspect or plane of an image with noise, and returns what it sent.
func fillAspects(t *testing.T, e *te.Engine, img *gfx.Image, seed int) map[vk.ImageAspect][]byte {
	t.Helper()
	d, sent := img.Desc(), map[vk.ImageAspect][]byte{}
	for rest := d.Format.CopyAspects(); rest != 0; rest &= rest - 1 {
		aspect := rest & -rest
		block, _ := d.Format.Block(aspect)
		size := d.Format.AspectExtent(aspect, vk.Extent{Width: d.Width, Height: d.Height})
		data := te.Noise(seed+int(aspect), int(size.Width/block.Width*size.Height*block.Bytes))
		for i := 3; aspect == vk.ImageAspectDepth && i < len(data); i += 4 {
			data[i] = 0x3E // a float between 0 and 1
		}
		te.Must(e.UploadImage(gfx.ImageUpload{To: img, Region: gfx.Region{Aspect: aspect}, From: gfx.Bytes(data)}))(t)
		sent[aspect] = data
	}
	return sent
}

// roundTrip uploads to images of one description, has some moved, and reads them all back.
func roundTrip(t *testing.T, e *te.Engine, d gfx.ImageDesc) {
	t.Helper()
	var sent []map[vk.ImageAspect][]byte
	images := scatter(t, e, memory.KindImage, 4, func(i int, pool *memory.Pool) *gfx.Image {
		d.Width, d.Height, d.Movable, d.Pool = 32, 16, true, pool
		img := te.Must(e.NewImage(d))(t)
		sent = append(sent, fillAspects(t, e, img, 100*i))
		return img
	})
	var moves uint64
	for i, img := range images {
		moves += img.Version()
		for aspect, want := range sent[i] {
			te.Same(t, want, e.Wait(e.ReadImage(img, gfx.Region{Aspect: aspect})), "aspect %#x of %v", uint32(aspect), d.Format)
		}
	}
	if d.Usage&vk.ImageUsageDepthStencilAttachment == 0 && d.Usage&vk.ImageUsageColorAttachment == 0 { // An attachment may be dedicated.
		assert.Positive(t, moves, d.Format)
	}
	te.Release(t, images...)
}

func TestImagesRestInNewerLayouts(t *testing.T) {
	const depthTarget, sampled = vk.ImageUsageDepthStencilAttachment, vk.ImageUsageSampled
	eachNewer(t, func(t *testing.T, e *te.Engine) {
		for _, d := range []gfx.ImageDesc{
			{Layout: vk.ImageLayoutReadOnly, Format: vk.FormatR8G8B8A8Unorm, Usage: sampled},
			{Layout: vk.ImageLayoutAttachment, Format: vk.FormatR8G8B8A8Unorm, Usage: vk.ImageUsageColorAttachment},
			{Layout: vk.ImageLayoutAttachment, Format: vk.FormatD32SfloatS8Uint, Usage: depthTarget},
			{Layout: vk.ImageLayoutDepthAttachment, Format: vk.FormatD32Sfloat, Usage: depthTarget},
			{Layout: vk.ImageLayoutDepthAttachment, Format: vk.FormatD32SfloatS8Uint, Usage: depthTarget},
			{Layout: vk.ImageLayoutDepthReadOnly, Format: vk.FormatD32SfloatS8Uint, Usage: sampled},
			{Layout: vk.ImageLayoutStencilReadOnly, Format: vk.FormatD32SfloatS8Uint, Usage: sampled},
			{Layout: vk.ImageLayoutDepthReadOnlyStencilAttachment, Format: vk.FormatD32SfloatS8Uint, Usage: depthTarget},
		} {
			roundTrip(t, e, d)
		}

		// A frame finds the image in the layout, and may leave it in another.
		img := te.Must(e.NewImage(gfx.ImageDesc{Format: vk.FormatR8G8B8A8Unorm, Width: 4, Usage: sampled | vk.ImageUsageStorage, Layout: vk.ImageLayoutReadOnly}))(t)
		data := fillAspects(t, e, img, 1)[vk.ImageAspectColor]
		f := e.Begin()
		f.ExpectImage(img, 0, data)
		f.Submit()
		assert.NoError(t, img.SetLayout(vk.ImageLayoutReadOnly))
		for _, layout := range []vk.ImageLayout{vk.ImageLayoutAttachment, vk.ImageLayoutDepthReadOnly, vk.ImageLayoutStencilReadOnly, 77} {
			assert.ErrorIs(t, img.SetLayout(layout), gfx.ErrInvalid, layout)
			_, err := e.NewImage(gfx.ImageDesc{Format: vk.FormatR8G8B8A8Unorm, Width: 4, Usage: sampled, InitialLayout: layout})
			assert.ErrorIs(t, err, gfx.ErrInvalid, layout)
		}
		stated := te.Must(e.NewImage(gfx.ImageDesc{Format: vk.FormatD32Sfloat, Width: 4, Usage: sampled, Layout: vk.ImageLayoutDepthReadOnly, InitialLayout: vk.ImageLayoutDepthReadOnly}))(t)
		te.Release(t, img, stated)
	}, vkapi.ExtensionSynchronization2, vkapi.ExtensionSeparateDepthStencilLayouts)
}

func TestNewerFormatsAreUploadedMovedAndRead(t *testing.T) {
	eachNewer(t, func(t *testing.T, e *te.Engine) {
		for _, format := range []vk.Format{
			vk.FormatA8Unorm, vk.FormatA1B5G5R5UnormPack16, vk.FormatG8B8G8R8_422Unorm,
			vk.FormatG8B8R8_2Plane420Unorm, vk.FormatG8B8R8_3Plane420Unorm,
		} {
			roundTrip(t, e, gfx.ImageDesc{Format: format, Usage: vk.ImageUsageSampled})
		}
	}, vkapi.ExtensionMaintenance5, vkapi.ExtensionSamplerYcbcrConversion)
}

func TestAPlaneIsAnImageOfItsOwnSize(t *testing.T) {
	eachNewer(t, func(t *testing.T, e *te.Engine) {
		nv12 := te.Must(e.NewImage(gfx.ImageDesc{
			Format: vk.FormatG8B8R8_2Plane420Unorm, Width: 8, Height: 4, Usage: vk.ImageUsageSampled, Flags: vk.ImageCreateMutableFormat,
		}))(t)
		want := fillAspects(t, e, nv12, 1)[vk.ImageAspectPlane1]
		corner := gfx.Region{Aspect: vk.ImageAspectPlane1, Offset: vk.Offset{X: 3}}
		te.Must(e.UploadImage(gfx.ImageUpload{To: nv12, Region: corner, RowPitch: 3, From: gfx.Bytes([]byte("ab.cd"))}))(t)
		copy(want[6:], "ab")
		copy(want[14:], "cd")
		assert.Equal(t, want, e.Wait(e.ReadImage(nv12, gfx.Region{Aspect: vk.ImageAspectPlane1})))

		for _, region := range []gfx.Region{{}, {Aspect: vk.ImageAspectPlane2}, {Aspect: vk.ImageAspectPlane1, Offset: vk.Offset{X: 4}}} {
			_, err := e.ReadImage(nv12, region)
			assert.ErrorIs(t, err, gfx.ErrInvalid)
		}
		te.Must(nv12.View(gfx.ViewDesc{Aspect: vk.ImageAspectPlane1, Format: vk.FormatR8G8Unorm}))(t)
		for rule, view := range map[string]gfx.ViewDesc{
			"YcbcrConversion": {}, "plane's Format": {Aspect: vk.ImageAspectPlane0},
			"another size": {Aspect: vk.ImageAspectPlane0, Format: vk.FormatR8G8Unorm},
		} {
			_, err := nv12.View(view)
			assert.ErrorContains(t, err, rule)
		}
		assert.ErrorContains(t, nv12.Resize(vk.Extent{Width: 7, Height: 4}, 1), "even width")
		te.Release(t, nv12)
	}, vkapi.ExtensionSamplerYcbcrConversion)
}

func TestAChainedStencilUsageIsHonoured(t *testing.T) {
	eachNewer(t, func(t *testing.T, e *te.Engine) {
		const usage = vk.ImageUsageDepthStencilAttachment
		stencil := &vkapi.ImageStencilUsageCreateInfo{SType: vkapi.StructureTypeImageStencilUsageCreateInfo, StencilUsage: usage}
		format := vk.FormatD32SfloatS8Uint
		first := &vkapi.ImageFormatListCreateInfo{
			SType: vkapi.StructureTypeImageFormatListCreateInfo, PNext: unsafe.Pointer(stencil), ViewFormatCount: 1, PViewFormats: &format,
		}
		roundTrip(t, e, gfx.ImageDesc{Format: format, Usage: usage, CreateNext: unsafe.Pointer(first)})
		roundTrip(t, e, gfx.ImageDesc{Format: format, Usage: usage | vk.ImageUsageSampled, CreateNext: unsafe.Pointer(stencil)})
		assert.Equal(t, usage, stencil.StencilUsage)
	})
}

// chained returns a chain that gives a buffer's usage in its second structure.
func chained(usage vk.BufferUsage) unsafe.Pointer {
	return unsafe.Pointer(&vkapi.ExternalMemoryBufferCreateInfo{
		SType: vkapi.StructureTypeExternalMemoryBufferCreateInfo,
		PNext: unsafe.Pointer(&vkapi.BufferUsageFlags2CreateInfo{SType: vkapi.StructureTypeBufferUsageFlags2CreateInfo, Usage: uint64(usage)}),
	})
}

func TestOnlyPlainBuffersMoveWhereverTheirUsageIsGiven(t *testing.T) {
	eachNewer(t, func(t *testing.T, e *te.Engine) {
		usages := []vk.BufferUsage{vk.BufferUsageStorage, vk.BufferUsageAccelerationStructureStorage, vk.BufferUsageResourceDescriptorBuffer}
		if e.Host().Features.BufferDeviceAddress {
			usages = append(usages, vk.BufferUsageDeviceAddress)
		}
		for _, usage := range usages {
			for _, d := range []gfx.BufferDesc{{Usage: usage}, {CreateNext: chained(usage)}} {
				var moves uint64
				buffers := scatter(t, e, memory.KindBuffer, 4, func(i int, pool *memory.Pool) *gfx.Buffer {
					d.Movable, d.Pool = true, pool
					return e.Buffer(d, te.Noise(i, 1000))
				})
				for i, b := range buffers {
					moves += b.Version()
					te.Same(t, te.Noise(i, 1000), e.Wait(e.ReadBuffer(b, 0, 1000)), "%v", usage)
					_, err := b.Address()
					assert.Equal(t, usage == vk.BufferUsageDeviceAddress, err == nil, err)
				}
				assert.Equal(t, usage == vk.BufferUsageStorage, moves > 0, usage)
				te.Release(t, buffers...)
			}
		}
	}, vkapi.ExtensionMaintenance5, vkapi.ExtensionAccelerationStructure, vkapi.ExtensionDescriptorBuffer)
}

func TestSlicesAreAlignedForNewerUsages(t *testing.T) {
	eachNewer(t, func(t *testing.T, e *te.Engine) {
		limits := te.Must(driver.Connect(e.Host()))(t).Info().Limits
		for usage, alignment := range map[vk.BufferUsage]uint64{
			vk.BufferUsageAccelerationStructureStorage: 256,
			vk.BufferUsageShaderBindingTable:           limits.BindingTableAlignment,
			vk.BufferUsageSamplerDescriptorBuffer:      limits.DescriptorAlignment,
		} {
			for _, d := range []gfx.BufferDesc{{Usage: usage}, {CreateNext: chained(usage)}} {
				shared := te.Must(e.NewSharedBuffer(d))(t)
				first, second := te.Must(shared.Take(1000))(t), te.Must(shared.Take(1000))(t)
				assert.Zero(t, (first.Offset|second.Offset)%alignment, fmt.Sprint(usage))
				te.Release(t, first, second)
				te.Release(t, shared)
			}
		}
	}, vkapi.ExtensionMaintenance5, vkapi.ExtensionAccelerationStructure, vkapi.ExtensionRayTracingPipeline, vkapi.ExtensionDescriptorBuffer)
}
