package staging_test

import (
	"bytes"
	"context"
	"errors"
	"log/slog"
	"slices"
	"testing"
	"testing/synctest"

	"github.com/stretchr/testify/require"

	"example.com/vkframe/gfx"
	"example.com/vkframe/gfx/gfxtest"
	"example.com/vkframe/gfx/memory"
	"example.com/vkframe/gfx/staging"
	"example.com/vkframe/gfx/vk"
)

// errand uses every path of the package. It stops at the first error, and checks the
// data if there is none.
func (r *rig) errand(b *gfx.Buffer, m *model, seed uint64) error {
	mesh, texels := noise(100*kib, seed), m.paint(m.whole(), false, 0, seed)
	f, err := r.BeginFrame(r.ctx)
	if err != nil {
		return err
	}
	spilled, err := r.Upload(b, 0, mesh)
	if submitErr := f.Submit(gfx.Submission{}); submitErr != nil {
		err = errors.Join(err, submitErr, f.Abort())
	}
	if err != nil {
		return err
	}
	streamed, err := r.StreamImage(r.ctx, gfx.ImageUpload{To: m.img, From: gfx.Reader(bytes.NewReader(texels), uint64(len(texels)))})
	if err = errors.Join(err, spilled.Wait(r.ctx), streamed.Wait(r.ctx)); err != nil {
		return err
	}
	fromBuffer, bufferErr := r.ReadBuffer(b, 0, 100*kib)
	defer fromBuffer.Cancel()
	fromImage, imageErr := r.ReadImage(m.img, gfx.Region{})
	defer fromImage.Cancel()
	if err = errors.Join(bufferErr, imageErr); err != nil {
		return err
	}
	gotMesh, bufferErr := fromBuffer.Wait(r.ctx)
	gotTexels, imageErr := fromImage.Wait(r.ctx)
	if err = errors.Join(bufferErr, imageErr); err == nil {
		r.same(slices.Concat(mesh, texels), slices.Concat(gotMesh, gotTexels), "the data")
	}
	return err
}

func failInTurn(t *testing.T, calls gfxtest.Call, result vk.Result, then func(r *rig, b *gfx.Buffer, m *model, err error)) {
	n := 0
	for fired := true; fired && !t.Failed(); n++ {
		synctest.Test(t, func(t *testing.T) {
			r := emulate(t, gfxtest.Harsh(), tiny)
			b, m := r.buffer(100*kib), newModel(r.image(square(64, 3)), vk.ImageAspectColor)
			fault := r.gpu.Fail(calls, n+1, result)
			err := r.errand(b, m, 1)
			fault.Stop()
			if fired = fault.Fired() > 0; !fired {
				r.NoError(err)
				return
			}
			r.NoError(r.ctx.Err(), "it hung after call %d failed", n+1)
			then(r, b, m, err)
		})
	}
	t.Logf("%d calls", n-1)
	require.Greater(t, n, 20)
}

func TestEveryDriverCallFailsInTurn(t *testing.T) {
	failInTurn(t, gfxtest.AnyCall, 0, func(r *rig, b *gfx.Buffer, m *model, err error) {
		if err != nil {
			r.ErrorIs(err, gfx.ErrOutOfMemory)
		}
		r.NoError(r.errand(b, m, 2))
		r.matches(m)
		r.drained()
	})
}

func TestTheDeviceIsLostAtEveryTurn(t *testing.T) {
	failInTurn(t, gfxtest.CallSubmit|gfxtest.CallWaitFence, vk.ErrorDeviceLost, func(r *rig, b *gfx.Buffer, _ *model, err error) {
		if err != nil {
			r.ErrorIs(err, gfx.ErrDeviceLost)
		}
		_, err = r.Upload(b, 0, page)
		r.ErrorIs(err, gfx.ErrDeviceLost)
		_, err = r.ReadBuffer(b, 0, 1)
		r.ErrorIs(err, gfx.ErrDeviceLost)
		r.ErrorIs(r.close(), gfx.ErrDeviceLost)
	})
}

