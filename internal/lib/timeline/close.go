package timeline

import (
	"cmp"
	"math"

	"example.com/vkframe/internal/lib/fault"
)

// Shutdown refuses further work, and waits for every queue to go idle. Afterwards
// everything counts as complete, even on a lost device.
func (t *Timeline) Shutdown() (err error) {
	t.submitMu.Lock()
	t.mu.Lock()
	was := t.failure.Swap(&ErrClosed)
	t.mu.Unlock()
	t.submitMu.Unlock()
	if was == &ErrClosed {
		return ErrClosed
	}
	if was != nil {
		err = *was
	}
	for _, q := range t.queues {
		err = cmp.Or(err, t.waitIdle(q))
	}
	t.fenceUsers.Wait()

	t.mu.Lock()
	fences := t.freeFences.Clear()
	for _, q := range t.queues {
		for q.pending.Len() > 0 {
			fences = append(fences, q.pending.Pop())
		}
	}
	t.completed.advance(SyncPoint{math.MaxUint64, math.MaxUint64, math.MaxUint64})
	t.mu.Unlock()
	t.destroyFences(fences)
	for _, semaphore := range t.semaphores {
		t.Device.DestroySemaphore(semaphore)
	}
	return err
}

// waitIdle tries again if the driver runs out of memory, since work is then still running.
func (t *Timeline) waitIdle(q *Queue) (err error) {
	const tries = 3
	for range tries {
		if err = q.use(func() error { return t.Device.WaitIdle(q.handle) }); !fault.Exhausted(err) {
			break
		}
	}
	return fault.Driver("vkQueueWaitIdle", err)
}

// Drain empties the deletion queue, after Shutdown. Callbacks may defer others to some
// depth. If one panics, the rest still run.
func (t *Timeline) Drain() {
	const depth = 8
	t.drain(depth)
}

func (t *Timeline) drain(rounds int) {
	finished := false
	defer func() {
		if !finished {
			t.drain(rounds - 1)
		}
	}()
	for ; rounds > 0; rounds-- {
		t.Collect()
	}
	t.mu.Lock()
	t.closed.Store(true)
	t.mu.Unlock()
	t.collect(&t.callbacks)
	t.collect(&t.objects)
	t.collectMemory()
	t.callers.Wait()
	finished = true
}

// Closed reports whether Drain has ended. Until then, callbacks may release resources.
func (t *Timeline) Closed() bool { return t.closed.Load() }

// Enter keeps Drain from returning until Leave, so that the caller can use the device.
func (t *Timeline) Enter() error {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.Closed() {
		return ErrClosed
	}
	t.callers.Add(1)
	return nil
}

// Leave undoes Enter.
func (t *Timeline) Leave() { t.callers.Done() }
