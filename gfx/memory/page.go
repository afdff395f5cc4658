package memory

import (
	"cmp"
	"context"
	"log/slog"
	"unsafe"

	"example.com/vkframe/gfx/offset"
	"example.com/vkframe/internal/lib/driver"
	"example.com/vkframe/internal/lib/fault"
	"example.com/vkframe/internal/lib/policy"
)

// obtainPage gets a page from the driver, mapped if it can be. The page is dedicated to q,
// unless q is the zero value. No lock may be held.
func (p *Pool) obtainPage(want pageRequest, q allocRequest) (*page, error) {
	want.memoryType = p.memoryType
	id, err := p.a.budget.book(want)
	if err != nil {
		return nil, err
	}
	pg := &page{pool: p, id: id, size: want.size, dedicated: q.Request != nil}
	if p.isHost() {
		pg.bytes = alignedBytes(want.size, q.Alignment)
		return pg, nil
	}
	err = p.allocateMemory(pg, q)
	if p.a.budget.confirm(want, err == nil); err != nil {
		return nil, err
	}
	return pg, nil
}

// The failures of vkAllocateMemory and vkMapMemory themselves.
type (
	allocateError struct{ error }
	mapError      struct{ error }
)

func (e allocateError) Unwrap() error { return e.error }
func (e mapError) Unwrap() error      { return e.error }

// mayStayUnmapped reports whether a page is of use though it could not be mapped.
func (p *Pool) mayStayUnmapped(pg *page, q allocRequest) bool {
	if pg.dedicated {
		return !q.needsMapping()
	}
	return p.decideMapping(mappingOptional)
}

