package frame_test

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"example.com/vkframe/gfx/frame"
	"example.com/vkframe/gfx/gfxtest"
	"example.com/vkframe/gfx/memory"
	"example.com/vkframe/gfx/vk"
	"example.com/vkframe/internal/lib/driver"
	. "example.com/vkframe/internal/test/testengine"
)

func manual(t *testing.T, inFlight int) (*frame.Scheduler, *gfxtest.Device) {
	device := gfxtest.New(t, gfxtest.Config{Completion: gfxtest.Manual})
	s := Must(frame.New(device.Host(), frame.Options{FramesInFlight: inFlight}))(t)
	t.Cleanup(func() { _ = s.Close() }) // the device checks for leaks
	return s, device
}

// try begins a frame only if that needs no wait.
func try(s *frame.Scheduler) (frame.Frame, error) {
	ctx, cancel := context.WithDeadline(context.Background(), time.Time{})
	defer cancel()
	return s.Begin(ctx)
}

func submit(t *testing.T, s *frame.Scheduler) frame.Frame {
	t.Helper()
	f := Must(try(s))(t)
	require.NoError(t, f.Submit(frame.Submission{}))
	return f
}

func TestOneToSixteenFramesAreInFlight(t *testing.T) {
	for n := 1; n <= frame.FramesInFlightLimit; n++ {
		t.Run(fmt.Sprint(n), func(t *testing.T) {
			s, device := manual(t, n)
			lastIn := make([]uint64, n)
			for i := range 3 * n {
				if i >= n {
					_, err := try(s)
					require.ErrorIs(t, err, frame.ErrTimeout)
					device.Complete(1)
				}
				f := submit(t, s)
				require.EqualValues(t, i+1, f.Number())
				require.Equal(t, lastIn[f.Slot()], s.Completed(), "the slot's last frame is the last one complete")
				lastIn[f.Slot()] = f.Number()
			}
			require.Equal(t, n, device.Counts().Fences)
			require.Zero(t, device.Counts().WaitIdles)
		})
	}
}

func TestBadArgumentsAreRefused(t *testing.T) {
	s, device := manual(t, 0)
	for _, n := range []int{-1, 17} {
		_, err := frame.New(device.Host(), frame.Options{FramesInFlight: n})
		require.ErrorIs(t, err, memory.ErrInvalid)
	}
	noQueue := device.Host()
	noQueue.Queue = 0
	for _, host := range []vk.Host{{}, noQueue} {
		_, err := frame.New(host, frame.Options{})
		require.ErrorIs(t, err, memory.ErrInvalid)
	}
	var noContext context.Context
	_, noBegin := s.Begin(noContext)
	f := Must(try(s))(t)
	for i, err := range []error{
		noBegin, s.WaitIdle(noContext), s.Defer(nil), f.SubmitWith(nil),
		f.Submit(frame.Submission{Commands: []vk.CommandBuffer{0}}),
		f.Submit(frame.Submission{Signal: []vk.Semaphore{0}}),
		f.Submit(frame.Submission{Wait: []vk.SemaphoreWait{{}}}),
	} {
		require.ErrorIs(t, err, memory.ErrInvalid, i)
	}
	_, err := try(s)
	require.ErrorIs(t, err, memory.ErrBusy)
	require.NoError(t, f.Submit(frame.Submission{}), "the frame is unharmed")
}

func TestSemaphoresPassBetweenFrames(t *testing.T) {
	gfxtest.Each(t, func(t *testing.T, host vk.Host) {
		s, gpu := Must(frame.New(host, frame.Options{}))(t), Must(driver.Connect(host))(t)
		semaphore := Must(gpu.CreateSemaphore())(t)
		for _, stage := range []vk.PipelineStage{vk.PipelineStageTransfer, 0} {
			require.NoError(t, Must(s.Begin(t.Context()))(t).Submit(frame.Submission{Signal: []vk.Semaphore{semaphore}}))
			require.NoError(t, Must(s.Begin(t.Context()))(t).Submit(frame.Submission{Wait: []vk.SemaphoreWait{{Semaphore: semaphore, Stage: stage}}}))
		}
		require.NoError(t, s.Defer(func() { gpu.DestroySemaphore(semaphore) }))
		require.NoError(t, s.WaitIdle(t.Context()))
		require.EqualValues(t, 4, s.Completed())
		require.NoError(t, s.Close())
	})
}

