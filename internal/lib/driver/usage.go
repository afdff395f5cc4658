package driver

import (
	"errors"
	"unsafe"

	"example.com/vkframe/gfx/vk"
	"example.com/vkframe/internal/lib/vkapi"
)

// This file holds what follows from the usage of a buffer or an image.

// Usages for which package vk has no constant.
const (
	bufferUsageMicromapStorage vk.BufferUsage = 1 << 24
	bufferUsageDescriptorHeap  vk.BufferUsage = 1 << 28
)

const (
	opaqueUsage     = vk.BufferUsageAccelerationStructureStorage | bufferUsageMicromapStorage
	descriptorUsage = vk.BufferUsageSamplerDescriptorBuffer | vk.BufferUsageResourceDescriptorBuffer | bufferUsageDescriptorHeap

	// ImmovableUsage marks the buffers that a copy of their bytes cannot replace: the GPU
	// reaches them by address, or other Vulkan objects live in them.
	ImmovableUsage = vk.BufferUsageDeviceAddress | vk.BufferUsageShaderBindingTable | opaqueUsage | descriptorUsage
)

// AddressAlignment returns what a buffer's usage asks of its device address, and of any
// offset into it, beyond the driver's memory requirements.
func (l *Limits) AddressAlignment(usage vk.BufferUsage) uint64 {
	const accelerationStructureAlignment = 256 // fixed by Vulkan, for micromaps too
	alignment := uint64(1)
	if usage&opaqueUsage != 0 {
		alignment = accelerationStructureAlignment
	}
	if usage&vk.BufferUsageShaderBindingTable != 0 {
		alignment = max(alignment, l.BindingTableAlignment)
	}
	if usage&descriptorUsage != 0 {
		alignment = max(alignment, l.DescriptorAlignment)
	}
	return alignment
}

func bufferUsageLink(chain unsafe.Pointer) *vkapi.BufferUsageFlags2CreateInfo {
	return vkapi.Find[vkapi.BufferUsageFlags2CreateInfo](chain, vkapi.StructureTypeBufferUsageFlags2CreateInfo)
}

// BufferUsage returns usage and what a VkBufferUsageFlags2CreateInfo in a buffer's chain
// adds to it, as far as that fits in 32 bits.
func BufferUsage(usage vk.BufferUsage, chain unsafe.Pointer) vk.BufferUsage {
	if link := bufferUsageLink(chain); link != nil {
		usage |= vk.BufferUsage(link.Usage)
	}
	return usage
}

var errUnknownLink = errors.New("CreateNext has a structure that is too new to copy: put the one that gives the usage in front of it")

// ReconcileChain gives Usage and Next the usages of both. Vulkan ignores Usage if the chain
// has a VkBufferUsageFlags2CreateInfo, so one that lacks some is replaced, in a copy.
func (info *BufferInfo) ReconcileChain() error {
	link := bufferUsageLink(info.Next)
	info.Usage = BufferUsage(info.Usage, info.Next)
	if link == nil || uint64(info.Usage)&^link.Usage == 0 {
		return nil
	}
	rest, ok := vkapi.Without(info.Next, unsafe.Pointer(link))
	if !ok {
		return errUnknownLink
	}
	info.Next = unsafe.Pointer(&vkapi.BufferUsageFlags2CreateInfo{SType: link.SType, PNext: rest, Usage: link.Usage | uint64(info.Usage)})
	return nil
}

// ReconcileChain checks Next against the rest. A VkImageStencilUsageCreateInfo stands for
// Usage in the stencil aspect, so one that lacks Usage's transfers is replaced, in a copy.
func (info *ImageInfo) ReconcileChain() error {
	const (
		transfers = vk.ImageUsageTransferSrc | vk.ImageUsageTransferDst
		shared    = vk.ImageUsageDepthStencilAttachment | vk.ImageUsageTransientAttachment
	)
	if info.Next == nil {
		return nil
	}
	swapchain := vkapi.Find[vkapi.ImageSwapchainCreateInfo](info.Next, vkapi.StructureTypeImageSwapchainCreateInfo)
	formats := vkapi.Find[vkapi.ImageFormatListCreateInfo](info.Next, vkapi.StructureTypeImageFormatListCreateInfo)
	link := vkapi.Find[vkapi.ImageStencilUsageCreateInfo](info.Next, vkapi.StructureTypeImageStencilUsageCreateInfo)
	switch {
	case swapchain != nil && swapchain.Swapchain != 0:
		return errors.New("an image of a swapchain cannot be bound to other memory")
	case formats != nil && formats.ViewFormatCount > 1 && info.Flags&vk.ImageCreateMutableFormat == 0:
		return errors.New("a list of several view formats needs vk.ImageCreateMutableFormat")
	case link == nil || info.Format.Aspects()&vk.ImageAspectStencil == 0:
		return nil
	case (link.StencilUsage^info.Usage)&shared != 0:
		return errors.New("its Usage and its stencil usage must agree on being a depth-stencil attachment, and on being transient")
	case info.Usage&transfers&^link.StencilUsage == 0:
		return nil
	}
	rest, ok := vkapi.Without(info.Next, unsafe.Pointer(link))
	if !ok {
		return errUnknownLink
	}
	info.Next = unsafe.Pointer(&vkapi.ImageStencilUsageCreateInfo{SType: link.SType, PNext: rest, StencilUsage: link.StencilUsage | info.Usage&transfers})
	return nil
}
