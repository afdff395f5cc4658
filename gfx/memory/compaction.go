package memory

import (
	"cmp"
	"math"
	"slices"

	"example.com/vkframe/gfx/offset"
	"example.com/vkframe/internal/lib/policy"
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
		p.settled = [workLists]settlement{}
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

// reopenPageLocked gives up the evacuation of the costliest page that has room for a request,
// and reports whether there was one. The other evacuations go on.
func (p *Pool) reopenPageLocked(r *Request) bool {
	if p.evacuating == 0 {
		return false
	}
	size, align := p.rangeFor(r)
	for _, region := range slices.Backward(p.cheapestFirstLocked(true)) {
		pg := p.pages[region]
		if pg.size-p.tlsf.Live(region) < size {
			continue
		}
		p.setEvacuatingLocked(region, false)
		if trial, ok := p.tlsf.Place(size, align, offset.Fastest, 0); ok {
			_ = p.tlsf.Free(trial.Handle) // it was placed just now
			p.holdLocked(pg, size)
			return true
		}
		p.setEvacuatingLocked(region, true)
	}
	return false
}

// holdLocked keeps plans off a page that a request is about to use.
func (p *Pool) holdLocked(pg *page, request uint64) {
	c := &p.counts
	pg.hold = policy.NewHold(c.reserved, c.live+request, c.freedBytes())
}

// setUrgencyLocked drops the holds when memory becomes worth more than driver calls.
func (p *Pool) setUrgencyLocked(urgency policy.Urgency) {
	if urgency > p.urgency {
		p.retryBlockedLocked(0)
	}
	if urgency == policy.Thorough || urgency == policy.OverBudget && p.urgency < urgency {
		p.keep = policy.NewRetention(uint64(p.a.opts.IdleFrames))
		for _, pg := range p.pages {
			if pg != nil {
				pg.hold = policy.Hold{}
			}
		}
	}
	p.urgency = urgency
}

// cheapestFirstLocked lists the shared pages in use that are being evacuated, or those that
// are not. The list lasts until the next call.
func (p *Pool) cheapestFirstLocked(evacuating bool) []offset.Region {
	p.scratchRegions = p.scratchRegions[:0]
	for i, pg := range p.pages {
		if region := offset.Region(i); p.tlsf.Live(region) != 0 && !pg.dedicated && pg.evacuating == evacuating {
			p.scratchRegions = append(p.scratchRegions, region)
		}
	}
	cost := func(r offset.Region) float64 { return policy.Cost(p.pages[r].size, p.tlsf.Live(r)) }
	slices.SortStableFunc(p.scratchRegions, func(a, b offset.Region) int { return cmp.Compare(cost(a), cost(b)) })
	return p.scratchRegions
}

// packed reports whether thorough plans have found that they can do no more in the pool.
func (p *Pool) packed() bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	tried := false
	for _, list := range [...]workList{planList, managedPlanList} {
		done := p.settled[list].urgency == policy.Thorough
		if p.lists>>list&1 != 0 && (!done || p.changes != p.counts.made+p.counts.freed) {
			return false
		}
		tried = tried || done
	}
	return tried
}