func (p *Pool) allocateMemory(pg *page, q allocRequest) error {
	device := p.a.device
	info := driver.MemoryInfo{
		Size: pg.size, Type: p.memoryType, Priority: p.priority, Next: p.next,
		// When memory is short, even a default pool of images may be given a buffer.
		DeviceAddress: p.a.info.Features.BufferDeviceAddress && (p.isDefault || p.kind != KindImage),
	}
	name := p.name
	if pg.dedicated && q.AllocateNext != nil {
		info.Next = q.AllocateNext
	}
	sharing := driver.SharingOf(info.Next)
	if pg.dedicated {
		name = cmp.Or(q.Name, name)
		switch {
		case sharing != driver.ImportedHostPointer:
			info.Buffer, info.Image = q.object.split()
			pg.exclusive = q.object.handle != 0
		case q.requiresDedicated:
			return fault.Invalid("%s requires dedicated memory, which a host pointer cannot be", label(q.Name))
		}
	}
	memory, err := device.AllocateMemory(info)
	if err != nil {
		return allocateError{fault.Driver("vkAllocateMemory", err)}
	}
	if p.mappable() {
		pg.bytes, err = device.MapMemory(memory, pg.size)
	}
	if err != nil && (!fault.Exhausted(err) || !p.mayStayUnmapped(pg, q)) {
		if device.FreeMemory(memory); sharing.Imports() {
			return failedAfterImport("vkMapMemory", err)
		}
		return mapError{fault.Driver("vkMapMemory", err)}
	}
	pg.memory = memory
	if p.a.debugging()&debugTrack != 0 {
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

// releasePages gives back pages that no pool holds any more. No lock may be held.
func releasePages(pages ...*page) {
	freePages(pages...)
	logPages(pageReleased, pages...)
}

// freePages is releasePages for a caller that is not ready for the logger to run, which
// may panic or call back in.
func freePages(pages ...*page) {
	for _, pg := range pages {
		a := pg.pool.a
		if !pg.pool.isHost() {
			a.device.FreeMemory(pg.memory)
		}
		a.budget.release(pg.pool.memoryType, pg.size)
	}
}

const pageObtained, pageReleased = "page obtained", "page released"

func logPages(event string, pages ...*page) {
	if len(pages) == 0 {
		return
	}
	a := pages[0].pool.a
	a.enterEvenIfClosed()
	defer a.leave()
	for _, pg := range pages {
		pg.pool.a.opts.Logger.LogAttrs(context.Background(), slog.LevelDebug, event,
			slog.String("pool", pg.pool.name), slog.Uint64("page", pg.id), slog.Uint64("size", pg.size), slog.Bool("dedicated", pg.dedicated))
	}
}

// undoOnPanic calls f, and then undo if f did not return.
func undoOnPanic(f, undo func()) {
	returned := false
	defer func() {
		if !returned {
			undo()
		}
	}()
	f()
	returned = true
}

// addEmptyPage obtains a page and attaches it. No lock may be held. The caller logs the page.
func (p *Pool) addEmptyPage(want pageRequest) (*page, error) {
	pg, err := p.obtainPage(want, allocRequest{})
	if err != nil {
		return nil, err
	}
	p.mu.Lock()
	_, err = p.attachLocked(pg)
	if p.mu.Unlock(); err != nil {
		freePages(pg)
		return nil, err
	}
	return pg, nil
}

// attachLocked adds a new page to the pool. If it fails, the caller releases the page.
func (p *Pool) attachLocked(pg *page) (offset.Region, error) {
	if p.destroyed.Load() {
		return 0, p.destroyedError()
	}
	region, err := p.space.AddRegion(pg.size)
	if err != nil {
		return 0, fault.New(ErrOutOfMemory, "pool %q cannot keep track of another page: %w", p.name, err)
	}
	if int(region) == len(p.pages) {
		p.pages = append(p.pages, nil)
	}
	p.pages[region] = pg

	c := &p.counts
	c.pages++
	c.obtained++
	c.reserved += pg.size
	c.peakReserved = max(c.peakReserved, c.reserved)
	if !pg.dedicated {
		p.a.mayHaveEmptyPages[p.heap].Store(true)
		c.sharedPages++
		c.sharedBytes += pg.size
		pg.emptySince = p.a.frame.Load()
		p.emptyPages++
	}
	p.changedLocked()
	return region, nil
}

// detachLocked takes an empty page out of the pool. The caller releases it after unlocking.
func (p *Pool) detachLocked(region offset.Region) *page {
	pg := p.pages[region]
	_ = p.space.RemoveRegion(region) // it is empty
	p.pages[region] = nil
	c := &p.counts
	c.pages--
	c.reserved -= pg.size
	if !pg.dedicated {
		c.sharedPages--
		c.sharedBytes -= pg.size
	}
	if pg.evacuating {
		p.evacuating--
	}
	if pg == p.destinationPage {
		p.destinationPage = nil
	}
	p.shrinkColumnsLocked()
	return pg
}

// pageEmptiedLocked follows the removal of a page's last range. It returns the page if it
// is to be released at once.
func (p *Pool) pageEmptiedLocked(region offset.Region) *page {
	pg := p.pages[region]
	if pg.dedicated || pg.evacuating && p.pageEvacuatedLocked(pg) {
		return p.detachLocked(region)
	}
	p.setEvacuatingLocked(region, false)
	pg.emptySince, pg.retryAt, pg.hold = p.a.frame.Load(), 0, policy.Hold{}
	p.emptyPages++
	if flag := &p.a.mayHaveEmptyPages[p.heap]; !flag.Load() {
		flag.Store(true)
	}
	return nil
}

// detachEmptyLocked takes out the empty pages that have waited long enough, or all of them,
// and appends them to idle.
func (p *Pool) detachEmptyLocked(idle []*page, all bool) []*page {
	if p.emptyPages == 0 {
		return idle
	}
	p.emptyPages = 0
	if p.slots != nil {
		return idle // goroutines that hold no lock may be using any page
	}
	frame, empty := p.a.frame.Load(), p.emptyBytesLocked()
	left := empty
	for i, pg := range p.pages {
		switch region := offset.Region(i); {
		case pg == nil || p.space.Live(region) != 0 || p.counts.pages <= p.minPages:
		case all:
			idle = append(idle, p.detachLocked(region))
		case frame-pg.emptySince > p.keep.Wait(frame, left):
			idle, left = append(idle, p.detachLocked(region)), left-pg.size
			p.keep.Released(frame, empty)
		default:
			p.emptyPages++
		}
	}
	return idle
}

// upkeep is the pool's part of a frame. It appends the pages that are to be released to
// idle, and reports whether it has work in the next frame even if nothing changes.
func (p *Pool) upkeep(frame uint64, idle []*page) (_ []*page, again bool) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.reportLiveLocked()
	c := &p.counts
	p.demand.Record(frame, c.framePeak, c.live)
	c.peakLive, c.framePeak = max(c.peakLive, c.framePeak), c.live
	idle = p.detachEmptyLocked(idle, false)
	return idle, p.emptyPages > 0
}

func (p *Pool) reportLiveLocked() {
	if c := p.countsLocked(); c.live != c.reportedLive {
		p.a.live[p.memoryType].Add(c.live - c.reportedLive)
		c.reportedLive = c.live
	}
}

// trim releases the empty pages of a heap, and reports whether there were any.
func (a *Allocator) trim(heap int) bool {
	// Every request that spills to another heap comes here, so it must not visit every pool.
	if heap != anyHeap && !a.mayHaveEmptyPages[heap].Swap(false) {
		return false
	}
	var idle []*page
	for p := range a.pools {
		if heap == anyHeap || heap == p.heap {
			p.mu.Lock()
			idle = p.detachEmptyLocked(idle, true)
			p.mu.Unlock()
		}
	}
	releasePages(idle...)
	return idle != nil
}
