package transfer

import (
	"context"
	"slices"

	"example.com/vkframe/internal/lib/fault"
	"example.com/vkframe/internal/lib/resource"
	"example.com/vkframe/internal/lib/timeline"
)

// Ticket follows a job. Jobs that succeed are reused, which a ticket sees by their serial.
type Ticket struct {
	job    *job
	serial uint64
	stager *Stager
}

// jobLocked returns the job that carries the ticket's bytes, or nil if that has succeeded.
func (t Ticket) jobLocked() *job {
	last := t
	for last.job.serial == last.serial && last.job.replacedBy.job != nil {
		last = last.job.replacedBy
	}
	if last != t {
		t.job.replacedBy = last // so that the jobs between can be collected
	}
	if last.job.serial != last.serial {
		return nil
	}
	return last.job
}

func (t Ticket) stateLocked() (finished bool, err error) {
	j := t.jobLocked()
	if j == nil {
		return true, nil
	}
	if lost := t.stager.timeline.Err(); lost != nil && !j.finished {
		return true, lost
	}
	return j.finished, j.err
}

// Poll reports whether the transfer has ended, and how. It sends only if no frame loop does.
func (t Ticket) Poll() (finished bool, err error) {
	s := t.stager
	if s == nil {
		return true, nil
	}
	s.mu.Lock()
	finished, err = t.stateLocked()
	unsent := !finished && (t.jobLocked().queue != nil || s.resources.HasWork())
	if s.mu.Unlock(); finished {
		return true, err
	}
	if unsent && s.stalled() {
		_, _ = s.send(unlimited, resource.Occasion{}) // what failed is sent again, and a lost device shows below
	}
	_ = s.timeline.Poll() // likewise
	s.mu.Lock()
	defer s.unlock()
	s.reclaimLocked()
	return t.stateLocked()
}

// Wait returns once the transfer has ended.
func (t Ticket) Wait(ctx context.Context) (err error) {
	s := t.stager
	if err := timeline.CheckContext(ctx); err != nil || s == nil {
		return err
	}
	s.mu.Lock()
	defer s.unlock()
	if waitErr := s.waitLocked(ctx, forTicket, func() (finished bool) {
		finished, err = t.stateLocked()
		return finished
	}); waitErr != nil {
		return waitErr
	}
	return err
}

// Expedite makes the upload urgent.
func (t Ticket) Expedite() {
	if s := t.stager; s != nil {
		s.mu.Lock()
		defer s.mu.Unlock()
		if j := t.jobLocked(); j != nil && j.queue != nil {
			s.raiseLocked(j, Urgent)
		}
	}
}

// Promise reports whether the next frame to be submitted will see an upload. If what is left of
// the frame's limit has room for it, it makes it urgent, so that nothing later can take its place.
func (s *Stager) Promise(t Ticket) bool {
	if t.stager != s {
		return t.stager == nil
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	j := t.jobLocked()
	if j == nil || j.queue == nil {
		return j == nil || j.err == nil
	}
	if j.queue.unreadBefore(j) {
		return false
	}
	var size uint64
	for k := j; k != nil && k.priority != Urgent; k = k.prev {
		if size += k.remaining; !s.budget.canPromise(size) {
			return false
		}
	}
	s.budget.promised += size
	s.raiseLocked(j, Urgent)
	return true
}

// unreadBefore reports whether j waits for the source of an earlier job.
func (q *targetQueue) unreadBefore(j *job) bool {
	if q.unread == 0 {
		return false
	}
	for ; j != nil; j = j.prev {
		if !j.read {
			return true
		}
	}
	return false
}

var errCanceled = fault.New(fault.ErrCanceled, "the transfer was called off")

// Cancel drops the pieces that have not been sent, unless other tickets follow them.
func (t Ticket) Cancel() {
	s := t.stager
	if s == nil {
		return
	}
	s.mu.Lock()
	defer s.unlock()
	switch j := t.job; {
	case j.serial != t.serial:
	case j.replaces:
		j.borrowed = slices.Clone(j.borrowed) // the caller may now reuse it
	default:
		s.failLocked(j, errCanceled)
	}
}
