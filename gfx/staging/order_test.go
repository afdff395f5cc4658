package staging_test

import (
	"context"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/require"

	"example.com/vkframe/gfx"
	"example.com/vkframe/gfx/gfxtest"
	"example.com/vkframe/gfx/staging"
)

// onePerFrame lets a frame take one upload of page.
var (
	onePerFrame = staging.Options{FrameLimit: 4 * kib}
	page        = noise(4*kib, 99)
)

// arrivals runs frames, and returns the frame in which each buffer came to hold page.
func (r *rig) arrivals(all ...*gfx.Buffer) []int {
	frames := make([]int, len(all))
	for n := 1; slices.Contains(frames, 0); n++ {
		r.Less(n, 100)
		r.frame()
		for i, b := range all {
			if frames[i] == 0 && r.arrived(b, page) {
				frames[i] = n
			}
		}
	}
	return frames
}

func (r *rig) queued(priorities ...staging.Priority) (all []*gfx.Buffer) {
	for _, priority := range priorities {
		b := r.buffer(8 * kib)
		r.upload(b, 0, page, priority)
		all = append(all, b)
	}
	return all
}

func TestUploadsGoByPriorityAndThenInTurn(t *testing.T) {
	bubble(t, gfxtest.OnWait, onePerFrame, func(r *rig) {
		all := r.queued(staging.Background, staging.Normal, staging.High, staging.Normal, staging.Urgent, staging.Urgent)
		r.Equal([]int{5, 3, 2, 4, 1, 1}, r.arrivals(all...))
	})
}

func TestAnUploadRaisesThoseAheadOfIt(t *testing.T) {
	bubble(t, gfxtest.OnWait, onePerFrame, func(r *rig) {
		all := r.queued(staging.Normal, staging.Background)
		r.upload(all[1], 4*kib, page, staging.High)
		r.Equal([]int{3, 1}, r.arrivals(all...))
	})
}

func TestACallThatFailsRaisesNothing(t *testing.T) {
	bubble(t, gfxtest.OnWait, onePerFrame, func(r *rig) {
		all := r.queued(staging.Background, staging.Normal, staging.Background)
		r.upload(all[0], 4*kib, page, staging.Background)
		broken := staging.Fill(16, func([]byte, uint64) error { return errBroken })
		_, err := r.UploadBuffer(gfx.BufferUpload{To: all[0], From: broken, Priority: staging.Urgent})
		r.ErrorIs(err, errBroken)
		r.Equal([]int{2, 1, 4}, r.arrivals(all...))
	})
}

func TestTheFrameLimitCoversBeginAndSubmit(t *testing.T) {
	bubble(t, gfxtest.OnWait, staging.Options{FrameLimit: 10 * kib}, func(r *rig) {
		b, data := r.buffer(95*kib), noise(95*kib, 1)
		ticket := r.upload(b, 0, data, staging.Normal)
		for n := range uint64(9) {
			r.frame()
			r.Equal((n+1)*10*kib, r.stats().Uploaded)
			r.Equal(min(n, 1)*10*kib, r.stats().FrameBytes)
			r.False(ticket.Ready())
		}
		f := r.begin()
		fits, over := r.queued(staging.Normal)[0], r.queued(staging.Normal)[0]
		r.submit(f)
		r.True(r.arrived(b, data) && r.arrived(fits, page) && ticket.Ready())
		r.False(r.arrived(over, page))

		r.NoError(r.SendTransfers())
		r.True(r.arrived(over, page), "SendTransfers ignores the limit")
	})
}

func TestUploadsLargerThanThePoolNeverWait(t *testing.T) {
	bubble(t, gfxtest.Manual, tiny, func(r *rig) {
		start, data := time.Now(), noise(mib, 1)
		copied, borrowed := r.buffer(mib), r.buffer(mib)
		f := r.begin()
		r.upload(copied, 0, data, staging.High)
		ticket, err := r.UploadBuffer(gfx.BufferUpload{To: borrowed, From: staging.Borrow(data)})
		r.NoError(err)
		r.submit(f)
		r.False(ticket.Ready())
		r.Equal(2*mib-tiny.Cap, r.stats().Spilled)

		for n := 0; !ticket.Ready(); n++ {
			r.Less(n, 100)
			r.frame()
			r.gpu.CompleteAll()
		}
		r.True(r.arrived(copied, data) && r.arrived(borrowed, data))
		r.Equal(tiny.Cap, r.stats().PeakReserved)
		r.Zero(time.Since(start))
		r.Zero(r.gpu.Counts().Waits)
	})
}

