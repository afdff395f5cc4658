package report

import (
	"cmp"
	"fmt"
	"slices"
	"time"
)

// A Section is a pool as it is drawn. Its text is printable.
type Section struct {
	Title, Detail string
	Strips        []Strip
}

// A Strip is one bar of a map: a page, or a pool's dedicated allocations laid
// end to end. Its text is printable.
type Strip struct {
	Page
	Title     string
	Dedicated bool
}

// Sections lays out the pools that hold memory, in order of heap and type.
func (d *Dump) Sections() []Section {
	type place struct {
		rank   int
		detail string
	}
	places := map[string]place{}
	for _, h := range d.Heaps {
		for _, t := range h.Types {
			places[t.Name] = place{len(places), join(brief(h.Name), Flags(t.Flags))}
		}
	}
	pools := slices.Clone(d.Pools)
	slices.SortStableFunc(pools, func(a, b Pool) int { return cmp.Compare(places[a.Type].rank, places[b.Type].rank) })

	var sections []Section
	for _, pool := range pools {
		s := Section{Title: brief(pool.Type), Detail: places[pool.Type].detail, Strips: pool.strips()}
		if pool.Custom {
			s.Title = join(s.Title, "pool "+brief(pool.Name))
		}
		if len(s.Strips) > 0 {
			sections = append(sections, s)
		}
	}
	return sections
}

func (p *Pool) strips() []Strip {
	var strips []Strip
	for _, page := range p.Pages {
		strips = append(strips, Strip{Page: page, Title: "Page " + brief(page.ID)})
	}
	if len(p.Dedicated) == 0 {
		return strips
	}
	s := Strip{Title: "Dedicated", Dedicated: true}
	for _, a := range p.Dedicated {
		a.Offset = s.Size
		s.Allocations = append(s.Allocations, a)
		s.Size += a.Size
	}
	s.Live = s.Size
	return append(strips, s)
}

// Unlisted reports whether the page holds allocations that the dump only counts.
func (p *Page) Unlisted() bool { return p.Live > 0 && len(p.Allocations) == 0 }

// Detail describes how full the strip is.
func (s *Strip) Detail() string {
	count := Count(uint64(len(s.Allocations)), "allocation")
	if s.Dedicated {
		return join(Bytes(s.Size), count)
	}
	if s.Unlisted() {
		count = "allocations not listed"
	}
	detail := join(Bytes(s.Live)+" of "+Bytes(s.Size), count)
	if s.Mapped {
		return join(detail, "mapped")
	}
	return detail
}

// Title names the dump's device, as printable text.
func (d *Dump) Title() string { return cmp.Or(brief(d.GPU), "Unnamed GPU") }

// Subtitle says where and when the dump was taken, as far as it is known.
func (d *Dump) Subtitle() string {
	s := d.API
	if d.Version > 0 {
		s = join(s, fmt.Sprintf("frame %d", d.Frame))
	}
	if !d.Time.IsZero() {
		s = join(s, d.Time.UTC().Format(time.DateTime)+" UTC")
	}
	return s
}

// Title names the heap and its flags, as printable text.
func (h *Heap) Title() string { return join(brief(h.Name), Flags(h.Flags)) }

// Notice explains a map that is empty or incomplete. It is "" for any other.
func (d *Dump) Notice() string {
	switch {
	case d.Partial:
		return "This dump counts allocations that it does not list. Ask VMA for its detailed map to see them."
	case d.Total.Reserved == 0:
		return "No device memory is held."
	}
	return ""
}

func join(a, b string) string {
	if a == "" || b == "" {
		return a + b
	}
	return a + " · " + b
}
