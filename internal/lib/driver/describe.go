package driver

import (
	"cmp"
	"fmt"
	"math"
	"math/bits"
	"unsafe"

	"example.com/vkframe/gfx/vk"
	"example.com/vkframe/internal/lib/vkapi"
)

// The least that Vulkan promises, for a driver that reports zero.
const (
	leastAllocationCount = 4096
	leastAllocationSize  = 1 << 30
	leastUniformRange    = 16384
)

// largestAlignment is far above what Vulkan allows any of its alignment limits
// (128 KiB), and far below where sums of offsets would wrap around.
const largestAlignment = 1 << 24

// allProperties is a VkPhysicalDeviceProperties2 with its chain. The part of an extension
// that the device does not offer is zero.
type allProperties struct {
	vkapi.PhysicalDeviceProperties2
	maintenance3     vkapi.PhysicalDeviceMaintenance3Properties
	maintenance4     vkapi.PhysicalDeviceMaintenance4Properties
	rayTracing       vkapi.PhysicalDeviceRayTracingPipelineProperties
	descriptorBuffer vkapi.PhysicalDeviceDescriptorBufferProperties
	descriptorHeap   vkapi.PhysicalDeviceDescriptorHeapProperties
}

func queryProperties(calls *vkapi.Calls, physical vk.PhysicalDevice, offered map[string]bool) *allProperties {
	p := new(allProperties)
	p.SType = vkapi.StructureTypePhysicalDeviceProperties2
	chainIf := func(supported bool, structure unsafe.Pointer, sType vkapi.StructureType) {
		if supported {
			*(*vkapi.Link)(structure), p.PNext = vkapi.Link{SType: sType, Next: (*vkapi.Link)(p.PNext)}, structure
		}
	}
	chainIf(true, unsafe.Pointer(&p.maintenance3), vkapi.StructureTypePhysicalDeviceMaintenance3Properties)
	chainIf(offered[vkapi.ExtensionMaintenance4], unsafe.Pointer(&p.maintenance4), vkapi.StructureTypePhysicalDeviceMaintenance4Properties)
	chainIf(offered[vkapi.ExtensionRayTracingPipeline], unsafe.Pointer(&p.rayTracing), vkapi.StructureTypePhysicalDeviceRayTracingPipelineProperties)
	chainIf(offered[vkapi.ExtensionDescriptorBuffer], unsafe.Pointer(&p.descriptorBuffer), vkapi.StructureTypePhysicalDeviceDescriptorBufferProperties)
	chainIf(offered[vkapi.ExtensionDescriptorHeap], unsafe.Pointer(&p.descriptorHeap), vkapi.StructureTypePhysicalDeviceDescriptorHeapProperties)
	calls.GetPhysicalDeviceProperties2(physical, &p.PhysicalDeviceProperties2)
	return p
}

func describe(calls *vkapi.Calls, host vk.Host) (Info, error) {
	offered, err := deviceExtensions(calls, host.PhysicalDevice)
	if err != nil {
		return Info{}, err
	}
	device := queryProperties(calls, host.PhysicalDevice, offered)
	memory := vkapi.PhysicalDeviceMemoryProperties2{SType: vkapi.StructureTypePhysicalDeviceMemoryProperties2}
	calls.GetPhysicalDeviceMemoryProperties2(host.PhysicalDevice, &memory)

	info := Info{
		Name:       deviceName(&device.Properties),
		APIVersion: device.Properties.ApiVersion,
		Software:   device.Properties.DeviceType == vkapi.PhysicalDeviceTypeCPU,
		Features:   host.Features,
		Limits:     device.saneLimits(),
	}
	for _, family := range queueFamilies(calls, host.PhysicalDevice) {
		info.Families = append(info.Families, QueueFamily{
			Graphics:    family.QueueFlags&vkapi.QueueGraphics != 0,
			Compute:     family.QueueFlags&vkapi.QueueCompute != 0,
			Granularity: family.MinImageTransferGranularity,
		})
	}
	err = info.setMemory(&memory.MemoryProperties)
	return info, err
}

