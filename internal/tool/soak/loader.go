package soak

import "context"

// loader works beside the frame loop, so its calls land in any part of a frame.
type loader struct {
	owner
	turn chan struct{}
}

func newLoader(a owner) *loader {
	a.mayWait = true
	return &loader{a, make(chan struct{}, 1)}
}

// allowStep allows one more step, which keeps the loader to the pace of the frames.
func (l *loader) allowStep() {
	select {
	case l.turn <- struct{}{}:
	default:
	}
}

func (l *loader) work() {
	for {
		select {
		case <-l.stopping.Done():
			return
		case <-l.turn:
			l.step()
		}
	}
}

func (l *loader) step() {
	// A few resources stay, to be changed while frames move them.
	const kept = 4
	if len(l.resources) <= kept {
		l.create()
	}
	if len(l.resources) == 0 {
		return
	}
	r := oneOf(l.random, l.resources...)
	if l.change(r); len(r.uploads) > 0 && l.oneIn(8) {
		l.await(r)
	}
	l.finishReadbacks()
	l.must(withTimeout(context.Background(), l.streamer.FinishReads), "finish the streamer's reads")
	l.inspect()
	if len(l.resources) > kept {
		l.handOff(l.takeResource())
	}
}

// await waits for a resource's last upload, which ends after all the others.
func (l *loader) await(r *resource) {
	w := r.uploads[len(r.uploads)-1]
	err := withTimeout(l.stopping, w.ticket.Wait)
	if w.ticket.Err() == nil && !l.expected(err, nil) && l.may(err, "wait for "+r.name) {
		l.require(w.ticket.Ready() || w.ticket.Err() != nil, "an upload to %s is not ready after Wait", r.name)
		l.count("uploads", "awaited")
	}
	l.poll(r)
}

// handOff hands a resource to the workers, with any uploads still under way.
func (l *loader) handOff(r *resource) {
	if !r.released && !l.oneIn(4) {
		select {
		case l.loaded <- r:
			return
		default:
		}
	}
	l.release(r)
}
