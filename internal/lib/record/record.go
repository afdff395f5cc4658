// Package record writes the trace of an allocator's requests that "gfxmem replay" reads.
package record

import (
	"errors"
	"fmt"
	"io"
	"strconv"
	"sync"

	"example.com/vkframe/internal/lib/fault"
	"example.com/vkframe/internal/lib/stack"
)

// Recorder gathers a trace. Events are added while the allocator holds a lock, so they are
// buffered, and written once a frame. It is safe for concurrent use.
type Recorder struct {
	w io.Writer

	mu             sync.Mutex // guards the rest, and is not held while w runs
	written        sync.Cond  // signals that writing is false again
	pending, spare []byte
	// live holds the IDs in the trace. An allocation that took no lock as recording began
	// is not in the trace, so its free must be left out too.
	live             map[uint64]struct{}
	writing, stopped bool
	err              error
}

// New returns a recorder that writes to w.
func New(w io.Writer) *Recorder {
	r := &Recorder{w: w, live: map[uint64]struct{}{}, pending: []byte("gfxtrace 1\n")}
	r.written.L = &r.mu
	return r
}

// Alloc records an allocation, which is for an optimal image or else counts as a buffer.
func (r *Recorder) Alloc(id, size, align uint64, image bool, intent string) {
	kind := "buffer "
	if image {
		kind = "image "
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	r.live[id] = struct{}{}
	r.pending = append(r.pending, "alloc "...)
	for _, n := range [...]uint64{id, size, align} {
		r.pending = append(strconv.AppendUint(r.pending, n, 10), ' ')
	}
	r.pending = append(append(append(r.pending, kind...), intent...), '\n')
}

// Free records the end of an allocation.
func (r *Recorder) Free(id uint64) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if _, ok := r.live[id]; ok {
		delete(r.live, id)
		r.pending = append(strconv.AppendUint(append(r.pending, "free "...), id, 10), '\n')
	}
}

// EndFrame records the end of a frame and writes what is buffered. If a write is under
// way, it leaves that to the next call.
func (r *Recorder) EndFrame() {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.stopped {
		return
	}
	if r.pending = append(r.pending, "frame\n"...); !r.writing {
		r.writeLocked()
	}
}

// Stop writes the rest, and returns the first error of any write. It waits for a write that
// is under way, unless it may have been called by that write: it then returns ErrBusy, and
// the rest is written when the writer returns.
func (r *Recorder) Stop() error {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.stopped = true
	if r.writing && stack.InCallback("internal/lib/record") {
		return fault.New(fault.ErrBusy, "the recording has stopped, but its writer is still running: call stop again for the result")
	}
	for r.writing {
		r.written.Wait()
	}
	r.writeLocked()
	return r.err
}

// writeLocked empties the buffer, with the lock released during each write.
func (r *Recorder) writeLocked() {
	for again := true; again && len(r.pending) > 0; again = r.stopped {
		if r.pending, r.spare = r.spare[:0], r.pending; r.err == nil {
			r.writeSpareLocked()
		}
	}
}

var errPanic = errors.New("the writer panicked")

func (r *Recorder) writeSpareLocked() {
	err := errPanic // unless Write returns
	r.writing = true
	r.mu.Unlock()
	defer func() {
		r.mu.Lock()
		if r.writing = false; err != nil {
			r.err = fmt.Errorf("write the trace: %w", err)
		}
		r.written.Broadcast()
	}()
	_, err = r.w.Write(r.spare)
}
