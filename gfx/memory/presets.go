package memory

import "example.com/vkframe/gfx/vk"

// StagingBuffer describes a buffer that the CPU fills and the GPU copies from.
func StagingBuffer(name string, size uint64) BufferDesc {
	return BufferDesc{Name: name, Size: size, Usage: vk.BufferUsageTransferSrc, Intent: Upload}
}

// UniformBuffer describes uniforms that the CPU rewrites often.
func UniformBuffer(name string, size uint64) BufferDesc {
	return BufferDesc{Name: name, Size: size, Usage: vk.BufferUsageUniform, Intent: Dynamic}
}

// GeometryBuffer describes static vertices and indices.
func GeometryBuffer(name string, size uint64) BufferDesc {
	return BufferDesc{Name: name, Size: size, Usage: vk.BufferUsageVertex | vk.BufferUsageIndex | vk.BufferUsageTransferDst}
}

// StorageBuffer describes a large storage buffer with memory of its own.
func StorageBuffer(name string, size uint64) BufferDesc {
	const usage = vk.BufferUsageStorage | vk.BufferUsageTransferSrc | vk.BufferUsageTransferDst
	return BufferDesc{Name: name, Size: size, Usage: usage, Policy: Policy{Dedicated: true, Priority: 1}}
}

// ReadbackBuffer describes a buffer that the GPU copies to and the CPU reads.
func ReadbackBuffer(name string, size uint64) BufferDesc {
	return BufferDesc{Name: name, Size: size, Usage: vk.BufferUsageTransferDst, Intent: Readback}
}

// BufferPool describes a pool of device buffers.
func BufferPool(name string) PoolDesc { return PoolDesc{Name: name, Kind: KindBuffer, Priority: 0.75} }

// StagingPool describes a pool of staging buffers that are freed in order.
func StagingPool(name string) PoolDesc {
	return PoolDesc{Name: name, Kind: KindBuffer, Intent: Upload, Algorithm: Linear, Priority: 0.6}
}

// ImagePool describes a pool of optimal images.
func ImagePool(name string) PoolDesc { return PoolDesc{Name: name, Kind: KindImage} }

// LinearImagePool describes a pool of linear images that the CPU writes.
func LinearImagePool(name string) PoolDesc {
	return PoolDesc{Name: name, Kind: KindLinearImage, Intent: Upload}
}

// UniformPool describes a pool of mapped uniform blocks of up to size bytes.
func UniformPool(name string, size uint64) PoolDesc {
	const anyDevice = 256 // the largest minUniformBufferOffsetAlignment that Vulkan allows
	return PoolDesc{Name: name, Kind: KindBuffer, Intent: Dynamic, Algorithm: Slots, SlotSize: size, Alignment: anyDevice, Priority: 0.9}
}
