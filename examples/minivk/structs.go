package minivk

import "example.com/vkframe/gfx/vk"

// Values of VkStructureType.
const (
	typeSubmitInfo   = 4
	typePoolInfo     = 39
	typeAllocateInfo = 40
	typeBeginInfo    = 42
	typeBarrier      = 46
)

// Flags of command pools, and of accesses.
const (
	poolResetsBuffers = 0x2

	transferRead  = 0x800
	transferWrite = 0x1000
	hostRead      = 0x2000
)

// Vulkan's structs on a 64-bit system. The blank fields stay zero.
type (
	poolInfo struct {
		sType         uint32
		_             uintptr
		flags, family uint32
	}
	allocateInfo struct {
		sType    uint32
		_        uintptr
		pool     uint64
		_, count uint32
	}
	beginInfo struct {
		sType uint32
		_     [3]uintptr
	}
	barrier struct {
		sType    uint32
		_        uintptr
		src, dst uint32
	}
	submitInfo struct {
		sType    uint32
		_        [4]uintptr
		count    uint32
		commands *vk.CommandBuffer
		_        [2]uintptr
	}
)
