package gfxtest

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"math"
	"slices"

	"example.com/vkframe/gfx/vk"
	"example.com/vkframe/internal/lib/driver"
)

const (
	mib = 1 << 20
	gib = 1 << 30

	maxHeaps = 16 // VK_MAX_MEMORY_HEAPS
	maxTypes = 32 // VK_MAX_MEMORY_TYPES
)

// Config describes an in-memory GPU. The zero value is a discrete GPU with one
// queue and no optional feature. [New] copies it.
type Config struct {
	Name string
	// Heaps and Types are set together. By default they are those of [Discrete].
	Heaps []Heap
	Types []MemoryType
	// Features is what the device's [vk.Host] reports as enabled.
	Features vk.Features
	Limits   Limits

	// PrefersDedicated and RequiresDedicated choose the resources for which the
	// driver asks for memory of their own.
	PrefersDedicated, RequiresDedicated Dedication

	// NoQueueLock leaves the locks in the [vk.Host] nil, as an engine with one
	// goroutine does.
	NoQueueLock bool
	// TransferQueue adds a second queue, of a family that can only copy.
	TransferQueue bool
	// TransferGranularity is that family's minImageTransferGranularity. As in
	// Vulkan, zero allows only whole mip levels.
	TransferGranularity vk.Extent

	// ComputeQueue adds a queue for the engine, of a family that can compute and
	// copy. See [Device.ComputeQueue].
	ComputeQueue bool

	// FormatFeatures overrides what some formats support, with any tiling. A
	// zero entry makes a format unsupported.
	FormatFeatures map[vk.Format]vk.FormatFeature

	// Completion says when submitted work runs.
	Completion Completion
}

// Heap is a memory heap. It costs only the bytes that a test touches.
type Heap struct {
	Size        uint64
	DeviceLocal bool
	// Budget is what VK_EXT_memory_budget reports; by default 90% of Size.
	Budget uint64
}

// MemoryType is a memory type in the heap whose index is Heap.
type MemoryType struct {
	Heap  int
	Flags vk.MemoryProperty
	// Holds is what may be bound to it. Zero means transient images for lazily
	// allocated memory, and everything otherwise.
	Holds Holds
}

// Holds is a set of kinds of resource.
type Holds uint8

// The kinds of resource that a memory type may hold.
const (
	HoldsBuffers   Holds = 1 << iota // buffers and linear images
	HoldsImages                      // optimal images, transient ones included
	HoldsTransient                   // optimal images that are transient attachments
)

// Limits holds the device's limits. A zero field takes the default given beside
// it. Every alignment, and the granularity and atom size, is a power of two.
type Limits struct {
	MaxAllocationCount     uint32 // 4096
	MaxAllocationSize      uint64 // 4 GiB
	BufferImageGranularity uint64 // 1024
	NonCoherentAtomSize    uint64 // 64
	UniformAlignment       uint64 // 256
	StorageAlignment       uint64 // 64
	TexelAlignment         uint64 // 16
	CopyAlignment          uint64 // 1
	MaxUniformRange        uint32 // 65536
	// BufferAlignment and ImageAlignment are the least alignments in memory
	// requirements, whose sizes are rounded up to them.
	BufferAlignment uint64 // 16
	ImageAlignment  uint64 // 1024

	MaxBufferSize         uint64 // no limit
	BindingTableAlignment uint64 // 64
	DescriptorAlignment   uint64 // 64, for descriptor buffers
	// AddressAlignment is all the alignment that the device address of a memory has,
	// unless a buffer's requirements ask for more.
	AddressAlignment uint64 // 65536
}

// Dedication selects resources. The zero value selects none.
type Dedication struct {
	// Attachments selects colour and depth-stencil attachments.
	Attachments bool
	// MinSize, unless zero, selects buffers and images of this size or more.
	MinSize uint64
}

func (d Dedication) selects(size uint64, attachment bool) bool {
	return d.Attachments && attachment || d.MinSize != 0 && size >= d.MinSize
}

// Completion says when submitted work runs. Its copies read and write memory at
// that moment and no sooner, so reusing memory too early corrupts data.
type Completion uint8

// The ways for work to complete. [Device.Complete] works in all of them, and
// waiting for a queue to go idle always completes its work.
const (
	// OnWait completes work as late as possible: when a wait with a timeout
	// needs it. Polling a fence completes nothing.
	OnWait Completion = iota
	// Manual leaves completion to the test. A wait blocks up to its timeout.
	Manual
	// Immediate completes work as it is submitted.
	Immediate
)

