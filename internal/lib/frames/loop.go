// Package frames is the life of a frame, which frame.Scheduler and gfx.Context share.
//
// A [Loop] is in one of three states: between frames, with one frame open, or changing from
// one to the other. Whoever moves it to the changing state has the sole right to begin, flush
// or end a frame, and moves it on again even if a callback panics.
package frames

import (
	"cmp"
	"context"
	"errors"
	"math"
	"slices"
	"sync/atomic"
	"time"

	"example.com/vkframe/gfx/vk"
	"example.com/vkframe/internal/lib/bump"
	"example.com/vkframe/internal/lib/driver"
	"example.com/vkframe/internal/lib/fault"
	"example.com/vkframe/internal/lib/stack"
	"example.com/vkframe/internal/lib/timeline"
)

// MostInFlight is the limit of frames in flight.
const MostInFlight = 16

// Loop is safe for concurrent use. The methods that take a frame's number accept a nil Loop.
type Loop struct {
	Timeline *timeline.Timeline
	Memory   bump.Pool
	InFlight uint64

	state   atomic.Uint64 // the number of the open frame, or one of the constants below
	flushed bool          // the engine may have submitted part of the open frame by itself
	waited  atomic.Int64

	closing atomic.Bool
	closed  chan struct{}
}

const (
	between  = 0
	changing = math.MaxUint64
)

var (
	errOpen = fault.New(fault.ErrBusy, "a frame is open or beginning: submit or abort it first, and leave this call out of callbacks")
	// errEnded is made once, so that a deferred Abort after each Submit makes no garbage.
	errEnded = fault.Stale("the frame has ended, or never began")
)

// New returns a loop whose Memory has yet to be initialised.
func New(host vk.Host, inFlight int) (*Loop, error) {
	if inFlight < 0 || inFlight > MostInFlight {
		return nil, fault.Invalid("FramesInFlight is %d, and must be from 1 to %d", inFlight, MostInFlight)
	}
	t, err := timeline.New(host)
	if err != nil {
		return nil, err
	}
	return &Loop{Timeline: t, InFlight: uint64(cmp.Or(inFlight, 2)), closed: make(chan struct{})}, nil
}

// Begin waits for a free slot, collects, runs prepare, and opens a frame.
func (l *Loop) Begin(ctx context.Context, prepare func() (bump.Debug, error)) (frame uint64, first bump.Worker, err error) {
	t := l.Timeline
	if err := cmp.Or(timeline.CheckContext(ctx), t.Err()); err != nil {
		return 0, first, err
	}
	if !l.state.CompareAndSwap(between, changing) {
		return 0, first, errOpen
	}
	defer func() { l.state.Store(frame) }()

	next := t.NextFrame()
	if err := l.wait(ctx, timeline.SyncPoint{Frame: next - min(l.InFlight, next)}); err != nil {
		return 0, first, err
	}
	t.Collect()
	debug, err := prepare()
	if err = cmp.Or(err, t.Err()); err != nil {
		return 0, first, err
	}
	frame, l.flushed = t.BeginFrame(), false
	return frame, l.Memory.OpenFrame(frame, debug), nil
}

func (l *Loop) wait(ctx context.Context, until timeline.SyncPoint) error {
	if err := l.Timeline.Poll(); err != nil || l.Timeline.Reached(until) {
		return err
	}
	start := time.Now()
	err := l.Timeline.Wait(ctx, until)
	l.waited.Add(int64(time.Since(start)))
	return err
}

// Between runs work while no frame is open or can begin.
func (l *Loop) Between(work func() error) error {
	if !l.state.CompareAndSwap(between, changing) {
		return errOpen
	}
	defer l.state.Store(between)
	return work()
}

// IsOpen reports whether a frame is open.
func (l *Loop) IsOpen(frame uint64) bool {
	return l != nil && frame != between && frame != changing && l.state.Load() == frame
}

// change runs step with the sole right to an open frame, which stays open unless step ends it
// on the timeline.
func (l *Loop) change(frame uint64, step func() error) error {
	if !l.IsOpen(frame) || !l.state.CompareAndSwap(frame, changing) {
		if l != nil && l.Timeline.Closed() {
			return timeline.ErrClosed
		}
		return errEnded
	}
	defer func() {
		if !l.Timeline.FrameOpen() {
			l.Timeline.Report(l.Memory.EndFrame())
			frame = between
		}
		l.state.Store(frame)
	}()
	return step()
}

