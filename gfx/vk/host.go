package vk

import (
	"sync"
	"unsafe"
)

// Host is an engine's Vulkan device, as raw handles. The engine keeps owning
// all of them, and they must outlive whatever is attached to them. The instance
// and the device must be Vulkan 1.1 or later.
type Host struct {
	Instance       Instance
	PhysicalDevice PhysicalDevice
	Device         Device

	// Queue is where frames are submitted, and QueueFamily is its family. The
	// allocator alone needs neither.
	Queue       Queue
	QueueFamily uint32
	// QueueLock is held around each use of Queue. Supply it, and hold it around
	// your own submits and presents, if any goroutine waits for or polls
	// transfers while another uses the queue.
	QueueLock sync.Locker

	// TransferQueue is an optional second queue, of another family, for uploads.
	TransferQueue       Queue
	TransferQueueFamily uint32
	// TransferQueueLock is held around each use of TransferQueue. Supply it if
	// the engine uses that queue too, which vkDeviceWaitIdle does.
	TransferQueueLock sync.Locker

	// Features lists what the engine enabled, which Vulkan offers no way to ask.
	Features Features

	// GetInstanceProcAddr is the engine's vkGetInstanceProcAddr, such as GLFW's.
	// If it is nil, the system's Vulkan loader is opened.
	GetInstanceProcAddr unsafe.Pointer

	// Emulator stands in for the Vulkan driver. Only package gfxtest sets it.
	Emulator Emulator
}

// Features names the optional parts of Vulkan that vkframe uses. Set a field
// only if the extension, and its feature if it has one, is enabled.
type Features struct {
	MemoryBudget         bool // VK_EXT_memory_budget
	MemoryPriority       bool // VK_EXT_memory_priority
	BufferDeviceAddress  bool // Vulkan 1.2 or VK_KHR_buffer_device_address
	DebugUtils           bool // VK_EXT_debug_utils, on the instance
	DeviceCoherentMemory bool // VK_AMD_device_coherent_memory
	ProtectedMemory      bool // the protectedMemory feature
}

// Emulator is an in-memory device made by package gfxtest. Other
// implementations are refused.
type Emulator interface {
	// Emulated returns the name of the emulated device.
	Emulated() string
}
