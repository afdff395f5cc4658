package memory

import (
	"cmp"
	"slices"
	"time"

	"example.com/vkframe/gfx/offset"
	"example.com/vkframe/internal/lib/arith"
	"example.com/vkframe/internal/lib/policy"
)

// choosePages closes the cheapest pages, until those that stay open are not wasteful. Closing
// all of them before the first move keeps anything from moving twice. It reports whether a
// later round would find no more.
func (b *planner) choosePages(p *Pool) (final bool) {
	t, c := b.terms, &p.counts
	open, live := p.occupancyLocked()
	if !t.Wasteful(open, live) {
		p.wasteAge = 0
		return t.Final(false)
	}
	p.wasteAge++
	final = t.Final(true)
	for _, region := range p.cheapestFirstLocked(false) {
		pg := p.pages[region]
		switch {
		case !t.Wasteful(open, live) || c.pages-p.evacuating <= p.minPages:
			return final
		case pg.retryAt == blocked || pg.hold.Holds(pg.size, c.live+t.Headroom, c.freedBytes()):
		case !t.ShouldEvacuate(pg.size, p.tlsf.Live(region), open, live):
		case b.thorough || pg.retryAt <= p.round && b.visits < maxVisits:
			if b.mayEmpty(p, region) {
				p.setEvacuatingLocked(region, true)
				open -= pg.size
			}
		default:
			final = false
		}
	}
	return final
}

// occupancyLocked returns the size of the open pages in use, and the bytes that they
// will hold once the evacuations have ended.
func (p *Pool) occupancyLocked() (open, live uint64) {
	for region, pg := range p.pages {
		used := p.tlsf.Live(offset.Region(region))
		if used == 0 || pg.dedicated {
			continue
		}
		if live += used; !pg.evacuating {
			open += pg.size
		}
	}
	return open, live
}

// mayEmpty reports whether this plan's owner can move all that is in a page. If nobody
// can, it marks the page blocked.
func (b *planner) mayEmpty(p *Pool, region offset.Region) bool {
	first := true
	for r := range p.tlsf.InRegion(region) {
		b.visits++
		switch t := p.tagOfLocked(r.Handle); {
		case b.mayMove(t):
			first = false
		case t&(tagMoving|tagBusy) != 0, first && t.canMove():
			return false // a later plan may, or one of the other owner's
		default:
			p.blockLocked(region)
			return false
		}
	}
	return true
}

func (b *planner) mayMove(t tag) bool {
	return t.canMove() && t&(tagMoving|tagBusy|tagManaged) == b.owner
}

// evacuatePages plans moves out of the closed pages. If the open ones lack room it gives up
// on a page, or returns the size of a destination page that would hold the rest.
func (b *planner) evacuatePages(p *Pool, mayAddPage bool) (size uint64) {
	if p.evacuating == 0 {
		return 0
	}
	p.closeEmptyPagesLocked(true)
	defer p.closeEmptyPagesLocked(false)
	sources := p.cheapestFirstLocked(true)
	for i, region := range sources {
		if b.full {
			break
		}
		unplaced, ok := b.evacuate(p, region)
		if ok {
			continue
		}
		if mayAddPage && unplaced != 0 {
			if size = b.destinationSize(p, sources[i:], unplaced); size != 0 {
				return size
			}
		}
		if p.setEvacuatingLocked(region, false); b.terms.Final(true) {
			p.blockLocked(region)
		} else {
			p.postponeLocked(region)
		}
	}
	return 0
}

// closeEmptyPagesLocked keeps moves out of the empty pages, which will soon be released.
func (p *Pool) closeEmptyPagesLocked(closed bool) {
	for i, pg := range p.pages {
		if region := offset.Region(i); pg != nil && pg != p.destinationPage && p.tlsf.Live(region) == 0 {
			p.tlsf.SetClosed(region, closed)
		}
	}
}

// destinationSize returns the size of a page for the bytes of the first source that found no
// room, and for all of the others. It is zero if that would save too little.
func (b *planner) destinationSize(p *Pool, sources []offset.Region, unplaced uint64) uint64 {
	var sizes, live uint64
	for i, region := range sources {
		sizes += p.pages[region].size
		for r := range p.tlsf.InRegion(region) {
			if b.mayMove(p.tagOfLocked(r.Handle)) {
				if live += r.Size; i > 0 {
					unplaced += p.strideLocked(r)
				}
			}
		}
	}
	return b.terms.Replacement(unplaced, sizes, live)
}

// strideLocked returns the room that a range takes among others like it.
func (p *Pool) strideLocked(r offset.Range) uint64 {
	return arith.RoundUp(r.Size, p.tagOfLocked(r.Handle).align())
}

