// Package transfer queues uploads and readbacks, and decides which go in each batch. Package
// staging is its public face.
//
// A job is one upload or readback, cut into pieces of one copy command each. A piece is staged
// in the stagingHeap, or spilled to the Go heap if that is full. The jobs of one target wait in a
// targetQueue, in the order of their calls (but see overtake.go), and the scheduler orders the
// targets. A job leaves its queue when its last piece is in a batch, and finishes when that batch
// is complete.
//
// These always hold:
//
//   - A target is held, and so stays alive, exactly while it has a queue.
//   - In a queue, the staged pieces come before all that are spilled or unread. So every staged
//     piece can be sent, and the heap cannot fill with pieces that wait for one another.
//   - The engine's code, and the driver, are called with the stager's lock released.
package transfer

import (
	"cmp"
	"maps"
	"sync"
	"sync/atomic"
	"time"

	"example.com/vkframe/gfx/memory"
	"example.com/vkframe/gfx/offset"
	"example.com/vkframe/gfx/vk"
	"example.com/vkframe/internal/lib/bump"
	"example.com/vkframe/internal/lib/fault"
	"example.com/vkframe/internal/lib/fifo"
	"example.com/vkframe/internal/lib/resource"
	"example.com/vkframe/internal/lib/stack"
	"example.com/vkframe/internal/lib/timeline"
)

// Stager is safe for concurrent use.
type Stager struct {
	resources   *resource.Manager
	timeline    *timeline.Timeline
	frameLimit  uint64
	pieceLimit  uint64
	granularity vk.Extent // of the transfer queue
	started     time.Time

	lastFrame atomic.Int64 // when a frame last began or ended, in nanoseconds from started, or never
	anyQueued atomic.Bool
	direct    atomic.Uint64 // bytes
	callers   sync.WaitGroup

	// mu guards the rest, and every job and queue. Methods whose names end in Locked require it.
	mu        sync.Mutex
	closed    bool
	calling   int // how many callers have released mu to read a source, allocate or free
	heap      stagingHeap
	scheduler scheduler
	queues    map[resource.Key]*targetQueue
	recent    *targetQueue // the last that was looked up
	serial    uint64       // of the last job
	// keptUpTo is the last job that some goroutine has waited to have sent. No sweep drops it or an earlier one.
	keptUpTo  uint64
	streams   []*job // those that wait for room, oldest first
	starved   *job   // what the last batch could find no room for
	replacing int    // queued jobs that have taken the place of others
	budget    frameBudget
	tick      uint64 // counts frames, and Collects in their place

	sentRanges   fifo.Queue[sent[offset.Range]]
	sentJobs     fifo.Queue[sent[*job]]
	reclaimed    uint64                 // the last batch to have left those two
	readbacks    map[*Readback]struct{} // those that hold memory
	pendingFrees []sent[memory.Allocation]

	freeJobs   fifo.FreeList[job]
	freeQueues fifo.FreeList[targetQueue]
	changed    chan struct{} // closed to wake the goroutines that wait
	stats      Stats
}

// sent is something that a batch uses.
type sent[T any] struct {
	what  T
	batch uint64
}

// Stats is staging.Stats.
type Stats struct {
	Live, PeakLive, Reserved, PeakReserved, Cap uint64
	Spilled                                     uint64
	Waiting                                     int
	FrameBytes                                  uint64
	Uploaded, Direct, ReadBack                  uint64
	Batches                                     uint64
	Late                                        uint64
}

const (
	defaultCap, leastCap, mostCap      = 64 << 20, 64 << 10, 1 << 36
	defaultFrameLimit, leastFrameLimit = 16 << 20, 4 << 10
	largestPiece                       = 4 << 20
	pieceStep                          = 256 // so that a Fill can write whole values
)

// NewStager returns a stager with the limits of staging.Options.
func NewStager(m *resource.Manager, capacity, frameLimit uint64) (*Stager, error) {
	capacity, frameLimit = cmp.Or(capacity, defaultCap), cmp.Or(frameLimit, defaultFrameLimit)
	if capacity < leastCap || capacity > mostCap || frameLimit < leastFrameLimit {
		return nil, fault.Invalid("the staging Cap must be from 64 KiB to 64 GiB, and FrameLimit at least 4 KiB")
	}
	s := &Stager{
		resources: m, timeline: m.Timeline, frameLimit: frameLimit, granularity: m.TransferGranularity(), started: time.Now(),
		queues: map[resource.Key]*targetQueue{}, readbacks: map[*Readback]struct{}{},
	}
	m.DropAbandoned = s.Collect
	s.lastFrame.Store(never)
	s.heap.init(m, capacity)
	s.budget.limit = frameLimit
	s.pieceLimit = min(s.heap.chunkSize, frameLimit, largestPiece) &^ (pieceStep - 1)
	return s, nil
}

// Stats returns the stager's counters.
func (s *Stager) Stats() Stats {
	s.mu.Lock()
	defer s.mu.Unlock()
	stats, h := s.stats, &s.heap
	stats.Live, stats.PeakLive, stats.Reserved, stats.PeakReserved, stats.Cap = h.live, h.peakLive, h.reserved, h.peakReserved, h.capacity
	stats.Direct, stats.Batches = s.direct.Load(), s.resources.Batches()
	return stats
}

// errLocked returns why no transfer can start.
func (s *Stager) errLocked() error {
	if s.closed {
		return timeline.ErrClosed
	}
	return s.timeline.Err()
}

