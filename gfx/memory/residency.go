package memory

import (
	"cmp"
	"math"
	"slices"

	"example.com/vkframe/gfx/offset"
	"example.com/vkframe/gfx/vk"
	"example.com/vkframe/internal/lib/residency"
)

// This file describes video memory to package residency, in plain numbers.

// noVideoHeap is Allocator.videoHeap where memory is unified.
const noVideoHeap = -1

// findVideoHeap returns the heap that Device memory prefers, if it has host memory to spill to.
func (a *Allocator) findVideoHeap() int {
	types := a.rankings[Device].list()
	onHost := func(t uint8) bool { return !a.info.Heaps[a.info.Types[t].Heap].DeviceLocal }
	if !slices.ContainsFunc(types, onHost) || onHost(types[0]) {
		return noVideoHeap
	}
	return a.info.Types[types[0]].Heap
}

// Unified reports whether there is nothing to gain by moving between heaps.
func (m managed) Unified() bool { return m.a.videoHeap == noVideoHeap }

// SetResidency says where Stats.Residency comes from. Call it before the allocator is shared.
func (m managed) SetResidency(stats func() residency.Stats) { m.a.residency = stats }

// Placement describes an allocation, and reports whether its request wanted video memory.
func (m managed) Placement(al Allocation, r Request) (p residency.Placement, wantsVideo bool) {
	a, pool := m.a, al.current().pool
	wantsVideo = pool.heap == a.videoHeap
	if !wantsVideo && pool.isDefault {
		k, _ := a.memoryTypes(&r) // it is empty if there is an error
		wantsVideo = k.count > 0 && a.info.Types[k.types[0]].Heap == a.videoHeap
	}
	p = residency.Placement{
		Priority: uint8(r.priority(false)), Resident: pool.heap == a.videoHeap, Host: !a.info.Heaps[pool.heap].DeviceLocal,
		Fixed: !wantsVideo || !r.Movable || !pool.isDefault || r.Dedicated || r.AllocateNext != nil || r.Prefer == PreferHost,
	}
	p.Fixed = p.Fixed || p.Resident && r.Required&vk.MemoryPropertyDeviceLocal != 0
	return p, wantsVideo
}

// noteMiss remembers a request that video memory had no room for, unless it can return by itself
// or works as well elsewhere.
func (a *Allocator) noteMiss(heap int, q allocRequest) {
	if heap == a.videoHeap && !q.needsMapping() && (!q.Movable || q.Required&vk.MemoryPropertyDeviceLocal != 0) {
		a.missed.Store(max(a.missed.Load(), q.Size)) // a race loses only a hint
	}
}

// VideoHeap describes the heap. Demand is only Usage, unless exact is set or the heap is short of room.
func (m managed) VideoHeap(exact bool) residency.Heap {
	a, t := m.a, &m.a.budget
	t.mu.Lock()
	b, limits := t.heaps[a.videoHeap].state(), t.heaps[a.videoHeap].limits
	t.mu.Unlock()
	h := residency.Heap{
		Budget: b.Budget, Usage: b.Usage, Demand: b.Usage, Reserve: limits.Reserve, Missed: a.missed.Swap(0),
		Guessed: !a.info.Features.MemoryBudget && (limits.Cap == 0 || limits.Cap > b.Budget),
	}
	if !exact && h.Usage <= h.Budget && h.Missed == 0 {
		return h
	}
	for _, p := range *a.defaultPools.Load() {
		if p.heap == a.videoHeap {
			p.mu.Lock()
			if p.holdsResourcesLocked() {
				h.Demand -= min(p.counts.reserved-p.counts.live, h.Demand)
			}
			p.mu.Unlock()
		}
	}
	return h
}

// holdsResourcesLocked reports whether the pool has had movable allocations of package gfx's.
func (p *Pool) holdsResourcesLocked() bool { return p.lists&(1<<managedPlanList) != 0 }

func (p *Pool) holdsResources() bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.holdsResourcesLocked()
}

// TrimVideoHeap releases the heap's empty pages, and reports whether there were any.
func (m managed) TrimVideoHeap() bool { return m.a.trim(m.a.videoHeap) }

// VideoPages lists the IDs in each page of the heap that holds only movable resources, and
// has some room to spare. The pages that are least full come first.
func (m managed) VideoPages() [][]uint64 {
	type candidate struct {
		fill float64
		ids  []uint64
	}
	var pages []candidate
	for _, p := range *m.a.defaultPools.Load() {
		p.mu.Lock()
		for i, pg := range p.pages {
			if region := offset.Region(i); pg != nil && p.heap == m.a.videoHeap && p.holdsResourcesLocked() {
				if ids := p.movableIDsLocked(region); ids != nil && p.tlsf.Live(region) < pg.size {
					pages = append(pages, candidate{float64(p.tlsf.Live(region)) / float64(pg.size), ids})
				}
			}
		}
		p.mu.Unlock()
	}
	slices.SortStableFunc(pages, func(a, b candidate) int { return cmp.Compare(a.fill, b.fill) })
	lists := make([][]uint64, len(pages))
	for i, pg := range pages {
		lists[i] = pg.ids
	}
	return lists
}

// movableIDsLocked returns nil if the page holds anything that package gfx cannot move.
func (p *Pool) movableIDsLocked(region offset.Region) (ids []uint64) {
	for r := range p.tlsf.InRegion(region) {
		switch t := p.tagOfLocked(r.Handle); {
		case t.placeholder():
		case !t.canMove() || t&tagManaged == 0:
			return nil
		default:
			ids = append(ids, p.identityLocked(r.Handle).ID())
		}
	}
	return ids
}

// MoveLimits returns the options with the limits of this frame filled in.
func (m managed) MoveLimits(opts PlanOptions) PlanOptions {
	bytes, moves := planBytes(m.a.budget.heapStates().urgency(m.a.videoHeap)), defaultPlanMoves
	if opts.Thorough {
		bytes, moves = math.MaxUint64, math.MaxInt
	}
	opts.MaxBytes, opts.MaxMoves = cmp.Or(opts.MaxBytes, bytes), cmp.Or(opts.MaxMoves, moves)
	return opts
}
