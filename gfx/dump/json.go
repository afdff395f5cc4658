package dump

import (
	"bufio"
	"fmt"
	"io"
	"iter"
	"strconv"
	"time"

	"example.com/vkframe/gfx/memory"
	"example.com/vkframe/gfx/vk"
	"example.com/vkframe/internal/lib/report"
)

// WriteJSON writes s as a dump that is valid under VMA's GpuMemDump schema.
//
// A page is one of VMA's blocks. The default pools of a memory type are merged,
// since the format has room for one. A byte of a name that is not UTF-8 is
// spelled out, as \xff. Call stacks are left to [WriteProfile].
func WriteJSON(w io.Writer, s *memory.Snapshot) error {
	if err := check(s); err != nil {
		return err
	}
	d := document{encoder: encoder{out: bufio.NewWriter(w)}, s: s, pools: make([][]*memory.PageSnapshot, len(s.Pools))}
	for i := range s.Pages {
		p := &s.Pages[i]
		d.pools[p.Pool] = append(d.pools[p.Pool], p)
	}
	d.object("", func() {
		d.object("General", d.general)
		d.stats("Total", func(int) bool { return true })
		d.object("MemoryInfo", d.heaps)
		d.object("DefaultPools", d.defaultPools)
		d.object("CustomPools", d.customPools)
	})
	d.raw("\n")
	return d.out.Flush()
}

// A document writes the parts of a dump.
type document struct {
	encoder
	s     *memory.Snapshot
	pools [][]*memory.PageSnapshot // the pages of each pool
}

// general fills the one object to which the schema lets a writer add keys.
func (d *document) general() {
	d.string("API", "Vulkan")
	d.string("GPU", d.s.Device)
	d.uint("memoryHeapCount", uint64(len(d.s.Heaps)))
	d.uint("memoryTypeCount", uint64(len(d.s.Types)))
	d.uint("vkframeDumpVersion", report.Version)
	d.uint("vkframeFrame", d.s.Frame)
	if !d.s.Time.IsZero() {
		d.string("vkframeTime", d.s.Time.UTC().Format(time.RFC3339Nano))
	}
	if r := d.s.Residency; r != (memory.Residency{}) {
		d.record("vkframeResidency", func() {
			d.uint("VideoBytes", r.Video)
			d.uint("HostBytes", r.Host)
			d.uint("DrawnBytes", r.Drawn)
			d.uint("DrawnHostBytes", r.DrawnHost)
			d.uint("EvictedBytes", r.Evicted)
			d.uint("ReturnedBytes", r.Returned)
		})
	}
	if len(d.s.Aliases) > 0 {
		d.array("vkframeShared", d.shared)
	}
}

func (d *document) heaps() {
	for heap, h := range d.s.Heaps {
		d.object(report.HeapName(heap), func() {
			d.strings("Flags", report.HeapFlags(h.DeviceLocal))
			d.uint("Size", h.Size)
			d.record("Budget", func() {
				d.uint("BudgetBytes", h.Budget.Budget)
				d.uint("UsageBytes", h.Usage)
			})
			d.stats("Stats", func(typ int) bool { return d.s.Types[typ].Heap == heap })
			d.object("MemoryPools", func() { d.types(heap) })
		})
	}
}

func (d *document) types(heap int) {
	for i, t := range d.s.Types {
		if t.Heap == heap {
			d.object(typeName(i), func() {
				d.strings("Flags", flagNames(t.Flags))
				d.stats("Stats", func(typ int) bool { return typ == i })
			})
		}
	}
}

// sizes summarises a set of ranges.
type sizes struct{ count, sum, least, most uint64 }

func (s *sizes) add(size uint64) {
	if s.count == 0 || size < s.least {
		s.least = size
	}
	s.count, s.sum, s.most = s.count+1, s.sum+size, max(s.most, size)
}

// A tally counts pages by walking them, so it always agrees with the map.
type tally struct{ pages, used, unused sizes }

func (t *tally) add(p *memory.PageSnapshot) {
	t.pages.add(p.Size)
	for r := range ranges(p) {
		if r.allocation != nil {
			t.used.add(r.size)
		} else {
			t.unused.add(r.size)
		}
	}
}

func (d *document) stats(key string, includes func(typ int) bool) {
	var t tally
	for i := range d.s.Pages {
		if p := &d.s.Pages[i]; includes(p.Type) {
			t.add(p)
		}
	}
	d.object(key, func() {
		d.uint("BlockCount", t.pages.count)
		d.uint("BlockBytes", t.pages.sum)
		d.uint("AllocationCount", t.used.count)
		d.uint("AllocationBytes", t.used.sum)
		d.uint("UnusedRangeCount", t.unused.count)
		if t.used.count > 0 {
			d.uint("AllocationSizeMin", t.used.least)
			d.uint("AllocationSizeMax", t.used.most)
		}
		if t.unused.count > 0 {
			d.uint("UnusedRangeSizeMin", t.unused.least)
			d.uint("UnusedRangeSizeMax", t.unused.most)
		}
	})
}

