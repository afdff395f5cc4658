package driver

import (
	"unsafe"

	"example.com/vkframe/gfx/vk"
	"example.com/vkframe/internal/lib/vkapi"
)

// Info describes a device.
type Info struct {
	Name       string
	APIVersion uint32
	// Software is true for a device that renders on the CPU.
	Software bool
	Features vk.Features
	Heaps    []Heap
	Types    []MemoryType
	Families []QueueFamily
	Limits   Limits
}

// Heap is a VkMemoryHeap.
type Heap struct {
	Size        uint64
	DeviceLocal bool
}

// MemoryType is a VkMemoryType.
type MemoryType struct {
	Heap  int
	Flags vk.MemoryProperty
}

// QueueFamily is what the library needs of VkQueueFamilyProperties.
type QueueFamily struct {
	Graphics, Compute bool
	Granularity       vk.Extent
}

// Limits holds the device limits that concern memory. Connect guarantees that
// the alignments are powers of two and that no field is zero.
type Limits struct {
	MaxAllocationCount     uint32
	MaxAllocationSize      uint64
	BufferImageGranularity uint64
	NonCoherentAtomSize    uint64
	UniformAlignment       uint64
	StorageAlignment       uint64
	TexelAlignment         uint64
	CopyAlignment          uint64 // optimalBufferCopyOffsetAlignment
	MaxUniformRange        uint32
	// A device that is too old to report these has no such limit.
	MaxBufferSize         uint64
	BindingTableAlignment uint64 // shaderGroupBaseAlignment
	DescriptorAlignment   uint64 // of descriptor buffers and heaps
}

// HeapBudget is one heap's part of VkPhysicalDeviceMemoryBudgetPropertiesEXT.
type HeapBudget struct{ Usage, Budget uint64 }

// ObjectKind says what SetName labels.
type ObjectKind uint8

// The objects that can be named.
const (
	ObjectMemory ObjectKind = iota
	ObjectBuffer
	ObjectImage
)

// MemoryInfo is a VkMemoryAllocateInfo with its extensions.
type MemoryInfo struct {
	Size uint64
	Type int
	// Priority is passed on only if Features.MemoryPriority is set.
	Priority      float32
	DeviceAddress bool
	// Buffer or Image, if set, is what the memory is dedicated to.
	Buffer vk.Buffer
	Image  vk.Image
	// Next is the engine's chain, which goes after the library's own structures.
	Next unsafe.Pointer
}

// Requirements joins VkMemoryRequirements and VkMemoryDedicatedRequirements.
type Requirements vkapi.Requirements

// BufferInfo is a VkBufferCreateInfo. Sharing is concurrent if Families has two
// entries or more.
type BufferInfo struct {
	Size     uint64
	Usage    vk.BufferUsage
	Flags    vk.BufferCreate
	Families []uint32
	Next     unsafe.Pointer
}

// ImageInfo is a VkImageCreateInfo, with sharing as in BufferInfo.
type ImageInfo struct {
	Type           vk.ImageType
	Format         vk.Format
	Extent         vk.Extent
	Levels, Layers uint32
	Samples        uint32
	Tiling         vk.ImageTiling
	Usage          vk.ImageUsage
	Flags          vk.ImageCreate
	InitialLayout  vk.ImageLayout
	Families       []uint32
	Next           unsafe.Pointer
}

// ViewInfo is a VkImageViewCreateInfo.
type ViewInfo struct {
	Image         vk.Image
	Type          vk.ImageViewType
	Format        vk.Format
	Swizzle       [4]vk.ComponentSwizzle
	Aspect        vk.ImageAspect
	Level, Levels uint32
	Layer, Layers uint32
	Next          unsafe.Pointer
}

// ImageLimits is a VkImageFormatProperties.
type ImageLimits struct {
	Extent         vk.Extent
	Levels, Layers uint32
	SampleCounts   uint32
}

// Commands is a command pool with its only buffer.
type Commands struct {
	Pool   uint64
	Buffer vk.CommandBuffer
}

// Access is a VkAccessFlags.
type Access uint32

// The kinds of access that the library's barriers name.
const (
	AccessTransferRead  Access = 0x800
	AccessTransferWrite Access = 0x1000
	AccessHostRead      Access = 0x2000
	AccessMemoryRead    Access = 0x8000
	AccessMemoryWrite   Access = 0x10000
)

// Barrier is one vkCmdPipelineBarrier. Its access masks apply to each listed
// buffer and image, and to all memory if none is listed or AllMemory is set.
type Barrier struct {
	SrcStage, DstStage   vk.PipelineStage
	SrcAccess, DstAccess Access
	// Ownership of the listed resources changes hands if the families differ.
	SrcFamily, DstFamily uint32
	Buffers              []BufferRange
	Images               []ImageTransition
	AllMemory            bool
}

// BufferRange is part of a buffer.
type BufferRange struct {
	Buffer       vk.Buffer
	Offset, Size uint64
}

// ImageTransition changes the layout of some levels and layers of an image. If Aspect has
// both depth and stencil, a layout for one of them stands for its counterpart in the other.
type ImageTransition struct {
	Image         vk.Image
	Aspect        vk.ImageAspect
	Level, Levels uint32
	Layer, Layers uint32
	From, To      vk.ImageLayout
}

// RemainingLayers is VK_REMAINING_ARRAY_LAYERS, for an [ImageTransition].
const RemainingLayers = ^uint32(0)

// BufferCopy is a VkBufferCopy.
type BufferCopy struct{ SrcOffset, DstOffset, Size uint64 }

// ImageBox is a box of texels in some layers of one mip level.
type ImageBox struct {
	Aspect        vk.ImageAspect
	Level         uint32
	Layer, Layers uint32
	Offset        vk.Offset
	Extent        vk.Extent
}

// BufferImageCopy is a VkBufferImageCopy whose buffer side is tightly packed.
type BufferImageCopy struct {
	BufferOffset uint64
	ImageBox
}

// Submission is a VkSubmitInfo.
type Submission struct {
	Commands []vk.CommandBuffer
	Wait     []vk.SemaphoreWait
	Signal   []vk.Semaphore
	// WaitValues and SignalValues are those of a VkTimelineSemaphoreSubmitInfo. Each is
	// empty, or has a value for each semaphore.
	WaitValues, SignalValues []uint64
}
