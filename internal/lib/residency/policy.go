package residency

import "slices"

// Heap is the state of the main heap of video memory.
type Heap struct {
	// Usage counts whole pages. Demand is what it would be if the movable items were packed.
	Budget, Usage, Demand uint64
	// Reserve is the last part of the budget, into which nothing may return.
	Reserve uint64
	// Missed is the largest request since the last step that found no room, and is for no item.
	Missed uint64
	// Guessed is set if neither the driver nor the engine gave the budget. That is no reason
	// to evict what is drawn.
	Guessed bool
}

// Target is where an item is to go.
type Target struct {
	Video bool
	// Limit is the usage of the heap above which no page may be added.
	Limit uint64
	// TypeBits keeps the item's memory types, or zero until a move has asked the driver.
	TypeBits *uint32
}

// Result is how an attempt to move ended. Only Moved changes anything.
type Result uint8

// The results.
const (
	Moved     Result = iota
	Busy             // the item may be able to move in a few frames
	Immovable        // it is aliased, say, or cannot live on the other side
	NoRoom
	Failed // a call of the driver's
)

// Mover moves items for one frame.
type Mover[T any] interface {
	// Admits reports whether one more move is within the frame's limit.
	Admits(size uint64) bool
	// Evict moves an item to host memory. Like Return, it calls [Tracker.Replaced].
	Evict(*Item[T]) Result
	// Return moves an item to video memory, with no new page that would take Usage above a limit.
	Return(it *Item[T], limit uint64) Result
	// Trim gives back the heap's empty pages, and reports whether there were any.
	Trim() bool
	// Pages lists the items of each page that holds nothing else, the sparsest page first.
	Pages() [][]*Item[T]
}

// Each of these is the part of the budget that is left free, or by which it is exceeded.
const (
	// Hot items fill the budget but for this, which absorbs a driver's jitter.
	hotMarginPart = 32
	// The others stop where pressure begins. Beyond that they would take the room that a
	// watcher or a texture streamer has just made, and it would make more.
	idleMarginPart = 5
	// Idle items leave until this much is free. When free ranges are too small to use, this
	// much more is evicted at a time.
	extraPart = 10
	// While resources are being made and all of them fit, pages may pass the budget by this
	// much. Compaction is the cheaper cure for that.
	wastePart = 8
)

// These are counts of frames.
const (
	// A heap is relieved once it has been over budget for overFrames, or for wasteFrames if
	// compaction alone could make everything fit.
	overFrames, wasteFrames = 4, 32
	// Hot items go later, by when a poll has shown which of them are no longer used.
	hotOverFrames = 2*pollFrames + overFrames
	// After an eviction, only hot items return for this long.
	coolFrames = 24
	// Room made for a missed request stays free for this long. A transient pool looks for room
	// every 120 frames.
	heldFrames = 256
	// Moves have stalled if there was none for this long, beyond the frames in flight. After
	// longStall, compaction has given up too.
	shortStall, longStall = 4, 20
	maxBackoff            = 64
)

const (
	// A frame passes over at most maxSkips items of a list, and waits for room for maxWaiting.
	maxSkips, maxWaiting = 8, 256
)

// policy is what a tracker remembers between steps.
type policy[T any] struct {
	// The last frames in which an item was added, was moved by anyone, was moved by this
	// policy, and was evicted.
	lastAdd, lastMove, lastOwnMove, lastEviction uint64

	overFor   uint64 // frames
	relieving bool   // until the heap is within its budget
	extra     uint64 // bytes to evict beyond what demand calls for
	dips      dips

	owed      uint64 // idle bytes to evict for a missed request
	heldUntil uint64 // a frame, before which only hot items take that room

	leaving    []*Item[T] // the rest of a page that is being emptied
	stuckAt    Heap       // when no page could be
	stuckUntil uint64     // a frame

	waitingSince      uint64 // the last frame in which no hot item waited for room
	backoff, resumeAt uint64 // frames, after a driver's failure

	// The rest lasts for one step.
	heap    Heap
	mover   Mover[T]
	stopped bool
	waiting []*Item[T] // hot items for which room can be made
}

