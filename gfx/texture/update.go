package texture

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"example.com/vkframe/gfx"
)

const (
	// resizesPerFrame bounds a frame's driver calls, unless the budget is exceeded.
	resizesPerFrame = 256
	// readAhead bounds the bytes that are being read or wait for room.
	readAhead = 64 << 20
	// uploadAhead bounds the bytes that Update hands to staging before frames have seen them.
	uploadAhead = 32 << 20
	// returnBytes bounds the tails that a frame copies from host memory, but for the first.
	returnBytes = 16 << 20
	// The heap's budget is read once in so many frames, since that visits every pool.
	heapFrames = 4
	// A read is slow after this many frames. One that is no longer wanted is given
	// up after staleFrames.
	slowFrames, staleFrames = 240, 8
)

// Update acts on the wants that have come since the last one. Call it once in each
// frame, after BeginFrame and before taking views. It waits for no source and no GPU.
//
// It returns the textures whose view has changed, in a slice that is good until the next
// call, and does so even with an error. Running out of memory for images is not one:
// textures then stay coarser. If the driver refuses a view, that is null until an Update
// succeeds.
func (s *Streamer) Update(f gfx.Frame) ([]*Streamed, error) {
	changed, failures, err := s.update(f)
	if len(failures) == 0 || s.opts.OnError == nil {
		return changed, err
	}
	returned := false
	defer func() {
		if !returned { // OnError panicked, so the next Update must list the changes
			s.work.Lock()
			defer s.work.Unlock()
			s.unshown = append(s.unshown, changed...)
		}
	}()
	s.tell(failures)
	returned = true
	return changed, err
}

// tell defers the calls of OnError, so that all are made even if one panics.
func (s *Streamer) tell(failures []failure) {
	for _, f := range slices.Backward(failures) {
		defer s.opts.OnError(f.texture, f.err)
	}
}

type failure struct {
	texture *Streamed
	err     error
}

func (s *Streamer) update(f gfx.Frame) ([]*Streamed, []failure, error) {
	if err := s.enter(); err != nil {
		return nil, nil, err
	}
	defer s.leave()
	if f.Number() == 0 {
		return nil, nil, fmt.Errorf("%w: Update needs the open frame", gfx.ErrInvalid)
	}
	start := time.Now()
	s.busy, s.err = 0, nil

	in, err := s.takeInbox()
	if err != nil {
		return nil, nil, err
	}
	s.timed(func() { s.pages.collect() })
	s.setLimits(in)
	s.makePlan()
	s.startLoads()
	s.evict()
	s.compact()
	s.install()
	s.returnTails()
	s.reveal(f)

	changed, failures := s.changed, s.failures
	s.changed, s.failures = changed[:0], nil
	s.mu.Lock()
	defer s.mu.Unlock()
	s.wakeAdds()
	if s.limits.budget != unlimited {
		s.stats.Budget = s.limits.budget
	}
	s.stats.Loading, s.stats.PlanTime = len(s.loads)+len(s.sending), time.Since(start)-s.busy
	return changed, failures, s.err
}

// timed runs calls of the device, which PlanTime leaves out.
func (s *Streamer) timed(call func()) {
	start := time.Now()
	call()
	s.busy += time.Since(start)
}

// takeInbox starts a frame, and makes the wants that have come its own.
func (s *Streamer) takeInbox() (frameInput, error) {
	if err := s.lock(); err != nil {
		return frameInput{}, err
	}
	in := frameInput{frame: s.frame.Add(1), budget: s.budget, tails: s.tails, spare: s.spare, shortage: s.inbox.shortage}
	before, released := s.wants, s.inbox.released
	s.wants, s.inbox = s.inbox.wants, inbox{serial: s.inbox.serial + 1, wants: s.unusedWants}
	for _, l := range s.loads {
		if l.arrived = l.done; l.cancel != nil && !l.done {
			l.reading++
		}
	}
	s.mu.Unlock()

	for _, t := range released {
		s.timed(func() { s.destroy(t) })
	}
	kept := s.wants[:0]
	for _, w := range s.wants {
		t := w.texture
		if t.gone {
			continue
		}
		if t.wantedAt+1 != in.frame {
			t.wantedSince = in.frame
			s.cached.remove(t)
		}
		in.wantsChanged = in.wantsChanged || t.wantedSince == in.frame || t.wanted != w.level
		t.wantedAt, t.wanted, t.demand, kept = in.frame, w.level, uint32(len(kept)), append(kept, w)
	}
	s.wants = kept
	for _, w := range before {
		if w.texture.wantedAt != in.frame {
			s.cache(w.texture)
		}
	}
	clear(before)
	s.unusedWants = before[:0]
	return in, nil
}

// cache lists a texture for eviction if it holds levels and is not wanted.
func (s *Streamer) cache(t *Streamed) {
	if !t.gone && !s.isWanted(t) && t.sizes[t.first] > t.tailSize() {
		s.cached.add(t)
	}
}

