package replay_test

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"example.com/vkframe/gfx/gfxtest"
	"example.com/vkframe/gfx/memory"
	"example.com/vkframe/internal/tool/replay"
	"example.com/vkframe/internal/tool/trace"
)

const mib = 1 << 20

func read(t *testing.T, lines ...string) *trace.Trace {
	tr, err := trace.Read(strings.NewReader("gfxtrace 1\n" + strings.Join(lines, "\n")))
	require.NoError(t, err)
	return tr
}

func TestPeaksBetweenFramesCount(t *testing.T) {
	gpu := gfxtest.New(t, gfxtest.Discrete())
	u, err := replay.Replay{Host: gpu.Host(), Trace: read(t,
		"alloc 1 2097152 256 buffer device", "frame",
		"alloc 2 104857600 256 image device", "free 2",
		"alloc 2 4194304 256 buffer upload", "frame",
	)}.Measure()
	require.NoError(t, err)
	assert.Equal(t, []replay.Sample{{2 * mib, 8 * mib}, {6 * mib, 16 * mib}}, u.Frames)
	assert.InDelta(t, 108.0/102, u.PeakRatio(), 1e-9)
	assert.InDelta(t, 3, u.MeanRatio(), 1e-9)
	assert.Zero(t, u.MovedRatio())
	assert.Equal(t, gpu.Counts().PeakBytes, u.Total.PeakReserved)
	assert.EqualValues(t, gpu.Counts().Allocates, u.Total.TotalPages)
}

func TestAMovesSourceStaysForTwoFrames(t *testing.T) {
	var b trace.Builder
	var slots []uint32
	for range 16 {
		slots = append(slots, b.Alloc(mib, 1, trace.Buffer, trace.Device))
	}
	const calm = 50
	for range calm {
		b.Frame()
	}
	for _, slot := range slots[1:15] {
		b.Free(slot)
	}
	for range 3 {
		b.Frame()
	}
	u, err := replay.Replay{Host: gfxtest.New(t, gfxtest.Discrete()).Host(), Trace: b.Trace(), Defrag: true}.Measure()
	require.NoError(t, err)
	assert.Equal(t, []replay.Sample{{2 * mib, 16 * mib}, {2 * mib, 16 * mib}, {2 * mib, 8 * mib}}, u.Frames[calm:])
	assert.InDelta(t, 1.0/16, u.MovedRatio(), 1e-9)
}

func TestAnEmptyTraceHasRatiosOfZero(t *testing.T) {
	u, err := replay.Replay{Host: gfxtest.New(t, gfxtest.Discrete()).Host(), Trace: read(t, "frame")}.Measure()
	require.NoError(t, err)
	assert.Equal(t, []float64{0, 0, 0}, []float64{u.PeakRatio(), u.MeanRatio(), u.MovedRatio()})
}

func TestEachPassHasANewAllocator(t *testing.T) {
	gpu := gfxtest.New(t, gfxtest.Discrete())
	_, err := replay.Replay{Host: gpu.Host(), Trace: read(t, "alloc 1 1 1 buffer device")}.Time(3)
	require.NoError(t, err)
	assert.Equal(t, []int{3, 3}, []int{gpu.Counts().Allocates, gpu.Counts().Frees})
}

func TestAFailedRequestNamesItsLine(t *testing.T) {
	gpu := gfxtest.New(t, gfxtest.Discrete())
	gpu.FailEvery(gfxtest.CallAllocateMemory, 1, 0)
	r := replay.Replay{Host: gpu.Host(), Trace: read(t, "frame", "# a comment", "alloc 1 1 1 buffer device")}
	_, measuring := r.Measure()
	_, timing := r.Time(1)
	for _, err := range []error{measuring, timing} {
		assert.ErrorIs(t, err, memory.ErrOutOfMemory)
		assert.ErrorContains(t, err, "line 4: ")
	}
}