// Step makes the moves of one frame.
func (t *Tracker[T]) Step(h Heap, m Mover[T]) {
	t.mu.Lock()
	defer t.mu.Unlock()
	h.Demand -= min(t.releasing, h.Demand)
	t.heap, t.mover, t.stopped = h, m, t.frame < t.resumeAt
	if t.makeWay(); t.needsRelief() && t.relieve() {
		return
	}
	if t.outside.bytes == 0 {
		return
	}
	capacity := t.capacity()
	t.heap.Budget -= capacity - t.dips.believed(t.frame, capacity)
	if t.returnHot(); len(t.waiting) > 0 {
		t.makeRoom()
		clear(t.waiting)
		t.waiting = t.waiting[:0]
		return
	}
	t.waitingSince, t.extra = t.frame, 0
	if t.overFor == 0 && t.frame >= max(t.lastEviction+coolFrames, t.heldUntil) {
		t.returnRest()
	}
}

// capacity returns what the budget leaves for the items that can move.
func (t *Tracker[T]) capacity() uint64 {
	return minus(t.heap.Budget, minus(t.heap.Demand, t.resident.bytes))
}

// ceiling returns what may be used of the budget, if a part of it is left free.
func (t *Tracker[T]) ceiling(marginPart uint64) uint64 {
	h := &t.heap
	return minus(h.Budget, max(h.Budget/marginPart, h.Reserve))
}

// free returns how far demand is below a ceiling.
func (t *Tracker[T]) free(marginPart uint64) uint64 {
	return minus(t.ceiling(marginPart), t.heap.Demand)
}

func minus(a, b uint64) uint64 { return a - min(a, b) }

// stalled reports whether waiting since a frame has brought nothing. Compaction gets
// longer while it is moving things, but it may never stop.
func (t *Tracker[T]) stalled(since, frames uint64) bool {
	const patience = 8
	frames += t.inFlight
	since = max(since, t.lastOwnMove)
	return t.frame >= max(since, t.lastMove)+frames || t.frame >= since+patience*frames
}

// makeWay evicts idle items for a missed request, if they are enough, so that it fits when it is
// made again.
func (t *Tracker[T]) makeWay() {
	if h := &t.heap; h.Missed != 0 && h.Missed <= t.room(0) {
		t.owed, t.heldUntil = max(t.owed, minus(h.Demand+h.Missed, t.ceiling(extraPart))), t.frame+heldFrames
	}
	if t.owed != 0 && (t.evict(idle, Priorities, t.owed) || t.frame >= t.heldUntil) {
		t.owed = 0
	}
}

func (t *Tracker[T]) needsRelief() bool {
	h := &t.heap
	if h.Usage <= h.Budget || t.resident.bytes == 0 {
		if t.relieving {
			t.extra = 0
		}
		t.overFor, t.relieving, t.leaving, t.stuckAt = 0, false, nil, Heap{}
		return false
	}
	t.overFor++
	churning := t.frame < t.lastAdd+wasteFrames && h.Usage-h.Budget <= h.Budget/wastePart
	// If some items are outside already, packing the rest tightly cannot make all of them fit.
	short := h.Demand > h.Budget || t.outside.bytes != 0
	if !t.relieving && (t.overFor >= overFrames && short || t.overFor >= wasteFrames && !churning) {
		t.relieving = true
		t.dips.begin(t.frame, t.capacity())
	}
	return t.relieving
}

