package memory

import (
	"example.com/vkframe/gfx/offset"
	"example.com/vkframe/internal/lib/arith"
	"example.com/vkframe/internal/lib/fault"
)

const (
	// A page is at most this fraction of its heap, unless one request needs more.
	pagesPerHeap = 8
	// A pool that needs a page within this many times its patience of giving one
	// back was too hasty.
	regretSpan  = 4
	maxPatience = 512 // frames
	// A pool's flow follows about this many frames.
	flowFrames = 4
	// A page that plans have emptied is kept like any idle one, unless the rest have
	// room for this many frames of flow. A streaming pool would only fetch it again.
	keptFrames = 3
)

// leastPage returns the smallest page that could hold an order.
func (p *Pool) leastPage(o *order, dedicated bool) uint64 {
	switch {
	case dedicated:
		return o.Size // Vulkan wants a dedicated allocation to be exact
	case p.pageSize != 0:
		return p.pageSize
	}
	size, _ := p.shape(&o.Request)
	return size
}

// nextPage returns the size that the pool's growth asks for. No lock is held,
// since the growth may be the engine's.
func (p *Pool) nextPage(least uint64) uint64 {
	if p.pageSize != 0 {
		return p.pageSize
	}
	state := PoolState{Need: least}
	p.mu.Lock()
	for _, pg := range p.pages {
		if pg != nil && !pg.dedicated {
			state.Pages++
			state.Reserved += pg.size
		}
	}
	compacted := p.movers[0].present || p.movers[1].present
	recent := pace{
		flow: max(p.flow, p.tally.madeBytes-p.madeBefore),
		free: p.tally.reserved - p.tally.live, peak: p.tally.peakReserved,
	}
	p.mu.Unlock()
	if p.growth == nil && compacted {
		return max(min(recent.nextPage(state), p.pageLimit()), least)
	}
	return max(min(p.growth.of(state), p.pageLimit()), least)
}

// pageLimit returns the largest page that the pool asks for of its own accord.
func (p *Pool) pageLimit() uint64 {
	limit := min(p.a.info.Limits.MaxAllocationSize, offset.MaxSize, p.a.info.Heaps[p.heap].Size)
	if p.growth == nil {
		limit = min(limit, largestPage, p.a.gate.budget(p.heap).Budget/pagesPerHeap&^0xfff)
	}
	return limit
}

