package main

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"example.com/vkframe/gfx"
	"example.com/vkframe/gfx/memory"
	"example.com/vkframe/gfx/texture"
	"example.com/vkframe/internal/test/texturetest/noise"
)

// lateFrames is the end of a scene, in which nothing should be read.
const lateFrames = 120

type metrics struct {
	// Blur is the levels by which wanted textures are coarser than wanted: the mean by
	// weight in each frame, and then over frames.
	Blur             float64 `json:"blur"`
	FinalBlur        float64 `json:"final_blur"`
	OverBudgetFrames int     `json:"over_budget_frames"`
	PeakBytes        uint64  `json:"peak_bytes"`
	ReadBytes        uint64  `json:"read_bytes"`
	LateReadBytes    uint64  `json:"late_read_bytes"`
	// PlanMicros is the median Stats.PlanTime, and WantMicros that of a frame's calls of Want.
	PlanMicros float64 `json:"plan_us"`
	WantMicros float64 `json:"want_us"`
	Frames     int     `json:"frames"`
}

type want struct {
	texture int
	level   uint32
	weight  float32
}

type player struct {
	g        *gfx.Context
	streamer *texture.Streamer
	noise    noise.Textures
	sources  []*noise.Source
	textures []*texture.Streamed
	wants    []want
	budget   uint64
	failure  error

	metrics
	readBefore           []uint64 // by frame
	planTimes, wantTimes []time.Duration
	stats                memory.Stats
}

func play(ctx context.Context, g *gfx.Context, events []event) (m metrics, err error) {
	p := &player{g: g}
	// The tails are loaded under the first budget, which is stated after them.
	if i := slices.IndexFunc(events, func(e event) bool { return e.verb == "budget" || e.verb == "frame" }); i >= 0 {
		p.budget = events[i].numbers[0]
	}
	p.streamer, err = texture.NewStreamer(g, texture.StreamerOptions{
		Budget: p.budget, OnError: func(_ *texture.Streamed, err error) { p.failure = err },
	})
	if err != nil {
		return m, err
	}
	defer func() { err = errors.Join(err, p.streamer.Close()) }()
	for _, e := range events {
		if err := errors.Join(p.do(ctx, e), p.failure); err != nil {
			return m, err
		}
	}
	if p.Frames == 0 {
		return m, errors.New("the scene has no frame")
	}
	p.Blur /= float64(p.Frames)
	p.ReadBytes, p.PeakBytes = p.noise.Read.Load(), max(p.PeakBytes, p.streamer.Stats().PeakHeld)
	p.LateReadBytes = p.ReadBytes - p.readBefore[max(p.Frames-lateFrames, 0)]
	p.PlanMicros, p.WantMicros = medianMicros(p.planTimes), medianMicros(p.wantTimes)
	return p.metrics, p.verify(ctx)
}

func medianMicros(times []time.Duration) float64 {
	slices.Sort(times)
	return float64(times[len(times)/2]) / float64(time.Microsecond)
}

func (p *player) do(ctx context.Context, e event) error {
	switch e.verb {
	case "texture":
		source := p.noise.New(e.format, uint32(e.numbers[0]), uint32(e.numbers[1]))
		t, err := p.streamer.Add(ctx, source, texture.Options{Name: fmt.Sprint("texture ", e.texture)})
		p.sources, p.textures = append(p.sources, source), append(p.textures, t)
		return err
	case "budget":
		p.budget = e.numbers[0]
		return p.streamer.SetBudget(p.budget)
	case "frame":
		return p.frame(ctx)
	}
	p.wants = slices.DeleteFunc(p.wants, func(w want) bool { return w.texture == e.texture })
	if e.verb == "want" {
		p.wants = append(p.wants, want{e.texture, uint32(min(e.numbers[0], 32)), float32(e.numbers[1])})
	}
	return nil
}

func (p *player) frame(ctx context.Context) error {
	if p.Frames == 0 {
		if err := p.g.WaitIdle(ctx); err != nil { // for the tails
			return err
		}
	}
	p.readBefore = append(p.readBefore, p.noise.Read.Load())
	f, err := p.g.BeginFrame(ctx)
	if err != nil {
		return err
	}
	defer func() { _ = f.Abort() }() // it does nothing after Submit
	held := p.held()

	start := time.Now()
	for _, w := range p.wants {
		p.textures[w.texture].Want(w.level, w.weight)
	}
	p.wantTimes = append(p.wantTimes, time.Since(start))
	if _, err := p.streamer.Update(f); err != nil {
		return err
	}
	p.planTimes = append(p.planTimes, p.streamer.Stats().PlanTime)

	held = max(held, p.held())
	if p.PeakBytes = max(p.PeakBytes, held); p.budget != 0 && held > p.budget {
		p.OverBudgetFrames++
	}
	p.FinalBlur = p.blur()
	p.Blur += p.FinalBlur
	p.Frames++
	if err := f.Submit(gfx.Submission{}); err != nil {
		return err
	}
	return p.streamer.FinishReads(ctx)
}

// held asks the allocator, and not the streamer, for the pages that hold textures.
// Staging memory is in the default pools.
func (p *player) held() (sum uint64) {
	p.g.Memory().ReadStats(&p.stats)
	for _, pool := range p.stats.Pools {
		if !pool.Default {
			sum += pool.Reserved
		}
	}
	return sum
}

func (p *player) blur() float64 {
	var missing, total float64
	for _, w := range p.wants {
		missing += float64(w.weight) * float64(max(p.textures[w.texture].Level(), w.level)-w.level)
		total += float64(w.weight)
	}
	return missing / max(total, 1)
}

func (p *player) verify(ctx context.Context) error {
	const batch = 16
	var checks []func(context.Context) error
	for i, t := range p.textures {
		if checks = append(checks, p.sources[i].Verify(p.g, t)); len(checks) < batch && i+1 < len(p.textures) {
			continue
		}
		if err := p.g.SendTransfers(); err != nil {
			return err
		}
		for _, check := range checks {
			if err := check(ctx); err != nil {
				return err
			}
		}
		checks = checks[:0]
	}
	return nil
}
