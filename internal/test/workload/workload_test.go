package workload_test

import (
	"bytes"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"

	"example.com/vkframe/internal/test/workload"
	"example.com/vkframe/internal/tool/trace"
)

// mibAtFrames returns the live MiB at each frame.
func mibAtFrames(t *trace.Trace) (samples []float64) {
	live := uint64(0)
	for _, e := range t.Events {
		switch e.Op {
		case trace.Alloc:
			live += e.Size
		case trace.Free:
			live -= e.Size
		case trace.Frame:
			samples = append(samples, float64(live)/(1<<20))
		}
	}
	return samples
}

func TestWorkloads(t *testing.T) {
	type span struct{ low, high float64 }
	for name, c := range map[string]struct {
		generate     func(seed uint64) *trace.Trace
		trough, peak span // in MiB, over the second half
	}{
		"churn":        {func(seed uint64) *trace.Trace { return workload.Churn(seed, 10_000) }, span{80, 100}, span{80, 100}},
		"openworld":    {workload.OpenWorld, span{600, 850}, span{890, 900}},
		"levels":       {workload.Levels, span{10, 100}, span{700, 1025}},
		"small levels": {workload.Scale(0.1).Levels, span{0, 25}, span{70, 125}},
		"trickle":      {workload.Trickle, span{500, 530}, span{1024, 1036}},
		"assorted":     {workload.Assorted, span{60, 1500}, span{80, 1650}},
		"seesaw":       {workload.Seesaw, span{250, 250}, span{410, 410}},
	} {
		t.Run(name, func(t *testing.T) {
			got := c.generate(1)
			require.True(t, slices.Equal(got.Events, c.generate(1).Events), "one seed gave two traces")
			require.False(t, slices.Equal(got.Events, c.generate(2).Events), "two seeds gave one trace")

			// The reader refuses bad sizes and frees of what is not live.
			var text bytes.Buffer
			require.NoError(t, got.Write(&text))
			read, err := trace.Read(&text)
			require.NoError(t, err)
			require.True(t, slices.Equal(got.Events, read.Events))

			live := mibAtFrames(got)
			live = live[len(live)/2:]
			require.InDelta(t, (c.trough.low+c.trough.high)/2, slices.Min(live), (c.trough.high-c.trough.low)/2)
			require.InDelta(t, (c.peak.low+c.peak.high)/2, slices.Max(live), (c.peak.high-c.peak.low)/2)
		})
	}
}

func TestChurnKeepsItsCountAlive(t *testing.T) {
	got := workload.Churn(1, 123)
	require.Equal(t, 123, got.Slots)
	require.Equal(t, 123+2*200*1000, got.Ops)
}
