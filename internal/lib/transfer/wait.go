package transfer

import (
	"context"
	"time"

	"example.com/vkframe/internal/lib/resource"
	"example.com/vkframe/internal/lib/timeline"
)

// stallAfter is how long a frame loop may be silent before waiting goroutines ignore its limit.
const stallAfter = 100 * time.Millisecond

func (s *Stager) stalled() bool {
	return time.Since(s.started)-time.Duration(s.lastFrame.Load()) >= stallAfter
}

// waitReason says what a goroutine waits for, and so what it may send meanwhile.
type waitReason uint8

const (
	forRoom waitReason = iota
	forTicket
	forUrgent // in a frame's Submit
	forAll
)

// drain returns once the jobs among some ranks have been sent.
func (s *Stager) drain(ctx context.Context, among uint32) error {
	s.mu.Lock()
	defer s.unlock()
	return s.drainLocked(ctx, among, forAll)
}

// drainLocked does not wait for jobs that start meanwhile, or it might never end.
func (s *Stager) drainLocked(ctx context.Context, among uint32, why waitReason) error {
	last := s.serial
	if !s.scheduler.anyUpTo(among, last) {
		return nil
	}
	s.keptUpTo = last
	return s.waitLocked(ctx, why, func() bool { return !s.scheduler.anyUpTo(among, last) })
}

// waitLocked returns once done reports true. Meanwhile it watches fences and sends batches, and
// releases mu between calls of done.
func (s *Stager) waitLocked(ctx context.Context, why waitReason, done func() bool) error {
	for err := error(nil); !done(); {
		if err != nil {
			return err
		}
		if s.changed == nil {
			s.changed = make(chan struct{})
		}
		err = s.stepLocked(ctx, why)
		s.reclaimLocked()
	}
	return nil
}

// stepLocked does one thing that may bring a change, or waits a little for one. It releases mu
// meanwhile.
func (s *Stager) stepLocked(ctx context.Context, why waitReason) error {
	t, changed, next, stopped := s.timeline, s.changed, timeline.SyncPoint{Batch: s.reclaimed + 1}, s.errLocked()
	// With nothing in flight and no limit in the way, only a call that is under way can bring a
	// change, and this goroutine may be inside it.
	needsCaller := s.calling > 0 && (why >= forUrgent || s.scheduler.occupied == 1<<readingSource || s.stalled())
	s.mu.Unlock()
	defer s.mu.Lock()
	if stopped != nil {
		return stopped
	}
	if err := t.Poll(); err != nil || t.Reached(next) {
		return err
	}
	if err := timeline.Expired(ctx, [...]string{"staging room", "a transfer", "transfers", "transfers"}[why]); err != nil {
		return err
	}
	if progress, err := s.sendWhileWaiting(why); progress || err != nil {
		return err
	}
	select {
	case <-changed:
		return nil
	default:
	}
	if next.Batch <= t.Ended().Batch {
		return t.WaitBriefly(ctx, next)
	}
	if needsCaller && inCallback() {
		return errInCallback
	}
	timer := time.NewTimer(stallAfter / 10)
	defer timer.Stop()
	select {
	case <-changed:
	case <-ctx.Done():
	case <-timer.C:
	}
	return nil
}

func (s *Stager) sendWhileWaiting(why waitReason) (progress bool, err error) {
	switch {
	case why == forUrgent:
		return s.send(atSubmit, resource.Occasion{})
	case why == forAll || s.stalled():
		return s.send(unlimited, resource.Occasion{})
	case why == forRoom && s.timeline.Host.QueueLock == nil && s.timeline.FrameOpen():
		return false, nil // that is a loader, and the frame's Submit will send
	}
	return s.send(whileWaiting, resource.Occasion{Optional: true})
}
