package soak

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"sync/atomic"
	"time"

	"example.com/vkframe/gfx"
	streaming "example.com/vkframe/gfx/texture"
	"example.com/vkframe/gfx/vk"
	"example.com/vkframe/internal/lib/driver"
)

// Options configures a run.
type Options struct {
	Frames uint64
	Seed   uint64
	// WholeBlocks leaves out compressed levels that end in part of a block. Validation
	// layer 1.4.341 takes a copy to such a block to run on into the resource that was
	// bound next, and reports a hazard that is not there. It also makes each box in a
	// compressed image as wide as its level: layer 1.3.239 takes boxes side by side to overlap.
	WholeBlocks bool
	// Progress, if set, is called after each frame.
	Progress func(Progress)
}

// Progress is how far a run has come.
type Progress struct {
	Frames   uint64
	Compared uint64 // bytes
	Reserved uint64 // bytes of device memory
}

const (
	workerCount = 3
	loaderCount = 2
	// waitLimit turns a hang into an error.
	waitLimit = time.Minute
)

// run is what all goroutines share.
type run struct {
	settings
	g      *gfx.Context
	host   vk.Host
	device driver.Device
	noise  noise

	// stopping ends with the caller's context, the first failure or the last frame.
	stopping context.Context
	stop     context.CancelFunc
	failure  atomic.Pointer[error]

	frame    atomic.Uint64 // the last that has begun
	phase    atomic.Pointer[phase]
	compared atomic.Uint64
	deferred atomic.Int64 // callbacks that have yet to run
	// compacting tells the moves of Compact from the automatic ones.
	compacting atomic.Bool
	events     lockedCounters // of callbacks, which run on any goroutine

	streamer      *streaming.Streamer
	sharedBuffers []sharedBuffer
	evictable     evictable
	loaded        chan *resource // from loaders to workers
}

// Run soaks a device, and frees all that it made whatever
// happens. It returns the first failure, such as a [*MismatchError] or a [gfx.ErrLeak],
// with the seed. If ctx ends, it checks the frames so far and returns the cause.
// The summary is valid either way.
func Run(ctx context.Context, host vk.Host, opts Options) (Summary, error) {
	e, err := newEngine(ctx, host, opts)
	if err != nil {
		return Summary{}, err
	}
	var loaders sync.WaitGroup
	for _, l := range e.loaders {
		loaders.Go(l.work)
	}
	for e.frame.Load() < opts.Frames && e.stopping.Err() == nil {
		e.runFrame()
		if opts.Progress != nil {
			e.g.ReadStats(&e.stats)
			opts.Progress(Progress{e.frame.Load(), e.compared.Load(), e.stats.Memory.Total.Reserved})
		}
	}
	e.stop()
	loaders.Wait()
	summary := e.close()

	if failure := e.failure.Load(); failure != nil {
		err = *failure
	} else if summary.Frames < opts.Frames {
		err = context.Cause(ctx)
	}
	if err != nil {
		err = fmt.Errorf("seed %d, after %d frames: %w", opts.Seed, summary.Frames, err)
	}
	return summary, err
}

// fail stops the run. Later failures are most likely its consequences.
func (r *run) fail(err error) {
	r.failure.CompareAndSwap(nil, &err)
	r.stop()
}

func (r *run) failed() bool { return r.failure.Load() != nil }

// require fails the run unless a promise of the library's holds.
func (r *run) require(holds bool, format string, args ...any) {
	if !holds {
		r.fail(fmt.Errorf(format, args...))
	}
}

// must reports whether a call succeeded, and fails the run if not.
func (r *run) must(err error, doing string) bool {
	if err != nil {
		r.fail(fmt.Errorf("%s: %w", doing, err))
	}
	return err == nil
}

// may is like must, but the call is allowed to run out of memory.
func (r *run) may(err error, doing string) bool {
	if exhausted(err) {
		r.events.count("pressure", "out of memory")
		return false
	}
	return r.must(err, doing)
}

func exhausted(err error) bool {
	return errors.Is(err, gfx.ErrOutOfMemory) || errors.Is(err, gfx.ErrOverBudget) ||
		errors.Is(err, vk.ErrorOutOfDeviceMemory) || errors.Is(err, vk.ErrorOutOfHostMemory)
}

// retry repeats a call that the run cannot do without, while memory is short.
func retry(call func() error) (err error) {
	const tries = 8
	for range tries {
		if err = call(); !exhausted(err) {
			break
		}
	}
	return err
}

// withTimeout makes a call that waits, and ends it after waitLimit.
func withTimeout(ctx context.Context, call func(context.Context) error) error {
	ctx, cancel := context.WithTimeout(ctx, waitLimit)
	defer cancel()
	return call(ctx)
}

// later calls f once the frames that have begun are complete.
func (r *run) later(f func()) {
	frame := r.frame.Load()
	r.deferred.Add(1)
	r.must(r.g.Defer(func() {
		r.deferred.Add(-1)
		r.events.count("frames", "deferred calls")
		r.require(r.g.Completed() >= frame, "a call deferred in frame %d ran before that was complete", frame)
		f()
	}), "Defer")
}
