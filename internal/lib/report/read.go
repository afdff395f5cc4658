package report

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"slices"
	"time"

	"example.com/vkframe/internal/lib/textfile"
)

// The limits on a dump. They bound the time and memory that reading takes.
const (
	MaxFileBytes   = 256 << 20 // once converted to UTF-8
	MaxAllocations = 2_000_000
	MaxPages       = 200_000 // dedicated allocations included
	MaxPools       = 65_536
	MaxHeaps       = 64
	MaxTypes       = 256
	MaxFlags       = 64 // of one heap or type
	// MaxBytes bounds the sum of all pages, so that no sum of sizes wraps
	// around, or loses precision in JavaScript.
	MaxBytes = 1 << 50
)

const (
	apiVulkan   = "Vulkan"
	apiDirect3D = "Direct3D 12"
)

// Read reads a dump in the JSON format of VMA, as UTF-8 or UTF-16 text. It
// ignores keys that it does not know.
func Read(r io.Reader) (*Dump, error) {
	text, err := io.ReadAll(io.LimitReader(textfile.NewReader(r), MaxFileBytes+1))
	if err != nil {
		return nil, err
	}
	if len(text) > MaxFileBytes {
		return nil, fmt.Errorf("the file is over the limit of %s", Bytes(MaxFileBytes))
	}
	c, err := newCursor(text)
	if err != nil {
		return nil, err
	}
	if c.peek() != '{' {
		return nil, errors.New("not a memory dump: its JSON is not an object")
	}
	p := parser{cursor: c}
	p.document()
	if p.err != nil {
		return nil, p.err
	}
	return &p.dump, nil
}

// A parser builds a dump, and counts what it holds against the limits.
type parser struct {
	*cursor
	dump Dump

	allocations, gaps, pages, pools, heaps, types int
	sharedAllocations, aliases                    int
	reserved                                      uint64
}

func (p *parser) count(n *int, limit int, what string) {
	if *n++; *n > limit {
		p.fail("over the limit of %s %s", Number(uint64(limit)), what)
	}
}

func (p *parser) document() {
	d := &p.dump
	seen := map[string]bool{}
	for key := range p.members() {
		switch key {
		case "General":
			p.general()
		case "Total":
			d.Total = p.stats()
		case "MemoryInfo":
			for name := range p.members() {
				d.Heaps = append(d.Heaps, p.heap(name))
			}
		case "DefaultPools":
			for typ := range p.members() {
				p.pool(Pool{Type: typ})
			}
		case "CustomPools":
			for typ := range p.members() {
				p.elements(func() { p.pool(Pool{Type: typ, Custom: true}) })
			}
		default:
			continue
		}
		if seen[key] {
			p.fail("%s appears twice", key)
		}
		seen[key] = true
	}
	for _, key := range []string{"General", "Total", "MemoryInfo"} {
		if p.err == nil && !seen[key] {
			p.err = fmt.Errorf("not a dump of vkframe, or of VMA 3 or later: it has no %q", key)
		}
	}
	if p.pools == 0 && d.Total.Allocations > 0 {
		d.Partial = true
	}
	for a := range d.Allocations() {
		a.Class = classify(d.API, a.Type, a.Usage)
	}
	d.sort()
}

func (p *parser) general() {
	d := &p.dump
	for key := range p.members() {
		switch key {
		case "API":
			d.API = p.heading()
		case "GPU":
			d.GPU = p.heading()
		case "vkframeDumpVersion":
			if d.Version = p.uint(); d.Version > Version {
				p.fail("the dump has format version %d, and this program reads up to %d: use a newer gfxmem", d.Version, Version)
			}
		case "vkframeFrame":
			d.Frame = p.uint()
		case "vkframeResidency":
			d.Residency = p.residency()
		case "vkframeShared":
			p.elements(func() { d.Shared = append(d.Shared, p.shared()) })
		case "vkframeTime":
			text := p.heading()
			var err error
			if d.Time, err = time.Parse(time.RFC3339, text); err != nil {
				p.mismatch([]byte(text), "an RFC 3339 time")
			}
		}
	}
	if d.API != apiVulkan && d.API != apiDirect3D {
		p.fail("the API is \"%s\", want %q or %q", brief(d.API), apiVulkan, apiDirect3D)
	}
}

// size reads a number of bytes that pages may hold.
func (p *parser) size() uint64 {
	n := p.uint()
	if n > MaxBytes {
		p.fail("%s is %d, over the limit of %s", p.key, n, Bytes(MaxBytes))
		return 0
	}
	return n
}

func (p *parser) stats() (s Stats) {
	for key := range p.members() {
		switch key {
		case "BlockCount":
			s.Pages = p.uint()
		case "BlockBytes":
			s.Reserved = p.size()
		case "AllocationCount":
			s.Allocations = p.uint()
		case "AllocationBytes":
			s.Live = p.size()
		}
	}
	switch {
	case s.Live > s.Reserved:
		p.fail("AllocationBytes (%d) is more than BlockBytes (%d)", s.Live, s.Reserved)
	case s.Allocations > s.Live:
		p.fail("AllocationCount (%d) is more than AllocationBytes (%d)", s.Allocations, s.Live)
	case s.Pages > s.Reserved:
		p.fail("BlockCount (%d) is more than BlockBytes (%d)", s.Pages, s.Reserved)
	}
	return s
}

