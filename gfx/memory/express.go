package memory

import "example.com/vkframe/gfx/offset"

// expressRoute is what shortcut would find for a request that has no policy.
type expressRoute struct {
	typeBit    uint32 // zero if no memory type serves the intent
	memoryType uint8
	class      class
	// granule is what the range must start and end on.
	granule uint64
}

func (a *Allocator) planExpress() {
	for intent := range Intent(intents) {
		for kind := range Kind(kinds) {
			if k := &a.rankings[intent]; k.count > 0 && a.opts.MinSize == 0 {
				route := expressRoute{typeBit: 1 << k.types[0], memoryType: k.types[0], granule: 1}
				route.class = a.classOf(&order{Request: Request{Intent: intent, Kind: kind}})
				if kind == KindUnknown || kind == KindImage && route.class&classOptimal == 0 {
					route.granule = a.info.Limits.BufferImageGranularity
				}
				a.express[intent][kind] = route
			}
		}
	}
}

// plain reports whether a request has no more than its range, a name and user data.
func (r *Request) plain() bool {
	return !r.ranked() && uint32(r.BufferUsage)|uint32(r.ImageUsage) == 0 && !r.Dedicated && !r.Tight &&
		r.Priority == 0 && r.Pool == nil && r.AllocateNext == nil
}

// allocateRange is allocate in one straight line, for the plain request that fits in
// its first pool with no padding. Each layer of the general way would cost about a
// tenth of the whole.
func (a *Allocator) allocateRange(r *Request) (Allocation, error) {
	if !a.sound(r) || !r.plain() {
		return a.allocateInFull(r)
	}
	route := &a.express[r.Intent%intents][r.Kind%kinds]
	if route.typeBit == 0 || r.TypeBits != 0 && r.TypeBits&route.typeBit == 0 || r.Size&(route.granule-1) != 0 {
		return a.allocateInFull(r)
	}
	c, t := route.class|a.lanes.of(r), tag(0)
	if r.Movable {
		c, t = c|classMovable, tagMovable
	}
	p := a.defaults[route.memoryType][c].Load()
	if p == nil {
		return a.allocateInFull(r)
	}
	align := max(r.Alignment, p.minAlign, route.granule)
	if t |= makeTag(align, r.Kind); r.Name != "" || r.UserData != 0 {
		t |= tagNoted
	}

	if !p.mu.TryLock() {
		p.queueUp(r)
	}
	// A recording that began just now must not miss the allocation.
	if p.recorder == nil {
		if got, ok := p.tlsf.Place(r.Size, align, offset.Fastest, uint16(t)); ok {
			p.tally.allocated(r.Size)
			if r.Movable {
				p.moverOf(0).present = true
			}
			if t&tagNoted != 0 {
				p.note(got.Handle, r)
			}
			p.mu.Unlock()
			return Allocation{p, got.Handle}, nil
		}
	}
	p.mu.Unlock()
	return a.allocateInFull(r)
}

func (a *Allocator) allocateInFull(r *Request) (Allocation, error) {
	return a.allocate(&order{Request: *r})
}
