package staging_test

import (
	"bytes"
	"context"
	"errors"
	"io"
	"slices"
	"testing"
	"testing/synctest"

	"example.com/vkframe/gfx"
	"example.com/vkframe/gfx/gfxtest"
	"example.com/vkframe/gfx/staging"
	"example.com/vkframe/gfx/vk"
)

type broken struct{ panics bool }

func (b broken) Read([]byte) (int, error) {
	if b.panics {
		panic(errBroken)
	}
	return 0, errBroken
}

// drained checks that the pool holds nothing once the GPU has finished.
func (r *rig) drained() {
	r.t.Helper()
	if r.gpu != nil {
		r.gpu.CompleteAll()
	}
	r.idle()
	s := r.stats()
	r.Zero(s.Live, "live")
	r.Zero(s.Spilled, "spilled")
	r.Zero(s.Waiting, "waiting")
}

func TestASourceThatFailsBeforeAnyPieceIsSentChangesNothing(t *testing.T) {
	each(t, tiny, func(r *rig) {
		m := r.filled(square(200, 1))
		r.idle()
		const size = 200 * 200 * 4
		for _, good := range []int{0, 100, 3 * chunk, size - 1} {
			upload := func(then io.Reader) error {
				_, err := r.UploadImage(gfx.ImageUpload{To: m.img, From: gfx.Reader(io.MultiReader(bytes.NewReader(noise(good, 2)), then), size)})
				return err
			}
			r.ErrorIs(upload(broken{}), errBroken)
			r.PanicsWithValue(errBroken, func() { _ = upload(broken{panics: true}) })
			short := upload(io.MultiReader())
			r.ErrorIs(short, io.ErrUnexpectedEOF)
			r.ErrorContains(short, "160000 are expected")
			r.drained()
		}
		r.EqualValues(size, r.stats().Uploaded)
		r.matches(m)
	})
}

func TestAStreamThatFailsMidwayLeavesItsTargetUsable(t *testing.T) {
	each(t, tiny, func(r *rig) {
		m := newModel(r.image(square(256, 1)), vk.ImageAspectColor)
		from := io.MultiReader(bytes.NewReader(noise(200*kib, 1)), broken{})
		_, err := r.StreamImage(r.ctx, gfx.ImageUpload{To: m.img, From: gfx.Reader(from, 256*kib)})
		r.ErrorIs(err, errBroken)
		r.NotZero(r.stats().Uploaded)
		_, usable := m.img.UsableLevels()
		r.Zero(usable)

		r.fill(m, 2)
		r.matches(m)
		r.drained()
	})
}

func TestCancelDropsWhatWasNotSent(t *testing.T) {
	bubble(t, gfxtest.OnWait, staging.Options{Cap: tiny.Cap, FrameLimit: chunk}, func(r *rig) {
		b, old, data := r.buffer(mib), noise(mib, 1), noise(mib, 2)
		done := r.upload(b, 0, old, staging.Normal)
		r.idle()
		first, second := r.upload(b, 0, data, staging.Normal), r.upload(b, 0, noise(mib, 3), staging.Normal)
		last := r.upload(b, mib-4*kib, page, staging.Normal)
		done.Cancel() // which must not reach the upload that has its job now
		second.Cancel()
		r.frame()
		first.Cancel()
		first.Cancel()
		r.frame()
		last.Cancel()

		for _, ticket := range []gfx.Ticket{first, second} {
			r.False(ticket.Ready())
			r.ErrorIs(ticket.Err(), gfx.ErrCanceled)
			r.ErrorIs(ticket.Wait(r.ctx), gfx.ErrCanceled)
		}
		r.NoError(last.Wait(r.ctx))
		r.True(done.Ready())
		r.holds(b, slices.Concat(data[:chunk], old[chunk:mib-4*kib], page))
		r.drained()
	})
}

