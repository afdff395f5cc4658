package gfxtest

import (
	"cmp"
	"slices"
	"unsafe"

	"example.com/vkframe/gfx/vk"
)

// Counts is a snapshot of what a device holds and has done.
type Counts struct {
	// Live objects.
	Memories, Buffers, Images, Views, Fences, Semaphores, CommandBuffers int
	// Bytes is the memory now allocated, and HeapBytes is the same by heap.
	Bytes     uint64
	HeapBytes [16]uint64
	// The most that was ever live at once.
	PeakBytes    uint64
	PeakMemories int

	// Calls, failed ones included. Waits leaves out polls.
	Allocates, Frees, Maps, Flushes, Invalidates, Waits, WaitIdles int
	// Submits counts accepted submissions, TransferSubmits those of them on the
	// transfer queue, and Barriers the barriers in them.
	Submits, TransferSubmits, Barriers int
	// Commands that have run. Each region of a copy counts.
	Copies, Blits int
	BytesCopied   uint64
}

// Counts returns the device's counters. It makes no garbage.
func (d *Device) Counts() Counts {
	g := d.gpu
	g.mu.Lock()
	defer g.mu.Unlock()
	c := g.counts
	c.Memories, c.Buffers, c.Images = g.memories.len(), g.buffers.len(), g.images.len()
	c.Views = g.views.len()
	c.Fences, c.Semaphores, c.CommandBuffers = g.fences.len(), g.semaphores.len(), g.commands.len()
	return c
}

// Memory is a snapshot of a live VkDeviceMemory.
type Memory struct {
	Handle vk.DeviceMemory
	Name   string
	Type   int
	Size   uint64
	// Priority is zero unless the MemoryPriority feature is on.
	Priority                         float32
	Dedicated, DeviceAddress, Mapped bool
	// Next is the engine's pNext chain, which the device never follows.
	Next unsafe.Pointer
	// Bound lists the resources in it, by offset.
	Bound []Binding
}

// Binding is the place of a buffer or an image in its memory.
type Binding struct {
	// One of Buffer and Image is set.
	Buffer       vk.Buffer
	Image        vk.Image
	Offset, Size uint64
}

// Memories returns the live allocations, oldest first.
func (d *Device) Memories() []Memory {
	g := d.gpu
	g.mu.Lock()
	defer g.mu.Unlock()
	var out []Memory
	for _, m := range slices.SortedFunc(g.memories.all, func(a, b *memory) int { return a.order - b.order }) {
		out = append(out, Memory{
			Handle: vk.DeviceMemory(m.handle), Name: m.name, Type: m.info.Type, Size: m.info.Size,
			Priority: m.info.Priority, Dedicated: m.info.Buffer != 0 || m.info.Image != 0,
			DeviceAddress: m.info.DeviceAddress, Mapped: m.host != nil, Next: m.info.Next, Bound: g.bindings(m),
		})
	}
	return out
}

func (g *gpu) bindings(m *memory) (out []Binding) {
	for _, r := range m.bound {
		b := Binding{Offset: r.offset, Size: r.needs.Size}
		if r.kind == g.buffers.kind {
			b.Buffer = vk.Buffer(r.handle)
		} else {
			b.Image = vk.Image(r.handle)
		}
		out = append(out, b)
	}
	slices.SortStableFunc(out, func(a, b Binding) int { return cmp.Compare(a.Offset, b.Offset) })
	return out
}

// Range is part of a VkDeviceMemory.
type Range struct {
	Memory       vk.DeviceMemory
	Offset, Size uint64
}

const recentFlushes = 256

// Flushes returns the ranges of the last 256 flushes, oldest first.
func (d *Device) Flushes() []Range {
	g := d.gpu
	g.mu.Lock()
	defer g.mu.Unlock()
	var out []Range
	for i := max(g.counts.Flushes-recentFlushes, 0); i < g.counts.Flushes; i++ {
		out = append(out, g.flushes[i%recentFlushes])
	}
	return out
}

