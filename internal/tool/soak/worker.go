package soak

import (
	"slices"

	"example.com/vkframe/gfx"
)

// worker is a goroutine that works inside each frame, and records a command buffer.
type worker struct {
	owner
	captures []captureBuffer // by slot
	oneOff   oneOff
	raw      rawPool
	streamed []*streamed
	recent   []*resource // those that the last frame made or changed

	// These are for the open frame.
	perFrame gfx.Worker
	number   uint64
	capture  *captureBuffer
	atEnd    []func(submitted bool)
}

func newWorker(a owner) *worker {
	w := &worker{owner: a, captures: make([]captureBuffer, a.options.FramesInFlight)}
	for _, c := range w.allCaptures() {
		w.must(c.open(w.run), "set up a capture buffer")
	}
	return w
}

func (w *worker) allCaptures() []*captureBuffer {
	all := []*captureBuffer{&w.oneOff.captureBuffer}
	for i := range w.captures {
		all = append(all, &w.captures[i])
	}
	return all
}

// work is the worker's share of a frame. The library's transfers run before the frame's
// commands, so the model stays simple if they are also made first.
func (w *worker) work(f gfx.Frame, perFrame gfx.Worker) {
	w.perFrame, w.number, w.capture = perFrame, f.Number(), &w.captures[f.Slot()]
	w.verify(w.capture)
	w.verifyOneOff()
	w.finishReadbacks()
	if !w.beginCommands() {
		return
	}
	checkScratch := w.useScratch()
	w.recent = w.changeResources()
	if w.oneIn(50) {
		w.submitOneOff()
	}
	w.askWhatIsSeen(f)
	if w.id == 0 {
		w.useStreamer(f)
	}
	w.useArenas()
	w.useResources(w.recent)
	w.useOnce()
	w.dropResources()
	w.useRawPool()
	w.inspect()
	checkScratch()
	w.endCommands()
}

// changeResources returns those that it made or changed.
func (w *worker) changeResources() (touched []*resource) {
	select {
	case r := <-w.loaded:
		w.adopt(r)
		r.markListed()
		touched = append(touched, r)
	default:
	}
	kind := w.phase.Load().kind
	tries := w.IntN(2)
	switch {
	case kind == steady && !w.oneIn(4):
		tries = 0
	case kind == capped && w.held < kind.share(w.quota):
		tries += 4
	case w.held < kind.share(w.quota) && len(w.resources) < maxResources:
		tries += 2
	}
	for range tries {
		if r := w.create(); r != nil {
			touched = append(touched, r)
		}
	}
	if len(w.resources) == 0 {
		return touched
	}
	if w.oneIn(200) {
		touched = append(touched, w.flood()...)
	}
	// Changes to what is new, or in use by a frame in flight, are the likeliest to go wrong.
	from := oneOf(w.random, w.resources, w.resources, w.recent, w.recent, touched)
	if len(from) == 0 {
		return touched
	}
	r := oneOf(w.random, from...)
	for range w.size(4) {
		w.change(r)
	}
	return append(touched, r)
}

// flood uploads more than the staging pool holds, and returns the last few targets.
func (w *worker) flood() (targets []*resource) {
	const most, shown = 100, 4
	for sent := uint64(0); sent < w.options.Staging.Cap && len(targets) < most; {
		r := oneOf(w.random, w.resources...)
		if targets = append(targets, r); !r.released {
			w.upload(r, r.whole())
			sent += r.size
		}
	}
	w.count("uploads", "floods")
	return targets[max(len(targets)-shown, 0):]
}

// askWhatIsSeen takes the frame's word for some of the uploads that might be late.
func (w *worker) askWhatIsSeen(f gfx.Frame) {
	for _, r := range w.recent {
		for _, u := range r.uploads {
			if !u.certain && !r.released && w.oneIn(2) && f.Sees(u.ticket) {
				u.promise()
				w.count("uploads", "seen by Sees")
			}
		}
	}
}

// useResources has the frame write to one resource and read several.
func (w *worker) useResources(touched []*resource) {
	if len(w.resources) == 0 {
		return
	}
	used := slices.Concat(touched, []*resource{oneOf(w.random, w.resources...), oneOf(w.random, w.resources...)})
	used = slices.DeleteFunc(used, func(r *resource) bool { return r.released })
	if len(used) > 0 && w.oneIn(3) {
		w.writeOnGPU(oneOf(w.random, used...))
	}
	for _, r := range used {
		w.observe(r)
	}
}

// useOnce makes, fills, reads and releases a resource before one submit. The next
// frames want the same kind of memory at once, so they take it if it is free too soon.
func (w *worker) useOnce() {
	create := w.newSlice
	if w.oneIn(8) {
		create = oneOf(w.random, w.newBuffer, w.newImage)
	}
	if r := create(); r != nil {
		if w.fill(r); !r.released {
			w.observe(r)
		}
		w.release(r)
		w.count("releases", "in the first frame")
	}
}

// dropResources releases some, most of them right after the open frame has used them.
func (w *worker) dropResources() {
	const maxPerFrame = 6
	share := w.phase.Load().kind.share(w.quota)
	for i := 0; i < maxPerFrame && len(w.resources) > 0; i++ {
		if w.held <= share && len(w.resources) < maxResources && !w.oneIn(3) {
			return
		}
		r := w.takeResource()
		if !r.released && !w.oneIn(4) {
			w.observe(r)
			w.count("releases", "right after use")
		}
		w.release(r)
	}
}

// ended runs on the render goroutine, once the frame is submitted or aborted.
func (w *worker) ended(submitted bool) {
	if !submitted {
		w.capture.forget()
	}
	for _, f := range w.atEnd {
		f(submitted)
	}
	w.atEnd = nil
}

// verifyRest checks all that was in flight, once the GPU is idle.
func (w *worker) verifyRest() {
	for _, c := range w.allCaptures() {
		w.verify(c)
	}
	w.finishReadbacks()
	w.require(len(w.readbacks) == 0, "a readback is not ready after WaitIdle")
	for _, r := range w.resources {
		w.poll(r)
		w.require(len(r.uploads) == 0, "an upload to %s is not ready after WaitIdle", r.name)
	}
}

func (w *worker) releaseAll() {
	w.owner.releaseAll()
	w.closeRawPool()
	for _, c := range w.allCaptures() {
		if c.buffer != nil {
			w.must(c.buffer.Release(), "release a capture buffer")
		}
	}
}
