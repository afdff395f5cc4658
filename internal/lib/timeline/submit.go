package timeline

import (
	"slices"
	"sync"
	"sync/atomic"

	"example.com/vkframe/gfx/vk"
	"example.com/vkframe/internal/lib/driver"
	"example.com/vkframe/internal/lib/fault"
	"example.com/vkframe/internal/lib/fifo"
)

// Queue is a VkQueue that the timeline follows.
type Queue struct {
	Family uint32
	handle vk.Queue
	lock   sync.Locker // the engine's, or nil

	// Guarded by Timeline.submitMu.
	waits       []vk.Semaphore // for the next submission
	afterBatch  uint64         // the last batch that the queue has been made to wait for
	beforeBatch bool           // it has work that the next batch must wait for

	// Guarded by Timeline.mu.
	pending fifo.Queue[*pendingFence]
	// unfenced is set if the engine submitted work and no fence could be put behind it. The
	// next fence covers that work, and until then the queue has got to unfencedAfter.
	unfenced      bool
	unfencedAfter SyncPoint

	busy atomic.Bool // pending is not empty
}

// pendingFence is the fence of one submission.
type pendingFence struct {
	handle vk.Fence
	after  SyncPoint      // what had ended before the submission
	waited []vk.Semaphore // ours, which are free again once the fence is signalled
	users  int            // the queue, and goroutines that have given it to the driver
}

// progressLocked returns how far the queue has got, unless it has caught up.
func (q *Queue) progressLocked() (reached SyncPoint, busy bool) {
	if q.pending.Len() > 0 {
		return (*q.pending.At(0)).after, true
	}
	return q.unfencedAfter, q.unfenced
}

// AddQueue follows another of the engine's queues. It must come before any submission.
func (t *Timeline) AddQueue(handle vk.Queue, family uint32, lock sync.Locker) error {
	switch families := len(t.Device.Info().Families); {
	case handle == 0:
		return fault.Invalid("one of Options.Queues has a null handle")
	case handle == t.Host.Queue || handle == t.Host.TransferQueue:
		return fault.Invalid("Options.Queues lists the host's Queue or TransferQueue, and is only for others")
	case t.Queue(handle) != nil:
		return fault.Invalid("Options.Queues lists a queue twice")
	case int(family) >= families:
		return fault.Invalid("one of Options.Queues has family %d, and the device has %d families", family, families)
	}
	if lock == nil {
		lock = t.Host.QueueLock
	}
	t.queues = append(t.queues, &Queue{handle: handle, Family: family, lock: lock})
	return nil
}

// Queue returns one of the queues that the engine may submit to, or nil.
func (t *Timeline) Queue(handle vk.Queue) *Queue {
	for _, q := range t.queues {
		if q.handle == handle && q != t.Transfer {
			return q
		}
	}
	return nil
}

// EngineFamilies returns the families of the engine's queues, or nil if there is only one.
func (t *Timeline) EngineFamilies() (families []uint32) {
	for _, q := range t.queues {
		if q != t.Transfer && !slices.Contains(families, q.Family) {
			families = append(families, q.Family)
		}
	}
	if len(families) < 2 {
		return nil
	}
	return families
}

// Submit sends work to one of the engine's queues, and then ends what ends names. If it
// fails, nothing has ended.
//
// Batches run on the main queue, where barriers order them with the engine's work. Here
// semaphores do the same for the other queues, in both directions.
func (t *Timeline) Submit(q *Queue, work driver.Submission, ends SyncPoint) error {
	t.submitMu.Lock()
	defer t.submitMu.Unlock()
	if batch := t.Ended().Batch; q != t.Main && batch > q.afterBatch && !t.Reached(SyncPoint{Batch: batch}) {
		if err := t.signalLocked(t.Main, driver.Submission{}, q); err != nil {
			return err
		}
		q.afterBatch = batch
	}
	for _, other := range t.queues {
		if ends.Batch != 0 && other.beforeBatch && other.busy.Load() {
			if err := t.signalLocked(other, driver.Submission{}, t.Main); err != nil {
				return err
			}
			other.beforeBatch = false
		}
	}
	q.beforeBatch = q != t.Main
	return t.submitLocked(q, work, 0, ends)
}

// SubmitTransfer sends work to the transfer queue. The main queue's next submission waits for it.
func (t *Timeline) SubmitTransfer(work driver.Submission) error {
	t.submitMu.Lock()
	defer t.submitMu.Unlock()
	return t.signalLocked(t.Transfer, work, t.Main)
}

