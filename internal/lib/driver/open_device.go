package driver

import (
	"sync"
	"unsafe"

	"example.com/vkframe/gfx/vk"
	"example.com/vkframe/internal/lib/vkapi"
)

// features is a VkPhysicalDeviceFeatures2 with the chain that Open cares for.
type features struct {
	core     vkapi.PhysicalDeviceFeatures2
	priority vkapi.PhysicalDeviceMemoryPriorityFeatures
	address  vkapi.PhysicalDeviceBufferDeviceAddressFeatures
	// subset has the parts of core Vulkan that MoltenVK leaves off unless asked.
	subset vkapi.PhysicalDevicePortabilitySubsetFeatures
}

// newerExtension is a device extension, and the structure that has its feature, if any.
type newerExtension struct {
	name     string
	features vkapi.StructureType
}

// newerExtensions needs nothing but Vulkan 1.3 and one another.
var newerExtensions = []newerExtension{
	{vkapi.ExtensionTimelineSemaphore, vkapi.StructureTypePhysicalDeviceTimelineSemaphoreFeatures},
	{vkapi.ExtensionSynchronization2, vkapi.StructureTypePhysicalDeviceSynchronization2Features},
	{vkapi.ExtensionSeparateDepthStencilLayouts, vkapi.StructureTypePhysicalDeviceSeparateDepthStencilLayoutsFeatures},
	{vkapi.ExtensionDynamicRenderingLocalRead, vkapi.StructureTypePhysicalDeviceDynamicRenderingLocalReadFeatures},
	{vkapi.ExtensionAttachmentFeedbackLoopLayout, vkapi.StructureTypePhysicalDeviceAttachmentFeedbackLoopLayoutFeatures},
	{vkapi.ExtensionSamplerYcbcrConversion, vkapi.StructureTypePhysicalDeviceSamplerYcbcrConversionFeatures},
	{vkapi.ExtensionMaintenance5, vkapi.StructureTypePhysicalDeviceMaintenance5Features},
	{vkapi.ExtensionHostImageCopy, vkapi.StructureTypePhysicalDeviceHostImageCopyFeatures},
	{vkapi.ExtensionAccelerationStructure, vkapi.StructureTypePhysicalDeviceAccelerationStructureFeatures},
	{vkapi.ExtensionRayTracingPipeline, vkapi.StructureTypePhysicalDeviceRayTracingPipelineFeatures},
	{vkapi.ExtensionDescriptorBuffer, vkapi.StructureTypePhysicalDeviceDescriptorBufferFeatures},
	{name: vkapi.ExtensionDeferredHostOperations},
	{name: vkapi.ExtensionExternalMemoryFd},
	{name: vkapi.ExtensionExternalMemoryHost},
}

// mainFeature stands for any structure of up to eight features, with only the first on.
// That one is what its extension is for, so every device that offers it has it.
type mainFeature struct {
	sType vkapi.StructureType
	next  unsafe.Pointer
	on    [8]vkapi.Bool
}

// chooseFeatures returns the features to enable, ready to go in a chain.
func (o *Opened) chooseFeatures(c candidate) *features {
	f := new(features)
	f.core.SType = vkapi.StructureTypePhysicalDeviceFeatures2
	if c.offered[vkapi.ExtensionMemoryPriority] {
		f.priority.SType = vkapi.StructureTypePhysicalDeviceMemoryPriorityFeatures
		f.priority.PNext, f.core.PNext = f.core.PNext, unsafe.Pointer(&f.priority)
	}
	if c.offered[vkapi.ExtensionBufferDeviceAddress] {
		f.address.SType = vkapi.StructureTypePhysicalDeviceBufferDeviceAddressFeatures
		f.address.PNext, f.core.PNext = f.core.PNext, unsafe.Pointer(&f.address)
	}
	if c.offered[vkapi.ExtensionPortabilitySubset] {
		f.subset.SType = vkapi.StructureTypePhysicalDevicePortabilitySubsetFeatures
		f.subset.PNext, f.core.PNext = f.core.PNext, unsafe.Pointer(&f.subset)
	}
	o.Calls.GetPhysicalDeviceFeatures2(c.physical, &f.core)

	// Others, such as robust buffer access, would cost speed.
	has := f.core.Features
	f.core.Features = vkapi.PhysicalDeviceFeatures{
		ImageCubeArray:             has.ImageCubeArray,
		SamplerAnisotropy:          has.SamplerAnisotropy,
		TextureCompressionBC:       has.TextureCompressionBC,
		TextureCompressionETC2:     has.TextureCompressionETC2,
		TextureCompressionASTC_LDR: has.TextureCompressionASTC_LDR,
	}
	f.address.BufferDeviceAddressCaptureReplay, f.address.BufferDeviceAddressMultiDevice = vkapi.False, vkapi.False
	for _, extension := range c.newer {
		if extension.features != 0 {
			f.core.PNext = unsafe.Pointer(&mainFeature{sType: extension.features, next: f.core.PNext, on: [8]vkapi.Bool{vkapi.True}})
		}
	}
	return f
}

func (o *Opened) createDevice(c candidate) error {
	extensions := c.required
	for _, name := range []string{
		vkapi.ExtensionMemoryBudget, vkapi.ExtensionMemoryPriority, vkapi.ExtensionBufferDeviceAddress,
		vkapi.ExtensionPortabilitySubset, // a device that offers this one demands it
	} {
		if c.offered[name] {
			extensions = append(extensions, name)
		}
	}
	var queues []vkapi.DeviceQueueCreateInfo
	for _, family := range c.families {
		queues = append(queues, vkapi.DeviceQueueCreateInfo{
			SType:            vkapi.StructureTypeDeviceQueueCreateInfo,
			QueueFamilyIndex: family,
			QueueCount:       1,
			PQueuePriorities: new(float32(1)),
		})
	}
	enabled := o.chooseFeatures(c)
	info := vkapi.DeviceCreateInfo{
		SType:                vkapi.StructureTypeDeviceCreateInfo,
		PNext:                unsafe.Pointer(&enabled.core),
		QueueCreateInfoCount: count(queues),
		PQueueCreateInfos:    first(queues),
	}
	info.EnabledExtensionCount, info.PpEnabledExtensionNames = nameList(extensions)

	var device vk.Device
	if err := o.Calls.CreateDevice(c.physical, &info, &device).Err(); err != nil {
		return err
	}
	calls := *o.Calls // a copy, so that the next candidate inherits nothing from a failure
	if err := calls.LoadDevice(device); err != nil {
		if calls.Require("vkDestroyDevice") == nil {
			calls.DestroyDevice(device)
		}
		return err
	}
	o.Calls, o.Name, o.Enabled, o.Extensions = &calls, c.name, enabled.core.Features, extensions

	host := &o.Host
	host.PhysicalDevice, host.Device = c.physical, device
	host.Features.MemoryBudget = c.offered[vkapi.ExtensionMemoryBudget]
	host.Features.MemoryPriority = enabled.priority.MemoryPriority != vkapi.False
	host.Features.BufferDeviceAddress = enabled.address.BufferDeviceAddress != vkapi.False
	host.QueueFamily, host.QueueLock = c.families[0], new(sync.Mutex)
	calls.GetDeviceQueue(device, host.QueueFamily, 0, &host.Queue)
	if len(c.families) > 1 {
		host.TransferQueueFamily, host.TransferQueueLock = c.families[1], new(sync.Mutex)
		calls.GetDeviceQueue(device, host.TransferQueueFamily, 0, &host.TransferQueue)
	}
	return nil
}
