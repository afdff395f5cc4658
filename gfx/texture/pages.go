package texture

import (
	"errors"
	"slices"
	"sync"

	"example.com/vkframe/gfx"
	"example.com/vkframe/gfx/memory"
	"example.com/vkframe/gfx/vk"
)

// pages is the streamer's device memory. Each page is a pool of one VkDeviceMemory, so
// that the streamer decides when one is allocated, what goes in it and when it goes back.
//
// A large image has a page of its exact size, which wastes nothing and cannot fragment.
// The rest share pages that are sized to the budget. One of those that has become sparse
// is evacuated: it takes no more images, and goes back once its own have moved out.
type pages struct {
	allocator *memory.Allocator

	mu   sync.Mutex // never held over a call of the driver
	all  []*page
	peak uint64
	// videoType is the memory type of the pages in video memory, once one has been tried.
	videoType int
	knowsType bool
}

type page struct {
	pool *memory.Pool
	size uint64
	// used is the bytes of current images, and of those being placed. A page with none
	// takes no more, and only waits for its old images to retire.
	used               uint64
	textures           []*Streamed
	evacuating, onHost bool
	// packed says that an evacuation made it, and no image has left it since.
	packed bool
}

// room is what a placement may take.
type room struct {
	limit    uint64 // on all pages together
	pageSize uint64 // of a new shared page
	// strict refuses even a hole while the limit is passed, since shrinking then has only
	// holes. Growth need not be strict: its old image leaves one.
	strict bool
	// packed puts even a large image in a shared page.
	packed          bool
	newPage, onHost bool
	// noSpill keeps even a tail out of host memory.
	noSpill bool
}

// errNoRoom says that a new page is needed, and would pass the limit.
var errNoRoom = errors.New("no room")

// pageSizeFor keeps the unused end of a page a small part of the budget. Under a budget
// that is far off, pages grow with what is held.
func pageSizeFor(budget, held uint64) uint64 {
	return roundUp(min(budget/48+1, max(held/8, 4<<20), 64<<20), 4<<10)
}

// place calls create with the pool that a texture's image from a level on should go in.
// If that succeeds, the texture's earlier image is taken to be retiring.
//
// A tail has to go somewhere, so it goes to host memory if video memory is full.
func (p *pages) place(t *Streamed, level uint32, r room, create func(*memory.Pool) error) error {
	shared, err := p.try(t, level, r, create)
	if shared && errors.Is(err, gfx.ErrOutOfMemory) { // another goroutine took the hole
		fresh := r
		fresh.newPage = true
		_, err = p.try(t, level, fresh, create)
	}
	if r.onHost = true; exhausted(err) && level == t.tail() && !r.noSpill {
		if _, spillErr := p.try(t, level, r, create); spillErr == nil {
			return nil
		}
	}
	return err
}

func (p *pages) try(t *Streamed, level uint32, r room, create func(*memory.Pool) error) (shared bool, err error) {
	size := t.sizes[level]
	pg, shared, err := p.book(size, t.requests[level], r)
	if err != nil {
		return false, err
	}
	placed := false
	defer func() { // an engine's callback may panic
		p.mu.Lock()
		defer p.mu.Unlock()
		if !placed {
			pg.used -= size
			return
		}
		p.move(t, pg, t.sizes[t.first])
		// The allocator takes less if the heap is nearly full, and more for debugging guards.
		pg.size = pg.pool.Stats().Reserved
		p.peak = max(p.peak, p.held())
	}()
	err = create(pg.pool)
	placed = err == nil
	return shared, err
}

// held needs mu held.
func (p *pages) held() (sum uint64) {
	for _, pg := range p.all {
		sum += pg.size
	}
	return sum
}

func (pg *page) free() uint64 { return less(pg.size, pg.used) }

// book finds the fullest page with a hole for a request, or accounts for a new one, whose
// memory the first image will allocate.
func (p *pages) book(size uint64, request memory.Request, r room) (best *page, shared bool, err error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if r.strict && p.held() > r.limit {
		return nil, false, errNoRoom
	}
	for _, pg := range p.all {
		if r.newPage || pg.onHost != r.onHost || pg.used == 0 || pg.evacuating || pg.free() < size || best != nil && pg.free() >= best.free() {
			continue
		}
		if request.Pool = pg.pool; p.allocator.Fits(request) {
			best = pg
		}
	}
	if shared = best != nil; !shared {
		left := less(r.limit, p.held())
		if size > left {
			return nil, false, errNoRoom
		}
		best = &page{size: size, onHost: r.onHost, packed: r.packed}
		if r.packed || size <= r.pageSize/4 {
			// Bytes past the last multiple of the alignment could hold no such image.
			best.size = max(size, min(r.pageSize, left)&^(request.Alignment-1))
		}
		d := memory.PoolDesc{Name: "streamed textures", Kind: memory.KindImage, TypeBits: request.TypeBits, Growth: memory.Fixed(best.size), MaxPages: 1}
		if r.onHost {
			d.Forbidden = vk.MemoryPropertyDeviceLocal
		}
		if best.pool, err = p.allocator.NewPool(d); err != nil {
			return nil, false, err
		}
		if p.all = append(p.all, best); !r.onHost {
			p.videoType, p.knowsType = best.pool.Stats().Type, true
		}
	}
	best.used += size
	return best, shared, nil
}

func (p *pages) spilled(t *Streamed) bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	return t.page.onHost
}