// Resource is a snapshot of a buffer or an image.
type Resource struct {
	// Name is empty unless the DebugUtils feature is on.
	Name string
	// Memory is null unless the resource is bound.
	Memory       vk.DeviceMemory
	Offset, Size uint64
	// Next is the engine's pNext chain, which the device never follows.
	Next unsafe.Pointer
}

// Buffer describes a buffer, and reports whether it is alive.
func (d *Device) Buffer(h vk.Buffer) (Resource, bool) { return d.describe(h, 0) }

// Image describes an image, and reports whether it is alive.
func (d *Device) Image(h vk.Image) (Resource, bool) { return d.describe(0, h) }

func (d *Device) describe(buf vk.Buffer, img vk.Image) (Resource, bool) {
	d.gpu.mu.Lock()
	defer d.gpu.mu.Unlock()
	r := d.gpu.resource(buf, img)
	if r == nil {
		return Resource{}, false
	}
	out := Resource{Name: r.name, Offset: r.offset, Size: r.needs.Size, Next: r.next}
	if r.memory != nil {
		out.Memory = vk.DeviceMemory(r.memory.handle)
	}
	return out, true
}

// ReadBuffer returns a copy of a buffer as the device sees it now: without
// pending work or unflushed writes. A buffer that is dead or has no memory is a
// violation, and gives nil.
func (d *Device) ReadBuffer(h vk.Buffer) []byte {
	g := d.gpu
	g.mu.Lock()
	defer g.mu.Unlock()
	b := use(g, &g.buffers, h)
	if b == nil {
		return nil
	}
	return g.snapshot(&b.resource, interval{0, b.size})
}

// ReadImage is [Device.ReadBuffer] for one subresource, tightly packed.
func (d *Device) ReadImage(h vk.Image, aspect vk.ImageAspect, level, layer uint32) []byte {
	g := d.gpu
	g.mu.Lock()
	defer g.mu.Unlock()
	im, sub := g.subresource(h, aspect, level, layer)
	if sub == nil {
		return nil
	}
	return g.snapshot(&im.resource, sub.at)
}

// WriteImage stands for a write that the library does not see, such as a host image
// copy or another process's. It fills the start of a subresource at once with tightly
// packed data, and leaves it in a layout. Pending work on the image is a violation.
func (d *Device) WriteImage(h vk.Image, aspect vk.ImageAspect, level, layer uint32, data []byte, layout vk.ImageLayout) {
	g := d.gpu
	g.mu.Lock()
	defer g.mu.Unlock()
	im, sub := g.subresource(h, aspect, level, layer)
	if sub == nil || !g.bound(&im.resource) || !g.requireIdle(&im.object, "written") {
		return
	}
	if size := sub.at.hi - sub.at.lo; uint64(len(data)) > size {
		g.violate("%d bytes are written to a subresource of %v that has %d", len(data), im, size)
	} else if bytes := g.bytes(&im.resource); bytes != nil {
		copy(bytes[sub.at.lo:], data)
		sub.layout, sub.current, sub.written = layout, layout, true
	}
}

// ImageLayout returns the layout in which the work that has run left a
// subresource. Asking for one that does not exist is a violation.
func (d *Device) ImageLayout(h vk.Image, aspect vk.ImageAspect, level, layer uint32) vk.ImageLayout {
	g := d.gpu
	g.mu.Lock()
	defer g.mu.Unlock()
	if _, sub := g.subresource(h, aspect, level, layer); sub != nil {
		return sub.current
	}
	return vk.ImageLayoutUndefined
}

func (g *gpu) subresource(h vk.Image, aspect vk.ImageAspect, level, layer uint32) (*image, *subresource) {
	im := use(g, &g.images, h)
	if im == nil {
		return nil, nil
	}
	if !im.has(aspect, level, 1, layer, 1) {
		g.violate("%v has no aspect %v, level %d, layer %d", im, aspect, level, layer)
		return nil, nil
	}
	return im, im.sub(aspect, level, layer)
}

func (g *gpu) snapshot(r *resource, at interval) []byte {
	if !g.bound(r) {
		return nil
	}
	if bytes := g.bytes(r); bytes != nil {
		return slices.Clone(bytes[at.lo:at.hi])
	}
	return nil
}
