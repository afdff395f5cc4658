package driver

import (
	"math"
	"unsafe"

	"example.com/vkframe/gfx/vk"
	"example.com/vkframe/internal/lib/vkapi"
)

// largestMapping is more than any address space holds, and still a valid length.
const largestMapping = 1 << 56

func (d *vulkan) AllocateMemory(info MemoryInfo) (vk.DeviceMemory, error) {
	// Vulkan forbids even asking for more than the heap holds.
	if uint(info.Type) >= uint(len(d.info.Types)) || info.Size > d.info.Heaps[d.info.Types[info.Type].Heap].Size {
		return 0, vk.ErrorOutOfDeviceMemory
	}
	s := d.getScratch()
	defer d.putScratch(s)
	s.allocate = vkapi.MemoryAllocateInfo{
		SType:           vkapi.StructureTypeMemoryAllocateInfo,
		PNext:           s.allocationChain(info, d.info.Features.MemoryPriority),
		AllocationSize:  info.Size,
		MemoryTypeIndex: uint32(info.Type),
	}
	result := d.calls.AllocateMemory(d.device, &s.allocate, &s.memory)
	s.allocate.PNext, s.dedicated.PNext, s.allocateFlags.PNext, s.priority.PNext = nil, nil, nil, nil
	return created(result, &s.memory)
}

// allocationChain links the structures that info calls for in front of its own.
// A chain may hold each kind once, so where the engine supplies one, its own stands.
func (s *scratch) allocationChain(info MemoryInfo, prioritized bool) unsafe.Pointer {
	next := info.Next
	if (info.Buffer != 0 || info.Image != 0) && !vkapi.InChain(info.Next, vkapi.StructureTypeMemoryDedicatedAllocateInfo) {
		s.dedicated = vkapi.MemoryDedicatedAllocateInfo{
			SType: vkapi.StructureTypeMemoryDedicatedAllocateInfo, PNext: next, Buffer: info.Buffer, Image: info.Image,
		}
		next = unsafe.Pointer(&s.dedicated)
	}
	if info.DeviceAddress && !vkapi.InChain(info.Next, vkapi.StructureTypeMemoryAllocateFlagsInfo) {
		s.allocateFlags = vkapi.MemoryAllocateFlagsInfo{
			SType: vkapi.StructureTypeMemoryAllocateFlagsInfo, PNext: next, Flags: vkapi.MemoryAllocateDeviceAddress,
		}
		next = unsafe.Pointer(&s.allocateFlags)
	}
	if prioritized && !vkapi.InChain(info.Next, vkapi.StructureTypeMemoryPriorityAllocateInfo) {
		s.priority = vkapi.MemoryPriorityAllocateInfo{
			SType: vkapi.StructureTypeMemoryPriorityAllocateInfo, PNext: next, Priority: validPriority(info.Priority),
		}
		next = unsafe.Pointer(&s.priority)
	}
	return next
}

// validPriority keeps a priority between 0 and 1. NaN gets Vulkan's default.
func validPriority(priority float32) float32 {
	if math.IsNaN(float64(priority)) {
		return 0.5
	}
	return min(max(priority, 0), 1)
}

func (d *vulkan) FreeMemory(memory vk.DeviceMemory) { d.calls.FreeMemory(d.device, memory) }

func (d *vulkan) MapMemory(memory vk.DeviceMemory, size uint64) ([]byte, error) {
	if size > largestMapping {
		return nil, vk.ErrorMemoryMapFailed
	}
	s := d.getScratch()
	defer d.putScratch(s)
	address, err := created(d.calls.MapMemory(d.device, memory, 0, vkapi.WholeSize, 0, &s.mapping), &s.mapping)
	s.mapping = nil
	if err != nil {
		return nil, err
	}
	if address == nil {
		return nil, vk.ErrorMemoryMapFailed
	}
	return unsafe.Slice((*byte)(address), size), nil
}

func (d *vulkan) FlushMemory(memory vk.DeviceMemory, offset, size uint64) error {
	s := d.getScratch()
	defer d.putScratch(s)
	s.mappedRange = mappedRange(memory, offset, size)
	return d.calls.FlushMappedMemoryRanges(d.device, 1, &s.mappedRange).Err()
}

func (d *vulkan) InvalidateMemory(memory vk.DeviceMemory, offset, size uint64) error {
	s := d.getScratch()
	defer d.putScratch(s)
	s.mappedRange = mappedRange(memory, offset, size)
	return d.calls.InvalidateMappedMemoryRanges(d.device, 1, &s.mappedRange).Err()
}

func mappedRange(memory vk.DeviceMemory, offset, size uint64) vkapi.MappedMemoryRange {
	return vkapi.MappedMemoryRange{SType: vkapi.StructureTypeMappedMemoryRange, Memory: memory, Offset: offset, Size: size}
}
