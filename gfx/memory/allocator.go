package memory

import (
	"slices"
	"sync"
	"sync/atomic"
	"unsafe"

	"example.com/vkframe/gfx/offset"
	"example.com/vkframe/gfx/vk"
	"example.com/vkframe/internal/lib/driver"
	"example.com/vkframe/internal/lib/fault"
	"example.com/vkframe/internal/lib/policy"
	"example.com/vkframe/internal/lib/record"
	"example.com/vkframe/internal/lib/residency"
	"example.com/vkframe/internal/lib/stack"
	"example.com/vkframe/internal/lib/suballoc"
	"example.com/vkframe/internal/lib/unexported"
)

// Data structures
//
//	Allocator   one for each VkDevice. It has the pools and the budget tracker.
//	Pool        pages of one memory type, and a sub-allocator that cuts them up.
//	page        one VkDeviceMemory, mapped once. It is one region of the sub-allocator.
//	range       part of a page. A 16-bit tag in its node says what it is; names and
//	            other rare facts are in the pool's columns.
//	Allocation  a pool and the handle of a range, which includes a generation.
//
// Invariants
//
//   - Every page is booked with the budget tracker before vkAllocateMemory, and stays
//     booked until after vkFreeMemory.
//   - A range is a live allocation or a placeholder. A placeholder holds bytes that are not
//     free yet: the other end of a move, or an allocation whose resource is being destroyed.
//     Statistics and handles do not see it.
//   - A buffer or image is destroyed before its range can be used again.
//   - A pool that has changed is in the work lists, so a frame visits no idle pool.
//   - Every driver call is one that Close waits for: it is made between Allocator.enter
//     and leave, or for a range that is marked busy, or for a page that is booked.
//
// Locks
//
// Pool.mu comes first, and only one pool is locked at a time. Under it, or alone, take one
// of Allocator.mu, budgetTracker.mu and the recorder's lock, which never nest. No lock is held
// during a driver call or a callback. A method whose name ends in Locked needs its
// receiver's mu.
//
// Files, each of which calls only those above it
//
//	errors, request, options, stats_types, presets   what callers pass and get
//	growth          the engine's own page sizes
//	memtype         which memory types suit a request: a new rule goes here
//	class           what keeps the default pools of one memory type apart
//	metadata        tags, columns, and a request on its way through
//	backoff, budget the one check in front of vkAllocateMemory
//	allocator       the structures below
//	desc, pressure  checking and creating buffers and images; watchers
//	retention, compaction   where a pool consults package policy, and its state between plans
//	ranges, page    one range, and one page
//	forwarding      how an allocation keeps its value in another pool
//	debug, stats, allocation   looking at them
//	free, pool      freeing and placing ranges in a pool
//	route, fallback the general path: choosing a pool, and what to try when it is full
//	allocate        the fast path, and the calls that allocate
//	alias, lifetimes, custompool, plan, planner, evacuation   the rest of the API
//	residency, migration   what is in video memory, and moves between heaps
//	lifecycle, managed   New, NextFrame and Close, and what package gfx uses
//
// Creating a buffer goes createBuffer, newBuffer, allocateAndBind, allocate, and freeing it
// goes Pool.free, eraseLocked.

// Allocator hands out the memory of one device. Make one with [New]. It is safe
// for concurrent use.
type Allocator struct {
	private
	device driver.Device
	info   *driver.Info
	opts   Options
	// dedicatedTargetsAbove is Options.DedicatedAbove for render targets.
	dedicatedTargetsAbove uint64

	// rankings serves the requests whose policy does not affect the memory type.
	rankings [intents]ranking
	// defaults holds the allocator's own pools, by memory type and class.
	defaults [][classes]atomic.Pointer[Pool]
	// fastRoutes holds what the fast path would otherwise work out for each request.
	fastRoutes [intents][kinds]fastRoute
	host       *Pool // CPU memory, for AllocateOrHost
	budget     budgetTracker

	// videoHeap is the heap that movable resources migrate to and from, or noVideoHeap.
	videoHeap int
	residency func() residency.Stats // nil unless a context moves them
	missed    atomic.Uint64          // see residency.Heap.Missed
	// walkMu is shared by the walks that must meet each allocation once. A migration holds it
	// alone, and takes it before any other lock.
	walkMu sync.RWMutex

	// modes is zero unless something needs to see every request.
	modes     atomic.Uint32
	frame     atomic.Uint64
	rules     atomic.Pointer[[]Rule]
	collector atomic.Pointer[collector]
	recorder  atomic.Pointer[record.Recorder]
	// registry holds the pools of device memory, and some destroyed ones. It is only
	// appended to or replaced, under mu, so readers need no lock.
	registry atomic.Pointer[[]*Pool]
	// defaultPools is the same for the default pools alone.
	defaultPools atomic.Pointer[[]*Pool]
	// work holds the head of each work list.
	work [workLists]atomic.Pointer[Pool]
	// lastPlan holds, for each plan list, the conditions that its pools were last planned under.
	lastPlan [workLists]atomic.Uint64
	live     [maxTypes]atomic.Uint64 // bytes by memory type, as pools last reported them
	// mayHaveEmptyPages is false for a heap from when it is trimmed until a page is emptied.
	mayHaveEmptyPages [maxTypes]atomic.Bool
	shards            shards

	calls    atomic.Int64  // under way, between enter and leave
	callsEnd chan struct{} // wakes Close when calls reaches zero
	closeEnd chan struct{} // is closed once Close has freed everything

	mu             sync.Mutex // guards the rest
	lastPool       uint64
	destroyedPools int        // in the registry
	retired        []Counters // the totals of destroyed pools, by memory type
	evicting       []uint64   // the goroutines that are in Options.Evict
	tombstones     []tombstone
	nextTombstone  int
}

