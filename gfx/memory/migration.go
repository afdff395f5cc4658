package memory

import (
	"example.com/vkframe/gfx/offset"
	"example.com/vkframe/internal/lib/driver"
	"example.com/vkframe/internal/lib/fault"
	"example.com/vkframe/internal/lib/policy"
	"example.com/vkframe/internal/lib/residency"
)

// A migration is a plan of one move, to another heap. Only package gfx makes them. The new
// resource is created first, and then placed, since its memory may be dedicated to it.
type migration struct {
	request Request
	to      residency.Target
	result  residency.Result // if it does not happen

	// These are the two ranges, whatever the allocation is called. Once the move is switched,
	// the source is the placeholder.
	source, destination Allocation
	switched            bool
}

var errNoDestination = fault.New(ErrOutOfMemory, "the other heap has no room for the resource")

// PlanMigration returns a plan that moves an allocation between video and host memory, or
// why there is none. It makes no garbage unless there seems to be room.
func (m managed) PlanMigration(al Allocation, r Request, to residency.Target) (*Plan, residency.Result) {
	source := al.current()
	p := source.pool
	p.mu.Lock()
	got, t, live := p.findLocked(source.handle)
	r.Size, r.Alignment, r.Kind, r.TypeBits = p.sizeOfLocked(got, t), t.align(), t.kind(), *to.TypeBits
	p.mu.Unlock()
	switch {
	case !live || t&(tagMoving|tagBusy) != 0:
		return nil, residency.Busy
	case !t.canMove():
		return nil, residency.Immovable
	}
	if result := m.a.findRoom(allocRequest{&r, new(binding)}, to, nil); result != residency.Moved {
		return nil, result
	}

	p.mu.Lock()
	defer p.mu.Unlock()
	if _, now, live := p.findLocked(source.handle); !live || now != t {
		return nil, residency.Busy
	}
	p.setTagLocked(source.handle, t|tagMoving)
	return &Plan{
		moves:     []Move{{Allocation: al, ID: al.ID(), Size: r.Size}},
		states:    []moveState{{pool: p}},
		migration: &migration{request: r, to: to, result: residency.Busy, source: source},
	}, residency.Moved
}

// MigrationResult says why the move of a migration did not happen.
func (managed) MigrationResult(p *Plan) residency.Result { return p.migration.result }

// findRoom looks for room on one side of the bus: in the request's own pool, in a new page,
// and then among other movable resources. It takes that room only if got is not nil. Unlike
// allocateSlow it never passes a budget, and runs none of the engine's callbacks but Growth.
func (a *Allocator) findRoom(q allocRequest, to residency.Target, got *Allocation) residency.Result {
	result := residency.Immovable
	k, _ := a.memoryTypes(q.Request) // it is empty if there is an error
	for _, memoryType := range k.list() {
		if heap := a.info.Types[memoryType].Heap; to.Video && heap != a.videoHeap || !to.Video && a.info.Heaps[heap].DeviceLocal {
			continue
		}
		p, err := a.defaultPool(int(memoryType), a.classOf(q.Request, tagManaged))
		if err != nil {
			return residency.Failed
		}
		dedicated := p.getsOwnPage(q)
		if !dedicated && p.takeRoom(q, got) || p.takePage(q, dedicated, to.Limit, got) {
			return residency.Moved
		}
		for _, other := range *a.defaultPools.Load() {
			if !dedicated && other != p && other.memoryType == p.memoryType && other.holdsResources() && other.rejects(q) == "" && other.takeRoom(q, got) {
				return residency.Moved
			}
		}
		result = residency.NoRoom
	}
	return result
}

func (p *Pool) takeRoom(q allocRequest, got *Allocation) (ok bool) {
	if got == nil {
		return p.hasRoom(q.Request)
	}
	*got, ok = p.allocate(q)
	return ok
}

// takePage obtains a page that keeps the heap's usage within its budget, and within limit.
func (p *Pool) takePage(q allocRequest, dedicated bool, limit uint64, got *Allocation) bool {
	budget, size := &p.a.budget, p.leastPageSize(q, dedicated)
	spare := budget.spare(p.memoryType, size, limit)
	if spare == 0 || got == nil {
		return spare != 0
	}
	f := fallback{p: p, withinBudget: true, dedicated: dedicated, probe: true}
	stride := p.strideOf(q, size)
	if dedicated || !f.inNewPage(q, min(p.nextPageSize(size, stride), max(policy.WholeRequests(spare, stride), size))) {
		f.probe = true
		f.inNewPage(q, size)
	}
	if f.refusal != nil {
		budget.driverRefused(p.heap, f.refusedSize, f.refusal)
	} else if f.err != nil {
		budget.driverRefused(p.heap, size, f.err) // or a failing map would be repeated in each frame
	}
	*got = f.got
	return f.err == nil
}

// spare returns the largest page that a migration may obtain, or zero if it may not have least.
func (t *budgetTracker) spare(memoryType int, least, limit uint64) uint64 {
	if !t.pagesToSpare() {
		return 0
	}
	t.mu.Lock()
	defer t.mu.Unlock()
	h := t.heapOfLocked(memoryType)
	b := h.state()
	limit = min(limit, b.Budget-min(h.limits.Reserve, b.Budget))
	backingOff := h.backoff.covers(least) && t.frame-h.backoff.frame < min(h.backoff.wait, maxBackoffFrames)
	if backingOff || b.Usage+least > limit || t.admitLocked(pageRequest{memoryType: memoryType, size: least}) != nil {
		return 0
	}
	return limit - b.Usage
}

