package transfer

import (
	"context"
	"math"
	"time"

	"example.com/vkframe/gfx/offset"
	"example.com/vkframe/internal/lib/resource"
)

// SendAtBegin sends what is due as a frame begins.
func (s *Stager) SendAtBegin() error {
	s.lastFrame.Store(int64(time.Since(s.started)))
	if !s.anyQueued.Load() && !s.resources.HasWork() {
		return nil
	}
	_, err := s.send(atBegin, resource.Occasion{})
	return err
}

// SendAtSubmit sends what is due before some or all of a frame is submitted. That includes every
// urgent job, for which it may wait for room, but not for a source that is being read.
func (s *Stager) SendAtSubmit(frame uint64) error {
	s.lastFrame.Store(int64(time.Since(s.started)))
	last := resource.Occasion{BeforeEngine: true, Frame: frame}
	if !s.anyQueued.Load() {
		return s.resources.Send(last, nil)
	}
	if _, err := s.send(atSubmit, last); err != nil {
		return err
	}
	s.mu.Lock()
	defer s.unlock()
	err := s.drainLocked(context.Background(), urgentRanks, forUrgent)
	s.reportLateLocked(frame)
	if err != nil {
		return err
	}
	s.mu.Unlock()
	defer s.mu.Lock()
	return s.resources.Send(last, nil) // another goroutine may not have submitted what it took
}

// SendBeforeOneOff sends every upload whose call has returned, and may wait for room.
func (s *Stager) SendBeforeOneOff() error {
	if err := s.drain(context.Background(), sendable); err != nil {
		return err
	}
	return s.resources.Send(resource.Occasion{BeforeEngine: true}, nil)
}

// SendAndWait returns once every transfer that was begun before it has been submitted.
func (s *Stager) SendAndWait(ctx context.Context) error {
	if err := s.drain(ctx, allRanks); err != nil {
		return err
	}
	return s.resources.Send(resource.Occasion{}, nil) // another goroutine may not have submitted what it took
}

// SendAll sends everything that there is room for.
func (s *Stager) SendAll() error {
	_ = s.timeline.Poll() // with no frame loop nothing else may; a lost device shows below
	_, err := s.send(unlimited, resource.Occasion{})
	return err
}

// send builds one batch and has the manager submit it. It reports whether any job has advanced.
func (s *Stager) send(mode sendMode, o resource.Occasion) (progress bool, err error) {
	if !s.anyQueued.Load() {
		return false, s.resources.Send(o, nil)
	}
	s.makeRoom(mode)
	err = s.resources.Send(o, func(b *resource.Batch) { progress = s.recordBatch(b, mode) })
	s.mu.Lock()
	s.unlock() // for what was discarded under the manager's lock
	return progress, err
}

// makeRoom grows the heap for spilled pieces, which cannot be done once the batch is being built.
// If no chunk can hold the starved piece and none can be had, it fails that job, so that nobody
// waits for ever.
func (s *Stager) makeRoom(mode sendMode) {
	s.mu.Lock()
	defer s.unlock()
	s.reclaimLocked()
	h, want := &s.heap, s.stats.Spilled
	if mode != unlimited && s.scheduler.occupied&urgentRanks == 0 {
		want = min(want, s.frameLimit)
	}
	for needy := s.starved != nil; needy || h.reserved-h.live < want; needy = false {
		j, need := s.starved, uint64(0)
		if j != nil {
			need = h.padded(j.pieces.At(0).Size, j.multiple)
		}
		grown, err := s.growLocked(need)
		if j != nil && j == s.starved && h.isFatal(err, need) {
			s.failLocked(j, err)
		}
		if !grown {
			return
		}
	}
}

