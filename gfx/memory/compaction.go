package memory

import (
	"math"

	"example.com/vkframe/gfx/offset"
)

// The planner counts in rounds, which are its visits to a pool.
const (
	// A page that could not be emptied is left alone for this many rounds.
	retryRounds = 16
	// blocked, as a page's retryAt, leaves it alone until the pool changes. A pool at
	// rest therefore tries each page once, and its moves come to an end.
	blocked = math.MaxUint64
)

// planListOf returns the work list of the plans that may move an allocation.
func planListOf(owner tag) workList {
	if owner&tagManaged != 0 {
		return managedPlanList
	}
	return planList
}

func (p *Pool) hasMovablesLocked() bool { return p.lists&(1<<planList|1<<managedPlanList) != 0 }

// replanLocked makes the next plans look at the pool again.
func (p *Pool) replanLocked() {
	if p.hasMovablesLocked() {
		p.settledAt = [workLists]float64{}
		p.changedLocked()
	}
}

// nextRoundLocked gives blocked pages another chance if the pool has changed.
func (p *Pool) nextRoundLocked() {
	p.round++
	if changes := p.counts.made + p.counts.freed; changes != p.changes {
		p.changes = changes
		p.retryBlockedLocked(p.round + retryRounds)
	}
}

// retryBlockedLocked lets plans try the blocked pages again from a round on.
func (p *Pool) retryBlockedLocked(round uint64) {
	p.replanLocked()
	if !p.anyBlocked {
		return
	}
	p.anyBlocked = false
	for _, pg := range p.pages {
		if pg != nil && pg.retryAt == blocked {
			pg.retryAt = round
		}
	}
}

func (p *Pool) blockLocked(region offset.Region) {
	p.pages[region].retryAt, p.anyBlocked = blocked, true
}

func (p *Pool) postponeLocked(region offset.Region) {
	pg := p.pages[region]
	pg.retryAt = max(pg.retryAt, p.round+retryRounds)
}

// setEvacuatingLocked closes a page to new allocations, or opens it again.
func (p *Pool) setEvacuatingLocked(region offset.Region, evacuating bool) {
	pg := p.pages[region]
	if pg.evacuating == evacuating {
		return
	}
	if pg.evacuating = evacuating; evacuating {
		p.evacuating++
	} else {
		p.evacuating--
	}
	p.tlsf.SetClosed(region, evacuating)
}

// cancelEvacuationsLocked opens all pages again, since their room is needed after all. It
// reports whether any was closed.
func (p *Pool) cancelEvacuationsLocked() bool {
	if p.evacuating == 0 {
		return false
	}
	for region, pg := range p.pages {
		if pg != nil && pg.evacuating {
			p.setEvacuatingLocked(offset.Region(region), false)
			p.postponeLocked(offset.Region(region))
		}
	}
	return true
}
