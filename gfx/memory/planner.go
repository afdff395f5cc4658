package memory

import (
	"cmp"
	"slices"
	"time"

	"example.com/vkframe/gfx/offset"
	"example.com/vkframe/internal/arith"
)

// The planner counts in rounds, which are its visits to a pool.
const (
	// A page that could not be emptied is left alone for this long.
	retryRounds = 16
	// A page is swapped for a smaller one only in a pool that has been this quiet,
	// since one that is filling would soon want the room back.
	quietRounds = 4
	// A fuller page costs too much copying for what it frees.
	maxVictimFill = 0.7
	// Under pressure, this part of the usual waste is enough to act on.
	pressedThreshold = 0.25
	smallestPage     = 1 << 20
)

// compaction is what a pool remembers between plans.
type compaction struct {
	movers    [2]mover // the engine's plans, and the library's
	draining  int      // pages
	round     uint64
	shortlist []offset.Range
}

type mover struct {
	present   bool    // some allocation has been movable by this one
	changes   uint64  // allocations and frees, as last seen
	changedAt uint64  // a round
	settled   float64 // the threshold at which there is nothing to do, or zero
	shrunk    bool    // a smaller page was fetched since the last change
}

func (p *Pool) moverOf(owner tag) *mover {
	if owner&tagManaged != 0 {
		return &p.movers[1]
	}
	return &p.movers[0]
}

// unsettle makes the next plan look again.
func (p *Pool) unsettle() { p.movers[0].settled, p.movers[1].settled = 0, 0 }

func (p *Pool) setDraining(region offset.Region, draining bool) {
	pg := p.pages[region]
	if pg.draining == draining {
		return
	}
	if pg.draining = draining; draining {
		p.draining++
	} else {
		p.draining--
	}
	p.tlsf.SetClosed(region, draining)
}

// giveUp stops emptying a page, for a while.
func (p *Pool) giveUp(region offset.Region) {
	p.setDraining(region, false)
	p.pages[region].retryAt = p.round + retryRounds
}

// reopen gives up on all draining pages, whose room is needed after all.
func (p *Pool) reopen() bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	some := p.draining > 0
	for region, pg := range p.pages {
		if pg != nil && pg.draining {
			p.giveUp(offset.Region(region))
		}
	}
	return some
}

// planner builds one plan.
type planner struct {
	owner     tag
	thorough  bool
	threshold float64
	maxBytes  uint64 // zero for the default
	maxMoves  int
	deadline  time.Time

	plan    *Plan
	bytes   uint64
	pressed bool // of the pool being visited
	full    bool
}

func (b *planner) visit(p *Pool) {
	if b.full || p.algorithm != TLSF {
		return
	}
	p.mu.Lock()
	want := b.compact(p)
	p.mu.Unlock()
	if want != 0 {
		_ = p.addPage(want, true) // without it, the larger page simply stays
	}
}

// compact adds a pool's moves to the plan. It returns the size of a page that
// would let a later plan free a larger one, or zero.
func (b *planner) compact(p *Pool) (want uint64) {
	m := p.moverOf(b.owner)
	if !m.present {
		return 0
	}
	p.round++
	if changes := p.tally.made + p.tally.freed; changes != m.changes {
		*m = mover{present: true, changes: changes, changedAt: p.round}
	}
	threshold := b.threshold
	if b.pressed = p.a.gate.pressed(p.heap); b.pressed {
		threshold *= pressedThreshold
	}
	if m.settled != 0 && threshold >= m.settled && !b.thorough {
		return 0
	}

	before := len(b.plan.Moves())
	for region, pg := range p.pages {
		if pg != nil && pg.draining && !b.full {
			b.evacuate(p, offset.Region(region))
		}
	}
	s := b.survey(p)
	for ; !b.full && s.victim >= 0 && (b.thorough || s.waste >= threshold); s = b.survey(p) {
		b.evacuate(p, s.victim)
	}
	switch {
	case b.full || len(b.plan.Moves()) > before:
	case b.thorough:
		b.slide(p)
	case s.waste < threshold:
		m.settled = threshold
	case p.round-m.changedAt < quietRounds:
	case s.oversized != 0 && !m.shrunk:
		m.shrunk = true
		return s.oversized
	case !s.waiting:
		m.settled = threshold
	}
	return 0
}

// survey is the state of a pool's open pages.
type survey struct {
	waste     float64       // the free share of those in use
	victim    offset.Region // the best to empty, or -1
	oversized uint64        // the size that would do for the emptiest, if far smaller
	waiting   bool          // one may be worth trying later
}

