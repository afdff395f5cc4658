package staging_test

import (
	"encoding/binary"
	"fmt"
	"os"
	"runtime/debug"
	"slices"
	"testing"
	"time"

	"example.com/vkframe/gfx"
	"example.com/vkframe/gfx/gfxtest"
	"example.com/vkframe/gfx/staging"
)

func (r *rig) resident() (bytes int) {
	statm, err := os.ReadFile("/proc/self/statm")
	r.NoError(err)
	_, err = fmt.Sscan(string(statm), new(int), &bytes)
	r.NoError(err)
	return bytes * os.Getpagesize()
}

// streamTextures loads textures of 4 MiB during a frame loop, keeping a few. It returns
// the most resident memory seen in each quarter.
func (r *rig) streamTextures(count int) (peaks [4]int) {
	const size, kept = 4 * mib, 4
	data := noise(size, 1)
	loaded := make(chan *gfx.Image, 1)
	var live []*gfx.Image
	debug.FreeOSMemory()
	n := 0
	take := func() {
		for len(loaded) > 0 {
			live = append(live, <-loaded)
			peaks[4*n/count] = max(peaks[4*n/count], r.resident())
			n++
		}
		for len(live) > kept {
			if _, usable := live[0].UsableLevels(); usable == 0 {
				break // releasing it now would cancel its upload
			}
			r.NoError(live[0].Release())
			live = live[1:]
		}
	}
	r.during(1, func(uint64) error {
		for i := range count {
			img, err := r.NewImage(square(1024, 1))
			if err == nil {
				binary.LittleEndian.PutUint64(data[size-8:], uint64(i))
				_, err = r.StreamImage(r.ctx, gfx.ImageUpload{To: img, From: gfx.Bytes(data)})
			}
			if err != nil {
				return err
			}
			loaded <- img
		}
		return nil
	}, func() {
		r.frame()
		take()
	})
	take()
	r.idle() // or the readback would take the last texture past the others
	r.same(data, r.fetch(r.ReadImage(live[len(live)-1], gfx.Region{})), "the last texture")
	for _, img := range live {
		r.NoError(img.Release())
	}
	r.EqualValues(count*size, r.stats().Uploaded)
	r.LessOrEqual(r.stats().PeakReserved, uint64(32*mib))
	return peaks
}

func TestTwoGiBOfTexturesThroughAPoolOf32MiB(t *testing.T) {
	opts, count := staging.Options{Cap: 32 * mib}, 512
	if info, _ := debug.ReadBuildInfo(); testing.Short() || slices.Contains(info.Settings, debug.BuildSetting{Key: "-race", Value: "true"}) {
		count = 96
	}
	t.Run("with no wait for idle", func(t *testing.T) {
		r := emulate(t, gfxtest.Discrete(), opts)
		r.streamTextures(24)
		r.Zero(r.gpu.Counts().WaitIdles)
	})
	t.Run("in flat memory", func(t *testing.T) {
		r, start := attach(t, gfxtest.Real(t), gfx.Options{Staging: opts}), time.Now()
		peaks := r.streamTextures(count)
		t.Logf("%d MiB in %v, with at most %d MiB of staging; resident MiB by quarter: %d %d %d %d", 4*count, time.Since(start).Round(time.Millisecond),
			r.stats().PeakReserved/mib, peaks[0]/mib, peaks[1]/mib, peaks[2]/mib, peaks[3]/mib)
		// The pool and the textures in flight may reach their peak at any time.
		r.Less(slices.Max(peaks[1:])-peaks[0], 96*mib)
	})
}
