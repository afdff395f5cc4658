package frame

import (
	"cmp"
	"context"
	"sync"
	"sync/atomic"
	"time"

	"example.com/vkframe/gfx/vk"
	"example.com/vkframe/internal/lib/door"
	"example.com/vkframe/internal/lib/fault"
	"example.com/vkframe/internal/lib/queue"
)

// The failures of a wait, for [errors.Is]. Each also matches the context's error.
// The other kinds of failure are those of package memory.
var (
	// ErrTimeout means that a deadline passed first. Nothing changed, so try again.
	ErrTimeout = fault.ErrTimeout
	// ErrCanceled means that a wait or a transfer was called off.
	ErrCanceled = fault.ErrCanceled
)

// MaxFramesInFlight is the limit of [Options].FramesInFlight.
const MaxFramesInFlight = 8

// Options configures a [Scheduler].
type Options struct {
	// FramesInFlight is from 1 to 8, and 2 by default.
	FramesInFlight int

	_ [0]func() // not comparable, so that it can gain any kind of field
}

// Scheduler runs frames on the host's queue. It is safe for concurrent use, and has
// one frame open at a time.
type Scheduler struct {
	inside
	q        *queue.Queue
	inFlight uint64
	hooks    hooks

	// state is the number of the open frame, or one of the constants below.
	state  atomic.Uint64
	waited atomic.Int64

	mu      sync.Mutex
	scratch scratchPool
}

const (
	between  = 0
	changing = ^uint64(0) // a frame is beginning or ending
)

type inside = door.Door[friend]

// New returns a scheduler for the host's Queue.
func New(host vk.Host, opts Options) (*Scheduler, error) {
	if opts.FramesInFlight < 0 || opts.FramesInFlight > MaxFramesInFlight {
		return nil, fault.Invalid("FramesInFlight is %d, and must be from 1 to %d", opts.FramesInFlight, MaxFramesInFlight)
	}
	q, err := queue.New(host)
	if err != nil {
		return nil, err
	}
	s := &Scheduler{q: q, inFlight: uint64(cmp.Or(opts.FramesInFlight, 2)), hooks: noHooks{}}
	s.inside = door.To(friend{s})
	s.scratch.init()
	return s, nil
}

// FramesInFlight returns the number of slots.
func (s *Scheduler) FramesInFlight() int { return int(s.inFlight) }

// Begin waits for a free slot, runs the callbacks that are due, and opens a frame.
// If ctx ends first, nothing has changed. It bounds only the wait, so with a context
// that has ended already, Begin succeeds just if a slot is free.
func (s *Scheduler) Begin(ctx context.Context) (Frame, error) {
	if err := cmp.Or(queue.CheckContext(ctx), s.q.Err()); err != nil {
		return Frame{}, err
	}
	if !s.state.CompareAndSwap(between, changing) {
		return Frame{}, errOpen
	}
	number := uint64(between)
	defer func() { s.state.Store(number) }() // also if a callback panics

	last := s.q.Now().Frame
	if err := s.wait(ctx, queue.Stamp{Frame: last + 1 - min(s.inFlight, last+1)}); err != nil {
		return Frame{}, err
	}
	s.q.Collect()
	if err := s.hooks.Between(); err != nil {
		return Frame{}, err
	}
	number = s.q.BeginFrame()
	s.mu.Lock()
	defer s.mu.Unlock()
	s.scratch.reset()
	return Frame{s, number}, nil
}

var errOpen = fault.New(fault.ErrBusy, "a frame is open or beginning: submit or abort it first, and leave this call out of callbacks")

func (s *Scheduler) wait(ctx context.Context, until queue.Stamp) error {
	if err := s.q.Poll(); err != nil || s.q.Reached(until) {
		return err
	}
	start := time.Now()
	err := s.q.Wait(ctx, until)
	s.waited.Add(int64(time.Since(start)))
	return err
}

// Defer calls f once every frame that has begun is complete, which makes it the
// place to destroy whatever those frames use. Callbacks run in order, inside Begin,
// Collect, WaitIdle or Close, with no lock held. They overlap only if several
// goroutines make those calls at once.
func (s *Scheduler) Defer(f func()) error {
	if f == nil {
		return fault.Invalid("Defer needs a function")
	}
	return s.q.Defer(f)
}

// Collect runs the callbacks that are due, without waiting or submitting. Call it
// while no frames are drawn, such as when the window is minimised.
func (s *Scheduler) Collect() error {
	err := s.q.Poll()
	s.q.Collect()
	return err
}

// Completed returns the number of the last frame seen to be complete, or zero.
func (s *Scheduler) Completed() uint64 { return min(s.q.Done().Frame, s.q.Now().Frame) }

// WaitIdle waits for every frame that has been submitted, then collects.
func (s *Scheduler) WaitIdle(ctx context.Context) error {
	if err := queue.CheckContext(ctx); err != nil {
		return err
	}
	if err := s.wait(ctx, s.q.Ended()); err != nil {
		return err
	}
	return s.Collect()
}

// Close aborts any open frame, waits for the queue to go idle, and runs every
// callback that is left. It does so on a lost device too, and reports the loss.
func (s *Scheduler) Close() error {
	if s == nil {
		return nil
	}
	friend{s}.AbortOpen()
	err := s.q.Shut(func() error { return nil })
	s.q.Drain()
	return err
}

// Stats describes a scheduler.
type Stats struct {
	Begun, Completed uint64 // frame numbers
	// Waited is all the time spent waiting for frames' fences.
	Waited time.Duration
	// Retiring counts the callbacks and resources that wait for a fence, and
	// RetiringBytes is the size of those resources.
	Retiring      int
	RetiringBytes uint64
	Scratch       Usage
}

// Usage describes memory that is handed out for one frame at a time.
type Usage struct {
	Live     uint64 // bytes taken in the last frame, padding included
	PeakLive uint64
	Reserved uint64 // bytes held
	Chunks   int    // the pieces that they are held in
	Total    uint64 // bytes ever taken
}

// Stats returns the scheduler's counters.
func (s *Scheduler) Stats() Stats {
	stats := Stats{Begun: s.q.Now().Frame, Completed: s.Completed(), Waited: time.Duration(s.waited.Load())}
	stats.Retiring, stats.RetiringBytes = s.q.Pending()
	s.mu.Lock()
	defer s.mu.Unlock()
	stats.Scratch = Usage(s.scratch.usage)
	stats.Scratch.Reserved, stats.Scratch.Chunks = s.scratch.chunks.Held()
	return stats
}
