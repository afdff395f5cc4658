package memory

import (
	"time"

	"example.com/vkframe/gfx/vk"
)

// Counters describes a heap, a memory type, a pool or a whole allocator.
type Counters struct {
	Live         uint64 // bytes in live allocations
	Reserved     uint64 // bytes in pages, dedicated ones included
	PeakLive     uint64 // exact for a pool other than Slots, otherwise sampled once a frame
	PeakReserved uint64
	Allocations  int // live now
	Pages        int // held now; each is one VkDeviceMemory

	TotalAllocations uint64 // ever made
	TotalBytes       uint64 // ever allocated
	TotalPages       uint64 // ever obtained
	MovedBytes       uint64 // ever moved here, by defragmentation or from another heap

	// LargestFree is the largest free range. Only [Allocator.Snapshot] finds it.
	LargestFree uint64
}

// Efficiency returns the share of reserved bytes that is live, or 1 if none are.
func (c Counters) Efficiency() float64 {
	if c.Reserved == 0 {
		return 1
	}
	return float64(c.Live) / float64(c.Reserved)
}

// Fragmentation returns the share of free bytes that lies outside the largest
// free range. It means something only in a [Snapshot].
func (c Counters) Fragmentation() float64 {
	if c.Reserved <= c.Live {
		return 0
	}
	return 1 - float64(c.LargestFree)/float64(c.Reserved-c.Live)
}

// Budget is the state of a heap.
type Budget struct {
	Size   uint64 // of the heap
	Budget uint64 // what this process can use without harm, within any cap
	Usage  uint64 // what this process uses, through this allocator or not
}

// HeapStats describes a memory heap.
type HeapStats struct {
	Counters
	Budget
	DeviceLocal bool
}

// TypeStats describes a memory type.
type TypeStats struct {
	Counters
	Heap  int
	Flags vk.MemoryProperty
}

// PoolStats describes a pool.
type PoolStats struct {
	Counters
	Name      string
	Type      int
	Algorithm Algorithm
	// Default is true for the pools that the allocator makes for itself. A
	// memory type can have several.
	Default  bool
	PageSize uint64 // zero unless it is fixed
}

// Stats holds the allocator's counters. It is a copy that the caller owns.
type Stats struct {
	Frame uint64
	Total Counters // device memory
	Host  Counters // CPU memory from [Allocator.AllocateOrHost]
	Heaps []HeapStats
	Types []TypeStats
	Pools []PoolStats

	Residency Residency
}

// Residency says where the buffers and images of a gfx.Context that want video memory are, in
// bytes. It covers the Movable ones, and any other that spilled to host memory when it was made or
// resized. It is zero if memory is unified.
type Residency struct {
	Video, Host uint64
	// Drawn is what was used in about the last 48 frames, and DrawnHost the part of that which
	// lies outside video memory.
	Drawn, DrawnHost uint64
	// Evicted and Returned are all that was ever moved out of video memory, and into it.
	Evicted, Returned uint64
}

// Snapshot is a walk over every page and allocation. It is a copy that the
// caller owns.
type Snapshot struct {
	Stats
	Device string
	Time   time.Time
	// Pages holds every page of device memory, ordered by pool.
	Pages []PageSnapshot
	// Aliases holds what [Allocation.SetAliases] was told, by the allocation's ID.
	Aliases map[uint64][]Alias
}

// PageSnapshot is one VkDeviceMemory and what is in it.
type PageSnapshot struct {
	ID        uint64 // never used again by this allocator
	Pool      int    // index into Stats.Pools
	Type      int
	Size      uint64
	Dedicated bool
	Mapped    bool
	// Allocations are in order of offset. The gaps between them are free.
	Allocations []AllocationSnapshot
}

// AllocationSnapshot is one allocation in a page.
type AllocationSnapshot struct {
	ID           uint64
	Name         string
	UserData     uint64
	Offset, Size uint64
	Kind         Kind
	Usage        uint32 // the buffer's or image's usage flags, if known
	Movable      bool
	// History is nil unless [Debug].Track was on when the allocation was made.
	History *History
}

// History is what [Debug].Track records about an allocation.
type History struct {
	// Stack holds return addresses for [runtime.CallersFrames], innermost
	// first, starting at the first caller outside vkframe.
	Stack []uintptr
	Frame uint64
	Time  time.Time
	// Reads and Writes count accesses through the library.
	Reads, Writes uint64
	LastAccess    uint64 // a frame number
}

// Sample is the state of an allocator at one frame.
type Sample struct {
	Frame          uint64
	Time           time.Time
	Live, Reserved uint64
}
