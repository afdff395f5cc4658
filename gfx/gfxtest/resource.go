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

// kindIndex selects the list in memory.bound.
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
	list := &m.bound[kindIndex(r.optimal)]
	r.bound, r.memory, r.offset, r.index = true, m, offset, len(*list)
	*list = append(*list, r)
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

func (g *gpu) checkGranularity(r *resource, m *memory, at interval) bool {
	page := g.cfg.Limits.BufferImageGranularity
	pages := func(at interval) interval { return interval{at.lo / page, (at.hi-1)/page + 1} }
	for _, other := range m.bound[kindIndex(!r.optimal)] {
		// Resources that share bytes are aliased on purpose.
		if !at.overlaps(other.extent()) && pages(at).overlaps(pages(other.extent())) {
			g.violate("%v and %v share a page of bufferImageGranularity (%d)", r, other, page)
			return false
		}
	}
	return true
}

func (r *resource) unbind() {
	if r.memory == nil {
		return
	}
	list := &r.memory.bound[kindIndex(r.optimal)]
	last := (*list)[len(*list)-1]
	(*list)[r.index], last.index = last, r.index
	*list, r.memory = (*list)[:len(*list)-1], nil
}
