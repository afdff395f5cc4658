package memory

import "log/slog"

// Options configures an [Allocator]. The zero value gives good defaults.
type Options struct {
	// Growth sizes the pages of the allocator's own pools. By default a page is a
	// twentieth of its pool and at least 8 MiB, or larger while the pool fills fast.
	// It holds a whole number of requests, and is at most an eighth of the budget.
	Growth Growth
	// IdleFrames is how long an empty page is kept: 8 by default. A pool that has
	// to fetch pages again soon after waits longer next time.
	IdleFrames int
	// MinSize is the least room that an allocation takes.
	MinSize uint64
	// MaxSize is the largest request accepted. The device's limit also holds.
	MaxSize uint64
	// DedicatedAbove is the size above which a request gets memory of its own:
	// 64 MiB by default. For attachments and storage images the default is 1 MiB, so
	// that resizing a window gives their memory straight back.
	DedicatedAbove uint64
	// Limits applies to each device-local heap. See also [Allocator.SetLimits].
	Limits Limits
	// HostLimit caps the CPU memory of [Allocator.AllocateOrHost]: 1 GiB by default.
	HostLimit uint64
	// Evict is called when a heap cannot supply size more bytes. It reports
	// whether it freed anything, and is called again while that does not suffice,
	// up to 16 times for each memory type. Its own requests to this allocator evict nothing.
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
	defaultIdleFrames            = 8
	defaultDedicatedAbove        = 64 << 20
	defaultDedicatedTargetsAbove = 1 << 20
	defaultHostLimit             = 1 << 30
	maxMinSize                   = 1 << 30 // so that the padding of a range fits in 32 bits
)

// Limits is the engine's own policy for a heap. Zero means none.
type Limits struct {
	// Cap is the most that the allocator will hold in the heap.
	Cap uint64
	// Reserve is the last part of the budget, which only a request with
	// [Policy].Critical may use. Other requests then never exceed the budget.
	Reserve uint64
}

// Debug switches on checks that cost time or memory. They cost nothing when off,
// and apply to allocations made while they are on.
type Debug struct {
	// Track records each allocation's [History], so that leaks, double frees and
	// profiles name lines of code. It also passes names to VK_EXT_debug_utils.
	Track bool
	// Guards puts known bytes after each mapped allocation that shares a page, and
	// after each arena span. Free, Validate, Close and the end of a frame check them.
	Guards bool
	// Fill sets new mapped memory to 0xCD and retired mapped memory to 0xDD. Like Guards,
	// it leaves imported and exported memory alone.
	Fill bool
}

// Rule sends the requests that it matches to a pool.
type Rule struct {
	// Match may be called from any goroutine.
	Match func(Request) bool
	Pool  *Pool
}

// Algorithm is a way of cutting up a pool's pages. Package offset describes each.
type Algorithm uint8

// The algorithms.
const (
	// TLSF suits any sizes and lifetimes, and is the only one that plans compact.
	TLSF Algorithm = iota
	// Buddy rounds sizes up to powers of two.
	Buddy
	// Linear suits memory that is freed all at once, or in stack or ring order.
	Linear
	// Slots serves requests of up to one size. Allocate and Free take no lock
	// unless a page must be added, the request has a name, user data, a usage or
	// a resource, or debugging or a recording is on. Its pages stay until the pool
	// is destroyed, and its allocations get no guards.
	Slots
)

func (g Algorithm) String() string { return nameOf(g, "TLSF", "Buddy", "Linear", "Slots") }

// PressureLevel is how short of room a heap is.
type PressureLevel uint8

// The levels of pressure.
const (
	PressureNormal PressureLevel = iota
	PressureModerate
	PressureCritical
)

func (l PressureLevel) String() string { return nameOf(l, "normal", "moderate", "critical") }

// Pressure is a change in the level of a heap.
type Pressure struct {
	Heap  int
	Level PressureLevel
	// Budget's Usage includes the page that is about to be allocated, if any.
	Budget
}

// Thresholds are shares of a heap's budget. A zero field takes its default.
type Thresholds struct {
	Moderate float64 // 0.8
	Critical float64 // 0.9
	// Hysteresis is how far usage must fall below a threshold to leave its level.
	Hysteresis float64 // 0.05
}

var defaultThresholds = Thresholds{Moderate: 0.8, Critical: 0.9, Hysteresis: 0.05}

func (t Thresholds) level(used float64, was PressureLevel) PressureLevel {
	switch {
	case used >= t.Critical || was >= PressureCritical && used > t.Critical-t.Hysteresis:
		return PressureCritical
	case used >= t.Moderate || was >= PressureModerate && used > t.Moderate-t.Hysteresis:
		return PressureModerate
	}
	return PressureNormal
}

// collector is how package gfx helps when memory runs out.
type collector struct {
	// collect frees what the GPU has finished with, and idle memory in the heap. The heap
	// is anyHeap if it is the number of allocations that has run out.
	collect func(heap int)
	// retiring returns the bytes that are released but still wait for the GPU.
	retiring func() uint64
}
