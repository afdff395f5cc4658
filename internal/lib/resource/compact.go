package resource

import "example.com/vkframe/gfx/memory"

// Compact plans some moves and makes them, between frames. It returns how many it made. An
// error is the batch's, which will be sent again: the moves stand all the same.
func (m *Manager) Compact(opts memory.PlanOptions) (made int, err error) {
	plan, err := m.Managed.Plan(opts)
	if plan == nil {
		return 0, err
	}
	var moved []*Ref
	var bytes uint64
	for i, move := range plan.Moves() {
		m.mu.Lock()
		ref := m.movables.Get(move.ID)
		m.mu.Unlock()
		if ref.move(plan, i) {
			moved, bytes = append(moved, ref), bytes+move.Size
		} else {
			(&oldStorage{m: m, plan: plan, move: i}).retire()
		}
	}
	defer notifyOwners(moved)
	err = m.Send(Occasion{}, nil)
	m.Managed.Logger().Debug("compaction", "planned", len(plan.Moves()), "moved", len(moved), "bytes", bytes)
	return len(moved), err
}

// move recreates the resource at the destination of a plan's move, and reports whether it
// could. A resource that is released has no need to, and may be nil.
func (ref *Ref) move(plan *memory.Plan, i int) bool {
	move := &plan.Moves()[i]
	r, err := ref.lock("moved")
	if err != nil {
		return false
	}
	next, version, ok := r.storage, r.version.Load(), r.canMoveLocked(move.Allocation)
	var mips mipChain
	var create func() (uint64, error)
	if img := r.image; img != nil {
		mips = img.mipsLocked()
		create = creating(plan.CreateImage, i, img.descLocked(mips))
	} else {
		create = creating(plan.CreateBuffer, i, r.bufferDescLocked(r.size))
	}
	if r.mu.Unlock(); !ok {
		return false
	}
	if next.object, err = create(); err != nil {
		return false
	}
	if _, err = ref.lock("moved"); err != nil {
		return false
	}
	defer r.mu.Unlock()
	if r.version.Load() != version || !r.canMoveLocked(move.Allocation) || !r.m.Managed.Switch(plan, i) {
		return false
	}
	if next.bytes = nil; r.image == nil && move.To.Bytes != nil {
		next.bytes = move.To.Bytes[:r.size:r.size]
	}
	old := ref.replaceLocked(next, mips)
	old.plan, old.move = plan, i
	return true
}

func creating[D any, H ~uint64](create func(int, D) (H, error), move int, d D) func() (uint64, error) {
	return func() (uint64, error) {
		handle, err := create(move, d)
		return uint64(handle), err
	}
}

// canMoveLocked reports whether the resource is still in an allocation, and is not being filled.
func (r *Resource) canMoveLocked(in memory.Allocation) bool {
	return r.allocation == in && !r.replacingLocked() && (r.image == nil || !r.image.onTransferQueue)
}

// setMovable keeps track of which resource is in an allocation. An ID of zero means none.
func (m *Manager) setMovable(from, to uint64, ref *Ref) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.movables.Delete(from); to != 0 {
		m.movables.Set(to, ref)
	}
}