// addDestinationPage adds a page if the budget allows, with the pool's lock released. It
// reports false if the pool was destroyed meanwhile.
func (b *planner) addDestinationPage(p *Pool, size uint64) bool {
	if !p.a.budget.pagesToSpare() {
		return true
	}
	p.mu.Unlock()
	pg, err := p.addEmptyPage(pageRequest{size: size, withinBudget: true, replacesLarger: true})
	p.mu.Lock()
	if err == nil {
		p.destinationPage, b.newPages = pg, append(b.newPages, pg)
	}
	return !p.destroyed.Load()
}

// evacuate plans moves out of a page. It first tries placing everything, so that no bytes are
// copied in vain. If the page cannot be emptied it reports false, and the bytes that found no room.
func (b *planner) evacuate(p *Pool, region offset.Region) (unplaced uint64, ok bool) {
	list, rest, ok := b.residents(p, region)
	count := len(list)
	if count == 0 {
		return 0, ok
	}
	// The largest go first, since the others can fill the gaps.
	slices.SortFunc(list, func(a, b offset.Range) int { return cmp.Compare(b.Size, a.Size) })
	for _, from := range list[:count] {
		if to, placed := p.reserveLocked(from); placed {
			list = append(list, to)
		} else {
			unplaced += p.strideLocked(from)
		}
	}
	if rest != 0 && (unplaced != 0 || rest > p.openRoomLocked()) {
		unplaced += rest
	}
	whole := unplaced == 0 && rest == 0
	for i, to := range list[count:] {
		if unplaced != 0 || !b.add(p, list[i], to) {
			whole = false
			_ = p.tlsf.Free(to.Handle) // it was placed just now
		}
	}
	if whole {
		b.plan.frees += p.pages[region].size
	}
	p.scratchRanges = list[:0]
	return unplaced, unplaced == 0
}

// openRoomLocked returns the free bytes of the pages that moves may go to.
func (p *Pool) openRoomLocked() (room uint64) {
	for region, pg := range p.pages {
		if live := p.tlsf.Live(offset.Region(region)); pg != nil && !pg.evacuating && (live != 0 || pg == p.destinationPage) {
			room += pg.size - live
		}
	}
	return room
}

// residents lists the allocations that have yet to leave a page, and reports false
// if one cannot. To bound a plan's time it lists about as many as one plan can move, and
// returns the bytes of the rest.
func (b *planner) residents(p *Pool, region offset.Region) (list []offset.Range, rest uint64, ok bool) {
	list, rest = p.scratchRanges[:0], p.tlsf.Live(region)
	for r := range p.tlsf.InRegion(region) {
		switch t := p.tagOfLocked(r.Handle); {
		case t&tagMoving != 0:
		case !b.mayMove(t):
			return nil, 0, t.canMove() // a later plan may move it, or one of the other owner's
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
	p.closeEmptyPagesLocked(true)
	defer p.closeEmptyPagesLocked(false)
	for r := range p.tlsf.Descend() {
		if !b.mayMove(p.tagOfLocked(r.Handle)) || p.pages[regionOf(r)].dedicated {
			continue
		}
		if to, ok := p.reserveLocked(r); ok && !b.add(p, r, to) {
			_ = p.tlsf.Free(to.Handle) // it was placed just now
			return
		}
	}
}

// reserveLocked places the placeholder that holds the destination of a move.
func (p *Pool) reserveLocked(from offset.Range) (offset.Range, bool) {
	t := p.tagOfLocked(from.Handle)
	return p.tlsf.Place(from.Size, t.align(), offset.Tightest, uint16(makeTag(t.align(), t.kind())|tagMoving))
}

// planBytes returns what a plan may move if the engine sets no limit.
func planBytes(urgency policy.Urgency) uint64 {
	if urgency >= policy.Pressured {
		return 2 * defaultPlanBytes
	}
	return defaultPlanBytes
}

// admits reports whether one more move is within the plan's limits.
func (b *planner) admits(size uint64) bool {
	n, limit := len(b.plan.Moves()), cmp.Or(b.maxBytes, planBytes(b.urgency))
	return n == 0 || n < b.maxMoves && arith.Within(b.bytes, size, limit) && (b.deadline.IsZero() || time.Now().Before(b.deadline))
}

// add puts a move in the plan, unless that would pass a limit.
func (b *planner) add(p *Pool, from, to offset.Range) bool {
	t := p.tagOfLocked(from.Handle)
	size := p.sizeOfLocked(from, t)
	if !b.admits(size) {
		b.full = true
		return false
	}
	if b.plan == nil {
		b.plan = new(Plan)
	}
	b.bytes += size
	b.debugging = b.debugging || p.histories.get(from.Handle) != nil
	p.setTagLocked(from.Handle, t|tagMoving)
	al := p.identityLocked(from.Handle)
	b.plan.states = append(b.plan.states, moveState{pool: p, allocation: from.Handle, placeholder: to.Handle})
	b.plan.moves = append(b.plan.moves, Move{
		Allocation: al, ID: al.ID(), UserData: p.userData.get(from.Handle), Size: size,
		From: p.placeOfLocked(from, size), To: p.placeOfLocked(to, size),
	})
	return true
}
