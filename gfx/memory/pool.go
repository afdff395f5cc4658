package memory

import (
	"cmp"

	"example.com/vkframe/gfx/offset"
	"example.com/vkframe/gfx/vk"
	"example.com/vkframe/internal/lib/fault"
	"example.com/vkframe/internal/lib/policy"
)

// newPool returns a TLSF pool that mixes all kinds. Memory type -1 is CPU memory.
func newPool(a *Allocator, memoryType int) *Pool {
	p := &Pool{poolConfig: poolConfig{a: a, memoryType: memoryType, granularity: 1, minAlign: 1}}
	p.space, p.driverDone.L, p.keep = &p.tlsf, &p.mu, policy.NewRetention(uint64(a.opts.IdleFrames))
	if p.isHost() {
		p.name, p.heap = "host", anyHeap
		p.flags = vk.MemoryPropertyHostVisible | vk.MemoryPropertyHostCoherent | vk.MemoryPropertyHostCached
		return p
	}
	t := a.info.Types[memoryType]
	p.heap, p.flags, p.lists = t.Heap, t.Flags, 1<<upkeepList
	p.granularity, p.minSize, p.priority = a.info.Limits.BufferImageGranularity, a.opts.MinSize, 0.5
	// Allocations that each start an atom never share one, whatever their sizes.
	if p.incoherent() {
		p.minAlign = a.info.Limits.NonCoherentAtomSize
	}
	return p
}

// registerLocked makes a new pool known.
func (a *Allocator) registerLocked(p *Pool) error {
	if a.closed() {
		return errClosed
	}
	a.lastPool++
	p.number, p.recorder = a.lastPool, a.recorder.Load()
	pools := append(*a.registry.Load(), p)
	a.registry.Store(&pools)
	return nil
}

// rangeFor returns the size and alignment of the range that a request needs in this pool.
func (p *Pool) rangeFor(r *Request) (size, align uint64) {
	size, align = max(r.Size, p.minSize), max(r.Alignment, p.minAlign)
	if p.guards() {
		size = min(size+guardSize, max(size, cmp.Or(p.pageSize, p.a.opts.MaxSize)))
	}
	if p.pads(r.Kind) {
		size, align = (size+p.granularity-1)&-p.granularity, max(align, p.granularity)
	}
	return size, align
}

// pads reports whether a kind starts and ends on bufferImageGranularity. Padding the optimal
// images in a mixed pool means that no neighbour need be checked. An unknown kind may
// differ from any neighbour.
func (p *Pool) pads(kind Kind) bool {
	return kind == KindUnknown || kind == KindImage && p.kind != KindImage
}

// tag returns the tag of a new range, whose size includes any padding.
func (q allocRequest) tag(size, align uint64, h *history) tag {
	t := makeTag(align, q.Kind) | q.tags
	if q.Movable && !t.placeholder() { // as the destination of a migration is
		t |= tagMovable
	}
	if size != q.Size || h != nil || q.hasColumns() {
		t |= tagColumns
	}
	return t
}

// lockFreeSlots reports whether the pool's slots may come and go with no lock, as they may
// unless debugging or a recording needs to see them.
func (p *Pool) lockFreeSlots() bool { return p.slots != nil && p.a.modes.Load()&^modeRules == 0 }

// allocate serves a request from the pages that the pool has.
func (p *Pool) allocate(q allocRequest) (Allocation, bool) {
	if p.lockFreeSlots() && q.object.handle == 0 && !q.hasColumns() {
		align := max(q.Alignment, 1)
		r, ok := p.slots.Place(q.Size, align, offset.Fastest, uint16(q.tag(q.Size, align, nil)))
		if ok && p.destroyed.Load() {
			_ = p.slots.Free(r.Handle) // Destroy may have freed it already
			ok = false
		}
		p.enlist(upkeepList)
		return Allocation{p, r.Handle}, ok
	}
	h := p.newHistory(q.Request)
	if !p.mu.TryLock() {
		p.lockContended(q.Request)
	}
	defer p.mu.Unlock()
	return p.allocateLocked(q, h)
}

// lockContended takes p.mu after TryLock has failed.
func (p *Pool) lockContended(r *Request) {
	if p.isDefault {
		p.a.shards.countWait(r)
	}
	p.mu.Lock()
}

// allocateLocked releases the lock for a while if there is a resource to bind, or a history.
func (p *Pool) allocateLocked(q allocRequest, h *history) (Allocation, bool) {
	if p.destroyed.Load() {
		return Allocation{}, false
	}
	size, align := p.rangeFor(q.Request)
	t, fit := q.tag(size, align, h), offset.Fastest
	if q.Tight {
		fit = offset.Tightest
	}
	if q.object.handle != 0 {
		t |= tagColumns // which keeps a slot from being freed with no lock
	}
	r, ok := p.space.Place(size, align, fit, uint16(t))
	if !ok {
		return Allocation{}, false
	}
	return p.initRangeLocked(r, t, q, h), true
}

