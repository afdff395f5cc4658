// Package timeline knows what the GPU has finished, on every queue, and holds whatever is
// waiting for that.
//
// Work is numbered in three sequences: the engine's frames, the library's batches, and the
// engine's one-off submissions. A piece of work may use any number of queues. It begins,
// ends once all of it is submitted, and is complete once every queue has got past it. A
// [SyncPoint] has a number from each sequence, and always
//
//	completed <= ended <= begun
//
// Each submission has a fence, and each queue keeps its pending fences in order. A fence
// remembers what had ended before it was submitted. While it is the queue's oldest, that is
// how far the queue has got, and the timeline is as far as the slowest queue.
package timeline

import (
	"errors"
	"slices"
	"sync"
	"sync/atomic"

	"example.com/vkframe/gfx/vk"
	"example.com/vkframe/internal/lib/driver"
	"example.com/vkframe/internal/lib/fault"
	"example.com/vkframe/internal/lib/fifo"
)

// Timeline is safe for concurrent use.
type Timeline struct {
	Device driver.Device
	Host   vk.Host
	// Allocator must be set before any memory retires.
	Allocator Allocator
	// Main is Host.Queue. Transfer is nil unless the host has a usable transfer queue.
	Main, Transfer *Queue
	queues         []*Queue

	begun, ended, completed atomicPoint           // ended and completed change under mu
	failure                 atomic.Pointer[error] // the device is lost, or Shutdown was called
	closed                  atomic.Bool           // Drain has run

	// submitMu puts submissions in one order. It is held across vkQueueSubmit.
	submitMu   sync.Mutex
	submission driver.Submission
	semaphores []vk.Semaphore // all that were made

	// mu guards the rest, and each queue's fences. It is never held across a driver call.
	mu             sync.Mutex
	freeFences     fifo.FreeList[pendingFence]
	freeSemaphores []vk.Semaphore
	oneOffs        []uint64 // those that have begun and not ended, in order
	deletionQueue

	fenceUsers sync.WaitGroup // goroutines that poll or wait for a fence
	callers    sync.WaitGroup // goroutines between Enter and Leave
}

// SyncPoint names all work up to a number in each sequence. Numbers count from 1.
type SyncPoint struct{ Frame, Batch, OneOff uint64 }

func (s SyncPoint) min(o SyncPoint) SyncPoint {
	return SyncPoint{min(s.Frame, o.Frame), min(s.Batch, o.Batch), min(s.OneOff, o.OneOff)}
}

type atomicPoint struct{ frame, batch, oneOff atomic.Uint64 }

func (p *atomicPoint) load() SyncPoint {
	return SyncPoint{p.frame.Load(), p.batch.Load(), p.oneOff.Load()}
}

// advance requires Timeline.mu. Stores are dear, and most calls change one number.
func (p *atomicPoint) advance(to SyncPoint) {
	if to.Frame > p.frame.Load() {
		p.frame.Store(to.Frame)
	}
	if to.Batch > p.batch.Load() {
		p.batch.Store(to.Batch)
	}
	if to.OneOff > p.oneOff.Load() {
		p.oneOff.Store(to.OneOff)
	}
}

// ErrClosed is what every layer returns after Close.
var ErrClosed = fault.New(fault.ErrClosed, "nothing can be used after Close")

// New returns the timeline of a host.
func New(host vk.Host) (*Timeline, error) {
	device, err := driver.Connect(host)
	if err != nil {
		return nil, fault.Invalid("%w", err)
	}
	if host.Queue == 0 {
		return nil, fault.Invalid("Host.Queue is null: set it, and QueueFamily, to where frames are submitted")
	}
	t := &Timeline{Device: device, Host: host}
	t.Main = &Queue{handle: host.Queue, Family: host.QueueFamily, lock: host.QueueLock}
	if host.TransferQueue != 0 && host.TransferQueueFamily != host.QueueFamily {
		t.Transfer = &Queue{handle: host.TransferQueue, Family: host.TransferQueueFamily, lock: host.TransferQueueLock}
		t.queues = append(t.queues, t.Transfer)
	}
	t.queues = append(t.queues, t.Main)
	return t, nil
}

// Now returns the work that has begun. Whatever is released now is safe once that is complete.
func (t *Timeline) Now() SyncPoint { return t.begun.load() }

// Ended returns the work that has been submitted in full, or skipped.
func (t *Timeline) Ended() SyncPoint { return t.ended.load() }

// Completed returns the work that has been seen to be complete.
func (t *Timeline) Completed() SyncPoint { return t.completed.load() }

// Reached reports whether some work has been seen to be complete.
func (t *Timeline) Reached(s SyncPoint) bool {
	c := &t.completed
	return s.Frame <= c.frame.Load() && s.Batch <= c.batch.Load() && s.OneOff <= c.oneOff.Load()
}

// FrameOpen reports whether a frame has begun and not ended.
func (t *Timeline) FrameOpen() bool { return t.begun.frame.Load() != t.ended.frame.Load() }

// NextFrame returns the number of the open frame, or else of the next to begin.
func (t *Timeline) NextFrame() uint64 { return t.ended.frame.Load() + 1 }

// BeginFrame numbers a frame, which must end in Submit, Fence or Skip before the next begins.
func (t *Timeline) BeginFrame() uint64 { return t.begun.frame.Add(1) }

// BeginBatch is BeginFrame for a batch.
func (t *Timeline) BeginBatch() uint64 { return t.begun.batch.Add(1) }

// OneOff numbers the work that submit sends, which it must leave with a fence behind it.
// Unlike frames and batches, several may be under way.
func (t *Timeline) OneOff(submit func() error) error {
	t.mu.Lock()
	number := t.begun.oneOff.Add(1)
	t.oneOffs = append(t.oneOffs, number)
	t.mu.Unlock()
	defer func() {
		t.mu.Lock()
		defer t.mu.Unlock()
		t.oneOffs = slices.DeleteFunc(t.oneOffs, func(n uint64) bool { return n == number })
		ended := t.begun.oneOff.Load()
		if len(t.oneOffs) > 0 {
			ended = t.oneOffs[0] - 1
		}
		t.endLocked(SyncPoint{OneOff: ended})
	}()
	return submit()
}

// Skip ends work that has nothing more to submit.
func (t *Timeline) Skip(ends SyncPoint) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.endLocked(ends)
}

// endLocked ends some work, and works out how far the slowest queue has got.
func (t *Timeline) endLocked(ends SyncPoint) {
	t.ended.advance(ends)
	completed := t.Ended()
	for _, q := range t.queues {
		if reached, busy := q.progressLocked(); busy {
			completed = completed.min(reached)
		}
	}
	t.completed.advance(completed)
}

// Err returns why nothing more can be submitted, or nil.
func (t *Timeline) Err() error {
	if err := t.failure.Load(); err != nil {
		return *err
	}
	return nil
}

// Check describes a failed Vulkan call, and remembers if it lost the device.
func (t *Timeline) Check(doing string, err error) error {
	if err == nil {
		return nil
	}
	described := fault.Driver(doing, err)
	if errors.Is(err, vk.ErrorDeviceLost) {
		t.failure.CompareAndSwap(nil, &described)
	}
	return described
}

// Shrink gives back what a burst has left unused since the last call.
func (t *Timeline) Shrink() {
	if t.Enter() != nil {
		return
	}
	defer t.Leave()
	t.mu.Lock()
	unused := t.freeFences.Shrink()
	t.objects.Shrink()
	t.allocations.Shrink()
	t.callbacks.Shrink()
	t.mu.Unlock()
	t.destroyFences(unused)
}
