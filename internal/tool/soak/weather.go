package soak

import (
	"io"

	"example.com/vkframe/gfx/memory"
)

// weather is what holds for some tens of frames. The seasons go round as an engine's
// levels do, which leaves the holes that compaction is for.
type weather struct {
	spell  int    // counts from 1
	until  uint64 // a frame
	season season
	// loading is false in some spells, since a loader that waits lets the GPU catch up.
	loading bool
}

type season int

const (
	filling  season = iota
	thinning        // three quarters of the resources go
	calm            // few are made, so compaction can finish
	refilling
	squeezed // the heaps may not grow
	clearing // thinning with no automatic compaction, and then Compact
	seasons
)

// share returns how much of an actor's room is to be in use.
func (s season) share(room uint64) uint64 {
	switch s {
	case thinning, calm, clearing:
		return room / 4
	case squeezed:
		return 2 * room
	}
	return room
}

func (e *engine) changeWeather() {
	old := e.weather.Load()
	if e.frame.Load() < old.until {
		return
	}
	if old.season == clearing {
		e.compact()
	}
	w := &weather{spell: old.spell + 1, until: e.frame.Load() + 15 + e.Uint64N(15), season: season(old.spell) % seasons}
	w.loading = w.season == filling || w.season != calm && e.oneIn(2)
	e.weather.Store(w)
	e.g.SetCompaction(w.season != clearing)
	e.squeeze(w.season == squeezed)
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
