package memory

import (
	"math"

	"example.com/vkframe/gfx/offset"
)

// The planner counts in rounds, which are its visits to a pool.
const (
	// A page that could not be emptied is left alone for this many rounds.
	retryRounds = 16
	// stuck is the round of a page that is left alone until the pool changes. So a
	// pool at rest tries each page once, and its moves come to an end.
	stuck = math.MaxUint64
	// A pool is calm beside a page that it would take this many frames to fill.
	calmFrames = 16
)

// compaction is what a pool remembers between plans.
type compaction struct {
	movers   [2]mover // the engine's plans, and the library's
	draining int      // pages
	round    uint64
	changes  uint64 // allocations and frees, at the last round
	refuge   *page  // fetched to take in the last of the draining pages

	flow       uint64 // the bytes allocated in a frame, on a moving average
	madeBefore uint64 // the bytes allocated before this frame

	// Scratch, so that a plan with no moves makes no garbage.
	ranking   []offset.Region
	shortlist []offset.Range
}

type mover struct {
	present bool    // some allocation has been movable by this one
	settled float64 // the threshold at which there is nothing to do, or zero
}

func (p *Pool) moverOf(owner tag) *mover {
	if owner&tagManaged != 0 {
		return &p.movers[1]
	}
	return &p.movers[0]
}

func (p *Pool) calm(pg *page) bool { return p.flow < pg.size/calmFrames }

// nextRound gives stuck pages another chance if the pool has changed.
func (p *Pool) nextRound() {
	p.round++
	if changes := p.tally.made + p.tally.freed; changes != p.changes {
		p.changes = changes
		p.unstick(p.round + retryRounds)
	}
}

// unsettle notes that an allocation has become movable, or no longer is.
func (p *Pool) unsettle() { p.unstick(0) }

func (p *Pool) unstick(round uint64) {
	p.lookAgain()
	for _, pg := range p.pages {
		if pg != nil && pg.retryAt == stuck {
			pg.retryAt = round
		}
	}
}

func (p *Pool) lookAgain() { p.movers[0].settled, p.movers[1].settled = 0, 0 }

// setDraining closes a page to new allocations, or opens it again.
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

func (p *Pool) postpone(region offset.Region) {
	pg := p.pages[region]
	pg.retryAt = max(pg.retryAt, p.round+retryRounds)
}

// reopen gives up on all draining pages, whose room is needed after all.
func (p *Pool) reopen() bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	some := p.draining > 0
	for region, pg := range p.pages {
		if pg != nil && pg.draining {
			p.setDraining(offset.Region(region), false)
			p.postpone(offset.Region(region))
		}
	}
	return some
}

// shield keeps destinations out of the empty pages, which are on their way back.
func (p *Pool) shield(on bool) {
	for i, pg := range p.pages {
		if region := offset.Region(i); pg != nil && pg != p.refuge && p.tlsf.Live(region) == 0 {
			p.tlsf.SetClosed(region, on)
		}
	}
}

// openRoom returns the free bytes of the pages that can take in a move.
func (p *Pool) openRoom() (room uint64) {
	for region, pg := range p.pages {
		if live := p.tlsf.Live(offset.Region(region)); pg != nil && !pg.draining && (live != 0 || pg == p.refuge) {
			room += pg.size - live
		}
	}
	return room
}