// relieve brings the heap within its budget. It evicts until demand fits, and leaves the pages
// to compaction. If that stalls it evicts more that is not hot, and at last a whole page. It
// reports false if it can do no more.
func (t *Tracker[T]) relieve() bool {
	h := &t.heap
	var trimmed bool
	if t.unlocked(func() { trimmed = t.mover.Trim() }); trimmed {
		return true
	}
	since := t.frame - t.overFor
	excess := minus(h.Demand, h.Budget-h.Budget/hotMarginPart)
	// What is drawn stays, unless its leaving would meet a budget that is known.
	drawnStays := h.Guessed || minus(h.Demand, t.resident.bytes) > h.Budget
	coldest := idle
	for coldest < hot && t.resident.bytesBelow(coldest, Priorities) == 0 {
		coldest++
	}
	switch {
	case coldest != idle && drawnStays:
		return false
	case coldest != hot:
		if coldest == idle { // or else the next allocations would pass the budget again
			excess = minus(h.Demand, h.Budget-h.Budget/extraPart)
		}
		if t.stalled(since, shortStall) {
			t.extra = h.Budget / extraPart
		}
		t.evict(coldest, Priorities, max(excess, t.extra))
		return true
	case h.Demand > h.Budget:
		if t.overFor >= hotOverFrames {
			t.evict(hot, Priorities, excess)
		}
		return true
	}
	return t.emptyPage(since)
}

// emptyPage evicts all that is in one page, once compaction has had its chance since a frame.
// What is hot then returns to the other pages. It reports false if no page can be emptied.
func (t *Tracker[T]) emptyPage(since uint64) bool {
	h := &t.heap
	// The search visits every item, so a heap that only jitters must not repeat it in each frame.
	if *h == t.stuckAt || t.frame < t.stuckUntil {
		return false
	}
	if len(t.leaving) == 0 && t.stalled(since, longStall) {
		if t.leaving = t.choosePage(); t.leaving == nil {
			t.stuckAt, t.stuckUntil = *h, t.frame+retryFrames
			return false
		}
	}
	for len(t.leaving) > 0 && !t.stopped {
		it := t.leaving[0]
		if it.list != nil && it.Resident && t.move(it, 0) != Moved {
			break
		}
		t.leaving = t.leaving[1:]
	}
	return true
}

// choosePage returns the items of the sparsest page that can be emptied, or nil.
func (t *Tracker[T]) choosePage() []*Item[T] {
	var pages [][]*Item[T]
	t.unlocked(func() { pages = t.mover.Pages() })
	for _, items := range pages {
		if !slices.ContainsFunc(items, func(it *Item[T]) bool { return it.list == nil }) {
			return items
		}
	}
	return nil
}

// evict moves out some bytes of the items with an activity and less than a priority, the
// lowest priority first. It reports false if it had to leave one that it wanted to move.
func (t *Tracker[T]) evict(a activity, below uint8, bytes uint64) (done bool) {
	for priority := range below {
		l := t.resident.at(a, priority)
		for skips := 0; bytes > 0 && l.len > 0; {
			if t.stopped || skips >= min(l.len, maxSkips) {
				return false
			}
			if it, size := l.first, l.first.Size; t.move(it, 0) == Moved {
				bytes = minus(bytes, size)
			} else if !t.stopped {
				it.sendBack()
				skips++
			}
		}
	}
	return true
}

// room returns the most that could be free for a hot item. Moves do not change it.
func (t *Tracker[T]) room(priority uint8) uint64 {
	r := &t.resident
	displaceable := r.bytesBelow(idle, Priorities) + r.bytesBelow(warm, priority) + r.bytesBelow(hot, priority)
	return minus(t.ceiling(hotMarginPart)+displaceable, t.heap.Demand)
}

// returnHot brings in the hot items that fit, the highest priority first, and lists those that
// are worth making room for. Lower priorities wait, or they would take that room.
func (t *Tracker[T]) returnHot() {
	for priority := uint8(Priorities); priority > 0 && len(t.waiting) == 0 && !t.stopped; {
		priority--
		l := t.outside.at(hot, priority)
		if l.len == 0 {
			continue
		}
		room := t.room(priority)
		unclaimed := room
		for n, skips := l.len, 0; n > 0 && l.len > 0 && skips < maxSkips && len(t.waiting) < maxWaiting && !t.stopped; n-- {
			it, result := l.first, NoRoom
			if it.Size <= t.free(hotMarginPart) {
				result = t.move(it, t.ceiling(hotMarginPart))
			}
			switch {
			case result == Moved:
				unclaimed = minus(unclaimed, it.Size)
			case t.stopped:
			case result == NoRoom && it.list == l && it.Size <= unclaimed && room >= it.failedWith+it.Size:
				t.waiting, unclaimed = append(t.waiting, it), unclaimed-it.Size
				it.sendBack()
			default:
				it.sendBack()
				skips++
			}
		}
		// Those that wait are the first to be tried in the next frame.
		for i := len(t.waiting) - 1; i >= 0; i-- {
			if it := t.waiting[i]; it.list == l {
				it.sendBack()
				l.first = it
			}
		}
	}
}

