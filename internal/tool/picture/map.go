package picture

import (
	"cmp"
	"fmt"
	"image"
	"image/color"
	"image/png"
	"io"
	"math"
	"slices"

	"example.com/vkframe/internal/lib/report"
)

// MaxStrips is the most strips that a map draws. It keeps the largest, and
// says how many it left out.
const MaxStrips = 256

// Heights, in pixels.
const (
	heapHeight    = 46
	sectionHeight = 34
	stripHeight   = 54
	barHeight     = 26
	frameHeight   = 360 // enough for the title, legends and notices
)

// WriteMap draws a dump's heaps and pages, with a legend.
func WriteMap(w io.Writer, d *report.Dump) error {
	sections, omitted := largest(d.Sections(), MaxStrips)
	height := frameHeight + len(d.Heaps)*heapHeight
	for _, s := range sections {
		height += sectionHeight + len(s.Strips)*stripHeight
	}
	c, err := newCanvas(height)
	if err != nil {
		return err
	}

	y := c.header(d)
	y = c.legend(y+36, []key{{live, "live"}, {reserved, "reserved"}, {process, "whole process"}, {alarm, "budget"}, {free, "heap"}})
	for i := range d.Heaps {
		c.heap(y, &d.Heaps[i])
		y += heapHeight
	}
	y = c.legend(y+40, classKeys(d))
	for _, s := range sections {
		y += sectionHeight
		x := c.text(c.bold, ink, margin, y, right, s.Title)
		c.text(c.body, muted, x+12, y, right, s.Detail)
		for i := range s.Strips {
			c.strip(y, &s.Strips[i])
			y += stripHeight
		}
	}
	notices := []string{d.Notice()}
	if omitted > 0 {
		notices = append(notices, fmt.Sprintf("%s left out. The HTML view shows them all.", report.Count(uint64(omitted), "smaller page")))
	}
	for _, notice := range notices {
		if notice != "" {
			y += sectionHeight
			c.text(c.bold, muted, margin, y, right, notice)
		}
	}
	return png.Encode(w, c.SubImage(image.Rect(0, 0, width, y+margin)))
}

// largest keeps the n largest strips, in their order, and counts the pages of the rest.
func largest(sections []report.Section, n int) (kept []report.Section, omitted int) {
	var all []*report.Strip
	for _, s := range sections {
		for i := range s.Strips {
			all = append(all, &s.Strips[i])
		}
	}
	slices.SortStableFunc(all, func(a, b *report.Strip) int { return cmp.Compare(b.Size, a.Size) })
	keep := map[*report.Strip]bool{}
	for _, s := range all[:min(n, len(all))] {
		keep[s] = true
	}
	for _, s := range sections {
		var strips []report.Strip
		for i, strip := range s.Strips {
			switch {
			case keep[&s.Strips[i]]:
				strips = append(strips, strip)
			case strip.Dedicated:
				omitted += len(strip.Allocations)
			default:
				omitted++
			}
		}
		if s.Strips = strips; len(strips) > 0 {
			kept = append(kept, s)
		}
	}
	return kept, omitted
}

func (c *canvas) header(d *report.Dump) (y int) {
	y = margin + 18
	x := c.textBefore(muted, right, y, d.Subtitle())
	c.text(c.title, ink, margin, y, x-16, d.Title())
	t := d.Total
	c.text(c.body, ink, margin, y+24, right, fmt.Sprintf("%s live in %s · %s reserved in %s",
		report.Bytes(t.Live), report.Count(t.Allocations, "allocation"), report.Bytes(t.Reserved), report.Count(t.Pages, "page")))
	return y + 24
}

func classKeys(d *report.Dump) []key {
	var bytes [report.NumClasses]uint64
	for a := range d.Allocations() {
		bytes[a.Class] += a.Size
	}
	var keys []key
	for class := range report.NumClasses {
		if bytes[class] > 0 {
			keys = append(keys, key{class.Color(), fmt.Sprintf("%v (%s)", class, report.Bytes(bytes[class]))})
		}
	}
	return append(keys, key{free, fmt.Sprintf("free (%s)", report.Bytes(d.Total.Reserved-d.Total.Live))})
}

const barWidth = right - margin

func (c *canvas) heap(y int, h *report.Heap) {
	col := muted
	if h.Usage > h.Budget {
		col = alarm
	}
	x := c.textBefore(col, right, y+26, fmt.Sprintf("%s live · %s reserved · %s used of a budget of %s · size %s",
		report.Bytes(h.Live), report.Bytes(h.Reserved), report.Bytes(h.Usage), report.Bytes(h.Budget), report.Bytes(h.Size)))
	c.text(c.bold, ink, margin, y+26, x-16, h.Title())

	top, bottom := y+33, y+heapHeight
	total := max(h.Size, h.Budget, h.Usage, h.Reserved)
	bar := func(n uint64, col color.RGBA) {
		if n > 0 {
			c.fill(margin, top, margin+max(scale(n, total, barWidth), 1), bottom, col)
		}
	}
	bar(total, free)
	bar(h.Usage, process)
	bar(h.Reserved, reserved)
	bar(h.Live, live)
	x = margin + scale(h.Budget, total, barWidth-2)
	c.fill(x, top-2, x+2, bottom+2, alarm)
}

func (c *canvas) strip(y int, s *report.Strip) {
	x := c.text(c.body, ink, margin, y+20, width/2, s.Title)
	c.text(c.body, muted, x+12, y+20, right, s.Detail())

	bottom := y + stripHeight - 2
	top := bottom - barHeight
	c.fill(margin, top, right, bottom, free)

	// Wide allocations are boxes. The rest are summed by pixel column, and drawn on top.
	const roomForBox, roomForName = 4, 48
	const longestName = barWidth / 2 // characters, which is more than fit
	columns := make([]column, barWidth)
	perByte := barWidth / float64(s.Size)
	for i := range s.Allocations {
		a := &s.Allocations[i]
		x0, x1 := float64(a.Offset)*perByte, float64(a.Offset+a.Size)*perByte
		if x1-x0 < roomForBox {
			for x := int(x0); x < barWidth && float64(x) < x1; x++ {
				columns[x][a.Class] += min(x1, float64(x+1)) - max(x0, float64(x))
			}
			continue
		}
		from, to := margin+int(math.Round(x0)), margin+int(math.Round(x1))-1
		c.fill(from, top, to, bottom, a.Class.Color())
		if to-from >= roomForName && a.Name != "" {
			c.text(c.body, ink, from+5, bottom-8, to-3, report.Shorten(a.Label(), longestName))
		}
	}
	for x := range columns {
		c.column(margin+x, bottom, &columns[x])
	}
}

// A column is the share of one pixel's bytes that each class covers.
type column [report.NumClasses]float64

// column stacks the classes from bottom up. One that is present never vanishes.
func (c *canvas) column(x, bottom int, shares *column) {
	y, covered := bottom, 0.0
	for class, share := range shares {
		if share > 0 {
			covered += share
			next := max(min(bottom-int(math.Round(covered*barHeight)), y-1), bottom-barHeight)
			c.fill(x, next, x+1, y, report.Class(class).Color())
			y = next
		}
	}
}
