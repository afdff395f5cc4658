package bench

import (
	"fmt"
	"testing"

	"example.com/vkframe/gfx"
	"example.com/vkframe/gfx/gfxtest"
	"example.com/vkframe/gfx/vk"
	"example.com/vkframe/internal/test/testengine"
)

// BenchmarkResidency measures what following use costs. It needs a discrete GPU, so it runs on an
// in-memory one, whose budget holds half of the buffers.
func BenchmarkResidency(b *testing.B) {
	desc := gfx.BufferDesc{Size: 1024, Usage: vk.BufferUsageVertex, Movable: true}
	for _, count := range []int{1000, 100_000} {
		e := testengine.New(b, gfxtest.Discrete(), gfx.Options{})
		all := make([]*gfx.Buffer, count)
		for i := range all {
			all[i] = e.Buffer(desc, nil)
		}
		frame := func(use func(*gfx.Buffer)) {
			f, err := e.BeginFrame(b.Context())
			for i := 0; use != nil && i < count; i++ {
				use(all[i])
			}
			if err != nil || f.Submit(gfx.Submission{}) != nil {
				b.Fatal("the frame failed")
			}
		}
		e.Device.SetBudget(0, uint64(count)*desc.Size/2, 0)
		for _, c := range []struct {
			name string
			use  func(*gfx.Buffer)
		}{{"idle", nil}, {"Handle", func(buf *gfx.Buffer) { buf.Handle() }}, {"MarkUsed", (*gfx.Buffer).MarkUsed}} {
			b.Run(fmt.Sprintf("%s/%d", c.name, count), func(b *testing.B) {
				for range 600 { // until the moves have stopped
					frame(c.use)
				}
				for b.ReportAllocs(); b.Loop(); {
					frame(c.use)
				}
			})
		}
		testengine.Release(b, all...)
	}
}
