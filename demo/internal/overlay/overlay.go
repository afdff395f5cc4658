// Package overlay lays out the demo's view of its own memory as a list of quads.
package overlay

import (
	"fmt"
	"image"
	"slices"
	"strings"
	"time"

	"example.com/vkframe/gfx"
	"example.com/vkframe/gfx/memory"
	"example.com/vkframe/gfx/texture"
)

// sample is the state of one frame.
type sample struct {
	took       time.Duration
	objects    int
	compacting bool
	memory     memory.Counters
	residency  memory.Residency

	ring, arena, staging gauge
	streamed             uint64 // bytes so far

	land    texture.Stats
	missing float64 // levels of the land
}

// gauge is how many bytes of something are in use.
type gauge struct{ used, size uint64 }

const (
	history       = 115              // frames in a graph
	width, height = 2 * history, 116 // of what is in a panel
	padding, gap  = 8, 8
)

// Overlay remembers recent frames. The zero value is ready to use. It is not
// safe for concurrent use.
type Overlay struct {
	canvas
	x, y    float32 // of the next row
	samples []sample
}

// Add records a frame.
func (o *Overlay) Add(s *gfx.Stats, took time.Duration, objects int, compacting bool) {
	if len(o.samples) == history {
		o.samples = o.samples[:copy(o.samples, o.samples[1:])]
	}
	o.samples = append(o.samples, sample{
		took: took, objects: objects, compacting: compacting, memory: s.Memory.Total, residency: s.Memory.Residency,
		ring:     gauge{s.Buffers.Uniforms.Live, s.Buffers.Uniforms.Reserved},
		arena:    gauge{s.Buffers.Arenas.Live, s.Buffers.Arenas.Reserved},
		staging:  gauge{s.Staging.Live, s.Staging.Reserved},
		streamed: s.Staging.Uploaded + s.Staging.Direct,
	})
}

func white() colour  { return colour{240, 240, 245, 255} }
func grey() colour   { return colour{178, 184, 200, 255} }
func trough() colour { return colour{255, 255, 255, 36} }
func blue() colour   { return colour{96, 178, 255, 255} }
func green() colour  { return colour{112, 214, 150, 255} }
func amber() colour  { return colour{255, 184, 84, 255} }
func violet() colour { return colour{176, 150, 232, 255} }

// Layout returns the quads of the latest frame, for a picture of the given size. They
// last until the next call.
func (o *Overlay) Layout(snapshot *memory.Snapshot, size image.Point) []Quad {
	now := sample{memory: snapshot.Total}
	if n := len(o.samples); n > 0 {
		now = o.samples[n-1]
	}
	panels := []func(){
		func() { o.frame(now) },
		func() { o.compaction(now) },
		func() { o.pageMap(snapshot.Pages) },
		func() { o.sharing(snapshot) },
		func() { o.land(now) },
	}
	if now.residency != (memory.Residency{}) { // it is zero if memory is unified
		panels = append(panels, func() { o.residency(now) })
	}
	// The panels stand in the bottom left corner, in as few rows as they can. Those that
	// do not fit are left out.
	const across, down = width + 2*padding + gap, height + 2*padding + gap
	columns := max(1, (size.X-gap)/across)
	panels = panels[:min(len(panels), columns*max(1, (size.Y-gap)/down))]
	o.quads = o.quads[:0]
	for i, draw := range panels {
		x, y := float32(gap+i%columns*across), float32(max(gap, size.Y-down*(1+i/columns)))
		o.box(x, y, across-gap, down-gap, colour{12, 16, 28, 190})
		o.x, o.y = x+padding, y+padding
		draw()
	}
	return o.quads
}

func (o *Overlay) row(label, value string) {
	o.text(o.x, o.y, label, grey())
	o.text(o.x+width-float32(glyphWidth*len(value)), o.y, value, white())
	o.y += lineHeight
}

func (o *Overlay) gauge(label string, g gauge) {
	o.row(label, bytes(g.used)+" / "+bytes(g.size))
	o.box(o.x, o.y, width, 3, trough())
	o.box(o.x, o.y, width*share(g.used, g.size), 3, blue())
	o.y += 6
}

// bar draws sample i's column of a graph, the latest at the right.
func (o *Overlay) bar(i int, height, share float32, fill colour) {
	o.box(o.x+width-2*float32(len(o.samples)-i), o.y+height*(1-share), 2, height*share, fill)
}

