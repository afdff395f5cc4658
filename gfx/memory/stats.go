package memory

import (
	"io"
	"slices"
	"sync"
	"time"

	"example.com/vkframe/gfx/offset"
	"example.com/vkframe/gfx/vk"
	"example.com/vkframe/internal/lib/fault"
	"example.com/vkframe/internal/lib/record"
)

// add sums two sets of counters. Peaks do not add up, and are left alone.
func (c *Counters) add(o Counters) {
	c.Live += o.Live
	c.Reserved += o.Reserved
	c.Allocations += o.Allocations
	c.Pages += o.Pages
	c.TotalAllocations += o.TotalAllocations
	c.TotalBytes += o.TotalBytes
	c.TotalPages += o.TotalPages
	c.MovedBytes += o.MovedBytes
	c.LargestFree = max(c.LargestFree, o.LargestFree)
}

func (c *Counters) setPeaks(p peaks) {
	c.PeakLive, c.PeakReserved = max(p.peakLive, c.Live), max(p.peakReserved, c.Reserved)
}

// countersLocked finds LargestFree only if it is asked to, as that takes longer.
func (p *Pool) countersLocked(withLargestFree bool) Counters {
	t := p.countsLocked()
	c := Counters{
		Live: t.live, Reserved: t.reserved, PeakLive: max(t.peakLive, t.framePeak), PeakReserved: t.peakReserved,
		Allocations: int(t.made - t.freed), Pages: t.pages,
		TotalAllocations: t.made - t.migrations, TotalBytes: t.madeBytes - t.migrated, TotalPages: t.obtained, MovedBytes: t.moved,
	}
	if withLargestFree {
		c.LargestFree = p.space.Stats().LargestFree
	}
	return c
}

