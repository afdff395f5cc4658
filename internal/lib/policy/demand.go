// Package policy decides how large a pool's next page is, how long an empty page is kept,
// and which pages are worth evacuating. It sees only bytes and frame numbers, never a device
// or a clock, so a trace always gives the same result.
//
//	Demand      how a pool's live bytes have been moving, and the headroom that calls for
//	Growth      the size of the next page
//	Retention   how long empty pages stay
//	Terms       when a pool wastes too much, and which evacuations pay
//	Hold        protects a page that compaction should not have given up
//
// Growth and retention are the same whether or not anything can move. A pool therefore has
// the same pages either way until compaction acts, and that takes only room which frees have
// left behind.
package policy

const (
	mib = 1 << 20

	// A rise in the last recentFrames may be under way still.
	recentFrames = 8
	// What has gone on for lastingFrames is expected to go on.
	lastingFrames = 64
)

// Demand follows the live bytes of a pool. They move in rises, each of which ends with a frame
// that closes below its peak. The zero value is an empty pool.
type Demand struct {
	frame, live uint64 // at the last Record
	gain        uint64 // of live bytes, in that frame
	trough      uint64 // where the present rise began
	lastRise    uint64
	peak        uint64 // of the rises that have ended
	swing       uint64 // a moving average of the rises that recur
	roseAt      uint64 // a frame
}

// Record ends a frame, given the most bytes that were live in it and those that are now.
// Frames with no change may be left out.
func (d *Demand) Record(frame, peak, live uint64) {
	peak = max(peak, live, d.live)
	if d.AtRest(frame) {
		d.swing, d.lastRise = 0, 0
	}
	if peak > d.live {
		d.roseAt = frame
	}
	if live == peak {
		d.gain = live - d.live
	} else {
		if rise := peak - d.trough; rise > 0 {
			// Taking the smaller of two rises ignores a single one, such as a level's load.
			d.swing, d.lastRise = (7*d.swing+min(rise, d.lastRise))/8, rise
			d.peak = max(d.peak, peak)
		}
		d.gain, d.trough = 0, live
	}
	d.frame, d.live = frame, live
}

// Gain returns how far live bytes have risen in the last frame and this one.
func (d *Demand) Gain(frame, live uint64) uint64 {
	gain := live - min(live, d.live)
	if frame == d.frame {
		gain += d.gain
	}
	return gain
}

// Peak returns the most bytes that were live at the end of a rise.
func (d *Demand) Peak() uint64 { return d.peak }

// Swing returns the room that the next rise is likely to need, in a pool that keeps replacing
// its allocations. In any other it is zero.
func (d *Demand) Swing(frame uint64) uint64 {
	if d.AtRest(frame) {
		return 0
	}
	return d.swing + d.swing/2 // the average is of the smaller rises
}

// Rise returns the part of the present rise that may have left the end of a page unused.
func (d *Demand) Rise() uint64 { return min(d.live-d.trough, largestBurst(d.peak)) }

// AtRest reports whether live bytes have not risen for a long time.
func (d *Demand) AtRest(frame uint64) bool { return d.roseAt == 0 || frame-d.roseAt > lastingFrames }

// Busy reports whether live bytes have just risen.
func (d *Demand) Busy(frame uint64) bool { return d.roseAt != 0 && frame-d.roseAt < recentFrames }
