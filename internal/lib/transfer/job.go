package transfer

import (
	"example.com/vkframe/internal/lib/fault"
	"example.com/vkframe/internal/lib/fifo"
	"example.com/vkframe/internal/lib/resource"
)

// Priority is staging.Priority.
type Priority int8

// The priorities.
const (
	Background Priority = iota - 1
	Normal
	High
	Urgent

	priorities = iota
)

// job is one upload or readback. One that is free for reuse has no pieces, and no pointer set.
type job struct {
	jobState
	queue      *targetQueue // nil once it has left
	prev, next *job
	target     resource.Target
	pieces     fifo.Queue[piece] // the staged ones come first
	borrowed   []byte            // the data of spilled pieces that have no copy
	readback   *Readback
	err        error

	replacedBy Ticket // set if a later upload made it needless
	reuseAfter *job   // one that it made needless, which is free for reuse once this one has succeeded
}

// jobState is the part of a job that is cleared when it is reused.
type jobState struct {
	serial    uint64 // which its tickets have; zero once the job is free for reuse
	order     uint64 // its place among all jobs: its serial, or that of one whose turn it shares
	remaining uint64 // bytes not yet in a batch
	multiple  uint64 // of its pieces' offsets in staging memory
	spilled   int    // how many pieces are not staged
	area      area
	mips      mipGeneration
	priority  Priority
	class     sizeClass

	read     bool // it has all its pieces
	started  bool // one of them is in a batch
	late     bool // it has been counted in Stats.Late
	replaces bool // it made an earlier upload needless
	finished bool
}

// mipGeneration asks for the smaller levels to be made from one.
type mipGeneration struct {
	wanted, linear bool
	from           resource.Layers
}

func (j *job) endRead() {
	j.read = true
	j.queue.unread--
}

// allStaged reports whether the job needs no more room.
func (j *job) allStaged() bool { return j.read && j.spilled == 0 }

// targetQueue holds the jobs of one target, oldest first. Only the first can be sent.
type targetQueue struct {
	first, last *job
	// unstaged is the first job that needs more room. No other may take any.
	unstaged *job
	// count has the jobs by priority. The highest is the queue's, since a job needs those
	// before it to go first.
	count     [priorities]int32
	unread    int32 // jobs whose sources are being read
	abandoned bool  // the target was released

	// What supersede.go uses.
	cost, costAfterSweep uint64
	madeAt               uint64 // a tick
	keptUpTo             uint64 // the serial up to which no job is swept

	rank  rank // in the scheduler
	index int
}

func (q *targetQueue) priority() Priority {
	p := Urgent
	for p > Background && q.count[p-Background] == 0 {
		p--
	}
	return p
}

func (q *targetQueue) unlink(j *job) {
	if j.prev != nil {
		j.prev.next = j.next
	} else {
		q.first = j.next
	}
	if j.next != nil {
		j.next.prev = j.prev
	} else {
		q.last = j.prev
	}
}

// queueOfLocked returns a target's queue, or nil. Uploads come in runs, which skip the map.
func (s *Stager) queueOfLocked(key resource.Key) *targetQueue {
	if q := s.recent; q == nil || q.last == nil || q.last.target.Key != key {
		s.recent = s.queues[key]
	}
	return s.recent
}

// enqueueLocked makes a job of some bytes. The caller then calls requeueLocked.
func (s *Stager) enqueueLocked(t *resource.Target, priority Priority, size uint64) (*job, error) {
	if err := s.errLocked(); err != nil {
		return nil, err
	}
	q := s.queueOfLocked(t.Key)
	if q == nil {
		if err := t.Hold(); err != nil {
			return nil, err
		}
		q = s.freeQueues.Take()
		*q = targetQueue{madeAt: s.tick, rank: unranked}
		s.queues[t.Key] = q
		s.anyQueued.Store(true)
	} else if q.abandoned {
		return nil, errReleased(t)
	}
	j := s.freeJobs.Take()
	s.serial++
	j.queue, j.prev, j.target, j.jobState = q, q.last, *t, jobState{}
	j.serial, j.order, j.priority, j.class, j.remaining = s.serial, s.serial, priority, s.budget.classOf(size), size
	if q.last != nil {
		q.last.next = j
	} else {
		q.first = j
	}
	if q.last = j; q.unstaged == nil {
		q.unstaged = j
	}
	q.count[priority-Background]++
	q.unread++
	q.cost += size + jobCost
	s.stats.Waiting++
	return j, nil
}

// requeueLocked follows any change to a queue's jobs.
func (s *Stager) requeueLocked(q *targetQueue) {
	for q.unstaged != nil && q.unstaged.allStaged() {
		q.unstaged = q.unstaged.next
	}
	if s.scheduler.update(q); q.rank == readingSource && q.priority() == Urgent {
		s.overtakeLocked(q)
	}
}

// raiseLocked makes a job that is queued at least so urgent.
func (s *Stager) raiseLocked(j *job, to Priority) {
	if q := j.queue; to > j.priority {
		q.count[j.priority-Background]--
		q.count[to-Background]++
		j.priority = to
		s.requeueLocked(q)
	}
}

// dequeueLocked takes a job out of its queue, and drops the pieces that it has left.
func (s *Stager) dequeueLocked(j *job) {
	q := j.queue
	q.cost -= j.remaining + jobCost
	for j.pieces.Len() > 0 {
		p := j.pieces.Pop()
		if s.heap.free(p.staged.held); p.staged.chunk == nil && j.readback == nil {
			s.stats.Spilled -= p.Size
		}
	}
	q.unlink(j)
	if q.unstaged == j {
		q.unstaged = j.next
	}
	if !j.read {
		q.unread--
	}
	if j.replaces {
		s.replacing--
	}
	if s.starved == j {
		s.starved = nil
	}
	if j.started && j.readback == nil {
		j.target.EndUpload()
	}
	q.count[j.priority-Background]--
	q.costAfterSweep = min(q.costAfterSweep, q.cost)
	s.stats.Waiting--
	if s.requeueLocked(q); q.first == nil {
		delete(s.queues, j.target.Key)
		s.anyQueued.Store(len(s.queues) > 0)
		s.freeQueues.Put(q)
		j.target.Unhold()
	}
	j.queue, j.prev, j.next, j.borrowed, j.target = nil, nil, nil, nil, resource.Target{}
	s.wakeLocked()
	if j.readback != nil && q.abandoned {
		s.dropAbandonedLocked(q)
	}
}

// failLocked ends a job, unless it has left its queue.
func (s *Stager) failLocked(j *job, err error) {
	if j.queue == nil {
		return
	}
	s.dequeueLocked(j)
	if j.err = err; j.readback != nil {
		s.settleReadbackLocked(j.readback, err)
	}
	s.finishLocked(j)
}

// finishLocked ends a job that has left its queue. One that failed is not reused, so its ticket
// keeps the error.
func (s *Stager) finishLocked(j *job) {
	if j.finished = true; j.err == nil && j.readback == nil {
		for ; j != nil; j, j.reuseAfter = j.reuseAfter, nil {
			j.serial, j.replacedBy = 0, Ticket{}
			s.freeJobs.Put(j)
		}
	}
	s.wakeLocked()
}

// dropAbandonedLocked fails the uploads to a released target that no readback will see.
func (s *Stager) dropAbandonedLocked(q *targetQueue) {
	for q.last != nil && q.last.readback == nil {
		s.failLocked(q.last, errReleased(&q.last.target))
	}
}

func errReleased(t *resource.Target) error {
	return fault.New(fault.ErrCanceled, "%w", fault.Stale("%s was released before its transfer was sent", t.Label()))
}
