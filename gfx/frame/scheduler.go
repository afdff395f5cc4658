package frame

import (
	"context"
	"time"

	"example.com/vkframe/gfx/vk"
	"example.com/vkframe/internal/lib/bump"
	"example.com/vkframe/internal/lib/fault"
	"example.com/vkframe/internal/lib/frames"
)

// The failures of a wait, for [errors.Is]. Each also matches the context's error.
// The other kinds of failure are those of package memory.
var (
	// ErrTimeout means that a deadline passed first. Nothing changed, so try again.
	ErrTimeout = fault.ErrTimeout
	// ErrCanceled means that a wait or a transfer was called off.
	ErrCanceled = fault.ErrCanceled
)

// FramesInFlightLimit is the limit of [Options].FramesInFlight.
const FramesInFlightLimit = frames.MostInFlight

// MaxFramesInFlight is a number of frames in flight that every release accepts. The limit
// itself is [FramesInFlightLimit].
const MaxFramesInFlight = 8

// Options configures a [Scheduler].
type Options struct {
	// FramesInFlight is from 1 to 16, and 2 by default.
	FramesInFlight int

	_ [0]func() // not comparable, so that it can gain any kind of field
}

// Scheduler runs frames on the host's queue. It is safe for concurrent use, and has
// one frame open at a time.
type Scheduler struct {
	_    [0]func() // not comparable, so that it can gain any kind of field
	loop *frames.Loop
}

// New returns a scheduler for the host's Queue.
func New(host vk.Host, opts Options) (*Scheduler, error) {
	loop, err := frames.New(host, opts.FramesInFlight)
	if err != nil {
		return nil, err
	}
	loop.Memory.Init(bump.Config{})
	return &Scheduler{loop: loop}, nil
}

// FramesInFlight returns the number of slots.
func (s *Scheduler) FramesInFlight() int { return int(s.loop.InFlight) }

// Begin waits for a free slot, runs the callbacks that are due, and opens a frame.
// If ctx ends first, nothing has changed. It bounds only the wait, so with a context
// that has ended already, Begin succeeds just if a slot is free.
func (s *Scheduler) Begin(ctx context.Context) (Frame, error) {
	number, _, err := s.loop.Begin(ctx, func() (bump.Debug, error) {
		s.loop.Memory.NextFrame(s.Completed(), true)
		if s.loop.Timeline.NextFrame()%bump.IdleFrames == 0 {
			s.loop.Timeline.Shrink()
		}
		return bump.Debug{}, nil
	})
	if err != nil {
		return Frame{}, err
	}
	return Frame{s.loop, number}, nil
}

// Defer calls f once every frame that has begun is complete, which makes it the
// place to destroy whatever those frames use. Callbacks run in order, inside Begin,
// Collect, WaitIdle or Close, with no lock held. They overlap only if several
// goroutines make those calls at once.
func (s *Scheduler) Defer(f func()) error { return s.loop.Defer(f) }

// Collect runs the callbacks that are due, without waiting or submitting. Call it
// while no frames are drawn, such as when the window is minimised.
func (s *Scheduler) Collect() error { return s.loop.Collect() }

// Completed returns the number of the last frame seen to be complete, or zero.
func (s *Scheduler) Completed() uint64 { return s.loop.Completed() }

// WaitIdle waits for every frame that has been submitted, then collects.
func (s *Scheduler) WaitIdle(ctx context.Context) error { return s.loop.WaitIdle(ctx) }

// Close aborts any open frame, waits for the queue to go idle, and runs every
// callback that is left. It does so on a lost device too, and reports the loss.
func (s *Scheduler) Close() error {
	if s == nil {
		return nil
	}
	return s.loop.Close(func() error {
		defer s.loop.Timeline.Drain()
		return s.loop.Timeline.Shutdown()
	})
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
	l := s.loop
	stats := Stats{Begun: l.Timeline.Now().Frame, Completed: l.Completed(), Waited: l.Waited(), Scratch: Usage(l.Memory.Stats().Scratch)}
	stats.Retiring, stats.RetiringBytes = l.Timeline.Retiring()
	return stats
}