// mayGrow says why another page would not help an order, or is not allowed.
func (p *Pool) mayGrow(o *order) error {
	switch size, align := p.shape(&o.Request); {
	case p.spans(o):
	case p.slots != nil:
		return fault.Invalid("%s needs %v aligned to %d, or memory of its own, and pool %q has slots of %v",
			label(o.Name), fault.Bytes(size), align, p.name, fault.Bytes(p.slots.size))
	default:
		return fault.Invalid("%s needs %v, and the pages of pool %q have %v",
			label(o.Name), fault.Bytes(size), p.name, fault.Bytes(p.pageSize))
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.maxPages != 0 && p.tally.pages >= p.maxPages {
		return fault.New(ErrOutOfMemory, "pool %q has its %d pages", p.name, p.maxPages)
	}
	return nil
}

// addPage gives the pool an empty page.
func (p *Pool) addPage(size uint64, withinBudget bool) error {
	pg, err := p.a.gate.obtain(p, pageOrder{size: size, withinBudget: withinBudget})
	if err == nil {
		_, err = p.adopt(pg, nil)
	}
	return err
}

// adopt takes a new page and, before anyone else can, serves an order from it. If
// it fails, the page goes back.
func (p *Pool) adopt(pg *page, o *order) (Allocation, error) {
	history := p.a.newHistory()
	p.mu.Lock()
	region, err := p.attach(pg)
	al, ok := Allocation{}, o == nil
	if err == nil && !ok {
		if pg.dedicated {
			al, ok = p.occupy(region, o, history)
		} else {
			al, ok = p.place(o, history)
		}
		if !ok {
			p.detach(region)
			err = fault.New(ErrOutOfMemory, "pool %q cannot keep track of more allocations", p.name)
		}
	}
	p.mu.Unlock()
	if err != nil {
		p.a.gate.release(p, pg)
	}
	return al, err
}

func (p *Pool) attach(pg *page) (offset.Region, error) {
	if p.dead.Load() {
		return 0, p.gone()
	}
	region, err := p.space.AddRegion(pg.size)
	if err != nil {
		return 0, fault.New(ErrOutOfMemory, "pool %q cannot keep track of another page: %w", p.name, err)
	}
	if int(region) == len(p.pages) {
		p.pages = append(p.pages, nil)
	}
	p.pages[region] = pg

	t := &p.tally
	t.pages++
	t.obtained++
	t.reserved += pg.size
	t.peakReserved = max(t.peakReserved, t.reserved)
	if !pg.dedicated {
		pg.emptySince = p.a.frame.Load()
		p.empties++
		if p.releasedAt != 0 && pg.emptySince-p.releasedAt <= regretSpan*p.patience {
			p.patience, p.releasedAt = max(min(2*p.patience, maxPatience), p.patience), 0
		}
	}
	return region, nil
}

// detach takes an empty page out of the pool. The caller releases it, unlocked.
func (p *Pool) detach(region offset.Region) *page {
	pg := p.pages[region]
	_ = p.space.RemoveRegion(region) // it is empty
	p.pages[region] = nil
	p.tally.pages--
	p.tally.reserved -= pg.size
	if pg.draining {
		p.draining--
	}
	if pg == p.refuge {
		p.refuge = nil
	}
	return pg
}

// emptied notes that a page has lost its last range. It returns the page if it is
// to go back at once.
func (p *Pool) emptied(region offset.Region) *page {
	pg := p.pages[region]
	if pg.dedicated || pg.draining && p.canSpare(pg) {
		return p.detach(region)
	}
	p.setDraining(region, false)
	pg.emptySince, pg.retryAt = p.a.frame.Load(), 0
	p.empties++
	return nil
}

// canSpare reports whether a page that plans have emptied is unlikely to be missed.
func (p *Pool) canSpare(pg *page) bool {
	roomy := p.tally.reserved-pg.size >= p.tally.live+keptFrames*p.flow
	return p.tally.pages > p.minPages && (roomy || p.calm(pg) || p.a.gate.pressed(p.heap))
}

// upkeep is the pool's part of a frame. It returns the live bytes.
func (p *Pool) upkeep(frame uint64) uint64 {
	p.mu.Lock()
	p.flow = (p.flow*(flowFrames-1) + p.tally.madeBytes - p.madeBefore) / flowFrames
	p.madeBefore = p.tally.madeBytes
	var idle []*page
	if p.empties > 0 && frame > p.patience {
		if idle = p.detachEmpty(frame - p.patience); idle != nil {
			p.releasedAt = frame
		}
	}
	if base := uint64(p.a.opts.IdleFrames); p.patience > base && frame%(regretSpan*maxPatience) == 0 {
		p.patience = max(arith.DivUp(p.patience, 2), base)
	}
	live := p.tallied().live
	p.mu.Unlock()
	p.a.gate.release(p, idle...)
	return live
}

func (p *Pool) trim() bool {
	p.mu.Lock()
	idle := p.detachEmpty(^uint64(0))
	p.mu.Unlock()
	p.a.gate.release(p, idle...)
	return idle != nil
}

// detachEmpty takes out the pages that have been empty since before a frame.
func (p *Pool) detachEmpty(before uint64) (idle []*page) {
	p.empties = 0
	if p.slots != nil {
		return nil // goroutines that hold no lock may be using any page
	}
	for i, pg := range p.pages {
		switch region := offset.Region(i); {
		case pg == nil || p.space.Live(region) != 0 || p.tally.pages <= p.minPages:
		case pg.emptySince < before:
			idle = append(idle, p.detach(region))
		default:
			p.empties++
		}
	}
	return idle
}
