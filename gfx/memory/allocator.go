package memory

import (
	"cmp"
	"errors"
	"log/slog"
	"sync"
	"sync/atomic"

	"example.com/vkframe/gfx/offset"
	"example.com/vkframe/gfx/vk"
	"example.com/vkframe/internal/lib/door"
	"example.com/vkframe/internal/lib/driver"
	"example.com/vkframe/internal/lib/fault"
)

// Options configures an [Allocator]. The zero value gives good defaults.
type Options struct {
	// Growth sizes the pages of the allocator's own pools. By default they start
	// at 8 MiB and double to 64 MiB, or to an eighth of a small heap. Pools of movable
	// allocations size their pages by how fast they have been filling.
	Growth Growth
	// IdleFrames is how long an empty page is kept: 8 by default. A pool that has
	// to fetch pages again soon after waits longer next time.
	IdleFrames int
	// MinSize is the least room that an allocation takes.
	MinSize uint64
	// MaxSize is the largest request accepted. The device's limit also holds.
	MaxSize uint64
	// DedicatedAbove is the size above which a request gets memory of its own:
	// 64 MiB by default.
	DedicatedAbove uint64
	// Limits applies to each device-local heap. See also [Allocator.SetLimits].
	Limits Limits
	// HostLimit caps the CPU memory of [Allocator.AllocateOrHost]: 1 GiB by default.
	HostLimit uint64
	// Evict is called when a heap cannot supply size more bytes. It reports
	// whether it freed anything, and is called again while that does not suffice,
	// up to 16 times for each memory type. What it allocates itself evicts nothing.
	//
	// Under package gfx a release waits for the frames that have begun. Once size
	// bytes wait in that way Evict is not called again, and the request goes on to
	// other memory or fails: see [Error].Retiring.
	Evict func(heap int, size uint64) bool
	// Debug is the first setting of [Allocator.SetDebug].
	Debug Debug
	// Logger hears of pages, pressure and failures. By default nothing is logged.
	Logger *slog.Logger
}

const (
	defaultIdleFrames     = 8
	defaultDedicatedAbove = 64 << 20
	defaultHostLimit      = 1 << 30
	maxMinSize            = 1 << 30 // so that the slack of a range fits in 32 bits
)

// Allocator hands out the memory of one device. Make one with [New]. It is safe
// for concurrent use.
type Allocator struct {
	inside
	device driver.Device
	info   *driver.Info
	opts   Options

	// rankings serves the requests whose policy has no say in the memory type.
	rankings [intents]ranking
	// defaults holds the allocator's own pools, by memory type and class.
	defaults [][classes]atomic.Pointer[Pool]
	express  [intents][kinds]expressRoute
	lanes    lanes
	host     *Pool
	gate     gate

	// detours is not zero while something keeps requests off the shortest path.
	detours atomic.Uint32
	debug   atomic.Uint32
	frame   atomic.Uint64
	pools   atomic.Pointer[[]*Pool] // copied on write
	rules   atomic.Pointer[[]Rule]
	collect atomic.Pointer[collector]

	mu       sync.Mutex // taken last, after any pool's lock
	lastPool uint64
	recorder *recorder
	timeline timeline
	graves   graves
	retired  []Counters // the totals of destroyed pools, by memory type
}

type inside = door.Door[friend]

// The reasons for a detour.
const (
	detourClosed = 1 << iota
	detourDebug
	detourRules
	detourRecord
)

// New returns an allocator for the engine's device. The host needs no queue.
func New(host vk.Host, opts Options) (*Allocator, error) {
	device, err := driver.Connect(host)
	if err != nil {
		return nil, fault.Invalid("%w", err)
	}
	info := device.Info()
	opts.IdleFrames = cmp.Or(opts.IdleFrames, defaultIdleFrames)
	opts.MaxSize = min(cmp.Or(opts.MaxSize, offset.MaxSize), offset.MaxSize, info.Limits.MaxAllocationSize)
	opts.DedicatedAbove = min(cmp.Or(opts.DedicatedAbove, defaultDedicatedAbove), opts.MaxSize)
	opts.HostLimit = cmp.Or(opts.HostLimit, defaultHostLimit)
	opts.Logger = cmp.Or(opts.Logger, slog.New(slog.DiscardHandler))
	if opts.IdleFrames < 0 || opts.MinSize > min(opts.MaxSize, maxMinSize) {
		return nil, fault.Invalid("Options.IdleFrames is negative, or MinSize is above MaxSize or 1 GiB")
	}

	a := &Allocator{
		device: device, info: info, opts: opts,
		defaults: make([][classes]atomic.Pointer[Pool], len(info.Types)),
		retired:  make([]Counters, len(info.Types)),
	}
	a.inside = door.To(friend{a})
	for intent := range a.rankings {
		a.rankings[intent] = rank(info, &Request{Intent: Intent(intent)})
	}
	a.planExpress()
	a.gate.init(a)
	a.pools.Store(new([]*Pool))
	a.host = newHostPool(a)
	a.SetDebug(opts.Debug)
	return a, nil
}

func (a *Allocator) closed() bool { return a.detours.Load()&detourClosed != 0 }

// unobserved reports whether slots may come and go with no lock.
func (a *Allocator) unobserved() bool { return a.detours.Load()&^detourRules == 0 }

func (a *Allocator) setDetour(reason uint32, on bool) {
	if on {
		a.detours.Or(reason)
	} else {
		a.detours.And(^reason)
	}
}

// allPools returns the pools of device memory. The slice never changes.
func (a *Allocator) allPools() []*Pool { return *a.pools.Load() }

// everyPool adds the pool of CPU memory to allPools.
func (a *Allocator) everyPool(yield func(*Pool) bool) {
	for _, p := range a.allPools() {
		if !yield(p) {
			return
		}
	}
	yield(a.host)
}

// NextFrame does the allocator's upkeep: it refreshes budgets, gives back pages
// that have been idle, and reports changes in pressure. Package gfx calls it for
// you. It takes no longer with more allocations.
func (a *Allocator) NextFrame() {
	if a.closed() {
		return
	}
	frame := a.frame.Add(1)
	a.lanes.nextFrame(frame)
	var live [maxTypes]uint64
	for _, p := range a.allPools() {
		live[p.memoryType] += p.upkeep(frame)
	}
	total, watched := a.gate.refresh(&live)
	total.Frame = frame

	a.mu.Lock()
	a.timeline.add(total)
	rec := a.recorder
	a.mu.Unlock()
	if rec != nil {
		rec.endFrame()
	}
	if watched {
		a.gate.warn(anyHeap, 0)
	}
}

// Trim gives every empty page back to the driver now, except those that a pool's
// MinPages keeps.
func (a *Allocator) Trim() { a.trim(anyHeap) }

func (a *Allocator) trim(heap int) (freed bool) {
	for _, p := range a.allPools() {
		if heap == anyHeap || heap == p.heap {
			freed = p.trim() || freed
		}
	}
	return freed
}

// Close frees all memory, and destroys the buffers and images made in it. The GPU
// must have finished with them. Allocations that were still live are reported as
// an [ErrLeak], grouped by the line that made them if [Debug].Track was on.
func (a *Allocator) Close() error {
	a.mu.Lock()
	was := a.detours.Or(detourClosed)
	a.mu.Unlock()
	if was&detourClosed != 0 {
		return errClosed
	}
	var leaks leaks
	var errs []error
	for p := range a.everyPool {
		errs = append(errs, p.shut(&leaks))
	}
	return errors.Join(append(errs, leaks.report())...)
}
