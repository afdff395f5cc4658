package staging_test

import (
	"bytes"
	"log/slog"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"example.com/vkframe/gfx"
	"example.com/vkframe/gfx/gfxtest"
	"example.com/vkframe/gfx/memory"
	"example.com/vkframe/gfx/staging"
	"example.com/vkframe/gfx/vk"
)

// bothWays is bubble with a QueueLock and without.
func bothWays(t *testing.T, opts staging.Options, test func(*rig)) {
	for name, unlocked := range map[string]bool{"with a QueueLock": false, "without": true} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				cfg := gfxtest.Discrete()
				cfg.NoQueueLock = unlocked
				test(emulate(t, cfg, opts))
			})
		})
	}
}

// sixteenth is the default limits at a sixteenth of their size, to keep the tests quick.
var sixteenth = staging.Options{Cap: 4 * mib, FrameLimit: mib}

func (r *rig) backlog(size uint64, priority staging.Priority) gfx.Ticket {
	return r.upload(r.buffer(size), 0, make([]byte, size), priority)
}

func TestASmallUploadDoesNotQueueBehindLargeOnes(t *testing.T) {
	bubble(t, gfxtest.OnWait, usual, func(r *rig) {
		r.uploadImage(gfx.ImageUpload{To: r.image(square(2048, 1)), From: gfx.Bytes(make([]byte, 16*mib))})
		r.Equal([]int{1}, r.arrivals(r.queued(staging.Normal)...))
		r.LessOrEqual(r.stats().Uploaded, uint64(16*mib))
	})
	for _, priority := range []staging.Priority{staging.Background, staging.Normal, staging.High, staging.Urgent} {
		for _, each := range []uint64{6 * mib, 256 * kib, 32 * kib} {
			bubble(t, gfxtest.OnWait, sixteenth, func(r *rig) {
				for range 6 * mib / each { // which is more than the pool holds
					r.backlog(each, priority)
				}
				r.Equal([]int{1}, r.arrivals(r.queued(staging.Normal)...), "behind uploads of %d bytes at priority %d", each, priority)
			})
		}
	}
}

func TestEachFrameSeesWhatItUploadsDespiteABacklog(t *testing.T) {
	for _, c := range []struct {
		backlog, own staging.Priority
		size         uint64
	}{
		{staging.Background, staging.High, 64}, {staging.Background, staging.Normal, 64}, {staging.Normal, staging.Normal, 64},
		{staging.High, staging.Normal, 64}, {staging.Normal, staging.High, 400 * kib},
	} {
		bothWays(t, sixteenth, func(r *rig) {
			ticket, b := r.backlog(3*mib, c.backlog), r.buffer(c.size)
			for n := range uint64(6) {
				f := r.begin()
				r.LessOrEqual(r.stats().FrameBytes, sixteenth.FrameLimit)
				r.upload(b, 0, noise(c.size, n), c.own)
				r.submit(f)
				r.True(r.arrived(b, noise(c.size, n)), "frame %d of %+v", n+1, c)
			}
			r.True(ticket.Ready(), "and the backlog is not starved")
		})
	}
}

func TestAFloodOfSmallUploadsStarvesNoLargeOne(t *testing.T) {
	bubble(t, gfxtest.Immediate, staging.Options{FrameLimit: 64 * kib}, func(r *rig) {
		ticket := r.backlog(256*kib, staging.Normal)
		for n := 0; !ticket.Ready(); n++ {
			r.Less(n, 6)
			for range 100 {
				r.backlog(kib, staging.Normal)
			}
			r.frame()
		}
	})
}