func TestAnEndedFrameIsStale(t *testing.T) {
	s, _ := manual(t, 3)
	submitted := submit(t, s)
	aborted := Must(try(s))(t)
	require.NoError(t, aborted.Abort())
	open := Must(try(s))(t)
	for _, f := range []frame.Frame{submitted, aborted, {}} {
		_, noScratch := frame.Make[byte](f.Scratch(), 1)
		for _, err := range []error{noScratch, f.Abort(), f.Submit(frame.Submission{}), f.SubmitWith(func() error { panic("called") })} {
			require.ErrorIs(t, err, memory.ErrStale)
		}
	}
	require.NoError(t, open.Submit(frame.Submission{}))
}

func TestAnAbortedFrameIsCompleteWithThoseBeforeIt(t *testing.T) {
	s, device := manual(t, 2)
	submit(t, s)
	f, ran := Must(try(s))(t), false
	require.NoError(t, s.Defer(func() { ran = true }))
	require.NoError(t, f.Abort())
	require.NoError(t, s.Collect())
	require.False(t, ran, "frame 1 is in flight")

	device.CompleteAll()
	for range 10 {
		require.NoError(t, Must(try(s))(t).Abort())
	}
	require.True(t, ran)
	require.Equal(t, 1, device.Counts().Submits)
}

func TestAFailedSubmitLeavesTheFrameOpen(t *testing.T) {
	s, device := manual(t, 1)
	f := Must(try(s))(t)
	device.Fail(gfxtest.CallSubmit, 1, 0)
	require.ErrorIs(t, f.Submit(frame.Submission{}), memory.ErrOutOfMemory)
	require.NoError(t, f.Submit(frame.Submission{}))
	device.CompleteAll()

	f = Must(try(s))(t)
	device.Fail(gfxtest.CallResetFence, 1, 0)
	require.Error(t, f.Submit(frame.Submission{}))
	require.NoError(t, f.Abort())
	submit(t, s)
}

func TestSubmitWithFencesTheEnginesWorkWhateverHappens(t *testing.T) {
	failed := errors.New("present failed")
	for name, after := range map[string]func(*gfxtest.Device) error{
		"success":  func(*gfxtest.Device) error { return nil },
		"error":    func(*gfxtest.Device) error { return failed },
		"panic":    func(*gfxtest.Device) error { panic(failed) },
		"no fence": func(d *gfxtest.Device) error { d.Fail(gfxtest.CallSubmit, 1, 0); return nil },
	} {
		t.Run(name, func(t *testing.T) {
			s, device := manual(t, 1)
			gpu, f, ran := Must(driver.Connect(device.Host()))(t), Must(try(s))(t), false
			require.NoError(t, s.Defer(func() { ran = true }))
			var err error
			func() {
				defer func() {
					if r, ok := recover().(error); ok {
						err = r
					}
				}()
				err = f.SubmitWith(func() error {
					require.NoError(t, gpu.Submit(device.Host().Queue, driver.Submission{}, 0))
					return after(device)
				})
			}()
			require.Equal(t, name == "error" || name == "panic", errors.Is(err, failed), err)
			require.ErrorIs(t, f.Abort(), memory.ErrStale)

			ctx, cancel := context.WithTimeout(t.Context(), 20*time.Millisecond)
			defer cancel()
			require.ErrorIs(t, s.WaitIdle(ctx), frame.ErrTimeout)
			require.False(t, ran)
			for !ran {
				device.CompleteAll()
				ctx, cancel := context.WithTimeout(t.Context(), 20*time.Millisecond)
				_ = s.WaitIdle(ctx) // the first may only send the fence that is owed
				cancel()
			}
		})
	}
}