// grow serves a request from a new page. If mayShare is set it first looks for room again,
// since another goroutine may have just added a page.
func (p *Pool) grow(q allocRequest, want pageRequest, mayShare, dedicated bool) (al Allocation, err error) {
	h := p.newHistory(q.Request)
	// One goroutine obtains a page while the rest wait to use it, or to count it against
	// MaxPages. Dedicated pages serve nobody else, so they are obtained side by side.
	oneAtATime := !dedicated || p.maxPages != 0
	p.mu.Lock()
	for oneAtATime && p.growing {
		p.driverDone.Wait()
	}
	if mayShare {
		al, ok := p.allocateLocked(q, h)
		// Giving up once a destination page is bought would leave the pool with both.
		if !ok && p.destinationPage == nil && p.reopenPageLocked(q.Request) {
			al, ok = p.allocateLocked(q, h)
		}
		if ok {
			p.mu.Unlock()
			return al, nil
		}
	}
	if p.atMaxPagesLocked() {
		p.mu.Unlock()
		return al, fault.New(ErrOutOfMemory, "pool %q has its %d pages", p.name, p.maxPages)
	}
	p.growing = p.growing || oneAtATime
	p.mu.Unlock()

	var dedicatedTo allocRequest
	if dedicated {
		dedicatedTo = q
	}
	pg, err := p.obtainPage(want, dedicatedTo)

	p.mu.Lock()
	if oneAtATime {
		p.growing = false
		p.driverDone.Broadcast()
	}
	if err == nil {
		p.pageNeededLocked(pg, q.Size)
		al, err = p.allocateInNewPageLocked(pg, q, h)
	}
	p.mu.Unlock()
	if err == nil {
		undoOnPanic(func() { logPages(pageObtained, pg) }, func() { _ = p.free(al.handle, q.tags&tagManaged) })
	} else if pg != nil {
		freePages(pg)
	}
	return al, err
}

// allocateInNewPageLocked attaches a page and serves a request from it before anyone else
// can use it. If it fails, the caller releases the page.
func (p *Pool) allocateInNewPageLocked(pg *page, q allocRequest, h *history) (Allocation, error) {
	region, err := p.attachLocked(pg)
	if err != nil {
		return Allocation{}, err
	}
	if !pg.dedicated {
		if al, ok := p.allocateLocked(q, h); ok {
			return al, nil
		}
	} else {
		t := q.tag(pg.size, max(q.Alignment, 1), h)
		if r, err := p.space.Occupy(region, uint16(t)); err == nil {
			return p.initRangeLocked(r, t, q, h), nil
		}
	}
	p.detachLocked(region)
	return Allocation{}, fault.New(ErrOutOfMemory, "pool %q cannot keep track of more allocations", p.name)
}

// initRangeLocked makes a new range an allocation, and binds its resource with the lock released.
func (p *Pool) initRangeLocked(r offset.Range, t tag, q allocRequest, h *history) Allocation {
	al := Allocation{p, r.Handle}
	if !t.placeholder() {
		p.countLocked(q.Size, t)
	}
	if t&tagColumns != 0 {
		p.setColumnsLocked(r.Handle, q.Request)
		p.padding.set(r.Handle, uint32(r.Size-q.Size))
		p.histories.set(r.Handle, h)
	}
	if t&tagOwned != 0 {
		p.objects.set(r.Handle, q.object.handle)
	}
	if p.recorder != nil && !t.placeholder() {
		p.recorder.Alloc(al.ID(), q.Size, max(q.Alignment, 1), q.Kind == KindImage, q.Intent.String())
	}
	if q.object.handle == 0 && h == nil {
		return al
	}
	m := p.mappingLocked(r)
	p.unlockForDriver(r.Handle, t)
	guarded := m.poisonNew(q.Size, h)
	if q.object.handle != 0 {
		q.bind(p.a.device, m.page, m.at, r.Size)
		p.a.nameObject(q.object, q.Name)
	}
	if p.relock(r.Handle, t); !guarded {
		h.flags &^= debugGuards
	}
	return al
}

// countLocked counts a new allocation.
func (p *Pool) countLocked(size uint64, t tag) {
	p.counts.allocated(size)
	if t&tagMovable != 0 && p.algorithm == TLSF && !p.isHost() {
		p.lists |= 1 << planListOf(t)
	}
	p.changedLocked()
}

// hasRoom reports whether the pool's pages have room for a request.
func (p *Pool) hasRoom(r *Request) bool {
	size, align := p.rangeFor(r)
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.slots != nil {
		return size <= p.slots.Stats().LargestFree // a trial would show in the counters
	}
	trial, ok := p.space.Place(size, align, offset.Fastest, 0)
	return ok && p.space.Free(trial.Handle) == nil
}

// freeBytes returns the bytes that no range covers, and the most of them in one piece.
func (p *Pool) freeBytes() (free, largest uint64) {
	p.mu.Lock()
	defer p.mu.Unlock()
	s := p.space.Stats()
	if s.LargestFree == 0 {
		return 0, 0 // what is left is the unused part of slots or blocks
	}
	return s.Size - s.Live, s.LargestFree
}
