// Package residency decides which resources belong in video memory when not all of them fit.
// It knows no device: it counts frames and bytes, and leaves the moves to a [Mover].
//
// A [Tracker] has an [Item] for each resource. An item is resident or not, has a priority,
// and has an activity that follows from the frames in which it was used. There is a list for
// each combination, in order of arrival, so the next item to move is found with no search.
//
// These always hold:
//
//   - An item is in the list that its fields name, unless it cannot move now.
//   - An item that will change as frames pass is in the poll queue. No other is visited until
//     it is used, so idle ones cost nothing.
//   - Only a hot item displaces another, and only one that is idle or of a lower priority.
//     Nothing returns unless it fits. So while use and budget are steady, the moves end.
//
// This file follows use, policy.go chooses the moves, and dips.go doubts a budget that swings.
package residency

import (
	"sync"
	"sync/atomic"

	"example.com/vkframe/internal/lib/fifo"
)

// These are counts of frames.
const (
	// UseFrames is how often the tracker needs to hear of an item that is used in every frame.
	UseFrames = 4
	// idleFrames is how long an item must go unused to be idle.
	idleFrames = 48
	pollFrames = 8
	// A streak is a series of uses with no idle gap. One shorter than minStreak is a glance,
	// and displaces nothing.
	minStreak = 16
	// After a streak shorter than longStreak the next must outlast it, since an item that
	// comes and goes would arrive just as its use ends.
	longStreak = 56
	// An item that proves to be immovable is left alone for this long.
	retryFrames = 64
)

// Priorities is the number of priorities. Zero is the lowest.
const Priorities = 21

type activity uint8

const (
	idle activity = iota
	warm          // not idle, but not used since the last poll, or in too short a streak to return
	hot

	activities = iota
)

// Placement is what a tracker must know of an item's storage.
type Placement struct {
	Size     uint64
	Priority uint8
	// Resident is set in the main heap of video memory, and Host outside all such heaps.
	Resident, Host bool
	// Fixed is set for an item that is only counted.
	Fixed bool
}

// Item is one resource.
type Item[T any] struct {
	Owner   T
	lastUse atomic.Uint64 // a frame
	polled  atomic.Bool   // it is in the poll queue
	marked  atomic.Bool   // the engine has called MarkUsed
	// Taking the handle until this frame is only the engine's reaction to a move.
	quietUntil atomic.Uint64

	// Tracker.mu guards the rest.
	Placement
	activity         activity
	pinned, released bool
	// An engine that watches for moves may never say what it uses. Until it reports a use,
	// the item is taken to be hot.
	watched, reports bool
	inStreak         bool
	// Others have left to make room for it. It stays hot between its uses, or they would take
	// that room back, and leave again at the next.
	awaited      bool
	streakNeeded uint8 // for it to be hot outside video memory
	list         *list[T]
	prev, next   *Item[T]

	// These are frames.
	seen, streakStart uint64
	firstTake         uint64 // of the present storage
	retryAt           uint64 // zero unless it proved immovable

	// failedWith is the room with which it could not be placed, whatever made way for it.
	failedWith uint64
}

// Stats is memory.Residency.
type Stats struct {
	Video, Host       uint64
	Drawn, DrawnHost  uint64
	Evicted, Returned uint64
}

// Tracker follows the use of items, and moves them. It is safe for concurrent use, but only one
// goroutine at a time may call Step.
type Tracker[T any] struct {
	inFlight uint64

	// mu guards the rest. No other lock is taken under it, and it is released for a Mover's calls.
	mu                sync.Mutex
	frame             uint64
	resident, outside lists[T]
	polls             fifo.Queue[poll[T]]
	releasedPolls     int    // polls whose items have been released
	releasing         uint64 // resident bytes that are released and not yet freed
	stats             Stats
	policy[T]
}

type poll[T any] struct {
	*Item[T]
	due uint64
}

// New returns a tracker for an engine with some frames in flight.
func New[T any](inFlight uint64) *Tracker[T] { return &Tracker[T]{inFlight: inFlight} }

// Add starts to follow a new item, which is idle until it is used.
func (t *Tracker[T]) Add(it *Item[T], p Placement) {
	t.mu.Lock()
	defer t.mu.Unlock()
	it.Placement, it.streakNeeded, t.lastAdd = p, minStreak, t.frame
	t.linkLocked(it)
}

// Use notes that the engine took an item's handle in a frame.
func (t *Tracker[T]) Use(it *Item[T], frame uint64) {
	if frame > it.quietUntil.Load() {
		t.use(it, frame)
	}
}

// MarkUsed is Use for an engine that says so outright, which is never a reaction to a move.
func (t *Tracker[T]) MarkUsed(it *Item[T], frame uint64) {
	if !it.marked.Load() || it.lastUse.Load()/UseFrames != frame/UseFrames {
		it.marked.Store(true)
		t.use(it, frame)
	}
}

// use takes the lock only for an item that no poll would visit.
func (t *Tracker[T]) use(it *Item[T], frame uint64) {
	if it.lastUse.Store(frame); !it.polled.Load() {
		t.update(it, func() {})
	}
}