func TestABatchThatIsRefusedGoesBeforeTheFrame(t *testing.T) {
	for nth := 1; nth <= 2; nth++ { // on the transfer queue, then on the main one
		bubble(t, gfxtest.OnWait, usual, func(r *rig) {
			f, b := r.begin(), r.buffer(4*kib)
			ticket := r.upload(b, 0, page, staging.Normal)
			work, saw := r.draw(b.Handle(), 0, 4*kib)
			r.gpu.Fail(gfxtest.CallSubmit, nth, 0)
			r.ErrorIs(f.Submit(work), gfx.ErrOutOfMemory)
			r.NoError(ticket.Err())
			r.NoError(f.Submit(work))
			r.same(page, saw(), "what the frame saw")
			r.True(ticket.Ready())
		})
	}
}

func TestAFrameThatIsRefusedStillGetsUploadsToWhatItReleases(t *testing.T) {
	bubble(t, gfxtest.OnWait, usual, func(r *rig) {
		shared, err := r.NewSharedBuffer(gfx.BufferDesc{Usage: vk.BufferUsageVertex})
		r.NoError(err)
		r.owned = append(r.owned, shared)
		f, b := r.begin(), r.buffer(4*kib)
		slice, err := shared.Take(4 * kib)
		r.NoError(err)
		first, sawBuffer := r.draw(b.Handle(), 0, 4*kib)
		second, sawSlice := r.draw(slice.Buffer, slice.Offset, 4*kib)
		work := gfx.Submission{Commands: slices.Concat(first.Commands, second.Commands)}
		r.gpu.Fail(gfxtest.CallSubmit, 1, 0)
		r.ErrorIs(f.Submit(work), gfx.ErrOutOfMemory)

		toBuffer, toSlice := r.upload(b, 0, page, staging.Normal), r.upload(slice, 0, page, staging.Normal)
		r.NoError(errors.Join(b.Release(), slice.Release(), f.Submit(work)))
		r.NoError(errors.Join(toBuffer.Err(), toSlice.Err()))
		r.same(page, sawBuffer(), "the buffer")
		r.same(page, sawSlice(), "the slice")
	})
}

func TestABatchThatIsRefusedKeepsItsTargetsAlive(t *testing.T) {
	bubble(t, gfxtest.Immediate, usual, func(r *rig) {
		f := r.begin()
		b := r.queued(staging.Normal)[0]
		handle := b.Handle()
		r.NoError(b.Release())
		r.gpu.Fail(gfxtest.CallSubmit, 1, 0)
		r.Error(f.Submit(gfx.Submission{}))
		r.NoError(f.Abort())
		r.NoError(r.Collect())
		_, alive := r.gpu.Buffer(handle)
		r.True(alive)
		r.idle()
		_, alive = r.gpu.Buffer(handle)
		r.False(alive)
	})
}

// cramped has only so much mappable memory.
func cramped(size uint64) gfxtest.Config {
	return gfxtest.Config{
		Heaps: []gfxtest.Heap{{Size: 1 << 30, DeviceLocal: true}, {Size: size}},
		Types: []gfxtest.MemoryType{
			{Flags: vk.MemoryPropertyDeviceLocal},
			{Heap: 1, Flags: vk.MemoryPropertyHostVisible | vk.MemoryPropertyHostCoherent},
		},
	}
}

func TestThePoolMakesDoWithTheMemoryThatItCanGet(t *testing.T) {
	r := emulate(t, cramped(5*mib), usual)
	b, data := r.buffer(13*mib), noise(13*mib, 1)
	ticket := r.upload(b, 0, data, staging.Normal)
	r.frame()
	r.idle()
	r.True(ticket.Ready() && r.arrived(b, data))
	r.EqualValues(4*mib, r.stats().PeakReserved)
	r.Less(r.gpu.Counts().Allocates, 50)
}

