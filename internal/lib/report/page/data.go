package page

import (
	"fmt"

	"example.com/vkframe/internal/lib/report"
)

// document is what the page's script starts from.
type document struct {
	Live     bool      `json:"live"`
	Counters counters  `json:"counters"`
	Map      memoryMap `json:"map"`
}

type counters struct {
	Subtitle string   `json:"subtitle"`
	Total    stats    `json:"total"`
	Heaps    []heap   `json:"heaps"`
	Timeline []Sample `json:"timeline,omitempty"`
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
	c := counters{Subtitle: d.Subtitle(), Total: stats(d.Total), Heaps: []heap{}, Timeline: timeline}
	for _, h := range d.Heaps {
		c.Heaps = append(c.Heaps, heap{stats(h.Stats), h.Title(), h.Size, h.Budget, h.Usage})
	}
	return c
}

// memoryMap holds the allocations as columns, which are compact to send and
// quick to search. Each strip owns a run of rows.
type memoryMap struct {
	Title    string    `json:"title"`
	Notice   string    `json:"notice"`
	Classes  []class   `json:"classes"`
	Sections []section `json:"sections"`

	Offset []uint64 `json:"offset"`
	Size   []uint64 `json:"size"`
	Name   []int    `json:"name"` // index into Names
	Use    []int    `json:"use"`  // index into Uses

	Names    []string       `json:"names"`
	Uses     []use          `json:"uses"`
	UserData map[int]string `json:"userData"` // by row
}

type class struct {
	Name  string `json:"name"`
	Color string `json:"color"`
}

type section struct {
	Title  string  `json:"title"`
	Detail string  `json:"detail"`
	Strips []strip `json:"strips"`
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

type use struct {
	Class int    `json:"class"`
	Type  string `json:"type"`
	Usage string `json:"usage"`
}

// A table numbers distinct values.
type table[T comparable] map[T]int

func (t table[T]) index(values *[]T, v T) int {
	i, ok := t[v]
	if !ok {
		i = len(*values)
		t[v] = i
		*values = append(*values, v)
	}
	return i
}

func newMap(d *report.Dump) memoryMap {
	m := memoryMap{
		Title: d.Title(), Notice: d.Notice(), Sections: []section{},
		Offset: []uint64{}, Size: []uint64{}, Name: []int{}, Use: []int{},
		Names: []string{}, Uses: []use{}, UserData: map[int]string{},
	}
	for c := range report.NumClasses {
		rgb := c.Color()
		m.Classes = append(m.Classes, class{c.String(), fmt.Sprintf("#%02x%02x%02x", rgb.R, rgb.G, rgb.B)})
	}
	names, uses := table[string]{}, table[use]{}
	for _, sec := range d.Sections() {
		out := section{Title: sec.Title, Detail: sec.Detail}
		for _, s := range sec.Strips {
			first := len(m.Size)
			for _, a := range s.Allocations {
				if a.UserData != "" {
					m.UserData[len(m.Size)] = report.Printable(a.UserData)
				}
				m.Offset = append(m.Offset, a.Offset)
				m.Size = append(m.Size, a.Size)
				m.Name = append(m.Name, names.index(&m.Names, a.Label()))
				m.Use = append(m.Use, uses.index(&m.Uses, use{int(a.Class), report.Printable(a.Type), fmt.Sprintf("%#x", a.Usage)}))
			}
			out.Strips = append(out.Strips, strip{s.Title, s.Detail(), s.Size, s.Dedicated, s.Unlisted(), first, len(m.Size)})
		}
		m.Sections = append(m.Sections, out)
	}
	return m
}
