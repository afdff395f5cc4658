package memory

import (
	"cmp"
	"errors"
	"fmt"
	"unsafe"

	"example.com/vkframe/gfx/offset"
	"example.com/vkframe/gfx/vk"
	"example.com/vkframe/internal/lib/fault"
)

// Algorithm is a way of cutting up a pool's pages. Package offset describes each.
type Algorithm uint8

// The algorithms.
const (
	// TLSF suits any sizes and lifetimes, and is the only one that plans compact.
	TLSF Algorithm = iota
	// Buddy rounds sizes up to powers of two.
	Buddy
	// Linear suits memory that is freed all at once, or in stack or ring order.
	Linear
	// Slots serves requests of up to one size. Allocate and Free take no lock
	// unless a page must be added, the request has a name, user data, a usage or
	// a resource, or debugging or a recording is on. Its pages stay until the pool
	// is destroyed, and its allocations get no guards.
	Slots
)

func (g Algorithm) String() string { return nameOf(g, "TLSF", "Buddy", "Linear", "Slots") }

// PoolDesc describes a [Pool].
type PoolDesc struct {
	Name string

	// Kind restricts the pool to optimal images, or to buffers and linear images,
	// so that it needs no padding between them. KindUnknown admits all, though
	// on some devices no memory type holds both buffers and optimal images.
	Kind Kind
	// These choose the memory type, as they do in a [Request]. If TypeBits is zero,
	// the driver is asked about a typical resource of the pool's kind.
	Intent                         Intent
	TypeBits                       uint32
	Required, Preferred, Forbidden vk.MemoryProperty

	Algorithm Algorithm
	// SlotSize is for the Slots algorithm. It is rounded up to the alignment.
	SlotSize uint64
	// Alignment is the least alignment of an allocation, a power of two.
	Alignment uint64

	// PageSize makes all pages one size, and refuses larger requests. Otherwise
	// Growth, or the default, sizes each.
	PageSize uint64
	Growth   Growth
	// MinPages are allocated at once and always kept. MaxPages of zero is no limit.
	MinPages, MaxPages int

	// Priority is as in [Policy]; zero means 0.5.
	Priority float32
	// AllocateNext is a pNext chain for each page. It must outlive the pool.
	AllocateNext unsafe.Pointer
}

// defaultSlots is how many slots a page has if PageSize does not say.
const defaultSlots = 1024

// NewPool makes a pool, and allocates its first MinPages pages.
func (a *Allocator) NewPool(d PoolDesc) (*Pool, error) {
	memoryType, err := a.poolType(&d)
	if err != nil {
		return nil, err
	}
	p := newPool(a, memoryType)
	p.name, p.kind, p.algorithm, p.next = d.Name, d.Kind, d.Algorithm, d.AllocateNext
	p.pageSize, p.growth, p.minPages, p.maxPages = d.PageSize, d.Growth, d.MinPages, d.MaxPages
	p.minAlign, p.priority = max(p.minAlign, d.Alignment), cmp.Or(d.Priority, p.priority)
	if d.Kind != KindUnknown {
		p.granule = 1
	}
	switch d.Algorithm {
	case Buddy, Linear:
		p.space = &pagedSpace{algorithm: d.Algorithm}
	case Slots:
		if err := p.useSlots(d.SlotSize); err != nil {
			return nil, err
		}
	}
	a.mu.Lock()
	err = a.register(p)
	a.mu.Unlock()
	if err != nil {
		return nil, err
	}
	for range d.MinPages {
		size := p.nextPage(1)
		a.gate.warn(p.heap, size)
		if err := p.addPage(size, false); err != nil {
			return nil, errors.Join(fmt.Errorf("preallocate pool %q: %w", d.Name, err), p.Destroy())
		}
	}
	return p, nil
}

func (a *Allocator) poolType(d *PoolDesc) (int, error) {
	var wrong string
	switch {
	case d.Algorithm > Slots:
		wrong = "its Algorithm is not one of the constants"
	case (d.Algorithm == Slots) != (d.SlotSize != 0):
		wrong = "SlotSize goes with the Slots algorithm, and with no other"
	case d.Growth != nil && (d.PageSize != 0 || d.Algorithm == Slots):
		wrong = "Growth cannot go with PageSize or with Slots"
	case max(d.PageSize, d.SlotSize) > min(a.info.Limits.MaxAllocationSize, offset.MaxSize):
		wrong = "its pages would be larger than the device allows"
	case d.MinPages < 0 || d.MaxPages < 0 || d.MaxPages != 0 && d.MinPages > d.MaxPages:
		wrong = "MinPages is negative or above MaxPages"
	case d.MinPages > int(a.info.Limits.MaxAllocationCount):
		wrong = "MinPages is above the device's maxMemoryAllocationCount"
	}
	if wrong != "" {
		return 0, fault.Invalid("pool %q: %s", d.Name, wrong)
	}
	r := Request{
		Name: d.Name, Alignment: d.Alignment, Kind: d.Kind, Intent: d.Intent, TypeBits: d.TypeBits,
		Policy: Policy{Required: d.Required, Preferred: d.Preferred, Forbidden: d.Forbidden, Priority: d.Priority},
	}
	best, err := a.TypeFor(r)
	// No typical resource can live in these.
	const special = vk.MemoryPropertyLazilyAllocated | vk.MemoryPropertyProtected
	if err != nil || d.TypeBits != 0 || d.Required&special != 0 {
		return best, err
	}
	if d.Kind != KindUnknown {
		return a.typicalType(r, d.Kind)
	}
	// Some devices keep buffers and images apart. A pool for anything takes a type
	// that holds both, unless that is worse memory than buffers alone would get.
	forBuffers, err := a.typicalType(r, KindBuffer)
	if err != nil {
		return 0, err
	}
	forBoth, err := a.typicalType(r, KindBuffer, KindImage)
	if errors.Is(err, ErrInvalid) || err == nil && a.info.Types[forBoth] != a.info.Types[forBuffers] {
		return forBuffers, nil
	}
	return forBoth, err
}

// typicalType returns the best memory type that holds common resources of some kinds.
func (a *Allocator) typicalType(r Request, kinds ...Kind) (int, error) {
	for _, kind := range kinds {
		sample, err := a.typicalRequest(kind)
		if err == nil {
			r, err = r.Join(Request{TypeBits: sample.TypeBits})
		}
		if err != nil {
			return 0, err
		}
	}
	return a.TypeFor(r)
}

func (a *Allocator) typicalRequest(kind Kind) (Request, error) {
	image := ImageDesc{Format: vk.FormatR8G8B8A8Unorm, Width: 4, Height: 4, Usage: vk.ImageUsageSampled | vk.ImageUsageTransferDst}
	switch kind {
	case KindImage:
		return a.ImageRequest(image)
	case KindLinearImage:
		image.Tiling, image.Usage = vk.ImageTilingLinear, vk.ImageUsageTransferSrc
		return a.ImageRequest(image)
	}
	const common = vk.BufferUsageTransferSrc | vk.BufferUsageTransferDst | vk.BufferUsageUniform |
		vk.BufferUsageStorage | vk.BufferUsageIndex | vk.BufferUsageVertex
	return a.BufferRequest(BufferDesc{Size: 1, Usage: common})
}