func (d *document) defaultPools() {
	for typ := range d.s.Types {
		var pages []*memory.PageSnapshot
		var pageSize uint64
		for i, p := range d.s.Pools {
			if p.Default && p.Type == typ {
				pages, pageSize = append(pages, d.pools[i]...), max(pageSize, p.PageSize)
			}
		}
		d.object(typeName(typ), func() { d.pool(pageSize, pages) })
	}
}

func (d *document) customPools() {
	byType := make([][]int, len(d.s.Types))
	for i, p := range d.s.Pools {
		if !p.Default {
			byType[p.Type] = append(byType[p.Type], i)
		}
	}
	for typ, pools := range byType {
		if len(pools) == 0 {
			continue
		}
		d.array(typeName(typ), func() {
			for n, i := range pools {
				// GpuMemDumpVis loses pools of the same name, so they are numbered as VMA's are.
				name := strconv.Itoa(n)
				if given := d.s.Pools[i].Name; given != "" {
					name += " - " + given
				}
				d.object("", func() {
					d.string("Name", name)
					d.pool(d.s.Pools[i].PageSize, d.pools[i])
				})
			}
		})
	}
}

func (d *document) pool(pageSize uint64, pages []*memory.PageSnapshot) {
	d.uint("PreferredBlockSize", pageSize)
	d.object("Blocks", func() {
		for _, p := range pages {
			if !filledByOne(p) {
				d.object(strconv.FormatUint(p.ID, 10), func() { d.block(p) })
			}
		}
	})
	d.array("DedicatedAllocations", func() {
		for _, p := range pages {
			if filledByOne(p) {
				d.record("", func() { d.allocation(&p.Allocations[0]) })
			}
		}
	})
}

// filledByOne reports whether the format's dedicated allocation, which has one
// size, can describe p. A dedicated page with bytes to spare is written as a block.
func filledByOne(p *memory.PageSnapshot) bool {
	return p.Dedicated && len(p.Allocations) == 1 && p.Allocations[0].Size == p.Size
}

func (d *document) block(p *memory.PageSnapshot) {
	var t tally
	t.add(p)
	var mappings uint64
	if p.Mapped {
		mappings = 1
	}
	d.uint("MapRefCount", mappings)
	d.uint("TotalBytes", p.Size)
	d.uint("UnusedBytes", t.unused.sum)
	d.uint("Allocations", t.used.count)
	d.uint("UnusedRanges", t.unused.count)
	d.array("Suballocations", func() {
		for r := range ranges(p) {
			d.record("", func() {
				d.uint("Offset", r.offset)
				if r.allocation != nil {
					d.allocation(r.allocation)
					return
				}
				d.string("Type", "FREE")
				d.uint("Size", r.size)
			})
		}
	})
}

func (d *document) allocation(a *memory.AllocationSnapshot) {
	d.string("Type", kindName(a.Kind))
	d.uint("Size", a.Size)
	d.uint("Usage", uint64(a.Usage))
	if a.UserData != 0 {
		d.string("CustomData", fmt.Sprintf("%016X", a.UserData))
	}
	if a.Name != "" {
		d.string("Name", a.Name)
	}
}

// A span is an allocation, or a free range if allocation is nil.
type span struct {
	offset, size uint64
	allocation   *memory.AllocationSnapshot
}

// ranges yields spans that tile p.
func ranges(p *memory.PageSnapshot) iter.Seq[span] {
	return func(yield func(span) bool) {
		var end uint64
		for i := range p.Allocations {
			a := &p.Allocations[i]
			if a.Offset > end && !yield(span{end, a.Offset - end, nil}) || !yield(span{a.Offset, a.Size, a}) {
				return
			}
			end = a.Offset + a.Size
		}
		if end < p.Size {
			yield(span{end, p.Size - end, nil})
		}
	}
}

func typeName(i int) string { return "Type " + strconv.Itoa(i) }

func kindName(k memory.Kind) string {
	switch k {
	case memory.KindBuffer:
		return "BUFFER"
	case memory.KindLinearImage:
		return "IMAGE_LINEAR"
	case memory.KindImage:
		return "IMAGE_OPTIMAL"
	}
	return "UNKNOWN"
}

// flagNames spells flags as VMA does.
func flagNames(flags vk.MemoryProperty) (names []string) {
	for bit, name := range []string{
		"DEVICE_LOCAL", "HOST_VISIBLE", "HOST_COHERENT", "HOST_CACHED",
		"LAZILY_ALLOCATED", "PROTECTED", "DEVICE_COHERENT_AMD", "DEVICE_UNCACHED_AMD",
	} {
		if flags&(1<<bit) != 0 {
			names = append(names, name)
			flags &^= 1 << bit
		}
	}
	if flags != 0 {
		names = append(names, fmt.Sprintf("%#x", uint32(flags)))
	}
	return names
}