const (
	deviceLocal  = vk.MemoryPropertyDeviceLocal
	hostVisible  = vk.MemoryPropertyHostVisible
	hostCoherent = vk.MemoryPropertyHostCoherent
	hostCached   = vk.MemoryPropertyHostCached
)

// Discrete returns a desktop GPU with budgets, priorities, device addresses,
// object names and a transfer queue. Its memory types are, in order: 8 GiB of
// VRAM; coherent and cached coherent types in 16 GiB of host memory; and 256
// MiB of mappable VRAM.
func Discrete() Config {
	return Config{
		Name:  "discrete",
		Heaps: []Heap{{Size: 8 * gib, DeviceLocal: true}, {Size: 16 * gib}, {Size: 256 * mib, DeviceLocal: true}},
		Types: []MemoryType{
			{Heap: 0, Flags: deviceLocal},
			{Heap: 1, Flags: hostVisible | hostCoherent},
			{Heap: 1, Flags: hostVisible | hostCoherent | hostCached},
			{Heap: 2, Flags: deviceLocal | hostVisible | hostCoherent},
		},
		Features:            vk.Features{MemoryBudget: true, MemoryPriority: true, BufferDeviceAddress: true, DebugUtils: true},
		TransferQueue:       true,
		TransferGranularity: vk.Extent{Width: 1, Height: 1, Depth: 1},
	}
}

// Unified returns a mobile GPU with one queue and one heap of 4 GiB. Its memory
// types are, in order: coherent; cached but not coherent; lazily allocated.
func Unified() Config {
	return Config{
		Name:  "unified",
		Heaps: []Heap{{Size: 4 * gib, DeviceLocal: true}},
		Types: []MemoryType{
			{Flags: deviceLocal | hostVisible | hostCoherent},
			{Flags: deviceLocal | hostVisible | hostCached},
			{Flags: deviceLocal | vk.MemoryPropertyLazilyAllocated},
		},
		Features: vk.Features{DebugUtils: true},
		Limits:   Limits{UniformAlignment: 16, BufferImageGranularity: 4096},
	}
}

// Harsh returns a GPU that is legal but unkind: 128 allocations, large
// alignments, dedicated attachments and a transfer queue of granularity 8. Its
// memory types are, in order: unmappable host memory; 768 MiB of VRAM; and, for
// buffers only, 1 GiB that is not coherent and 1 MiB that is.
func Harsh() Config {
	return Config{
		Name:  "harsh",
		Heaps: []Heap{{Size: 768 * mib, DeviceLocal: true}, {Size: gib}, {Size: mib}},
		Types: []MemoryType{
			{Heap: 1},
			{Heap: 0, Flags: deviceLocal},
			{Heap: 1, Flags: hostVisible | hostCached, Holds: HoldsBuffers},
			{Heap: 2, Flags: hostVisible | hostCoherent, Holds: HoldsBuffers},
		},
		Limits: Limits{
			MaxAllocationCount: 128, MaxAllocationSize: gib, MaxUniformRange: 16384,
			BufferImageGranularity: 128 << 10, NonCoherentAtomSize: 256,
			StorageAlignment: 256, TexelAlignment: 256, BufferAlignment: 64, ImageAlignment: 4096,
		},
		RequiresDedicated:   Dedication{Attachments: true},
		TransferQueue:       true,
		TransferGranularity: vk.Extent{Width: 8, Height: 8, Depth: 8},
	}
}

