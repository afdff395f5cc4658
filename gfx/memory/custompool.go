package memory

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"unsafe"

	"example.com/vkframe/gfx/offset"
	"example.com/vkframe/gfx/vk"
	"example.com/vkframe/internal/lib/arith"
	"example.com/vkframe/internal/lib/driver"
	"example.com/vkframe/internal/lib/fault"
	"example.com/vkframe/internal/lib/policy"
	"example.com/vkframe/internal/lib/suballoc"
)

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
	// AllocateNext is a pNext chain for each page. It must outlive the pool. If it imports
	// memory, the pool has that one page, whose size is PageSize.
	AllocateNext unsafe.Pointer
}

// defaultSlots is how many slots a page has if PageSize does not say.
const defaultSlots = 1024

// NewPool makes a pool, and allocates its first MinPages pages.
func (a *Allocator) NewPool(d PoolDesc) (*Pool, error) {
	if err := a.enter(); err != nil {
		return nil, err
	}
	defer a.leave()
	memoryType, err := a.poolType(&d)
	if err != nil {
		return nil, err
	}
	p := newPool(a, memoryType)
	p.name, p.kind, p.algorithm, p.next = d.Name, d.Kind, d.Algorithm, d.AllocateNext
	p.pageSize, p.growth, p.minPages, p.maxPages = d.PageSize, d.Growth, d.MinPages, d.MaxPages
	p.minAlign, p.priority = max(p.minAlign, d.Alignment), cmp.Or(d.Priority, p.priority)
	if d.Kind != KindUnknown {
		p.granularity = 1
	}
	if p.sharing = driver.SharingOf(d.AllocateNext); p.sharing.Imports() {
		p.minPages, p.maxPages = 1, 1 // a handle can be imported only once
	}
	if d.Intent != Device || d.Required&hostProperties != 0 {
		p.decideMapping(mappingRequired)
	}
	switch d.Algorithm {
	case Buddy:
		p.space = suballoc.NewPaged(func(size uint64) (offset.Allocator, error) { return offset.NewBuddy(size, 1) })
	case Linear:
		p.space = suballoc.NewPaged(func(size uint64) (offset.Allocator, error) { return offset.NewLinear(size) })
	case Slots:
		if err := p.useSlots(d.SlotSize); err != nil {
			return nil, err
		}
	}
	a.mu.Lock()
	err = a.registerLocked(p)
	a.mu.Unlock()
	if err != nil {
		return nil, err
	}
	undoOnPanic(func() { err = p.preallocate() }, func() { _ = p.Destroy() })
	if err != nil {
		return nil, errors.Join(fmt.Errorf("preallocate pool %q: %w", d.Name, err), p.Destroy())
	}
	return p, nil
}

func (p *Pool) preallocate() error {
	for range p.minPages {
		size := p.nextPageSize(1, 1)
		p.a.notifyWatchers(p.heap, size)
		pg, err := p.addEmptyPage(pageRequest{size: size})
		if err != nil {
			return err
		}
		logPages(pageObtained, pg)
	}
	return nil
}

func (p *Pool) useSlots(size uint64) error {
	// Whole slots are aligned, so what is in them needs no padding.
	size = arith.RoundUp(max(size, p.minSize), max(p.minAlign, p.granularity))
	p.granularity, p.minSize = 1, 0
	if p.pageSize == 0 {
		most := min(policy.TypicalPage, p.a.info.Heaps[p.heap].Size/pagesPerHeap, p.a.info.Limits.MaxAllocationSize)
		p.pageSize = size * max(min(defaultSlots, most/size), 1)
	}
	if count := p.pageSize / size; count == 0 || count > 1<<suballoc.IndexBits {
		return fault.Invalid("pool %q: a page of %v must hold from 1 to 1<<26 slots of %v",
			p.name, fault.Bytes(p.pageSize), fault.Bytes(size))
	}
	p.slots = suballoc.NewSlots(size, int(p.pageSize/size))
	p.space = p.slots
	return nil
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

// Reset frees every allocation in the pool, with the buffers and images made in
// them, and keeps the pages. It returns [ErrBusy] and changes nothing while a
// plan or a resource of package buffers holds any. Like [Allocation.Free], it
// reports an overwritten guard and frees all the same.
func (p *Pool) Reset() error { return p.reset(false) }

// Destroy is Reset, after which the pages go back and the pool is stale.
func (p *Pool) Destroy() error { return p.reset(true) }

func (p *Pool) reset(destroy bool) error {
	if p == nil || p.a == nil {
		return fault.Stale("the pool was never made")
	}
	if err := p.a.enter(); err != nil {
		return err
	}
	defer p.a.leave()
	p.mu.Lock()
	if err := p.checkResetLocked(); err != nil {
		p.mu.Unlock()
		return err
	}
	pages, err := p.freeAllLocked(destroy)
	if p.mu.Unlock(); destroy {
		p.a.unregister(p)
	}
	releasePages(pages...)
	return err
}

func (p *Pool) checkResetLocked() error {
	if p.destroyed.Load() {
		return p.destroyedError()
	}
	for r := range p.space.All() {
		t := p.tagOfLocked(r.Handle)
		if beingFreed := t.placeholder() && t&tagBusy != 0; t&(tagManaged|tagMoving) != 0 && !beingFreed {
			return fault.New(ErrBusy, "pool %q holds %s, which is being moved or belongs to a resource: end the plan or release that first",
				p.name, label(p.names.get(r.Handle)))
		}
	}
	return nil
}

// freeAllLocked frees the allocations that are live now, releasing the lock for driver
// calls. It returns the pages that the caller must release, and any overwritten guards.
func (p *Pool) freeAllLocked(destroy bool) (pages []*page, err error) {
	p.destroyed.Store(destroy)
	var errs []error
	for _, r := range slices.Collect(p.space.All()) {
		pg, err := p.freeLocked(r.Handle, p.tagOfLocked(r.Handle)&tagManaged)
		if errors.Is(err, ErrCorrupt) { // any other error means that it was not live
			errs = append(errs, err)
		}
		// Only Close finds a plan's placeholders here.
		if r, t, held := p.findIdleLocked(r.Handle); held && destroy {
			pg = p.removeLocked(r, t)
		}
		if pg != nil {
			pages = append(pages, pg)
		}
	}
	for region, pg := range p.pages {
		if pg != nil && destroy {
			pages = append(pages, p.detachLocked(offset.Region(region)))
		}
	}
	return pages, errors.Join(errs...)
}

// unregister forgets a destroyed pool, but for its share of the totals.
func (a *Allocator) unregister(p *Pool) {
	p.mu.Lock()
	p.reportLiveLocked()
	last := p.countersLocked(false)
	p.mu.Unlock()
	a.mu.Lock()
	defer a.mu.Unlock()
	p.unregistered.Store(true)
	a.retired[p.memoryType].add(last)
	// Dropping them only once they are half of all keeps the cost of each constant.
	if a.destroyedPools++; 2*a.destroyedPools > len(*a.registry.Load()) {
		pools := slices.Collect(a.pools)
		a.registry.Store(&pools)
		a.destroyedPools = 0
		for list := range workList(workLists) {
			a.takeWork(list, func(*Pool) bool { return true })
		}
	}
}
