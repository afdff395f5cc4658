package gfx

import (
	"errors"
	"sync/atomic"

	"example.com/vkframe/gfx/buffers"
	"example.com/vkframe/gfx/frame"
	"example.com/vkframe/gfx/memory"
	"example.com/vkframe/gfx/staging"
	"example.com/vkframe/internal/lib/door"
	"example.com/vkframe/internal/lib/driver"
	"example.com/vkframe/internal/lib/queue"
	"example.com/vkframe/internal/lib/transfer"
)

// Options configures a [Context]. The zero value gives good defaults.
type Options struct {
	// FramesInFlight is from 1 to 8, and 2 by default.
	FramesInFlight int
	Memory         memory.Options
	Buffers        buffers.Options
	Staging        staging.Options
	// Compaction limits the moves of each frame.
	Compaction memory.PlanOptions
}

// Context is the library attached to one device. It is safe for concurrent use.
type Context struct {
	memory  *memory.Allocator
	frames  *frame.Scheduler
	queue   *queue.Queue
	hub     *transfer.Hub
	buffers buffers.Manager
	staging staging.Pool
	opened  *driver.Opened // nil unless the device is ours

	compaction   memory.PlanOptions
	noCompaction atomic.Bool
	collectedAt  atomic.Uint64 // the frame at the last Collect
	closing      atomic.Bool
}

// Attach starts the library on an engine's device, which must outlive it. Nothing is
// allocated until it is needed.
func Attach(host Host, opts Options) (*Context, error) {
	frames, err := frame.New(host, frame.Options{FramesInFlight: opts.FramesInFlight})
	if err != nil {
		return nil, err
	}
	allocator, err := memory.New(host, opts.Memory)
	if err != nil {
		return nil, err
	}
	g := &Context{memory: allocator, frames: frames, queue: door.Open(frames).Queue(), compaction: opts.Compaction}
	g.hub = transfer.NewHub(allocator, g.queue)
	_, badPlan := allocator.Plan(opts.Compaction) // there is nothing to move yet
	err = errors.Join(badPlan, door.Enter(&g.buffers).Init(g.hub, opts.Buffers), door.Enter(&g.staging).Init(g.hub, opts.Staging))
	if err != nil {
		return nil, err
	}
	door.Open(frames).SetHooks(steps{g})
	door.Open(allocator).SetCollector(g.scavenge, g.retiring)
	return g, nil
}

// ErrNoDevice is how [Open] reports that there is no Vulkan loader or no usable
// device. The error says what to install.
var ErrNoDevice = driver.ErrNoDevice

// Open makes a headless device, for tools and tests, and attaches to it. It prefers a
// real GPU, falls back to a software one, and uses a transfer queue if there is one.
// Close destroys the device.
func Open(opts Options) (*Context, error) {
	opened, err := driver.Open(driver.OpenOptions{})
	if err != nil {
		return nil, err
	}
	g, err := Attach(opened.Host, opts)
	if err != nil {
		opened.Close()
		return nil, err
	}
	g.opened = opened
	return g, nil
}

// Host returns the device that the context is attached to.
func (g *Context) Host() Host { return g.queue.Host }

// FramesInFlight returns the number of values that [Frame.Slot] takes.
func (g *Context) FramesInFlight() int { return g.frames.FramesInFlight() }

// Memory returns the allocator, for pools, budgets, snapshots and debugging. The
// context calls its NextFrame and Close.
func (g *Context) Memory() *memory.Allocator { return g.memory }

// Close aborts any open frame, fails the transfers that were not sent, waits for the
// queues to go idle, runs the deferred callbacks, and frees everything. It also waits
// for any source that is being read. Resources that were never released are freed too,
// and reported as an [ErrLeak]. It cleans up after a lost device, and reports the loss.
//
// Other goroutines may be waiting in the context's calls, which then fail. They must
// have finished with frames and with mapped memory. Any that may be making a resource
// must also have returned before the device is destroyed, which after [Open] is here.
func (g *Context) Close() error {
	if g == nil {
		return nil // Attach failed
	}
	if g.closing.Swap(true) {
		return queue.ErrClosed
	}
	door.Open(g.frames).AbortOpen()
	door.Enter(&g.staging).Stop()
	lost := g.queue.Shut(g.hub.Quiesce)
	door.Enter(&g.staging).Close(lost)
	g.hub.Close()
	g.queue.Drain()
	door.Enter(&g.buffers).Close()
	err := errors.Join(lost, g.queue.Reported(), g.memory.Close())
	if g.opened != nil {
		g.opened.Close()
	}
	return err
}

// Validate is [memory.Allocator.Validate]. It also returns what was found since the
// last call in resources as they were destroyed, such as an overwritten guard.
func (g *Context) Validate() error { return errors.Join(g.queue.Reported(), g.memory.Validate()) }

// Stats holds every counter of a context. It is a copy that the caller owns.
type Stats struct {
	Memory  memory.Stats
	Frames  frame.Stats
	Buffers buffers.Stats
	Staging staging.Stats
}

// ReadStats fills s, reusing its slices. It is cheap enough for every frame.
func (g *Context) ReadStats(s *Stats) {
	if s == nil {
		return
	}
	g.memory.ReadStats(&s.Memory)
	s.Frames, s.Buffers, s.Staging = g.frames.Stats(), door.Enter(&g.buffers).Stats(), door.Enter(&g.staging).Stats()
}
