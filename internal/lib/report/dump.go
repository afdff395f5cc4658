// Package report reads memory dumps, vkframe's and VMA's alike, and compares
// them. Package page draws one as HTML.
//
// A dump is untrusted input. [Read] refuses what is inconsistent or beyond its
// limits, so code that takes a [Dump] may rely on the promises made here.
//
// Text is kept as the file has it, which is any bytes at any length, so a dump takes
// memory in proportion to its file. Escaping makes text several times longer, and is
// left to the output: see [Shorten] and [PrintablePieces].
package report

import (
	"cmp"
	"iter"
	"slices"
	"strconv"
	"time"
)

// Version is the newest vkframe dump format, which is the one written.
const Version = 1

// A Dump is an allocator's memory at one moment.
type Dump struct {
	API, GPU string
	Version  uint64 // zero, like Frame and Time, unless vkframe wrote the dump
	Frame    uint64
	Time     time.Time
	Total    Stats
	Heaps    []Heap
	Pools    []Pool
	Shared   []Shared // also among the pools' allocations
	// Residency is zero unless the dump is of a context on a discrete GPU.
	Residency Residency
	// Partial is true if some allocations are counted but not listed, as when
	// VMA is not asked for its detailed map.
	Partial bool
}

// Stats counts the pages and allocations of a heap or a dump.
type Stats struct {
	Live, Reserved     uint64 // bytes; Live is at most Reserved
	Allocations, Pages uint64
}

// A Heap is a memory heap.
type Heap struct {
	Name                string
	Flags               []string
	Size, Budget, Usage uint64
	Stats
	Types []MemoryType
}

// HeapName returns what a Vulkan dump calls heap i.
func HeapName(i int) string { return "Heap " + strconv.Itoa(i) }

// HeapFlags returns what a Vulkan dump calls a heap's flags.
func HeapFlags(deviceLocal bool) []string {
	if deviceLocal {
		return []string{"DEVICE_LOCAL"}
	}
	return nil
}

// A MemoryType is one of a heap's memory types.
type MemoryType struct {
	Name  string
	Flags []string
}

// A Pool is a custom pool, or all that a memory type holds outside those.
type Pool struct {
	Type   string // the name of a MemoryType
	Name   string
	Custom bool
	Pages  []Page
	// Dedicated holds the allocations that each fill a page of their own.
	Dedicated []Allocation
}

// A Page is a block of device memory.
type Page struct {
	ID         string
	Size, Live uint64 // Size is not zero
	Mapped     bool
	// Allocations are in order of offset, apart, and inside the page.
	Allocations []Allocation
}

// An Allocation is a range that is in use.
type Allocation struct {
	Offset, Size uint64 // Size is not zero
	Type         string // such as BUFFER or IMAGE_OPTIMAL
	Usage        uint64
	Class        Class
	Name         string
	UserData     string
}

// Label returns the allocation's name, or a description if it has none.
func (a *Allocation) Label() string {
	if a.Name == "" {
		return "(unnamed: " + a.Class.String() + ")"
	}
	return a.Name
}

// Allocations yields every allocation that the dump lists.
func (d *Dump) Allocations() iter.Seq[*Allocation] {
	return func(yield func(*Allocation) bool) {
		each := func(list []Allocation) bool {
			for i := range list {
				if !yield(&list[i]) {
					return false
				}
			}
			return true
		}
		for _, pool := range d.Pools {
			for _, page := range pool.Pages {
				if !each(page.Allocations) {
					return
				}
			}
			if !each(pool.Dedicated) {
				return
			}
		}
	}
}

// sort orders what the format keeps in objects, since other tools may reorder their keys.
func (d *Dump) sort() {
	// Shorter comes first, which puts "Type 2" before "Type 10".
	byNumber := func(a, b string) int { return cmp.Or(cmp.Compare(len(a), len(b)), cmp.Compare(a, b)) }
	slices.SortFunc(d.Heaps, func(a, b Heap) int { return byNumber(a.Name, b.Name) })
	for _, h := range d.Heaps {
		slices.SortFunc(h.Types, func(a, b MemoryType) int { return byNumber(a.Name, b.Name) })
	}
	slices.SortStableFunc(d.Pools, func(a, b Pool) int {
		switch {
		case a.Custom == b.Custom:
			return byNumber(a.Type, b.Type)
		case a.Custom:
			return 1
		}
		return -1
	})
	for _, pool := range d.Pools {
		slices.SortFunc(pool.Pages, func(a, b Page) int { return byNumber(a.ID, b.ID) })
	}
}
