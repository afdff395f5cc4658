package memory

import (
	"cmp"
	"fmt"
	"math"
	"os"
	"slices"

	"example.com/vkframe/gfx/vk"
	"example.com/vkframe/internal/lib/arith"
	"example.com/vkframe/internal/lib/driver"
	"example.com/vkframe/internal/lib/fault"
)

// SetRules replaces the rules. A request that names no pool goes to that of the
// first rule that matches it and suits its size, kind and memory, as if it had
// named that pool. So it fails if that pool is full.
func (a *Allocator) SetRules(rules ...Rule) error {
	if a.closed() {
		return errClosed
	}
	var mode uint32
	for i, rule := range rules {
		if rule.Match == nil || rule.Pool == nil || rule.Pool.a != a {
			return fault.Invalid("rule %d needs a Match function and a pool of this allocator", i)
		}
		mode = modeRules
	}
	rules = slices.Clone(rules)
	a.mu.Lock()
	defer a.mu.Unlock()
	a.rules.Store(&rules)
	a.setModesLocked(modeRules, mode)
	return nil
}

func (a *Allocator) classOf(r *Request, owner tag) (c class) {
	if r.Movable {
		c = classMovable
		if owner&tagManaged != 0 {
			c |= classManaged
		}
	} else if a.shards.inUse.Load() && r.Size <= maxShardedSize {
		c = class(a.shards.byCaller[callerHash(r)].Load()) << classShardShift
	}
	if r.Kind == KindImage && a.info.Limits.BufferImageGranularity > maxSharedGranularity {
		c |= classOptimal
	}
	if a.info.Features.MemoryPriority {
		c |= class(r.priority(r.Size > a.opts.DedicatedAbove)) << classPriorityShift
	}
	return c
}

// defaultPool returns a default pool, which it makes on first use.
func (a *Allocator) defaultPool(memoryType int, c class) (*Pool, error) {
	slot := &a.defaults[memoryType][c]
	if p := slot.Load(); p != nil {
		return p, nil
	}
	p := a.newDefaultPool(memoryType, c)
	a.mu.Lock()
	defer a.mu.Unlock()
	if other := slot.Load(); other != nil {
		return other, nil
	}
	if err := a.registerLocked(p); err != nil {
		return nil, err
	}
	slot.Store(p)
	pools := append(*a.defaultPools.Load(), p)
	a.defaultPools.Store(&pools)
	return p, nil
}

func (a *Allocator) newDefaultPool(memoryType int, c class) *Pool {
	p := newPool(a, memoryType)
	p.isDefault, p.growth, p.name = true, a.opts.Growth, fmt.Sprintf("type %d", memoryType)
	if c&classOptimal != 0 {
		p.kind, p.name = KindImage, p.name+" images"
	}
	if c&classMovable != 0 {
		p.name += " movable"
	}
	if c&classManaged != 0 {
		p.name += " resources"
	}
	if c&classUnmapped != 0 {
		p.name += " unmapped"
		p.decideMapping(mappingOptional)
	} else {
		p.decideMapping(mappingRequired)
	}
	if shard := c >> classShardShift % maxShards; shard != 0 {
		p.name += fmt.Sprintf(" shard %d", shard)
	}
	if a.info.Features.MemoryPriority {
		p.priority = float32(c>>classPriorityShift) / priorities
		p.name += fmt.Sprintf(" priority %.2f", p.priority)
	}
	return p
}

// customPool returns the pool that a request names or a rule gives it, or nil.
func (a *Allocator) customPool(q allocRequest) *Pool {
	rules := a.rules.Load()
	if q.Pool != nil || rules == nil || q.AllocateNext != nil || q.ignoreRules {
		return q.Pool
	}
	for _, rule := range *rules {
		if p := rule.Pool; rule.Match(*q.Request) && p.rejects(q) == "" && p.largeEnough(q) {
			return p
		}
	}
	return nil
}

// largeEnough reports whether one of the pool's slots or pages could hold a request.
func (p *Pool) largeEnough(q allocRequest) bool {
	size, align := p.rangeFor(q.Request)
	if p.slots != nil {
		return !q.requiresDedicated && size <= p.slots.Size() && p.slots.Size()%align == 0
	}
	return p.pageSize == 0 || size <= p.pageSize || q.requiresDedicated
}

// rejects says why the pool does not suit a request, or returns "".
func (p *Pool) rejects(q allocRequest) string {
	switch {
	case p.destroyed.Load():
		return "it was destroyed"
	case !q.accepts(p.memoryType):
		return "the resource cannot live in its memory type"
	case p.flags&q.Required != q.Required || p.flags&q.Forbidden != 0 || q.needsMapping() && !p.mappable():
		return "its memory type does not suit the request's intent or flags"
	case p.kind != KindUnknown && q.Kind != KindUnknown && (q.Kind == KindImage) != (p.kind == KindImage):
		return "it was made for another kind of resource"
	case q.object.image && q.Kind == KindUnknown && p.kind != KindUnknown && !p.isDefault:
		return "it holds one kind of resource, so the request's Kind must give the image's tiling"
	case q.needsMapping() && !p.decideMapping(mappingRequired):
		return "it has pages that could not be mapped"
	}
	return ""
}