// place creates the new resource of a migration, and binds it to a placeholder.
func (g *migration) place(a *Allocator, d description, move *Move) (handle uint64, err error) {
	g.result = residency.Failed
	obj, needs, _, err := a.newObject(d)
	if err != nil {
		return 0, err
	}
	b := binding{object: obj, tags: tagManaged | tagOwned | tagMoving, prefersDedicated: needs.PrefersDedicated}
	defer func() { // also if the logger panics
		if !b.placed {
			obj.destroy(a.device)
		}
	}()
	if g.result = residency.Immovable; !sameNeeds(needs, move.Size) {
		return 0, errNoDestination
	}
	r := g.request
	r.Alignment, r.TypeBits, *g.to.TypeBits = max(r.Alignment, needs.Alignment), needs.TypeBits, needs.TypeBits
	if g.result = a.findRoom(allocRequest{&r, &b}, g.to, &g.destination); g.result != residency.Moved {
		return 0, errNoDestination
	}
	if g.result = residency.Busy; b.bindErr != nil {
		g.result = residency.Failed
		return 0, b.bindErr
	}
	move.To.Bytes = b.bytes
	return obj.handle, nil
}

// sameNeeds reports whether a new resource can stand in for one of a size. What the driver
// requires to be dedicated stays put, as it does under compaction.
func sameNeeds(needs driver.Requirements, size uint64) bool {
	return needs.Size == size && needs.TypeBits != 0 && !needs.RequiresDedicated
}

// commit makes the destination the allocation, and reports whether it could.
func (g *migration) commit(al Allocation) bool {
	from, to := g.source.pool, g.destination.pool
	// Only one pool is locked at a time. Meanwhile the source is busy, so that nobody changes
	// it, and no walk may count the allocation twice.
	from.a.walkMu.Lock()
	defer from.a.walkMu.Unlock()
	from.mu.Lock()
	r, t, held := from.findIdleLocked(g.source.handle)
	if !held || !t.canMove() || from.destroyed.Load() {
		from.mu.Unlock()
		return false
	}
	size, carried := from.sizeOfLocked(r, t), from.carriedLocked(r.Handle)
	from.unlockForDriver(r.Handle, t)

	to.mu.Lock()
	h := g.destination.handle
	if _, placeholder, held := to.findIdleLocked(h); held { // or Close has taken it
		arrived := placeholder&^tagMoving | tagMovable | tagColumns
		to.setTagLocked(h, arrived)
		to.adoptLocked(h, al, carried)
		to.countLocked(size, arrived)
		to.counts.moved += size
		to.counts.migrations++
		to.counts.migrated += size
		to.replanLocked()
	}
	to.mu.Unlock()
	al.forwardTo(g.destination)

	from.relock(r.Handle, t&^tagMovable)
	defer from.mu.Unlock()
	from.forgetOriginLocked(r.Handle)
	from.counts.released(size)
	g.switched = true
	return true
}

// end frees the placeholder of a migration, and the source if it was freed meanwhile.
func (g *migration) end() {
	g.source.endMigration()
	if !g.switched && g.destination.pool != nil {
		g.destination.endMigration()
	}
}

func (al Allocation) endMigration() {
	p := al.pool
	var pg *page
	p.mu.Lock()
	switch r, t, held := p.findIdleLocked(al.handle); {
	case !held: // Close has taken it
	case t.placeholder():
		pg = p.removeLocked(r, t)
	default:
		p.setTagLocked(al.handle, t&^tagMoving)
	}
	p.replanLocked()
	if p.mu.Unlock(); pg != nil {
		releasePages(pg)
	}
}

// carried is what an allocation takes with it to another pool.
type carried struct {
	name      string
	userData  uint64
	history   *history
	lifetimes *[]Alias
}

func (p *Pool) carriedLocked(h offset.Handle) carried {
	c := carried{p.names.get(h), p.userData.get(h), nil, p.lifetimes.get(h)}
	if history := p.histories.get(h); history != nil {
		c.history = new(*history)
	}
	return c
}

// adoptLocked gives a range the identity of an allocation from another pool.
func (p *Pool) adoptLocked(h offset.Handle, origin Allocation, c carried) {
	if p.origins == nil {
		p.origins = map[offset.Handle]Allocation{}
	}
	p.origins[h] = origin
	p.names.set(h, c.name)
	p.userData.set(h, c.userData)
	p.lifetimes.set(h, c.lifetimes)
	// Guards and fills belong to the range, and tracking to the allocation.
	var merged history
	if own := p.histories.get(h); own != nil {
		merged.flags = own.flags &^ debugTrack
	}
	if c.history != nil {
		merged.History, merged.flags = c.history.History, merged.flags|c.history.flags&debugTrack
	}
	if p.histories.clear(h); merged.flags != 0 {
		p.histories.set(h, &merged)
	}
}
