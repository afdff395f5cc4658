package gfxtest

import (
	"errors"
	"fmt"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"sync"

	"example.com/vkframe/gfx/vk"
	"example.com/vkframe/internal/lib/driver"
)

// TB is the part of [testing.TB] that this package needs. Errorf may be called
// from any goroutine, and must not call the device that is reporting.
type TB interface {
	Helper()
	Errorf(format string, args ...any)
	Cleanup(func())
}

// Device is an in-memory GPU. It is safe for concurrent use.
type Device struct {
	gpu  *gpu
	host vk.Host
}

// gpu is the side of a Device that the library calls. It is a type of its own
// to keep the methods of driver.Device out of the public API.
//
// Objects live in tables, by handle. A command passes through three stages:
//
//  1. Recorded (record.go, barrier.go): checked alone, and stored as an op.
//  2. Submitted (validate.go, hazard.go): checked against the layouts, owners and accesses
//     that earlier submissions will leave, and queued.
//  3. Completed (execute.go): it moves bytes. This happens as late as Completion allows.
//
// Progress is measured by clocks, which count the submissions of each queue. At all
// times seen ≤ done ≤ what was submitted, and done includes all that it depends on.
//
// Exported methods take mu. Unexported ones need it held, unless they say otherwise.
type gpu struct {
	cfg  Config
	info driver.Info

	mu         sync.Mutex // guards everything below
	t          TB
	violations []error
	closed     bool
	lost       bool
	faults     []*Fault
	counts     Counts
	otherUsage [maxHeaps]uint64
	flushes    [recentFlushes]Range

	memories   table[vk.DeviceMemory, memory]
	buffers    table[vk.Buffer, buffer]
	images     table[vk.Image, image]
	views      table[vk.ImageView, view]
	fences     table[vk.Fence, fence]
	semaphores table[vk.Semaphore, semaphore]
	commands   table[vk.CommandBuffer, commands]

	queues [queueCount]queue
	done   clock // the work that has run
	seen   clock // the work that the host knows to have run
	// checks numbers the submissions that were checked. An object notes the last that
	// named it, which shows when one names it twice.
	checks  uint64
	waiters []*waiter
	scratch []byte // for copies between images
}

var _ driver.Device = (*gpu)(nil)

// New returns a device on which each misuse of Vulkan fails t, as does any
// object still alive when t ends. If t is nil, [Device.Close] reports both. An
// impossible Config is reported in the same way and replaced by the zero one.
func New(t TB, cfg Config) *Device {
	g := &gpu{t: t, cfg: cfg.withDefaults()}
	if err := g.cfg.validate(); err != nil {
		g.violate("bad Config: %v", err)
		g.cfg = Config{}.withDefaults()
	}
	g.info = g.cfg.info()
	g.memories.init(1, "memory")
	g.buffers.init(2, "buffer")
	g.images.init(3, "image")
	g.fences.init(4, "fence")
	g.semaphores.init(5, "semaphore")
	g.commands.init(6, "command buffer")
	g.views.init(7, "image view")

	d := &Device{gpu: g, host: vk.Host{
		Instance: 1, PhysicalDevice: 1, Device: 1, Features: g.cfg.Features, Emulator: g,
		Queue: queueHandle(mainFamily), QueueFamily: mainFamily, QueueLock: new(sync.Mutex),
	}}
	if g.cfg.TransferQueue {
		d.host.TransferQueue, d.host.TransferQueueFamily = queueHandle(transferFamily), transferFamily
		d.host.TransferQueueLock = new(sync.Mutex)
	}
	if g.cfg.NoQueueLock {
		d.host.QueueLock, d.host.TransferQueueLock = nil, nil
	}
	if t != nil {
		t.Cleanup(func() { _ = d.Close() }) // Close has told t already.
	}
	return d
}

// Host returns the handles to attach to. They mean nothing to a Vulkan binding.
// Each call returns the same queue locks.
func (d *Device) Host() vk.Host { return d.host }

