package queue

import (
	"errors"
	"sync"
	"sync/atomic"

	"example.com/vkframe/internal/lib/fifo"
)

// Retiree is something of the library's that must outlast the GPU's use of it.
type Retiree interface {
	// Retire is called once, with no lock held.
	Retire() error
}

type retirement struct {
	retiring sync.Mutex
	// The engine's callbacks are apart, because a failing allocation collects the
	// library's things at moments when the engine expects no call.
	things, callbacks fifo.Queue[retiring]
	bytes             uint64
	drained           atomic.Bool
	faults            []error
}

type retiring struct {
	Retiree
	after Stamp
	bytes uint64
}

type callback func()

func (f callback) Retire() error {
	f()
	return nil
}

// Retire holds r, which stands for some bytes, until the work is done. If it is
// done already, r retires at once.
func (q *Queue) Retire(r Retiree, after Stamp, bytes uint64) error {
	if q.Reached(after) || !q.hold(&q.things, retiring{r, after, bytes}) {
		return r.Retire()
	}
	return nil
}

// RetireLater is Retire for a caller that holds locks: r always waits for a Collect.
func (q *Queue) RetireLater(r Retiree, after Stamp, bytes uint64) {
	q.hold(&q.things, retiring{r, after, bytes})
}

// Defer holds a callback until the work begun so far is done.
func (q *Queue) Defer(f func()) error {
	if !q.hold(&q.callbacks, retiring{Retiree: callback(f), after: q.Now()}) {
		return ErrClosed
	}
	return nil
}

func (q *Queue) hold(in *fifo.Queue[retiring], r retiring) bool {
	q.retiring.Lock()
	defer q.retiring.Unlock()
	if q.Closed() {
		return false
	}
	in.Push(r)
	q.bytes += r.bytes
	return true
}

// Collect runs the callbacks, then retires the things, whose work is done.
func (q *Queue) Collect() {
	q.run(&q.callbacks)
	q.CollectThings()
}

// CollectThings is Collect without the engine's callbacks.
func (q *Queue) CollectThings() { q.run(&q.things) }

// run leaves alone what is added meanwhile, so a callback can defer itself.
func (q *Queue) run(from *fifo.Queue[retiring]) {
	q.retiring.Lock()
	for n := from.Len(); n > 0 && from.Len() > 0 && q.Reached(from.At(0).after); n-- {
		r := from.Pop()
		q.bytes -= r.bytes
		q.retiring.Unlock()
		q.Report(r.Retire())
		q.retiring.Lock()
	}
	q.retiring.Unlock()
}

// Drain retires everything, after Shut. Callbacks may defer others to some depth.
func (q *Queue) Drain() {
	const depth = 8
	for range depth {
		q.Collect()
	}
	q.retiring.Lock()
	q.drained.Store(true)
	q.retiring.Unlock()
	q.Collect()
}

// Pending counts what is held.
func (q *Queue) Pending() (count int, bytes uint64) {
	q.retiring.Lock()
	defer q.retiring.Unlock()
	return q.things.Len() + q.callbacks.Len(), q.bytes
}

// Report keeps an error that has no caller to go to.
func (q *Queue) Report(err error) {
	const most = 16
	if err == nil {
		return
	}
	q.retiring.Lock()
	defer q.retiring.Unlock()
	if len(q.faults) < most {
		q.faults = append(q.faults, err)
	}
}

// Reported returns the errors kept since the last call.
func (q *Queue) Reported() error {
	q.retiring.Lock()
	defer q.retiring.Unlock()
	err := errors.Join(q.faults...)
	q.faults = nil
	return err
}
