package buffers

import (
	"slices"

	"example.com/vkframe/gfx/memory"
	"example.com/vkframe/internal/lib/fault"
	"example.com/vkframe/internal/lib/transfer"
)

// resource is what buffers and images have in common. Its methods accept nil.
type resource struct {
	transfer.Resource
	m       *manager
	movable bool
}

// with runs f on a live resource, under its lock.
func (r *resource) with(f func() error) error {
	if r == nil {
		return transfer.ErrNeverMade
	}
	r.Lock()
	defer r.Unlock()
	if err := r.Check(); err != nil {
		return err
	}
	return f()
}

func (r *resource) handle() uint64 {
	if r == nil {
		return 0
	}
	return r.Handle()
}

func (r *resource) version() uint64 {
	if r == nil {
		return 0
	}
	r.Lock()
	defer r.Unlock()
	return uint64(r.Version)
}

func (r *resource) allocation() (al memory.Allocation) {
	r.handle()                // frames may now reach the memory through an alias
	_ = r.with(func() error { // the zero allocation is stale too
		al = r.Allocation
		return nil
	})
	return al
}

func (r *resource) onMove(f func()) error {
	return r.with(func() error {
		r.Extras().OnMove = f
		return nil
	})
}

// tellOwner calls OnMove, unless an earlier callback has released the resource.
func (r *resource) tellOwner() {
	var tell func()
	_ = r.with(func() error { // which leaves tell nil
		if r.Rare != nil {
			tell = r.Rare.OnMove
		}
		return nil
	})
	if tell != nil {
		tell()
	}
}

func (r *resource) pin(change int) error {
	return r.with(func() error {
		x := r.Extras()
		if x.Pins+change < 0 {
			return fault.Invalid("%s is unpinned more often than it was pinned", r.Label())
		}
		x.Pins += change
		return r.Allocation.SetPinned(x.Pins > 0)
	})
}

func (r *resource) release() error {
	if r == nil {
		return transfer.ErrNeverMade
	}
	id, err := r.Release()
	if id != 0 && r.movable {
		r.m.relist(id, 0, nil)
	}
	return err
}

// reachable refuses a shared resource that the library's own batches could not use.
func (m *manager) reachable(name string, families []uint32) error {
	if len(families) < 2 || slices.Contains(families, m.hub.Queue.Host.QueueFamily) {
		return nil
	}
	return fault.Invalid("the Families of %s must include Host.QueueFamily, on which it is uploaded and moved", fault.Label(name, "resource"))
}

// cpuAccess reports whether a description asks for memory that the CPU will map.
func cpuAccess(intent memory.Intent, p *memory.Policy) bool {
	return intent != memory.Device || p.Access != 0 || p.Required&hostVisible != 0
}
