package memory

import (
	"cmp"
	"math"
	"time"

	"example.com/vkframe/internal/lib/fault"
	"example.com/vkframe/internal/lib/policy"
)

// Closing a page visits all its ranges. After this many visits the other pages wait for the
// next plan, so that no frame pays for them all.
const maxVisits = 8192

// planner builds one plan. In each pool it closes the pages that are worth emptying, and
// then moves out of them as much as the plan's limits allow. Except for visit, its methods
// need the lock of the pool that they are given.
type planner struct {
	owner     tag
	thorough  bool
	threshold float64
	maxBytes  uint64 // zero for the default
	maxMoves  int
	deadline  time.Time
	frame     uint64
	heaps     heapStates

	plan      *Plan
	newPages  []*page // obtained as destinations, and not yet logged
	bytes     uint64
	visits    int
	urgency   policy.Urgency // in the pool being visited
	terms     policy.Terms   // likewise
	full      bool
	debugging bool // some move has a history
}

// Plan chooses moves that would empty pages, those that free most for least
// first. Only movable allocations that share a page of a TLSF pool are moved,
// never the resources of package buffers. It may allocate a page to replace larger
// ones: within budget, unless the heap is over it already. It returns nil, quickly, if
// no move is worth making.
func (a *Allocator) Plan(opts PlanOptions) (*Plan, error) { return a.plan(opts, 0) }

func (a *Allocator) plan(opts PlanOptions, owner tag) (*Plan, error) {
	if err := a.enter(); err != nil {
		return nil, err
	}
	defer a.leave()
	switch {
	case opts.MaxMoves < 0 || opts.MaxTime < 0 || !(opts.Threshold >= 0 && opts.Threshold <= 1):
		return nil, fault.Invalid("a plan's limits cannot be negative, and its Threshold is at most 1")
	case opts.Pool != nil && opts.Pool.a != a:
		return nil, fault.Invalid("the plan's pool is of another allocator")
	case opts.Pool != nil && opts.Pool.destroyed.Load():
		return nil, opts.Pool.destroyedError()
	}
	b := planner{owner: owner, thorough: opts.Thorough, threshold: cmp.Or(opts.Threshold, policy.DefaultThreshold)}
	b.maxBytes, b.maxMoves = opts.MaxBytes, cmp.Or(opts.MaxMoves, defaultPlanMoves)
	if opts.Thorough {
		b.maxBytes, b.maxMoves = cmp.Or(opts.MaxBytes, math.MaxUint64), cmp.Or(opts.MaxMoves, math.MaxInt)
	}
	if opts.MaxTime != 0 {
		b.deadline = time.Now().Add(opts.MaxTime)
	}
	b.frame, b.heaps = a.frame.Load(), a.budget.heapStates()

	list := planListOf(owner)
	conditions := uint64(math.Float32bits(float32(b.threshold)))<<32 | uint64(b.heaps.pressured)<<16 | uint64(b.heaps.overBudget)
	switch {
	case opts.Pool != nil:
		b.visit(opts.Pool)
	case opts.Thorough || a.lastPlan[list].Load() != conditions:
		// Even a pool that has not changed may have work now.
		for p := range a.pools {
			if b.visit(p) {
				p.enlist(list)
			}
		}
		if !opts.Thorough && !b.full {
			a.lastPlan[list].Store(conditions)
		}
	default:
		// The pools that a full plan did not reach are put back last, and so come first
		// in the next plan.
		a.takeWork(list, b.visit)
	}
	if b.debugging {
		b.plan.poisonDestinations()
	}
	if b.newPages != nil {
		undoOnPanic(func() { logPages(pageObtained, b.newPages...) }, b.plan.Abandon)
	}
	return b.plan, nil
}

// visit plans moves in one pool. It reports whether the next plan must visit it again even
// if it does not change.
func (b *planner) visit(p *Pool) (again bool) {
	list := planListOf(b.owner)
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.lists>>list&1 == 0 || p.destroyed.Load() {
		if b.thorough {
			p.settled[list].urgency = policy.Thorough // for Pool.packed
		}
		return false
	}
	if b.full {
		return true
	}
	p.nextRoundLocked()
	if b.urgency = b.heaps.urgency(p.heap).For(&p.demand, b.frame); b.thorough {
		b.urgency = policy.Thorough
	}
	now := settlement{valid: true, urgency: b.urgency, threshold: b.threshold}
	if p.settled[list] == now && !b.thorough {
		return false
	}
	p.setUrgencyLocked(b.urgency)
	b.terms = policy.Situation{
		Urgency: b.urgency, Threshold: b.threshold, Demand: &p.demand, Frame: b.frame,
		WasteAge: p.wasteAge, DefaultPages: p.hasDefaultPages(), Compacted: p.counts.moved > 0,
	}.Terms()

	before := len(b.plan.Moves())
	if p.evacuating == 0 {
		p.destinationPage = nil
	}
	// A destination page looks sparse until it is filled, and must not be chosen itself.
	final := p.destinationPage == nil && b.choosePages(p)
	if size := b.evacuatePages(p, true); size != 0 && b.addDestinationPage(p, size) {
		b.evacuatePages(p, false)
	}
	idle := func() bool { return !b.full && len(b.plan.Moves()) == before && !p.destroyed.Load() }
	if b.thorough && idle() {
		b.slide(p)
	}
	if final && idle() && p.evacuating == 0 {
		p.settled[list] = now
		return false
	}
	return true
}
