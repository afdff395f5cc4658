package staging_test

import (
	"slices"
	"testing"

	"example.com/vkframe/gfx"
	"example.com/vkframe/gfx/gfxtest"
	"example.com/vkframe/gfx/memory"
	"example.com/vkframe/gfx/staging"
	"example.com/vkframe/gfx/vk"
)

func TestTheTransferQueueCopiesToNewResources(t *testing.T) {
	for _, cfg := range []gfxtest.Config{gfxtest.Discrete(), gfxtest.Harsh()} {
		t.Run(cfg.Name, func(t *testing.T) {
			r := emulate(t, cfg, staging.Options{FrameLimit: 8 * kib})
			// Both are cut where the rows that fit are no multiple of the granularity.
			models := []*model{r.filled(square(75, 1)), r.filled(gfx.ImageDesc{Format: vk.FormatBC7Unorm, Width: 150, Height: 203})}
			b, data := r.buffer(50*kib), noise(50*kib, 1)
			r.upload(b, 0, data, staging.Normal)
			r.NoError(r.SendTransfers())
			r.gpu.CompleteQueue(r.Host().TransferQueue, 1)
			r.Equal(r.stats().Uploaded, r.gpu.Counts().BytesCopied)
			r.Equal(1, r.gpu.Pending(), "the main queue has yet to take them over")

			r.holds(b, data)
			for _, m := range models {
				r.matches(m)
				r.fill(m, 2)
			}
			r.upload(b, 0, page, staging.Normal)
			r.idle()
			r.Equal(1, r.gpu.Counts().TransferSubmits, "updates stay on the main queue")
		})
	}
}

func TestAnImageLeavesTheTransferQueueWhenAFrameWantsIt(t *testing.T) {
	bubble(t, gfxtest.OnWait, onePerFrame, func(r *rig) {
		m := r.filled(square(128, 1))
		r.frame()
		r.frame()
		f := r.begin()
		handle := m.img.Handle()
		r.submit(f)
		r.gpu.CompleteAll()
		r.Equal(vk.ImageLayoutShaderReadOnly, r.gpu.ImageLayout(handle, m.aspect, 0, 0))
		r.matches(m)
		r.Equal(4, r.gpu.Counts().TransferSubmits, "three with pieces, and the release")
	})
}

func TestResourcesOfBothFamiliesChangeNoHands(t *testing.T) {
	r := emulate(t, gfxtest.Discrete(), usual)
	d := square(16, 1)
	d.Families = []uint32{r.Host().QueueFamily, r.Host().TransferQueueFamily}
	r.matches(r.filled(d))
	r.Zero(r.gpu.Counts().TransferSubmits)
}

func TestDirectWritesGoOnlyToIdleBuffers(t *testing.T) {
	r := emulate(t, gfxtest.Unified(), usual)
	b, seed := r.buffer(4*kib), uint64(0)
	direct := func() bool {
		seed++
		before, data := r.stats().Direct, noise(4*kib, seed)
		ticket := r.upload(b, 0, data, staging.Normal)
		if r.stats().Direct == before {
			return false
		}
		r.True(ticket.Ready())
		// Handle would tell the library that frames may use it.
		r.same(data, r.gpu.ReadBuffer(r.gpu.Memories()[0].Bound[0].Buffer), "the buffer")
		return true
	}
	r.frame()
	r.True(direct(), "no frame has had its handle")
	f := r.begin()
	b.Handle()
	r.True(direct(), "only the open frame has")
	r.Zero(r.stats().Reserved)
	r.submit(f)
	r.False(direct(), "a frame is in flight")
	r.gpu.CompleteAll()
	r.NoError(r.Collect())
	r.False(direct(), "an upload is waiting")
	r.NoError(r.SendTransfers())
	r.False(direct(), "a batch is in flight")
	r.idle()
	r.True(direct())

	back, err := r.ReadBuffer(b, 0, 4*kib)
	r.False(direct(), "a readback is waiting")
	r.same(noise(4*kib, seed-1), r.fetch(back, err), "the readback")
	r.idle()
	r.NoError(b.Resize(8 * kib))
	r.False(direct(), "its contents are being copied")
	r.holds(b, noise(4*kib, seed))
}

func TestFramesInFlightKeepTheirData(t *testing.T) {
	each(t, usual, func(r *rig) {
		for _, intent := range []memory.Intent{memory.Device, memory.Dynamic} {
			b, err := r.NewBuffer(gfx.BufferDesc{Size: 4 * kib, Usage: vk.BufferUsageVertex, Intent: intent})
			r.NoError(err)
			var seen []func() []byte
			for n := range uint64(6) {
				f := r.begin()
				r.upload(b, 0, noise(4*kib, n), staging.Normal)
				work, saw := r.draw(b.Handle(), 0, 4*kib)
				r.NoError(f.Submit(work))
				seen = append(seen, saw)
			}
			for n, saw := range seen {
				r.same(noise(4*kib, uint64(n)), saw(), "what the frame saw")
			}
			r.NoError(b.Release())
		}
	})
}

func TestUploadDrawAndReleaseInOneFrame(t *testing.T) {
	each(t, usual, func(r *rig) {
		shared, err := r.NewSharedBuffer(gfx.BufferDesc{Usage: vk.BufferUsageVertex})
		r.NoError(err)
		r.owned = append(r.owned, shared)

		f := r.begin()
		b := r.buffer(4 * kib)
		slice, err := shared.Take(4 * kib)
		r.NoError(err)
		m := newModel(r.image(square(8, 2)), vk.ImageAspectColor)
		tickets := []gfx.Ticket{r.upload(b, 0, page, staging.Normal), r.upload(slice, 0, page, staging.Normal), r.fill(m, 1)}
		first, sawBuffer := r.draw(b.Handle(), 0, 4*kib)
		second, sawSlice := r.draw(slice.Buffer, slice.Offset, 4*kib)
		r.NoError(b.Release())
		r.NoError(slice.Release())
		r.NoError(m.img.Release())
		r.NoError(f.Submit(gfx.Submission{Commands: slices.Concat(first.Commands, second.Commands)}))

		r.same(page, sawBuffer(), "the buffer")
		r.same(page, sawSlice(), "the slice")
		for _, ticket := range tickets {
			r.True(ticket.Ready())
		}
	})
}

func TestUploadsToSlicesStayInside(t *testing.T) {
	each(t, tiny, func(r *rig) {
		shared, err := r.NewSharedBuffer(gfx.BufferDesc{Usage: vk.BufferUsageVertex})
		r.NoError(err)
		r.owned = append(r.owned, shared)
		all := make([]gfx.Slice, 50)
		for i := range all {
			all[i], err = shared.Take(uint64(3 + 400*i))
			r.NoError(err)
			r.upload(all[i], 0, noise(all[i].Size, uint64(i)), staging.Normal)
			r.upload(all[i], 1, []byte{1, 2}, staging.High)
			_, err = r.Upload(all[i], all[i].Size, []byte{0})
			r.ErrorIs(err, gfx.ErrInvalid)
		}
		for i, slice := range all {
			want := noise(slice.Size, uint64(i))
			copy(want[1:], []byte{1, 2})
			r.same(want, r.fetch(r.ReadBuffer(slice, 0, slice.Size)), "the slice")
		}
	})
}
