package gfxtest

import (
	"math"

	"example.com/vkframe/gfx/vk"
	"example.com/vkframe/internal/lib/driver"
)

// memory is a VkDeviceMemory.
type memory struct {
	object
	info   driver.MemoryInfo
	order  int    // its place among all allocations
	device []byte // what the device sees; nil until needed
	host   []byte // the mapping; the same bytes as device if coherent
	bound  []*resource
	// edges holds those of its linear and its optimal resources apart, as only pairs
	// of different kinds can break bufferImageGranularity.
	edges [2]edges
	// writtenBelow is the end of the highest resource that the device has written.
	writtenBelow uint64
	history
}

func (g *gpu) flags(m *memory) vk.MemoryProperty { return g.cfg.Types[m.info.Type].Flags }

func (g *gpu) coherent(m *memory) bool { return g.flags(m)&hostCoherent != 0 }

// back gives the memory its bytes, unless it has them.
func (m *memory) back() (err error) {
	if m.device == nil {
		m.device, err = reserve(int(min(m.info.Size, math.MaxInt)))
	}
	return err
}

func (g *gpu) HeapBudgets(out []driver.HeapBudget) {
	g.mu.Lock()
	defer g.mu.Unlock()
	if !g.cfg.Features.MemoryBudget || len(out) < len(g.cfg.Heaps) {
		g.violate("budgets need the MemoryBudget feature and room for %d heaps", len(g.cfg.Heaps))
		return
	}
	for i, h := range g.cfg.Heaps {
		used := g.counts.HeapBytes[i]
		out[i] = driver.HeapBudget{Budget: h.Budget, Usage: used + min(g.otherUsage[i], math.MaxUint64-used)}
	}
}

func (g *gpu) AllocateMemory(info driver.MemoryInfo) (vk.DeviceMemory, error) {
	g.mu.Lock()
	defer g.mu.Unlock()
	c := &g.counts
	c.Allocates++
	if err := g.checkAllocation(info); err != nil {
		return 0, err
	}
	if err := g.fault(CallAllocateMemory); err != nil {
		return 0, err
	}
	heap := g.cfg.Types[info.Type].Heap
	if info.Size > g.cfg.Heaps[heap].Size-c.HeapBytes[heap] {
		return 0, vk.ErrorOutOfDeviceMemory
	}
	if !g.cfg.Features.MemoryPriority {
		info.Priority = 0
	}
	m, id := g.memories.add()
	*m = memory{
		object: id, info: info, order: c.Allocates, bound: m.bound[:0], history: m.emptied(),
		edges: [2]edges{m.edges[0].emptied(), m.edges[1].emptied()},
	}
	c.HeapBytes[heap] += info.Size
	c.Bytes += info.Size
	c.PeakBytes = max(c.PeakBytes, c.Bytes)
	c.PeakMemories = max(c.PeakMemories, g.memories.len())
	return vk.DeviceMemory(id.handle), nil
}

func (g *gpu) checkAllocation(info driver.MemoryInfo) error {
	if info.Type < 0 || info.Type >= len(g.cfg.Types) {
		g.violate("memory type %d does not exist", info.Type)
		return errMisuse
	}
	t, limits, features := g.cfg.Types[info.Type], g.cfg.Limits, g.cfg.Features
	switch {
	case uint64(g.memories.len()) >= uint64(limits.MaxAllocationCount):
		g.violate("allocation exceeds maxMemoryAllocationCount (%d)", limits.MaxAllocationCount)
		return vk.ErrorTooManyObjects
	case info.Size > limits.MaxAllocationSize:
		g.violate("allocation of %d bytes exceeds maxMemoryAllocationSize (%d)", info.Size, limits.MaxAllocationSize)
		return vk.ErrorOutOfDeviceMemory
	case info.Size > g.cfg.Heaps[t.Heap].Size:
		g.violate("allocation of %d bytes is larger than heap %d", info.Size, t.Heap)
		return vk.ErrorOutOfDeviceMemory
	case info.Size == 0:
		g.violate("allocation of zero bytes")
	case t.Flags&vk.MemoryPropertyDeviceCoherent != 0 && !features.DeviceCoherentMemory,
		t.Flags&vk.MemoryPropertyProtected != 0 && !features.ProtectedMemory:
		g.violate("memory type %d needs a feature that is not enabled", info.Type)
	case info.DeviceAddress && !features.BufferDeviceAddress:
		g.violate("allocation with a device address needs the BufferDeviceAddress feature")
	case features.MemoryPriority && !(info.Priority >= 0 && info.Priority <= 1):
		g.violate("priority %v is outside [0, 1]", info.Priority)
	case info.Buffer != 0 && info.Image != 0:
		g.violate("memory is dedicated to both a buffer and an image")
	case info.Buffer != 0 || info.Image != 0:
		return g.checkDedication(info)
	default:
		return nil
	}
	return errMisuse
}

