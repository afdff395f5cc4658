package soak

import (
	"errors"
	"math"

	"example.com/vkframe/gfx"
	"example.com/vkframe/gfx/vk"
)

// resizeImage adds or drops the largest level, as texture streaming does, or drops the
// smallest. The other levels must keep their bytes.
func (a *owner) resizeImage(r *resource) {
	t := r.texture
	if t.desc.Tiling == vk.ImageTilingLinear {
		return
	}
	extent, levels := t.extent(0), t.desc.Levels
	var dropped, added uint32 // at the top
	switch roll := a.IntN(5); {
	case roll < 2 && levels > 1:
		extent, levels, dropped = t.extent(1), levels-1, 1
	case roll == 2 && levels > 1:
		levels--
	case t.canDouble() && r.size <= a.largest/16:
		extent, levels, added = t.doubled(), levels+1, 1
	default:
		return
	}

	r.resizing.Store(true)
	err := t.Resize(extent, levels)
	r.resizing.Store(false)
	if errors.Is(err, gfx.ErrBusy) && (len(r.uploads) > 0 || r.readers > 0) {
		a.count("images", "too busy to resize")
		return
	}
	if !a.may(err, "resize "+r.name) {
		return
	}
	from := t.start(dropped)
	t.desc, t.startWhole, t.writes = t.Desc(), false, t.writes+1
	a.require(t.extent(0) == extent && t.desc.Levels == levels, "%s was resized to %v and %d levels, and has %+v", r.name, extent, levels, t.desc)
	size := t.start(levels)
	r.contents.shift(from, t.start(added))
	r.contents.replace(size, math.MaxUint64)
	a.held += size - r.size
	r.size = size
	r.resizes++
	a.count("images", "resizes")
}

func (t *texture) canDouble() bool {
	e := t.doubled()
	longest := max(e.Width, e.Height, e.Depth)
	return t.mipmaps && longest <= longestSide && (t.desc.Dimensions < 3 || longest <= longestSide3D)
}

func (t *texture) doubled() vk.Extent {
	e := t.extent(0)
	for _, side := range []*uint32{&e.Width, &e.Height, &e.Depth}[:t.desc.Dimensions] {
		*side *= 2
	}
	return e
}

// checkView takes an image's views. They must stay the same for as long as its storage
// does. The device reports one that outlives its image, or is of an image that is gone.
func (w *worker) checkView(r *resource) {
	t := r.texture
	if t == nil || !w.oneIn(3) {
		return
	}
	whole, err := t.View(gfx.ViewDesc{})
	if !w.may(err, "view "+r.name) {
		return
	}
	renewed := t.wholeView == 0 || t.viewVersion != t.Version()
	w.require(whole != 0 && (renewed || whole == t.wholeView), "the view of %s changed from %#x to %#x", r.name, t.wholeView, whole)
	t.wholeView, t.viewVersion = whole, t.Version()

	d := gfx.ViewDesc{Aspect: t.aspect}
	d.Level, d.Levels = span(w.random, t.desc.Levels)
	d.Layer, d.Layers = span(w.random, t.desc.Layers)
	if _, err := t.View(d); w.may(err, "view part of "+r.name) {
		w.count("images", "views")
	}
}

// checkChanged holds Frame.Changed to the versions of the workers' resources. The workers
// have finished with the frame.
func (e *engine) checkChanged(f gfx.Frame) {
	changed := map[owned]bool{}
	buffers, images := f.Changed()
	for _, b := range buffers {
		changed[b] = true
	}
	for _, img := range images {
		changed[img] = true
	}
	for _, w := range e.workers {
		for _, r := range w.resources {
			if r.owned != nil && !r.released && r.owned.Version() != r.listed {
				e.require(changed[r.owned], "%s has new storage, and Changed does not list it", r.name)
				e.count("moves", "listed as changed")
			}
		}
	}
}

// markListed notes that Frame.Changed owes nothing more for a resource's present storage.
func (r *resource) markListed() {
	if r.owned != nil {
		r.listed = r.owned.Version()
	}
}
