package memory

import (
	"fmt"
	"io"
	"strconv"
	"sync"

	"example.com/vkframe/gfx/vk"
	"example.com/vkframe/internal/lib/fault"
)

// recorder gathers a trace. Events are added under a pool's lock, so they are
// only buffered there, and written once a frame.
type recorder struct {
	mu      sync.Mutex
	pending []byte
	// live holds the IDs in the trace. A slot that was being taken, with no lock,
	// as recording began is missing from it, and so its free must be.
	live map[uint64]struct{}

	writing sync.Mutex
	w       io.Writer
	spare   []byte
	err     error
	stopped bool
}

// Record writes the allocator's requests to w as a trace, which "gfxmem replay"
// plays back. It starts with the allocations that are live now. Writes happen in
// [Allocator.NextFrame] and in stop, which returns the first error among them and
// must be called. There can be one recording at a time.
func (a *Allocator) Record(w io.Writer) (stop func() error, err error) {
	rec := &recorder{w: w, live: map[uint64]struct{}{}, pending: []byte("gfxtrace 1\n")}
	a.mu.Lock()
	switch {
	case w == nil:
		err = fault.Invalid("Record needs a writer")
	case a.closed():
		err = errClosed
	case a.detours.Load()&detourRecord != 0:
		err = fault.New(ErrBusy, "a recording is under way: stop it first")
	default:
		a.recorder = rec
		a.setDetour(detourRecord, true)
	}
	a.mu.Unlock()
	if err != nil {
		return nil, err
	}
	for _, p := range a.allPools() {
		p.setRecorder(rec)
	}
	return sync.OnceValue(func() error {
		a.stopRecording()
		return rec.write(true)
	}), nil
}

func (a *Allocator) stopRecording() {
	a.mu.Lock()
	a.recorder = nil
	a.mu.Unlock()
	for _, p := range a.allPools() {
		p.setRecorder(nil)
	}
	a.setDetour(detourRecord, false)
}

func (p *Pool) setRecorder(rec *recorder) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.recorder == rec {
		return
	}
	if p.recorder = rec; rec == nil {
		return
	}
	for r := range p.space.All() {
		if t := p.tagOf(r.Handle); !t.ghost() {
			rec.alloc(Allocation{p, r.Handle}.ID(), p.sizeOf(r, t), t.align(), t.kind(), p.likelyIntent())
		}
	}
}

// likelyIntent stands in for the intent of an allocation, which is not kept.
func (p *Pool) likelyIntent() Intent {
	for intent := range p.a.rankings {
		if k := &p.a.rankings[intent]; k.count > 0 && int(k.types[0]) == p.memoryType {
			return Intent(intent)
		}
	}
	if p.flags&vk.MemoryPropertyDeviceLocal == 0 && p.mappable() {
		return Upload
	}
	return Device
}

func (r *recorder) alloc(id, size, align uint64, kind Kind, intent Intent) {
	if kind != KindImage {
		kind = KindBuffer
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	r.live[id] = struct{}{}
	r.pending = append(r.pending, "alloc "...)
	for _, n := range [...]uint64{id, size, align} {
		r.pending = append(strconv.AppendUint(r.pending, n, 10), ' ')
	}
	r.pending = append(append(r.pending, kind.String()...), ' ')
	r.pending = append(append(r.pending, intent.String()...), '\n')
}

func (r *recorder) free(id uint64) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if _, ok := r.live[id]; ok {
		delete(r.live, id)
		r.pending = append(strconv.AppendUint(append(r.pending, "free "...), id, 10), '\n')
	}
}

func (r *recorder) endFrame() {
	r.mu.Lock()
	r.pending = append(r.pending, "frame\n"...)
	r.mu.Unlock()
	_ = r.write(false) // stop reports it
}

// write empties the buffer. A frame that ends after the last write adds nothing.
func (r *recorder) write(last bool) error {
	r.writing.Lock()
	defer r.writing.Unlock()
	r.mu.Lock()
	r.pending, r.spare = r.spare[:0], r.pending
	r.mu.Unlock()
	if r.err == nil && !r.stopped && len(r.spare) > 0 {
		if _, err := r.w.Write(r.spare); err != nil {
			r.err = fmt.Errorf("write the trace: %w", err)
		}
	}
	r.stopped = r.stopped || last
	return r.err
}
