package memory

import (
	"example.com/vkframe/gfx/offset"
	"example.com/vkframe/internal/lib/policy"
)

// A page is at most this fraction of its heap, unless one request needs more.
const pagesPerHeap = 8

// pageLimit returns the largest page that the pool asks for of its own accord.
func (p *Pool) pageLimit() uint64 {
	limit := min(p.a.info.Limits.MaxAllocationSize, offset.MaxSize, p.a.info.Heaps[p.heap].Size)
	if p.growth == nil {
		limit = min(limit, policy.MaxPage, p.a.budget.state(p.heap).Budget/pagesPerHeap&^0xfff)
	}
	return limit
}

// hasDefaultPages reports whether the engine has left the pool's pages to the policy.
func (p *Pool) hasDefaultPages() bool { return p.growth == nil && p.pageSize == 0 && p.maxPages == 0 }

// nextPageSize returns the size that the pool's growth asks for, given the least that holds a
// request and the distance between two such requests. No lock may be held, since the growth
// may be the engine's.
func (p *Pool) nextPageSize(least, stride uint64) uint64 {
	if p.pageSize != 0 {
		return p.pageSize
	}
	limit, frame := p.pageLimit(), p.a.frame.Load()
	p.mu.Lock()
	c := &p.counts
	state := PoolState{Need: least, Pages: c.sharedPages, Reserved: c.sharedBytes}
	g := policy.Growth{
		Need: stride, Reserved: c.sharedBytes, Free: c.reserved - c.live, Gain: p.demand.Gain(frame, c.live),
		Peak: p.demand.Peak(), Limit: limit, Streaming: c.moved > 0 && p.demand.Swing(frame) > 0,
	}
	if p.maxPages != 0 || c.made == 0 {
		g.Gain = g.Reserved // pages that are counted or preallocated had better be large
	}
	p.mu.Unlock()
	if p.growth != nil {
		return max(min(p.growth(state), limit), least)
	}
	return max(min(g.PageSize(), limit), least)
}

// halvePage returns the next size to try when a page is too large.
func (p *Pool) halvePage(size, least, stride uint64) uint64 {
	if size /= 2; p.growth == nil {
		size = min(size, policy.WholeRequests(size, stride))
	}
	return max(size, least)
}

// shrinkToBudget halves a page's size, up to three times, to keep it within budget. If
// that is not enough it halves it only once, since a heap that stays over budget would
// otherwise use up the allocation count.
func (p *Pool) shrinkToBudget(size, least, stride uint64) uint64 {
	smaller := size
	for range 4 {
		if p.a.budget.fits(p.memoryType, smaller, false) {
			return smaller
		}
		smaller = p.halvePage(smaller, least, stride)
	}
	return p.halvePage(size, least, stride)
}

// pageNeededLocked notes that a request has obtained a page, which may show that one was given
// up too soon.
func (p *Pool) pageNeededLocked(pg *page, request uint64) {
	if pg.dedicated {
		return
	}
	p.keep.Needed(p.a.frame.Load())
	if p.justEvacuated {
		p.justEvacuated = false
		p.holdLocked(pg, request)
	}
}

// pageEvacuatedLocked notes that plans have emptied a page, and reports whether it is to be
// released at once. Otherwise it is the pool's headroom, and waits like any empty page.
func (p *Pool) pageEvacuatedLocked(pg *page) (release bool) {
	c, needed := &p.counts, p.counts.live
	if p.urgency < policy.OverBudget {
		needed += p.demand.Swing(p.a.frame.Load())
	}
	p.justEvacuated = true
	return c.pages > p.minPages && c.reserved-pg.size >= needed
}

// emptyBytesLocked returns the size of the empty pages.
func (p *Pool) emptyBytesLocked() (bytes uint64) {
	for region, pg := range p.pages {
		if pg != nil && p.space.Live(offset.Region(region)) == 0 {
			bytes += pg.size
		}
	}
	return bytes
}
