package transfer

import (
	"cmp"
	"slices"

	"example.com/vkframe/internal/lib/resource"
)

// An unsent upload that a later one covers is needless, and dropping it keeps a queue short when
// a target is replaced faster than it can be sent. It is dropped only if the later one has been
// read in full, so that it cannot fail, and only if no readback lies between them. The later one
// can then no longer be cancelled, so the latest upload that is covered is kept for as long as
// it costs nothing: cancelling the newest still leaves the one before.

// jobCost is about the bytes of Go memory that a job takes.
const jobCost = 512

// covers reports whether a later upload to the same target overwrites all that j does.
func (later *job) covers(j *job) bool {
	return later.read && j.read && !j.started && later.readback == nil && j.readback == nil &&
		(later.mips == j.mips || !j.mips.wanted) && !j.target.ResizedSince(&later.target) && later.area.contains(&j.area, later.target.Size)
}

// contains ignores the bytes of b beyond a buffer's size, which a resize has cut off.
func (a *area) contains(b *area, bufferSize uint64) bool {
	within := func(at, size, outerAt, outerSize uint32) bool { return at >= outerAt && at+size <= outerAt+outerSize }
	if a.levels == 0 {
		return b.at >= a.at && min(b.at+b.length, bufferSize) <= a.at+a.length
	}
	if a.aspect != b.aspect || !within(b.level, b.levels, a.level, a.levels) || !within(b.layer, b.layers, a.layer, a.layers) {
		return false
	}
	e := resource.LevelExtent(a.extent, b.level-a.level) // an area of several levels has all of each
	return within(b.offset.X, b.extent.Width, a.offset.X, e.Width) && within(b.offset.Y, b.extent.Height, a.offset.Y, e.Height) &&
		within(b.offset.Z, b.extent.Depth, a.offset.Z, e.Depth)
}

// canReplaceLocked reports whether a later job that has been read can take j's place. If it waits
// for room, so must j, or a frame that was to see j could see neither. It must also be sure to find
// room: the heap keeps its chunks for as long as such a job waits.
func (s *Stager) canReplaceLocked(later, j *job) bool {
	return later.spilled == 0 || j.spilled > 0 && s.heap.canHold(min(s.heap.padded(later.remaining, later.multiple), s.pieceLimit))
}

// supersedeLocked drops a job, whose tickets follow a later one from now on.
func (s *Stager) supersedeLocked(j, later *job) {
	s.raiseLocked(later, j.priority)
	s.dequeueLocked(j)
	if !later.replaces {
		s.replacing++
	}
	j.replacedBy, later.replaces = Ticket{later, later.serial, s}, true
}

// supersedeFirstLocked drops the job that is about to be sent, if the next one can take its turn.
func (s *Stager) supersedeFirstLocked(q *targetQueue, mode sendMode) bool {
	j, next := q.first, q.first.next
	if next == nil || !next.covers(j) || !s.canReplaceLocked(next, j) {
		return false
	}
	goesNow := mode == unlimited || q.priority() == Urgent || s.budget.spent+next.remaining <= s.frameLimit
	if !goesNow && (next.next == nil || !next.next.covers(next)) {
		return false
	}
	next.order, next.reuseAfter = j.order, j
	s.supersedeLocked(j, next)
	return true
}

// sweepLocked drops the covered jobs of a queue that has doubled since the last sweep, so the
// cost is constant for each job.
//
// Once a queue's turn comes, the jobs that it has then are kept until all are sent. Otherwise
// the last cells of an atlas could be replaced, and go to the back, for ever.
func (s *Stager) sweepLocked(q *targetQueue) {
	// A sweep makes garbage, so a queue that a steady frame fills and empties gets none.
	piling := q.madeAt+1 < s.tick || q.last.spilled > 0 || q.cost > s.frameLimit
	if !piling || q.cost < 2*q.costAfterSweep {
		return
	}
	var later laterUploads
	for j, keep := q.last, max(q.keptUpTo, s.keptUpTo, q.first.serial); j != q.first && j.serial > keep; {
		prev := j.prev
		if j.readback != nil || !j.read { // no upload may come to wait for a source that it was ahead of
			later = laterUploads{}
		} else if c, twice := later.covering(j); twice && s.canReplaceLocked(c, j) {
			s.supersedeLocked(j, c)
		} else {
			later.add(j, c != nil)
		}
		j = prev
	}
	q.costAfterSweep = q.cost
}

// laterUploads is what a sweep has kept, from the newest job back.
type laterUploads struct {
	all     []laterUpload // the nearest is last
	byPlace map[place]laterUpload
	largest []laterUpload
	mips    map[uint32]mipRun // by layer
}

type laterUpload struct {
	*job
	covered bool // by one that is later still
}

type place struct {
	area
	mips bool
}

// mipRun is the nearest jobs that generate a layer's mips in the same way. They read what earlier
// jobs wrote, so a job beyond one of them covers those only if it generates the mips again.
type mipRun struct {
	mipGeneration
	first, last uint64 // serials
}

// covering returns a job that covers j, and whether another does too. It tries the one in the
// same place, the largest, and as many of the nearest as j's bytes pay for.
func (l *laterUploads) covering(j *job) (found *job, twice bool) {
	const bytesPerTry = 128
	same := [...]laterUpload{l.byPlace[place{j.area, j.mips.wanted}]}
	nearest := l.all[len(l.all)-int(min(j.remaining/bytesPerTry, uint64(len(l.all)))):]
	for _, some := range [...][]laterUpload{same[:], l.largest, nearest} {
		for _, c := range slices.Backward(some) {
			switch {
			case c.job == nil || c.job == found || !c.covers(j) || l.readBefore(j, c.job):
			case c.covered || found != nil && c.serial < found.serial:
				return c.job, true
			case found != nil:
				return found, true
			default:
				found = c.job
			}
		}
	}
	return found, false
}

// readBefore reports whether mips would be made from j's data, and outlast a later job.
func (l *laterUploads) readBefore(j, later *job) bool {
	for i := range j.area.layers {
		run, ok := l.mips[j.area.layer+i]
		if ok && later.serial > run.first && (later.mips != run.mipGeneration || later.serial > run.last) {
			return true
		}
	}
	return false
}

func (l *laterUploads) add(j *job, covered bool) {
	const most = 8
	if l.byPlace == nil {
		l.byPlace, l.mips = map[place]laterUpload{}, map[uint32]mipRun{}
	}
	kept := laterUpload{j, covered}
	l.all, l.byPlace[place{j.area, j.mips.wanted}] = append(l.all, kept), kept
	at, _ := slices.BinarySearchFunc(l.largest, j.remaining, func(c laterUpload, size uint64) int { return cmp.Compare(size, c.remaining) })
	if l.largest = slices.Insert(l.largest, at, kept); len(l.largest) > most {
		l.largest = l.largest[:most]
	}
	for i := range j.mips.from.Count {
		run := l.mips[j.mips.from.Layer+i]
		if run.mipGeneration != j.mips {
			run = mipRun{mipGeneration: j.mips, last: j.serial}
		}
		run.first = j.serial
		l.mips[j.mips.from.Layer+i] = run
	}
}