type private = unexported.Value[managed]

// The bits of Allocator.modes.
const (
	debugTrack = 1 << iota
	debugGuards
	debugFill
	modeRules
	modeRecording
	modeClosed

	debugModes = debugTrack | debugGuards | debugFill
)

// Pool is a set of pages of one memory type, cut up by one algorithm. Name it in
// a request's [Policy], or in a [Rule]. It is safe for concurrent use.
type Pool struct {
	poolConfig
	// A pool is destroyed once it takes no more allocations, and unregistered once its
	// counters have been added to Allocator.retired.
	destroyed, unregistered atomic.Bool
	mapping                 atomic.Uint32 // a mappingRule
	listed                  atomic.Uint32 // a bit for each work list that it is in now
	nextIn                  [workLists]*Pool

	mu       sync.Mutex // guards the rest
	lists    uint32     // a bit for each work list that a change puts it in
	counts   poolCounts
	recorder *record.Recorder
	// tlsf is the sub-allocator of a TLSF pool, for calls that avoid the interface.
	tlsf  offset.TLSF
	space suballoc.Space
	pages []*page // by region
	columns
	forwarding
	retention
	compaction

	growing    bool      // a goroutine is obtaining a page that others can use
	driverDone sync.Cond // signals that it has, or that a range is no longer busy
}

// poolConfig is the part of a pool that never changes.
type poolConfig struct {
	a                *Allocator
	number           uint64
	name             string
	isDefault        bool
	memoryType, heap int
	flags            vk.MemoryProperty
	algorithm        Algorithm
	// kind is what the pool holds. An allocation of another kind, if admitted,
	// starts and ends on a multiple of granularity.
	kind               Kind
	granularity        uint64
	minAlign, minSize  uint64
	growth             Growth
	pageSize           uint64 // if it is fixed
	minPages, maxPages int
	priority           float32
	next               unsafe.Pointer
	sharing            driver.Sharing // what next says
	slots              *suballoc.Slots
}

// A mappingRule says whether a pool may keep a page that the driver could not map. It is
// decided once, so that an allocation that needs a mapping is never placed or moved in such a page.
type mappingRule uint32

const (
	mappingUndecided mappingRule = iota
	mappingRequired
	mappingOptional
)

// decideMapping gives the pool a rule unless it has one, and reports whether it has that one now.
func (p *Pool) decideMapping(rule mappingRule) bool {
	return p.mapping.Load() == uint32(rule) || p.mapping.CompareAndSwap(uint32(mappingUndecided), uint32(rule)) ||
		p.mapping.Load() == uint32(rule)
}

// fastRoute leads from an intent and a kind to their first default pools.
type fastRoute struct {
	typeBit uint32 // of their memory type
	class   class  // but for the flags, shard and priority of the request
	pools   *[classes]atomic.Pointer[Pool]
	// A range is aligned to at least minAlign, and its size must have no bit of sizeMask.
	minAlign, sizeMask uint64
}

// retention is what a pool remembers to size its pages, and to decide when empty ones go back.
type retention struct {
	emptyPages int // an upper bound on them
	keep       policy.Retention
	demand     policy.Demand
}

// compaction is what a pool remembers between plans.
type compaction struct {
	settled         [workLists]settlement // by plan list
	urgency         policy.Urgency        // at the last round
	wasteAge        uint64                // the rounds in a row that found too much free
	justEvacuated   bool                  // a page was, since a request last obtained one
	evacuating      int                   // pages
	anyBlocked      bool
	round           uint64
	changes         uint64 // allocations and frees, at the last round
	destinationPage *page  // obtained to hold what is left in the evacuating pages

	// Scratch, so that a plan with no moves makes no garbage.
	scratchRegions []offset.Region
	scratchRanges  []offset.Range
}

