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
	families, lastID := m.Timeline.EngineFamilies(), new(atomic.Uint64)
	chunksOf := func(name string, usage vk.BufferUsage) func(size uint64) (*bump.Chunk, error) {
		return func(size uint64) (*bump.Chunk, error) {
			const cacheLine = 64
			d := memory.BufferDesc{Name: name, Size: size, Usage: usage, Intent: memory.Dynamic, Alignment: cacheLine, Families: families}
			s, err := m.createBuffer(&d, true)
			if err != nil {
				return nil, err
			}
			return &bump.Chunk{Bytes: s.bytes, Buffer: vk.Buffer(s.object), ID: lastID.Add(1), Backing: chunkMemory{m, s.allocation}}, nil
		}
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

// chunkMemory implements [bump.Backing].
type chunkMemory struct {
	m *Manager
	memory.Allocation
}

func (c chunkMemory) Heap() int { return c.m.Managed.Heap(c.Allocation) }
func (c chunkMemory) Free()     { c.m.Timeline.Report(c.m.Managed.Free(c.Allocation)) }
