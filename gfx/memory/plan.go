package memory

import (
	"time"

	"example.com/vkframe/gfx/offset"
	"example.com/vkframe/gfx/vk"
	"example.com/vkframe/internal/lib/driver"
	"example.com/vkframe/internal/lib/fault"
)

// PlanOptions limits a plan. The zero value suits a call in every frame.
type PlanOptions struct {
	// Pool is the only pool to compact. Nil means all, default pools included.
	Pool *Pool
	// MaxBytes is 16 MiB by default, and twice that while a heap is under pressure.
	// One larger allocation may go alone.
	MaxBytes uint64
	// MaxMoves is 256 by default.
	MaxMoves int
	// MaxTime stops planning early, once there is a move. Zero is no limit. It is
	// only as fine as the clock, whose ticks on Windows can be a millisecond or more.
	MaxTime time.Duration
	// Threshold is the share of a pool's pages that must be free before one is
	// emptied: a sixteenth by default, and a quarter as much under pressure. Room
	// that the pool keeps needing stays, whatever its share.
	Threshold float64
	// Thorough ignores Threshold, lifts the default limits, and also makes moves
	// that only join free ranges. Commit it and plan again until a plan is empty.
	// Pin what cannot be moved, since a skipped move is offered again.
	Thorough bool

	_ [0]func() // not comparable, so that it can gain any kind of field
}

const (
	defaultPlanBytes = 16 << 20
	defaultPlanMoves = 256
)

// Move is one allocation's change of place.
type Move struct {
	Allocation Allocation
	ID         uint64
	UserData   uint64
	Size       uint64
	From, To   Place
	// Dropped is set once it is known that the move will not happen: it was
	// skipped or abandoned, or the allocation was freed or pinned first.
	Dropped bool
}

// Plan is a set of moves whose destinations are reserved. The engine copies each
// allocation, then calls Commit, or calls Abandon; until then both places are
// held. Other goroutines may allocate and free meanwhile, but what they write to
// an allocation between its copy and its switch is lost.
//
// A Plan is not safe for concurrent use. A nil Plan is an empty one.
type Plan struct {
	moves     []Move
	states    []moveState
	frees     uint64
	migration *migration // nil unless the one move is to another heap
}

// moveState is the private part of a move.
type moveState struct {
	pool       *Pool
	allocation offset.Handle
	// placeholder holds the destination, and after the switch the source.
	placeholder     offset.Handle
	switched, ended bool
}

// Moves returns the moves. The slice is the plan's own.
func (p *Plan) Moves() []Move {
	if p == nil {
		return nil
	}
	return p.moves
}

// Frees returns the bytes of the pages that the plan sets out to empty. A page that
// takes several plans counts in the last. It goes back to the driver at Commit,
// unless the pool is allocating so fast that it would soon be needed again.
func (p *Plan) Frees() uint64 {
	if p == nil {
		return 0
	}
	return p.frees
}

// pending returns move i if it has been neither switched nor ended.
func (p *Plan) pending(i int) (*moveState, error) {
	if i < 0 || i >= len(p.Moves()) {
		return nil, fault.Invalid("the plan has %d moves, and no move %d", len(p.Moves()), i)
	}
	if s := &p.states[i]; !s.switched && !s.ended {
		return s, nil
	}
	return nil, fault.Stale("move %d was switched, skipped or ended already", i)
}

// Skip drops move i, and frees its destination at once. Since its page cannot be
// emptied now, the next few plans leave that page alone.
func (p *Plan) Skip(i int) error {
	_, err := p.pending(i)
	if err == nil {
		releasePages(p.endMove(i, true, nil)...)
	}
	return err
}

// CreateBuffer creates the buffer that replaces the old one of move i, bound to the
// destination. The allocation owns it from the switch, and Commit destroys the old
// one if the allocation owned that. If the move is dropped, the new one goes.
func (p *Plan) CreateBuffer(i int, d BufferDesc) (vk.Buffer, error) {
	handle, err := p.recreate(i, &d)
	return vk.Buffer(handle), err
}

// CreateImage is CreateBuffer for an image. Fill it with image copies: the bytes of
// an optimal image mean nothing in another place.
func (p *Plan) CreateImage(i int, d ImageDesc) (vk.Image, error) {
	handle, err := p.recreate(i, &d)
	return vk.Image(handle), err
}

func (p *Plan) recreate(i int, d description) (handle uint64, err error) {
	s, err := p.pending(i)
	if err != nil {
		return 0, err
	}
	a := s.pool.a
	if err := a.enter(); err != nil {
		return 0, err
	}
	defer a.leave()
	if p.migration != nil {
		return p.migration.place(a, d, &p.moves[i])
	}
	obj, needs, r, err := a.newObject(d)
	if err != nil {
		return 0, err
	}
	if err := s.bindDestination(p.moves[i].Size, obj, needs, r.Kind); err != nil {
		obj.destroy(a.device)
		return 0, err
	}
	return obj.handle, nil
}