// Stats returns the pool's counters.
func (p *Pool) Stats() PoolStats {
	if p == nil {
		return PoolStats{}
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.stats(p.countersLocked(false))
}

func (p *Pool) stats(c Counters) PoolStats {
	return PoolStats{Counters: c, Name: p.name, Type: p.memoryType, Algorithm: p.algorithm, Default: p.isDefault, PageSize: p.pageSize}
}

// ReadStats fills s with the counters, reusing its slices. It visits pools but no
// allocation, so it is cheap enough for every frame.
func (a *Allocator) ReadStats(s *Stats) {
	if s == nil {
		return
	}
	s.Pools = s.Pools[:0]
	for p := range a.pools {
		s.Pools = append(s.Pools, p.Stats())
	}
	a.sum(s)
}

// sum derives the rest of s from its pools.
func (a *Allocator) sum(s *Stats) {
	*s = Stats{Frame: a.frame.Load(), Host: a.host.Stats().Counters, Pools: s.Pools, Types: s.Types[:0], Heaps: s.Heaps[:0]}
	if a.residency != nil {
		s.Residency = Residency(a.residency())
	}
	a.mu.Lock()
	for i, t := range a.info.Types {
		s.Types = append(s.Types, TypeStats{Heap: t.Heap, Flags: t.Flags, Counters: a.retired[i]})
	}
	a.mu.Unlock()
	for _, p := range s.Pools {
		s.Types[p.Type].add(p.Counters)
	}

	b := &a.budget
	b.mu.Lock()
	defer b.mu.Unlock()
	for i, h := range a.info.Heaps {
		s.Heaps = append(s.Heaps, HeapStats{Budget: b.heaps[i].state(), DeviceLocal: h.DeviceLocal})
	}
	for i := range s.Types {
		t := &s.Types[i]
		t.setPeaks(b.types[i])
		s.Heaps[t.Heap].add(t.Counters)
		s.Total.add(t.Counters)
	}
	for i := range s.Heaps {
		s.Heaps[i].setPeaks(b.heaps[i].peaks)
	}
	s.Total.setPeaks(b.total)
}

// Snapshot walks every page and allocation. Each pool is locked during its own
// part of the walk.
func (a *Allocator) Snapshot() *Snapshot {
	s := &Snapshot{Device: a.info.Name, Time: time.Now()}
	a.walkMu.RLock()
	defer a.walkMu.RUnlock()
	for p := range a.pools {
		p.snapshot(s)
	}
	a.sum(&s.Stats)
	return s
}

func (p *Pool) snapshot(s *Snapshot) {
	p.mu.Lock()
	defer p.mu.Unlock()
	ranges := p.rangesLocked()
	for i, pg := range p.pages {
		if pg == nil {
			continue
		}
		page := PageSnapshot{
			ID: pg.id, Pool: len(s.Pools), Type: p.memoryType, Size: pg.size, Dedicated: pg.dedicated, Mapped: pg.bytes != nil,
		}
		for ; len(ranges) > 0 && regionOf(ranges[0]) == offset.Region(i); ranges = ranges[1:] {
			if t := p.tagOfLocked(ranges[0].Handle); !t.placeholder() {
				page.Allocations = append(page.Allocations, p.describeLocked(ranges[0], t))
				p.snapshotAliasesLocked(s, ranges[0].Handle)
			}
		}
		s.Pages = append(s.Pages, page)
	}
	s.Pools = append(s.Pools, p.stats(p.countersLocked(true)))
}

func (p *Pool) describeLocked(r offset.Range, t tag) AllocationSnapshot {
	h := r.Handle
	_, at := r.Locate()
	s := AllocationSnapshot{
		ID: p.identityLocked(h).ID(), Name: p.names.get(h), UserData: p.userData.get(h), Usage: p.usages.get(h),
		Offset: at, Size: p.sizeOfLocked(r, t), Kind: t.kind(), Movable: t.canMove(),
	}
	if history := p.histories.get(h); history != nil && history.flags&debugTrack != 0 {
		copied := history.History
		copied.Stack = slices.Clone(copied.Stack)
		s.History = &copied
	}
	return s
}

// Timeline returns up to 512 samples, evenly spread over all frames so far.
func (a *Allocator) Timeline() []Sample {
	a.budget.mu.Lock()
	defer a.budget.mu.Unlock()
	return slices.Clone(a.budget.timeline.samples)
}

// Record writes the allocator's requests to w as a trace, which "gfxmem replay"
// plays back. It starts with the allocations that are live now. Writes happen in
// [Allocator.NextFrame] and in stop, which returns the first error among them and
// must be called. There can be one recording at a time.
func (a *Allocator) Record(w io.Writer) (stop func() error, err error) {
	rec := record.New(w)
	a.mu.Lock()
	switch {
	case w == nil:
		err = fault.Invalid("Record needs a writer")
	case a.closed():
		err = errClosed
	case a.modes.Load()&modeRecording != 0:
		err = fault.New(ErrBusy, "a recording is under way: stop it first")
	default:
		a.recorder.Store(rec)
		a.setModesLocked(modeRecording, modeRecording)
	}
	a.mu.Unlock()
	if err != nil {
		return nil, err
	}
	a.walkMu.RLock()
	defer a.walkMu.RUnlock()
	for p := range a.pools {
		p.setRecorder(rec)
	}
	detach := sync.OnceFunc(a.detachRecorder)
	return func() error {
		a.enterEvenIfClosed()
		defer a.leave()
		detach()
		return rec.Stop()
	}, nil
}

func (a *Allocator) detachRecorder() {
	a.mu.Lock()
	a.recorder.Store(nil)
	a.mu.Unlock()
	for p := range a.pools {
		p.setRecorder(nil)
	}
	a.mu.Lock()
	defer a.mu.Unlock()
	a.setModesLocked(modeRecording, 0)
}

func (p *Pool) setRecorder(rec *record.Recorder) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.recorder == rec {
		return
	}
	if p.recorder = rec; rec == nil {
		return
	}
	for r := range p.space.All() {
		if t := p.tagOfLocked(r.Handle); !t.placeholder() {
			rec.Alloc(p.identityLocked(r.Handle).ID(), p.sizeOfLocked(r, t), t.align(), t.kind() == KindImage, p.likelyIntent().String())
		}
	}
}

// likelyIntent stands in for the intent of an allocation, which is not kept.
func (p *Pool) likelyIntent() Intent {
	for intent := range p.a.rankings {
		if k := &p.a.rankings[intent]; k.count > 0 && int(k.types[0]) == p.memoryType {
			return Intent(intent)
		}
	}
	if p.flags&vk.MemoryPropertyDeviceLocal == 0 && p.mappable() {
		return Upload
	}
	return Device
}
