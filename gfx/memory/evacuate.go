package memory

import (
	"cmp"
	"slices"
	"time"

	"example.com/vkframe/gfx/offset"
	"example.com/vkframe/internal/lib/arith"
)

// drain plans moves out of the draining pages. If the open ones lack room it gives
// up on a page, or returns the size of a refuge that would take in the rest.
func (b *planner) drain(p *Pool, mayFetch bool) (refuge uint64) {
	if p.draining == 0 {
		return 0
	}
	p.shield(true)
	defer p.shield(false)
	victims := p.emptiestFirst(true)
	for i, region := range victims {
		if b.full || b.evacuate(p, region) {
			continue
		}
		if mayFetch && p.maySwap(region) {
			if refuge = b.refugeFor(p, victims[i:]); refuge != 0 {
				return refuge
			}
		}
		p.setDraining(region, false)
		p.pages[region].retryAt = stuck
	}
	return 0
}

// refugeFor returns the size of a page for what has yet to leave some others, or
// zero if it would save too little.
func (b *planner) refugeFor(p *Pool, victims []offset.Region) uint64 {
	const (
		step = 1 << 20
		// A little slack covers gaps between alignments, and the next allocations.
		slackPart, slackFrames = 32, 2
	)
	var size, freed uint64
	for _, region := range victims {
		freed += p.pages[region].size
		for r := range p.tlsf.InRegion(region) {
			if t := p.tagOf(r.Handle); b.mayMove(t) {
				size += arith.RoundUp(r.Size, t.align())
			}
		}
	}
	size = arith.RoundUp(size+size/slackPart+slackFrames*p.flow, step)
	if size > freed/4*3 {
		return 0
	}
	return min(size, p.pageLimit())
}

// fetchRefuge adds a page, if there is room for one. The caller holds the lock,
// which is let go meanwhile.
func (p *Pool) fetchRefuge(size uint64) {
	p.mu.Unlock()
	var pg *page
	if p.a.gate.plentiful() {
		pg, _ = p.a.gate.obtain(p, pageOrder{size: size, withinBudget: true}) // without it, the larger pages stay
	}
	p.mu.Lock()
	if pg == nil {
		return
	}
	p.releasedAt = 0 // this is no sign that an idle page went back too soon
	if _, err := p.attach(pg); err == nil {
		p.refuge = pg
		return
	}
	p.mu.Unlock()
	p.a.gate.release(p, pg)
	p.mu.Lock()
}

// evacuate plans moves out of a page, and reports false if it cannot be emptied.
// It first tries placing everything, so that no bytes are copied in vain.
func (b *planner) evacuate(p *Pool, region offset.Region) bool {
	list, rest, ok := b.residents(p, region)
	count := len(list)
	if count == 0 {
		return ok
	}
	// The largest go first, since the others can fill the gaps.
	slices.SortFunc(list, func(a, b offset.Range) int { return cmp.Compare(b.Size, a.Size) })
	for i := 0; i < count && ok; i++ {
		var to offset.Range
		if to, ok = p.reserve(list[i]); ok {
			list = append(list, to)
		}
	}
	ok = ok && (rest == 0 || rest <= p.openRoom())
	whole := ok && rest == 0
	for i, to := range list[count:] {
		if !ok || !b.add(p, list[i], to) {
			whole = false
			_ = p.tlsf.Free(to.Handle) // it was placed just now
		}
	}
	if whole {
		b.plan.frees += p.pages[region].size
	}
	p.shortlist = list[:0]
	return ok
}

// residents lists the allocations that have yet to leave a page, and reports false
// if one cannot. To bound a plan's time it lists about as many as one can move, and
// returns the bytes of the rest.
func (b *planner) residents(p *Pool, region offset.Region) (list []offset.Range, rest uint64, ok bool) {
	list, rest = p.shortlist[:0], p.tlsf.Live(region)
	for r := range p.tlsf.InRegion(region) {
		switch t := p.tagOf(r.Handle); {
		case t&tagMoving != 0:
		case !b.mayMove(t):
			return nil, 0, t.free() // one of the other owner's is for its plans to move
		case len(list) >= max(b.maxMoves, defaultPlanMoves):
			return list, rest, true
		default:
			list = append(list, r)
		}
		rest -= r.Size
	}
	return list, 0, true
}

// slide moves allocations, last first, into free ranges before them. Every move
// goes the same way, so repeating it ends.
func (b *planner) slide(p *Pool) {
	p.shield(true)
	defer p.shield(false)
	for r := range p.tlsf.Descend() {
		if !b.mayMove(p.tagOf(r.Handle)) || p.pages[regionOf(r)].dedicated {
			continue
		}
		if to, ok := p.reserve(r); ok && !b.add(p, r, to) {
			_ = p.tlsf.Free(to.Handle) // it was placed just now
			return
		}
	}
}

// reserve places the ghost that holds the destination of a move.
func (p *Pool) reserve(from offset.Range) (offset.Range, bool) {
	t := p.tagOf(from.Handle)
	return p.tlsf.Place(from.Size, t.align(), offset.Tightest, uint16(makeTag(t.align(), t.kind())|tagMoving))
}

// admits reports whether one more move is within the plan's limits.
func (b *planner) admits(size uint64) bool {
	limit := b.maxBytes
	if limit == 0 {
		if limit = defaultPlanBytes; b.pressed {
			limit *= 2
		}
	}
	n := len(b.plan.Moves())
	return n == 0 || n < b.maxMoves && arith.Within(b.bytes, size, limit) && (b.deadline.IsZero() || time.Now().Before(b.deadline))
}

// add puts a move in the plan, unless that would pass a limit.
func (b *planner) add(p *Pool, from, to offset.Range) bool {
	t := p.tagOf(from.Handle)
	size := p.sizeOf(from, t)
	if !b.admits(size) {
		b.full = true
		return false
	}
	if b.plan == nil {
		b.plan = new(Plan)
	}
	b.bytes += size
	p.setTag(from.Handle, t|tagMoving)
	if h := p.histories.get(from.Handle); h != nil {
		p.prepare(to, size, h)
	}
	al := Allocation{p, from.Handle}
	b.plan.ends = append(b.plan.ends, end{pool: p, own: from.Handle, other: to.Handle})
	b.plan.moves = append(b.plan.moves, Move{
		Allocation: al, ID: al.ID(), UserData: p.userData.get(from.Handle), Size: size,
		From: p.placeOf(from, size), To: p.placeOf(to, size),
	})
	return true
}
