package overlay

import (
	"fmt"

	"example.com/vkframe/gfx/texture"
)

// AddLand adds the land's textures to the frame that was last recorded, with the mean
// number of levels that they lack.
func (o *Overlay) AddLand(s texture.Stats, missing float64) {
	last := &o.samples[len(o.samples)-1]
	last.land, last.missing = s, missing
}

// land graphs tails within resident bytes within held ones, and the budget when it is near.
func (o *Overlay) land(now sample) {
	const graph = height - 3*lineHeight - 6
	o.row("land budget [-] [+]", bytes(now.land.Budget))
	o.row("live / held", bytes(now.land.Resident)+" / "+bytes(now.land.Held))
	o.row("levels missing [T]", fmt.Sprintf("%.2f", now.missing))
	o.y += 3
	var peak uint64
	for _, s := range o.samples {
		if peak = max(peak, s.land.Held); s.land.Budget < 2*s.land.Held {
			peak = max(peak, s.land.Budget)
		}
	}
	for i, s := range o.samples {
		o.bar(i, graph, share(s.land.Held, peak), trough())
		o.bar(i, graph, share(s.land.Resident, peak), green())
		o.bar(i, graph, share(s.land.Tails, peak), violet())
		if s.land.Budget <= peak {
			o.box(o.x+width-2*float32(len(o.samples)-i), o.y+graph*(1-share(s.land.Budget, peak)), 2, 1, amber())
		}
	}
}