// checkPool is rejects as an error, for a pool that the engine chose.
func (a *Allocator) checkPool(p *Pool, q allocRequest) error {
	if p.a != a {
		return fault.Invalid("%s names a pool of another allocator", label(q.Name))
	}
	if why := p.rejects(q); why != "" {
		kind := ErrInvalid
		if p.destroyed.Load() {
			kind = ErrStale
		}
		return fault.New(kind, "%s cannot go in pool %q: %s", label(q.Name), p.name, why)
	}
	return nil
}

// memoryTypes returns the memory types that suit a request, best first.
func (a *Allocator) memoryTypes(r *Request) (k ranking, err error) {
	if r.affectsRanking() || r.ImageUsage&vk.ImageUsageTransientAttachment != 0 {
		k = rank(a.info, r)
	} else {
		for _, t := range a.rankings[r.Intent].list() {
			if accepts(r.TypeBits, int(t)) {
				k.types[k.count] = t
				k.count++
			}
		}
	}
	if driver.SharingOf(r.AllocateNext).Imports() {
		k.count = min(k.count, 1) // the handle belongs to one type
	}
	if k.count == 0 {
		w := preferencesOf(r, a.info.Features)
		err = fault.Invalid("%s: no memory type among bits %#x has %v and lacks %v; change the intent, or set AllowTransfer",
			label(r.Name), cmp.Or(r.TypeBits, math.MaxUint32)&cmp.Or(r.MemoryTypes, math.MaxUint32), w.required, w.forbidden)
	}
	return k, err
}

// TypeFor returns the memory type that a request would try first. Its size and
// alignment make no difference, and rules are not consulted.
func (a *Allocator) TypeFor(r Request) (int, error) {
	r.Size = 1
	if err := r.check(1); err != nil {
		return 0, err
	}
	if r.Pool != nil {
		return r.Pool.memoryType, a.checkPool(r.Pool, allocRequest{&r, new(binding)})
	}
	k, err := a.memoryTypes(&r)
	return int(k.types[0]), err
}

// getsOwnPage reports whether a request should get a dedicated page. Lazily allocated memory
// is committed a whole page at a time, so sharing a page would defeat it.
func (p *Pool) getsOwnPage(q allocRequest) bool {
	preferred := q.Dedicated || q.prefersDedicated || q.Size > p.a.opts.DedicatedAbove || p.flags&vk.MemoryPropertyLazilyAllocated != 0 ||
		q.ImageUsage&renderTargetUsages != 0 && q.Size > p.a.dedicatedTargetsAbove
	return q.needsOwnPage() || p.isDefault && preferred && p.a.budget.pagesToSpare()
}

// leastPageSize returns the smallest page that could hold a request.
func (p *Pool) leastPageSize(q allocRequest, dedicated bool) uint64 {
	switch {
	case dedicated && driver.SharingOf(q.AllocateNext) == driver.ImportedHostPointer:
		return arith.RoundUp(q.Size, uint64(os.Getpagesize())) // the driver takes whole pages
	case dedicated:
		return q.Size // Vulkan wants a dedicated allocation to be exact
	case p.pageSize != 0:
		return p.pageSize
	}
	size, _ := p.rangeFor(q.Request)
	return size
}

// strideOf returns the room that a request of some size takes among others like it.
func (p *Pool) strideOf(q allocRequest, size uint64) uint64 {
	return arith.RoundUp(size, max(q.Alignment, p.minAlign))
}

// checkSize says why no page of the pool could ever hold a request.
func (p *Pool) checkSize(q allocRequest) error {
	switch size, align := p.rangeFor(q.Request); {
	case p.largeEnough(q):
		return nil
	case p.slots != nil:
		return fault.Invalid("%s needs %v aligned to %d, or memory of its own, and pool %q has slots of %v",
			label(q.Name), fault.Bytes(size), align, p.name, fault.Bytes(p.slots.Size()))
	default:
		return fault.Invalid("%s needs %v, and the pages of pool %q have %v",
			label(q.Name), fault.Bytes(size), p.name, fault.Bytes(p.pageSize))
	}
}

func (p *Pool) atMaxPagesLocked() bool { return p.maxPages != 0 && p.counts.pages >= p.maxPages }

func (p *Pool) atMaxPages() bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.atMaxPagesLocked()
}

// Fits reports whether a request could be served now without exceeding a budget
// or a limit, and without freeing anything first. As in Allocate, any memory type
// that the request allows will do. The driver may still refuse.
func (a *Allocator) Fits(r Request) bool {
	if r.check(a.opts.MaxSize) != nil || a.enter() != nil {
		return false
	}
	defer a.leave()
	q := allocRequest{&r, new(binding)}
	if p := a.customPool(q); p != nil {
		return a.checkPool(p, q) == nil && p.fits(q)
	}
	k, _ := a.memoryTypes(&r) // it is empty if there is an error
	return slices.ContainsFunc(k.list(), func(t uint8) bool {
		p, err := a.defaultPool(int(t), a.classOf(&r, 0))
		return err == nil && p.fits(q)
	})
}

func (p *Pool) fits(q allocRequest) bool {
	if !p.largeEnough(q) {
		return false
	}
	return !q.needsOwnPage() && p.hasRoom(q.Request) ||
		!p.atMaxPages() && p.a.budget.fits(p.memoryType, p.leastPageSize(q, p.getsOwnPage(q)), q.Critical)
}
