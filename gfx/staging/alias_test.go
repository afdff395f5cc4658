package staging_test

import (
	"testing"

	"example.com/vkframe/gfx"
	"example.com/vkframe/gfx/gfxtest"
	"example.com/vkframe/gfx/staging"
	"example.com/vkframe/gfx/vk"
)

func TestAnUploadWaitsForFramesThatUseAnAlias(t *testing.T) {
	for _, cfg := range []gfxtest.Config{gfxtest.Discrete(), gfxtest.Unified()} {
		t.Run(cfg.Name, func(t *testing.T) {
			r := emulate(t, cfg, usual)
			b := r.buffer(4 * kib)
			alias, err := b.Allocation().CreateBuffer(0, gfx.BufferDesc{Size: 4 * kib, Usage: vk.BufferUsageTransferSrc})
			r.NoError(err)
			f := r.begin()
			work, saw := r.draw(alias, 0, 4*kib)
			r.NoError(f.Submit(work))
			r.upload(b, 0, page, staging.Normal)
			r.same(make([]byte, 4*kib), saw(), "what the frame saw")
		})
	}
}
