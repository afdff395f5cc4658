package resource

import (
	"cmp"
	"sync/atomic"

	"example.com/vkframe/gfx/memory"
	"example.com/vkframe/gfx/vk"
	"example.com/vkframe/internal/lib/bump"
	"example.com/vkframe/internal/lib/fault"
)

const (
	defaultRingSize     = 1 << 20
	defaultUniformRange = 64 << 10

	ringUsage  = vk.BufferUsageUniform | vk.BufferUsageTransferSrc
	arenaUsage = ringUsage | vk.BufferUsageVertex | vk.BufferUsageIndex | vk.BufferUsageStorage | vk.BufferUsageIndirect
)

// ArenaConfig returns what a bump.Pool needs to make the buffers behind the uniform ring and
// the arenas. The arguments are those of buffers.Options.
func (m *Manager) ArenaConfig(ringSize uint64, uniformRange uint32, extraUsage vk.BufferUsage) (bump.Config, error) {
	limit := min(m.Info.Limits.MaxUniformRange, bump.MaxSize)
	if uniformRange > limit || ringSize > bump.MaxSize {
		return bump.Config{}, fault.Invalid("UniformRange can be at most %d on this device, and RingSize at most 1 GiB", limit)
	}
	maker := &chunkMaker{m: m}
	chunksOf := func(name string, usage vk.BufferUsage) func(size uint64) (*bump.Chunk, error) {
		d := memory.BufferDesc{Name: name, Usage: usage, Intent: memory.Dynamic, Families: m.Timeline.EngineFamilies()}
		return func(size uint64) (*bump.Chunk, error) { return maker.create(d, size) }
	}
	uniformRange = cmp.Or(uniformRange, min(limit, defaultUniformRange))
	newRing := func(size uint64) (*bump.Chunk, error) {
		m.Managed.Logger().Debug("new uniform ring", "size", size-uint64(uniformRange))
		return chunksOf("uniform ring", ringUsage)(size)
	}
	return bump.Config{
		NewRing: newRing, NewArena: chunksOf("frame arena", arenaUsage|extraUsage),
		RingSize: cmp.Or(ringSize, defaultRingSize), UniformRange: uniformRange,
		UniformAlign: m.alignmentFor(ringUsage), ArenaAlign: m.alignmentFor(arenaUsage | extraUsage),
	}, nil
}

// chunkMaker makes the buffers of the ring and the arenas. With device addresses, each starts
// at a multiple of bump.MaxAlignment, so that to align an offset is to align its address.
type chunkMaker struct {
	m      *Manager
	lastID atomic.Uint64
	// alignedPages is set while the driver's pages seem to be so aligned themselves, as on
	// GPUs. Until then, and on lavapipe, a buffer needs padding.
	alignedPages atomic.Bool
}

func (c *chunkMaker) create(d memory.BufferDesc, size uint64) (*bump.Chunk, error) {
	const cacheLine = 64
	m, addressed := c.m, c.m.Info.Features.BufferDeviceAddress
	if d.Size, d.Alignment = size, cacheLine; addressed {
		d.Usage, d.Alignment = d.Usage|vk.BufferUsageDeviceAddress, bump.MaxAlignment
	}
	if !addressed || c.alignedPages.Load() {
		s, err := m.createBuffer(&d, true)
		if err != nil {
			return nil, err
		}
		chunk := c.chunk(vk.Buffer(s.object), s.bytes, chunkMemory{m: m, allocation: s.allocation})
		if chunk.Address%bump.MaxAlignment == 0 {
			return chunk, nil
		}
		chunk.Free()
	}
	d.Alignment = cacheLine
	return c.createPadded(d)
}

// createPadded allocates more than a buffer needs, and binds it where its address is aligned.
// Only a bound buffer has an address, so a first one finds the place.
func (c *chunkMaker) createPadded(d memory.BufferDesc) (*bump.Chunk, error) {
	request, err := c.m.Memory.BufferRequest(d)
	if err != nil {
		return nil, err
	}
	request.Size += bump.MaxAlignment
	al, info, err := c.m.Managed.Allocate(request)
	if err != nil {
		return nil, err
	}
	backing := chunkMemory{m: c.m, allocation: al}
	buffer, err := al.CreateBuffer(0, d)
	if err == nil {
		backing.offset = -c.m.Timeline.Device.BufferAddress(buffer) % bump.MaxAlignment
		c.alignedPages.Store((info.Offset+backing.offset)%bump.MaxAlignment == 0)
		err = al.DestroyBuffer(buffer)
	}
	if err == nil {
		buffer, err = al.CreateBuffer(backing.offset, d)
	}
	if err != nil {
		backing.Free()
		return nil, err
	}
	return c.chunk(buffer, info.Bytes[backing.offset:][:d.Size:d.Size], backing), nil
}

func (c *chunkMaker) chunk(buffer vk.Buffer, bytes []byte, backing chunkMemory) *bump.Chunk {
	chunk := &bump.Chunk{Bytes: bytes, Buffer: buffer, ID: c.lastID.Add(1), Backing: backing}
	if c.m.Info.Features.BufferDeviceAddress {
		chunk.Address = c.m.Timeline.Device.BufferAddress(buffer)
	}
	return chunk
}

// chunkMemory implements [bump.Backing].
type chunkMemory struct {
	m          *Manager
	allocation memory.Allocation
	offset     uint64 // of the buffer in the allocation
}

func (c chunkMemory) Flush(at, size uint64) error { return c.allocation.Flush(c.offset+at, size) }
func (c chunkMemory) Heap() int                   { return c.m.Managed.Heap(c.allocation) }
func (c chunkMemory) Free()                       { c.m.Timeline.Report(c.m.Managed.Free(c.allocation)) }
