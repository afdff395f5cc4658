package staging_test

import (
	"bytes"
	"testing"

	"example.com/vkframe/gfx"
	"example.com/vkframe/gfx/gfxtest"
	"example.com/vkframe/gfx/staging"
	"example.com/vkframe/gfx/vk"
)

// scattered makes many resources and keeps a few, so that compaction will move those.
func scattered[R interface{ Release() error }](r *rig, create func() R) (kept []R) {
	all := make([]R, 120)
	for i := range all {
		all[i] = create()
	}
	for i, resource := range all {
		if i%30 == 0 {
			kept = append(kept, resource)
		} else {
			r.NoError(resource.Release())
		}
	}
	return kept
}

func TestImagesMoveBetweenThePiecesOfTheirUploads(t *testing.T) {
	each(t, staging.Options{FrameLimit: 32 * kib}, func(r *rig) {
		d := square(256, 2)
		d.Movable = true
		var models []*model
		for i, img := range scattered(r, func() *gfx.Image { return r.image(d) }) {
			models = append(models, newModel(img, vk.ImageAspectColor))
			r.fill(models[i], uint64(i))
		}
		r.idle()
		for _, m := range models {
			box := gfx.Region{Levels: 1, Layers: 1, Extent: vk.Extent{Width: 99, Height: 199, Depth: 1}}
			r.uploadImage(gfx.ImageUpload{To: m.img, Region: box, From: gfx.Bytes(m.paint(box, false, 0, 9))})
		}
		var moves uint64
		for r.stats().Waiting > 0 {
			r.frame()
		}
		for _, m := range models {
			r.matches(m)
			moves += m.img.Version()
		}
		r.NotZero(moves)
	})
}

func TestBuffersMoveBetweenThePiecesOfTheirUploads(t *testing.T) {
	each(t, staging.Options{FrameLimit: 32 * kib}, func(r *rig) {
		const size = 300 * kib
		kept := scattered(r, func() *gfx.Buffer {
			b, err := r.NewBuffer(gfx.BufferDesc{Size: size, Usage: vk.BufferUsageVertex, Movable: true})
			r.NoError(err)
			return b
		})
		want, patch := noise(size, 1), noise(80*kib, 2)
		for _, b := range kept {
			r.upload(b, 0, want, staging.Normal)
		}
		r.idle()
		for _, b := range kept {
			_, err := r.UploadBuffer(gfx.BufferUpload{To: b, Offset: 7, From: gfx.Reader(bytes.NewReader(patch), 80*kib)})
			r.NoError(err)
		}
		copy(want[7:], patch)
		for r.stats().Waiting > 0 {
			r.frame()
		}
		var moves uint64
		for _, b := range kept {
			r.holds(b, want)
			moves += b.Version()
			r.NoError(b.Release())
		}
		r.NotZero(moves)
	})
}

func TestAResizeThatIsNeverSentLeavesNothingBehind(t *testing.T) {
	r := emulate(t, gfxtest.Discrete(), usual)
	b := r.buffer(16)
	r.NoError(b.Resize(32))
	r.NoError(b.Release())
	r.idle()
	r.Zero(r.gpu.Counts().Buffers)
	r.Zero(r.gpu.Counts().Submits)

	r.NoError(r.buffer(16).Resize(32))
	r.NoError(r.close())
}