// flush makes the frame's memory visible, and runs prepare, which may be nil.
func (l *Loop) flush(prepare func() error) error {
	if err := l.Memory.Flush(); err != nil || prepare == nil {
		return err
	}
	return prepare()
}

// Submit flushes, runs prepare, and submits work to the main queue, which ends the frame.
func (l *Loop) Submit(frame uint64, work driver.Submission, prepare func() error) error {
	if err := CheckSubmission(work); err != nil {
		return err
	}
	return l.change(frame, func() error {
		if err := l.flush(prepare); err != nil {
			return err
		}
		return l.Timeline.Submit(l.Timeline.Main, work, timeline.SyncPoint{Frame: frame})
	})
}

// SubmitWith is Submit for an engine that calls vkQueueSubmit itself. Once submit has been
// called the frame ends, whatever happens, since some work may have gone.
func (l *Loop) SubmitWith(frame uint64, submit, prepare func() error) error {
	if submit == nil {
		return fault.Invalid("SubmitWith needs a function")
	}
	return l.change(frame, func() (err error) {
		if err := l.flush(prepare); err != nil {
			return err
		}
		l.Timeline.Report(l.Memory.Seal()) // what submit pushed would never be flushed
		defer func() {
			if lost := l.Timeline.Fence(timeline.SyncPoint{Frame: frame}); lost != nil {
				err = errors.Join(err, lost)
			}
		}()
		return submit()
	})
}

// Flush flushes and runs prepare, so that part of the frame can be submitted. It stays open.
func (l *Loop) Flush(frame uint64, prepare func() error) error {
	return l.change(frame, func() error {
		l.flushed = true
		return l.flush(prepare)
	})
}

// Abort ends a frame with no further work.
func (l *Loop) Abort(frame uint64) error {
	return l.change(frame, func() error {
		if l.flushed {
			return l.Timeline.Fence(timeline.SyncPoint{Frame: frame})
		}
		l.Timeline.Skip(timeline.SyncPoint{Frame: frame})
		return nil
	})
}

// CheckSubmission refuses work that would crash the driver.
func CheckSubmission(work driver.Submission) error {
	matches := func(values, semaphores int) bool { return values == 0 || values == semaphores }
	switch {
	case slices.Contains(work.Commands, 0) || slices.Contains(work.Signal, 0) ||
		slices.ContainsFunc(work.Wait, func(w vk.SemaphoreWait) bool { return w.Semaphore == 0 }):
		return fault.Invalid("the submission has a null handle")
	case !matches(len(work.WaitValues), len(work.Wait)) || !matches(len(work.SignalValues), len(work.Signal)):
		return fault.Invalid("the submission's WaitValues and SignalValues must be empty, or as long as Wait and Signal")
	}
	return nil
}

// Defer holds a callback until the work begun so far is complete.
func (l *Loop) Defer(f func()) error {
	if f == nil {
		return fault.Invalid("Defer needs a function")
	}
	return l.Timeline.Defer(f)
}

// Collect polls, and empties the deletion queue of what is complete.
func (l *Loop) Collect() error {
	err := l.Timeline.Poll()
	l.Timeline.Collect()
	return err
}

// WaitIdle waits for all work that has ended, then collects.
func (l *Loop) WaitIdle(ctx context.Context) error {
	if err := timeline.CheckContext(ctx); err != nil {
		return err
	}
	if err := l.wait(ctx, l.Timeline.Ended()); err != nil {
		return err
	}
	return l.Collect()
}

// Completed returns the number of the last frame seen to be complete, or zero.
func (l *Loop) Completed() uint64 { return min(l.Timeline.Completed().Frame, l.Timeline.Now().Frame) }

// Waited returns all the time spent waiting for fences.
func (l *Loop) Waited() time.Duration { return time.Duration(l.waited.Load()) }

// Close aborts any open frame and runs teardown, once. A later call waits for the first, so
// that whoever is told ErrClosed can destroy the device.
func (l *Loop) Close(teardown func() error) error {
	if !l.closing.Swap(true) {
		defer close(l.closed)
		_ = l.Abort(l.state.Load()) // there may be none
		return teardown()
	}
	select {
	case <-l.closed:
	default:
		if stack.InCallback("internal/lib/frames") {
			return fault.New(fault.ErrBusy, "Close is under way, and may be waiting for this callback")
		}
		<-l.closed
	}
	return timeline.ErrClosed
}
