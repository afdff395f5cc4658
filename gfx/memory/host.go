package memory

import (
	"errors"

	"example.com/vkframe/gfx/vk"
	"example.com/vkframe/internal/lib/fault"
)

// newHostPool returns the pool of CPU memory, whose pages are Go slices that each
// hold one allocation.
func newHostPool(a *Allocator) *Pool {
	p := &Pool{poolConfig: poolConfig{
		a: a, name: "host", memoryType: -1, heap: anyHeap, granule: 1, minAlign: 1,
		flags: vk.MemoryPropertyHostVisible | vk.MemoryPropertyHostCoherent | vk.MemoryPropertyHostCached,
	}}
	p.space = &p.tlsf
	return p
}

// maxHostAlignment bounds the bytes wasted to align a Go slice.
const maxHostAlignment = 1 << 20

// AllocateOrHost is Allocate, but falls back to ordinary CPU memory if the device
// has none to give. The GPU cannot use that; [Info.Host] tells which it is.
func (a *Allocator) AllocateOrHost(r Request) (Allocation, error) {
	o := &order{Request: r}
	al, refused := a.allocate(o)
	if !fault.Exhausted(refused) || r.Alignment > maxHostAlignment {
		return al, refused
	}
	pg, err := a.gate.obtain(a.host, pageOrder{size: r.Size, tenant: o})
	if err != nil {
		return Allocation{}, errors.Join(refused, err)
	}
	return a.host.adopt(pg, o)
}
