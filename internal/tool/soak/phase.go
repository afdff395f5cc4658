package soak

import (
	"io"

	"example.com/vkframe/gfx/memory"
)

// phase is the load for some tens of frames. It rises and falls as a game's does from
// level to level, which leaves the holes that compaction is for.
type phase struct {
	number int    // counts from 1
	until  uint64 // a frame
	kind   phaseKind
	// loading is false in some phases, since a loader that waits lets the GPU catch up.
	loading bool
}

type phaseKind int

const (
	filling   phaseKind = iota
	squeezed            // video memory has room for half of the movable resources, so some leave and later return
	releasing           // three quarters of the resources go
	steady              // few are made, so compaction can finish
	refilling
	capped     // the heaps may not grow
	compacting // releasing with no automatic compaction, and then Compact
	phaseKinds
)

// share returns how much of an owner's quota is to be in use.
func (k phaseKind) share(quota uint64) uint64 {
	switch k {
	case releasing, steady, compacting:
		return quota / 4
	case capped:
		return 2 * quota
	}
	return quota
}

func (e *engine) advancePhase() {
	old := e.phase.Load()
	if e.frame.Load() < old.until {
		return
	}
	if old.kind == compacting {
		e.compact()
	}
	next := &phase{number: old.number + 1, until: e.frame.Load() + 15 + e.Uint64N(15), kind: phaseKind(old.number) % phaseKinds}
	if next.kind == squeezed {
		next.until += 15 // what is drawn leaves last
	}
	next.loading = next.kind == filling || next.kind != steady && e.oneIn(2)
	e.phase.Store(next)
	e.g.SetCompaction(next.kind != compacting)
	e.capHeaps(next.kind)
	e.switchDebugging()
}

func (e *engine) switchDebugging() {
	var debug memory.Debug
	if e.g.Memory().Debug() == debug {
		debug = memory.Debug{Track: e.oneIn(3), Guards: e.oneIn(2), Fill: !e.oneIn(4)}
	}
	e.g.Memory().SetDebug(debug)
	e.count("checks", "debug switches")

	if e.endRecording(); e.oneIn(4) {
		var err error
		e.stopRecording, err = e.g.Memory().Record(io.Discard)
		e.must(err, "Record")
		e.count("checks", "traces")
	}
}

func (e *engine) endRecording() {
	if e.stopRecording != nil {
		e.must(e.stopRecording(), "end a trace")
		e.stopRecording = nil
	}
}