func (g *gpu) checkDedication(info driver.MemoryInfo) error {
	r := g.resource(info.Buffer, info.Image)
	switch {
	case r == nil:
		g.violate("memory is dedicated to a resource that is destroyed or never existed")
	case r.needs.Size != info.Size:
		g.violate("memory dedicated to %v has %d bytes, not the %d required", r, info.Size, r.needs.Size)
	default:
		return nil
	}
	return errMisuse
}

func (g *gpu) FreeMemory(h vk.DeviceMemory) {
	g.mu.Lock()
	defer g.mu.Unlock()
	m := destroy(g, &g.memories, h)
	if m == nil {
		return
	}
	// Resources may outlive their memory, as long as nothing uses them.
	for _, r := range m.bound {
		r.memory = nil
	}
	g.counts.Frees++
	g.counts.HeapBytes[g.cfg.Types[m.info.Type].Heap] -= m.info.Size
	g.counts.Bytes -= m.info.Size
	if !g.coherent(m) {
		g.release(m.host)
	}
	g.release(m.device)
	m.host, m.device = nil, nil
}

func (g *gpu) release(b []byte) {
	if b == nil {
		return
	}
	if err := unreserve(b); err != nil {
		g.violate("cannot release %d bytes of backing store: %v", len(b), err)
	}
}

func (g *gpu) MapMemory(h vk.DeviceMemory, size uint64) ([]byte, error) {
	g.mu.Lock()
	defer g.mu.Unlock()
	g.counts.Maps++
	switch m := use(g, &g.memories, h); {
	case m == nil:
	case g.flags(m)&hostVisible == 0:
		g.violate("%v is mapped but not host-visible", m)
	case m.host != nil:
		g.violate("%v is mapped twice", m)
	case size != m.info.Size:
		g.violate("%v has %d bytes but is mapped as %d", m, m.info.Size, size)
	default:
		return g.mapMemory(m)
	}
	return nil, vk.ErrorMemoryMapFailed
}

func (g *gpu) mapMemory(m *memory) ([]byte, error) {
	if err := g.fault(CallMapMemory); err != nil {
		return nil, err
	}
	err := m.back()
	host := m.device
	if err == nil && !g.coherent(m) {
		host, err = reserve(len(m.device))
	}
	if err != nil {
		return nil, vk.ErrorMemoryMapFailed
	}
	m.host = host
	return host, nil
}

func (g *gpu) FlushMemory(h vk.DeviceMemory, offset, size uint64) error {
	g.mu.Lock()
	defer g.mu.Unlock()
	g.flushes[g.counts.Flushes%recentFlushes] = Range{Memory: h, Offset: offset, Size: size}
	g.counts.Flushes++
	host, device, err := g.mappedRange(CallFlushMemory, h, offset, size)
	copy(device, host)
	return err
}

func (g *gpu) InvalidateMemory(h vk.DeviceMemory, offset, size uint64) error {
	g.mu.Lock()
	defer g.mu.Unlock()
	g.counts.Invalidates++
	host, device, err := g.mappedRange(CallInvalidateMemory, h, offset, size)
	copy(host, device)
	return err
}

// mappedRange returns both copies of a range, or neither if they are one.
func (g *gpu) mappedRange(call Call, h vk.DeviceMemory, offset, size uint64) (host, device []byte, err error) {
	atom := g.cfg.Limits.NonCoherentAtomSize
	switch m := use(g, &g.memories, h); {
	case m == nil:
	case m.host == nil:
		g.violate("%v is flushed or invalidated but not mapped", m)
	case size == 0 || !within(offset, size, m.info.Size):
		g.violate("flush or invalidate of %d bytes at %d is empty or outside %v", size, offset, m)
	case offset%atom != 0 || size%atom != 0 && offset+size != m.info.Size:
		g.violate("flush or invalidate of %d bytes at %d is off the atom of %d", size, offset, atom)
	default:
		if err := g.fault(call); err != nil || g.coherent(m) {
			return nil, nil, err
		}
		return m.host[offset:][:size], m.device[offset:][:size], nil
	}
	return nil, nil, errMisuse
}