func TestAFullPoolHoldsLoadersButNotFrames(t *testing.T) {
	for name, locked := range map[string]bool{"with a QueueLock": true, "without": false} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				gpu := gfxtest.New(t, gfxtest.Config{Completion: gfxtest.Manual})
				host := gpu.Host()
				if !locked {
					host.QueueLock = nil
				}
				r := attach(t, host, gfx.Options{Staging: tiny})
				r.gpu = gpu
				start, data, b := time.Now(), noise(mib, 1), r.buffer(mib)

				f := r.begin()
				ended := r.load(r.ctx, gfx.BufferUpload{To: b, From: gfx.Bytes(data)})
				synctest.Wait()
				r.Empty(ended)
				r.Equal(tiny.Cap-chunk, r.stats().Live)
				r.Equal(locked, gpu.Counts().Submits > 0, "a loader uses the queue during a frame only under its lock")

				small := r.queued(staging.Normal)[0]
				r.Zero(r.stats().Spilled, "loaders leave room for the frame")
				r.submit(f)
				r.Zero(time.Since(start))
				r.True(r.arrived(small, page))

				for len(ended) == 0 {
					r.frame()
					gpu.CompleteAll()
					time.Sleep(16 * time.Millisecond)
					r.Zero(r.stats().Spilled)
				}
				r.NoError(<-ended)
				r.frame()
				r.True(r.arrived(b, data))
			})
		})
	}
}

func TestWaitingLoadersGetRoomByPriority(t *testing.T) {
	bubble(t, gfxtest.Manual, tiny, func(r *rig) {
		for range 8 {
			r.upload(r.buffer(chunk), 0, noise(chunk, 1), staging.Normal)
			r.NoError(r.SendTransfers())
		}
		served := make(chan int, 4)
		for i, priority := range []staging.Priority{staging.Background, staging.Normal, staging.High, staging.Normal} {
			from := staging.Fill(chunk, func([]byte, uint64) error { served <- i; return nil })
			r.load(r.ctx, gfx.BufferUpload{To: r.buffer(chunk), From: from, Priority: priority})
			synctest.Wait()
		}
		r.gpu.Complete(2) // each batch is two submissions, and the first room is kept back
		for _, want := range []int{2, 1, 3, 0} {
			r.gpu.Complete(2)
			r.Equal(want, <-served)
			synctest.Wait()
			r.Empty(served)
		}
	})
}

func TestASlowReaderHoldsUpOnlyItsOwnTarget(t *testing.T) {
	bubble(t, gfxtest.OnWait, tiny, func(r *rig) {
		slow, gate := r.buffer(mib), make(chan struct{})
		ended := r.load(r.ctx, gfx.BufferUpload{To: slow, From: staging.Fill(2*chunk, func([]byte, uint64) error { <-gate; return nil })})
		synctest.Wait()
		data := noise(mib, 1)
		r.upload(slow, 0, data, staging.Urgent)
		r.Equal([]int{1}, r.arrivals(r.queued(staging.Background)...))

		close(gate)
		r.NoError(<-ended)
		r.holds(slow, data)
	})
}

func TestUploadsWorkWithNoFrameLoop(t *testing.T) {
	each(t, tiny, func(r *rig) {
		m := r.filled(square(200, 1))
		r.NoError(r.fill(m, 2).Wait(r.ctx))
		r.matches(m)
		r.Zero(r.Completed())
	})
}

func TestPollingOrFlushingAloneMovesUploads(t *testing.T) {
	bubble(t, gfxtest.Immediate, tiny, func(r *rig) {
		b, data := r.buffer(mib), noise(mib, 1)
		ticket := r.upload(b, 0, data, staging.Normal)
		for n := 0; !ticket.Ready(); n++ {
			r.Less(n, 100)
		}
		r.True(r.arrived(b, data))

		for range 100 {
			r.upload(b, 0, page, staging.Normal)
			r.Zero(r.stats().Spilled)
			r.NoError(r.SendTransfers())
		}
		r.LessOrEqual(r.gpu.Counts().CommandBuffers, 4)
	})
}

func TestWaitTakesOverFromASilentFrameLoop(t *testing.T) {
	bubble(t, gfxtest.OnWait, onePerFrame, func(r *rig) {
		b, data := r.buffer(mib), noise(mib, 1)
		ticket := r.upload(b, 0, data, staging.Normal)
		r.frame()
		start := time.Now()
		soon, cancel := context.WithTimeout(r.ctx, 50*time.Millisecond)
		defer cancel()
		r.ErrorIs(ticket.Wait(soon), gfx.ErrTimeout)
		r.NoError(ticket.Err())
		r.EqualValues(4*kib, r.stats().Uploaded)

		r.NoError(ticket.Wait(r.ctx))
		r.Equal(100*time.Millisecond, time.Since(start))
		r.True(r.arrived(b, data))
	})
}

func TestUploadsSurviveAnAbortedFrame(t *testing.T) {
	each(t, usual, func(r *rig) {
		f := r.begin()
		m := r.filled(square(8, 2))
		r.NoError(f.Abort())
		r.matches(m)
	})
}

func TestTheZeroTicketIsReady(t *testing.T) {
	var ticket gfx.Ticket
	ticket.Cancel()
	require.True(t, ticket.Ready())
	require.NoError(t, ticket.Err())
	require.NoError(t, ticket.Wait(t.Context()))
}