// settle notes that a texture's image of some size is retiring, and which page it is in now.
func (p *pages) settle(t *Streamed, to *page, size uint64) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.move(t, to, size)
}

// move needs mu held.
func (p *pages) move(t *Streamed, to *page, oldSize uint64) {
	if from := t.page; from != nil {
		last := from.textures[len(from.textures)-1]
		from.textures[t.pageIndex], last.pageIndex = last, t.pageIndex
		from.textures = slices.Delete(from.textures, len(from.textures)-1, len(from.textures))
		from.used, from.packed = from.used-oldSize, false
	}
	if t.page = to; to != nil {
		t.pageIndex, to.textures = len(to.textures), append(to.textures, t)
	}
}

// collect gives back the pages whose last image has retired, and reports whether any are
// still waiting for that.
func (p *pages) collect() (waiting bool) {
	var empty []*page
	p.mu.Lock()
	for _, pg := range p.all {
		if pg.used != 0 {
			continue
		}
		if pg.pool.Stats().Allocations == 0 {
			empty = append(empty, pg)
		} else {
			waiting = true
		}
	}
	p.mu.Unlock()
	for _, pg := range empty {
		_ = pg.pool.Destroy() // another goroutine, or the context's Close, may have come first
		p.mu.Lock()
		p.all = slices.DeleteFunc(p.all, func(other *page) bool { return other == pg })
		p.mu.Unlock()
	}
	return waiting
}

// collectLater is collect for when no Update may follow. An empty page that it misses
// goes back as any idle page does.
func (p *pages) collectLater(g *gfx.Context) {
	tries := 8
	var try func()
	try = func() {
		if tries--; p.collect() && tries > 0 {
			_ = g.Defer(try) // a context that is closed has freed them
		}
	}
	try()
}

// usage sums the pages.
type usage struct {
	held, onHost, peak, used uint64
	// settled is what will be held once images have retired and evacuations are over.
	settled uint64
	// evacuating is the bytes of the images that have yet to move out.
	evacuating uint64
	textures   int
	videoType  int
	knowsType  bool
}

func (p *pages) usage() usage {
	p.mu.Lock()
	defer p.mu.Unlock()
	u := usage{peak: p.peak, videoType: p.videoType, knowsType: p.knowsType}
	for _, pg := range p.all {
		u.held, u.used, u.textures = u.held+pg.size, u.used+pg.used, u.textures+len(pg.textures)
		if pg.evacuating {
			u.settled, u.evacuating = u.settled+pg.used, u.evacuating+pg.used
		} else if pg.used != 0 {
			u.settled += max(pg.size, pg.used)
		}
		if pg.onHost {
			u.onHost += pg.size
		}
	}
	return u
}

// leastGain is the least that an evacuation must give back. The page that takes the
// images is rounded to it, and so is never worth evacuating in its turn.
func leastGain(pageSize uint64) uint64 { return max(pageSize/16, 4<<10) }

// sparsest returns the page that is most worth evacuating, or nil. It needs mu held.
func (p *pages) sparsest(pageSize uint64) (best *page) {
	for _, pg := range p.all {
		if pg.used == 0 || pg.evacuating || pg.free() < max(pg.size/16, leastGain(pageSize)) {
			continue
		}
		if pg.packed && pg.used > pg.size/2 {
			continue // packing the same images again would leave the same hole, for ever
		}
		if best == nil || float64(pg.used)/float64(pg.size) < float64(best.used)/float64(best.size) {
			best = pg
		}
	}
	return best
}

// evacuate marks pages until they will give back so many bytes, and returns how many
// it is short of that.
func (p *pages) evacuate(bytes, pageSize uint64) (short uint64) {
	p.mu.Lock()
	defer p.mu.Unlock()
	var moving uint64
	for bytes > 0 {
		pg := p.sparsest(pageSize)
		if pg == nil {
			break
		}
		pg.evacuating, bytes, moving = true, less(bytes, pg.free()), moving+pg.used
	}
	// The last images to move get a page that is cut to fit. So that such small pages do not
	// pile up, the earlier ones go along.
	for _, pg := range p.all {
		if moving > 0 && !pg.evacuating && !pg.onHost && pg.size <= pageSize/4 && moving+pg.used <= pageSize {
			pg.evacuating, moving = true, moving+pg.used
		}
	}
	return bytes
}

// evacuateAll marks every page that has a hole.
func (p *pages) evacuateAll() {
	p.mu.Lock()
	defer p.mu.Unlock()
	for _, pg := range p.all {
		pg.evacuating = pg.free() > 0
	}
}

// evacuees appends up to count textures that must move, a page at a time.
func (p *pages) evacuees(list []*Streamed, count int) []*Streamed {
	p.mu.Lock()
	defer p.mu.Unlock()
	for _, pg := range p.all {
		if pg.evacuating {
			list = append(list, pg.textures[:min(len(pg.textures), count-len(list))]...)
		}
	}
	return list
}

// reopen ends the evacuations, whose images have nowhere to go.
func (p *pages) reopen() {
	p.mu.Lock()
	defer p.mu.Unlock()
	for _, pg := range p.all {
		pg.evacuating = false
	}
}

// retiring reports whether room is about to come free, as old images wait for the GPU.
func (p *pages) retiring() bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	return slices.ContainsFunc(p.all, func(pg *page) bool { return pg.used == 0 || pg.pool.Stats().Allocations > len(pg.textures) })
}