// outside runs f with mu released. Stop waits for it, so it may use staging memory. The stager
// is not closed.
func (s *Stager) outside(f func()) {
	s.calling++
	s.callers.Add(1)
	s.mu.Unlock()
	defer func() {
		s.mu.Lock()
		s.calling--
		s.callers.Done()
	}()
	f()
}

// unlock frees the memory that was discarded under mu, and releases mu. After Stop, the
// freeing is left to Close.
func (s *Stager) unlock() {
	defer s.mu.Unlock()
	if frees := s.pendingFrees; len(frees) > 0 && !s.closed {
		s.pendingFrees = nil
		s.outside(func() { s.free(frees) })
	}
}

// discardLocked has unlock free an allocation, once a batch is complete.
func (s *Stager) discardLocked(al memory.Allocation, batch uint64) {
	s.pendingFrees = append(s.pendingFrees, sent[memory.Allocation]{al, batch})
}

func (s *Stager) free(all []sent[memory.Allocation]) {
	for _, f := range all {
		s.timeline.Report(s.timeline.RetireMemory(f.what, timeline.SyncPoint{Batch: f.batch}, 0))
	}
}

func (s *Stager) wakeLocked() {
	if s.changed != nil {
		close(s.changed)
		s.changed = nil
	}
}

// reclaimLocked frees the ranges, and finishes the jobs, whose batches are complete. It also
// drops the uploads to targets that were released.
func (s *Stager) reclaimLocked() {
	if s.closed {
		return
	}
	s.reclaimed = s.timeline.Completed().Batch
	for s.sentRanges.Len() > 0 && s.sentRanges.At(0).batch <= s.reclaimed {
		s.heap.free(s.sentRanges.Pop().what)
		s.wakeLocked()
	}
	for s.sentJobs.Len() > 0 && s.sentJobs.At(0).batch <= s.reclaimed {
		s.finishLocked(s.sentJobs.Pop().what)
	}
	for key, ok := s.resources.NextAbandoned(); ok; key, ok = s.resources.NextAbandoned() {
		if q := s.queues[key]; q != nil {
			q.abandoned = true
			s.dropAbandonedLocked(q)
		}
	}
}

// Collect reclaims what the GPU has finished with.
func (s *Stager) Collect() {
	s.mu.Lock()
	defer s.unlock()
	s.reclaimLocked()
}

// Trim is Collect, and gives back the empty chunks in a heap, or in [bump.AnyHeap].
func (s *Stager) Trim(heap int) {
	s.mu.Lock()
	defer s.unlock()
	// If it is the stager that is short of memory, it would trade one chunk for another
	// without end.
	if s.reclaimLocked(); s.heap.booked == 0 {
		s.shrinkLocked(0, heap)
	}
}

// NextFrame is Collect, and renews the frame's limit, and gives back what has been idle.
func (s *Stager) NextFrame() {
	s.mu.Lock()
	defer s.unlock()
	s.reclaimLocked()
	s.shrinkLocked(bump.IdleFrames, bump.AnyHeap)
	s.stats.FrameBytes, s.budget = s.budget.spent, frameBudget{limit: s.frameLimit}
	if s.tick++; s.tick%bump.IdleFrames != 0 {
		return
	}
	s.freeJobs.Shrink()
	s.sentRanges.Shrink()
	s.sentJobs.Shrink()
	if unused := s.freeQueues.Shrink(); fifo.Oversized(len(unused), len(s.queues)) {
		s.scheduler.shrink()
		s.queues = compacted(s.queues)
		s.readbacks = compacted(s.readbacks)
	}
}

// compacted copies a map, since Go never shrinks one.
func compacted[K comparable, V any](m map[K]V) map[K]V {
	fresh := make(map[K]V, len(m))
	maps.Copy(fresh, m)
	return fresh
}

// CheckClose returns ErrBusy if Stop would wait for the very call that it is made from.
func (s *Stager) CheckClose() error {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.calling > 0 && inCallback() {
		return errInCallback
	}
	return nil
}

func inCallback() bool { return stack.InCallback("internal/lib/transfer") }

var errInCallback = fault.New(fault.ErrBusy, "this call would wait for the transfer whose callback made it: make it afterwards")

// Stop fails every transfer that has not been sent, and waits for the sources that are being read.
func (s *Stager) Stop() {
	s.mu.Lock()
	s.closed, s.reclaimed = true, s.timeline.Completed().Batch
	for _, q := range s.queues {
		for q.last != nil {
			s.failLocked(q.last, timeline.ErrClosed)
		}
	}
	s.wakeLocked()
	s.mu.Unlock()
	s.callers.Wait()
}

// Close frees the staging memory, after Stop. The GPU is idle; lost is why it did not finish.
func (s *Stager) Close(lost error) {
	s.mu.Lock()
	for s.sentJobs.Len() > 0 {
		j := s.sentJobs.Pop()
		if j.batch > s.reclaimed {
			j.what.err = lost
		}
		s.finishLocked(j.what)
	}
	for r := range s.readbacks {
		s.settleReadbackLocked(r, timeline.ErrClosed)
	}
	s.heap.space.Reset()
	s.heap.live = 0
	s.shrinkLocked(0, bump.AnyHeap)
	frees := s.pendingFrees
	s.pendingFrees = nil
	s.mu.Unlock()
	s.free(frees)
}
