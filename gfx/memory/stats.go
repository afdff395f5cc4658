package memory

import (
	"cmp"
	"slices"
	"time"

	"example.com/vkframe/gfx/offset"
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

func (p *Pool) counters(deep bool) Counters {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.countersLocked(deep)
}

func (p *Pool) countersLocked(deep bool) Counters {
	t := p.tallied()
	c := Counters{
		Live: t.live, Reserved: t.reserved, PeakLive: t.peakLive, PeakReserved: t.peakReserved,
		Allocations: int(t.made - t.freed), Pages: t.pages,
		TotalAllocations: t.made, TotalBytes: t.madeBytes, TotalPages: t.obtained, MovedBytes: t.moved,
	}
	if deep {
		c.LargestFree = p.space.Stats().LargestFree
	}
	return c
}

func (p *Pool) stats(c Counters) PoolStats {
	return PoolStats{Counters: c, Name: p.name, Type: p.memoryType, Algorithm: p.algorithm, Default: p.builtin, PageSize: p.pageSize}
}

// ReadStats fills s with the counters, reusing its slices. It visits pools but no
// allocation, so it is cheap enough for every frame.
func (a *Allocator) ReadStats(s *Stats) {
	if s == nil {
		return
	}
	s.Pools = s.Pools[:0]
	for _, p := range a.allPools() {
		s.Pools = append(s.Pools, p.Stats())
	}
	a.sum(s)
}

// sum derives the rest of s from its pools.
func (a *Allocator) sum(s *Stats) {
	*s = Stats{Frame: a.frame.Load(), Host: a.host.counters(false), Pools: s.Pools, Types: s.Types[:0], Heaps: s.Heaps[:0]}
	a.mu.Lock()
	for i, t := range a.info.Types {
		s.Types = append(s.Types, TypeStats{Heap: t.Heap, Flags: t.Flags, Counters: a.retired[i]})
	}
	a.mu.Unlock()
	for _, p := range s.Pools {
		s.Types[p.Type].add(p.Counters)
	}

	g := &a.gate
	g.mu.Lock()
	defer g.mu.Unlock()
	for i, h := range a.info.Heaps {
		s.Heaps = append(s.Heaps, HeapStats{Budget: g.heaps[i].state(), DeviceLocal: h.DeviceLocal})
	}
	for i := range s.Types {
		t := &s.Types[i]
		t.setPeaks(g.types[i])
		s.Heaps[t.Heap].add(t.Counters)
		s.Total.add(t.Counters)
	}
	for i := range s.Heaps {
		s.Heaps[i].setPeaks(g.heaps[i].peaks)
	}
	s.Total.setPeaks(g.total)
}

// Snapshot walks every page and allocation. Each pool is locked during its own
// part of the walk.
func (a *Allocator) Snapshot() *Snapshot {
	s := &Snapshot{Device: a.info.Name, Time: time.Now()}
	for _, p := range a.allPools() {
		p.snapshot(s)
	}
	a.sum(&s.Stats)
	return s
}

func (p *Pool) snapshot(s *Snapshot) {
	p.mu.Lock()
	defer p.mu.Unlock()
	ranges := p.ranges()
	for i, pg := range p.pages {
		if pg == nil {
			continue
		}
		page := PageSnapshot{
			ID: pg.id, Pool: len(s.Pools), Type: p.memoryType, Size: pg.size, Dedicated: pg.dedicated, Mapped: pg.bytes != nil,
		}
		for ; len(ranges) > 0 && regionOf(ranges[0]) == offset.Region(i); ranges = ranges[1:] {
			if t := p.tagOf(ranges[0].Handle); !t.ghost() {
				page.Allocations = append(page.Allocations, p.describe(ranges[0], t))
			}
		}
		s.Pages = append(s.Pages, page)
	}
	s.Pools = append(s.Pools, p.stats(p.countersLocked(true)))
}

func regionOf(r offset.Range) offset.Region {
	region, _ := r.Locate()
	return region
}

// ranges returns the pool's ranges in order of position.
func (p *Pool) ranges() []offset.Range {
	return slices.SortedFunc(p.space.All(), func(a, b offset.Range) int { return cmp.Compare(a.Offset, b.Offset) })
}

func (p *Pool) describe(r offset.Range, t tag) AllocationSnapshot {
	h := r.Handle
	_, at := r.Locate()
	s := AllocationSnapshot{
		ID: Allocation{p, h}.ID(), Name: p.names.get(h), UserData: p.userData.get(h), Usage: p.usages.get(h),
		Offset: at, Size: p.sizeOf(r, t), Kind: t.kind(), Movable: t.free(),
	}
	if history := p.histories.get(h); history != nil && history.flags&debugTrack != 0 {
		copied := history.History
		copied.Stack = slices.Clone(copied.Stack)
		s.History = &copied
	}
	return s
}

// timeline keeps samples of the allocator's whole life. When it is full it drops
// every other one, and samples half as often.
type timeline struct {
	samples []Sample
	halved  uint
}

const maxSamples = 512

func (t *timeline) add(s Sample) {
	if s.Frame&(1<<t.halved-1) != 0 {
		return
	}
	if t.samples == nil {
		t.samples = make([]Sample, 0, maxSamples)
	}
	s.Time = time.Now()
	if t.samples = append(t.samples, s); len(t.samples) == maxSamples {
		t.halved++
		t.samples = slices.DeleteFunc(t.samples, func(s Sample) bool { return s.Frame&(1<<t.halved-1) != 0 })
	}
}

// Timeline returns up to 512 samples, evenly spread over all frames so far.
func (a *Allocator) Timeline() []Sample {
	a.mu.Lock()
	defer a.mu.Unlock()
	return slices.Clone(a.timeline.samples)
}
