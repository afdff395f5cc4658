package memory

import (
	"cmp"
	"slices"

	"example.com/vkframe/gfx/offset"
	"example.com/vkframe/internal/lib/arith"
	"example.com/vkframe/internal/lib/fault"
	"example.com/vkframe/internal/lib/suballoc"
)

// ID returns a number that survives moves and that no other live allocation of
// the allocator has. It is zero for the zero value.
func (al Allocation) ID() uint64 {
	if al.pool == nil {
		return 0
	}
	serial := al.handle.Serial()
	if s := al.pool.slots; s != nil {
		serial = serial<<suballoc.IndexBits | uint64(al.handle.Index()) // each slot counts for itself
	}
	const poolShift = 44
	return al.pool.number<<poolShift | serial&(1<<poolShift-1)
}

func regionOf(r offset.Range) offset.Region {
	region, _ := r.Locate()
	return region
}

// findLocked returns a range, which may be a placeholder.
func (p *Pool) findLocked(h offset.Handle) (r offset.Range, t tag, ok bool) {
	var raw uint16
	if p.algorithm == TLSF {
		r, ok = p.tlsf.Lookup(h)
		raw, _ = p.tlsf.Tag(h)
	} else {
		r, ok = p.space.Lookup(h)
		raw, _ = p.space.Tag(h)
	}
	return r, tag(raw), ok
}

// findIdleLocked is findLocked for a caller that will change the range. If a driver call
// for it is under way, it waits, with the lock released.
func (p *Pool) findIdleLocked(h offset.Handle) (r offset.Range, t tag, ok bool) {
	for {
		if r, t, ok = p.findLocked(h); !ok || t&tagBusy == 0 {
			return r, t, ok
		}
		p.driverDone.Wait()
	}
}

// unlockForDriver releases p.mu so that the caller can call the driver about a range that
// is not busy. Until relock, nobody else frees, moves or changes the range, which has tag t.
// In a Slots pool its tag must already be one that rules out a free with no lock.
func (p *Pool) unlockForDriver(h offset.Handle, t tag) {
	p.setTagLocked(h, t|tagBusy)
	p.mu.Unlock()
}

// relock takes p.mu again after unlockForDriver, and gives the range a tag.
func (p *Pool) relock(h offset.Handle, t tag) {
	p.mu.Lock()
	p.setTagLocked(h, t)
	p.endDriverCallLocked()
}

func (p *Pool) endDriverCallLocked() {
	p.driverDone.Broadcast()
	p.replanLocked() // a plan may have passed over the range
}

func (p *Pool) tagOfLocked(h offset.Handle) tag {
	raw, _ := p.space.Tag(h)
	return tag(raw)
}

func (p *Pool) setTagLocked(h offset.Handle, t tag) {
	if p.algorithm == TLSF {
		_ = p.tlsf.SetTag(h, uint16(t)) // callers hold the range
	} else {
		_ = p.space.SetTag(h, uint16(t))
	}
}

// ownedLocked returns the resource that was made with an allocation. It is always of
// the allocation's kind.
func (p *Pool) ownedLocked(h offset.Handle, t tag) object {
	return object{p.objects.get(h), t.kind() != KindBuffer}
}

// sizeOfLocked returns the size that was asked for.
func (p *Pool) sizeOfLocked(r offset.Range, t tag) uint64 {
	if t&tagColumns != 0 {
		r.Size -= uint64(p.padding.get(r.Handle))
	}
	return r.Size
}

// bytesOfLocked returns the first size bytes of a range, or nil if it is not mapped.
func (p *Pool) bytesOfLocked(r offset.Range, size uint64) []byte {
	region, at := r.Locate()
	if bytes := p.pages[region].bytes; bytes != nil {
		return bytes[at : at+size : at+size]
	}
	return nil
}

func (p *Pool) placeOfLocked(r offset.Range, size uint64) Place {
	region, at := r.Locate()
	return Place{Memory: p.pages[region].memory, Offset: at, Bytes: p.bytesOfLocked(r, size)}
}

// rangesLocked returns the pool's ranges in order of position.
func (p *Pool) rangesLocked() []offset.Range {
	return slices.SortedFunc(p.space.All(), func(a, b offset.Range) int { return cmp.Compare(a.Offset, b.Offset) })
}

// setColumnsLocked fills in a new range's columns, which are clear.
func (p *Pool) setColumnsLocked(h offset.Handle, r *Request) {
	if r.Name != "" {
		p.names.set(h, r.Name)
	}
	if r.UserData != 0 {
		p.userData.set(h, r.UserData)
	}
	p.usages.set(h, uint32(r.BufferUsage)|uint32(r.ImageUsage))
}

// shrinkColumnsLocked gives back the Go memory of a burst of allocations. It waits until few
// are left and many have been freed since the last time, which bounds its cost for each free.
func (p *Pool) shrinkColumnsLocked() {
	const leastChunks, sparse = 4, 16
	chunks := max(len(p.names), len(p.userData), len(p.usages), len(p.padding), len(p.histories), len(p.lifetimes), len(p.objects))
	few, c := uint64(chunks*chunk/sparse), &p.counts
	if chunks < leastChunks || c.pages > 0 && (c.made-c.freed > few || c.freed-p.shrunkAt < few) {
		return
	}
	p.shrunkAt = c.freed
	if c.pages == 0 {
		p.columns = columns{}
	}
	p.names.shrink()
	p.userData.shrink()
	p.usages.shrink()
	p.padding.shrink()
	p.histories.shrink()
	p.lifetimes.shrink()
	p.objects.shrink()
}

// countsLocked returns the pool's counters. A Slots pool keeps some with its slots.
func (p *Pool) countsLocked() *poolCounts {
	c := &p.counts
	if s := p.slots; s != nil {
		c.made, c.madeBytes, c.freed, c.live = s.Counts()
		c.peakLive = max(c.peakLive, c.live)
	}
	return c
}

// mappedRange is part of an allocation's mapping.
type mappedRange struct {
	page  *page
	at    uint64 // in the page
	bytes []byte
}

type accessKind uint8

const (
	accessNone accessKind = iota
	accessRead
	accessWrite
)

// mappingLocked returns all of a range, padding included. It has no bytes if it is not mapped.
func (p *Pool) mappingLocked(r offset.Range) mappedRange {
	region, at := r.Locate()
	return mappedRange{p.pages[region], at, p.bytesOfLocked(r, r.Size)}
}

// sync flushes after a write, or invalidates before a read, whole non-coherent atoms. No
// other allocation shares them. The last one may be cut short by the page's end.
func (m mappedRange) sync(how accessKind) error {
	if len(m.bytes) == 0 || !m.page.pool.incoherent() {
		return nil
	}
	a := m.page.pool.a
	atom := a.info.Limits.NonCoherentAtomSize
	start := m.at / atom * atom
	size := min(arith.RoundUp(m.at+uint64(len(m.bytes)), atom), m.page.size) - start
	if how == accessWrite {
		return fault.Driver("flush mapped memory", a.device.FlushMemory(m.page.memory, start, size))
	}
	return fault.Driver("invalidate mapped memory", a.device.InvalidateMemory(m.page.memory, start, size))
}
