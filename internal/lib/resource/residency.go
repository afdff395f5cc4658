package resource

import (
	"math"
	"slices"
	"time"

	"example.com/vkframe/gfx/memory"
	"example.com/vkframe/internal/lib/residency"
)

// This file moves resources between video and host memory, as package residency decides.

// Heaps is the side of the allocator that does so.
type Heaps interface {
	Unified() bool
	SetResidency(func() residency.Stats)
	// Placement also reports whether the request wanted video memory.
	Placement(memory.Allocation, memory.Request) (residency.Placement, bool)
	VideoHeap(exact bool) residency.Heap
	TrimVideoHeap() bool
	// VideoPages lists the IDs in the pages that could be emptied, the sparsest first.
	VideoPages() [][]uint64
	MoveLimits(memory.PlanOptions) memory.PlanOptions

	// PlanMigration returns a plan of one move, or why there is none.
	PlanMigration(memory.Allocation, memory.Request, residency.Target) (*memory.Plan, residency.Result)
	MigrationResult(*memory.Plan) residency.Result
}

// item is a resource as the tracker sees it.
type item = residency.Item[tracked]

type tracked struct {
	*Ref
	typeBits uint32 // see residency.Target
}

// register makes a new resource known to residency and to compaction.
func (m *Manager) register(ref *Ref) {
	r := ref.r
	if m.residency == nil && !r.movable {
		return
	}
	r.mu.Lock() // either may move it at once
	defer r.mu.Unlock()
	if ref.trackLocked(); r.movable {
		m.setMovable(0, r.allocation.ID(), ref)
	}
}

// trackLocked tells the tracker of new storage. It follows the resources that can move between
// heaps, and those that have ever spilled.
func (ref *Ref) trackLocked() {
	r, m, it := ref.r, ref.r.m, ref.item()
	if it == nil && (m.residency == nil || r.mapped || !r.movable && m.Info.Heaps[m.Managed.Heap(r.allocation)].DeviceLocal) {
		return
	}
	switch p, wantsVideo := r.placementLocked(); {
	case it != nil:
		m.residency.Replaced(it, p)
	case wantsVideo:
		it = &item{Owner: tracked{Ref: ref}}
		m.residency.Add(it, p)
		r.item.Store(it) // last, since a use takes no lock
	}
}

func (r *Resource) placementLocked() (residency.Placement, bool) {
	p, wantsVideo := r.m.Managed.Placement(r.allocation, r.requestLocked())
	p.Size = r.size
	return p, wantsVideo
}

// requestLocked returns what decides the memory type and the priority of the resource.
func (r *Resource) requestLocked() memory.Request {
	q := memory.Request{Name: r.nameLocked(), Movable: r.movable, BufferUsage: r.usage}
	if img := r.image; img != nil {
		q.ImageUsage, q.Policy = img.info.Usage, img.policyLocked()
	} else if r.rare != nil && r.rare.desc != nil {
		q.Policy = r.rare.desc.Policy
	}
	q.Critical = false // the reserve is not for moves
	return q
}

// MarkUsed says that the open frame uses the resource, or else that the next will.
func (ref *Ref) MarkUsed() {
	if !ref.made() {
		return
	}
	if it, m := ref.item(), ref.r.m; it != nil {
		m.residency.MarkUsed(it, m.Timeline.NextFrame())
	}
}

// compactionPeriod is how often compaction has a frame to itself, while moves between heaps
// want them all.
const compactionPeriod = 4

// MoveAtBegin makes the moves of a frame that is about to begin, unless they are off. The
// frame's limit goes either to moves between heaps or to compaction. If their batch cannot be
// sent it is kept, and the frame's Submit reports why.
func (m *Manager) MoveAtBegin(opts memory.PlanOptions, on bool) {
	anyOutside := m.residency != nil && m.residency.NextFrame(m.Timeline.NextFrame())
	if !on {
		return
	}
	compactionFirst := m.mover.framesInARow >= compactionPeriod-1
	if compactionFirst {
		m.mover.framesInARow = 0
		if made, _ := m.Compact(opts); made > 0 {
			return
		}
	}
	if m.residency != nil && opts.Pool == nil && m.mover.step(opts, anyOutside) {
		m.mover.framesInARow++
		return
	}
	if m.mover.framesInARow = 0; !compactionFirst {
		_, _ = m.Compact(opts)
	}
}

// mover is the manager's [residency.Mover]. Only the goroutine that begins a frame uses it.
type mover struct {
	m            *Manager
	framesInARow int // in which it has moved something

	// The rest lasts for one step.
	limits  memory.PlanOptions
	started time.Time // zero until a move is asked for
	moved   []*Ref
	bytes   uint64
}

// step makes one frame's moves between heaps, and reports whether there were any.
func (v *mover) step(opts memory.PlanOptions, anyOutside bool) bool {
	m := v.m
	v.limits, v.started, v.bytes = opts, time.Time{}, 0
	defer func() { // also if the logger panics
		moved := v.moved
		v.moved = nil
		notifyOwners(moved)
	}()
	if m.residency.Step(m.Managed.VideoHeap(anyOutside), v); v.moved == nil {
		return false
	}
	_ = m.Send(Occasion{}, nil)
	m.Managed.Logger().Debug("residency", "moved", len(v.moved), "bytes", v.bytes)
	return true
}

func (v *mover) Admits(size uint64) bool {
	if v.started.IsZero() {
		v.limits, v.started = v.m.Managed.MoveLimits(v.limits), time.Now()
	}
	l := &v.limits
	return len(v.moved) == 0 ||
		len(v.moved) < l.MaxMoves && v.bytes+size <= l.MaxBytes && (l.MaxTime == 0 || time.Since(v.started) < l.MaxTime)
}

func (v *mover) Evict(it *item) residency.Result {
	return v.migrate(it, residency.Target{Limit: math.MaxUint64})
}

func (v *mover) Return(it *item, limit uint64) residency.Result {
	return v.migrate(it, residency.Target{Video: true, Limit: limit})
}

func (v *mover) migrate(it *item, to residency.Target) residency.Result {
	ref, managed := it.Owner.Ref, v.m.Managed
	r, err := ref.lock("moved")
	if err != nil {
		return residency.Busy
	}
	al, request, ready := r.allocation, r.requestLocked(), r.canMoveLocked(r.allocation)
	// A resize may have put it there already.
	if p, _ := r.placementLocked(); p.Fixed || p.Resident == to.Video {
		ready = false
	}
	if r.mu.Unlock(); !ready {
		return residency.Busy
	}
	to.TypeBits = &it.Owner.typeBits
	plan, result := managed.PlanMigration(al, request, to)
	if plan == nil {
		return result
	}
	moved := false
	defer func() {
		if !moved {
			managed.EndMove(plan, 0) // the GPU has never seen the destination
		}
	}()
	if moved = ref.move(plan, 0); !moved {
		return managed.MigrationResult(plan)
	}
	v.moved, v.bytes = append(v.moved, ref), v.bytes+plan.Moves()[0].Size
	return residency.Moved
}

func (v *mover) Trim() bool { return v.m.Managed.TrimVideoHeap() }

func (v *mover) Pages() (pages [][]*item) {
	m := v.m
	lists := m.Managed.VideoPages()
	m.mu.Lock()
	defer m.mu.Unlock()
	for _, ids := range lists {
		var items []*item
		for _, id := range ids {
			if ref := m.movables.Get(id); ref != nil {
				items = append(items, ref.item())
			}
		}
		if len(items) > 0 && !slices.Contains(items, nil) {
			pages = append(pages, items)
		}
	}
	return pages
}