func TestThePoolTakesASmallerChunkIfThePiecesFit(t *testing.T) {
	r := emulate(t, cramped(3*mib/2), usual)
	first, second, data := r.buffer(mib), r.buffer(mib), noise(mib, 1)
	r.upload(first, 0, data, staging.Normal)
	r.NoError(<-r.load(r.ctx, gfx.BufferUpload{To: second, From: gfx.Bytes(data)}))
	spilled := r.upload(first, 0, page, staging.Normal)
	r.EqualValues(4*kib, r.stats().Spilled)
	r.NoError(spilled.Wait(r.ctx))
	r.True(r.arrived(first, slices.Concat(page, data[4*kib:])) && r.arrived(second, data))
	r.EqualValues(mib, r.stats().PeakReserved)

	// No chunk holds this piece, so waiting for room would never end.
	large := gfx.BufferUpload{To: r.buffer(2 * mib), From: gfx.Bytes(noise(2*mib, 2))}
	_, err := r.UploadBuffer(large)
	r.ErrorIs(err, gfx.ErrOutOfMemory)
	r.ErrorIs(<-r.load(r.ctx, large), gfx.ErrOutOfMemory)
	r.drained()
}

func TestASpilledPieceFailsIfNoChunkCanHoldIt(t *testing.T) {
	r := emulate(t, cramped(3*mib/2), usual)
	b := r.buffer(2 * mib)
	r.upload(b, 0, noise(mib, 1), staging.Normal)
	fits := r.upload(b, 0, page, staging.Normal)
	tooLarge := r.upload(b, 0, noise(2*mib, 2), staging.Normal) // it spills behind the other
	r.NoError(fits.Wait(r.ctx))
	r.ErrorIs(tooLarge.Wait(r.ctx), gfx.ErrOutOfMemory)
	r.drained()
}

func TestAnUploadFailsIfThePoolCanGetNoMemory(t *testing.T) {
	bubble(t, gfxtest.OnWait, tiny, func(r *rig) {
		b := r.buffer(mib)
		spilled := r.upload(b, 0, noise(mib, 1), staging.Normal)
		r.frame()
		r.gpu.CompleteAll()
		fault := r.gpu.FailEvery(gfxtest.CallCreateBuffer|gfxtest.CallAllocateMemory, 1, 0)
		_, err := r.NewImage(square(8192, 1)) // which makes the pool give up its chunks
		r.ErrorIs(err, gfx.ErrOutOfMemory)
		r.Zero(r.stats().Reserved)

		r.ErrorIs(spilled.Wait(r.ctx), gfx.ErrOutOfMemory)
		_, err = r.Upload(b, 0, page)
		r.ErrorIs(err, gfx.ErrOutOfMemory)
		r.ErrorIs(<-r.load(r.ctx, gfx.BufferUpload{To: b, From: gfx.Bytes(page)}), gfx.ErrOutOfMemory)
		r.drained()

		fault.Stop()
		r.upload(b, 0, page, staging.Normal)
		r.holds(b, page)
	})
}

// nosy is a logger that calls back into the library.
type nosy struct {
	slog.Handler
	call func()
}

func (nosy) Enabled(context.Context, slog.Level) bool { return true }

func (n nosy) Handle(context.Context, slog.Record) error {
	n.call()
	return nil
}

func TestTheEngineIsCalledWithNoLockHeld(t *testing.T) {
	var r *rig
	calls := 0
	logger := slog.New(nosy{slog.DiscardHandler, func() {
		calls++
		r.stats()
	}})
	// Every allocation has memory of its own, so each one is logged as it comes and goes.
	r = attach(t, gfxtest.New(t, gfxtest.Discrete()).Host(), gfx.Options{Memory: memory.Options{Logger: logger, DedicatedAbove: 1}})
	b := r.queued(staging.Normal)[0]
	r.holds(b, page)
	r.read(b).Cancel()
	r.read(b)
	before := calls
	for r.stats().Reserved > 0 {
		r.frame()
	}
	r.Greater(calls, before)
}
