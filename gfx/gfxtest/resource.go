package gfxtest

import (
	"math"
	"unsafe"

	"example.com/vkframe/gfx/vk"
	"example.com/vkframe/internal/lib/driver"
)

// resource is what buffers and images have in common.
type resource struct {
	object
	needs     driver.Requirements
	optimal   bool
	protected bool
	exclusive bool // owned by one queue family at a time
	next      unsafe.Pointer

	bound  bool
	memory *memory // nil unless bound to memory that is alive
	offset uint64
	index  int // in memory.bound
}

func (r *resource) extent() interval { return interval{r.offset, r.offset + r.needs.Size} }

// place returns where some of the resource's bytes lie in its memory.
func (r *resource) place(at interval) interval { return at.shifted(r.offset) }

// kindIndex selects one of memory.edges.
func kindIndex(optimal bool) int {
	if optimal {
		return 1
	}
	return 0
}

// resource returns whichever of the two is alive, or nil.
func (g *gpu) resource(buf vk.Buffer, img vk.Image) *resource {
	if b := g.buffers.get(buf); b != nil {
		return &b.resource
	}
	if im := g.images.get(img); im != nil {
		return &im.resource
	}
	return nil
}

// bytes returns the resource's memory as the device sees it, or nil.
func (g *gpu) bytes(r *resource) []byte {
	if r.memory == nil {
		return nil
	}
	if err := r.memory.back(); err != nil {
		g.violate("cannot back %v: %v", r.memory, err)
		return nil
	}
	return r.memory.device[r.offset:][:r.needs.Size]
}

// requirements returns what a resource of this size needs, unless that overflows.
func (g *gpu) requirements(size, alignment uint64, kind Holds, attachment bool) (driver.Requirements, bool) {
	if size > math.MaxUint64-alignment {
		return driver.Requirements{}, false
	}
	needs := driver.Requirements{
		Size:      (size + alignment - 1) &^ (alignment - 1),
		Alignment: alignment,
	}
	needs.RequiresDedicated = g.cfg.RequiresDedicated.selects(size, attachment)
	needs.PrefersDedicated = needs.RequiresDedicated || g.cfg.PrefersDedicated.selects(size, attachment)
	for i, t := range g.cfg.Types {
		if t.Holds&kind != 0 {
			needs.TypeBits |= 1 << i
		}
	}
	return needs, true
}

// checkSharing reports whether a list of queue families is legal.
func (g *gpu) checkSharing(families []uint32) bool {
	if len(families) < 2 {
		return true
	}
	var listed [queueCount]bool
	for _, f := range families {
		if !g.hasFamily(f) || listed[f] {
			g.violate("queue family %d is shared with twice or does not exist", f)
			return false
		}
		listed[f] = true
	}
	return true
}

func (g *gpu) bind(call Call, r *resource, h vk.DeviceMemory, offset uint64, address bool) error {
	m := use(g, &g.memories, h)
	if m == nil || !g.checkBind(r, m, offset, address) {
		return errMisuse
	}
	if err := g.fault(call); err != nil {
		return err
	}
	r.bound, r.memory, r.offset, r.index = true, m, offset, len(m.bound)
	m.bound = append(m.bound, r)
	m.edges[kindIndex(r.optimal)].count(r.extent(), g.cfg.Limits.BufferImageGranularity, +1)
	return nil
}

func (g *gpu) checkBind(r *resource, m *memory, offset uint64, address bool) bool {
	dedicatedTo := uint64(m.info.Buffer) | uint64(m.info.Image)
	switch {
	case r.bound:
		g.violate("%v is bound twice", r)
	case r.needs.TypeBits>>m.info.Type&1 == 0, r.protected != (g.flags(m)&vk.MemoryPropertyProtected != 0):
		g.violate("%v cannot be bound to memory type %d", r, m.info.Type)
	case offset%r.needs.Alignment != 0:
		g.violate("%v is bound at %d, off its alignment of %d", r, offset, r.needs.Alignment)
	case !within(offset, r.needs.Size, m.info.Size):
		g.violate("%v needs %d bytes at %d, past the end of %v", r, r.needs.Size, offset, m)
	case dedicatedTo != 0 && dedicatedTo != r.handle:
		g.violate("%v is bound to memory dedicated to another resource", r)
	case dedicatedTo == 0 && r.needs.RequiresDedicated:
		g.violate("%v requires dedicated memory", r)
	case address && !m.info.DeviceAddress:
		g.violate("%v needs memory allocated with a device address", r)
	default:
		return g.checkGranularity(r, m, interval{offset, offset + r.needs.Size})
	}
	return false
}

// edges counts the resources whose first byte, and whose last byte, is at each position.
type edges struct{ firsts, lasts spans[int] }

func (e *edges) emptied() edges { return edges{e.firsts.emptied(), e.lasts.emptied()} }

// count adds or removes the edges of a resource. One on the border of a page is left out,
// as nothing beyond it can share that page.
func (e *edges) count(at interval, page uint64, change int) {
	if at.lo%page != 0 {
		tally(&e.firsts, at.lo, change)
	}
	if at.hi%page != 0 {
		tally(&e.lasts, at.hi-1, change)
	}
}

func tally(counts *spans[int], position uint64, change int) {
	at := interval{position, position + 1}
	if s := counts.first(at); s != nil {
		change += s.value
	}
	if change == 0 {
		counts.erase(at)
	} else {
		counts.set(at, change)
	}
}

// checkGranularity looks for a resource of the other kind in the rest of the first and the
// last page. One that shares bytes with r is aliased on purpose.
func (g *gpu) checkGranularity(r *resource, m *memory, at interval) bool {
	page, others := g.cfg.Limits.BufferImageGranularity, &m.edges[kindIndex(!r.optimal)]
	before, after := interval{at.lo &^ (page - 1), at.lo}, interval{at.hi, (at.hi + page - 1) &^ (page - 1)}
	if others.lasts.first(before) == nil && others.firsts.first(after) == nil {
		return true
	}
	for _, other := range m.bound {
		if there := other.extent(); other.optimal != r.optimal && !there.overlaps(at) && there.overlaps(interval{before.lo, after.hi}) {
			g.violate("%v and %v share a page of bufferImageGranularity (%d)", r, other, page)
			return false
		}
	}
	return true
}

func (g *gpu) unbind(r *resource) {
	m := r.memory
	if m == nil {
		return
	}
	m.edges[kindIndex(r.optimal)].count(r.extent(), g.cfg.Limits.BufferImageGranularity, -1)
	last := m.bound[len(m.bound)-1]
	m.bound[r.index], last.index = last, r.index
	m.bound, r.memory = m.bound[:len(m.bound)-1], nil
}
