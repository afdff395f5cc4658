package memory

import (
	"cmp"
	"math"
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
	// MaxTime stops planning early, once there is a move. Zero is no limit.
	MaxTime time.Duration
	// Threshold is the share of a pool's pages that must be free before one is
	// emptied, beyond what it allocates in a frame: 0.1 by default, and a quarter
	// as much under pressure.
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
	defaultThreshold = 0.1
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
	moves []Move
	ends  []end
	frees uint64
}

// end is the range at the other end of a move: the destination, and after the
// switch the source.
type end struct {
	pool           *Pool
	own, other     offset.Handle
	switched, over bool
}

// Plan chooses moves that would empty pages, those that free most for least
// first. Only movable allocations that share a page of a TLSF pool are moved,
// never the resources of package buffers. It may allocate a page, within budget,
// to replace larger ones. It returns nil, quickly, if no move is worth making.
func (a *Allocator) Plan(opts PlanOptions) (*Plan, error) { return a.plan(opts, 0) }

func (a *Allocator) plan(opts PlanOptions, owner tag) (*Plan, error) {
	switch {
	case a.closed():
		return nil, errClosed
	case opts.MaxMoves < 0 || opts.MaxTime < 0 || !(opts.Threshold >= 0 && opts.Threshold <= 1):
		return nil, fault.Invalid("a plan's limits cannot be negative, and its Threshold is at most 1")
	case opts.Pool != nil && opts.Pool.a != a:
		return nil, fault.Invalid("the plan's pool is of another allocator")
	case opts.Pool != nil && opts.Pool.dead.Load():
		return nil, opts.Pool.gone()
	}
	b := planner{owner: owner, thorough: opts.Thorough, threshold: cmp.Or(opts.Threshold, defaultThreshold)}
	b.maxBytes, b.maxMoves = opts.MaxBytes, cmp.Or(opts.MaxMoves, defaultPlanMoves)
	if opts.Thorough {
		b.maxBytes, b.maxMoves = cmp.Or(opts.MaxBytes, math.MaxUint64), cmp.Or(opts.MaxMoves, math.MaxInt)
	}
	if opts.MaxTime != 0 {
		b.deadline = time.Now().Add(opts.MaxTime)
	}
	// Starting at a different pool each time lets none starve the rest.
	pools := a.allPools()
	first := int(a.frame.Load() % uint64(max(len(pools), 1)))
	for i := range pools {
		if p := pools[(first+i)%len(pools)]; opts.Pool == nil || opts.Pool == p {
			b.visit(p)
		}
	}
	return b.plan, nil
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

// open returns move i if it has been neither switched nor ended.
func (p *Plan) open(i int) (*end, error) {
	if i < 0 || i >= len(p.Moves()) {
		return nil, fault.Invalid("the plan has %d moves, and no move %d", len(p.Moves()), i)
	}
	if e := &p.ends[i]; !e.switched && !e.over {
		return e, nil
	}
	return nil, fault.Stale("move %d was switched, skipped or ended already", i)
}

// Skip drops move i, and frees its destination at once. Since its page cannot be
// emptied now, the next few plans leave that page alone.
func (p *Plan) Skip(i int) error {
	_, err := p.open(i)
	if err == nil {
		p.finish(i, true)
	}
	return err
}

// CreateBuffer creates the buffer that replaces the old one of move i, bound to the
// destination. The allocation owns it from the switch, and Commit destroys the old
// one if the allocation owned that. If the move is dropped, the new one goes.
func (p *Plan) CreateBuffer(i int, d BufferDesc) (vk.Buffer, error) {
	e, err := p.open(i)
	if err != nil {
		return 0, err
	}
	obj, needs, err := e.pool.a.newBuffer(&d)
	if err == nil {
		obj, err = e.furnish(p.moves[i].Size, obj, needs, KindBuffer)
	}
	return vk.Buffer(obj.handle), err
}

// CreateImage is CreateBuffer for an image. Fill it with image copies: the bytes of
// an optimal image mean nothing in another place.
func (p *Plan) CreateImage(i int, d ImageDesc) (vk.Image, error) {
	e, err := p.open(i)
	if err != nil {
		return 0, err
	}
	obj, needs, err := e.pool.a.newImage(&d)
	if err == nil {
		obj, err = e.furnish(p.moves[i].Size, obj, needs, d.request().Kind)
	}
	return vk.Image(obj.handle), err
}

func (e *end) furnish(size uint64, obj object, needs driver.Requirements, kind Kind) (object, error) {
	p := e.pool
	p.mu.Lock()
	defer p.mu.Unlock()
	r, held := p.tlsf.Lookup(e.other)
	t := p.tagOf(e.other)
	var err error
	switch {
	case !held:
		err = p.gone()
	case t&tagOwned != 0 || t.kind() != kind:
		err = fault.Invalid("the destination has a resource already, or is for a %v and not a %v", t.kind(), kind)
	default:
		err = p.bindIn(r, t, size, obj, needs, kind, 0)
	}
	if err != nil {
		obj.destroy(p.a.device)
		return object{}, err
	}
	p.objects.set(e.other, obj.handle)
	p.setTag(e.other, t|tagOwned)
	if name := p.names.get(e.own); name != "" && p.a.debugging()&debugTrack != 0 {
		obj.label(p.a.device, name)
	}
	return obj, nil
}

// Switch makes each allocation point to its new place, and keeps the old places
// reserved until Commit. Call it when the copies are submitted, if frames in flight
// still read the old places. Moves cannot be skipped or abandoned afterwards.
func (p *Plan) Switch() {
	for i := range p.Moves() {
		p.switchOver(i)
	}
}

// switchOver reports whether move i has now happened.
func (p *Plan) switchOver(i int) bool {
	e, m := &p.ends[i], &p.moves[i]
	if e.switched || e.over {
		return !m.Dropped
	}
	pool := e.pool
	pool.mu.Lock()
	defer pool.mu.Unlock()
	e.switched = true
	r, t, live := pool.lookup(e.own)
	if m.Dropped = !live || !t.free(); m.Dropped {
		return false
	}
	// Resources are bound to places, so they change hands.
	other := pool.tagOf(e.other)
	_ = pool.tlsf.Swap(e.own, e.other) // both are held
	pool.objects.swap(e.own, e.other)
	pool.setTag(e.own, t&^tagOwned|other&tagOwned)
	pool.setTag(e.other, other&^tagOwned|t&tagOwned)
	pool.tally.moved += pool.sizeOf(r, t)
	return true
}

// Commit switches the moves, if Switch has not, and frees the old places. The GPU
// must have finished with them. Later calls do nothing.
func (p *Plan) Commit() {
	p.Switch()
	p.Abandon()
}

// Abandon frees the destinations and leaves everything where it was. After Switch
// it is the same as Commit.
func (p *Plan) Abandon() {
	for i := range p.Moves() {
		p.finish(i, false)
	}
}

// finish frees the other end of move i, and the allocation if it was freed meanwhile.
func (p *Plan) finish(i int, skipped bool) {
	e, m := &p.ends[i], &p.moves[i]
	if e.over {
		return
	}
	e.over, m.Dropped = true, m.Dropped || !e.switched
	pool := e.pool
	var pages [2]*page
	pool.mu.Lock()
	if r, held := pool.tlsf.Lookup(e.own); held { // Close may have taken it
		other, _ := pool.tlsf.Lookup(e.other)
		pages[0] = pool.remove(other, pool.tagOf(e.other))
		if t := pool.tagOf(e.own); t.ghost() {
			pages[1] = pool.remove(r, t)
		} else if pool.setTag(e.own, t&^tagMoving); m.Dropped {
			pool.setDraining(regionOf(r), false)
			if skipped {
				pool.postpone(regionOf(r))
			}
		}
		pool.lookAgain()
	}
	pool.mu.Unlock()
	for _, pg := range pages {
		if pg != nil {
			pool.a.gate.release(pool, pg)
		}
	}
}