// Replaced notes that an item has new storage.
func (t *Tracker[T]) Replaced(it *Item[T], p Placement) {
	t.update(it, func() {
		// There may be a descriptor to rewrite for each frame in flight. A resize is the
		// engine's own doing.
		if t.observeLocked(it); it.activity != hot && p.Size == it.Size {
			it.quietUntil.Store(t.frame + t.inFlight)
		}
		it.Placement, it.failedWith, it.firstTake, it.awaited, t.lastMove = p, 0, 0, false, t.frame
	})
}

// SetWatched says whether the engine is told of an item's moves.
func (t *Tracker[T]) SetWatched(it *Item[T], watched bool) {
	t.update(it, func() { it.watched = watched })
}

// SetPinned keeps an item where it is, or lets it move again.
func (t *Tracker[T]) SetPinned(it *Item[T], pinned bool) {
	t.update(it, func() { it.pinned = pinned })
}

// Release ends the use of an item. Call Freed once its memory is free.
func (t *Tracker[T]) Release(it *Item[T]) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.unlinkLocked(it)
	if it.released = true; it.Resident {
		t.releasing += it.Size
	}
	if it.polled.Load() {
		t.releasedPolls++
		t.prunePollsLocked()
	}
}

// prunePollsLocked keeps the poll queue short while no frame begins.
func (t *Tracker[T]) prunePollsLocked() {
	if 2*t.releasedPolls <= t.polls.Len() {
		return
	}
	for range t.polls.Len() {
		if p := t.polls.Pop(); !p.released {
			t.polls.Push(p)
		}
	}
	t.releasedPolls = 0
}

// Freed follows Release.
func (t *Tracker[T]) Freed(it *Item[T]) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if it.Resident {
		t.releasing -= it.Size
	}
}

// Stats returns the counters.
func (t *Tracker[T]) Stats() Stats {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.stats
}

// NextFrame brings the items up to date as a frame begins. It reports whether any may be
// waiting to return.
func (t *Tracker[T]) NextFrame(frame uint64) (anyOutside bool) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.frame = frame
	// Some are polled early, or a whole scene that appeared in one frame would fall due together.
	for early := t.polls.Len() / pollFrames; early > 0 || t.polls.Len() > 0 && t.polls.At(0).due <= frame; early-- {
		it := t.polls.Pop().Item
		if it.polled.Store(false); it.released {
			t.releasedPolls--
		}
		t.updateLocked(it, func() {})
	}
	if frame%retryFrames == 0 {
		t.polls.Shrink()
	}
	return t.outside.bytes != 0
}

func (t *Tracker[T]) update(it *Item[T], change func()) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.updateLocked(it, change)
}

// updateLocked changes an item, and puts it where it then belongs.
func (t *Tracker[T]) updateLocked(it *Item[T], change func()) {
	if it.released {
		return
	}
	was := it.Size
	t.count(it, -was)
	change()
	t.observeLocked(it)
	t.count(it, it.Size)
	if l := t.listFor(it); l != it.list || it.Size != was {
		it.list.remove(it, was)
		l.push(it)
	}
	if (it.inStreak || it.retryAt != 0) && !it.polled.Load() {
		it.polled.Store(true)
		t.polls.Push(poll[T]{it, t.frame + pollFrames})
	}
}

// observeLocked works out an item's activity.
func (t *Tracker[T]) observeLocked(it *Item[T]) {
	if use := it.lastUse.Load(); use > it.seen {
		if it.seen = use; !it.inStreak {
			it.inStreak, it.streakStart = true, use
		}
		if it.firstTake == 0 {
			it.firstTake = use
		}
		// Even an engine that caches the handle takes it once, or once for each frame in flight.
		it.reports = it.reports || use >= it.firstTake+t.inFlight
	}
	streak := it.seen - it.streakStart
	if it.inStreak && t.frame >= it.seen+idleFrames {
		it.inStreak, it.streakNeeded, it.failedWith, it.awaited = false, minStreak, 0, false
		if streak < longStreak {
			it.streakNeeded = uint8(max(streak+pollFrames, minStreak))
		}
	}
	switch {
	case it.watched && !it.reports && !it.marked.Load():
		it.activity = hot
	case !it.inStreak:
		it.activity = idle
	case it.awaited, t.frame <= it.seen+pollFrames && (it.Resident || streak >= uint64(it.streakNeeded)):
		it.activity = hot
	default:
		it.activity = warm
	}
	if t.frame >= it.retryAt {
		it.retryAt = 0
	}
}

// listFor returns nil for an item that cannot move now.
func (t *Tracker[T]) listFor(it *Item[T]) *list[T] {
	switch {
	case it.Fixed || it.pinned || it.retryAt != 0:
		return nil
	case it.Resident:
		return t.resident.at(it.activity, it.Priority)
	}
	return t.outside.at(it.activity, it.Priority)
}

func (t *Tracker[T]) linkLocked(it *Item[T]) {
	t.count(it, it.Size)
	t.listFor(it).push(it)
}

func (t *Tracker[T]) unlinkLocked(it *Item[T]) {
	t.count(it, -it.Size)
	it.list.remove(it, it.Size)
}

// count adds bytes, which may have been negated, to the counters that an item is in.
func (t *Tracker[T]) count(it *Item[T], bytes uint64) {
	s, drawn := &t.stats, bytes
	if it.activity == idle {
		drawn = 0
	}
	if s.Drawn += drawn; it.Host {
		s.Host, s.DrawnHost = s.Host+bytes, s.DrawnHost+drawn
	} else {
		s.Video += bytes
	}
}
