package vk

import "unsafe"

// Dispatchable handles, which are addresses in the driver. Zero is the null
// handle.
type (
	// Instance is a VkInstance.
	Instance uintptr
	// PhysicalDevice is a VkPhysicalDevice.
	PhysicalDevice uintptr
	// Device is a VkDevice.
	Device uintptr
	// Queue is a VkQueue.
	Queue uintptr
	// CommandBuffer is a VkCommandBuffer.
	CommandBuffer uintptr
)

// Non-dispatchable handles, which are any 64 bits. Zero is the null handle.
type (
	// DeviceMemory is a VkDeviceMemory.
	DeviceMemory uint64
	// Buffer is a VkBuffer.
	Buffer uint64
	// Image is a VkImage.
	Image uint64
	// ImageView is a VkImageView.
	ImageView uint64
	// Fence is a VkFence.
	Fence uint64
	// Semaphore is a VkSemaphore.
	Semaphore uint64
)

// Handle is satisfied by every handle of this package.
type Handle interface{ ~uintptr | ~uint64 }

// From converts another binding's handle, be it a pointer, an unsafe.Pointer, a
// uintptr or a uint64:
//
//	device := vk.From[vk.Device](theirs)
//
// A type that is not 8 bytes wide is no handle, and gives the null handle. If a
// binding wraps its handles in objects, pass the raw handle inside.
func From[H Handle, T any](theirs T) H {
	var bits uint64
	if unsafe.Sizeof(theirs) == unsafe.Sizeof(bits) {
		*bytesOf(&bits) = *bytesOf(&theirs)
	}
	return H(bits)
}

// To converts a handle to another binding's type, as [From] does the other way:
//
//	buffer := vk.To[theirs.Buffer](handle)
//
// A type that is not 8 bytes wide gives its zero value.
func To[T any, H Handle](handle H) T {
	var theirs T
	if bits := uint64(handle); unsafe.Sizeof(theirs) == unsafe.Sizeof(bits) {
		*bytesOf(&theirs) = *bytesOf(&bits)
	}
	return theirs
}

// bytesOf views a handle as bytes, which asks nothing of its alignment and
// never shows the runtime an integer turning into a pointer.
func bytesOf[T any](handle *T) *[8]byte { return (*[8]byte)(unsafe.Pointer(handle)) }
