package memory

import "fmt"

// A class is the part of a request that chooses among the default pools of one
// memory type. Above its flags is the priority, where the device has them.
type class uint16

const (
	classMovable class = 1 << iota // apart, so that nothing keeps their pages from emptying
	classManaged                   // moved by other plans than the engine's
	classOptimal
	classLaneShift     = iota
	classPriorityShift = classLaneShift + laneBits

	classes = (priorities + 1) << classPriorityShift

	// Up to this granularity, padding optimal images costs less than giving them
	// pages of their own.
	maxSharedGranularity = 4096
)

func (a *Allocator) classOf(o *order) class {
	c := o.lane
	if o.Movable {
		c |= classMovable
		if o.flags&tagManaged != 0 {
			c |= classManaged
		}
	}
	if o.Kind == KindImage && a.info.Limits.BufferImageGranularity > maxSharedGranularity {
		c |= classOptimal
	}
	if a.info.Features.MemoryPriority {
		c |= class(o.priority(o.Size > a.opts.DedicatedAbove)) << classPriorityShift
	}
	return c
}

func (a *Allocator) defaultPool(memoryType int, c class) (*Pool, error) {
	slot := &a.defaults[memoryType][c]
	if p := slot.Load(); p != nil {
		return p, nil
	}
	p := newPool(a, memoryType)
	p.builtin, p.growth, p.name = true, a.opts.Growth, fmt.Sprintf("type %d", memoryType)
	if c&classOptimal != 0 {
		p.kind, p.name = KindImage, p.name+" images"
	}
	if c&classMovable != 0 {
		p.name += " movable"
	}
	if c&classManaged != 0 {
		p.name += " resources"
	}
	if lane := c >> classLaneShift % maxLanes; lane != 0 {
		p.name += fmt.Sprintf(" lane %d", lane)
	}
	if a.info.Features.MemoryPriority {
		p.priority = float32(c>>classPriorityShift) / priorities
		p.name += fmt.Sprintf(" priority %.2f", p.priority)
	}
	a.mu.Lock()
	defer a.mu.Unlock()
	if other := slot.Load(); other != nil {
		return other, nil
	}
	if err := a.register(p); err != nil {
		return nil, err
	}
	slot.Store(p)
	return p, nil
}
