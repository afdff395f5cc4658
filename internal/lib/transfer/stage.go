package transfer

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"

	"example.com/vkframe/gfx/vk"
	"example.com/vkframe/internal/lib/resource"
	"example.com/vkframe/internal/lib/timeline"
)

// upload is a call that has been checked.
type upload struct {
	shape    shape
	source   sourceReader
	priority Priority
	mips     mipGeneration
}

var errPanicked = errors.New("its source, or a callback, panicked")

// expired returns an error if a call has a context, and that has ended.
func expired(ctx context.Context) error {
	if ctx == nil {
		return nil
	}
	return timeline.Expired(ctx, "the upload")
}

// stage reads a whole source, piece by piece, into a new job.
func (s *Stager) stage(ctx context.Context, t *resource.Target, u *upload) (Ticket, error) {
	s.mu.Lock()
	defer s.unlock()
	s.reclaimLocked()
	j, err := s.enqueueLocked(t, u.priority, u.shape.size())
	if err != nil {
		return Ticket{}, err
	}
	j.area, j.mips, j.multiple = u.shape.area, u.mips, u.shape.alignment()
	s.requeueLocked(j.queue)
	if u.source.kind == fromBorrowed {
		j.borrowed = u.source.bytes
	}

	var p piece
	failure := errPanicked
	defer func() {
		if failure != nil {
			s.heap.free(p.staged.held)
			s.failLocked(j, failure)
		}
	}()
	limit := s.pieceLimit - s.heap.padded(0, j.multiple)
	for c := (cursor{}); !j.read; {
		p = u.shape.cut(&c, limit, s.granularity)
		if err := s.stagePieceLocked(ctx, j, &u.source, &p, u.shape.done(c)); err != nil {
			failure = fmt.Errorf("upload to %s: %w", t.Label(), err)
			return Ticket{}, failure
		}
		p.staged = stagingRange{}
	}
	failure = nil
	ticket := Ticket{j, j.serial, s}
	s.sweepLocked(j.queue)
	return ticket, nil
}

// shortUpload is the most bytes that are copied with the lock held. No piece limit is lower.
const shortUpload = leastFrameLimit

