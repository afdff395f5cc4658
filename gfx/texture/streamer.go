package texture

import (
	"cmp"
	"fmt"
	"sync"
	"sync/atomic"
	"time"

	"example.com/vkframe/gfx"
	"example.com/vkframe/gfx/memory"
	"example.com/vkframe/gfx/texture/internal/residency"
)

// StreamerOptions configures a [Streamer]. The zero value gives good defaults.
type StreamerOptions struct {
	// Budget is the most device memory held, counting whole pages and the images that
	// are being replaced. The streamer also keeps its heap under 85% of the heap's
	// budget, short of critical pressure, and if Budget is zero that is its only limit.
	Budget uint64
	// FadeFrames is how long [Streamed.MinLOD] takes to let new levels in: 16 by default.
	FadeFrames uint32
	// OnError is told of a source that has failed, or with [gfx.ErrTimeout] of one that
	// has spent 240 frames on a read. It is told once, until that texture next loads.
	// It runs inside Update, with no lock held.
	OnError func(*Streamed, error)
}

// Streamer keeps the most deserving levels of many textures resident within a budget.
// It is safe for concurrent use, and starts no goroutine: see [Streamer.RunLoader].
//
// Each texture is one image, which holds its levels from some level on and always its
// tail, the levels of at most 64 texels a side. It gains or loses levels by being resized.
// Levels that are no longer wanted stay until their room is needed.
type Streamer struct {
	// Update is the only place where images change, in the order that it shows. Other calls
	// leave what they have for it in the inbox. Three invariants hold the budget:
	//
	//   - Every image lies in one of pages, which never holds more than it is allowed.
	//   - A texture grows only if the headroom is free again once its old image has retired.
	//   - Nothing takes the last spare bytes, so a texture can always shrink to its tail.

	g     *gfx.Context
	opts  StreamerOptions
	pages pages         // has a lock of its own, taken after work and never with mu
	frame atomic.Uint64 // counts calls of Update

	// updating is set during Update and Close, so that a callback cannot reenter them.
	updating atomic.Bool
	// work protects state, and the residency of each texture. It is taken before mu.
	work sync.Mutex
	state

	// mu protects the rest. It is never held over a call of the driver, a source or the engine.
	mu       sync.Mutex
	closed   bool
	budget   uint64 // the engine's
	textures map[*Streamed]struct{}
	layouts  map[shape]*layout
	tails    uint64 // the bytes of the textures' tails, and of those being added
	spare    uint64 // the largest tail that a texture may have to shrink to
	inbox    inbox
	loaders  loaders
	updated  chan struct{} // if an Add waits, closed by the next Update
	stats    Stats
}

// inbox is what has come since the last Update.
type inbox struct {
	serial   uint64 // tells this inbox from earlier ones
	wants    []want
	released []*Streamed
	// shortage is the room that Adds have asked for.
	shortage uint64
}

type want struct {
	texture *Streamed
	level   uint32
	weight  float32
}

// state is what Update keeps from frame to frame.
type state struct {
	wants       []want // this frame's, in the order of demands
	unusedWants []want // the last frame's memory, for the next inbox
	demands     []residency.Demand
	plan        residency.Plan
	cached      textureList    // holding levels but not wanted, the longest unwanted first
	loads       []*load        // in the order that they were started
	sending     []*Streamed    // with uploads that no frame has seen
	unshown     []*Streamed    // whose views the driver refused, or the engine has not heard of
	grown       map[uint64]int // counts the textures that hold more than their tail, by its size
	limits      limits

	// These are of the present frame.
	promised  uint64 // the bytes that loads will add to images, as far as the plan calls for them
	resizes   int    // that it may yet make
	changed   []*Streamed
	failures  []failure
	err       error
	heapStats memory.Stats
	busy      time.Duration // in the device's calls
}

