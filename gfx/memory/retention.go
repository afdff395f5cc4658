package memory

import (
	"example.com/vkframe/gfx/offset"
	"example.com/vkframe/internal/lib/arith"
)

// This file is a pool's policy for pages: how large the next one is, and how long an
// empty one is kept.

const (
	// A page is at most this fraction of its heap, unless one request needs more.
	pagesPerHeap = 8
	// A pool that needs a page within this many times keepFrames of releasing one
	// doubles keepFrames, up to maxKeepFrames.
	refetchSpan   = 4
	maxKeepFrames = 512
	// A raised keepFrames is halved once in this many frames.
	decayFrames = refetchSpan * maxKeepFrames
	// The allocation rate is an average over about this many frames.
	rateFrames = 4
	// A page that plans have emptied is kept like any other, unless the rest have room for
	// this many frames of allocations. A streaming pool would only obtain it again.
	headroomFrames = 3
	// A pool fills a page slowly if that takes it this many frames.
	slowFillFrames = 16
)

// pageLimit returns the largest page that the pool asks for of its own accord.
func (p *Pool) pageLimit() uint64 {
	limit := min(p.a.info.Limits.MaxAllocationSize, offset.MaxSize, p.a.info.Heaps[p.heap].Size)
	if p.growth == nil {
		limit = min(limit, largestPage, p.a.budget.state(p.heap).Budget/pagesPerHeap&^0xfff)
	}
	return limit
}

// nextPageSize returns the size that the pool's growth asks for. No lock may be held,
// since the growth may be the engine's.
func (p *Pool) nextPageSize(least uint64) uint64 {
	if p.pageSize != 0 {
		return p.pageSize
	}
	p.mu.Lock()
	c := &p.counts
	state := PoolState{Need: least, Pages: c.sharedPages, Reserved: c.sharedBytes}
	recent := poolActivity{allocRate: max(p.allocRate, c.madeBytes-p.madeBefore), free: c.reserved - c.live, peak: c.peakReserved}
	compacted := p.hasMovablesLocked()
	p.mu.Unlock()
	if p.growth == nil && compacted {
		return max(min(recent.nextPage(state), p.pageLimit()), least)
	}
	return max(min(p.growth.of(state), p.pageLimit()), least)
}

// shrinkToBudget halves a page's size, up to three times, to keep it within budget. If
// that is not enough it halves it only once, since a heap that stays over budget would
// otherwise use up the allocation count.
func (p *Pool) shrinkToBudget(size, least uint64) uint64 {
	for halvings := range 4 {
		if smaller := max(size>>halvings, least); p.a.budget.fits(p.memoryType, smaller, false) {
			return smaller
		}
	}
	return max(size/2, least)
}

// pageAddedLocked follows the attaching of a page that is not dedicated.
func (p *Pool) pageAddedLocked(pg *page) {
	pg.emptySince = p.a.frame.Load()
	p.emptyPages++
	p.decayKeepFramesLocked(pg.emptySince)
	if p.releasedAt != 0 && pg.emptySince-p.releasedAt <= refetchSpan*p.keepFrames {
		p.keepFrames, p.releasedAt = max(min(2*p.keepFrames, maxKeepFrames), p.keepFrames), 0
	}
}

// decayKeepFramesLocked catches up with the halvings that are due, as an idle pool gets no upkeep.
func (p *Pool) decayKeepFramesLocked(frame uint64) {
	base, due := uint64(p.a.opts.IdleFrames), frame/decayFrames
	for ; p.decays < due && p.keepFrames > base; p.decays++ {
		p.keepFrames = max(arith.DivUp(p.keepFrames, 2), base)
	}
	p.decays = max(p.decays, due)
}

// updateRateLocked adds a frame to the allocation rate, which only compaction needs.
func (p *Pool) updateRateLocked() {
	if p.hasMovablesLocked() {
		p.allocRate = (p.allocRate*(rateFrames-1) + p.counts.madeBytes - p.madeBefore) / rateFrames
	}
	p.madeBefore = p.counts.madeBytes
}

func (p *Pool) fillsSlowlyLocked(pg *page) bool { return p.allocRate < pg.size/slowFillFrames }

// canSpareLocked reports whether a page that plans have emptied is unlikely to be needed soon.
func (p *Pool) canSpareLocked(pg *page) bool {
	roomy := p.counts.reserved-pg.size >= p.counts.live+headroomFrames*p.allocRate
	return p.counts.pages > p.minPages && (roomy || p.fillsSlowlyLocked(pg) || p.a.budget.underPressure(p.heap))
}