func TestGPUWorkOutlastsTheDeadline(t *testing.T) {
	s, device := manual(t, 1)
	submit(t, s)
	ran := false
	require.NoError(t, s.Defer(func() { ran = true }))

	ctx, cancel := context.WithTimeout(t.Context(), 15*time.Millisecond)
	defer cancel()
	_, err := s.Begin(ctx)
	require.ErrorIs(t, err, frame.ErrTimeout)
	require.ErrorIs(t, err, context.DeadlineExceeded)
	require.NotErrorIs(t, err, memory.ErrDeviceLost)
	require.False(t, ran)
	stats := s.Stats()
	require.Positive(t, stats.Waited)
	require.Equal(t, frame.Stats{Begun: 1, Retiring: 1, Waited: stats.Waited}, stats)

	ctx, cancel = context.WithCancel(t.Context())
	time.AfterFunc(time.Millisecond, cancel)
	_, err = s.Begin(ctx)
	require.ErrorIs(t, err, frame.ErrCanceled)
	require.ErrorIs(t, err, context.Canceled)

	time.AfterFunc(time.Millisecond, device.CompleteAll)
	require.EqualValues(t, 2, Must(s.Begin(t.Context()))(t).Number())
	require.True(t, ran)
}

func TestDeviceLossEndsAWaitAndIsNoTimeout(t *testing.T) {
	s, device := manual(t, 1)
	submit(t, s)
	ran := false
	require.NoError(t, s.Defer(func() { ran = true }))
	time.AfterFunc(time.Millisecond, device.Lose)
	_, err := s.Begin(t.Context())
	for _, err := range []error{err, s.Collect(), s.WaitIdle(t.Context()), s.Close()} {
		require.ErrorIs(t, err, memory.ErrDeviceLost)
		require.NotErrorIs(t, err, frame.ErrTimeout)
	}
	require.True(t, ran)
}

func TestCallbacksWaitForEveryFrameBegunAndRunInOrder(t *testing.T) {
	s, device := manual(t, 3)
	var ran []int
	for i := range 3 {
		f := Must(try(s))(t)
		require.NoError(t, s.Defer(func() { ran = append(ran, 2*i) }))
		require.NoError(t, f.Submit(frame.Submission{}))
		require.NoError(t, s.Defer(func() { ran = append(ran, 2*i+1) }))
	}
	for done := range 4 {
		require.NoError(t, s.Collect())
		require.Equal(t, []int{0, 1, 2, 3, 4, 5}[:2*done], append([]int{}, ran...))
		device.Complete(1)
	}
}

func TestCallbacksMayCallBack(t *testing.T) {
	s, _ := manual(t, 2)
	runs := 0
	var again func()
	again = func() {
		runs++
		_ = s.Defer(again) // refused in the end
		s.Stats()
	}
	require.NoError(t, s.Defer(again))
	require.NoError(t, s.Collect())
	require.Equal(t, 1, runs, "one that defers itself waits for the next collection")

	require.NoError(t, s.Defer(func() { panic("in the engine") }))
	require.Panics(t, func() { _, _ = try(s) })
	submit(t, s)
	require.NoError(t, s.Close(), "and cannot keep Close from returning")
}

func TestDeferAndCollectFromAnyGoroutine(t *testing.T) {
	gfxtest.Each(t, func(t *testing.T, host vk.Host) {
		s := Must(frame.New(host, frame.Options{FramesInFlight: 3}))(t)
		const goroutines, each = 4, 500
		var ran atomic.Int64
		var others sync.WaitGroup
		for range goroutines {
			others.Go(func() {
				for range each {
					begun := s.Stats().Begun
					assert.NoError(t, s.Defer(func() {
						assert.GreaterOrEqual(t, s.Completed(), begun)
						ran.Add(1)
					}))
					assert.NoError(t, s.Collect())
				}
			})
		}
		for range 30 {
			require.NoError(t, Must(s.Begin(t.Context()))(t).Submit(frame.Submission{}))
		}
		others.Wait()
		require.NoError(t, s.Close())
		require.EqualValues(t, goroutines*each, ran.Load())
	})
}

func TestCloseEndsAWaitAndRefusesAllElse(t *testing.T) {
	s, device := manual(t, 1)
	f := submit(t, s)
	waiting := make(chan error)
	go func() {
		_, err := s.Begin(t.Context())
		waiting <- err
	}()
	for device.Counts().Waits == 0 {
		time.Sleep(time.Millisecond)
	}
	require.NoError(t, s.Close())
	_, noBegin := try(s)
	for i, err := range []error{<-waiting, noBegin, s.Defer(func() {}), s.Collect(), s.WaitIdle(t.Context()), s.Close(), f.Abort()} {
		require.ErrorIs(t, err, memory.ErrClosed, i)
	}
	require.EqualValues(t, 1, s.Completed())
}