// Fence ends work that the engine has submitted to the main queue by itself. That cannot
// be undone, so if the fence fails, the next one stands in for it.
func (t *Timeline) Fence(ends SyncPoint) error {
	t.submitMu.Lock()
	defer t.submitMu.Unlock()
	if t.submitLocked(t.Main, driver.Submission{}, 0, ends) == nil {
		return nil
	}
	t.mu.Lock()
	defer t.mu.Unlock()
	if q := t.Main; !q.unfenced {
		q.unfenced, q.unfencedAfter = true, t.Ended()
	}
	t.endLocked(ends)
	return t.Err()
}

// signalLocked submits work to one queue, and has the next submission to another wait for
// all that the first has been given. It requires submitMu.
func (t *Timeline) signalLocked(from *Queue, work driver.Submission, to *Queue) (err error) {
	if err := t.Err(); err != nil {
		return err
	}
	var semaphore vk.Semaphore
	t.mu.Lock()
	if n := len(t.freeSemaphores) - 1; n >= 0 {
		semaphore, t.freeSemaphores = t.freeSemaphores[n], t.freeSemaphores[:n]
	}
	t.mu.Unlock()
	if semaphore == 0 {
		if semaphore, err = t.Device.CreateSemaphore(); err != nil {
			return t.Check("vkCreateSemaphore", err)
		}
		t.semaphores = append(t.semaphores, semaphore)
	}
	if err = t.submitLocked(from, work, semaphore, SyncPoint{}); err == nil {
		to.waits = append(to.waits, semaphore)
		return nil
	}
	t.mu.Lock()
	defer t.mu.Unlock()
	t.freeSemaphores = append(t.freeSemaphores, semaphore)
	return err
}

// submitLocked requires submitMu. Work that has a signal added has none of its own.
func (t *Timeline) submitLocked(q *Queue, work driver.Submission, signal vk.Semaphore, ends SyncPoint) error {
	if err := t.Err(); err != nil {
		return err
	}
	// Copies keep the caller's slices from escaping to the heap.
	s := &t.submission
	s.Commands, s.Wait, s.Signal = append(s.Commands[:0], work.Commands...), append(s.Wait[:0], work.Wait...), append(s.Signal[:0], work.Signal...)
	s.WaitValues, s.SignalValues = append(s.WaitValues[:0], work.WaitValues...), append(s.SignalValues[:0], work.SignalValues...)
	for _, semaphore := range q.waits {
		s.Wait = append(s.Wait, vk.SemaphoreWait{Semaphore: semaphore, Stage: vk.PipelineStageAllCommands})
		if len(work.WaitValues) > 0 {
			s.WaitValues = append(s.WaitValues, 0)
		}
	}
	if signal != 0 {
		s.Signal = append(s.Signal, signal)
	}

	f, err := t.unsignalledFence()
	if err == nil {
		err = t.Check("vkQueueSubmit", q.use(func() error { return t.Device.Submit(q.handle, *s, f.handle) }))
	}
	t.mu.Lock()
	defer t.mu.Unlock()
	if err != nil {
		t.freeFences.Put(f)
		return err
	}
	if f.after, f.users = t.Ended(), 1; q.unfenced {
		f.after, q.unfenced = q.unfencedAfter, false
	}
	f.waited, q.waits = append(f.waited[:0], q.waits...), q.waits[:0]
	q.pending.Push(f)
	q.busy.Store(true)
	t.endLocked(ends)
	return nil
}

// use runs f under the engine's lock for the queue.
func (q *Queue) use(f func() error) error {
	if q.lock != nil {
		q.lock.Lock()
		defer q.lock.Unlock()
	}
	return f()
}

func (t *Timeline) unsignalledFence() (f *pendingFence, err error) {
	t.mu.Lock()
	f = t.freeFences.Take()
	t.mu.Unlock()
	if f.handle != 0 {
		return f, t.Check("vkResetFences", t.Device.ResetFence(f.handle))
	}
	f.handle, err = t.Device.CreateFence()
	return f, t.Check("vkCreateFence", err)
}

func (t *Timeline) destroyFences(fences []*pendingFence) {
	for _, f := range fences {
		if f.handle != 0 {
			t.Device.DestroyFence(f.handle)
		}
	}
}