func (b *planner) survey(p *Pool) survey {
	var reserved, live uint64
	for region, pg := range p.pages {
		if used := p.tlsf.Live(offset.Region(region)); used != 0 && !pg.dedicated && !pg.draining {
			reserved, live = reserved+pg.size, live+used
		}
	}
	s := survey{victim: -1, waste: float64(reserved-live) / float64(max(reserved, 1))}
	best := maxVictimFill
	if b.thorough || b.pressed {
		best = 1
	}
	for i, pg := range p.pages {
		region := offset.Region(i)
		used := p.tlsf.Live(region)
		if used == 0 || pg.dedicated || pg.draining || p.tally.pages-p.draining <= p.minPages {
			continue
		}
		fill := float64(used) / float64(pg.size)
		switch room := reserved - live - (pg.size - used) + p.spareRoom(pg); {
		case fill >= best:
		case pg.retryAt > p.round && !b.thorough || pg.retryAt == p.round+retryRounds:
			s.waiting = true
		case used <= room:
			best, s.victim = fill, region
		case p.builtin && p.growth == nil:
			if fitted := arith.RoundUp(used+used/8, smallestPage); fitted <= pg.size/2 && pg.size > firstPage {
				s.oversized = fitted
			}
		}
	}
	return s
}

// spare reports whether an empty page is small enough to be worth filling in
// order to free the victim.
func spare(pg, victim *page) bool { return pg.size <= victim.size/2 }

func (p *Pool) spareRoom(victim *page) (room uint64) {
	for region, pg := range p.pages {
		if p.empties > 0 && pg != nil && p.tlsf.Live(offset.Region(region)) == 0 && spare(pg, victim) {
			room += pg.size
		}
	}
	return room
}

// shield keeps destinations out of the empty pages, which are on their way back.
func (p *Pool) shield(victim *page, on bool) {
	for i, pg := range p.pages {
		if region := offset.Region(i); pg != nil && p.tlsf.Live(region) == 0 && (victim == nil || !spare(pg, victim)) {
			p.tlsf.SetClosed(region, on)
		}
	}
}

// evacuate plans moves out of a page. Before it starts on one, it tries placing
// everything, so that no bytes are copied for a page that cannot be emptied.
func (b *planner) evacuate(p *Pool, region offset.Region) {
	pg := p.pages[region]
	fresh := !pg.draining
	list, ok := b.residents(p, region, fresh)
	if !ok {
		p.giveUp(region)
		return
	}
	if len(list) == 0 {
		return
	}
	p.setDraining(region, true)
	p.shield(pg, true)
	defer p.shield(pg, false)

	// The largest go first, since the rest can fill the gaps.
	slices.SortFunc(list, func(a, b offset.Range) int { return cmp.Compare(b.Size, a.Size) })
	count := len(list)
	for _, r := range list[:count] {
		t := p.tagOf(r.Handle)
		to, placed := p.tlsf.Place(r.Size, t.align(), offset.Tightest, uint16(destination(t)))
		if ok = placed; !ok {
			break
		}
		list = append(list, to)
		if len(list)%64 == 0 && b.late() {
			ok = false
			break
		}
	}
	p.shortlist = list[:0]
	for i, to := range list[count:] {
		if !ok || !b.add(p, list[i], to) {
			_ = p.tlsf.Free(to.Handle) // it was placed just now
		}
	}
	switch {
	case !ok:
		p.giveUp(region)
	case !b.full:
		b.plan.frees += pg.size
	}
}

// destination returns the tag of the ghost that holds a move's other end.
func destination(t tag) tag { return makeTag(t.align(), t.kind()) | tagMoving }

// residents lists the allocations that have yet to leave a page. It reports false
// if one cannot.
func (b *planner) residents(p *Pool, region offset.Region, fresh bool) ([]offset.Range, bool) {
	list := p.shortlist[:0]
	for r := range p.tlsf.InRegion(region) {
		switch t := p.tagOf(r.Handle); {
		case t&tagMoving != 0 && !fresh:
		case !b.mayMove(t):
			return nil, false
		case !fresh && len(list) > b.maxMoves:
			return list, true // the rest are for later plans
		default:
			list = append(list, r)
		}
	}
	return list, true
}

func (b *planner) mayMove(t tag) bool { return t.free() && t&(tagMoving|tagManaged) == b.owner }

// slide moves allocations, last first, into free ranges before them. Every move
// goes the same way, so repeating it ends.
func (b *planner) slide(p *Pool) {
	p.shield(nil, true)
	defer p.shield(nil, false)
	for _, r := range slices.Backward(p.ranges()) {
		t := p.tagOf(r.Handle)
		if !b.mayMove(t) || p.pages[regionOf(r)].dedicated {
			continue
		}
		to, ok := p.tlsf.PlaceBelow(r.Size, t.align(), r.Offset, uint16(destination(t)))
		if ok && !b.add(p, r, to) {
			_ = p.tlsf.Free(to.Handle) // it was placed just now
		}
		if b.full || b.late() {
			return
		}
	}
}

func (b *planner) late() bool {
	b.full = b.full || !b.deadline.IsZero() && time.Now().After(b.deadline)
	return b.full
}

// add puts a move in the plan, unless that would pass a limit.
func (b *planner) add(p *Pool, from, to offset.Range) bool {
	t := p.tagOf(from.Handle)
	size, limit := p.sizeOf(from, t), b.maxBytes
	if limit == 0 {
		if limit = defaultPlanBytes; b.pressed {
			limit *= 2
		}
	}
	if n := len(b.plan.Moves()); n >= b.maxMoves || n > 0 && !arith.Within(b.bytes, size, limit) {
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