func (s *Streamer) isWanted(t *Streamed) bool { return t.wantedAt == s.frame.Load() }

// targetOf returns the finest level that the plan gives a texture.
func (s *Streamer) targetOf(t *Streamed) uint32 {
	if s.isWanted(t) {
		return s.demands[t.demand].Target
	}
	return t.tail()
}

func (s *Streamer) setLimits(in frameInput) {
	use := s.pages.usage()
	if use.knowsType && (in.frame%heapFrames == 0 || s.limits.heap == 0) {
		s.g.Memory().ReadStats(&s.heapStats)
		heap := &s.heapStats.Heaps[s.heapStats.Types[use.videoType].Heap]
		s.limits.followHeap(heap.Budget.Budget, less(heap.Usage, use.held-use.onHost))
	}
	in.held = use.held
	s.limits.update(in)
	s.resizes = resizesPerFrame
	if use.held > s.limits.budget {
		s.resizes = max(4*resizesPerFrame, use.textures/4)
	}
}

func (s *Streamer) makePlan() {
	frame := s.frame.Load()
	s.demands = slices.Grow(s.demands[:0], len(s.wants))[:len(s.wants)]
	for i, w := range s.wants {
		t, d := w.texture, &s.demands[i]
		d.Sizes, d.Wanted, d.Held, d.Weight, d.Age = t.sizes, w.level, t.first, w.weight, frame-t.wantedSince
		switch l := t.load; {
		case frame < t.retryAt || l != nil && (l.abandoned || l.stalled()):
			d.Wanted = max(d.Wanted, t.first) // others can use the room meanwhile
		case l != nil:
			d.Held = l.first
		}
	}
	s.plan.Make(s.demands, less(s.limits.images(), s.limits.tails), s.limits.headroom(), less(s.limits.images(), s.pages.usage().used+s.promised))
}

func (l *load) stalled() bool { return !l.arrived && l.reading >= slowFrames }

// startLoads ends the loads that have failed or lost their purpose, and starts those
// that the plan calls for.
func (s *Streamer) startLoads() {
	s.promised = 0
	var ahead uint64
	count := func(l *load) {
		t := l.texture
		if l.abandoned {
			return
		}
		if !l.stalled() {
			ahead += t.sizes[l.first] - t.sizes[l.end]
		}
		if l.arrived || t.failures == 0 { // nothing is evicted for a source that may fail again
			s.promised += less(t.sizes[max(l.first, s.targetOf(t))], t.sizes[t.first])
		}
	}
	s.loads = slices.DeleteFunc(s.loads, func(l *load) bool {
		if s.review(l); l.texture.load != l {
			return true
		}
		count(l)
		return false
	})
	started := len(s.loads)
	for _, i := range s.plan.Gains {
		t := s.wants[i].texture
		if ahead >= readAhead {
			break
		}
		if t.load == nil {
			t.load = &load{texture: t, first: s.demands[i].Due, end: t.first}
			s.loads = append(s.loads, t.load)
			count(t.load)
		}
	}
	if started < len(s.loads) {
		s.mu.Lock()
		defer s.mu.Unlock()
		s.loaders.queue = append(s.loaders.queue, s.loads[started:]...)
		s.loaders.changed.Broadcast()
	}
}

// review drops a load that has failed, or that is not worth waiting for.
func (s *Streamer) review(l *load) {
	switch t := l.texture; {
	case t.load != l:
	case l.arrived && l.abandoned:
		s.drop(l)
	case l.arrived && l.err != nil:
		s.drop(l)
		s.fail(t, l.err)
	case l.arrived:
	case l.stalled() && s.isWanted(t):
		s.report(t, fmt.Errorf("%s: %w: its source has spent %d frames on one read", t.name, gfx.ErrTimeout, slowFrames))
	case !l.abandoned && s.targetOf(t) >= l.end && (l.reading == 0 || l.reading >= staleFrames):
		s.drop(l)
	}
}

// fail leaves a texture as it is for a while, longer each time.
func (s *Streamer) fail(t *Streamed, err error) {
	t.retryAt = s.frame.Load() + backoff(t.failures)
	t.failures++
	s.report(t, err)
}

func (s *Streamer) report(t *Streamed, err error) {
	if !t.reported {
		t.reported, s.failures = true, append(s.failures, failure{t, err})
	}
}

// note keeps the first error of a frame that waiting will not cure.
func (s *Streamer) note(err error) {
	if s.err == nil && !errors.Is(err, errNoRoom) && !errors.Is(err, gfx.ErrBusy) && !exhausted(err) {
		s.err = err
	}
}

func exhausted(err error) bool {
	return errors.Is(err, gfx.ErrOutOfMemory) || errors.Is(err, gfx.ErrOverBudget)
}