// ComputeQueue returns the queue that [Config.ComputeQueue] adds, and its family.
// Without that option the queue is null.
func (d *Device) ComputeQueue() (queue vk.Queue, family uint32) {
	if !d.gpu.cfg.ComputeQueue {
		return 0, 0
	}
	return queueHandle(computeFamily), computeFamily
}

// Close checks for leaks and returns all violations so far, or nil. After it
// the device no longer reports to the TB. Only a device made with a nil TB
// needs it.
func (d *Device) Close() error {
	g := d.gpu
	g.mu.Lock()
	defer g.mu.Unlock()
	if !g.closed {
		g.reportLeaks()
	}
	g.t, g.closed = nil, true
	return errors.Join(g.violations...)
}

func (g *gpu) reportLeaks() {
	const listed = 8
	var leaks []string
	add := func(o fmt.Stringer) { leaks = append(leaks, o.String()) }
	for b := range g.buffers.all {
		add(b)
	}
	for im := range g.images.all {
		add(im)
	}
	for v := range g.views.all {
		add(v)
	}
	for m := range g.memories.all {
		add(m)
	}
	for f := range g.fences.all {
		add(f)
	}
	for s := range g.semaphores.all {
		if !s.isTimeline() {
			add(s)
		}
	}
	for c := range g.commands.all {
		add(c)
	}
	if len(leaks) > 0 {
		g.report(fmt.Sprintf("objects leaked: %d, among them %s", len(leaks), strings.Join(leaks[:min(len(leaks), listed)], ", ")), "")
	}
}

// violate reports a misuse of Vulkan by the call in progress.
func (g *gpu) violate(format string, args ...any) {
	g.report(fmt.Sprintf(format, args...), callers())
}

func (g *gpu) report(message, stack string) {
	const kept = 20 // One mistake in a loop must not bury the first report.
	if len(g.violations) == kept {
		return
	}
	err := errors.New("gfxtest: " + message)
	g.violations = append(g.violations, err)
	if g.t != nil {
		g.t.Errorf("%v%s", err, stack)
	}
}

// callers describes the code that called the device.
func callers() string {
	var pcs [32]uintptr
	var b strings.Builder
	frames := runtime.CallersFrames(pcs[:runtime.Callers(2, pcs[:])])
	for {
		f, more := frames.Next()
		if !more || strings.HasPrefix(f.Function, "testing.") {
			return b.String()
		}
		if !isInternalFrame(f.Function) {
			fmt.Fprintf(&b, "\n\t%s (%s:%d)", filepath.Base(f.Function), filepath.Base(f.File), f.Line)
		}
	}
}

// isInternalFrame reports whether a function lies between a caller and a report.
func isInternalFrame(function string) bool {
	return slices.ContainsFunc([]string{"/gfx/gfxtest.", "/internal/lib/vkapi.", "/purego", "runtime.", "reflect.", "_cgo"},
		func(part string) bool { return strings.Contains(function, part) })
}

// errMisuse is what a call returns when a violation leaves nothing to do.
const errMisuse = vk.ErrorUnknown

func (g *gpu) Emulated() string { return g.cfg.Name }

func (g *gpu) Info() *driver.Info { return &g.info }

func (g *gpu) SetName(kind driver.ObjectKind, handle uint64, name string) {
	if !g.cfg.Features.DebugUtils {
		return
	}
	g.mu.Lock()
	defer g.mu.Unlock()
	switch kind {
	case driver.ObjectMemory:
		if m := use(g, &g.memories, vk.DeviceMemory(handle)); m != nil {
			m.name = name
		}
	case driver.ObjectBuffer:
		if b := use(g, &g.buffers, vk.Buffer(handle)); b != nil {
			b.name = name
		}
	case driver.ObjectImage:
		if im := use(g, &g.images, vk.Image(handle)); im != nil {
			im.name = name
		}
	}
}