func TestUrgentUploadsAlwaysReachTheNextFrame(t *testing.T) {
	for _, pool := range []staging.Options{sixteenth, tiny} {
		bothWays(t, pool, func(r *rig) {
			r.backlog(2*pool.Cap, staging.Background) // which fills the pool first
			f, start := r.begin(), time.Now()
			var models []*model
			for seed := range uint64(5) {
				m := newModel(r.image(square(512, 1)), 1)
				r.uploadImage(gfx.ImageUpload{To: m.img, From: gfx.Bytes(m.paint(m.whole(), false, 0, seed)), Priority: staging.Urgent})
				models = append(models, m)
			}
			indices := r.queued(staging.Urgent)[0]
			r.submit(f)
			r.Zero(time.Since(start))
			r.True(r.arrived(indices, page))
			for _, m := range models {
				_, usable := m.img.UsableLevels()
				r.EqualValues(1, usable)
			}
			for _, m := range models {
				r.matches(m)
			}
			r.LessOrEqual(r.stats().PeakReserved, pool.Cap)
		})
	}
}

func TestAnUrgentUploadIsNotStuckBehindASmallOneThatFindsNoRoom(t *testing.T) {
	bubble(t, gfxtest.OnWait, sixteenth, func(r *rig) {
		f := r.begin()
		r.backlog(2*sixteenth.FrameLimit, staging.Urgent)
		r.idle() // the limit is used up, and nothing is in flight
		r.backlog(sixteenth.Cap-sixteenth.Cap/64, staging.Normal)
		urgent, data := r.buffer(mib), noise(mib, 1)
		r.upload(urgent, 0, data, staging.Urgent)
		r.backlog(16*kib, staging.Normal)
		r.submit(f)
		r.True(r.arrived(urgent, data))
	})
}

func TestAnUrgentUploadOvertakesASourceThatIsBeingRead(t *testing.T) {
	const size = 128 * 64 * 4 // half of the target, in several pieces
	data := noise(size, 1)
	// slow gives a piece each time that it is let.
	slow := func(gate chan struct{}) gfx.Source {
		return staging.Fill(size, func(piece []byte, at uint64) error { <-gate; copy(piece, data[at:]); return nil })
	}
	t.Run("to a buffer", func(t *testing.T) {
		bothWays(t, tiny, func(r *rig) {
			b, gate := r.buffer(5*size), make(chan struct{})
			ended := r.load(r.ctx, gfx.BufferUpload{To: b, Offset: 4 * size, From: slow(gate)})
			for n := range uint64(3) {
				synctest.Wait()
				f, want := r.begin(), noise(4*size, n) // which is more than the pool holds
				r.upload(b, 0, want, staging.Background)
				r.upload(b, 0, want[:kib], staging.Urgent)
				gate <- struct{}{}
				synctest.Wait()
				r.submit(f)
				r.True(r.arrived(b, want))
				r.holds(b, want)
			}
			close(gate)
			r.NoError(<-ended)
			r.same(data, r.fetch(r.ReadBuffer(b, 4*size, size)), "the stream")
		})
	})
	t.Run("to an atlas", func(t *testing.T) {
		bothWays(t, tiny, func(r *rig) {
			img, gate, ended := r.image(square(128, 1)), make(chan struct{}), make(chan error)
			top := gfx.Region{Extent: vk.Extent{Height: 64}}
			bottom := gfx.Region{Offset: vk.Offset{Y: 64}}
			go func() {
				_, err := r.UploadImage(gfx.ImageUpload{To: img, Region: bottom, From: slow(gate)})
				ended <- err
			}()
			gate <- struct{}{}
			synctest.Wait()
			f := r.begin()
			r.uploadImage(gfx.ImageUpload{To: img, Region: top, From: gfx.Bytes(noise(size, 2)), Priority: staging.Urgent})
			overlapping := r.uploadImage(gfx.ImageUpload{To: img, Region: cellOf(3, 2, 64), From: gfx.Bytes(make([]byte, size/2)), Priority: staging.Urgent})
			r.False(f.Sees(overlapping))
			r.submit(f)
			r.gpu.CompleteAll()
			r.same(noise(size, 2), r.gpu.ReadImage(img.Handle(), vk.ImageAspectColor, 0, 0)[:size], "the top")
			close(gate)
			r.NoError(<-ended)
			want := bytes.Clone(data)
			for row := range 64 {
				clear(want[row*512+256:][:256])
			}
			r.same(want, r.fetch(r.ReadImage(img, bottom)), "the bottom")
		})
	})
}

