package policy

import "example.com/vkframe/internal/lib/arith"

// DefaultThreshold is the share of a pool that may be free before it is compacted.
const DefaultThreshold = 1.0 / 16

// The most bytes that are copied to free one. For a page that moves into the room of others,
// that is how full it may be.
const (
	freshCost   = 0.65 // for new waste, which the next allocations may yet use
	lastingCost = 0.85 // for waste that lasts or recurs, and under pressure
	urgentCost  = 32   // over budget, and in a thorough plan
)

// Urgency is how badly a pool's free bytes are wanted elsewhere.
type Urgency uint8

// The levels of urgency.
const (
	Relaxed    Urgency = iota
	Pressured          // the heap is near its budget, or a request has failed
	OverBudget         // only a growing pool keeps headroom
	Thorough           // no waste is tolerated
)

// For returns the urgency of one pool, in a heap of this urgency. A pool that keeps replacing its
// allocations would at once undo a tighter packing, and hold more while it is tried.
func (u Urgency) For(d *Demand, frame uint64) Urgency {
	if u == OverBudget && d.Swing(frame) > 0 {
		return Pressured
	}
	return u
}

// Situation is what the terms of a plan depend on.
type Situation struct {
	Urgency   Urgency
	Threshold float64
	Demand    *Demand
	Frame     uint64
	// WasteAge counts the plans in a row that have found the pool wasteful.
	WasteAge uint64
	// DefaultPages says that page sizes are this package's to choose, and not the engine's.
	DefaultPages bool
	// Compacted says that something in the pool has moved before.
	Compacted bool
}

// Terms are what one plan may do in one pool.
type Terms struct {
	Threshold float64 // the share of the pages that may be free
	MinFree   uint64  // the bytes that may be free, however large a share they are
	Headroom  uint64  // the bytes that must stay free
	MaxCost   float64 // the bytes that may be copied to free one
	// MayReplace allows a new, smaller page for what the others have no room for.
	MayReplace bool

	atRest bool
}

// Terms returns the terms of a plan.
func (s Situation) Terms() Terms {
	t := Terms{Threshold: s.Threshold, MaxCost: urgentCost, MayReplace: s.DefaultPages, atRest: true}
	if s.Urgency >= Pressured {
		t.Threshold /= 4
	}
	if s.Urgency == Thorough {
		t.Threshold = 0
	}
	d := s.Demand
	if s.Urgency == OverBudget && d.Rise() > 0 && !d.AtRest(s.Frame) {
		// Cutting each new page of a growing pool down to size would only leave many small ones.
		t.Headroom, t.atRest = min(d.Rise(), slowPage(d.live)), false
	}
	if s.Urgency >= OverBudget {
		return t
	}

	t.Headroom, t.MaxCost, t.atRest = d.Swing(s.Frame), lastingCost, d.AtRest(s.Frame)
	if s.Urgency == Relaxed && t.Headroom == 0 && s.WasteAge < lastingFrames {
		t.MaxCost = freshCost
	}
	// The end of the newest page is room to grow, so a pool that only grows is never compacted.
	if !s.Compacted || d.Busy(s.Frame) {
		t.Headroom = max(t.Headroom, d.Rise())
	}
	if s.DefaultPages {
		t.MinFree = MinPage
	}
	// A new page adds to the pool before it takes away, so it is not spent on a passing dip.
	if d.Busy(s.Frame) && s.WasteAge < recentFrames {
		t.MayReplace = false
	}
	return t
}

// Final reports whether waiting alone would not make the terms stricter, so that a pool in which
// a plan finds nothing to do can be left until it changes.
func (t Terms) Final(wasteful bool) bool { return t.atRest && (!wasteful || t.MaxCost > freshCost) }

// Wasteful reports whether pages of so many bytes are too much for the live ones.
func (t Terms) Wasteful(reserved, live uint64) bool {
	return reserved > live+max(t.Headroom, t.MinFree) && float64(reserved-live) >= t.Threshold*float64(reserved)
}

// ShouldEvacuate reports whether one page of a wasteful pool is worth emptying.
func (t Terms) ShouldEvacuate(pageSize, pageLive, reserved, live uint64) bool {
	freed := min(pageSize, reserved-live-t.Headroom)
	return t.pays(pageLive, freed) && (freed == pageSize || t.MayReplace && pageSize > t.MinFree)
}

// Replacement returns the size of a new page for the bytes that found no room, when some pages
// are evacuated. It is zero if that would save too little.
func (t Terms) Replacement(unplaced, pageSizes, pageLive uint64) uint64 {
	size := arith.RoundUp(unplaced+unplaced/64+t.Headroom, mib) // with a little for alignment
	if !t.MayReplace || size+t.MinFree/2 >= pageSizes || !t.pays(pageLive, pageSizes-size) {
		return 0
	}
	return min(size, MaxPage)
}

func (t Terms) pays(copied, freed uint64) bool { return float64(copied) <= t.MaxCost*float64(freed) }

// Cost ranks pages for evacuation, lowest first. Besides its copies, a page costs a driver call
// if it is needed again, which counts like copying a small page.
func Cost(pageSize, pageLive uint64) float64 { return float64(pageLive+MinPage) / float64(pageSize) }

// holdTurnovers is how many times a pool frees its own size before a Hold ends.
const holdTurnovers = 4

// Hold keeps compaction off a page that a request needed back. It counts bytes and not frames,
// so a slow pool does not repeat the mistake, and a pool that shrinks does not wait. The zero
// value holds nothing.
type Hold struct{ live, untilFreed uint64 }

// NewHold starts a hold, given the pool's bytes and all that it has freed so far.
func NewHold(reserved, live, freed uint64) Hold { return Hold{live, freed + holdTurnovers*reserved} }

// Holds reports whether the page is still needed: the pool has neither turned over, nor lost a
// page's worth of demand, which is its live bytes and headroom.
func (h Hold) Holds(pageSize, demand, freed uint64) bool {
	return freed < h.untilFreed && demand+pageSize >= h.live
}
