package buffers

import (
	"example.com/vkframe/gfx/memory"
	"example.com/vkframe/internal/lib/door"
	"example.com/vkframe/internal/lib/transfer"
)

// movable is a buffer or an image.
type movable interface {
	inner() *resource
	// twin creates the resource anew at the destination of a move. It is locked.
	twin(plan *memory.Plan, i int) (uint64, error)
}

// relist keeps track of which resource is in an allocation. Zero means none.
func (m *manager) relist(from, to uint64, r movable) {
	m.mu.Lock()
	defer m.mu.Unlock()
	delete(m.movables, from)
	if to != 0 {
		m.movables[to] = r
	}
}

// Relocate plans some moves and makes them, between frames. It returns how many it
// made. An error is the batch's, which will be sent again: the moves stand all the same.
func (m *manager) Relocate(opts memory.PlanOptions) (made int, err error) {
	plan, err := door.Open(m.hub.Memory).Plan(opts)
	if plan == nil {
		return 0, err
	}
	var moved []*resource
	var bytes uint64
	err = m.hub.Run(func(b *transfer.Batch) {
		for i, move := range plan.Moves() {
			if r := m.move(b, plan, i); r != nil {
				moved, bytes = append(moved, r), bytes+move.Size
			}
		}
	}, 0)
	q := m.hub.Queue
	q.Report(q.Retire(moves{plan}, q.Now(), bytes))
	m.log().Debug("compaction", "planned", len(plan.Moves()), "moved", len(moved), "bytes", bytes)
	for _, r := range moved {
		r.tellOwner()
	}
	return len(moved), err
}

// move returns the resource of move i, or nil if it stays where it is.
func (m *manager) move(b *transfer.Batch, plan *memory.Plan, i int) *resource {
	move := &plan.Moves()[i]
	m.mu.Lock()
	owner := m.movables[move.ID]
	m.mu.Unlock()
	if owner == nil {
		return nil // it is released, and will leave by itself
	}
	r := owner.inner()
	r.Lock()
	defer r.Unlock()
	if !r.CanMove(move.Allocation) {
		return nil
	}
	handle, err := owner.twin(plan, i)
	if err != nil || !door.Open(m.hub.Memory).Switch(plan, i) {
		return nil // such as for want of memory
	}
	b.Move(&r.Resource, handle, move.To.Bytes)
	return r
}

// moves is a plan that waits for its copies.
type moves struct{ *memory.Plan }

// Retire frees the old places of the moves that were made, and drops the rest.
func (m moves) Retire() error {
	m.Abandon()
	return nil
}
