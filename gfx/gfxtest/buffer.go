package gfxtest

import (
	"example.com/vkframe/gfx/vk"
	"example.com/vkframe/internal/lib/bulk"
	"example.com/vkframe/internal/lib/driver"
)

// buffer is a VkBuffer.
type buffer struct {
	resource
	size   uint64
	usage  vk.BufferUsage
	owners spans[owner]
}

func (b *buffer) addressable() bool { return b.usage&vk.BufferUsageDeviceAddress != 0 }

func (g *gpu) CreateBuffer(info driver.BufferInfo) (vk.Buffer, driver.Requirements, error) {
	g.mu.Lock()
	defer g.mu.Unlock()
	if info.Size == 0 || info.Usage == 0 {
		g.violate("buffer is created with no size or no usage")
		return 0, driver.Requirements{}, errMisuse
	}
	if info.Size > g.cfg.Limits.MaxBufferSize {
		g.violate("buffer of %d bytes exceeds maxBufferSize (%d)", info.Size, g.cfg.Limits.MaxBufferSize)
		return 0, driver.Requirements{}, errMisuse
	}
	if !g.checkSharing(info.Families) {
		return 0, driver.Requirements{}, errMisuse
	}
	if err := g.fault(CallCreateBuffer); err != nil {
		return 0, driver.Requirements{}, err
	}
	needs, ok := g.requirements(info.Size, g.bufferAlignment(info.Usage), HoldsBuffers, false)
	if !ok {
		return 0, needs, vk.ErrorOutOfDeviceMemory
	}
	b, id := g.buffers.add()
	*b = buffer{size: info.Size, usage: info.Usage, owners: b.owners.emptied(), resource: resource{
		object: id, needs: needs, next: info.Next,
		exclusive: len(info.Families) < 2, protected: info.Flags&vk.BufferCreateProtected != 0,
	}}
	return vk.Buffer(id.handle), needs, nil
}

func (g *gpu) bufferAlignment(usage vk.BufferUsage) uint64 {
	l := &g.cfg.Limits
	alignment := l.BufferAlignment
	if usage&vk.BufferUsageUniform != 0 {
		alignment = max(alignment, l.UniformAlignment)
	}
	if usage&vk.BufferUsageStorage != 0 {
		alignment = max(alignment, l.StorageAlignment)
	}
	if usage&(vk.BufferUsageUniformTexel|vk.BufferUsageStorageTexel) != 0 {
		alignment = max(alignment, l.TexelAlignment)
	}
	return alignment
}

func (g *gpu) BufferRequirements(h vk.Buffer) driver.Requirements {
	g.mu.Lock()
	defer g.mu.Unlock()
	if b := use(g, &g.buffers, h); b != nil {
		return b.needs
	}
	return driver.Requirements{}
}

func (g *gpu) BindBuffer(h vk.Buffer, memory vk.DeviceMemory, offset uint64) error {
	g.mu.Lock()
	defer g.mu.Unlock()
	b := use(g, &g.buffers, h)
	if b == nil {
		return errMisuse
	}
	return g.bind(CallBindBuffer, &b.resource, memory, offset, b.addressable() && g.cfg.Features.BufferDeviceAddress)
}

func (g *gpu) BufferAddress(h vk.Buffer) uint64 {
	const addressBits = 40 // room for each memory in the address space
	g.mu.Lock()
	defer g.mu.Unlock()
	b := use(g, &g.buffers, h)
	if b == nil {
		return 0
	}
	if !g.cfg.Features.BufferDeviceAddress || !b.addressable() || b.memory == nil {
		g.violate("%v has no address without the feature, the usage and memory", b)
		return 0
	}
	return uint64(slotOf(b.memory.handle)+1)<<addressBits + max(g.cfg.Limits.AddressAlignment, b.needs.Alignment) + b.offset
}

func (g *gpu) DestroyBuffer(h vk.Buffer) {
	g.mu.Lock()
	defer g.mu.Unlock()
	if b := destroy(g, &g.buffers, h); b != nil {
		g.unbind(&b.resource)
	}
}

func (g *gpu) DestroyAll(buffers, images bulk.List[uint64]) {
	for _, h := range buffers.All() {
		g.DestroyBuffer(vk.Buffer(h))
	}
	for _, h := range images.All() {
		g.DestroyImage(vk.Image(h))
	}
}
