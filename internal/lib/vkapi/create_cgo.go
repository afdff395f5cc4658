//go:build cgo

package vkapi

// #include "create.h"
import "C"

import (
	"unsafe"

	"example.com/vkframe/gfx/vk"
	"example.com/vkframe/internal/lib/bulk"
)

// NewBuffer creates a buffer and asks what it needs. It works on a copy of info,
// which can therefore be on the stack.
//
// Engines make buffers by the thousand, so both Vulkan calls share one trip
// into C, and their structures live on the C stack.
func (c *Calls) NewBuffer(device vk.Device, info *BufferCreateInfo) (vk.Buffer, Requirements, vk.Result) {
	return c.newBuffer(device, info, uintptr(info.PNext), uintptr(unsafe.Pointer(info.PQueueFamilyIndices)))
}

//go:uintptrescapes
func (c *Calls) newBuffer(device vk.Device, info *BufferCreateInfo, next, families uintptr) (vk.Buffer, Requirements, vk.Result) {
	made := C.vkapi_new_buffer(
		C.uintptr_t(c.procs[vkCreateBuffer]), C.uintptr_t(c.procs[vkGetBufferMemoryRequirements2]), C.uintptr_t(device),
		C.uintptr_t(next), C.uint32_t(info.Flags), C.uint64_t(info.Size), C.uint32_t(info.Usage),
		C.uint32_t(info.SharingMode), C.uint32_t(info.QueueFamilyIndexCount), C.uintptr_t(families))
	return vk.Buffer(made.handle), requirementsOf(&made), vk.Result(made.result)
}

// NewImage is NewBuffer for an image.
func (c *Calls) NewImage(device vk.Device, info *ImageCreateInfo) (vk.Image, Requirements, vk.Result) {
	return c.newImage(device, info, uintptr(info.PNext), uintptr(unsafe.Pointer(info.PQueueFamilyIndices)))
}

//go:uintptrescapes
func (c *Calls) newImage(device vk.Device, info *ImageCreateInfo, next, families uintptr) (vk.Image, Requirements, vk.Result) {
	plain := *(*C.ImageCreateInfo)(unsafe.Pointer(info)) // The layouts match, as a test checks.
	plain.pNext, plain.pQueueFamilyIndices = C.uintptr_t(next), C.uintptr_t(families)
	made := C.vkapi_new_image(
		C.uintptr_t(c.procs[vkCreateImage]), C.uintptr_t(c.procs[vkGetImageMemoryRequirements2]), C.uintptr_t(device), plain)
	return vk.Image(made.handle), requirementsOf(&made), vk.Result(made.result)
}

func requirementsOf(made *C.Created) Requirements {
	return Requirements{
		Size: uint64(made.size), Alignment: uint64(made.alignment), TypeBits: uint32(made.typeBits),
		Dedication: Dedication{made.prefersDedicated != 0, made.requiresDedicated != 0},
	}
}

// DestroyBuffers destroys them all in one trip into C.
func (c *Calls) DestroyBuffers(device vk.Device, buffers *bulk.List[uint64]) {
	destroyAll(c.procs[vkDestroyBuffer], device, buffers)
}

// DestroyImages is DestroyBuffers for images.
func (c *Calls) DestroyImages(device vk.Device, images *bulk.List[uint64]) {
	destroyAll(c.procs[vkDestroyImage], device, images)
}

func destroyAll(proc uintptr, device vk.Device, handles *bulk.List[uint64]) {
	if len(handles.All()) == 0 {
		return
	}
	var list [bulk.Size]C.uint64_t
	for i, handle := range handles.All() {
		list[i] = C.uint64_t(handle)
	}
	C.vkapi_destroy_all(C.uintptr_t(proc), C.uintptr_t(device), C.Handles{count: C.uint64_t(len(handles.All())), list: list})
}