// Stats describes a [Streamer]. Sizes are the driver's.
type Stats struct {
	// Budget is the one in force, which the heap may have lowered.
	Budget uint64
	// Held is the device memory allocated, and Resident the part that current images fill.
	Held, PeakHeld, Resident uint64
	// Host is the part of Held that is host memory, for tails that found video memory full.
	Host uint64
	// Tails is the part of Resident that cannot be given up.
	Tails uint64
	// Textures counts those that are registered, and Loading those that wait for levels
	// to be read, to find room or to be sent.
	Textures, Loading int
	// ReadBytes is the total that sources have given.
	ReadBytes uint64
	// PlanTime is how long the last Update took, less its resizes, uploads and views.
	PlanTime time.Duration
}

var errClosed = fmt.Errorf("%w: the streamer is nil or was closed", gfx.ErrClosed)

// NewStreamer makes a streamer, which must be closed before the context is.
func NewStreamer(g *gfx.Context, opts StreamerOptions) (*Streamer, error) {
	if g == nil {
		return nil, fmt.Errorf("%w: a streamer needs a context", gfx.ErrInvalid)
	}
	opts.FadeFrames = cmp.Or(opts.FadeFrames, 16)
	s := &Streamer{
		g: g, opts: opts, budget: cmp.Or(opts.Budget, unlimited),
		textures: map[*Streamed]struct{}{}, layouts: map[shape]*layout{}, inbox: inbox{serial: 1},
	}
	s.pages.allocator, s.stats.Budget = g.Memory(), opts.Budget
	s.loaders.changed.L, s.grown = &s.mu, map[uint64]int{}
	s.frame.Store(1) // so that a wantedAt of zero is never the last frame
	return s, nil
}

// lock takes mu unless the streamer is closed.
func (s *Streamer) lock() error {
	if s == nil || s.g == nil {
		return errClosed
	}
	if s.mu.Lock(); s.closed {
		s.mu.Unlock()
		return errClosed
	}
	return nil
}

// SetBudget replaces [StreamerOptions].Budget. After a cut it takes a few frames for
// the memory to go back, in which the earlier budget holds unless it leaves no room to
// shrink in. A budget that the tails alone exceed gives [gfx.ErrOverBudget].
func (s *Streamer) SetBudget(budget uint64) error {
	if err := s.lock(); err != nil {
		return err
	}
	defer s.mu.Unlock()
	if budget = cmp.Or(budget, unlimited); budget < s.tails {
		return tailsError(len(s.textures), s.tails, budget)
	}
	s.budget = budget
	return nil
}

func tailsError(count int, tails, budget uint64) error {
	return fmt.Errorf("%w: the smallest levels of %d textures take %d bytes on this device, and do not fit in a budget of %d: "+
		"raise it, or register fewer textures at a time", gfx.ErrOverBudget, count, tails, budget)
}

// Stats returns the counters. It is cheap enough for every frame.
func (s *Streamer) Stats() Stats {
	if s.lock() != nil {
		return Stats{}
	}
	stats := s.stats
	stats.Textures, stats.Tails = len(s.textures), s.tails
	s.mu.Unlock()
	use := s.pages.usage()
	stats.Held, stats.PeakHeld, stats.Resident, stats.Host = use.held, use.peak, use.used, use.onHost
	return stats
}

// enter starts an Update or a Close.
func (s *Streamer) enter() error {
	if s == nil || s.g == nil {
		return errClosed
	}
	if s.updating.Swap(true) {
		return fmt.Errorf("%w: the streamer is inside Update or Close", gfx.ErrBusy)
	}
	s.work.Lock()
	return nil
}

func (s *Streamer) leave() {
	s.work.Unlock()
	s.updating.Store(false)
}

// Close releases every texture, and cancels the reads without waiting for them. Loaders
// return once their sources do. The memory goes back when the GPU has finished with it.
func (s *Streamer) Close() error {
	if err := s.enter(); err != nil {
		return err
	}
	defer s.leave()
	if err := s.lock(); err != nil {
		return err
	}
	s.closed = true
	all := s.inbox.released
	for t := range s.textures {
		t.released, all = true, append(all, t)
		t.view.Store(0)
	}
	s.textures, s.inbox = nil, inbox{}
	s.loaders.changed.Broadcast()
	s.wakeAdds()
	s.mu.Unlock()

	for _, t := range all {
		s.destroy(t)
	}
	s.state = state{}
	s.pages.collectLater(s.g)
	return nil
}