// stageShort is the fast path of stage, which BenchmarkEngine needs: a few bytes for a buffer,
// with room at hand. Otherwise, and on any error, it changes nothing and reports false.
func (s *Stager) stageShort(t *resource.Target, at uint64, data []byte, priority Priority) (Ticket, bool) {
	size := uint64(len(data))
	if size == 0 || size > shortUpload || t.MayWriteDirect() || checkRange(t, at, size, vk.BufferUsageTransferDst) != nil {
		return Ticket{}, false
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	if q := s.queueOfLocked(t.Key); q != nil && q.unstaged != nil || !s.heap.leaves(s.heap.reserve, size) {
		return Ticket{}, false
	}
	staged, ok := s.heap.take(size, 1)
	var j *job
	if ok && staged.coherent {
		j, _ = s.enqueueLocked(t, priority, size)
	}
	if j == nil {
		s.heap.free(staged.held)
		return Ticket{}, false
	}
	j.area.at, j.area.length, j.multiple = at, size, 1
	p := j.pieces.Extend()
	p.At, p.Size = at, size
	copy(p.stageAt(staged), data)
	j.endRead()
	ticket := Ticket{j, j.serial, s}
	s.requeueLocked(j.queue)
	s.wakeLocked()
	s.sweepLocked(j.queue)
	return ticket, true
}

// stagePieceLocked fills one piece, in staging memory if it can, and hands it to the job. It
// releases mu meanwhile, so the job may fail by another's hand.
func (s *Stager) stagePieceLocked(ctx context.Context, j *job, from *sourceReader, p *piece, last bool) (err error) {
	if err := expired(ctx); err != nil {
		return err
	}
	if p.staged, err = s.findRoomLocked(ctx, j, p.Size); err != nil {
		return err
	}
	if s.outside(func() { err = p.fill(from, last) }); err != nil {
		return err
	}
	if s.reclaimLocked(); j.queue == nil {
		return j.err
	}
	if p.staged.chunk == nil {
		j.spilled++
		s.stats.Spilled += p.Size
	}
	if j.pieces.Push(*p); last {
		j.endRead()
	}
	if p.staged.chunk != nil && j.queue.unstaged != j {
		s.moveToFrontLocked(j) // it was overtaken, by jobs that may need the room it holds
	}
	s.requeueLocked(j.queue)
	s.wakeLocked()
	return nil
}

// fill reads the piece into its staging range, or else onto the Go heap unless it is borrowed.
func (p *piece) fill(from *sourceReader, last bool) (err error) {
	switch {
	case p.staged.chunk != nil:
		if err = from.write(p.stageAt(p.staged), p); err == nil && !p.staged.coherent {
			err = p.staged.memory.Flush(p.staged.at, p.Size)
		}
	case from.kind != fromBorrowed:
		p.spill = make([]byte, p.Size)
		err = from.write(p.spill, p)
	}
	if err == nil && last {
		err = from.finish()
	}
	return err
}

// stageAt gives the piece a range, and returns its bytes.
func (p *piece) stageAt(r stagingRange) []byte {
	p.staged, p.Staging, p.From = r, r.buffer, r.at
	return r.bytes[r.at : r.at+p.Size : r.at+p.Size]
}

// findRoomLocked returns a range for a job's next piece. With no context it does not wait, and
// may return none. It releases mu meanwhile.
func (s *Stager) findRoomLocked(ctx context.Context, j *job, size uint64) (r stagingRange, err error) {
	if ctx == nil {
		return s.tryRoomLocked(j, size, false)
	}
	s.streams = append(s.streams, j)
	defer func() {
		s.streams = slices.DeleteFunc(s.streams, func(other *job) bool { return other == j })
		s.wakeLocked()
	}()
	waitErr := s.waitLocked(ctx, forRoom, func() bool {
		r, err = s.tryRoomLocked(j, size, true)
		return r.chunk != nil || err != nil
	})
	return r, cmp.Or(waitErr, err)
}

func (s *Stager) tryRoomLocked(j *job, size uint64, stream bool) (stagingRange, error) {
	for polled := false; j.queue != nil && j.mayStage(); {
		allowed := s.mayTakeLocked(j, size) && (!stream || s.streamMayTakeLocked(j, size))
		if allowed {
			if r, ok := s.heap.take(size, j.multiple); ok {
				return r, nil
			}
		}
		// With no frame loop, nothing else may be looking at the fences. A stream's wait does.
		if !polled && !stream && s.sentRanges.Len() > 0 {
			polled = true
			s.outside(func() { _ = s.timeline.Poll() }) // a lost device shows later
			s.reclaimLocked()
			continue
		}
		if !allowed {
			break
		}
		need := s.heap.padded(size, j.multiple)
		grown, err := s.growLocked(need)
		if s.heap.isFatal(err, need) {
			return stagingRange{}, err
		}
		if !grown {
			break
		}
	}
	return stagingRange{}, j.err
}

// mayStage reports whether the turn of a queued job to take room has come.
func (j *job) mayStage() bool { return j.spilled == 0 && j.queue.unstaged == j }

// mayTakeLocked keeps the heap's reserve for tiny uploads.
func (s *Stager) mayTakeLocked(j *job, size uint64) bool {
	return j.class == tiny && j.priority != Background || s.heap.leaves(s.heap.reserve, size)
}

// streamMayTakeLocked keeps a chunk for calls that cannot wait, and lets streams go by priority
// and then in turn.
func (s *Stager) streamMayTakeLocked(j *job, size uint64) bool {
	priority := j.queue.priority()
	if !s.heap.leaves(s.heap.chunkSize, size) || s.starved != nil && s.starved.queue.priority() >= priority {
		return false
	}
	earlier := true
	for _, other := range s.streams {
		earlier = earlier && other != j
		if other.queue == nil || !other.mayStage() {
			continue
		}
		if p := other.queue.priority(); p > priority || earlier && p == priority {
			return false
		}
	}
	return true
}
