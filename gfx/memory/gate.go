package memory

import (
	"cmp"
	"context"
	"log/slog"
	"sync"
	"unsafe"

	"example.com/vkframe/gfx/vk"
	"example.com/vkframe/internal/lib/driver"
	"example.com/vkframe/internal/lib/fault"
)

// gate stands in front of vkAllocateMemory. Every page passes through it, so no
// path can miss a budget or a limit.
type gate struct {
	a *Allocator

	mu       sync.Mutex // no other lock is taken under it
	pages    uint32     // held or on order
	lastPage uint64
	heaps    []heap
	types    []peaks
	total    peaks
	host     peaks
	reports  []driver.HeapBudget
	watchers []*watcher
}

// peaks follows reserved bytes exactly, and live bytes once a frame.
type peaks struct{ reserved, peakReserved, peakLive uint64 }

func (p *peaks) add(size uint64) {
	p.reserved += size
	p.peakReserved = max(p.peakReserved, p.reserved)
}

const anyHeap = -1

// page is one VkDeviceMemory, or some CPU memory in its place.
type page struct {
	id        uint64
	memory    vk.DeviceMemory
	size      uint64
	bytes     []byte // nil if it cannot be mapped
	dedicated bool
	exclusive bool // it was allocated for one resource, and no other may be bound

	// The rest is under the lock of the page's pool.
	emptySince uint64 // a frame
	draining   bool   // it is closed, and plans are emptying it
	retryAt    uint64 // the round before which no plan tries to empty it again
}

type pageOrder struct {
	size                   uint64
	withinBudget, critical bool
	tenant                 *order // of a dedicated page
}

var (
	errTooManyPages = fault.New(ErrOutOfMemory, "the device's maxMemoryAllocationCount is reached")
	errPageTooLarge = fault.New(ErrOutOfMemory, "with its padding, it is above the device's maxMemoryAllocationSize")
)

func (g *gate) init(a *Allocator) {
	g.a = a
	g.types = make([]peaks, len(a.info.Types))
	g.reports = make([]driver.HeapBudget, len(a.info.Heaps))
	for _, h := range a.info.Heaps {
		state := heap{size: h.Size, budget: h.Size / 10 * assumedBudgetTenths}
		if h.DeviceLocal {
			state.limits = a.opts.Limits
		}
		g.heaps = append(g.heaps, state)
	}
	g.askDriver()
}

// obtain gets a page for a pool, mapped if it can be. The bytes are booked first,
// so that the driver is called with no lock held.
func (g *gate) obtain(p *Pool, want pageOrder) (*page, error) {
	id, err := g.book(p, want)
	if err != nil {
		return nil, err
	}
	pg := &page{id: id, size: want.size, dedicated: want.tenant != nil}
	if p.isHost() {
		pg.bytes = alignedBytes(want.size, want.tenant.Alignment)
	} else {
		err = g.allocate(p, pg, want.tenant)
	}
	g.settle(p, pg.size, err == nil)
	if err != nil {
		return nil, err
	}
	g.log("page obtained", p, pg)
	return pg, nil
}

func (g *gate) allocate(p *Pool, pg *page, tenant *order) error {
	device := g.a.device
	info := driver.MemoryInfo{
		Size: pg.size, Type: p.memoryType, Priority: p.priority, Next: p.next,
		// In a shortage, even a default pool of images takes what may be a buffer.
		DeviceAddress: g.a.info.Features.BufferDeviceAddress && (p.builtin || p.kind != KindImage),
	}
	name := p.name
	if tenant != nil {
		name = cmp.Or(tenant.Name, name)
		info.Buffer, info.Image = tenant.object.split()
		pg.exclusive = tenant.object.handle != 0
		if tenant.AllocateNext != nil {
			info.Next = tenant.AllocateNext
		}
	}
	memory, err := device.AllocateMemory(info)
	if err != nil {
		return fault.Driver("vkAllocateMemory", err)
	}
	if p.mappable() {
		if pg.bytes, err = device.MapMemory(memory, pg.size); err != nil {
			device.FreeMemory(memory)
			return fault.Driver("vkMapMemory", err)
		}
	}
	pg.memory = memory
	if g.a.debugging()&debugTrack != 0 {
		device.SetName(driver.ObjectMemory, uint64(memory), name)
	}
	return nil
}

