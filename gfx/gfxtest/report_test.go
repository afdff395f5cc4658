package gfxtest_test

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"example.com/vkframe/gfx/gfxtest"
	"example.com/vkframe/gfx/vk"
	"example.com/vkframe/internal/lib/driver"
)

// reportLog is a test that collects errors instead of failing.
type reportLog struct {
	testing.TB
	mu     sync.Mutex
	errors []string
}

func (w *reportLog) Errorf(format string, args ...any) {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.errors = append(w.errors, fmt.Sprintf(format, args...))
}

func (w *reportLog) reports() []string {
	w.mu.Lock()
	defer w.mu.Unlock()
	return slices.Clone(w.errors)
}

// observed returns all that a test reported, its cleanups included.
func observed(t *testing.T, test func(t *testing.T, log *reportLog)) string {
	log := new(reportLog)
	t.Run("observed", func(t *testing.T) {
		log.TB = t
		test(t, log)
	})
	return strings.Join(log.reports(), "\n")
}

func TestLeaksAreListedWhenTheTestEnds(t *testing.T) {
	report := observed(t, func(t *testing.T, log *reportLog) {
		r := emulate(t, log, gfxtest.Discrete())
		buffer, _, _ := r.CreateBuffer(sized(1))
		r.SetName(driver.ObjectBuffer, uint64(buffer), "terrain")
		_, _, _ = r.CreateImage(flat(rgba, 1, 1, 1))
		_, _ = r.AllocateMemory(driver.MemoryInfo{Size: 1})
		_, _ = r.CreateFence()
		_, _ = r.CreateSemaphore()
		_, _ = r.CreateCommands(0)
		r.buffer(64) // not leaked
	})
	assert.Regexp(t, `^gfxtest: objects leaked: 6, among them buffer "terrain", image .*, memory .*, fence .*, semaphore .*, command buffer \w+$`, report)
}

func TestReportsNameTheCallerAndAreCapped(t *testing.T) {
	log := &reportLog{TB: t}
	r := emulate(t, log, gfxtest.Config{})
	for range 1000 {
		r.DestroyBuffer(1)
	}
	require.Len(t, log.reports(), 20)
	assert.Regexp(t, `never existed\n\tgfxtest_test.TestReports\w+ \(report_test.go:\d+\)$`, log.reports()[0])
}

func TestNullHandlesMayBeDestroyed(t *testing.T) {
	r := emulate(t, nil, gfxtest.Config{})
	r.DestroyBuffer(0)
	r.DestroyImage(0)
	r.FreeMemory(0)
	r.DestroyFence(0)
	r.DestroySemaphore(0)
	r.DestroyCommands(driver.Commands{})
	assert.NoError(t, r.fake.Close())
}

func TestBadConfigs(t *testing.T) {
	heap := []gfxtest.Heap{{Size: mib}}
	for want, cfg := range map[string]gfxtest.Config{
		"1 heaps and 0 types":  {Heaps: heap},
		"1 heaps and 33 types": {Heaps: heap, Types: make([]gfxtest.MemoryType, 33)},
		"in heap 1":            {Heaps: heap, Types: []gfxtest.MemoryType{{Heap: 1}}},
		"power of two":         {Limits: gfxtest.Limits{NonCoherentAtomSize: 3}},
		"some axes only":       {TransferGranularity: vk.Extent{Width: 1}},
		"completion mode":      {Completion: 3},
	} {
		r := emulate(t, nil, cfg)
		assert.ErrorContains(t, r.fake.Close(), want)
		assert.Len(t, r.Info().Heaps, 3, "the default takes its place")
	}
}

func TestSharingAQueueWithoutALockIsReported(t *testing.T) {
	log := &reportLog{TB: t}
	r := emulate(t, log, gfxtest.Config{Completion: gfxtest.Immediate})
	var wg sync.WaitGroup
	for range 4 {
		wg.Go(func() {
			for start := time.Now(); len(log.reports()) == 0 && time.Since(start) < time.Minute; {
				assert.NoError(t, r.Submit(r.main.queue, driver.Submission{}, 0))
			}
		})
	}
	wg.Wait()
	assert.ErrorContains(t, r.fake.Close(), "two goroutines at once")
}

func TestRealReportsHazardsAndLeaks(t *testing.T) {
	report := observed(t, func(t *testing.T, log *reportLog) {
		r := connect(t, gfxtest.Real(log))
		buffer := r.buffer(64)
		r.record(r.main, func(c recorder) { // never submitted
			touch(buffer, true, 0, 64)(c)
			touch(buffer, false, 0, 64)(c)
		})
		_, err := r.CreateFence()
		require.NoError(t, err)
	})
	assert.Regexp(t, `READ.AFTER.WRITE`, report)
	assert.Contains(t, report, "report_test.go")
	assert.Contains(t, report, "VUID-vkDestroyDevice-device")
}

func TestRealFailsWithoutADriverOrTheLayer(t *testing.T) {
	nowhere := filepath.Join(t.TempDir(), "none.json")
	for _, env := range [][]string{
		{"VK_DRIVER_FILES=" + nowhere, "VK_ICD_FILENAMES=" + nowhere},
		{"VK_LAYER_PATH=" + t.TempDir()},
	} {
		cmd := exec.CommandContext(t.Context(), os.Args[0], "-test.run=^TestConformInfo$/real")
		cmd.Env = append(os.Environ(), env...)
		out, err := cmd.CombinedOutput()
		require.Error(t, err, "%s", out)
		assert.Regexp(t, `gfxtest: .*install`, string(out))
	}
}