func (info *Info) setMemory(p *vkapi.PhysicalDeviceMemoryProperties) error {
	if p.MemoryTypeCount == 0 || int(p.MemoryTypeCount) > len(p.MemoryTypes) || int(p.MemoryHeapCount) > len(p.MemoryHeaps) {
		return fmt.Errorf("%s reports %d memory types in %d heaps, which cannot be: update its driver",
			info.Name, p.MemoryTypeCount, p.MemoryHeapCount)
	}
	for _, heap := range p.MemoryHeaps[:p.MemoryHeapCount] {
		info.Heaps = append(info.Heaps, Heap{Size: heap.Size, DeviceLocal: heap.Flags&vkapi.MemoryHeapDeviceLocal != 0})
	}
	for i, t := range p.MemoryTypes[:p.MemoryTypeCount] {
		if t.HeapIndex >= p.MemoryHeapCount {
			return fmt.Errorf("%s puts memory type %d in heap %d, which it lacks: update its driver", info.Name, i, t.HeapIndex)
		}
		info.Types = append(info.Types, MemoryType{Heap: int(t.HeapIndex), Flags: t.PropertyFlags})
	}
	return nil
}

func (p *allProperties) saneLimits() Limits {
	l := &p.Properties.Limits
	return Limits{
		MaxAllocationCount:     cmp.Or(l.MaxMemoryAllocationCount, leastAllocationCount),
		MaxAllocationSize:      cmp.Or(p.maintenance3.MaxMemoryAllocationSize, leastAllocationSize),
		BufferImageGranularity: saneAlignment(l.BufferImageGranularity),
		NonCoherentAtomSize:    saneAlignment(l.NonCoherentAtomSize),
		UniformAlignment:       saneAlignment(l.MinUniformBufferOffsetAlignment),
		StorageAlignment:       saneAlignment(l.MinStorageBufferOffsetAlignment),
		TexelAlignment:         saneAlignment(l.MinTexelBufferOffsetAlignment),
		CopyAlignment:          saneAlignment(l.OptimalBufferCopyOffsetAlignment),
		MaxUniformRange:        cmp.Or(l.MaxUniformBufferRange, leastUniformRange),
		MaxBufferSize:          cmp.Or(p.maintenance4.MaxBufferSize, math.MaxUint64),
		BindingTableAlignment:  saneAlignment(uint64(p.rayTracing.ShaderGroupBaseAlignment)),
		DescriptorAlignment: saneAlignment(max(p.descriptorBuffer.DescriptorBufferOffsetAlignment,
			p.descriptorHeap.SamplerHeapAlignment, p.descriptorHeap.ResourceHeapAlignment)),
	}
}

// saneAlignment rounds up to a power of two.
func saneAlignment(reported uint64) uint64 {
	return 1 << bits.Len64(min(max(reported, 1), largestAlignment)-1)
}

func properties(calls *vkapi.Calls, physical vk.PhysicalDevice) *vkapi.PhysicalDeviceProperties {
	p := new(vkapi.PhysicalDeviceProperties)
	calls.GetPhysicalDeviceProperties(physical, p)
	return p
}

func deviceName(p *vkapi.PhysicalDeviceProperties) string { return vkapi.GoString(p.DeviceName[:]) }

func queueFamilies(calls *vkapi.Calls, physical vk.PhysicalDevice) []vkapi.QueueFamilyProperties {
	families, _ := vkapi.Enumerate(func(count *uint32, items *vkapi.QueueFamilyProperties) vk.Result {
		calls.GetPhysicalDeviceQueueFamilyProperties(physical, count, items)
		return vk.Success
	})
	return families
}

func deviceExtensions(calls *vkapi.Calls, physical vk.PhysicalDevice) (map[string]bool, error) {
	return extensionSet(func(count *uint32, items *vkapi.ExtensionProperties) vk.Result {
		return calls.EnumerateDeviceExtensionProperties(physical, nil, count, items)
	})
}

func extensionSet(query func(*uint32, *vkapi.ExtensionProperties) vk.Result) (map[string]bool, error) {
	list, err := vkapi.Enumerate(query)
	if err != nil {
		return nil, fmt.Errorf("listing Vulkan extensions: %w", err)
	}
	set := make(map[string]bool, len(list))
	for i := range list {
		set[vkapi.GoString(list[i].ExtensionName[:])] = true
	}
	return set, nil
}
