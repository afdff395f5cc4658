package policy

import "example.com/vkframe/internal/lib/arith"

const (
	// A pool that needs a page within maxWait frames of releasing one doubles its wait, up to
	// maxWait. Rarer driver calls than that cost less than the memory that would save them.
	maxWait = lastingFrames
	// A raised wait is halved once in this many frames.
	decayFrames = 2048
)

// Retention learns how long a pool should keep its empty pages. The longer wait covers only as
// many bytes as were once missed, so a pool that really shrinks still lets go soon.
type Retention struct {
	base, wait uint64 // frames
	missed     uint64 // the most empty bytes at a release that proved too early
	decays     uint64 // the halvings that have been considered

	releasedAt, emptyThen uint64 // the frame of the last release, and the empty bytes before it
}

// NewRetention starts with a wait of some frames, and never goes below it.
func NewRetention(frames uint64) Retention { return Retention{base: frames, wait: frames} }

// Wait returns how many frames a page stays, in a pool with so many bytes of empty pages.
func (r *Retention) Wait(frame, empty uint64) uint64 {
	if r.decay(frame); empty > r.missed {
		return r.base
	}
	return r.wait
}

// Released notes that a page went back, out of so many bytes of empty ones.
func (r *Retention) Released(frame, empty uint64) { r.releasedAt, r.emptyThen = frame, empty }

// Needed notes that a request had to obtain a page.
func (r *Retention) Needed(frame uint64) {
	if r.decay(frame); r.releasedAt != 0 && frame-r.releasedAt <= maxWait {
		r.wait = max(min(2*r.wait, maxWait), r.wait)
		r.missed, r.releasedAt = max(r.missed, r.emptyThen), 0
	}
}

// decay catches up with the halvings that are due, as an idle pool gets no upkeep.
func (r *Retention) decay(frame uint64) {
	due := frame / decayFrames
	for ; r.decays < due && r.wait > r.base; r.decays++ {
		if r.wait = max(arith.DivUp(r.wait, 2), r.base); r.wait == r.base {
			r.missed = 0
		}
	}
	r.decays = due
}
