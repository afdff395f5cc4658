package texture

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"example.com/vkframe/gfx"
	"example.com/vkframe/gfx/memory"
	"example.com/vkframe/gfx/vk"
)

// tailSide is the longest side of a level that is always resident.
const tailSide = 64

// shape is all that decides an image's memory requirements.
type shape struct {
	format         vk.Format
	extent         vk.Extent
	levels, layers uint32
	dimensions     int
	flags          vk.ImageCreate
	usage          vk.ImageUsage
	tail           uint32
}

// layout is what the driver asks for a shape, for each finest level up to the tail.
type layout struct {
	sizes    []uint64 // with alignment, and never rising
	requests []memory.Request
}

func (l *layout) tail() uint32     { return uint32(len(l.sizes) - 1) }
func (l *layout) tailSize() uint64 { return l.sizes[l.tail()] }

// descFrom describes the image of the levels from one on.
func (a *adapted) descFrom(level uint32) gfx.ImageDesc {
	d, e := a.desc, a.info.Extent(level)
	d.Width, d.Height, d.Depth, d.Levels = e.Width, e.Height, e.Depth, d.Levels-level
	return d
}

func (s *Streamer) layoutOf(a *adapted) (*layout, error) {
	d := &a.desc
	key := shape{d.Format, a.info.Extent(0), d.Levels, d.Layers, d.Dimensions, d.Flags, d.Usage, 0}
	for max(d.Width, d.Height, d.Depth)>>key.tail > tailSide && key.tail+1 < a.stored.Levels {
		key.tail++
	}
	s.mu.Lock()
	l := s.layouts[key]
	s.mu.Unlock()
	if l != nil {
		return l, nil
	}
	l = &layout{requests: make([]memory.Request, key.tail+1), sizes: make([]uint64, key.tail+1)}
	var size uint64
	for level := range slices.Backward(l.sizes) {
		r, err := s.g.Memory().ImageRequest(a.descFrom(uint32(level)))
		if err != nil {
			return nil, err
		}
		size = max(size, roundUp(r.Size, max(r.Alignment, 1)))
		r.Name, l.sizes[level] = "", size
		l.requests[level] = r
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	s.layouts[key] = l
	return l, nil
}

func roundUp(n, multiple uint64) uint64 { return (n + multiple - 1) / multiple * multiple }

// Add registers a texture and reads its tail, which any frame that is submitted afterwards
// can sample. A source that stores no level that small keeps its smallest resident, and one
// whose levels are generated is resident whole.
//
// If the tails alone would not fit in the budget, it gives [gfx.ErrOverBudget]. A burst of
// calls may fill the headroom, so that other levels must first make way. It then gives
// [gfx.ErrBusy], and the next few frames make room. With [Options].Background it waits
// for them instead, unless a second passes with none.
func (s *Streamer) Add(ctx context.Context, src Source, opts Options) (*Streamed, error) {
	if err := s.lock(); err != nil {
		return nil, err
	}
	s.mu.Unlock()
	opts.Movable = false // compaction knows nothing of the budget
	a, err := adapt(s.g, src, &opts)
	if err != nil {
		return nil, err
	}
	t := &Streamed{s: s, adapted: a}
	if t.layout, err = s.layoutOf(a); err != nil {
		return nil, err
	}
	t.first, t.seen, t.shown.level = t.tail(), t.tail(), t.tail()
	levels, err := a.readLevels(ctx, t.first, a.stored.Levels)
	if err != nil {
		return nil, err
	}
	if err := s.bookTail(t); err != nil {
		return nil, fmt.Errorf("%s: %w", a.name, err)
	}
	defer func() { // an engine's callback may panic while memory is allocated
		if !t.registered.Load() {
			s.abandon(t)
		}
	}()
	if err := s.createTail(ctx, t, opts.Background); err != nil {
		return nil, fmt.Errorf("%s: %w", a.name, err)
	}
	view, err := t.image.View(a.viewFrom(0))
	if err == nil {
		const trifle = 1 << 20 // not worth waiting a frame for
		err = a.fill(ctx, s.g, t.image, levels, opts.Background && t.tailSize() > trifle)
	}
	if err == nil {
		err = s.lock()
	}
	if err != nil {
		return nil, err
	}
	defer s.mu.Unlock()
	t.view.Store(uint64(view))
	s.textures[t] = struct{}{}
	t.registered.Store(true)
	s.stats.ReadBytes += t.storedBytes(t.first, a.stored.Levels)
	return t, nil
}

func (a *adapted) storedBytes(first, end uint32) (sum uint64) {
	for level := first; level < end; level++ {
		sum += a.stored.LevelBytes(level)
	}
	return sum
}

func (s *Streamer) bookTail(t *Streamed) error {
	if err := s.lock(); err != nil {
		return err
	}
	defer s.mu.Unlock()
	if s.tails+t.tailSize() > s.budget {
		return tailsError(len(s.textures)+1, s.tails+t.tailSize(), s.budget)
	}
	s.tails += t.tailSize()
	return nil
}

// abandon undoes an Add that failed.
func (s *Streamer) abandon(t *Streamed) {
	s.mu.Lock()
	s.tails -= t.tailSize()
	s.mu.Unlock()
	if t.image != nil {
		_ = t.image.Release() // the context may have been closed
		s.pages.settle(t, nil, t.tailSize())
		s.pages.collectLater(s.g)
	}
}

var errMakingRoom = fmt.Errorf("%w: other textures must first give up levels: add it again after a few frames with Update", gfx.ErrBusy)

// createTail makes the image, waiting for room if other textures can give some.
func (s *Streamer) createTail(ctx context.Context, t *Streamed, wait bool) error {
	for {
		s.pages.collect()
		use := s.pages.usage()
		if err := s.lock(); err != nil {
			return err
		}
		budget, tails, count := s.budget, s.tails, len(s.textures)+1
		room := room{limit: budget, pageSize: pageSizeFor(budget, use.held)}
		// Unless all else is tails, some must be able to shrink.
		onlyTails := use.used+t.tailSize() <= tails
		if !onlyTails {
			room.limit, room.strict = less(budget, s.spare), true
		}
		s.mu.Unlock()

		err := s.pages.place(t, t.first, room, func(pool *memory.Pool) (err error) {
			d := t.descFrom(t.first)
			d.Pool = pool
			t.image, err = s.g.NewImage(d)
			return err
		})
		switch {
		case !errors.Is(err, errNoRoom):
			return err
		case onlyTails && use.held <= budget && !s.pages.retiring():
			return tailsError(count, use.held+t.tailSize(), budget)
		}
		updated := s.askForRoom(t.tailSize())
		if !wait {
			return errMakingRoom
		}
		select {
		case <-updated:
		case <-ctx.Done():
			return ctx.Err()
		case <-time.After(time.Second):
			return errMakingRoom
		}
	}
}

// askForRoom returns a channel that the next Update closes.
func (s *Streamer) askForRoom(size uint64) <-chan struct{} {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.inbox.shortage += size
	if s.updated == nil {
		s.updated = make(chan struct{})
	}
	updated := s.updated
	if s.closed {
		s.wakeAdds()
	}
	return updated
}

// wakeAdds needs mu held.
func (s *Streamer) wakeAdds() {
	if s.updated != nil {
		close(s.updated)
		s.updated = nil
	}
}
