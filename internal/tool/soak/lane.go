package soak

import (
	"slices"

	"example.com/vkframe/gfx"
)

// lane is a goroutine that works inside each frame, and records a command buffer.
type lane struct {
	actor
	witnesses []witness // by slot
	yard      yard
	recent    []*resource // those that the last frame made or changed

	// These are for the open frame.
	worker  gfx.Worker
	number  uint64
	witness *witness
	atEnd   []func(submitted bool)
}

func newLane(a actor) *lane {
	l := &lane{actor: a, witnesses: make([]witness, a.options.FramesInFlight)}
	for i := range l.witnesses {
		l.must(l.witnesses[i].open(l.run), "set up a frame slot")
	}
	return l
}

// work is the lane's share of a frame. The library's transfers run before the frame's
// commands, so the model stays simple if they are also made first.
func (l *lane) work(f gfx.Frame, w gfx.Worker) {
	l.worker, l.number, l.witness = w, f.Number(), &l.witnesses[f.Slot()]
	l.verify(l.witness)
	l.finishReadbacks()
	if !l.beginCommands() {
		return
	}
	checkScratch := l.useScratch()
	l.recent = l.changeResources()
	l.useArenas()
	l.useResources(l.recent)
	l.useOnce()
	l.dropResources()
	l.useYard()
	l.inspect()
	checkScratch()
	l.endCommands()
}

// changeResources returns those that it made or changed.
func (l *lane) changeResources() (touched []*resource) {
	select {
	case r := <-l.loaded:
		l.adopt(r)
		touched = append(touched, r)
	default:
	}
	season := l.weather.Load().season
	tries := l.IntN(2)
	switch {
	case season == calm && !l.oneIn(4):
		tries = 0
	case season == squeezed && l.held < season.share(l.room):
		tries += 4
	case l.held < season.share(l.room) && len(l.resources) < mostResources:
		tries += 2
	}
	for range tries {
		if r := l.create(); r != nil {
			touched = append(touched, r)
		}
	}
	if len(l.resources) == 0 {
		return touched
	}
	if l.oneIn(200) {
		touched = append(touched, l.flood()...)
	}
	// Changes to what is new, or in use by a frame in flight, are the likeliest to go wrong.
	from := oneOf(l.dice, l.resources, l.resources, l.recent, l.recent, touched)
	if len(from) == 0 {
		return touched
	}
	r := oneOf(l.dice, from...)
	for range l.size(4) {
		l.change(r)
	}
	return append(touched, r)
}

// flood uploads more than the staging pool holds, and returns the last few targets.
func (l *lane) flood() (targets []*resource) {
	const most, shown = 100, 4
	for sent := uint64(0); sent < l.options.Staging.Cap && len(targets) < most; {
		r := oneOf(l.dice, l.resources...)
		if targets = append(targets, r); !r.released {
			l.upload(r, r.whole())
			sent += r.size
		}
	}
	l.count("uploads", "floods")
	return targets[max(len(targets)-shown, 0):]
}

// useResources has the frame write to one resource and read several.
func (l *lane) useResources(touched []*resource) {
	if len(l.resources) == 0 {
		return
	}
	used := slices.Concat(touched, []*resource{oneOf(l.dice, l.resources...), oneOf(l.dice, l.resources...)})
	used = slices.DeleteFunc(used, func(r *resource) bool { return r.released })
	if len(used) > 0 && l.oneIn(3) {
		l.scribble(oneOf(l.dice, used...))
	}
	for _, r := range used {
		l.observe(r)
	}
}

// useOnce makes, fills, reads and releases a resource before one submit. The next
// frames want the same kind of memory at once, so they take it if it is free too soon.
func (l *lane) useOnce() {
	create := l.newSlice
	if l.oneIn(8) {
		create = oneOf(l.dice, l.newBuffer, l.newImage)
	}
	if r := create(); r != nil {
		if l.fill(r); !r.released {
			l.observe(r)
		}
		l.release(r)
		l.count("releases", "in the first frame")
	}
}

// dropResources releases some, most of them right after the open frame has used them.
func (l *lane) dropResources() {
	const mostPerFrame = 6
	share := l.weather.Load().season.share(l.room)
	for i := 0; i < mostPerFrame && len(l.resources) > 0; i++ {
		if l.held <= share && len(l.resources) < mostResources && !l.oneIn(3) {
			return
		}
		r := l.disown()
		if !r.released && !l.oneIn(4) {
			l.observe(r)
			l.count("releases", "right after use")
		}
		l.release(r)
	}
}

// ended runs on the render goroutine, once the frame is submitted or aborted.
func (l *lane) ended(submitted bool) {
	if !submitted {
		l.witness.forget()
	}
	for _, f := range l.atEnd {
		f(submitted)
	}
	l.atEnd = nil
}

// verifyRest checks all that was in flight, once the GPU is idle.
func (l *lane) verifyRest() {
	for i := range l.witnesses {
		l.verify(&l.witnesses[i])
	}
	l.finishReadbacks()
	l.require(len(l.readbacks) == 0, "a readback is not ready after WaitIdle")
	for _, r := range l.resources {
		l.poll(r)
		l.require(len(r.uploads) == 0, "an upload to %s is not ready after WaitIdle", r.name)
	}
}

func (l *lane) releaseAll() {
	l.actor.releaseAll()
	l.closeYard()
	for _, w := range l.witnesses {
		if w.buffer != nil {
			l.must(w.buffer.Release(), "release a witness")
		}
	}
}
