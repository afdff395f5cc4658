package driver

import (
	"unsafe"

	"example.com/vkframe/gfx/vk"
	"example.com/vkframe/internal/lib/vkapi"
)

// scratch is the memory that one call points the driver at. A method clears any
// pointer of its caller's before it puts the scratch back.
type scratch struct {
	// Results, and lists of one.
	memory    vk.DeviceMemory
	view      vk.ImageView
	fence     vk.Fence
	semaphore vk.Semaphore
	mapping   unsafe.Pointer

	heaps       vkapi.PhysicalDeviceMemoryProperties2
	budgets     vkapi.PhysicalDeviceMemoryBudgetProperties
	format      vkapi.FormatProperties
	imageLimits vkapi.ImageFormatProperties
	nameInfo    vkapi.DebugUtilsObjectNameInfo
	name        []byte

	allocate      vkapi.MemoryAllocateInfo
	allocateFlags vkapi.MemoryAllocateFlagsInfo
	dedicated     vkapi.MemoryDedicatedAllocateInfo
	priority      vkapi.MemoryPriorityAllocateInfo
	mappedRange   vkapi.MappedMemoryRange

	needs       vkapi.RequirementsQuery
	addressInfo vkapi.BufferDeviceAddressInfo
	viewInfo    vkapi.ImageViewCreateInfo

	fenceInfo     vkapi.FenceCreateInfo
	semaphoreInfo vkapi.SemaphoreCreateInfo
	submit        vkapi.SubmitInfo
	timeline      vkapi.TimelineSemaphoreSubmitInfo
	waits         []vk.Semaphore
	waitStages    []vk.PipelineStage

	pool           vkapi.CommandPool
	commandBuffer  vk.CommandBuffer
	poolInfo       vkapi.CommandPoolCreateInfo
	commandsInfo   vkapi.CommandBufferAllocateInfo
	begin          vkapi.CommandBufferBeginInfo
	memoryBarrier  vkapi.MemoryBarrier
	bufferBarriers []vkapi.BufferMemoryBarrier
	imageBarriers  []vkapi.ImageMemoryBarrier
	bufferCopies   []vkapi.BufferCopy
	texelCopies    []vkapi.BufferImageCopy
	imageCopy      vkapi.ImageCopy
	blit           vkapi.ImageBlit
}

func (d *vulkan) getScratch() *scratch { return d.scratches.Get().(*scratch) }

func (d *vulkan) putScratch(s *scratch) { d.scratches.Put(s) }

// created returns a new handle, or the null handle and the failure: Vulkan
// leaves its output undefined when a call fails.
func created[H any](result vk.Result, handle *H) (H, error) {
	if err := result.Err(); err != nil {
		var null H
		return null, err
	}
	return *handle, nil
}

// count and first split a slice the way that Vulkan takes it.
func count[T any](list []T) uint32 { return uint32(len(list)) }

func first[T any](list []T) *T {
	if len(list) == 0 {
		return nil
	}
	return &list[0]
}
