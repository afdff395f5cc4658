package overlay

import "example.com/vkframe/gfx/memory"

// sharing draws the render targets as passes across and bytes up, and says what sharing saves.
func (o *Overlay) sharing(s *memory.Snapshot) {
	var targets []memory.Alias
	var held, apart uint64
	passes := 1
	for _, p := range s.Pages {
		for _, a := range p.Allocations {
			var top uint64
			for _, t := range s.Aliases[a.ID] {
				top, apart, passes = max(top, t.Offset+t.Size), apart+t.Size, max(passes, t.Last+1)
				t.Offset += held
				targets = append(targets, t)
			}
			held += top
		}
	}
	o.row("targets", bytes(apart)+" in "+bytes(held))
	o.row("saved by sharing [S]", bytes(apart-min(apart, held)))
	const graph = height - 2*lineHeight - 6
	o.y += 3
	o.box(o.x, o.y, width, graph, trough())
	fills, step := [...]colour{blue(), violet(), green(), amber()}, width/float32(passes)
	for i, t := range targets {
		o.box(o.x+step*float32(t.First), o.y+graph*(1-share(t.Offset+t.Size, held)),
			step*float32(t.Last-t.First+1)-1, max(1, graph*share(t.Size, held)-1), fills[i%len(fills)])
	}
}
