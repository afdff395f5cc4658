package soak

import (
	"fmt"

	"example.com/vkframe/gfx"
	"example.com/vkframe/gfx/memory"
	"example.com/vkframe/gfx/vk"
)

// shelf is a shared buffer that every actor takes slices of.
type shelf struct {
	*gfx.SharedBuffer
	intent memory.Intent
}

func (r *run) openShelves() {
	for _, intent := range []memory.Intent{memory.Device, memory.Dynamic} {
		shared, err := r.g.NewSharedBuffer(gfx.BufferDesc{Name: "shared buffer", Size: 256 * kib, Usage: vk.BufferUsageVertex, Intent: intent})
		if r.must(err, "create a shared buffer") {
			r.shelves = append(r.shelves, shelf{shared, intent})
		}
	}
}

func (r *run) closeShelves() {
	for _, s := range r.shelves {
		r.must(s.Release(), "release a shared buffer")
	}
}

func (a *actor) newSlice() *resource {
	s := oneOf(a.dice, a.shelves...)
	name := fmt.Sprintf("%s (%v)", a.name("slice"), s.intent)
	slice, err := s.Take(a.size(32 * kib))
	if !a.may(err, "take "+name) {
		return nil
	}
	a.count("buffers", "slices")
	return &resource{name: name, size: slice.Size, slice: slice, mapped: s.intent != memory.Device}
}