func TestAFrameSaysWhetherItSeesAnUploadAndCanBeMadeTo(t *testing.T) {
	bothWays(t, sixteenth, func(r *rig) {
		large, fits, data := r.buffer(4*mib), r.buffer(300*kib), noise(4*mib, 1)
		ticket := r.upload(large, 0, data, staging.Normal)
		f := r.begin()
		r.False(f.Sees(ticket))
		r.True(f.Sees(gfx.Ticket{}))
		r.True(f.Sees(r.upload(fits, 0, data[:300*kib], staging.Background)))
		r.False(f.Sees(r.backlog(300*kib, staging.High)), "the rest of the limit is promised")
		r.submit(f)
		r.True(r.arrived(fits, data[:300*kib]), "a later upload did not take its place")
		r.False(r.arrived(large, data))

		f = r.begin()
		ticket.Expedite()
		r.True(f.Sees(ticket))
		cancelled := r.backlog(64, staging.Normal)
		cancelled.Cancel()
		r.False(f.Sees(cancelled))
		r.submit(f)
		r.True(r.arrived(large, data))
		r.False(f.Sees(ticket), "the frame has ended")
	})
}

func TestUsingATargetWhoseUploadIsQueuedIsReported(t *testing.T) {
	for _, debugging := range []bool{false, true} {
		var log bytes.Buffer
		r := attach(t, gfxtest.New(t, gfxtest.Discrete()).Host(), gfx.Options{
			Staging: onePerFrame,
			Memory:  memory.Options{Debug: memory.Debug{Track: debugging}, Logger: slog.New(slog.NewTextHandler(&log, nil))},
		})
		progressive := r.filled(square(64, memory.AllLevels))
		r.frame()
		used, unused, whole := r.buffer(mib), r.buffer(mib), r.filled(square(64, 1))
		r.upload(used, 0, make([]byte, mib), staging.Normal)
		r.upload(unused, 0, make([]byte, mib), staging.Normal)
		for range 2 {
			f := r.begin()
			used.Handle()
			whole.img.Handle()
			progressive.img.Handle()
			r.submit(f)
		}
		want := map[bool]int{true: 1}[debugging]
		r.Equal(want, strings.Count(log.String(), `resource="\"mesh\""`), log.String())
		r.Equal(want, strings.Count(log.String(), `resource="\"texture\""`), log.String())
		r.EqualValues(2*want, r.stats().Late)
	}
}

func TestWaitingOnTheRenderGoroutineTakesNoTime(t *testing.T) {
	bothWays(t, usual, func(r *rig) {
		b, start := r.buffer(4*kib), time.Now()
		wait := func(seed uint64) {
			r.NoError(r.upload(b, 0, noise(4*kib, seed), staging.Normal).Wait(r.ctx))
			r.holds(b, noise(4*kib, seed)[:4])
		}
		for n := range uint64(3) {
			f := r.begin()
			wait(2 * n)
			r.submit(f)
			wait(2*n + 1)
		}
		r.Zero(time.Since(start))
	})
}

func TestWithNoLockNobodySendsWhileTheEngineSubmits(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := emulate(t, gfxtest.Config{NoQueueLock: true}, usual)
		waited := make(chan error)
		r.NoError(r.begin().SubmitWith(func() error {
			ticket := r.backlog(kib, staging.Normal)
			go func() { waited <- ticket.Wait(r.ctx) }()
			synctest.Wait()
			r.Zero(r.gpu.Counts().Submits)
			return nil
		}))
		r.NoError(<-waited)
	})
}