func (o *Overlay) frame(now sample) {
	const graph, smoothing = 32, 15
	var mean time.Duration
	recent := o.samples[max(0, len(o.samples)-smoothing):]
	for _, s := range recent {
		mean += s.took / time.Duration(len(recent))
	}
	o.row(fmt.Sprintf("frame, %d objects", now.objects), fmt.Sprintf("%.1f ms", mean.Seconds()*1000))
	o.box(o.x, o.y, width, graph, trough())
	for i, s := range o.samples {
		o.bar(i, graph, share(s.took, 2*mean), green())
	}
	o.y += graph + 6
	o.gauge("uniform ring", now.ring)
	o.gauge("arena", now.arena)
	o.gauge("staging", now.staging)
}

// compaction graphs live bytes within held ones, and marks the frames that moved any.
func (o *Overlay) compaction(now sample) {
	const graph = height - 3*lineHeight - 6
	o.row("streamed", bytes(now.streamed))
	state := "compaction [C] off"
	if now.compacting {
		state = "compaction [C] on"
	}
	o.row(state, bytes(now.memory.MovedBytes)+" moved")
	o.row("live / held", bytes(now.memory.Live)+" / "+bytes(now.memory.Reserved))
	o.y += 3
	var peak uint64
	for _, s := range o.samples {
		peak = max(peak, s.memory.Reserved)
	}
	for i, s := range o.samples {
		o.bar(i, graph, share(s.memory.Reserved, peak), trough())
		o.bar(i, graph, share(s.memory.Live, peak), blue())
		if i > 0 && s.memory.MovedBytes > o.samples[i-1].memory.MovedBytes {
			o.bar(i, graph, 0.3, amber())
		}
	}
}

// pageMap draws each page as a strip of its allocations. Dedicated pages are
// always full, so they are only counted.
func (o *Overlay) pageMap(all []memory.PageSnapshot) {
	const room, thickest, thinnest, label = height - 2*lineHeight - 2, 12, 3, 8 * glyphWidth
	pages := slices.DeleteFunc(slices.Clone(all), func(p memory.PageSnapshot) bool { return p.Dedicated })
	o.row("pages", fmt.Sprintf("%d + %d dedicated", len(pages), len(all)-len(pages)))
	pages = pages[:min(len(pages), room/thinnest)]
	step := float32(min(thickest, room/max(1, len(pages))))
	for i, p := range pages {
		x, y, w := o.x, o.y+2+step*float32(i), float32(width)
		if step >= thickest-2 {
			o.text(x, y-3, bytes(p.Size), grey())
			x, w = x+label, w-label
		}
		o.box(x, y, w, step-2, trough())
		for j, a := range p.Allocations {
			fill := allocationColour(a)
			fill[3] -= uint8(j%2) * 60 // tells neighbours apart
			o.box(x+w*share(a.Offset, p.Size), y, w*share(a.Size, p.Size), step-2, fill)
		}
	}
	o.y += room + 4
	for i, key := range [...]struct {
		name string
		fill colour
	}{{"textures", green()}, {"meshes", amber()}, {"unmovable", violet()}} {
		x := o.x + float32(i*width/3)
		o.box(x, o.y+4, 7, 7, key.fill)
		o.text(x+12, o.y, key.name, grey())
	}
}

func allocationColour(a memory.AllocationSnapshot) colour {
	switch {
	case strings.HasPrefix(a.Name, "texture of"): // the streamer moves these itself
		return green()
	case !a.Movable:
		return violet()
	case a.Kind == memory.KindBuffer:
		return amber()
	}
	return green()
}

// share returns part over whole, at most 1, and 0 where whole is 0.
func share[T uint64 | time.Duration](part, whole T) float32 {
	if whole <= 0 {
		return 0
	}
	return min(1, float32(part)/float32(whole))
}

func bytes(n uint64) string {
	switch {
	case n < 1<<20:
		return fmt.Sprintf("%d KiB", (n+1023)>>10)
	case n < 10<<20:
		return fmt.Sprintf("%.1f MiB", float64(n)/(1<<20))
	case n < 10<<30:
		return fmt.Sprintf("%d MiB", (n+1<<19)>>20)
	}
	return fmt.Sprintf("%d GiB", n>>30)
}
