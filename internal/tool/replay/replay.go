// Package replay plays an allocation trace through the public API of package
// memory, to measure its speed and the memory that it holds.
package replay

import (
	"errors"
	"runtime"
	"slices"
	"time"

	"example.com/vkframe/gfx/memory"
	"example.com/vkframe/gfx/vk"
	"example.com/vkframe/internal/tool/trace"
)

// framesInFlight is how long the source of a move stays reserved.
const framesInFlight = 2

// Replay is a trace and the way to play it. Each pass has a new allocator with
// default options. A request that fails is reported as a [*trace.Error].
type Replay struct {
	Host  vk.Host
	Trace *trace.Trace
	// Defrag makes every allocation movable, and runs a default plan at each frame.
	// No bytes are copied.
	Defrag bool
}

// Sample is the memory held after the upkeep of one frame.
type Sample struct{ Live, Reserved uint64 }

// Usage is what a pass did with memory. It is the same in every pass.
type Usage struct {
	Frames []Sample
	// Total holds the allocator's counters at the end, with an exact PeakLive.
	Total memory.Counters
}

// PeakRatio returns the most bytes reserved over the most bytes live.
func (u Usage) PeakRatio() float64 {
	return ratio(float64(u.Total.PeakReserved), float64(u.Total.PeakLive))
}

// MeanRatio returns bytes reserved over bytes live, each summed over the frames.
func (u Usage) MeanRatio() float64 {
	var reserved, live float64
	for _, s := range u.Frames {
		reserved, live = reserved+float64(s.Reserved), live+float64(s.Live)
	}
	return ratio(reserved, live)
}

// MovedRatio returns bytes moved over bytes allocated.
func (u Usage) MovedRatio() float64 {
	return ratio(float64(u.Total.MovedBytes), float64(u.Total.TotalBytes))
}

// ratio is zero where there is nothing to compare with.
func ratio(a, b float64) float64 {
	if b == 0 {
		return 0
	}
	return a / b
}

// Measure makes one pass, and samples the memory at each frame.
func (r Replay) Measure() (Usage, error) {
	p, err := r.begin()
	if err != nil {
		return Usage{}, err
	}
	u := Usage{Frames: make([]Sample, 0, len(r.Trace.Events)-r.Trace.Ops)}
	var stats memory.Stats
	err = p.play(func() error {
		err := p.frame()
		p.allocator.ReadStats(&stats)
		u.Frames = append(u.Frames, Sample{stats.Total.Live, stats.Total.Reserved})
		return err
	})
	p.allocator.ReadStats(&stats)
	u.Total = stats.Total
	u.Total.PeakLive = peakLive(r.Trace) // the allocator looks only once a frame
	return u, errors.Join(err, p.end())
}

func peakLive(t *trace.Trace) (peak uint64) {
	var live uint64
	for _, e := range t.Events {
		if e.Op == trace.Free {
			live -= e.Size
		} else {
			live += e.Size
		}
		peak = max(peak, live)
	}
	return peak
}

// Time returns the median time of some passes, and makes at least one. The clock
// covers the trace's events, and not making or closing the allocator.
func (r Replay) Time(passes int) (time.Duration, error) {
	times := make([]time.Duration, max(passes, 1))
	for i := range times {
		p, err := r.begin()
		if err != nil {
			return 0, err
		}
		runtime.GC() // a pass pays for its own garbage only
		start := time.Now()
		err = p.play(p.frame)
		times[i] = time.Since(start)
		if err := errors.Join(err, p.end()); err != nil {
			return 0, err
		}
	}
	slices.Sort(times)
	return (times[(len(times)-1)/2] + times[len(times)/2]) / 2, nil
}

type pass struct {
	Replay
	allocator *memory.Allocator
	slots     []memory.Allocation
	plans     [framesInFlight]*memory.Plan
	frames    int
}

func (r Replay) begin() (*pass, error) {
	a, err := memory.New(r.Host, memory.Options{})
	if err != nil {
		return nil, err
	}
	return &pass{Replay: r, allocator: a, slots: make([]memory.Allocation, r.Trace.Slots)}, nil
}

var (
	kinds   = [...]memory.Kind{trace.Buffer: memory.KindBuffer, trace.Image: memory.KindImage}
	intents = [...]memory.Intent{
		trace.Device: memory.Device, trace.Upload: memory.Upload, trace.Dynamic: memory.Dynamic, trace.Readback: memory.Readback,
	}
)

func (p *pass) play(frame func() error) error {
	a, slots, events := p.allocator, p.slots, p.Trace.Events
	for i := range events {
		var err error
		switch e := &events[i]; e.Op {
		case trace.Alloc:
			slots[e.Slot], err = a.Allocate(memory.Request{
				Size: e.Size, Alignment: e.Align(), Kind: kinds[e.Kind], Intent: intents[e.Intent], Movable: p.Defrag,
			})
		case trace.Free:
			err = slots[e.Slot].Free()
		case trace.Frame:
			err = frame()
		}
		if err != nil {
			return &trace.Error{Line: p.Trace.Line(i), Err: err}
		}
	}
	return nil
}

func (p *pass) frame() (err error) {
	if !p.Defrag {
		p.allocator.NextFrame()
		return nil
	}
	plan := &p.plans[p.frames%framesInFlight]
	p.frames++
	(*plan).Commit()
	p.allocator.NextFrame()
	*plan, err = p.allocator.Plan(memory.PlanOptions{})
	(*plan).Switch()
	return err
}

func (p *pass) end() error {
	// Allocations may outlive a trace. Close would list them, at a cost for each.
	for _, plan := range p.plans {
		plan.Commit()
	}
	for _, al := range p.slots {
		_ = al.Free() // fails for those that the trace freed
	}
	return p.allocator.Close()
}
