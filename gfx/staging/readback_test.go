package staging_test

import (
	"context"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/require"

	"example.com/vkframe/gfx"
	"example.com/vkframe/gfx/buffers"
	"example.com/vkframe/gfx/gfxtest"
	"example.com/vkframe/gfx/staging"
	"example.com/vkframe/gfx/vk"
)

func (r *rig) read(b *gfx.Buffer) *gfx.Readback {
	r.t.Helper()
	back, err := r.ReadBuffer(b, 0, 4*kib)
	r.NoError(err)
	return back
}

func TestAReadbackSeesEarlierFramesAndNotTheOpenOne(t *testing.T) {
	each(t, usual, func(r *rig) {
		from, to := r.buffer(4*kib), r.buffer(4*kib)
		var backs []*gfx.Readback
		r.upload(to, 0, noise(4*kib, 0), staging.Background)
		for n := range uint64(4) {
			f := r.begin()
			r.upload(from, 0, noise(4*kib, n+1), staging.Normal)
			backs = append(backs, r.read(to))
			r.NoError(f.Submit(r.copy(from.Handle(), 0, to)))
		}
		for n, back := range backs {
			r.same(noise(4*kib, uint64(n)), r.fetch(back, nil), "the readback")
		}
	})
}

func TestAReadbackNeverStalls(t *testing.T) {
	bubble(t, gfxtest.Manual, usual, func(r *rig) {
		back := r.read(r.queued(staging.Background)[0])
		r.frame()
		r.False(back.Ready())
		r.Zero(r.gpu.Counts().Waits)
		soon, cancel := context.WithTimeout(r.ctx, time.Second)
		defer cancel()
		_, err := back.Wait(soon)
		r.ErrorIs(err, gfx.ErrTimeout)
		r.NoError(back.Err())

		r.gpu.CompleteAll()
		r.True(back.Ready())
		held, got := r.gpu.Counts().Buffers, make([][]byte, 4)
		var waiters sync.WaitGroup
		for i := range got {
			waiters.Go(func() { got[i], _ = back.Wait(r.ctx) })
		}
		waiters.Wait()
		r.Equal(held-1, r.gpu.Counts().Buffers)

		back.Cancel()
		r.NoError(r.close())
		for _, data := range got {
			r.Equal(page, data)
			r.Same(&data[0], &r.fetch(back, nil)[0])
		}
	})
}

func TestCancellingAReadback(t *testing.T) {
	bubble(t, gfxtest.Manual, usual, func(r *rig) {
		b := r.queued(staging.Normal)[0]
		held := r.gpu.Counts().Buffers
		ready := r.read(b)
		r.NoError(r.SendTransfers())
		r.gpu.CompleteAll()
		r.True(ready.Ready())
		flying := r.read(b)
		r.NoError(r.SendTransfers())
		waiter := make(chan error)
		go func() { _, err := flying.Wait(r.ctx); waiter <- err }()
		synctest.Wait()

		for _, back := range []*gfx.Readback{ready, flying, r.read(b)} {
			back.Cancel()
			back.Cancel()
			r.False(back.Ready())
			r.ErrorIs(back.Err(), gfx.ErrCanceled)
			_, err := back.Wait(r.ctx)
			r.ErrorIs(err, gfx.ErrCanceled)
		}
		r.ErrorIs(<-waiter, gfx.ErrCanceled)
		r.Equal(held+1, r.gpu.Counts().Buffers, "the GPU has yet to write one")
		r.drained()
		r.Equal(held, r.gpu.Counts().Buffers)
	})
}

func TestAReadbackOutlivesTheReleaseOfWhatItReads(t *testing.T) {
	each(t, usual, func(r *rig) {
		b := r.buffer(4 * kib)
		shared, err := r.NewSharedBuffer(gfx.BufferDesc{Size: 4 * kib, Usage: vk.BufferUsageVertex})
		r.NoError(err)
		var backs []*gfx.Readback
		readAndRelease := func(target buffers.Target, release func() error) {
			_, err := r.Upload(target, 0, noise(4*kib, uint64(len(backs))))
			r.NoError(err)
			back, err := r.ReadBuffer(target, 0, 4*kib)
			r.NoError(err)
			r.NoError(release())
			backs = append(backs, back)
		}
		readAndRelease(b, b.Release)
		for range 2 { // the second would take the place of the first, if that were free
			slice, err := shared.Take(4 * kib)
			r.NoError(err)
			readAndRelease(slice, slice.Release)
		}
		r.NoError(shared.Release())
		r.NoError(r.Collect())
		for n, back := range backs {
			r.same(noise(4*kib, uint64(n)), r.fetch(back, nil), "the readback")
		}
	})
}

func TestCancellingAReadbackLetsAReleasedBufferGo(t *testing.T) {
	r := emulate(t, gfxtest.Discrete(), usual)
	b := r.buffer(4 * kib)
	back := r.read(b)
	r.NoError(b.Release())
	r.NoError(r.Collect())
	r.Equal(2, r.gpu.Counts().Buffers)
	back.Cancel()
	r.NoError(r.Collect())
	r.Zero(r.gpu.Counts().Buffers)
}

func TestAReadbackThatNoLongerFitsFails(t *testing.T) {
	r := emulate(t, gfxtest.Discrete(), usual)
	b := r.queued(staging.Normal)[0]
	back := r.read(b)
	r.NoError(b.Resize(16))
	_, err := back.Wait(r.ctx)
	r.ErrorContains(err, "resized to 16 bytes")
}

func TestCloseFreesReadbacksThatWereNotFetched(t *testing.T) {
	each(t, usual, func(r *rig) {
		b := r.queued(staging.Normal)[0]
		ready := r.read(b)
		r.idle()
		flying := r.read(b)
		r.NoError(r.SendTransfers())
		waiting := r.read(b)
		r.NoError(r.close())
		for _, back := range []*gfx.Readback{ready, flying, waiting} {
			r.False(back.Ready())
			_, err := back.Wait(r.ctx)
			r.ErrorIs(err, gfx.ErrClosed)
			back.Cancel()
		}
	})
}

func TestNilAndZeroReadbacksAreStale(t *testing.T) {
	for _, back := range []*gfx.Readback{nil, {}} {
		back.Cancel()
		require.False(t, back.Ready())
		require.ErrorIs(t, back.Err(), gfx.ErrStale)
		_, err := back.Wait(t.Context())
		require.ErrorIs(t, err, gfx.ErrStale)
	}
}
