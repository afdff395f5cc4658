package timeline

import (
	"errors"
	"sync/atomic"

	"example.com/vkframe/gfx/memory"
	"example.com/vkframe/internal/lib/bulk"
	"example.com/vkframe/internal/lib/fifo"
)

// Deleter is something of the library's that must outlast the GPU's use of it.
type Deleter interface {
	// Delete is called once, with no lock held.
	Delete() error
}

// Allocator frees what [Timeline.RetireMemory] is given.
type Allocator interface {
	Free(memory.Allocation) error
	FreeAll(bulk.List[memory.Allocation]) error
}

// deletionQueue is guarded by Timeline.mu.
type deletionQueue struct {
	// The engine's callbacks have a queue of their own, because objects are also deleted
	// when an allocation fails, at which time the engine expects no callback.
	objects, callbacks fifo.Queue[deletion[Deleter]]
	// A frame may release allocations by the thousand, and they cost less to free together.
	allocations fifo.Queue[deletion[memory.Allocation]]
	queued      atomic.Int64 // in all three
	bytes       uint64
	reported    []error
}

type deletion[T any] struct {
	what  T
	after SyncPoint
	bytes uint64
}

type callback func()

func (f callback) Delete() error {
	f()
	return nil
}

// Retire deletes d, which stands for some bytes, once the work is complete. If it is
// complete already, that happens at once.
func (t *Timeline) Retire(d Deleter, after SyncPoint, bytes uint64) error {
	if t.Reached(after) || !enqueue(t, &t.objects, d, after, bytes) {
		return d.Delete()
	}
	return nil
}

// RetireMemory is Retire for an allocation of t.Allocator, with the buffer or image that it owns.
func (t *Timeline) RetireMemory(al memory.Allocation, after SyncPoint, bytes uint64) error {
	if t.Reached(after) || !enqueue(t, &t.allocations, al, after, bytes) {
		return t.Allocator.Free(al)
	}
	return nil
}

// RetireLater is Retire for a caller that holds locks: d always waits for a Collect.
func (t *Timeline) RetireLater(d Deleter, after SyncPoint, bytes uint64) {
	enqueue(t, &t.objects, d, after, bytes)
}

// Defer holds a callback until the work begun so far is complete.
func (t *Timeline) Defer(f func()) error {
	if !enqueue(t, &t.callbacks, Deleter(callback(f)), t.Now(), 0) {
		return ErrClosed
	}
	return nil
}

func enqueue[T any](t *Timeline, in *fifo.Queue[deletion[T]], what T, after SyncPoint, bytes uint64) bool {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.Closed() {
		return false
	}
	d := in.Extend()
	d.what, d.after, d.bytes = what, after, bytes
	t.queued.Add(1)
	t.bytes += bytes
	return true
}

// Collect runs the callbacks, then deletes the objects, whose work is complete.
func (t *Timeline) Collect() {
	t.collect(&t.callbacks)
	t.CollectObjects()
}

// CollectObjects is Collect without the engine's callbacks.
func (t *Timeline) CollectObjects() {
	// Close must not take an object that is being deleted for a leak.
	if t.queued.Load() != 0 && t.Enter() == nil {
		defer t.Leave()
		t.collect(&t.objects)
		t.collectMemory()
	}
}

// collect leaves alone what is added meanwhile, so a callback can defer itself. It takes out only
// what one call deletes, so a panic loses no other entry.
func (t *Timeline) collect(from *fifo.Queue[deletion[Deleter]]) {
	if t.queued.Load() == 0 {
		return
	}
	t.mu.Lock()
	for n := from.Len(); n > 0 && t.Reached(from.At(0).after); n = min(n-1, from.Len()) {
		d := from.Pop()
		t.bytes -= d.bytes
		t.queued.Add(-1)
		t.mu.Unlock()
		t.Report(d.what.Delete())
		t.mu.Lock()
	}
	t.mu.Unlock()
}

// collectMemory is collect for allocations. It takes out a few MiB at a time, since a goroutine that
// is short of memory can no longer collect those.
func (t *Timeline) collectMemory() {
	const mostBytes = 4 << 20
	from := &t.allocations
	t.mu.Lock()
	for n := from.Len(); n > 0 && t.Reached(from.At(0).after); n = min(n, from.Len()) {
		var list bulk.List[memory.Allocation]
		for before := t.bytes; n > 0 && !list.Full() && before-t.bytes < mostBytes; n-- {
			d := from.At(0)
			if !t.Reached(d.after) {
				break
			}
			list.Add(d.what)
			t.bytes -= d.bytes
			from.Drop()
		}
		t.queued.Add(-int64(len(list.All())))
		t.mu.Unlock()
		t.Report(t.Allocator.FreeAll(list))
		t.mu.Lock()
	}
	t.mu.Unlock()
}

// Retiring counts what is in the deletion queue.
func (t *Timeline) Retiring() (count int, bytes uint64) {
	t.mu.Lock()
	defer t.mu.Unlock()
	return int(t.queued.Load()), t.bytes
}

// Report keeps an error that has no caller to go to.
func (t *Timeline) Report(err error) {
	const most = 16
	if err == nil {
		return
	}
	t.mu.Lock()
	defer t.mu.Unlock()
	if len(t.reported) < most {
		t.reported = append(t.reported, err)
	}
}

// Reported returns the errors kept since the last call.
func (t *Timeline) Reported() error {
	t.mu.Lock()
	defer t.mu.Unlock()
	err := errors.Join(t.reported...)
	t.reported = nil
	return err
}
