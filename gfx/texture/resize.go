package texture

import (
	"cmp"
	"errors"
	"fmt"
	"slices"

	"example.com/vkframe/gfx"
	"example.com/vkframe/gfx/memory"
	"example.com/vkframe/gfx/staging"
)

// The steps of Update that change images. All need work held.

// imageLimit is the most that current images may have together.
func (s *Streamer) imageLimit() uint64 { return less(s.limits.images(), s.plan.Headroom) }

// evict takes levels away until the loads' will fit: first from the textures that have
// gone unwanted the longest, and then those that the plan has no room for.
func (s *Streamer) evict() {
	excess := less(s.pages.usage().used+s.promised, s.imageLimit())
	for t := s.cached.oldest; t != nil && excess > 0 && s.resizes > 0; {
		next := t.newer
		excess = less(excess, s.shrink(t, t.tail()))
		t = next
	}
	for _, i := range s.plan.Losses {
		if excess == 0 || s.resizes <= 0 {
			break
		}
		t := s.wants[i].texture
		excess = less(excess, s.shrink(t, s.demands[i].Target))
	}
}

// shrink drops the levels finer than one, and returns the bytes that this frees, whether
// now or when there is room for the smaller image.
func (s *Streamer) shrink(t *Streamed, level uint32) (freed uint64) {
	if level <= t.first {
		return 0
	}
	freed = t.sizes[t.first] - t.sizes[level]
	for ; freed > 0 && len(t.uploads) == 0; level++ {
		keep := level
		for t.sizes[keep-1] == t.sizes[level] { // it comes free
			keep--
		}
		err := s.resize(t, keep, s.roomToShrink())
		if err == nil {
			if s.cached.remove(t); t.load != nil {
				s.drop(t.load) // its levels no longer adjoin the image's
			}
			s.show(t, max(t.seen, keep))
		}
		// With no room now and none on its way, only a smaller image can make some.
		if !errors.Is(err, errNoRoom) && !exhausted(err) || level == t.tail() || s.pages.retiring() {
			break
		}
	}
	return freed
}

// roomToShrink is the whole budget. Once that is cut, the way back under it needs room
// first, and takes what the engine allowed before.
func (s *Streamer) roomToShrink() room {
	r := room{limit: s.limits.budget, pageSize: s.limits.pageSize}
	if s.pages.usage().held > r.limit {
		r.limit = s.limits.met
	}
	return r
}

// compact evacuates pages if their holes would keep the loads or the headroom from fitting.
func (s *Streamer) compact() {
	l, use := &s.limits, s.pages.usage()
	images, holes := min(use.used+s.promised, max(s.imageLimit(), l.tails)), use.settled-use.used
	// It waits for eviction, which would otherwise move images only to shrink them.
	if excess := less(images+holes+s.plan.Headroom+l.shortage, l.budget); excess > 0 && use.used <= images {
		l.waste = max(l.waste, min(l.waste+s.pages.evacuate(excess, l.pageSize), holes))
		use = s.pages.usage()
	}
	// With only tails left, holes that are not worth evacuating may still exceed the budget.
	if use.held <= l.budget {
		l.repackedFrom = 0
	} else if use.evacuating == 0 && use.used <= l.tails && use.settled > l.budget && (l.repackedFrom == 0 || use.settled < l.repackedFrom) {
		l.repackedFrom = use.settled
		s.pages.evacuateAll()
		use = s.pages.usage()
	}
	if use.evacuating == 0 {
		return
	}
	for _, t := range s.pages.evacuees(nil, s.resizes) {
		if !t.registered.Load() || len(t.uploads) > 0 {
			continue
		}
		r := s.roomToShrink()
		r.pageSize, r.packed = min(l.pageSize, roundUp(use.evacuating, leastGain(l.pageSize))), true
		if l.repackedFrom != 0 {
			r.pageSize = use.evacuating
		}
		r.limit = less(r.limit, l.spare+l.shortage)
		switch err := s.resize(t, t.first, r); {
		case err == nil:
			use.evacuating = less(use.evacuating, t.sizes[t.first])
			s.show(t, t.seen)
		case errors.Is(err, gfx.ErrBusy):
		case s.pages.retiring():
			return
		default:
			s.pages.reopen()
			l.waste = min(max(l.waste, holes)+leastGain(l.pageSize), l.budget)
			return
		}
	}
}

// install grows the textures whose levels have been read, and uploads those.
func (s *Streamer) install() {
	if len(s.loads) == 0 {
		return
	}
	var unseen uint64
	for _, t := range s.sending {
		unseen += t.sizes[t.first] - t.sizes[t.seen]
	}
	free := less(s.imageLimit(), s.pages.usage().used)
	for _, l := range s.loads {
		t := l.texture
		if unseen >= uploadAhead || s.resizes <= 0 {
			break
		}
		if t.load != l || !l.arrived || len(t.uploads) > 0 {
			continue
		}
		// What the plan no longer calls for is kept too, unless other levels need the room.
		level := l.first
		if s.targetOf(t) > level && t.sizes[level]-t.sizes[t.first]+s.promised > free {
			level = s.targetOf(t)
		}
		// Until there is room for all the levels, it takes the smaller ones.
		for ; level < t.first; level++ {
			cost := t.sizes[level] - t.sizes[t.first]
			if cost > free {
				continue
			}
			err := s.grow(t, level)
			if err == nil {
				free, unseen = free-cost, unseen+cost
			}
			if !errors.Is(err, errNoRoom) {
				break
			}
		}
		if max(l.first, s.targetOf(t)) >= t.first {
			s.drop(l)
		}
	}
}

