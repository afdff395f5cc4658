package soak

import (
	"context"
	"errors"
	"sync"

	"example.com/vkframe/gfx"
	"example.com/vkframe/gfx/vk"
	"example.com/vkframe/internal/lib/driver"
)

// engine is the render goroutine: it sets the run up, drives the frames and cleans up.
type engine struct {
	*run
	random
	counters
	workers []*worker
	loaders []*loader
	stats   gfx.Stats
	// stopRecording is set while the allocator records a trace.
	stopRecording func() error
}

func newEngine(ctx context.Context, host vk.Host, opts Options) (*engine, error) {
	// Every fourth seed plays an engine that has one goroutine, and so needs no lock.
	if opts.Seed%4 == 0 {
		host.QueueLock = nil
	}
	device, err := driver.Connect(host)
	if err != nil {
		return nil, err
	}
	budget, err := budgetOf(host)
	if err != nil {
		return nil, err
	}
	seed := opts.Seed
	d := newRandom(seed, 0)
	r := &run{settings: drawSettings(d, budget), host: host, device: device, noise: newNoise(d), loaded: make(chan *resource, loaderCount)}
	r.wholeBlocks, r.oneGoroutine = opts.WholeBlocks, host.QueueLock == nil
	r.options.Memory.Evict = r.evict
	if r.g, err = gfx.Attach(host, r.options); err != nil {
		return nil, err
	}
	r.stopping, r.stop = context.WithCancel(ctx)
	r.phase.Store(new(phase))
	r.watchPressure()
	r.createSharedBuffers()
	r.must(r.newStreamer(), "NewStreamer")

	e := &engine{run: r, random: d}
	for i := range workerCount {
		e.workers = append(e.workers, newWorker(r.newOwner(seed, i)))
	}
	for i := range loaderCount {
		e.loaders = append(e.loaders, newLoader(r.newOwner(seed, workerCount+i)))
	}
	return e, nil
}

func (e *engine) runFrame() {
	e.betweenFrames()
	for _, l := range e.loaders {
		switch {
		case !e.phase.Load().loading:
		case e.oneGoroutine:
			l.step()
		default:
			l.allowStep()
		}
	}
	f, began := e.beginFrame()
	if !began {
		return
	}
	e.frame.Store(f.Number())

	var group sync.WaitGroup
	for _, w := range e.workers[1:] {
		if work := func() { w.work(f, f.NewWorker()) }; e.oneGoroutine {
			work()
		} else {
			group.Go(work)
		}
	}
	e.workers[0].work(f, f.Worker)
	group.Wait()

	e.checkChanged(f)
	e.endFrame(f)
}

// betweenFrames seldom waits for the GPU, since that hides early reuse.
func (e *engine) betweenFrames() {
	e.advancePhase()
	switch {
	case e.oneIn(20):
		for range e.size(16) { // as while a window is minimised
			e.must(e.g.Collect(), "Collect")
		}
		e.count("frames", "Collect")
	case e.oneIn(15):
		oneOf(e.random, e.workers...).submitOneOff()
	case e.oneIn(300):
		e.may(withTimeout(context.Background(), e.g.WaitIdle), "WaitIdle")
		e.count("frames", "WaitIdle")
	}
}

func (e *engine) compact() {
	e.compacting.Store(true)
	defer e.compacting.Store(false)
	e.may(withTimeout(context.Background(), e.g.Compact), "Compact")
	e.count("moves", "calls of Compact")
}

func (e *engine) beginFrame() (f gfx.Frame, began bool) {
	begin := func(ctx context.Context) (err error) {
		f, err = e.g.BeginFrame(ctx)
		return err
	}
	if e.oneIn(20) {
		expired, cancel := context.WithTimeout(context.Background(), 0)
		defer cancel()
		if err := begin(expired); !errors.Is(err, gfx.ErrTimeout) {
			return f, e.must(err, "BeginFrame")
		}
		e.count("frames", "timeouts")
	}
	began = e.must(retry(func() error { return withTimeout(context.Background(), begin) }), "BeginFrame")
	return f, began
}

// close checks what is still in flight and frees everything. The loaders have stopped.
func (e *engine) close() Summary {
	for len(e.loaded) > 0 {
		e.workers[0].adopt(<-e.loaded)
	}
	if !e.failed() && e.must(retry(func() error { return withTimeout(context.Background(), e.g.WaitIdle) }), "WaitIdle") {
		for _, w := range e.workers {
			w.verifyRest()
		}
		e.must(e.g.Validate(), "Validate")
	}
	e.g.ReadStats(&e.stats)
	e.endRecording()
	for _, w := range e.workers {
		w.releaseAll()
		e.add(w.counters)
	}
	for _, l := range e.loaders {
		l.releaseAll()
		e.add(l.counters)
	}
	e.must(e.streamer.Close(), "close the streamer")
	e.releaseSharedBuffers()
	e.freeEvictable()
	left := e.g.Memory().Snapshot().Residency
	e.require(left.Video|left.Host|left.Drawn|left.DrawnHost == 0, "all is released, and Stats still count %+v", left)
	e.must(e.g.Close(), "Close")
	e.require(e.deferred.Load() == 0, "%d deferred calls never ran", e.deferred.Load())
	for _, w := range e.workers {
		w.destroyCommands()
	}
	e.add(e.events.counters)
	return Summary{
		Device: e.device.Info().Name, Settings: e.describe(), Frames: e.frame.Load(),
		Compared: e.compared.Load(), Stats: e.stats, Counts: e.counters,
	}
}