func alignedBytes(size, align uint64) []byte {
	mask := max(align, 1) - 1
	room := make([]byte, size+mask)
	start := -uint64(uintptr(unsafe.Pointer(&room[0]))) & mask
	return room[start : start+size : start+size]
}

func (g *gate) book(p *Pool, want pageOrder) (id uint64, err error) {
	g.mu.Lock()
	defer g.mu.Unlock()
	if p.isHost() {
		if limit := g.a.opts.HostLimit; want.size > limit-g.host.reserved {
			return 0, fault.New(ErrOverBudget, "Options.HostLimit allows %v of CPU memory", fault.Bytes(limit))
		}
		g.host.add(want.size)
	} else {
		if err := g.admit(p, want); err != nil {
			return 0, err
		}
		g.pages++
		g.heaps[p.heap].ordered += want.size
	}
	g.lastPage++
	return g.lastPage, nil
}

func (g *gate) admit(p *Pool, want pageOrder) error {
	if g.pages >= g.a.info.Limits.MaxAllocationCount {
		return errTooManyPages
	}
	if want.size > g.a.info.Limits.MaxAllocationSize {
		return errPageTooLarge
	}
	return g.heaps[p.heap].admit(want)
}

// hopeless says why a page would be refused even if its heap were empty.
func (g *gate) hopeless(p *Pool, size uint64) error {
	g.mu.Lock()
	defer g.mu.Unlock()
	switch h := &g.heaps[p.heap]; {
	case size > g.a.info.Limits.MaxAllocationSize:
		return errPageTooLarge
	case size > h.size:
		return errHeapTooSmall
	case h.limits.Cap != 0 && size > h.limits.Cap:
		return errCap
	}
	return nil
}

// settle turns booked bytes into reserved ones, or returns them.
func (g *gate) settle(p *Pool, size uint64, obtained bool) {
	if p.isHost() {
		return
	}
	g.mu.Lock()
	defer g.mu.Unlock()
	h := &g.heaps[p.heap]
	h.ordered -= size
	if !obtained {
		g.pages--
		return
	}
	h.add(size)
	g.types[p.memoryType].add(size)
	g.total.add(size)
}

// release gives pages back. No pool holds them any more.
func (g *gate) release(p *Pool, pages ...*page) {
	for _, pg := range pages {
		if !p.isHost() {
			g.a.device.FreeMemory(pg.memory)
		}
		g.mu.Lock()
		if p.isHost() {
			g.host.reserved -= pg.size
		} else {
			g.pages--
			g.heaps[p.heap].reserved -= pg.size
			g.types[p.memoryType].reserved -= pg.size
			g.total.reserved -= pg.size
		}
		g.mu.Unlock()
		g.log("page released", p, pg)
	}
}

func (g *gate) log(event string, p *Pool, pg *page) {
	g.a.opts.Logger.LogAttrs(context.Background(), slog.LevelDebug, event,
		slog.String("pool", p.name), slog.Uint64("page", pg.id), slog.Uint64("size", pg.size), slog.Bool("dedicated", pg.dedicated))
}

// plentiful reports whether pages can be spent on wishes as well as needs.
func (g *gate) plentiful() bool {
	g.mu.Lock()
	defer g.mu.Unlock()
	return g.pages < g.a.info.Limits.MaxAllocationCount/4*3
}

// fits reports whether a new page would be within budget.
func (g *gate) fits(p *Pool, size uint64, critical bool) bool {
	g.mu.Lock()
	defer g.mu.Unlock()
	return g.admit(p, pageOrder{size: size, withinBudget: true, critical: critical}) == nil
}

// afford shrinks a page, by up to three halvings, to keep it within budget. If
// that cannot be done it halves only once, since a heap that stays over budget
// would otherwise use up the allocation count.
func (g *gate) afford(p *Pool, size, least uint64) uint64 {
	for halvings := range 4 {
		if smaller := max(size>>halvings, least); g.fits(p, smaller, false) {
			return smaller
		}
	}
	return max(size/2, least)
}
