package soak

import (
	"errors"
	"sync/atomic"

	"example.com/vkframe/gfx"
	"example.com/vkframe/gfx/buffers"
	"example.com/vkframe/gfx/vk"
)

// resource is a buffer, a slice or an image, with what is known about it.
type resource struct {
	name string
	size uint64
	// One of these is set.
	buffer  *gfx.Buffer
	slice   gfx.Slice
	texture *texture
	owned   owned // the buffer or the image
	mapped  bool

	contents contents
	uploads  []*write // those whose tickets are not finished
	readers  int      // readbacks and one-off submissions likewise
	lastUse  uint64   // a frame
	resizes  uint64
	listed   uint64 // the Version of which Frame.Changed has told a submitted frame
	shrinks  int
	released bool

	// unwatched counts the moves that a frame may have made before OnMove was set.
	unwatched uint64
	// OnMove uses these, on the render goroutine.
	notified atomic.Uint64
	resizing atomic.Bool
}

// owned is what buffers and images have in common.
type owned interface {
	OnMove(func()) error
	Version() uint64
	MarkUsed()
	Pin() error
	Unpin() error
	Release() error
}

func (r *resource) target() buffers.Target {
	if r.buffer != nil {
		return r.buffer
	}
	return r.slice
}

// place returns where this frame finds a part of a buffer or a slice.
func (r *resource) place(p part) (vk.Buffer, uint64) {
	if r.buffer != nil {
		return r.buffer.Handle(), p.rows[0].at
	}
	return r.slice.Buffer, r.slice.Offset + p.rows[0].at
}

func (r *resource) whole() part {
	if r.texture != nil {
		return r.texture.levels(0, r.texture.desc.Levels, 0, r.texture.desc.Layers)
	}
	return bytesAt(0, r.size)
}

// anyPart returns what one transfer can cover.
func (r *resource) anyPart(d random) part {
	if r.texture != nil && d.oneIn(2) {
		return r.texture.anyLevels(d)
	}
	return r.window(d, r.size)
}

// window returns what one copy command can cover, of at most limit bytes.
func (r *resource) window(d random, limit uint64) part {
	if r.texture != nil {
		return r.texture.anyBox(d, limit)
	}
	at, size := span(d, r.size)
	if size > limit {
		at, size = at+d.Uint64N(size-limit+1), limit
	}
	return bytesAt(at, size)
}

func (a *owner) release(r *resource) {
	if r.released {
		return
	}
	if a.pin.resource == r {
		a.unpin()
	}
	if a.poll(r); len(r.uploads) > 0 {
		a.count("releases", "during an upload")
	}
	release := r.slice.Release
	if r.owned != nil {
		release = r.owned.Release
	}
	r.released = true
	a.must(release(), "release "+r.name)
	a.count("releases", "in all")
	if a.oneIn(20) {
		err := release()
		a.require(errors.Is(err, gfx.ErrStale), "releasing %s again gave %v", r.name, err)
	}
}
