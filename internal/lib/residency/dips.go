package residency

// These are counts of frames.
const (
	minDipWait, maxDipWait = 64, 1024
	// Two dips belong together if they are within this many waits of each other.
	dipSpan = 4
)

// dips keeps items from chasing a capacity that goes up and down, as when another program's
// load does. Capacity is what the budget leaves for movable items. After one dip they return at
// once. Each time that proves too early, a rise must last twice as long to be believed.
type dips struct {
	low, lowAt    uint64 // the capacity in the last dip, and the last frame in which it was as low
	returnedUnder uint64 // the most capacity under which an item has returned since
	wait          uint64
}

// begin notes that items must leave.
func (d *dips) begin(frame, capacity uint64) {
	switch {
	case frame >= d.lowAt+dipSpan*max(d.wait, minDipWait) || d.lowAt == 0:
		d.wait = 0
	case clearlyAbove(d.returnedUnder, capacity):
		d.wait = min(max(2*d.wait, minDipWait), maxDipWait)
	}
	d.low, d.lowAt, d.returnedUnder = capacity, frame, 0
}

// believed returns the part of a frame's capacity into which items may return.
func (d *dips) believed(frame, capacity uint64) uint64 {
	if d.lowAt != 0 && !clearlyAbove(capacity, d.low) {
		d.lowAt = frame
	}
	if frame < d.lowAt+d.wait {
		return min(capacity, d.low)
	}
	return capacity
}

// clearlyAbove ignores what the margin of the hot items absorbs.
func clearlyAbove(a, b uint64) bool { return a > b+b/hotMarginPart }
