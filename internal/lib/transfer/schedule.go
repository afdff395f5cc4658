package transfer

import (
	"container/heap"
	"math/bits"
	"slices"
)

// This file is the policy of what is sent next. It counts bytes, and touches no device.

// sizeClass keeps small uploads from queueing behind large ones.
type sizeClass uint8

const (
	tiny sizeClass = iota
	small
	large

	sizeClasses = iota
)

// frameBudget is the frame's limit, and how much of it is spent.
type frameBudget struct {
	limit, spent uint64
	// early is the part of spent that went to uploads which were let ahead for being small.
	early uint64
	// promised is what the frame has been told that it will see, and is not yet sent.
	promised uint64
}

// smallShare is the most that is let ahead in one frame, and the largest upload that may be.
func (b *frameBudget) smallShare() uint64 { return b.limit / 16 }

func (b *frameBudget) classOf(size uint64) sizeClass {
	switch {
	case size <= b.smallShare()/16:
		return tiny
	case size <= b.smallShare():
		return small
	}
	return large
}

// canPromise reports whether so many more bytes are within the frame's limit.
func (b *frameBudget) canPromise(size uint64) bool {
	return b.spent+b.promised+size <= b.limit || b.early+b.promised+size <= b.smallShare()
}

// sendMode is the occasion of a batch.
type sendMode uint8

const (
	// As a frame begins, the oldest jobs go first, so none starves. Half of the limit is kept
	// for what the frame will upload.
	atBegin sendMode = iota
	// As it is submitted, the smallest go first, with the rest of the limit.
	atSubmit
	// A goroutine that waits can spend it all, except on background uploads.
	whileWaiting
	unlimited
)

// admits reports whether a piece that is not let ahead may be sent.
func (b *frameBudget) admits(size uint64, p Priority, mode sendMode) bool {
	limit := b.limit
	if mode == atBegin || mode == whileWaiting && p == Background {
		limit /= 2
	}
	// One piece always goes, since it may be as large as the whole limit.
	return mode == unlimited || p == Urgent || b.spent+size <= limit || b.spent == b.early
}

// rank is what the scheduler sorts a queue by, apart from its age.
type rank uint8

const (
	sendableRanks      = priorities * sizeClasses * 2
	readingSource rank = sendableRanks // its first job has no piece yet
	unranked           = readingSource + 1
)

func rankOf(p Priority, class sizeClass, spilled bool) rank {
	r := (rank(p-Background)*sizeClasses + rank(class)) * 2
	if spilled {
		r++
	}
	return r
}

func (r rank) priority() Priority { return Priority(r/2/sizeClasses) + Background }
func (r rank) class() sizeClass   { return sizeClass(r / 2 % sizeClasses) }
func (r rank) spilled() bool      { return r%2 == 1 }

// scheduler has a heap of queues for each rank, oldest first. So the cost of choosing does not
// grow with the jobs that wait.
type scheduler struct {
	heaps    [unranked]queueHeap
	occupied uint32 // a bit for each rank
}

// update puts a queue in its place.
func (s *scheduler) update(q *targetQueue) {
	to := unranked
	if j := q.first; j != nil && j.pieces.Len() == 0 {
		to = readingSource
	} else if j != nil {
		to = rankOf(q.priority(), j.class, j.pieces.Len() == j.spilled)
	}
	if to != q.rank {
		s.move(q, to)
	} else if to != unranked && len(s.heaps[to]) > 1 {
		heap.Fix(&s.heaps[to], q.index)
	}
}

func (s *scheduler) move(q *targetQueue, to rank) {
	if q.rank != unranked {
		if heap.Remove(&s.heaps[q.rank], q.index); len(s.heaps[q.rank]) == 0 {
			s.occupied &^= 1 << q.rank
		}
	}
	if q.rank = to; to != unranked {
		heap.Push(&s.heaps[to], q)
		s.occupied |= 1 << to
	}
}

// The sets of ranks that a choice can be limited to.
const (
	allRanks    = 1<<unranked - 1
	sendable    = 1<<sendableRanks - 1
	stagedRanks = sendable & 0x55555555
	urgentRanks = sendable &^ (1<<((priorities-1)*sizeClasses*2) - 1)
)

// next returns the queue to send from, among some ranks, or nil. It is early if it is let ahead
// for being small.
func (s *scheduler) next(among uint32, b *frameBudget, mode sendMode) (best *targetQueue, early bool) {
	var bestScore int
	for set := s.occupied & among & sendable; set != 0; set &= set - 1 {
		r := rank(bits.TrailingZeros32(set))
		q := s.heaps[r][0]
		ahead := r.class() != large && r.priority() != Background && b.early+q.first.pieces.At(0).Size <= b.smallShare()
		score := int(r.priority()-Background) * sizeClasses
		if ahead {
			score += (priorities + int(large-r.class())*priorities) * sizeClasses
		} else if mode == atSubmit {
			score += int(large - r.class())
		}
		if best == nil || score > bestScore || score == bestScore && q.first.order < best.first.order {
			best, bestScore, early = q, score, ahead
		}
	}
	return best, early
}

// anyUpTo reports whether a queue among some ranks starts with a job that is no later than order.
func (s *scheduler) anyUpTo(among uint32, order uint64) bool {
	for set := s.occupied & among; set != 0; set &= set - 1 {
		if s.heaps[bits.TrailingZeros32(set)][0].first.order <= order {
			return true
		}
	}
	return false
}

func (s *scheduler) shrink() {
	for i, h := range s.heaps {
		s.heaps[i] = slices.Clone(h)
	}
}

// queueHeap implements [heap.Interface].
type queueHeap []*targetQueue

func (h queueHeap) Len() int           { return len(h) }
func (h queueHeap) Less(i, j int) bool { return h[i].first.order < h[j].first.order }

func (h queueHeap) Swap(i, j int) {
	h[i], h[j] = h[j], h[i]
	h[i].index, h[j].index = i, j
}

func (h *queueHeap) Push(x any) {
	q := x.(*targetQueue)
	q.index, *h = len(*h), append(*h, q)
}

func (h *queueHeap) Pop() any {
	last := len(*h) - 1
	(*h)[last], *h = nil, (*h)[:last]
	return nil
}
