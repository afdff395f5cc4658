package soak

import (
	"slices"
	"sync/atomic"

	"example.com/vkframe/gfx"
	"example.com/vkframe/gfx/vk"
	"example.com/vkframe/internal/lib/driver"
)

// endFrame sends the workers' commands to the GPU in one of the ways that there are, or
// now and then aborts, and tells each worker which it was.
func (e *engine) endFrame(f gfx.Frame) {
	var commands []vk.CommandBuffer
	for _, w := range e.workers {
		commands = append(commands, w.cmd())
	}
	early := 0
	for early < len(commands) && !e.failed() && e.oneIn(6) && e.submitEarly(f, commands[early]) {
		early++
	}
	submitted := e.submitOrAbort(f, commands[early:])
	for i, w := range e.workers {
		w.ended(submitted || i < early)
		if submitted {
			for _, r := range w.resources {
				r.markListed()
			}
		}
	}
}

// submitEarly sends some of a frame's work, and leaves the frame open.
func (e *engine) submitEarly(f gfx.Frame, commands ...vk.CommandBuffer) bool {
	if e.oneIn(2) {
		e.count("frames", "SubmitTo")
		return e.may(f.SubmitTo(e.host.Queue, gfx.Submission{Commands: commands}), "SubmitTo")
	}
	e.count("frames", "Flush")
	return e.may(f.Flush(), "Flush") && e.may(e.queueSubmit(commands), "submit after Flush")
}

// submitOrAbort ends a frame, and reports whether the commands went to the GPU.
func (e *engine) submitOrAbort(f gfx.Frame, commands []vk.CommandBuffer) bool {
	switch {
	case e.failed() || e.oneIn(25):
	case e.oneIn(4):
		var called bool
		err := f.SubmitWith(func() error {
			called = true
			return e.queueSubmit(commands)
		})
		if e.may(err, "SubmitWith") {
			e.count("frames", "SubmitWith")
		}
		if called {
			return err == nil
		}
	case e.may(f.Submit(gfx.Submission{Commands: commands}), "Submit"):
		e.count("frames", "Submit")
		return true
	}
	e.must(f.Abort(), "Abort")
	e.count("frames", "Abort")
	return false
}

// queueSubmit is the engine's own vkQueueSubmit.
func (r *run) queueSubmit(commands []vk.CommandBuffer) error {
	if lock := r.host.QueueLock; lock != nil {
		lock.Lock()
		defer lock.Unlock()
	}
	return r.device.Submit(r.host.Queue, driver.Submission{Commands: commands}, 0)
}

// oneOff is a worker's submission that belongs to no frame.
type oneOff struct {
	captureBuffer
	reads    *resource // nil unless it has yet to be verified
	complete atomic.Bool
}

// submitOneOff uploads to a resource and has the GPU read it at once, which must see
// every upload. The worker has recorded nothing for an open frame that writes to it.
func (w *worker) submitOneOff() {
	o := &w.oneOff
	if o.reads != nil || len(w.resources) == 0 {
		return
	}
	r := oneOf(w.random, w.resources...)
	if w.change(r); r.released {
		return
	}
	ofFrame := w.capture
	defer func() { w.capture = ofFrame }()
	if w.capture = &o.captureBuffer; !w.beginCommands() {
		return
	}
	waiting := slices.DeleteFunc(slices.Clone(r.uploads), func(u *write) bool { return u.certain })
	for _, u := range waiting {
		u.promise()
	}
	w.observe(r)
	w.endCommands()

	commands := []vk.CommandBuffer{w.cmd()}
	var err error
	if w.oneIn(2) {
		err = w.g.Submit(gfx.Submission{Commands: commands})
	} else {
		err = w.g.SubmitWith(func() error { return w.queueSubmit(commands) })
	}
	if !w.may(err, "a one-off submission") {
		for _, u := range waiting {
			u.certain = false
		}
		o.forget()
		return
	}
	o.reads = r
	r.readers++
	w.later(func() { o.complete.Store(true) })
	if w.oneIn(3) {
		w.release(r)
	}
	w.count("frames", "one-off submissions")
}

// verifyOneOff compares what the one-off submission saw, if it is complete.
func (w *worker) verifyOneOff() {
	if o := &w.oneOff; o.complete.Swap(false) {
		w.verify(&o.captureBuffer)
		o.reads.readers--
		o.reads = nil
	}
}
