package bench

import (
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"example.com/vkframe/gfx"
	"example.com/vkframe/gfx/memory"
	"example.com/vkframe/internal/lib/driver"
)

func open(b *testing.B) *driver.Opened {
	opened, err := driver.Open(driver.OpenOptions{})
	require.NoError(b, err)
	b.Cleanup(opened.Close)
	return opened
}

// closing ignores leaks: a benchmark leaves its working set to Close.
func closing(b *testing.B, close func() error) {
	b.Cleanup(func() {
		if err := close(); err != nil {
			require.ErrorIs(b, err, memory.ErrLeak)
		}
	})
}

func newAllocator(b *testing.B) *memory.Allocator {
	a, err := memory.New(open(b).Host, memory.Options{})
	require.NoError(b, err)
	closing(b, a.Close)
	return a
}

func newContext(b *testing.B) *gfx.Context {
	g, err := gfx.Attach(open(b).Host, gfx.Options{})
	require.NoError(b, err)
	closing(b, g.Close)
	return g
}

// must is for timed code, where testify would cost more than the work.
func must(b *testing.B, err error) {
	if err != nil {
		b.Fatal(err)
	}
}

// reportTail reports the median, the 99.9th percentile and the worst of some times.
func reportTail(b *testing.B, of string, times []time.Duration) {
	slices.Sort(times)
	b.ReportMetric(float64(times[len(times)/2]), "p50-ns/"+of)
	b.ReportMetric(float64(times[len(times)*999/1000]), "p99.9-ns/"+of)
	b.ReportMetric(float64(times[len(times)-1]), "worst-ns/"+of)
}

func reportPer(b *testing.B, total time.Duration, count int) {
	b.ReportMetric(float64(total)/float64(count), "ns/op")
}
