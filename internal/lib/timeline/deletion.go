package timeline

import (
	"errors"
	"sync/atomic"

	"example.com/vkframe/internal/lib/bulk"
	"example.com/vkframe/internal/lib/fifo"
)

// Deleter is something of the library's that must outlast the GPU's use of it.
type Deleter interface {
	// Delete is called once, with no lock held.
	Delete() error
}

// BulkDeleter is the one kind of Deleter that a frame may release by the thousand.
type BulkDeleter interface {
	Deleter
	// DeleteAll stands for Delete on each of a list, of which the receiver is the first.
	DeleteAll(bulk.List[BulkDeleter]) error
}

// deletionQueue is guarded by Timeline.mu.
type deletionQueue struct {
	// The engine's callbacks have a queue of their own, because objects are also deleted
	// when an allocation fails, at which time the engine expects no callback.
	objects, callbacks fifo.Queue[deletion]
	queued             atomic.Int64 // in both
	bytes              uint64
	reported           []error
}

type deletion struct {
	Deleter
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
	if t.Reached(after) || !t.enqueue(&t.objects, deletion{d, after, bytes}) {
		return d.Delete()
	}
	return nil
}

// RetireLater is Retire for a caller that holds locks: d always waits for a Collect.
func (t *Timeline) RetireLater(d Deleter, after SyncPoint, bytes uint64) {
	t.enqueue(&t.objects, deletion{d, after, bytes})
}

// Defer holds a callback until the work begun so far is complete.
func (t *Timeline) Defer(f func()) error {
	if !t.enqueue(&t.callbacks, deletion{Deleter: callback(f), after: t.Now()}) {
		return ErrClosed
	}
	return nil
}

func (t *Timeline) enqueue(in *fifo.Queue[deletion], d deletion) bool {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.Closed() {
		return false
	}
	in.Push(d)
	t.queued.Add(1)
	t.bytes += d.bytes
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
	}
}

// collect leaves alone what is added meanwhile, so a callback can defer itself. It takes out only
// what one call deletes, so a panic loses no other entry.
func (t *Timeline) collect(from *fifo.Queue[deletion]) {
	if t.queued.Load() == 0 {
		return
	}
	t.mu.Lock()
	for n := from.Len(); n > 0 && t.dueLocked(from); {
		list := t.popBulkLocked(from)
		if all := list.All(); len(all) > 0 {
			n -= len(all)
			t.queued.Add(-int64(len(all)))
			t.mu.Unlock()
			t.Report(all[0].DeleteAll(list))
		} else {
			d := from.Pop()
			n, t.bytes = n-1, t.bytes-d.bytes
			t.queued.Add(-1)
			t.mu.Unlock()
			t.Report(d.Delete())
		}
		t.mu.Lock()
	}
	t.mu.Unlock()
}

func (t *Timeline) dueLocked(in *fifo.Queue[deletion]) bool {
	return in.Len() > 0 && t.Reached(in.At(0).after)
}

// popBulkLocked takes the bulk deleters that are due. It stops after a few MiB, since a goroutine
// that is short of memory can no longer collect them.
func (t *Timeline) popBulkLocked(from *fifo.Queue[deletion]) (list bulk.List[BulkDeleter]) {
	const mostBytes = 4 << 20
	for before := t.bytes; !list.Full() && before-t.bytes < mostBytes && t.dueLocked(from); from.Drop() {
		d, ok := from.At(0).Deleter.(BulkDeleter)
		if !ok {
			break
		}
		list.Add(d)
		t.bytes -= from.At(0).bytes
	}
	return list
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
