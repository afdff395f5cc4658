// Package queue knows what the GPU has finished. It submits to the engine's main
// queue with fences of its own, and holds whatever is waiting for them.
//
// Two kinds of work are counted: the engine's frames and the library's batches of
// transfers. A fence covers everything submitted before it, so each one stands
// for a pair of counts, a [Stamp].
package queue

import (
	"cmp"
	"errors"
	"sync"
	"sync/atomic"

	"example.com/vkframe/gfx/vk"
	"example.com/vkframe/internal/lib/driver"
	"example.com/vkframe/internal/lib/fault"
	"example.com/vkframe/internal/lib/fifo"
)

// Stamp names all frames and batches up to a number. Both count from 1.
type Stamp struct{ Frame, Batch uint64 }

func (s Stamp) join(o Stamp) Stamp { return Stamp{max(s.Frame, o.Frame), max(s.Batch, o.Batch)} }

type atomicStamp struct{ frame, batch atomic.Uint64 }

func (s *atomicStamp) load() Stamp { return Stamp{s.frame.Load(), s.batch.Load()} }

func (s *atomicStamp) store(to Stamp) {
	s.frame.Store(to.Frame)
	s.batch.Store(to.Batch)
}

// ErrClosed is what every layer returns after Close.
var ErrClosed = fault.New(fault.ErrClosed, "nothing can be used after Close")

// Queue is safe for concurrent use.
type Queue struct {
	Device driver.Device
	Host   vk.Host
	// Reopen is told of a frame that stays open because it could not be submitted. It is
	// set before the first frame, and called with no lock held.
	Reopen func(frame uint64)

	begun, done atomicStamp
	failure     atomic.Pointer[error] // the device is lost, or the queue closed

	submitting sync.Mutex // taken before the host's lock and mu
	scratch    driver.Submission

	mu      sync.Mutex
	ended   Stamp
	owed    bool // the engine has submitted work that no fence covers
	flights fifo.Queue[*flight]
	spare   []*flight
	waiters sync.WaitGroup

	retirement
}

// flight is a submitted fence.
type flight struct {
	fence vk.Fence
	stamp Stamp
	users int // the queue, and goroutines waiting on the fence
}

// New returns the queue of a host.
func New(host vk.Host) (*Queue, error) {
	device, err := driver.Connect(host)
	if err != nil {
		return nil, fault.Invalid("%w", err)
	}
	if host.Queue == 0 {
		return nil, fault.Invalid("Host.Queue is null: set it, and QueueFamily, to where frames are submitted")
	}
	return &Queue{Device: device, Host: host, Reopen: func(uint64) {}}, nil
}

// Now returns the work that has begun. Whatever is released now is safe once that
// is done.
func (q *Queue) Now() Stamp { return q.begun.load() }

// Done returns the work that has been seen to be complete.
func (q *Queue) Done() Stamp { return q.done.load() }

// Reached reports whether the work has been seen to be complete.
func (q *Queue) Reached(s Stamp) bool {
	return s.Frame <= q.done.frame.Load() && s.Batch <= q.done.batch.Load()
}

// Ended returns the work that has been submitted or skipped.
func (q *Queue) Ended() Stamp {
	q.mu.Lock()
	defer q.mu.Unlock()
	return q.ended
}

// BeginFrame numbers a frame, which must end in Submit, Skip or Owe before the next.
func (q *Queue) BeginFrame() uint64 { return q.begun.frame.Add(1) }

// BeginBatch is BeginFrame for a batch.
func (q *Queue) BeginBatch() uint64 { return q.begun.batch.Add(1) }

// Err returns why nothing more can be submitted, or nil.
func (q *Queue) Err() error {
	if err := q.failure.Load(); err != nil {
		return *err
	}
	return nil
}

// Closed reports whether Drain has ended. Until then, callbacks may release things.
func (q *Queue) Closed() bool { return q.drained.Load() }

// Check describes a failed Vulkan call, and remembers if it lost the device.
func (q *Queue) Check(doing string, err error) error {
	if err == nil {
		return nil
	}
	described := fault.Driver(doing, err)
	if errors.Is(err, vk.ErrorDeviceLost) {
		q.failure.CompareAndSwap(nil, &described)
	}
	return described
}

