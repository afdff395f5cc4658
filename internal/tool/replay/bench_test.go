package replay

import (
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"example.com/vkframe/gfx/gfxtest"
	"example.com/vkframe/internal/test/workload"
	"example.com/vkframe/internal/tool/trace"
)

// collapse leaves a tenth of 100,000 small buffers, which gives a planner the most
// ranges to visit.
func collapse() *trace.Trace {
	var b trace.Builder
	slots := make([]uint32, 100_000)
	for i := range slots {
		slots[i] = b.Alloc(64<<(i%11), 64, trace.Buffer, trace.Device)
	}
	for i, slot := range slots {
		if i%10 != 0 {
			b.Free(slot)
		}
	}
	for range 200 {
		b.Frame()
	}
	return b.Trace()
}

// BenchmarkCompactingFrame times each frame's commit, upkeep, plan and switch. A
// frame does the same work in every pass, so its least time is free of noise.
func BenchmarkCompactingFrame(b *testing.B) {
	for _, c := range []struct {
		name  string
		trace *trace.Trace
	}{
		{"churn", workload.Churn(1, 10_000)}, {"churn10x", workload.Churn(1, 100_000)},
		{"levels", workload.Levels(1)}, {"openworld", workload.OpenWorld(1)}, {"collapse", collapse()},
	} {
		b.Run(c.name, func(b *testing.B) {
			r := Replay{Host: gfxtest.New(b, gfxtest.Config{}).Host(), Trace: c.trace, Defrag: true}
			var least []time.Duration
			for b.Loop() {
				p, err := r.begin()
				require.NoError(b, err)
				require.NoError(b, p.play(func() error {
					frame, start := p.frames, time.Now()
					err := p.frame()
					took := time.Since(start)
					if frame == len(least) {
						least = append(least, took)
					}
					least[frame] = min(least[frame], took)
					return err
				}))
				require.NoError(b, p.end())
			}
			slices.Sort(least)
			b.ReportMetric(float64(least[len(least)/2]), "median-ns/frame")
			b.ReportMetric(float64(least[len(least)-1]), "worst-ns/frame")
		})
	}
}