func (s *Streamer) grow(t *Streamed, level uint32) error {
	spare := max(s.limits.spare, t.tailSize())
	r := room{limit: less(s.limits.budget, spare+s.limits.shortage), pageSize: s.limits.pageSize}
	if err := s.resize(t, level, r); err != nil {
		return err
	}
	l := t.load
	levels := l.levels[level-l.first : l.end-l.first]
	l.end = level
	s.show(t, t.seen)
	s.cache(t)
	s.sending = append(s.sending, t)
	t.uploads = slices.Repeat([]upload{{err: errInterrupted}}, len(levels))
	for i := range slices.Backward(t.uploads) {
		u := &t.uploads[i]
		s.timed(func() {
			u.ticket, u.err = t.upload(s.g, t.image, uint32(i), levels[i], staging.Background)
		})
	}
	return nil
}

// returnTails moves the wanted tails that spilled to host memory, once the heap has room.
func (s *Streamer) returnTails() {
	l, use := &s.limits, s.pages.usage()
	if use.onHost == 0 {
		return
	}
	var moved uint64
	for _, w := range s.wants {
		t := w.texture
		if moved >= returnBytes || s.resizes <= 0 || s.frame.Load() < l.ceilingUntil {
			return
		}
		if t.load != nil || !s.pages.spilled(t) || use.held-use.onHost+moved+t.tailSize() > l.heap {
			continue
		}
		switch err := s.resize(t, t.first, room{limit: less(l.budget, l.spare), pageSize: l.pageSize, noSpill: true}); {
		case err == nil:
			moved += t.tailSize()
			s.show(t, t.seen)
		case errors.Is(err, errNoRoom) && l.tails+t.tailSize()+l.headroom() <= l.budget:
			l.shortage = max(l.shortage, t.tailSize()+l.pageSize) // other levels can make way for the copy
			return
		}
	}
}

// errInterrupted is left in place of an upload if a callback of the engine's panics.
var errInterrupted = errors.New("an upload was interrupted")

type upload struct {
	ticket gfx.Ticket
	err    error
}

// resize gives a texture a new image of its levels from one on. Its view must be renewed.
func (s *Streamer) resize(t *Streamed, level uint32, r room) (err error) {
	s.timed(func() {
		err = s.pages.place(t, level, r, func(pool *memory.Pool) error {
			return t.image.ResizeInto(pool, t.info.Extent(level), t.info.Levels-level)
		})
	})
	switch {
	case err == nil:
		s.countGrown(t, level)
		t.first = level
		s.resizes--
	case exhausted(err):
		s.timed(func() { s.pages.collect() })
		if use := s.pages.usage(); level < t.first || r.noSpill {
			s.limits.refused(s.frame.Load(), use.held, t.sizes[level])
		}
		s.resizes /= 4 // so that a frame asks only a few times
	default:
		s.note(err)
	}
	return err
}

// countGrown keeps spare up to date as a texture's finest level is about to change. Only
// one that has grown needs room to shrink in, so a large tail alone costs the rest nothing.
func (s *Streamer) countGrown(t *Streamed, level uint32) {
	size := t.tailSize()
	switch was, is := t.first < t.tail(), level < t.tail(); {
	case was == is:
		return
	case is:
		s.grown[size]++
	case s.grown[size] > 1:
		s.grown[size]--
	default:
		delete(s.grown, size)
	}
	var spare uint64
	for size := range s.grown {
		spare = max(spare, size)
	}
	s.limits.spare = max(s.limits.spare, spare)
	s.mu.Lock()
	defer s.mu.Unlock()
	s.spare = spare
}

// reveal extends views over the levels that this frame will see.
func (s *Streamer) reveal(f gfx.Frame) {
	retry := s.unshown
	s.unshown = nil
	for _, t := range retry {
		s.show(t, t.seen)
	}
	s.sending = slices.DeleteFunc(s.sending, func(t *Streamed) bool {
		if t.gone {
			return true
		}
		s.advance(t, f)
		return len(t.uploads) == 0
	})
}

// advance follows a texture's uploads, from the coarsest.
func (s *Streamer) advance(t *Streamed, f gfx.Frame) {
	seen, left := t.seen, t.uploads
	var err error
	for ; len(left) > 0; seen, left = seen-1, left[:len(left)-1] {
		u, sees := left[len(left)-1], false
		if err = u.err; err == nil {
			s.timed(func() { sees, err = f.Sees(u.ticket), u.ticket.Err() })
		}
		if !sees || err != nil {
			break
		}
	}
	if t.uploads = left; seen != t.seen {
		s.show(t, seen)
	}
	if len(left) == 0 {
		t.failures, t.reported = 0, false
	}
	if err == nil {
		return
	}
	// The levels without texels are taken away again, in a later frame if need be.
	for _, u := range left {
		u.ticket.Cancel()
	}
	if s.resize(t, seen, s.roomToShrink()) == nil {
		if t.uploads = nil; t.load != nil {
			s.drop(t.load)
		}
		s.show(t, seen)
		s.fail(t, fmt.Errorf("%s: %w", t.name, err))
	}
}

// show gives a texture the view of its levels from one on.
func (s *Streamer) show(t *Streamed, level uint32) {
	if t.gone {
		return
	}
	frame := s.frame.Load()
	s.timed(func() {
		view, err := t.image.View(t.viewFrom(level - t.first))
		if err != nil {
			s.unshown = append(s.unshown, t)
			s.err = cmp.Or(s.err, err)
		}
		s.mu.Lock()
		defer s.mu.Unlock()
		if !t.released {
			t.view.Store(uint64(view))
		}
		if was := t.shown; level != was.level {
			t.shown = fade{level, float32(was.level) + was.minLOD(frame, s.opts.FadeFrames), frame}
		}
	})
	if t.seen = level; t.changedAt != frame {
		t.changedAt, s.changed = frame, append(s.changed, t)
	}
}