func (p *parser) flags() (names []string) {
	n := 0
	p.elements(func() {
		p.count(&n, MaxFlags, "flags")
		if p.peek() == '"' {
			names = append(names, p.heading())
		} else {
			// VMA writes the bits that it has no name for as a number.
			names = append(names, fmt.Sprintf("%#x", p.uint()))
		}
	})
	return names
}

func (p *parser) heap(name string) Heap {
	p.count(&p.heaps, MaxHeaps, "heaps")
	h := Heap{Name: name}
	for key := range p.members() {
		switch key {
		case "Flags":
			h.Flags = p.flags()
		case "Size":
			h.Size = p.uint()
		case "Stats":
			h.Stats = p.stats()
		case "Budget":
			for key := range p.members() {
				switch key {
				case "BudgetBytes":
					h.Budget = p.uint()
				case "UsageBytes":
					h.Usage = p.uint()
				}
			}
		case "MemoryPools":
			for name := range p.members() {
				h.Types = append(h.Types, p.memoryType(name))
			}
		}
	}
	return h
}

func (p *parser) memoryType(name string) MemoryType {
	p.count(&p.types, MaxTypes, "memory types")
	t := MemoryType{Name: name}
	for key := range p.members() {
		if key == "Flags" {
			t.Flags = p.flags()
		}
	}
	return t
}

func (p *parser) pool(pool Pool) {
	p.count(&p.pools, MaxPools, "pools")
	for key := range p.members() {
		switch key {
		case "Name":
			pool.Name = p.heading()
		case "Blocks":
			for id := range p.members() {
				pool.Pages = append(pool.Pages, p.page(id))
			}
		case "DedicatedAllocations":
			p.elements(func() {
				a, _ := p.allocation()
				p.reserve(a.Size)
				pool.Dedicated = append(pool.Dedicated, a)
			})
		}
	}
	p.dump.Pools = append(p.dump.Pools, pool)
}

// reserve counts a page.
func (p *parser) reserve(size uint64) {
	p.count(&p.pages, MaxPages, "pages")
	if p.reserved += size; p.reserved > MaxBytes {
		p.fail("the pages add up to more than the limit of %s", Bytes(MaxBytes))
	}
	if size == 0 {
		p.fail("a page's size is missing or zero")
	}
}

func (p *parser) page(id string) Page {
	page := Page{ID: id}
	var unused, rangesEnd uint64
	listed := false
	for key := range p.members() {
		switch key {
		case "TotalBytes":
			page.Size = p.size()
		case "UnusedBytes":
			unused = p.size()
		case "MapRefCount":
			page.Mapped = p.uint() > 0
		case "Suballocations":
			listed = true
			// Growing a long list step by step would take several times its size.
			page.Allocations = slices.Grow(page.Allocations, min(p.length(), MaxAllocations))
			p.elements(func() {
				a, placed := p.allocation()
				if !placed {
					p.fail("a suballocation has no Offset")
				}
				rangesEnd = max(rangesEnd, a.Offset+a.Size)
				if a.Type != typeFree {
					page.Allocations = append(page.Allocations, a)
				}
			})
		}
	}
	// Free ranges were counted in, and are not kept.
	if len(page.Allocations) < cap(page.Allocations)*3/4 {
		page.Allocations = append([]Allocation(nil), page.Allocations...)
	}
	p.reserve(page.Size)
	switch {
	case rangesEnd > page.Size:
		p.fail("block %s has %d bytes, but a range in it ends at %d", brief(id), page.Size, rangesEnd)
	case unused > page.Size:
		p.fail("block %s has %d bytes, but %d unused", brief(id), page.Size, unused)
	case listed:
		p.order(&page)
	default:
		page.Live = page.Size - unused
		p.dump.Partial = p.dump.Partial || page.Live > 0
	}
	return page
}

// order sorts and sums a page's allocations, and fails if two overlap.
func (p *parser) order(page *Page) {
	slices.SortFunc(page.Allocations, func(a, b Allocation) int { return cmp.Compare(a.Offset, b.Offset) })
	var end uint64
	for _, a := range page.Allocations {
		if a.Offset < end {
			p.fail("two allocations in block %s overlap at offset %d", brief(page.ID), a.Offset)
			return
		}
		end = a.Offset + a.Size
		page.Live += a.Size
	}
}

const typeFree = "FREE"

// allocation reads an allocation or a free range, and reports whether it has an offset.
func (p *parser) allocation() (a Allocation, placed bool) {
	for key := range p.members() {
		switch key {
		case "Offset":
			a.Offset, placed = p.size(), true
		case "Size":
			a.Size = p.size()
		case "Type":
			a.Type = p.heading()
		case "Usage":
			a.Usage = p.uint()
		case "Name":
			a.Name = p.string()
		case "CustomData":
			a.UserData = p.string()
		}
	}
	if a.Type == typeFree {
		p.count(&p.gaps, MaxAllocations+MaxPages, "free ranges")
		return a, placed
	}
	p.count(&p.allocations, MaxAllocations, "allocations")
	if a.Size == 0 {
		p.fail("an allocation's Size is missing or zero")
	}
	return a, placed
}