// withDefaults returns a copy that shares nothing with c and has no gaps.
func (c Config) withDefaults() Config {
	c.Name = cmp.Or(c.Name, "in-memory")
	if len(c.Heaps) == 0 && len(c.Types) == 0 {
		c.Heaps, c.Types = Discrete().Heaps, Discrete().Types
	}
	c.Heaps, c.Types = slices.Clone(c.Heaps), slices.Clone(c.Types)
	c.FormatFeatures = maps.Clone(c.FormatFeatures)
	for i, h := range c.Heaps {
		c.Heaps[i].Budget = cmp.Or(h.Budget, h.Size-h.Size/10)
	}
	for i, t := range c.Types {
		holds := HoldsBuffers | HoldsImages
		if t.Flags&vk.MemoryPropertyLazilyAllocated != 0 {
			holds = HoldsTransient
		}
		c.Types[i].Holds = cmp.Or(t.Holds, holds)
	}
	l := c.Limits
	c.Limits = Limits{
		MaxAllocationCount:     cmp.Or(l.MaxAllocationCount, 4096),
		MaxAllocationSize:      cmp.Or(l.MaxAllocationSize, 4*gib),
		BufferImageGranularity: cmp.Or(l.BufferImageGranularity, 1024),
		NonCoherentAtomSize:    cmp.Or(l.NonCoherentAtomSize, 64),
		UniformAlignment:       cmp.Or(l.UniformAlignment, 256),
		StorageAlignment:       cmp.Or(l.StorageAlignment, 64),
		TexelAlignment:         cmp.Or(l.TexelAlignment, 16),
		CopyAlignment:          cmp.Or(l.CopyAlignment, 1),
		MaxUniformRange:        cmp.Or(l.MaxUniformRange, 65536),
		BufferAlignment:        cmp.Or(l.BufferAlignment, 16),
		ImageAlignment:         cmp.Or(l.ImageAlignment, 1024),
		MaxBufferSize:          cmp.Or(l.MaxBufferSize, math.MaxUint64),
		BindingTableAlignment:  cmp.Or(l.BindingTableAlignment, 64),
		DescriptorAlignment:    cmp.Or(l.DescriptorAlignment, 64),
		AddressAlignment:       cmp.Or(l.AddressAlignment, 65536),
	}
	return c
}

func (c Config) validate() error {
	if len(c.Heaps) == 0 || len(c.Heaps) > maxHeaps || len(c.Types) == 0 || len(c.Types) > maxTypes {
		return fmt.Errorf("%d heaps and %d types: want 1 to %d and 1 to %d", len(c.Heaps), len(c.Types), maxHeaps, maxTypes)
	}
	for i, t := range c.Types {
		if t.Heap < 0 || t.Heap >= len(c.Heaps) {
			return fmt.Errorf("type %d is in heap %d, which does not exist", i, t.Heap)
		}
	}
	l := c.Limits
	for _, n := range []uint64{
		l.BufferImageGranularity, l.NonCoherentAtomSize, l.UniformAlignment, l.StorageAlignment,
		l.TexelAlignment, l.CopyAlignment, l.BufferAlignment, l.ImageAlignment,
		l.BindingTableAlignment, l.DescriptorAlignment, l.AddressAlignment,
	} {
		if n&(n-1) != 0 {
			return fmt.Errorf("alignment %d is not a power of two", n)
		}
	}
	if g := c.TransferGranularity; g != (vk.Extent{}) && min(g.Width, g.Height, g.Depth) == 0 {
		return errors.New("transfer granularity is zero on some axes only")
	}
	if c.Completion > Immediate {
		return fmt.Errorf("unknown completion mode %d", c.Completion)
	}
	return nil
}

func (c Config) info() driver.Info {
	const vulkan12 = 1<<22 | 2<<12
	l := c.Limits
	info := driver.Info{
		Name: c.Name, APIVersion: vulkan12, Software: true, Features: c.Features,
		Families: []driver.QueueFamily{{Graphics: true, Compute: true, Granularity: vk.Extent{Width: 1, Height: 1, Depth: 1}}},
		Limits: driver.Limits{
			MaxAllocationCount: l.MaxAllocationCount, MaxAllocationSize: l.MaxAllocationSize,
			BufferImageGranularity: l.BufferImageGranularity, NonCoherentAtomSize: l.NonCoherentAtomSize,
			UniformAlignment: l.UniformAlignment, StorageAlignment: l.StorageAlignment,
			TexelAlignment: l.TexelAlignment, CopyAlignment: l.CopyAlignment, MaxUniformRange: l.MaxUniformRange,
			MaxBufferSize: l.MaxBufferSize, BindingTableAlignment: l.BindingTableAlignment, DescriptorAlignment: l.DescriptorAlignment,
		},
	}
	if c.TransferQueue || c.ComputeQueue { // Each family has the same number on every device.
		info.Families = append(info.Families, driver.QueueFamily{Granularity: c.TransferGranularity})
	}
	if c.ComputeQueue {
		info.Families = append(info.Families, driver.QueueFamily{Compute: true, Granularity: info.Families[mainFamily].Granularity})
	}
	for _, h := range c.Heaps {
		info.Heaps = append(info.Heaps, driver.Heap{Size: h.Size, DeviceLocal: h.DeviceLocal})
	}
	for _, t := range c.Types {
		info.Types = append(info.Types, driver.MemoryType{Heap: t.Heap, Flags: t.Flags})
	}
	return info
}
