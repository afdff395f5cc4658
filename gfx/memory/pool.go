package memory

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"sync"
	"sync/atomic"
	"unsafe"

	"example.com/vkframe/gfx/offset"
	"example.com/vkframe/gfx/vk"
	"example.com/vkframe/internal/fault"
)

// Pool is a set of pages of one memory type, cut up by one algorithm. Name it in
// a request's [Policy], or in a [Rule]. It is safe for concurrent use.
type Pool struct {
	poolConfig

	mu sync.Mutex
	// tlsf is the space of a TLSF pool. It is called directly where time counts.
	tlsf  offset.TLSF
	space space
	pages []*page // by region
	tally tally
	columns
	recorder *recorder
	compaction

	empties    int    // no fewer than the empty pages
	patience   uint64 // the frames that an empty page is kept
	releasedAt uint64 // the frame at which an idle page last went back
	dead       atomic.Bool

	growing sync.Mutex // taken before mu
}

// poolConfig is the part of a pool that never changes.
type poolConfig struct {
	a                *Allocator
	number           uint64
	name             string
	builtin          bool
	memoryType, heap int
	flags            vk.MemoryProperty
	algorithm        Algorithm
	// kind is what the pool holds. An allocation of another kind, if admitted,
	// starts and ends on a multiple of granule.
	kind               Kind
	granule            uint64
	minAlign, minSize  uint64
	growth             Growth
	pageSize           uint64 // if it is fixed
	minPages, maxPages int
	priority           float32
	next               unsafe.Pointer
	slots              *slotSpace
}

// tally holds a pool's counters. A plan's ghosts are in none of them.
type tally struct {
	live, peakLive         uint64
	made, freed, madeBytes uint64
	reserved, peakReserved uint64
	pages                  int
	obtained, moved        uint64
}

func (p *Pool) isHost() bool { return p.memoryType < 0 }

func (p *Pool) mappable() bool   { return p.flags&vk.MemoryPropertyHostVisible != 0 }
func (p *Pool) incoherent() bool { return p.mappable() && p.flags&vk.MemoryPropertyHostCoherent == 0 }

// newPool returns a TLSF pool that mixes all kinds.
func newPool(a *Allocator, memoryType int) *Pool {
	t := a.info.Types[memoryType]
	p := &Pool{patience: uint64(a.opts.IdleFrames), poolConfig: poolConfig{
		a: a, memoryType: memoryType, heap: t.Heap, flags: t.Flags,
		kind: KindUnknown, granule: a.info.Limits.BufferImageGranularity,
		minAlign: 1, minSize: a.opts.MinSize, priority: 0.5,
	}}
	p.space = &p.tlsf
	// Allocations that each start an atom never share one, whatever their sizes.
	if p.incoherent() {
		p.minAlign = a.info.Limits.NonCoherentAtomSize
	}
	return p
}

func (a *Allocator) defaultPool(memoryType int, c class) (*Pool, error) {
	slot := &a.defaults[memoryType][c]
	if p := slot.Load(); p != nil {
		return p, nil
	}
	p := newPool(a, memoryType)
	p.builtin, p.growth, p.name = true, a.opts.Growth, fmt.Sprintf("type %d", memoryType)
	if c&classOptimal != 0 {
		p.kind, p.name = KindImage, p.name+" images"
	}
	if c&classMovable != 0 {
		p.name += " movable"
	}
	if c&classManaged != 0 {
		p.name += " resources"
	}
	if a.info.Features.MemoryPriority {
		p.priority = float32(c>>classPriorityShift) / priorities
		p.name += fmt.Sprintf(" priority %.2f", p.priority)
	}
	a.mu.Lock()
	defer a.mu.Unlock()
	if other := slot.Load(); other != nil {
		return other, nil
	}
	if err := a.register(p); err != nil {
		return nil, err
	}
	slot.Store(p)
	return p, nil
}

// register makes a pool known. The caller holds a.mu.
func (a *Allocator) register(p *Pool) error {
	if a.closed() {
		return errClosed
	}
	a.lastPool++
	p.number, p.recorder = a.lastPool, a.recorder
	pools := append(slices.Clip(a.allPools()), p)
	a.pools.Store(&pools)
	return nil
}

// refusal says why the pool cannot hold a request, or returns "".
func (p *Pool) refusal(r *Request) string {
	wantsMap := (r.Intent != Device || r.Access != 0) && !r.AllowTransfer
	switch {
	case p.dead.Load():
		return "it was destroyed"
	case !accepts(r.TypeBits, p.memoryType):
		return "the resource cannot live in its memory type"
	case p.flags&r.Required != r.Required || p.flags&r.Forbidden != 0 || wantsMap && !p.mappable():
		return "its memory type does not suit the request's intent or flags"
	case p.kind != KindUnknown && r.Kind != KindUnknown && (r.Kind == KindImage) != (p.kind == KindImage):
		return "it was made for another kind of resource"
	}
	return ""
}