func (s *moveState) bindDestination(size uint64, obj object, needs driver.Requirements, kind Kind) error {
	p := s.pool
	p.mu.Lock()
	defer p.mu.Unlock()
	r, t, held := p.findIdleLocked(s.placeholder)
	if !held {
		return p.destroyedError()
	}
	if t&tagOwned != 0 || t.kind() != kind {
		return fault.Invalid("the destination has a resource already, or is for a %v and not a %v", t.kind(), kind)
	}
	if err := p.checkBindLocked(r, t, size, needs, kind, 0); err != nil {
		return err
	}
	if err := p.bindLocked(r, t, 0, obj, p.names.get(s.allocation)); err != nil {
		return err
	}
	p.objects.set(s.placeholder, obj.handle)
	p.setTagLocked(s.placeholder, t|tagOwned)
	return nil
}

// Switch makes each allocation point to its new place, and keeps the old places
// reserved until Commit. Call it when the copies are submitted, if frames in flight
// still read the old places. Moves cannot be skipped or abandoned afterwards.
func (p *Plan) Switch() {
	for i := range p.Moves() {
		p.switchMove(i)
	}
}

// switchMove reports whether move i has now happened.
func (p *Plan) switchMove(i int) bool {
	s, m := &p.states[i], &p.moves[i]
	if s.switched || s.ended {
		return !m.Dropped
	}
	pool := s.pool
	pool.mu.Lock()
	defer pool.mu.Unlock()
	s.switched = true
	r, t, held := pool.findIdleLocked(s.allocation)
	if m.Dropped = !held || !t.canMove() || pool.destroyed.Load(); m.Dropped {
		return false
	}
	// A resource stays with the place that it is bound to, so the two ranges trade resources.
	other := pool.tagOfLocked(s.placeholder)
	_ = pool.tlsf.Swap(s.allocation, s.placeholder) // both are held
	pool.objects.swap(s.allocation, s.placeholder)
	pool.setTagLocked(s.allocation, t&^tagOwned|other&tagOwned)
	pool.setTagLocked(s.placeholder, other&^tagOwned|t&tagOwned)
	pool.counts.moved += pool.sizeOfLocked(r, t)
	return true
}

// Commit switches the moves, if Switch has not, and frees the old places. The GPU
// must have finished with them. Later calls do nothing.
func (p *Plan) Commit() {
	p.Switch()
	p.endMoves()
}

// Abandon frees the destinations and leaves everything where it was. After Switch
// it is the same as Commit.
func (p *Plan) Abandon() { p.endMoves() }

func (p *Plan) endMoves() {
	var pages []*page
	for i := range p.Moves() {
		pages = p.endMove(i, false, pages)
	}
	releasePages(pages...)
}

// endMove frees the placeholder of move i, and the allocation's range if it was freed
// meanwhile. It appends the pages that the caller must release.
func (p *Plan) endMove(i int, skipped bool, pages []*page) []*page {
	s, m := &p.states[i], &p.moves[i]
	if s.ended {
		return pages
	}
	s.ended, m.Dropped = true, m.Dropped || !s.switched
	pool := s.pool
	pool.mu.Lock()
	defer pool.mu.Unlock()
	for _, h := range [...]offset.Handle{s.placeholder, s.allocation} {
		switch r, t, held := pool.findIdleLocked(h); {
		case !held: // Close has taken it
		case t.placeholder():
			if pg := pool.removeLocked(r, t); pg != nil {
				pages = append(pages, pg)
			}
		default:
			if pool.setTagLocked(h, t&^tagMoving); m.Dropped {
				pool.setEvacuatingLocked(regionOf(r), false)
			}
			if skipped {
				pool.postponeLocked(regionOf(r))
			}
		}
	}
	pool.replanLocked()
	return pages
}

// poisonDestinations gives each destination the fill and guard that its allocation has.
func (p *Plan) poisonDestinations() {
	for i, s := range p.states {
		pool := s.pool
		pool.mu.Lock()
		if h := pool.histories.get(s.allocation); h != nil {
			r, t, _ := pool.findIdleLocked(s.placeholder)
			m := pool.mappingLocked(r)
			pool.unlockForDriver(r.Handle, t)
			guarded := m.poisonNew(p.moves[i].Size, h)
			if pool.relock(r.Handle, t); !guarded {
				h.flags &^= debugGuards
			}
		}
		pool.mu.Unlock()
	}
}