// settlement says under which conditions plans have nothing to do until the pool changes.
type settlement struct {
	valid     bool
	urgency   policy.Urgency
	threshold float64
}

// page is one VkDeviceMemory, or some CPU memory in its place.
type page struct {
	pool      *Pool
	id        uint64
	memory    vk.DeviceMemory
	size      uint64
	bytes     []byte // nil if it is not mapped
	dedicated bool   // it holds one allocation, and goes when that does
	exclusive bool   // it was allocated for one resource, and no other may be bound

	// The pool's lock guards the rest.
	emptySince uint64 // a frame
	evacuating bool   // it takes no new allocations, and plans are emptying it
	retryAt    uint64 // the round before which no plan tries to empty it again
	hold       policy.Hold
}

// Allocation names a range of memory. It is a small value that may be copied and
// compared. Once it is freed its methods return [ErrStale], as do those of the
// zero value. They are safe for concurrent use, but nothing guards the bytes.
type Allocation struct {
	pool   *Pool
	handle offset.Handle
}

// tombstone remembers a free, so that a later use of the allocation can say where it was.
type tombstone struct {
	Allocation
	name  string
	freed stack.Stack
}

// enter begins a call that may reach the driver or run a callback. Unless it fails, call
// leave afterwards. Close waits for all such calls.
func (a *Allocator) enter() error {
	if a.closed() {
		return errClosed
	}
	if a.calls.Add(1); a.closed() {
		a.leave()
		return errClosed
	}
	return nil
}

// enterEvenIfClosed is enter for a call that runs a callback but makes no driver call.
func (a *Allocator) enterEvenIfClosed() { a.calls.Add(1) }

func (a *Allocator) leave() {
	if a.calls.Add(-1) == 0 && a.closed() {
		select {
		case a.callsEnd <- struct{}{}:
		default: // Close has yet to take the last signal
		}
	}
}

func (a *Allocator) closed() bool      { return a.modes.Load()&modeClosed != 0 }
func (a *Allocator) debugging() uint32 { return a.modes.Load() & debugModes }

// setModesLocked replaces the modes in a mask.
func (a *Allocator) setModesLocked(mask, modes uint32) { a.modes.Store(a.modes.Load()&^mask | modes) }

// pools yields the pools of device memory, oldest first.
func (a *Allocator) pools(yield func(*Pool) bool) {
	for _, p := range *a.registry.Load() {
		if !p.unregistered.Load() && !yield(p) {
			return
		}
	}
}

// poolsAndHost adds the pool of CPU memory to pools.
func (a *Allocator) poolsAndHost() []*Pool { return append(slices.Collect(a.pools), a.host) }

// A workList holds the pools that NextFrame or Plan has yet to look at. It is a lock-free
// stack, linked through Pool.nextIn, which is only ever pushed to or taken whole.
type workList int

const (
	upkeepList      workList = iota
	planList                 // pools with movable allocations of the engine's
	managedPlanList          // and of package gfx's
	workLists       = iota
)

// changedLocked must follow every allocation and free. It has nothing to do if listed equals
// lists, which the fast paths check first.
func (p *Pool) changedLocked() {
	for list := range workList(workLists) {
		if p.lists>>list&1 != 0 {
			p.enlist(list)
		}
	}
}

func (p *Pool) enlist(list workList) {
	if bit := uint32(1) << list; p.listed.Load()&bit != 0 || p.listed.Or(bit)&bit != 0 {
		return
	}
	for head := &p.a.work[list]; ; {
		if p.nextIn[list] = head.Load(); head.CompareAndSwap(p.nextIn[list], p) {
			return
		}
	}
}

// takeWork empties a work list, and calls visit for each pool that was in it. The pools
// for which it returns true are put back. It must run no callback, as a panic would lose the rest.
func (a *Allocator) takeWork(list workList, visit func(*Pool) (again bool)) {
	if a.work[list].Load() == nil {
		return
	}
	for p := a.work[list].Swap(nil); p != nil; {
		next := p.nextIn[list]
		p.nextIn[list] = nil
		p.listed.And(^(uint32(1) << list))
		if !p.destroyed.Load() && visit(p) {
			p.enlist(list)
		}
		p = next
	}
}

func (p *Pool) isHost() bool { return p.memoryType < 0 }

func (p *Pool) mappable() bool   { return p.flags&vk.MemoryPropertyHostVisible != 0 }
func (p *Pool) incoherent() bool { return p.mappable() && p.flags&vk.MemoryPropertyHostCoherent == 0 }

func (p *Pool) destroyedError() error {
	if p.a.closed() {
		return errClosed
	}
	return fault.Stale("pool %q was destroyed", p.name)
}
