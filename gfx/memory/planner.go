package memory

import (
	"cmp"
	"slices"
	"time"

	"example.com/vkframe/gfx/offset"
)

const (
	// A fuller page costs too much copying for what it frees.
	maxVictimFill = 0.65
	// Under pressure, memory is dearer than copies.
	pressedVictimFill = 0.9
	pressedThreshold  = 0.25 // of the usual one
	// A page is swapped for a smaller one only if that frees as much as it copies.
	maxSwapFill = 0.5
	// Closing a page visits all its ranges. After this many, the other victims wait
	// for the next plan, so that no frame pays for them all.
	maxVisits = 8192
)

// planner builds one plan. In each pool it closes the pages that are worth
// emptying, and then moves out of them as much as the plan's limits allow.
type planner struct {
	owner     tag
	thorough  bool
	threshold float64
	maxBytes  uint64 // zero for the default
	maxMoves  int
	deadline  time.Time

	plan    *Plan
	bytes   uint64
	visits  int
	pressed bool // of the pool being visited
	full    bool
}

func (b *planner) visit(p *Pool) {
	if b.full || p.algorithm != TLSF {
		return
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	m := p.moverOf(b.owner)
	if !m.present {
		return
	}
	p.nextRound()
	threshold := b.threshold
	switch b.pressed = p.a.gate.pressed(p.heap); {
	case b.thorough:
		threshold, p.flow = 0, 0 // the caller wants memory back now, whatever comes next
	case b.pressed:
		threshold *= pressedThreshold
	}
	if m.settled != 0 && threshold >= m.settled {
		return
	}

	before := len(b.plan.Moves())
	if p.draining == 0 {
		p.refuge = nil
	}
	// A refuge looks sparse until it is filled, and must not become a victim itself.
	final := p.refuge == nil && b.choose(p, threshold)
	if size := b.drain(p, true); size != 0 {
		p.fetchRefuge(size)
		b.drain(p, false)
	}
	switch {
	case b.full || len(b.plan.Moves()) > before:
	case b.thorough:
		b.slide(p)
	case final && p.flow == 0 && p.draining == 0:
		m.settled = threshold
	}
}

// choose closes the emptiest pages, until what stays open wastes less than the
// threshold. Closing all of them before the first move keeps anything from moving
// twice. It reports whether a later round would find no more.
func (b *planner) choose(p *Pool, threshold float64) (final bool) {
	open, live := p.occupancy()
	// What a frame allocates needs room, which is no waste.
	headroom, maxFill := p.flow, maxVictimFill
	switch {
	case b.thorough:
		maxFill = 1
	case b.pressed:
		headroom, maxFill = 0, pressedVictimFill
	}
	wasteful := func() bool { return open > live+headroom && float64(open-live-headroom) >= threshold*float64(open) }
	if !wasteful() {
		return true
	}
	final = true
	for _, region := range p.emptiestFirst(false) {
		pg := p.pages[region]
		switch {
		case !wasteful() || p.fill(region) >= maxFill || p.tally.pages-p.draining <= p.minPages:
			return final
		case pg.retryAt == stuck || open-pg.size < live && !p.maySwap(region):
		case b.thorough || pg.retryAt <= p.round && b.visits < maxVisits:
			if b.mayEmpty(p, region) {
				p.setDraining(region, true)
				open -= pg.size
			}
		default:
			final = false
		}
	}
	return final
}

// occupancy returns the size of the open pages in use, and the bytes that they
// will hold once the draining ones are empty.
func (p *Pool) occupancy() (open, live uint64) {
	for region, pg := range p.pages {
		used := p.tlsf.Live(offset.Region(region))
		if used == 0 || pg.dedicated {
			continue
		}
		if live += used; !pg.draining {
			open += pg.size
		}
	}
	return open, live
}

func (p *Pool) fill(region offset.Region) float64 {
	return float64(p.tlsf.Live(region)) / float64(p.pages[region].size)
}

// emptiestFirst lists the shared pages in use that are draining, or those that are
// not. The list lasts until the next call.
func (p *Pool) emptiestFirst(draining bool) []offset.Region {
	p.ranking = p.ranking[:0]
	for i, pg := range p.pages {
		if region := offset.Region(i); p.tlsf.Live(region) != 0 && !pg.dedicated && pg.draining == draining {
			p.ranking = append(p.ranking, region)
		}
	}
	slices.SortStableFunc(p.ranking, func(a, b offset.Region) int { return cmp.Compare(p.fill(a), p.fill(b)) })
	return p.ranking
}

// maySwap reports whether a page may be replaced by a smaller one. The engine's own
// sizes are respected, and a pool that is filling would soon want the room back.
func (p *Pool) maySwap(region offset.Region) bool {
	pg := p.pages[region]
	return p.growth == nil && p.pageSize == 0 && p.maxPages == 0 &&
		pg.size > firstPage && p.fill(region) <= maxSwapFill && p.calm(pg)
}

// mayEmpty reports whether this plan's owner can move all that is in a page. If
// nobody can, the page is stuck.
func (b *planner) mayEmpty(p *Pool, region offset.Region) bool {
	first := true
	for r := range p.tlsf.InRegion(region) {
		b.visits++
		switch t := p.tagOf(r.Handle); {
		case b.mayMove(t):
			first = false
		case t&tagMoving != 0, first && t.free():
			return false // until that move ends, or for the other owner's plans
		default:
			p.pages[region].retryAt = stuck
			return false
		}
	}
	return true
}

func (b *planner) mayMove(t tag) bool { return t.free() && t&(tagMoving|tagManaged) == b.owner }
