package page

import (
	"fmt"
	"iter"
	"strconv"

	"example.com/vkframe/internal/lib/report"
)

// document is what the page's script starts from.
type document struct {
	live     bool
	dump     *report.Dump
	timeline []Sample
}

func (doc document) encode(e *encoder) {
	e.object(func() {
		e.member("live", doc.live)
		e.member("counters", newCounters(doc.dump, doc.timeline))
		e.key("map")
		encodeMap(e, doc.dump)
	})
}

type counters struct {
	Subtitle string   `json:"subtitle"`
	Total    stats    `json:"total"`
	Heaps    []heap   `json:"heaps"`
	Timeline []Sample `json:"timeline,omitempty"`

	Residency residency `json:"residency,omitzero"`
}

type residency struct {
	Video     uint64 `json:"video"`
	Host      uint64 `json:"host"`
	Drawn     uint64 `json:"drawn"`
	DrawnHost uint64 `json:"drawnHost"`
	Evicted   uint64 `json:"evicted"`
	Returned  uint64 `json:"returned"`
}

type stats struct {
	Live        uint64 `json:"live"`
	Reserved    uint64 `json:"reserved"`
	Allocations uint64 `json:"allocations"`
	Pages       uint64 `json:"pages"`
}

type heap struct {
	stats
	Title  string `json:"title"`
	Size   uint64 `json:"size"`
	Budget uint64 `json:"budget"`
	Usage  uint64 `json:"usage"`
}

func newCounters(d *report.Dump, timeline []Sample) counters {
	c := counters{Subtitle: d.Subtitle(), Total: stats(d.Total), Heaps: []heap{}, Timeline: timeline, Residency: residency(d.Residency)}
	for _, h := range d.Heaps {
		c.Heaps = append(c.Heaps, heap{stats(h.Stats), h.Title(), h.Size, h.Budget, h.Usage})
	}
	return c
}

type class struct {
	Name  string `json:"name"`
	Color string `json:"color"`
}

type strip struct {
	Title     string `json:"title"`
	Detail    string `json:"detail"`
	Size      uint64 `json:"size"`
	Dedicated bool   `json:"dedicated"`
	Unlisted  bool   `json:"unlisted"`
	First     int    `json:"first"`
	End       int    `json:"end"`
}

// use is what an allocation is for, which many have in common.
type use struct {
	class report.Class
	typ   string
	usage uint64
}

// A table numbers distinct values.
type table[T comparable] struct {
	indices map[T]uint64
	values  []T
}

func (t *table[T]) index(v T) uint64 {
	i, known := t.indices[v]
	if !known {
		i = uint64(len(t.values))
		t.indices[v], t.values = i, append(t.values, v)
	}
	return i
}

// encodeMap writes the allocations as columns, which are compact to send and quick
// to search. Each strip owns a run of rows.
func encodeMap(e *encoder, d *report.Dump) {
	sections := d.Sections()
	column := func(key string, cell func(*report.Allocation) uint64) {
		e.key(key)
		e.array(func() {
			for _, a := range rows(sections) {
				e.number(cell(a))
			}
		})
	}
	names, uses := table[string]{indices: map[string]uint64{}}, table[use]{indices: map[use]uint64{}}
	e.object(func() {
		e.member("title", d.Title())
		e.member("notice", d.Notice())
		e.member("classes", classes())
		e.key("sections")
		encodeSections(e, sections)
		e.key("shared")
		encodeShared(e, d.Shared)

		column("offset", func(a *report.Allocation) uint64 { return a.Offset })
		column("size", func(a *report.Allocation) uint64 { return a.Size })
		column("name", func(a *report.Allocation) uint64 { return names.index(a.Label()) })
		e.key("names")
		each(e, names.values, e.printable)
		column("use", func(a *report.Allocation) uint64 { return uses.index(use{a.Class, a.Type, a.Usage}) })
		e.key("uses")
		each(e, uses.values, func(u use) {
			e.object(func() {
				e.member("class", int(u.class))
				e.member("type", report.Printable(u.typ))
				e.member("usage", fmt.Sprintf("%#x", u.usage))
			})
		})
		e.key("userData")
		e.object(func() {
			for row, a := range rows(sections) {
				if a.UserData != "" {
					e.key(strconv.Itoa(row))
					e.printable(a.UserData)
				}
			}
		})
	})
}

func classes() (list []class) {
	for c := range report.NumClasses {
		rgb := c.Color()
		list = append(list, class{c.String(), fmt.Sprintf("#%02x%02x%02x", rgb.R, rgb.G, rgb.B)})
	}
	return list
}

func encodeSections(e *encoder, sections []report.Section) {
	row := 0
	each(e, sections, func(sec report.Section) {
		e.object(func() {
			e.member("title", sec.Title)
			e.member("detail", sec.Detail)
			e.key("strips")
			each(e, sec.Strips, func(s report.Strip) {
				first := row
				row += len(s.Allocations)
				e.value(strip{s.Title, s.Detail(), s.Size, s.Dedicated, s.Unlisted(), first, row})
			})
		})
	})
}

func encodeShared(e *encoder, list []report.Shared) {
	each(e, list, func(s report.Shared) {
		e.object(func() {
			e.member("title", s.Title())
			e.member("size", s.Size)
			e.key("aliases")
			each(e, s.Aliases, func(a report.Alias) {
				e.object(func() {
					e.key("name")
					e.printable(a.Name)
					e.member("type", report.Printable(a.Type))
					e.member("offset", a.Offset)
					e.member("size", a.Size)
					e.member("first", a.FirstPass)
					e.member("last", a.LastPass)
				})
			})
		})
	})
}

// rows numbers the allocations in the order in which they are drawn.
func rows(sections []report.Section) iter.Seq2[int, *report.Allocation] {
	return func(yield func(int, *report.Allocation) bool) {
		row := 0
		for _, sec := range sections {
			for _, s := range sec.Strips {
				for i := range s.Allocations {
					if !yield(row, &s.Allocations[i]) {
						return
					}
					row++
				}
			}
		}
	}
}
