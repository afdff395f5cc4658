package soak

import (
	"errors"

	"example.com/vkframe/gfx"
)

// idle reports whether the GPU has finished with a resource that was just polled.
func (a *owner) idle(r *resource) bool {
	return len(r.uploads) == 0 && r.readers == 0 && r.lastUse <= a.g.Completed()
}

// useMapping reads an idle buffer or slice, and then writes to part of it. The
// invalidation also keeps the flush, which covers whole atoms, from undoing anything.
func (a *owner) useMapping(r *resource) {
	var err error
	if r.buffer != nil {
		err = r.buffer.Invalidate(0, r.size)
	} else {
		err = r.slice.Invalidate()
	}
	if r.resizes > 0 && errors.Is(err, gfx.ErrBusy) || !a.may(err, "invalidate "+r.name) {
		return
	}
	p := r.window(a.random, windowSize)
	if mapping := a.mapping(r, p); mapping != nil {
		a.compare(pendingCheck{r.name, "a mapping", a.frame.Load(), withoutFailed(r.contents.expect(p))}, mapping)
		a.writeMapped(r, r.anyPart(a.random))
	}
}

func (a *owner) writeMapped(r *resource, p part) {
	mapping, data := a.mapping(r, p), a.data(p.size)
	copy(mapping, data)
	var err error
	if r.buffer != nil {
		err = r.buffer.Flush(p.rows[0].at, p.size)
	} else {
		err = r.slice.Flush()
	}
	r.contents.put(p, data, 0, &write{certain: true, failed: !a.may(err, "flush "+r.name)})
	a.count("writes", "through a mapping")
}

func (a *owner) mapping(r *resource, p part) (bytes []byte) {
	var err error
	if at := p.rows[0].at; r.buffer != nil {
		bytes, err = r.buffer.Map(at, p.size)
	} else if bytes, err = r.slice.Map(); err == nil {
		bytes = bytes[at:][:p.size]
	}
	a.must(err, "map "+r.name)
	return bytes
}
