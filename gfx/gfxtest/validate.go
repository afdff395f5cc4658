package gfxtest

import "example.com/vkframe/gfx/vk"

// This file checks commands as they are submitted, against the state that the
// work submitted before them will leave.

// owner says which queue family's contents a range or a subresource holds. The
// zero value belongs to nobody: the device has not written it.
type owner struct {
	held   bool
	family uint32
	// release is set from when the family gives it up until the other takes it.
	release release
}

// release is what an acquire must repeat, and when it may.
type release struct {
	submission uint64
	at         interval
	from, to   vk.ImageLayout
}

func heldBy(family uint32) owner { return owner{held: true, family: family} }

func (g *gpu) checkOwner(family uint32, r *resource, o owner) bool {
	switch {
	case !r.exclusive || !o.held:
		return true
	case o.release.submission != 0:
		g.violate("%v is used on family %d after a release and before its acquire", r, family)
	case o.family != family:
		g.violate("%v is used on family %d but owned by family %d", r, family, o.family)
	default:
		return true
	}
	return false
}

func (g *gpu) checkAcquire(r *resource, o owner, d *dependency, want release) bool {
	want.submission = o.release.submission
	switch {
	case want.submission == 0 || o.family != d.srcFamily:
		g.violate("%v is acquired by family %d with no release", r, d.dstFamily)
	case want != o.release:
		g.violate("acquire of %v differs from its release in range or layouts", r)
	case !g.ordered(d.dstFamily, access{family: o.family, submission: want.submission}):
		g.violate("acquire of %v is not ordered after its release by a semaphore", r)
	default:
		return true
	}
	return false
}

// validate checks an op and notes its effects. It reports whether the op is to run.
func (g *gpu) validate(family uint32, o *op) bool {
	if o.kind == opBarrier {
		g.counts.Barriers++
		g.queues[family].add(&o.dependency, o.global)
		return false
	}
	if !g.retain(family, &o.dst) {
		return false
	}
	switch o.kind {
	case opFill:
		g.accessOperand(family, &o.dst, true)
		return true
	case opBufferBarrier:
		g.validateBufferBarrier(family, o)
		return false
	case opImageBarrier:
		g.validateImageBarrier(family, o)
		return true
	}
	if !g.retain(family, &o.src) {
		return false
	}
	g.accessOperand(family, &o.src, false)
	g.accessOperand(family, &o.dst, true)
	return true
}

// retain marks an operand and its memory as in use, if they still exist.
func (g *gpu) retain(family uint32, side *operand) bool {
	r := g.resource(side.buffer, side.image)
	if r == nil || r.memory == nil {
		g.violate("submitted commands use resource %#x, which was destroyed or lost its memory after they were recorded",
			uint64(side.buffer)|uint64(side.image))
		return false
	}
	r.memory.forget(g.seen)
	r.lastUse.join(g.queues[family].last)
	r.memory.lastUse.join(r.lastUse)
	return true
}

func (g *gpu) accessOperand(family uint32, side *operand, writes bool) {
	b := g.buffers.get(side.buffer)
	switch {
	case b == nil:
		g.accessImage(family, side, writes)
	case writes: // Writing takes the range, and discards what it held.
		if b.exclusive && len(g.info.Families) > 1 {
			b.owners.set(side.at, heldBy(family))
		}
		g.write(family, &b.resource, side.at)
	case g.ownsRange(family, b, side.at):
		g.read(family, &b.resource, side.at)
	}
}

func (g *gpu) ownsRange(family uint32, b *buffer, at interval) bool {
	for s := b.owners.first(at); s != nil; s = b.owners.next(s, at) {
		if !g.checkOwner(family, &b.resource, s.value) {
			return false
		}
	}
	return true
}

func (g *gpu) accessImage(family uint32, side *operand, writes bool) {
	im, box := g.images.get(side.image), side.box
	layout, record := vk.ImageLayoutTransferSrc, (*gpu).read
	if writes {
		layout, record = vk.ImageLayoutTransferDst, (*gpu).write
	}
	ok := true // One report is enough for a command.
	for layer := box.Layer; ok && layer < box.Layer+box.Layers; layer++ {
		ok = g.checkSubresource(family, im, side, layer, layout)
	}
	im.runs(box, func(at interval) { ok = ok && record(g, family, &im.resource, at) })
}

func (g *gpu) checkSubresource(family uint32, im *image, side *operand, layer uint32, layout vk.ImageLayout) bool {
	sub := im.sub(side.box.Aspect, side.box.Level, layer)
	if !g.checkOwner(family, &im.resource, sub.owner) {
		return false
	}
	if sub.layout != layout {
		g.violate("level %d, layer %d of %v is in layout %v, not %v", side.box.Level, layer, im, sub.layout, layout)
		return false
	}
	return true
}

func (g *gpu) validateBufferBarrier(family uint32, o *op) {
	b, at := g.buffers.get(o.dst.buffer), o.dst.at
	g.applyBarrier(family, &b.resource, at, &o.dependency)
	switch {
	case !o.transfersOwnership():
	case family == o.srcFamily:
		if g.ownsRange(family, b, at) {
			g.afterWrites("release-after-write", family, &b.resource, at, func(w write) bool { return w.availableIn != 0 })
		}
		b.owners.set(at, owner{held: true, family: family, release: release{submission: g.now(family).submission, at: at}})
	default:
		// A release is one span, unless something has since taken part of it.
		var released owner
		if s := b.owners.first(at); s != nil && b.owners.next(s, at) == nil && s.interval == s.value.release.at {
			released = s.value
		}
		g.checkAcquire(&b.resource, released, &o.dependency, release{at: at})
		b.owners.set(at, heldBy(family))
	}
}

func (g *gpu) validateImageBarrier(family uint32, o *op) {
	im, box := g.images.get(o.dst.image), o.dst.box
	ok := true // One report is enough for a level.
	for layer := box.Layer; layer < box.Layer+box.Layers; layer++ {
		sub := im.sub(box.Aspect, box.Level, layer)
		next, transfer := heldBy(family), release{from: o.from, to: o.to}
		g.applyBarrier(family, &im.resource, sub.at, &o.dependency)
		if o.acquires(family) {
			ok = ok && g.checkAcquire(&im.resource, sub.owner, &o.dependency, transfer)
		} else if o.from != vk.ImageLayoutUndefined {
			ok = ok && g.checkSubresource(family, im, &o.dst, layer, o.from)
		}
		if o.transfersOwnership() && !o.acquires(family) {
			next.release = transfer
			next.release.submission = g.now(family).submission
		}
		if o.from != o.to || o.transfersOwnership() {
			ok = ok && g.changeLayout(family, &im.resource, sub.at, &o.dependency)
		}
		sub.layout, sub.owner = o.to, next
	}
}

func (d *dependency) acquires(family uint32) bool {
	return d.transfersOwnership() && family == d.dstFamily
}
