package soak

import (
	"fmt"

	"example.com/vkframe/gfx"
)

// owner is a goroutine that owns resources: a worker or a loader.
type owner struct {
	*run
	random
	counters
	id int
	// mayWait is set for a loader.
	mayWait bool

	resources []*resource
	held      uint64 // their bytes
	named     int
	pin       pin
	readbacks []readback

	stats  gfx.Stats
	reused []byte // lent to uploads, and overwritten as soon as they return
}

// maxResources keeps a run of small ones from slowing the frames.
const maxResources = 300

func (r *run) newOwner(seed uint64, id int) owner {
	return owner{run: r, random: newRandom(seed, uint64(1+id)), id: id}
}

// name returns a name that no other resource of the run has.
func (a *owner) name(kind string) string {
	a.named++
	return fmt.Sprintf("%s %d.%d", kind, a.id, a.named)
}

// data returns bytes to write.
func (a *owner) data(size uint64) []byte { return a.cut(a.noise.bytes, size) }

// anySize is mostly small, and now and then larger than the staging pool. Large ones
// are common while the heaps are capped, so that memory does run out.
func (a *owner) anySize() uint64 {
	switch {
	case a.oneIn(100), a.phase.Load().kind == capped && a.oneIn(12):
		return 1 + a.Uint64N(a.largest)
	case a.oneIn(3):
		return a.size(min(64*kib, a.largest))
	}
	return 1 + a.Uint64N(a.largest/24)
}

// create makes a resource and keeps it. It returns nil if memory is short.
func (a *owner) create() *resource {
	r := oneOf(a.random, a.newBuffer, a.newBuffer, a.newImage, a.newImage, a.newSlice)()
	if r != nil {
		a.adopt(r)
		a.fill(r)
	}
	return r
}

// fill gives a new resource its contents, or now and then leaves them undefined.
func (a *owner) fill(r *resource) {
	switch {
	case a.oneIn(20):
	case r.mapped && !a.oneIn(4):
		a.writeMapped(r, r.whole())
	default:
		a.upload(r, r.whole())
	}
}

func (a *owner) adopt(r *resource) {
	a.resources = append(a.resources, r)
	a.held += r.size
}

// takeResource takes a resource out of the owner's list.
func (a *owner) takeResource() *resource {
	r := takeOne(a.random, &a.resources)
	a.held -= r.size
	if a.pin.resource == r {
		a.unpin()
	}
	return r
}

// change does something to a resource. Frames see it before their own commands.
func (a *owner) change(r *resource) {
	a.poll(r)
	if r.released {
		return
	}
	switch roll := a.IntN(20); {
	case roll < 2:
		a.startReadback(r, r.anyPart(a.random))
	case roll < 5 && r.buffer != nil:
		a.resize(r)
	case roll < 5 && r.texture != nil:
		a.resizeImage(r)
	case roll == 5 && r.owned != nil:
		a.repin(r)
	case roll == 6 && len(r.uploads) > 0:
		a.cancel(oneOf(a.random, r.uploads...))
	case roll == 7:
		a.overwrite(r)
	case roll == 8 && r.owned != nil:
		r.owned.MarkUsed()
	case roll < 16 && r.mapped && a.idle(r):
		a.useMapping(r)
	default:
		a.upload(r, r.anyPart(a.random))
	}
}

func (a *owner) releaseAll() {
	for _, r := range a.readbacks {
		r.Cancel()
	}
	for len(a.resources) > 0 {
		a.release(a.takeResource())
	}
}
