package texture

import "math"

// unlimited leaves room to add to it.
const unlimited = math.MaxUint64 / 4

// shrinkFrames is how long the way down from a cut may take within the earlier budget.
const shrinkFrames = 16

// limits turns the engine's budget into the bytes that images may have. It counts
// frames and bytes, and calls nothing.
type limits struct {
	// budget is the one in force: the engine's, or less if the heap or the driver says so.
	budget   uint64
	pageSize uint64
	tails    uint64
	spare    uint64 // see Streamer.spare

	// met is the last of the engine's budgets that was kept to, and metAt the frame.
	met, metAt uint64

	// heap is the budget that the heap leaves.
	heap uint64
	// ceiling holds until a frame, after the driver has refused memory. Each refusal in
	// a row doubles the wait. It then rises a little in each frame, so that few levels are read
	// in vain if the driver still refuses.
	ceiling, ceilingUntil uint64
	refusedAbove          uint64 // the ceiling before it rose
	refusals              uint

	// waste is what the plan sets aside for the holes in pages. It rises to what
	// evacuation cannot remove, and falls only while the wants are changing, so that
	// a still scene comes to rest.
	waste uint64
	// repackedFrom is what was held when the tails were last repacked, or zero once the
	// budget is met.
	repackedFrom uint64
	// shortage is set aside for tails that are waiting to be added. Only shrinking may use it.
	shortage uint64
}

// followHeap takes the heap's budget, and what all but the streamer use of it.
func (l *limits) followHeap(budget, others uint64) {
	share := budget / 20 * 17
	left := share - min(others, share)
	// Small rises are ignored, so that a heap that jitters causes no reads.
	if left < l.heap || left > l.heap+l.heap/16 || l.heap == 0 {
		l.heap = max(left, 1)
	}
}

// refused notes that the driver would not add size bytes to those held.
func (l *limits) refused(frame, held, size uint64) {
	if frame >= l.ceilingUntil {
		l.ceilingUntil = frame + backoff(l.refusals)
		l.refusals++
	}
	l.ceiling = held + size/2
	l.refusedAbove = l.ceiling
}

// backoff returns the frames to wait after so many earlier failures: from 16 to 1,024.
func backoff(failures uint) uint64 { return 16 << min(failures, 6) }

// frameInput is what the limits of a frame follow from.
type frameInput struct {
	frame                          uint64
	budget, tails, spare, shortage uint64
	held                           uint64
	wantsChanged                   bool
}

func (l *limits) update(in frameInput) {
	outside := uint64(unlimited)
	if l.heap != 0 {
		outside = l.heap
	}
	if in.frame >= l.ceilingUntil {
		if l.ceiling = min(l.ceiling+l.ceiling/8+1, unlimited); in.held > l.refusedAbove {
			l.refusals = 0
		}
	}
	if l.ceilingUntil != 0 {
		outside = min(outside, l.ceiling)
	}
	// Whatever the heap says, the tails stay, and need room to move in.
	budget := min(in.budget, max(outside, in.tails+in.tails/8+in.spare))
	if budget < l.budget-l.budget/16 || budget > l.budget+l.budget/16 {
		l.waste = 0
	} else if in.wantsChanged {
		l.waste -= l.waste / 16
	}
	l.budget, l.tails, l.spare, l.pageSize = budget, in.tails, in.spare, pageSizeFor(budget, in.held)
	l.waste = max(l.waste, l.pageSize/2)
	if in.held <= in.budget {
		l.met, l.metAt = in.budget, in.frame
	} else if in.frame > l.metAt+shrinkFrames {
		l.met = unlimited
	}
	// An Add that was refused may come again only after some frames.
	if l.shortage -= (l.shortage + 31) / 32; in.shortage != 0 {
		l.shortage = max(l.shortage, in.shortage+l.pageSize)
	}
}

// headroom is the least that the plan leaves free.
func (l *limits) headroom() uint64 { return max(l.pageSize, 2*l.spare) }

// images returns the bytes that images and headroom may have together.
func (l *limits) images() uint64 { return less(l.budget, l.waste+l.shortage) }

// less is a - b, or zero.
func less(a, b uint64) uint64 { return a - min(a, b) }
