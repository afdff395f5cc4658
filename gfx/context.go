package gfx

import (
	"cmp"
	"errors"
	"sync"
	"sync/atomic"

	"example.com/vkframe/gfx/buffers"
	"example.com/vkframe/gfx/frame"
	"example.com/vkframe/gfx/memory"
	"example.com/vkframe/gfx/staging"
	"example.com/vkframe/gfx/vk"
	"example.com/vkframe/internal/lib/driver"
	"example.com/vkframe/internal/lib/frames"
	"example.com/vkframe/internal/lib/resource"
	"example.com/vkframe/internal/lib/timeline"
	"example.com/vkframe/internal/lib/transfer"
	"example.com/vkframe/internal/lib/unexported"
)

// Context is the library attached to one device. It is safe for concurrent use.
type Context struct {
	// Each part calls only those before it.
	memory    *memory.Allocator
	owner     allocatorOwner
	timeline  *timeline.Timeline
	frames    *frames.Loop
	resources *resource.Manager
	stager    *transfer.Stager
	opened    *driver.Opened // nil unless the device is ours

	compaction   memory.PlanOptions
	noCompaction atomic.Bool
	ticks        atomic.Uint64 // frames, and Collects in their place
	collectedAt  atomic.Uint64 // the frame at the last Collect

	// What Frame.Changed last returned.
	changedBuffers []*Buffer
	changedImages  []*Image
}

// allocatorOwner is the side of the allocator that only its context has.
type allocatorOwner interface {
	CheckClose() error
	Close() error
}

// Options configures a [Context]. The zero value gives good defaults.
type Options struct {
	// FramesInFlight is from 1 to [FramesInFlightLimit], and 2 by default.
	FramesInFlight int
	Memory         memory.Options
	Buffers        buffers.Options
	Staging        staging.Options
	// Compaction limits the moves of each frame, those between heaps included.
	Compaction memory.PlanOptions
	// Queues lists the engine's other queues that frames use, such as one for compute. See
	// [Frame.SubmitTo].
	Queues []Queue
}

// FramesInFlightLimit is the most frames that can be in flight.
const FramesInFlightLimit = frame.FramesInFlightLimit

// Queue is one of the engine's queues, beside those of the [Host].
type Queue struct {
	Handle vk.Queue
	Family uint32
	// Lock is held around each use of the queue, which may be wherever the library uses the
	// host's. If it is nil, the host's QueueLock serves.
	Lock sync.Locker
}

// Attach starts the library on an engine's device, which must outlive it. Nothing is
// allocated until it is needed.
func Attach(host Host, opts Options) (*Context, error) {
	loop, err := frames.New(host, opts.FramesInFlight)
	if err != nil {
		return nil, err
	}
	for _, q := range opts.Queues {
		if err := loop.Timeline.AddQueue(q.Handle, q.Family, q.Lock); err != nil {
			return nil, err
		}
	}
	allocator, err := memory.New(host, opts.Memory)
	if err != nil {
		return nil, err
	}
	managed := unexported.Get(allocator)
	resources := resource.NewManager(loop.Timeline, allocator, managed, loop.InFlight)
	_, badPlan := allocator.Plan(opts.Compaction) // there is nothing to move yet
	arenas, badArenas := resources.ArenaConfig(opts.Buffers.RingSize, opts.Buffers.UniformRange, opts.Buffers.ArenaUsage)
	stager, badStaging := transfer.NewStager(resources, opts.Staging.Cap, opts.Staging.FrameLimit)
	if err := errors.Join(badPlan, badArenas, badStaging); err != nil {
		return nil, err
	}
	loop.Memory.Init(arenas)
	g := &Context{
		memory: allocator, owner: managed, timeline: loop.Timeline, frames: loop, resources: resources, stager: stager,
		compaction: opts.Compaction,
	}
	managed.SetCollector(g.reclaim, resources.Retiring)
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
func (g *Context) Host() Host { return g.timeline.Host }

// FormatFeatures returns what the device can do with optimally tiled images of a format.
// It is zero for a format that the device lacks, and after Close.
func (g *Context) FormatFeatures(format vk.Format) vk.FormatFeature {
	if format.Aspects() == 0 || g.timeline.Enter() != nil {
		return 0
	}
	defer g.timeline.Leave()
	return g.timeline.Device.FormatFeatures(format, vk.ImageTilingOptimal)
}

// FramesInFlight returns the number of values that [Frame.Slot] takes.
func (g *Context) FramesInFlight() int { return int(g.frames.InFlight) }

// Memory returns the allocator, for pools, budgets, snapshots and debugging. The
// context calls its NextFrame, and it is closed with the context.
func (g *Context) Memory() *memory.Allocator { return g.memory }

// Close aborts any open frame, fails the transfers that were not sent, waits for the
// queues to go idle, runs the deferred callbacks, and frees everything. It also waits
// for any source that is being read. Resources that were never released are freed too,
// and reported as an [ErrLeak]. It cleans up after a lost device, and reports the loss.
//
// Other goroutines may be in the context's calls, which then fail. They must have finished
// with frames and with mapped memory. Inside a callback that Close would have to wait for,
// such as Evict or a source, it returns [ErrBusy] and changes nothing. After any other result
// the device can be destroyed, which after [Open] is done here.
func (g *Context) Close() error {
	if g == nil {
		return nil // Attach failed
	}
	if err := cmp.Or(g.stager.CheckClose(), g.owner.CheckClose()); err != nil {
		return err
	}
	return g.frames.Close(func() (err error) {
		g.stager.Stop()
		lost := g.resources.Shutdown()
		g.stager.Close(lost)
		defer func() { // also if a deferred callback panics
			g.resources.Close()
			g.frames.Memory.Close()
			err = errors.Join(lost, g.timeline.Reported(), g.owner.Close())
			if g.opened != nil {
				g.opened.Close()
			}
		}()
		g.timeline.Drain()
		return nil
	})
}

// Validate is [memory.Allocator.Validate]. It also returns what was found since the
// last call in resources as they were destroyed, such as an overwritten guard.
func (g *Context) Validate() error { return errors.Join(g.timeline.Reported(), g.memory.Validate()) }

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
	perFrame := g.frames.Memory.Stats()
	s.Frames = frame.Stats{Begun: g.timeline.Now().Frame, Completed: g.Completed(), Waited: g.frames.Waited(), Scratch: frame.Usage(perFrame.Scratch)}
	s.Frames.Retiring, s.Frames.RetiringBytes = g.timeline.Retiring()
	s.Buffers = buffers.Stats{Uniforms: frame.Usage(perFrame.Uniforms), Arenas: frame.Usage(perFrame.Arenas)}
	s.Buffers.Slices, s.Buffers.SliceBytes = g.resources.Slices()
	s.Staging = staging.Stats(g.stager.Stats())
}