// Submit sends work that ends a frame or a batch. If it fails, nothing has ended.
func (q *Queue) Submit(s driver.Submission, ends Stamp) error {
	q.submitting.Lock()
	defer q.submitting.Unlock()
	if err := q.Err(); err != nil {
		return err
	}
	f, err := q.unsignalled()
	if err == nil {
		// Copies keep the caller's slices from escaping to the heap.
		c := &q.scratch
		c.Commands, c.Wait, c.Signal = append(c.Commands[:0], s.Commands...), append(c.Wait[:0], s.Wait...), append(c.Signal[:0], s.Signal...)
		err = q.Check("vkQueueSubmit", Locked(q.Host.QueueLock, func() error { return q.Device.Submit(q.Host.Queue, *c, f.fence) }))
	}
	q.mu.Lock()
	defer q.mu.Unlock()
	if err != nil {
		q.spare = append(q.spare, f)
		return err
	}
	q.ended, q.owed = q.ended.join(ends), false
	f.stamp, f.users = q.ended, 1
	q.flights.Push(f)
	return nil
}

// Locked runs f under a lock of the host's, which may be nil.
func Locked(lock sync.Locker, f func() error) error {
	if lock != nil {
		lock.Lock()
		defer lock.Unlock()
	}
	return f()
}

func (q *Queue) unsignalled() (f *flight, err error) {
	q.mu.Lock()
	f = fifo.Take(&q.spare)
	q.mu.Unlock()
	if f.fence != 0 {
		return f, q.Check("vkResetFences", q.Device.ResetFence(f.fence))
	}
	f.fence, err = q.Device.CreateFence()
	return f, q.Check("vkCreateFence", err)
}

// Skip ends a frame or a batch that has no work. It is done when all before it are.
func (q *Queue) Skip(ends Stamp) {
	q.mu.Lock()
	defer q.mu.Unlock()
	q.ended = q.ended.join(ends)
	switch n := q.flights.Len(); {
	case q.owed:
	case n > 0:
		(*q.flights.At(n - 1)).stamp = q.ended
	default:
		q.done.store(q.ended.join(q.Done())) // Shut has gone further
	}
}

// Owe ends work that was submitted with no fence. The next fence will cover it.
func (q *Queue) Owe(ends Stamp) {
	q.submitting.Lock() // a submit that is under way may have gone first
	defer q.submitting.Unlock()
	q.mu.Lock()
	defer q.mu.Unlock()
	q.ended, q.owed = q.ended.join(ends), true
}

// Shut refuses further work, and waits for the main queue to go idle and then for
// any other. Afterwards everything counts as done, even on a lost device.
func (q *Queue) Shut(others func() error) error {
	q.submitting.Lock()
	q.mu.Lock()
	was := q.failure.Swap(&ErrClosed)
	q.mu.Unlock()
	q.submitting.Unlock()
	if was == &ErrClosed {
		return ErrClosed
	}
	err := cmp.Or(q.Idle(q.Host.Queue, q.Host.QueueLock), others())
	if was != nil {
		err = *was
	}
	q.waiters.Wait()

	q.mu.Lock()
	defer q.mu.Unlock()
	for q.flights.Len() > 0 {
		q.spare = append(q.spare, q.flights.Pop())
	}
	for _, f := range q.spare {
		if f.fence != 0 {
			q.Device.DestroyFence(f.fence)
		}
	}
	q.spare = nil
	q.done.store(Stamp{^uint64(0), ^uint64(0)})
	return err
}

// Idle waits for a queue to go idle. Running out of memory leaves work running,
// so that is tried again.
func (q *Queue) Idle(queue vk.Queue, lock sync.Locker) (err error) {
	const tries = 3
	for range tries {
		if err = Locked(lock, func() error { return q.Device.WaitIdle(queue) }); !fault.Exhausted(err) {
			break
		}
	}
	return fault.Driver("vkQueueWaitIdle", err)
}
