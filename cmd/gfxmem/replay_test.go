package main

import (
	"bytes"
	"encoding/json"
	"image/png"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"example.com/vkframe/internal/test/workload"
)

func replayed(t *testing.T, args ...string) (metrics map[string]float64) {
	t.Helper()
	out := invoke(append([]string{"replay", "-json", "-passes", "1"}, args...)...).succeeded(t)
	require.NoError(t, json.Unmarshal([]byte(out), &metrics))
	return metrics
}

const smallTrace = "gfxtrace 1\nalloc 1 1024 256 buffer device\nframe\nalloc 2 3072 16 buffer device\nfree 1\nframe\n"

func TestReplayPrintsItsMetrics(t *testing.T) {
	windows := "\ufeff" + strings.NewReplacer("\n", "\r\n", " ", "\t").Replace(strings.ToUpper(smallTrace))
	for _, text := range []string{smallTrace, windows} {
		got := replayed(t, saveAs(t, "small.trace", []byte(text)))
		delete(got, "ns_per_op")
		assert.Equal(t, map[string]float64{"ops": 3, "peak_ratio": 2048, "mean_ratio": 4096, "device_allocations": 1, "moved_ratio": 0}, got)
	}
	out := invoke("replay", saveAs(t, "small.trace", []byte(smallTrace))).succeeded(t)
	assert.Contains(t, out, "mean ratio          4096.000\n")

	nothing := map[string]float64{"ops": 0, "ns_per_op": 0, "peak_ratio": 0, "mean_ratio": 0, "device_allocations": 0, "moved_ratio": 0}
	assert.Equal(t, nothing, replayed(t, saveAs(t, "empty.trace", []byte("gfxtrace 1"))))
}

func TestReplayCompactsAndPlots(t *testing.T) {
	var text bytes.Buffer
	require.NoError(t, workload.Scale(0.2).Levels(1).Write(&text))
	path, plot := saveAs(t, "levels.trace", text.Bytes()), saveAs(t, "plot.png", nil)
	plain, compacted := replayed(t, path), replayed(t, "-defrag", "-plot", plot, path)
	assert.Less(t, compacted["mean_ratio"], plain["mean_ratio"]*0.6)
	assert.Positive(t, compacted["moved_ratio"])
	_, err := png.Decode(bytes.NewReader(contentsOf(t, plot)))
	assert.NoError(t, err)
}

func TestReplayNamesTheLineAtFault(t *testing.T) {
	plot := saveAs(t, "plot.png", []byte("earlier"))
	for line, cause := range map[string]string{
		"alloc 3 64":                            "malformed line",
		"free 1":                                "unknown ID 1",
		"alloc 3 0 1 buffer device":             "size 0",
		"alloc 3 1099511627775 1 buffer device": "",
	} {
		path := saveAs(t, "bad.trace", []byte(smallTrace+line))
		invoke("replay", "-plot", plot, path).failed(t, exitFailure, "bad.trace: line 7: "+cause)
	}
	invoke("replay", filepath.Join(t.TempDir(), "absent")).failed(t, exitFailure, "absent")
	assert.Equal(t, "earlier", string(contentsOf(t, plot)))
}

func TestReplayRefusesBadFlags(t *testing.T) {
	path := saveAs(t, "trace.png", []byte(smallTrace))
	invoke("replay", "-passes", "0", path).failed(t, exitUsage, "-passes is 0")
	invoke("replay", "-passes", "1001", path).failed(t, exitUsage, "from 1 to 1000")
	invoke("replay", "-plot", "out.jpg", path).failed(t, exitUsage, "must end in .png")
	invoke("replay", "-plot", path, path).failed(t, exitUsage, "would replace the trace")
}
