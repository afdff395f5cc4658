package staging

import (
	"example.com/vkframe/internal/lib/fifo"
	"example.com/vkframe/internal/lib/transfer"
)

// Priority orders uploads. An upload also raises those that are ahead of it for the
// same target.
type Priority int8

// The priorities.
const (
	Background Priority = iota - 1
	Normal
	High
	// Urgent ignores the frame's limit, so it waits only if the pool is full.
	Urgent

	priorities = iota
)

// job is one upload or readback. It is in line until its last piece is in a batch,
// and then flies until that is done. Everything in it is under the pool's lock.
//
// A job may take room only if those ahead of it for the same target need no more.
// So every staged piece can be sent, and the pool cannot fill with pieces that wait
// for one another.
type job struct {
	serial   uint64 // zero once it is recycled
	target   transfer.Target
	asked    Priority
	priority Priority // raised by those behind it
	multiple uint64   // of its offsets in staging

	prev, next    *job // in its line
	before, after *job // for the same target
	inLine        bool
	follows       bool
	shrinks       uint32 // of the target, when the job was made

	pieces   fifo.Queue[piece] // those that are staged come first
	unstaged int
	cut      bool // it has all its pieces
	borrowed []byte
	mips     mips
	readback *Readback

	finished bool
	err      error
}

// mips is the level that the rest are made from.
type mips struct {
	wanted, linear       bool
	level, layer, layers uint32
}

// line is the jobs of one priority, oldest first.
type line struct{ first, last *job }

func (p *pool) lineOf(j *job) *line { return &p.lines[j.priority-Background] }

func (l *line) push(j *job) {
	if j.prev, j.next = l.last, nil; l.last != nil {
		l.last.next = j
	} else {
		l.first = j
	}
	l.last = j
}

func (l *line) pushFront(j *job) {
	if j.prev, j.next = nil, l.first; l.first != nil {
		l.first.prev = j
	} else {
		l.last = j
	}
	l.first = j
}

func (l *line) remove(j *job) {
	if j.prev != nil {
		j.prev.next = j.next
	} else {
		l.first = j.next
	}
	if j.next != nil {
		j.next.prev = j.prev
	} else {
		l.last = j.prev
	}
	j.prev, j.next = nil, nil
}

func (p *pool) enqueue(t transfer.Target, priority Priority) *job {
	j := fifo.Take(&p.spare)
	p.serial++
	*j = job{serial: p.serial, target: t, asked: priority, priority: priority, pieces: j.pieces, before: p.last[t], inLine: true}
	if j.follows = j.before != nil; j.follows {
		j.before.after = j
		p.promote(j)
	}
	p.last[t] = j
	p.lineOf(j).push(j)
	t.Queued.Add(1)
	j.shrinks = t.Shrinks.Load()
	p.stats.Waiting++
	return j
}

// promote gives a job's priority to those ahead of it, and keeps their order.
func (p *pool) promote(j *job) {
	first := j
	for first.before != nil && first.before.priority < j.priority {
		first = first.before
	}
	for k := first; k != j; k = k.after {
		p.lineOf(k).remove(k)
		k.priority = j.priority
		p.lineOf(k).push(k)
	}
}

// demote undoes promote for a job and those ahead of it, once the one behind has gone.
func (p *pool) demote(k *job) {
	for ; k != nil; k = k.before {
		due := k.asked
		if k.after != nil {
			due = max(due, k.after.priority)
		}
		if due == k.priority {
			return
		}
		p.lineOf(k).remove(k)
		k.priority = due
		p.lineOf(k).pushFront(k)
	}
}

// mayStage reports whether the job's turn to take room has come.
func (j *job) mayStage() bool {
	ahead := j.before
	for ahead != nil && ahead.readback != nil { // it took no room, so it vouches for nothing
		ahead = ahead.before
	}
	return j.unstaged == 0 && (ahead == nil || ahead.cut && ahead.unstaged == 0)
}

func (p *pool) dequeue(j *job) {
	p.lineOf(j).remove(j)
	if j.before != nil {
		j.before.after = j.after
	}
	switch {
	case j.after != nil:
		j.after.before = j.before
	case j.before != nil:
		p.last[j.target] = j.before
	default:
		delete(p.last, j.target)
	}
	p.demote(j.before)
	if j.readback != nil {
		j.target.EndRead()
	} else if j.before == nil {
		j.target.EndUpload()
	}
	j.target.Queued.Add(-1)
	j.before, j.after, j.inLine, j.borrowed = nil, nil, false, nil
	if p.starved == j {
		p.starved = nil
	}
	p.stats.Waiting--
	p.wake()
}

// fail ends a job that is in line, and drops the pieces that were not sent.
func (p *pool) fail(j *job, err error) {
	if !j.inLine {
		return
	}
	for j.pieces.Len() > 0 {
		dropped := j.pieces.Pop()
		if j.pieces.Len() < j.unstaged {
			p.spilled -= dropped.Size
		}
		p.rooms.free(dropped.room)
	}
	p.dequeue(j)
	if j.err = err; j.readback != nil {
		p.dropReadback(j.readback, err)
	}
	p.finish(j)
}

// finish ends a job. One that failed is not reused, so its ticket keeps the error.
func (p *pool) finish(j *job) {
	j.finished, j.target = true, transfer.Target{}
	if j.err == nil && j.readback == nil {
		j.serial = 0
		p.spare = append(p.spare, j)
	}
	p.wake()
}
