package memory_test

import (
	"testing"
	"unsafe"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"example.com/vkframe/gfx/gfxtest"
	"example.com/vkframe/gfx/memory"
	"example.com/vkframe/gfx/vk"
	"example.com/vkframe/internal/lib/vkapi"
	"example.com/vkframe/internal/test/newer"
)

func TestImagesThatBreakARuleNeverReachTheDriver(t *testing.T) {
	const (
		nv12       = vk.FormatG8B8R8_2Plane420Unorm
		blockTexel = vk.ImageCreateBlockTexelViewCompatible
		pvrtc1     = vk.Format(1000054005)
	)
	stencil := unsafe.Pointer(&vkapi.ImageStencilUsageCreateInfo{
		SType: vkapi.StructureTypeImageStencilUsageCreateInfo, StencilUsage: vk.ImageUsageDepthStencilAttachment,
	})
	formats := unsafe.Pointer(&vkapi.ImageFormatListCreateInfo{SType: vkapi.StructureTypeImageFormatListCreateInfo, ViewFormatCount: 2})
	swapchain := unsafe.Pointer(&vkapi.ImageSwapchainCreateInfo{SType: vkapi.StructureTypeImageSwapchainCreateInfo, Swapchain: 1})
	eachRig(t, memory.Options{}, func(t *testing.T, r *rig) {
		for _, tc := range []struct {
			rule string
			desc memory.ImageDesc
		}{
			{"even width", memory.ImageDesc{Format: nv12, Width: 15, Height: 8}},
			{"even height", memory.ImageDesc{Format: nv12, Width: 16, Height: 7}},
			{"even height", memory.ImageDesc{Format: nv12, Width: 16}},
			{"even width", memory.ImageDesc{Format: vk.FormatG8B8G8R8_422Unorm, Width: 15, Height: 7}},
			{"even width", memory.ImageDesc{Format: vk.FormatG16B16R16_3Plane422Unorm, Width: 15, Height: 7}},
			{"one mip level", memory.ImageDesc{Format: nv12, Width: 16, Height: 8, Levels: memory.AllLevels}},
			{"one mip level", memory.ImageDesc{Format: vk.FormatG8B8R8_3Plane444Unorm, Width: 15, Height: 7, Levels: 2}},
			{"one sample", memory.ImageDesc{Format: nv12, Width: 16, Height: 8, Samples: 4}},
			{"is 2D", memory.ImageDesc{Format: vk.FormatB8G8R8G8_422Unorm, Width: 16, Height: 8, Depth: 2}},
			{"compressed format", memory.ImageDesc{Format: vk.FormatR8G8B8A8Unorm, Width: 8, Flags: blockTexel | vk.ImageCreateMutableFormat}},
			{"MutableFormat", memory.ImageDesc{Format: vk.FormatBC1RGBUnorm, Width: 8, Flags: blockTexel}},
			{"powers of two", memory.ImageDesc{Format: pvrtc1, Width: 16, Height: 24}},
			{"stencil usage", memory.ImageDesc{Format: vk.FormatD32SfloatS8Uint, Width: 8, CreateNext: stencil}},
			{"several view formats", memory.ImageDesc{Format: vk.FormatR8Unorm, Width: 8, CreateNext: formats}},
			{"swapchain", memory.ImageDesc{Format: vk.FormatR8Unorm, Width: 8, CreateNext: swapchain}},
		} {
			tc.desc.Usage = vk.ImageUsageSampled
			_, _, err := r.CreateImage(tc.desc)
			assert.ErrorIs(t, err, memory.ErrInvalid, tc.rule)
			assert.ErrorContains(t, err, tc.rule)
		}
	})
}

func TestABufferAboveMaxBufferSizeIsInvalid(t *testing.T) {
	check := func(r *rig) {
		d := memory.GeometryBuffer("", r.device.Info().Limits.MaxBufferSize+1)
		_, _, err := r.CreateBuffer(d)
		assert.ErrorIs(t, err, memory.ErrInvalid)
		assert.ErrorContains(t, err, "maxBufferSize")
	}
	r := rigWith(t, gfxtest.Config{Limits: gfxtest.Limits{MaxBufferSize: MiB}}, memory.Options{})
	r.buffer(memory.GeometryBuffer("", MiB))
	check(r)
	if r = rigOn(t, gfxtest.Real(t), memory.Options{}); r.device.Info().Limits.MaxBufferSize < 1<<63 {
		check(r)
	}
}

func TestBuffersThatACopyCannotReplaceAreAlignedAndStayPut(t *testing.T) {
	extensions := []string{vkapi.ExtensionAccelerationStructure, vkapi.ExtensionRayTracingPipeline, vkapi.ExtensionDescriptorBuffer, vkapi.ExtensionMaintenance5}
	newer.Each(t, extensions, func(t *testing.T, host vk.Host) {
		r := rigOn(t, host, memory.Options{})
		limits := r.device.Info().Limits
		require.Greater(t, min(limits.BindingTableAlignment, limits.DescriptorAlignment), uint64(1))
		for usage, alignment := range map[vk.BufferUsage]uint64{
			vk.BufferUsageAccelerationStructureStorage: 256,
			vk.BufferUsageShaderBindingTable:           limits.BindingTableAlignment,
			vk.BufferUsageSamplerDescriptorBuffer:      limits.DescriptorAlignment,
			vk.BufferUsageResourceDescriptorBuffer:     limits.DescriptorAlignment,
		} {
			chain := &vkapi.BufferUsageFlags2CreateInfo{SType: vkapi.StructureTypeBufferUsageFlags2CreateInfo, Usage: uint64(usage)}
			for _, d := range []memory.BufferDesc{{Usage: usage}, {CreateNext: unsafe.Pointer(chain)}} {
				d.Size, d.Movable = 1000, true
				request, err := r.BufferRequest(d)
				require.NoError(t, err)
				assert.False(t, request.Movable, usage)
				_, al := r.buffer(d)
				assert.Zero(t, r.info(al).Offset%alignment, usage)
			}
		}
	})
}