func (p *Pool) admits(a *Allocator, r *Request) error {
	if p.a != a {
		return fault.Invalid("%s names a pool of another allocator", label(r.Name))
	}
	if why := p.refusal(r); why != "" {
		kind := ErrInvalid
		if p.dead.Load() {
			kind = ErrStale
		}
		return fault.New(kind, "%s cannot go in pool %q: %s", label(r.Name), p.name, why)
	}
	return nil
}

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
	// unless a page must be added, or there is a name, user data, a resource or
	// debugging to keep track of. Its pages stay until the pool is destroyed.
	Slots
)

func (g Algorithm) String() string { return nameOf(g, "TLSF", "Buddy", "Linear", "Slots") }

// PoolDesc describes a [Pool].
type PoolDesc struct {
	Name string

	// Kind restricts the pool to optimal images, or to buffers and linear images,
	// so that it needs no padding between them. KindUnknown admits all.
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
		if err := p.addPage(p.nextPage(1), false); err != nil {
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
	}
	if wrong != "" {
		return 0, fault.Invalid("pool %q: %s", d.Name, wrong)
	}
	r := Request{
		Name: d.Name, Alignment: d.Alignment, Kind: d.Kind, Intent: d.Intent, TypeBits: d.TypeBits,
		Policy: Policy{Required: d.Required, Preferred: d.Preferred, Forbidden: d.Forbidden, Priority: d.Priority},
	}
	if r.TypeBits == 0 {
		var err error
		if r.TypeBits, err = a.typicalTypes(d.Kind); err != nil {
			return 0, err
		}
	}
	return a.TypeFor(r)
}

// Stats returns the pool's counters.
func (p *Pool) Stats() PoolStats { return p.stats(p.counters(false)) }

// Reset frees every allocation in the pool, with the buffers and images made in
// them, and keeps the pages. It returns [ErrBusy] and changes nothing while a
// plan or a resource of package buffers holds any.
func (p *Pool) Reset() error { return p.empty(false) }

// Destroy is Reset, after which the pages go back and the pool is stale.
func (p *Pool) Destroy() error {
	if err := p.empty(true); err != nil {
		return err
	}
	a, last := p.a, p.counters(false)
	a.mu.Lock()
	defer a.mu.Unlock()
	pools := slices.DeleteFunc(slices.Clone(a.allPools()), func(other *Pool) bool { return other == p })
	a.pools.Store(&pools)
	a.retired[p.memoryType].add(last)
	return nil
}

func (p *Pool) empty(destroy bool) error {
	if p == nil || p.a == nil {
		return fault.Stale("the pool was never made")
	}
	p.mu.Lock()
	var err error
	if p.dead.Load() {
		err = p.gone()
	}
	for r := range p.space.All() {
		if t := p.tagOf(r.Handle); t&(tagManaged|tagMoving) != 0 {
			err = fault.New(ErrBusy, "pool %q holds %s, which is being moved or belongs to a resource: end the plan or release that first",
				p.name, label(p.names.get(r.Handle)))
			break
		}
	}
	if err != nil {
		p.mu.Unlock()
		return err
	}
	pages := p.vacate(destroy)
	p.mu.Unlock()
	p.a.gate.release(p, pages...)
	return nil
}

// shut is the pool's part of Close.
func (p *Pool) shut(leaks *leaks) error {
	p.mu.Lock()
	var errs []error
	for r := range p.space.All() {
		if t := p.tagOf(r.Handle); !t.ghost() {
			leaks.add(p.describe(r, t))
			errs = append(errs, p.checkGuard(r, t))
		}
	}
	pages := p.vacate(true)
	p.mu.Unlock()
	p.a.gate.release(p, pages...)
	return errors.Join(errs...)
}

// vacate frees every range, and returns the pages that are to go back.
func (p *Pool) vacate(destroy bool) (pages []*page) {
	if destroy {
		p.dead.Store(true)
	}
	for _, r := range slices.Collect(p.space.All()) {
		t := p.tagOf(r.Handle)
		if !t.ghost() {
			p.forget(r, t)
		}
		if pg := p.remove(r, t); pg != nil {
			pages = append(pages, pg)
		}
	}
	for region, pg := range p.pages {
		if pg != nil && destroy {
			pages = append(pages, p.detach(offset.Region(region)))
		}
	}
	return pages
}

func (p *Pool) gone() error {
	if p.a.closed() {
		return errClosed
	}
	return fault.Stale("pool %q was destroyed", p.name)
}