func TestAWaitingLoaderIsLetGo(t *testing.T) {
	for name, c := range map[string]struct {
		by   func(*rig, context.CancelFunc)
		want error
	}{
		"by its context":   {func(_ *rig, cancel context.CancelFunc) { cancel() }, context.Canceled},
		"by a release":     {func(r *rig, _ context.CancelFunc) { r.releaseAll() }, gfx.ErrStale},
		"by a device loss": {func(r *rig, _ context.CancelFunc) { r.gpu.Lose() }, gfx.ErrDeviceLost},
		"by closing":       {func(r *rig, _ context.CancelFunc) { r.owned = nil; r.ErrorIs(r.close(), gfx.ErrLeak) }, gfx.ErrClosed},
	} {
		t.Run(name, func(t *testing.T) {
			bubble(t, gfxtest.Manual, tiny, func(r *rig) {
				ctx, cancel := context.WithCancel(r.ctx)
				defer cancel()
				a, b := r.buffer(mib), r.buffer(mib)
				var loaders []<-chan error
				for _, to := range []*gfx.Buffer{a, b, a} {
					loaders = append(loaders, r.load(ctx, gfx.BufferUpload{To: to, From: gfx.Bytes(noise(mib, 1))}))
					synctest.Wait()
				}
				c.by(r, cancel)
				for _, ended := range loaders {
					r.ErrorIs(<-ended, c.want)
				}
				switch {
				case errors.Is(c.want, gfx.ErrDeviceLost):
					r.ErrorIs(r.close(), c.want)
				case !r.closed:
					r.drained()
				}
			})
		})
	}
}

func TestCloseWaitsForASourceThatIsBeingRead(t *testing.T) {
	bubble(t, gfxtest.Manual, tiny, func(r *rig) {
		sent := r.upload(r.buffer(4*kib), 0, page, staging.Normal)
		r.NoError(r.SendTransfers())
		unsent, gate, closed := r.upload(r.buffer(4*kib), 0, page, staging.Normal), make(chan struct{}), make(chan error, 1)
		ended := r.load(r.ctx, gfx.BufferUpload{To: r.buffer(mib), From: staging.Fill(mib, func(piece []byte, _ uint64) error {
			<-gate
			clear(piece) // a fault, if it had been unmapped
			return nil
		})})
		synctest.Wait()
		go func() { closed <- r.close() }()
		synctest.Wait()
		r.Empty(closed)
		close(gate)
		r.NoError(<-closed)
		r.ErrorIs(<-ended, gfx.ErrClosed)
		r.True(sent.Ready())
		r.ErrorIs(unsent.Wait(r.ctx), gfx.ErrClosed)
		r.ErrorIs(r.SendTransfers(), gfx.ErrClosed)
	})
}

func TestReleasingTheTargetMidway(t *testing.T) {
	each(t, tiny, func(r *rig) {
		m := newModel(r.image(square(256, 1)), vk.ImageAspectColor)
		ticket := r.fill(m, 1)
		r.frame()
		r.NoError(m.img.Release())
		r.idle()
		r.ErrorIs(ticket.Err(), gfx.ErrCanceled)
		r.ErrorIs(ticket.Err(), gfx.ErrStale)

		// A source may call the library, since no lock is held.
		b := r.buffer(mib)
		r.ErrorIs(<-r.load(r.ctx, gfx.BufferUpload{To: b, From: staging.Fill(mib, func(_ []byte, at uint64) error {
			if at == 20*chunk {
				return b.Release()
			}
			return r.SendTransfers()
		})}), gfx.ErrStale)
		r.drained()
	})
}

func TestCollectDropsUploadsToWhatWasReleased(t *testing.T) {
	r := emulate(t, gfxtest.Discrete(), tiny)
	r.frame()
	for range 50 { // as while the window is minimised
		b := r.buffer(100 * kib)
		r.upload(b, 0, noise(100*kib, 1), staging.Normal)
		r.NoError(b.Release())
		r.NoError(r.Collect())
		r.Zero(r.stats().Live + r.stats().Spilled)
	}
	r.Equal(1, r.gpu.Counts().Submits)
}

func TestResizingTheTargetMidwayKeepsWhatFits(t *testing.T) {
	each(t, tiny, func(r *rig) {
		data := noise(200*kib, 1)
		for _, size := range []uint64{400 * kib, 150*kib + 1, 5} {
			b := r.buffer(200 * kib)
			ticket, err := r.UploadBuffer(gfx.BufferUpload{To: b, From: gfx.Reader(bytes.NewReader(data), 200*kib)})
			r.NoError(err)
			r.NoError(r.SendTransfers())
			r.NoError(b.Resize(size))
			r.NoError(ticket.Wait(r.ctx))
			r.holds(b, data[:min(size, 200*kib)])
		}
	})
}
