package memory

import (
	"slices"
	"sync"
	"sync/atomic"
	"unsafe"

	"example.com/vkframe/gfx/offset"
	"example.com/vkframe/gfx/vk"
	"example.com/vkframe/internal/lib/fault"
)

// Pool is a set of pages of one memory type, cut up by one algorithm. Name it in
// a request's [Policy], or in a [Rule]. It is safe for concurrent use.
type Pool struct {
	poolConfig

	mu       sync.Mutex
	tally    tally
	recorder *recorder
	// tlsf is the space of a TLSF pool. It is called directly where time counts.
	tlsf  offset.TLSF
	space space
	pages []*page // by region
	columns
	compaction

	empties    int    // no fewer than the empty pages
	patience   uint64 // the frames that an empty page is kept
	releasedAt uint64 // the frame at which an idle page last went back
	dead       atomic.Bool

	growing sync.Mutex // taken before mu
}

// poolConfig is the part of a pool that never changes.
type poolConfig struct {
	a                *Allocator
	number           uint64
	name             string
	builtin          bool
	memoryType, heap int
	flags            vk.MemoryProperty
	algorithm        Algorithm
	// kind is what the pool holds. An allocation of another kind, if admitted,
	// starts and ends on a multiple of granule.
	kind               Kind
	granule            uint64
	minAlign, minSize  uint64
	growth             Growth
	pageSize           uint64 // if it is fixed
	minPages, maxPages int
	priority           float32
	next               unsafe.Pointer
	slots              *slotSpace
}

// tally holds a pool's counters. A plan's ghosts are in none of them.
type tally struct {
	live, peakLive         uint64
	made, freed, madeBytes uint64
	reserved, peakReserved uint64
	pages                  int
	obtained, moved        uint64
}

func (t *tally) allocated(size uint64) {
	t.made++
	t.madeBytes += size
	t.live += size
	t.peakLive = max(t.peakLive, t.live)
}

func (t *tally) released(size uint64) {
	t.freed++
	t.live -= size
}

func (p *Pool) isHost() bool { return p.memoryType < 0 }

func (p *Pool) mappable() bool   { return p.flags&vk.MemoryPropertyHostVisible != 0 }
func (p *Pool) incoherent() bool { return p.mappable() && p.flags&vk.MemoryPropertyHostCoherent == 0 }

// newPool returns a TLSF pool that mixes all kinds.
func newPool(a *Allocator, memoryType int) *Pool {
	t := a.info.Types[memoryType]
	p := &Pool{patience: uint64(a.opts.IdleFrames), poolConfig: poolConfig{
		a: a, memoryType: memoryType, heap: t.Heap, flags: t.Flags,
		kind: KindUnknown, granule: a.info.Limits.BufferImageGranularity,
		minAlign: 1, minSize: a.opts.MinSize, priority: 0.5,
	}}
	p.space = &p.tlsf
	// Allocations that each start an atom never share one, whatever their sizes.
	if p.incoherent() {
		p.minAlign = a.info.Limits.NonCoherentAtomSize
	}
	return p
}

// register makes a pool known. The caller holds a.mu.
func (a *Allocator) register(p *Pool) error {
	if a.closed() {
		return errClosed
	}
	a.lastPool++
	p.number, p.recorder = a.lastPool, a.recorder
	pools := append(slices.Clip(a.allPools()), p)
	a.pools.Store(&pools)
	return nil
}

// unregister forgets a destroyed pool, but for its share of the totals.
func (a *Allocator) unregister(p *Pool) {
	last := p.counters(false)
	a.mu.Lock()
	defer a.mu.Unlock()
	pools := slices.DeleteFunc(slices.Clone(a.allPools()), func(other *Pool) bool { return other == p })
	a.pools.Store(&pools)
	a.retired[p.memoryType].add(last)
}

// refusal says why the pool cannot hold an order, or returns "".
func (p *Pool) refusal(o *order) string {
	wantsMap := (o.Intent != Device || o.Access != 0) && !o.AllowTransfer
	switch {
	case p.dead.Load():
		return "it was destroyed"
	case !accepts(o.TypeBits, p.memoryType):
		return "the resource cannot live in its memory type"
	case p.flags&o.Required != o.Required || p.flags&o.Forbidden != 0 || wantsMap && !p.mappable():
		return "its memory type does not suit the request's intent or flags"
	case p.kind != KindUnknown && o.Kind != KindUnknown && (o.Kind == KindImage) != (p.kind == KindImage):
		return "it was made for another kind of resource"
	case o.object.image && o.Kind == KindUnknown && p.kind != KindUnknown && !p.builtin:
		return "it holds one kind of resource, so the request's Kind must give the image's tiling"
	}
	return ""
}

func (p *Pool) admits(a *Allocator, o *order) error {
	if p.a != a {
		return fault.Invalid("%s names a pool of another allocator", label(o.Name))
	}
	if why := p.refusal(o); why != "" {
		kind := ErrInvalid
		if p.dead.Load() {
			kind = ErrStale
		}
		return fault.New(kind, "%s cannot go in pool %q: %s", label(o.Name), p.name, why)
	}
	return nil
}

// Stats returns the pool's counters.
func (p *Pool) Stats() PoolStats {
	if p == nil {
		return PoolStats{}
	}
	return p.stats(p.counters(false))
}

// room returns the bytes that no range covers, and the most of them in one piece.
func (p *Pool) room() (free, largest uint64) {
	p.mu.Lock()
	defer p.mu.Unlock()
	s := p.space.Stats()
	if s.LargestFree == 0 {
		return 0, 0 // what is left is the unused part of slots or blocks
	}
	return s.Size - s.Live, s.LargestFree
}

func (p *Pool) gone() error {
	if p.a.closed() {
		return errClosed
	}
	return fault.Stale("pool %q was destroyed", p.name)
}