// recordBatch adds pieces to a batch in the scheduler's order, until the limit stops it.
func (s *Stager) recordBatch(b *resource.Batch, mode sendMode) (progress bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.reclaimLocked()
	wasStarved, among := s.starved, uint32(sendable)
	for s.starved = nil; ; {
		q, early := s.scheduler.next(among, &s.budget, mode)
		if q == nil {
			break
		}
		j := q.first
		if s.supersedeFirstLocked(q, mode) {
			progress = true
			continue
		}
		if p := j.pieces.At(0); !early && !s.budget.admits(p.Size, q.rank.priority(), mode) && !s.blocksUrgentLocked() {
			break
		}
		if q.rank.spilled() && !s.unspillLocked(b, j) {
			// Smaller pieces must not keep taking the room that this one waits for.
			s.starved, among = j, stagedRanks
			continue
		}
		s.recordPieceLocked(b, j, early)
		progress = true
	}
	s.budget.promised = 0 // what was promised is urgent
	if s.starved != wasStarved {
		s.wakeLocked()
	}
	return progress
}

// blocksUrgentLocked reports whether an urgent piece can get room only if staged ones are sent,
// whatever the limit. The starved job need not be the urgent one, since small uploads go ahead of it.
func (s *Stager) blocksUrgentLocked() bool {
	return s.starved != nil && s.scheduler.occupied&urgentRanks != 0 && s.sentRanges.Len() == 0
}

// unspillLocked moves a job's first piece from the Go heap into staging memory, if there is room.
func (s *Stager) unspillLocked(b *resource.Batch, j *job) bool {
	p := j.pieces.At(0)
	if j.queue.priority() != Urgent && !s.mayTakeLocked(j, p.Size) {
		return false
	}
	staged, ok := s.heap.take(p.Size, j.multiple)
	if !ok {
		return false
	}
	if dst := p.stageAt(staged); p.spill != nil {
		copy(dst, p.spill)
	} else {
		_ = (&sourceReader{Source: Borrow(j.borrowed)}).write(dst, p) // a slice cannot fail
	}
	b.Flush(staged.memory, staged.at, p.Size)
	j.spilled--
	s.stats.Spilled -= p.Size
	return true
}

// recordPieceLocked adds the first piece of a queue's first job to the batch.
func (s *Stager) recordPieceLocked(b *resource.Batch, j *job, early bool) {
	q, p, write := j.queue, j.pieces.At(0), j.readback == nil
	if err := b.Add(&j.target, &p.Copy, write); err != nil {
		s.failLocked(j, err)
		return
	}
	if write {
		s.budget.spent += p.Size
		if s.stats.Uploaded += p.Size; early {
			s.budget.early += p.Size
		}
		s.sentRanges.Push(sent[offset.Range]{p.staged.held, b.Number()})
		if p.endsLevel {
			j.target.MarkFilled(resource.Layers{Level: p.Box.Level, Layer: j.area.layer, Count: j.area.layers})
		}
	} else {
		j.readback.batch = b.Number()
	}
	if j.serial > q.keptUpTo {
		q.keptUpTo = q.last.serial
	}
	j.started, j.remaining, q.cost = true, j.remaining-p.Size, q.cost-p.Size
	if j.pieces.Drop(); !j.read || j.pieces.Len() > 0 {
		s.requeueLocked(q)
		return
	}
	if j.mips.wanted {
		b.GenerateMips(&j.target, j.mips.from, j.mips.linear)
	}
	if j.next != nil && j.next.serial <= q.keptUpTo {
		j.next.order = j.order // the jobs that a queue has when its turn comes go together
	}
	s.dequeueLocked(j)
	s.sentJobs.Push(sent[*job]{j, b.Number()})
}

// reportLateLocked warns, while debugging is on, of targets that a frame uses without their uploads.
func (s *Stager) reportLateLocked(frame uint64) {
	if debug := s.resources.Memory.Debug(); !debug.Track && !debug.Guards && !debug.Fill || s.closed {
		return
	}
	var labels []string
	for key, q := range s.queues {
		if j := q.first; !j.late && j.readback == nil && key.UsedUnfilled(frame) {
			j.late, labels = true, append(labels, key.Label())
		}
	}
	if s.stats.Late += uint64(len(labels)); len(labels) == 0 {
		return
	}
	s.outside(func() {
		for _, label := range labels {
			s.resources.Managed.Logger().Warn("a frame uses a resource whose upload is still queued: ask Frame.Sees, or make the upload Urgent",
				"frame", frame, "resource", label)
		}
	})
}

// never is the time of the last frame before there has been one.
const never = math.MinInt64 / 2
