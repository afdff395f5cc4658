package soak

import (
	"fmt"

	"example.com/vkframe/gfx"
	"example.com/vkframe/gfx/memory"
	"example.com/vkframe/gfx/vk"
)

// sharedBuffer is a shared buffer that every owner takes slices of.
type sharedBuffer struct {
	*gfx.SharedBuffer
	intent memory.Intent
}

func (r *run) createSharedBuffers() {
	for _, intent := range []memory.Intent{memory.Device, memory.Dynamic} {
		shared, err := r.g.NewSharedBuffer(gfx.BufferDesc{Name: "shared buffer", Size: 256 * kib, Usage: vk.BufferUsageVertex, Intent: intent})
		if r.must(err, "create a shared buffer") {
			r.sharedBuffers = append(r.sharedBuffers, sharedBuffer{shared, intent})
		}
	}
}

func (r *run) releaseSharedBuffers() {
	for _, s := range r.sharedBuffers {
		r.must(s.Release(), "release a shared buffer")
	}
}

func (a *owner) newSlice() *resource {
	s := oneOf(a.random, a.sharedBuffers...)
	name := fmt.Sprintf("%s (%v)", a.name("slice"), s.intent)
	slice, err := s.Take(a.size(32 * kib))
	if !a.may(err, "take "+name) {
		return nil
	}
	a.count("buffers", "slices")
	return &resource{name: name, size: slice.Size, slice: slice, mapped: s.intent != memory.Device}
}
