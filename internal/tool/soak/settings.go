package soak

import (
	"fmt"
	"math"

	"example.com/vkframe/gfx"
	"example.com/vkframe/gfx/memory"
	"example.com/vkframe/gfx/vk"
	"example.com/vkframe/internal/lib/report"
)

const (
	kib = 1 << 10
	mib = 1 << 20

	// More than this would find nothing new, and take longer.
	maxHeld = 24 * mib
	// noLimit is a frame limit that is never used up.
	noLimit = math.MaxInt64
)

// settings is what the seed and the device's budget decide for a whole run.
type settings struct {
	options gfx.Options
	// quota is the most that an owner's resources add up to, and largest bounds one.
	quota, largest uint64
	wholeBlocks    bool
	// oneGoroutine has the workers and loaders take turns, as there is no QueueLock.
	oneGoroutine bool
}

// drawSettings keeps rings, pools and pages small, so that they wrap, fill and
// fragment within a few frames.
func drawSettings(d random, budget uint64) settings {
	held := min(maxHeld, budget/3)
	s := settings{quota: held / workerCount, largest: max(min(noiseSize/2, held/6), 64*kib)}
	o := &s.options
	o.FramesInFlight = oneOf(d, 4, 3, 2, 2)
	o.Buffers.RingSize = oneOf[uint64](d, 16*kib, 64*kib)
	o.Staging.Cap = max(min(oneOf[uint64](d, 1*mib, 4*mib, 2*mib), budget/8), 64*kib)
	o.Staging.FrameLimit = oneOf[uint64](d, 1*mib, 4*mib, noLimit)
	o.Compaction.MaxBytes = oneOf[uint64](d, 0, 1*mib)
	o.Memory.Growth = oneOf(d, nil, memory.Fixed(1*mib), memory.Fixed(256*kib).Grow(1.5, 2*mib))
	if o.Memory.Growth != nil {
		// A page made for a large resource would soon hold all the rest, and end the moves.
		o.Memory.DedicatedAbove = 1 * mib
	}
	return s
}

func (s settings) describe() string {
	o := s.options
	limit, pages := "no limit", "default"
	if o.Staging.FrameLimit != noLimit {
		limit = report.Bytes(o.Staging.FrameLimit)
	}
	if o.Memory.Growth != nil {
		pages = "small"
	}
	text := fmt.Sprintf("%d frames in flight, %s of staging, %s a frame, %s pages", o.FramesInFlight, report.Bytes(o.Staging.Cap), limit, pages)
	if s.oneGoroutine {
		text += ", no queue lock"
	}
	return text
}

// budgetOf returns what is left of the budget of the roomiest device-local heap, or
// of the roomiest other heap if that has less.
func budgetOf(host vk.Host) (uint64, error) {
	a, err := memory.New(host, memory.Options{})
	if err != nil {
		return 0, err
	}
	var stats memory.Stats
	a.ReadStats(&stats)
	roomiest := map[bool]uint64{}
	for _, h := range stats.Heaps {
		roomiest[h.DeviceLocal] = max(roomiest[h.DeviceLocal], h.Budget.Budget-min(h.Usage, h.Budget.Budget))
	}
	budget := uint64(math.MaxUint64)
	for _, left := range roomiest {
		budget = min(budget, left)
	}
	return budget, a.Close()
}