// makeRoom evicts for the waiting items, which return once the GPU has left those ranges. If
// the ranges prove too small it evicts more, and when nothing is left it gives up on the items.
func (t *Tracker[T]) makeRoom() {
	var need uint64
	t.unlocked(func() { t.mover.Trim() })
	for _, it := range t.waiting {
		need += it.Size
	}
	priority := t.waiting[0].Priority
	room := t.room(priority)
	displaceable := room > t.free(hotMarginPart)
	switch {
	case displaceable && t.stalled(t.waitingSince, shortStall):
		t.extra = max(need, t.heap.Budget/extraPart)
	case t.stalled(t.waitingSince, longStall):
		for _, it := range t.waiting {
			it.failedWith, it.awaited = room, false
		}
	}
	lacking := func() uint64 { return max(minus(t.heap.Demand+need, t.ceiling(hotMarginPart)), t.extra) }
	_ = t.evict(idle, Priorities, lacking()) && t.evict(warm, priority, lacking()) && t.evict(hot, priority, lacking())
	if t.lastEviction == t.frame {
		for _, it := range t.waiting {
			it.awaited = true
		}
	}
}

// returnRest fills room that nothing hot needs.
func (t *Tracker[T]) returnRest() {
	for _, a := range [...]activity{warm, idle} {
		for priority := Priorities - 1; priority >= 0 && t.free(idleMarginPart) > 0; priority-- {
			l := t.outside.at(a, uint8(priority))
			for skips := 0; skips < min(l.len, maxSkips) && !t.stopped; {
				it := l.first
				if it.Size > t.free(idleMarginPart) || t.move(it, t.ceiling(idleMarginPart)) != Moved {
					it.sendBack()
					skips++
				}
			}
		}
	}
}

// move takes an item to the other side, and ends the step if no more moves can follow.
func (t *Tracker[T]) move(it *Item[T], limit uint64) (result Result) {
	size, evicting := it.Size, it.Resident
	if t.stopped = t.stopped || !t.mover.Admits(size); t.stopped {
		return Busy
	}
	t.unlocked(func() {
		if evicting {
			result = t.mover.Evict(it)
		} else {
			result = t.mover.Return(it, limit)
		}
	})
	switch {
	case result == Moved && evicting:
		t.lastOwnMove, t.lastEviction, t.backoff, t.extra = t.frame, t.frame, 0, minus(t.extra, size)
		t.heap.Demand = minus(t.heap.Demand, size)
		t.owed = minus(t.owed, size)
		t.stats.Evicted += size
	case result == Moved:
		t.lastOwnMove, t.backoff = t.frame, 0
		t.heap.Demand += size
		t.stats.Returned += size
		t.dips.returnedUnder = max(t.dips.returnedUnder, t.capacity())
	case result == Immovable:
		t.updateLocked(it, func() { it.retryAt = t.frame + retryFrames })
	case result == Failed:
		t.backoff = min(max(2*t.backoff, 1), maxBackoff)
		t.resumeAt, t.stopped = t.frame+t.backoff, true
		it.sendBack()
	}
	return result
}

// unlocked calls f with t.mu released. Every other method in this file, but Step, needs it held.
func (t *Tracker[T]) unlocked(f func()) {
	t.mu.Unlock()
	defer t.mu.Lock()
	f()
}
