package soak

import (
	"fmt"
	"math"

	"example.com/vkframe/gfx"
	"example.com/vkframe/gfx/memory"
	"example.com/vkframe/gfx/vk"
)

func (a *owner) newBuffer() *resource {
	d := gfx.BufferDesc{
		Size:    a.anySize(),
		Usage:   vk.BufferUsageVertex | vk.BufferUsageIndex,
		Movable: !a.oneIn(8),
		Policy:  a.anyPolicy(),
	}
	// Usage sets the priority, and so the pool. Compaction needs one with several pages.
	if a.oneIn(8) {
		d.Usage = oneOf(a.random, vk.BufferUsageUniform, vk.BufferUsageStorage)
	}
	if a.oneIn(3) {
		d.Intent = oneOf(a.random, memory.Upload, memory.Dynamic, memory.Readback)
		d.AllowTransfer = a.oneIn(8)
	}
	if a.oneIn(10) {
		d.Alignment = 1 << a.IntN(14)
	}
	addressed := a.host.Features.BufferDeviceAddress && a.oneIn(20)
	if addressed {
		d.Usage |= vk.BufferUsageDeviceAddress
	}
	d.Name = fmt.Sprintf("%s (%v)", a.name("buffer"), d.Intent)
	b, err := a.g.NewBuffer(d)
	if !a.may(err, "create "+d.Name) {
		return nil
	}
	if addressed {
		address, err := b.Address()
		a.require(err == nil && address != 0, "the address of %s is %#x: %v", d.Name, address, err)
	}
	a.count("buffers", d.Intent.String())
	r := &resource{name: d.Name, size: d.Size, buffer: b, owned: b, mapped: d.Intent != memory.Device && !d.AllowTransfer}
	a.watchMoves(r, "buffers")
	return r
}

func (a *owner) anyPolicy() (p memory.Policy) {
	if a.oneIn(4) {
		p = memory.Policy{Tight: a.oneIn(2), Dedicated: a.oneIn(16), WithinBudget: a.oneIn(2), Critical: a.oneIn(8), UserData: a.Uint64()}
	}
	return p
}

func (a *owner) resize(r *resource) {
	size := a.anySize()
	if size == r.size {
		return
	}
	r.resizing.Store(true)
	err := r.buffer.Resize(size)
	r.resizing.Store(false)
	if !a.may(err, "resize "+r.name) {
		return
	}
	if size < r.size {
		r.shrinks++
		r.contents.replace(size, math.MaxUint64)
	}
	a.held += size - r.size
	r.size = size
	r.resizes++
	a.count("buffers", "resizes")
}
