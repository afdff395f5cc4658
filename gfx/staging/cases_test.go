package staging_test

import (
	"slices"
	"testing"

	"example.com/vkframe/gfx"
	"example.com/vkframe/gfx/gfxtest"
	"example.com/vkframe/gfx/memory"
	"example.com/vkframe/gfx/staging"
	"example.com/vkframe/gfx/vk"
	"example.com/vkframe/internal/lib/bump"
)

// These are faults that other engines have had. Both kinds of device report a copy
// that breaks a rule, so right bytes and silence are the whole check for some.

func TestTexelsOf12And3BytesAfterACursorAt16(t *testing.T) {
	each(t, usual, func(r *rig) {
		var models []*model
		for _, format := range []vk.Format{vk.FormatR32G32B32Sfloat, vk.FormatR8G8B8Unorm, vk.FormatR16G16B16Unorm} {
			for width := range uint32(6) {
				r.filled(square(2, 1)) // 16 bytes
				img, err := r.tryImage(gfx.ImageDesc{Format: format, Width: 5 + width, Height: 3, Levels: memory.AllLevels})
				if err != nil && r.gpu == nil {
					break // few drivers have all of these
				}
				r.NoError(err)
				models = append(models, newModel(img, vk.ImageAspectColor))
				r.fill(models[len(models)-1], uint64(width))
			}
		}
		for _, m := range models {
			r.matches(m)
		}
	})
}

func TestBC7Mip1Of4x4Stages16Bytes(t *testing.T) {
	each(t, usual, func(r *rig) {
		m := r.filled(gfx.ImageDesc{Format: vk.FormatBC7Unorm, Width: 4, Height: 4, Levels: 3})
		r.idle()
		before, region := r.stats().Uploaded, gfx.Region{Level: 1, Levels: 1, Layers: 1}
		r.uploadImage(gfx.ImageUpload{To: m.img, Region: region, From: gfx.Bytes(m.paint(region, false, 0, 2))})
		r.matches(m)
		r.EqualValues(16, r.stats().Uploaded-before)
	})
}

func TestBC1Image43TexelsWide(t *testing.T) {
	each(t, usual, func(r *rig) {
		r.matches(r.filled(gfx.ImageDesc{Format: vk.FormatBC1RGBAUnorm, Width: 43, Height: 10}))
		r.EqualValues(11*3*8, r.stats().Uploaded)
	})
}

func TestImage4x4x4OnGranularity8AndGranularity0(t *testing.T) {
	for name, grain := range map[string]vk.Extent{"8": {Width: 8, Height: 8, Depth: 8}, "0": {}} {
		t.Run(name, func(t *testing.T) {
			r := emulate(t, gfxtest.Config{TransferQueue: true, TransferGranularity: grain}, tiny)
			r.matches(r.filled(gfx.ImageDesc{Format: rgba, Width: 4, Height: 4, Depth: 4, Levels: 3}))
			r.Equal(1, r.gpu.Counts().TransferSubmits, "whole levels suit any granularity")

			// These must be cut finer than the queue allows, so the main one takes them.
			r.matches(r.filled(gfx.ImageDesc{Format: rgba, Width: 32, Height: 32, Depth: 9}))
			r.matches(r.filled(gfx.ImageDesc{Format: rgba, Width: 4000, Height: 3}))
			m, box := newModel(r.image(square(16, 1)), vk.ImageAspectColor), gfx.Region{Levels: 1, Layers: 1}
			box.Offset, box.Extent = vk.Offset{X: 4}, vk.Extent{Width: 8, Height: 8, Depth: 1}
			data := m.paint(box, false, 0, 1)
			r.uploadImage(gfx.ImageUpload{To: m.img, Region: box, From: gfx.Bytes(data)})
			r.same(data, r.fetch(r.ReadImage(m.img, box)), "the box")
			r.Equal(1, r.gpu.Counts().TransferSubmits)
		})
	}
}

func TestTextureOf64MiBThroughACapOf16(t *testing.T) {
	opts := gfx.Options{Staging: staging.Options{Cap: 16 * mib}}
	r := attach(t, gfxtest.Real(t), opts)
	img, data := r.image(square(4096, 1)), noise(64*mib, 1)
	_, err := r.StreamImage(r.ctx, gfx.ImageUpload{To: img, From: gfx.Bytes(data)})
	r.NoError(err)
	r.same(data, r.fetch(r.ReadImage(img, gfx.Region{})), "the texture")
	r.LessOrEqual(r.stats().PeakReserved, uint64(16*mib))
	r.GreaterOrEqual(r.stats().Batches, uint64(4))
}

func TestFrameNUploadsOneChunkPlus4nBytes(t *testing.T) {
	const frames = 500
	r := emulate(t, gfxtest.Discrete(), tiny)
	b, data := r.buffer(chunk+4*frames), noise(chunk+5*frames, 1)
	for n := range frames {
		f := r.begin()
		r.upload(b, 0, data[n:][:chunk+4*n], staging.Normal)
		r.submit(f)
		r.Zero(r.stats().Waiting)
	}
	r.holds(b, data[frames-1:][:chunk+4*(frames-1)])
	r.LessOrEqual(r.stats().PeakReserved, tiny.Cap)

	for range 2 * bump.IdleFrames {
		r.upload(b, 0, data[:16], staging.Normal)
		r.frame()
	}
	r.EqualValues(chunk, r.stats().Reserved, "a trickle keeps one chunk")
	for range 2 * bump.IdleFrames {
		r.frame()
	}
	r.Zero(r.stats().Reserved)
	r.Zero(r.stats().Live)
}

func TestOverlappingWritesInOneFrameLaterWins(t *testing.T) {
	each(t, usual, func(r *rig) {
		for _, later := range []staging.Priority{staging.Background, staging.Normal, staging.Urgent} {
			b, first, second := r.buffer(1024), noise(256, 1), noise(256, 2)
			f := r.begin()
			r.upload(b, 256, first, staging.Normal)
			r.upload(b, 384, second, later)
			r.submit(f)
			want := slices.Concat(first[:128], second)
			r.same(want, r.fetch(r.ReadBuffer(b, 256, 384)), "a new buffer")

			// Now that frames use it, neither write is direct or on the transfer queue.
			b.Handle()
			r.frame()
			f = r.begin()
			r.upload(b, 256, second, staging.Normal)
			r.upload(b, 384, first, later)
			r.submit(f)
			r.same(slices.Concat(second[:128], first), r.fetch(r.ReadBuffer(b, 256, 384)), "a used buffer")
		}
	})
}
