package soak

import (
	"slices"

	"example.com/vkframe/gfx/memory"
	"example.com/vkframe/gfx/vk"
)

// runPlan compacts the raw pool as an engine that makes its own copies would.
func (w *worker) runPlan() {
	raw := &w.raw
	plan, err := w.g.Memory().Plan(memory.PlanOptions{Pool: raw.pool, Thorough: w.oneIn(2), MaxMoves: 8})
	if !w.may(err, "plan moves") || plan == nil {
		return
	}
	destinations := map[*rawBuffer]vk.Buffer{}
	for i, move := range plan.Moves() {
		// A buffer that is not in the list waits to be freed.
		if at := slices.IndexFunc(raw.buffers, func(b *rawBuffer) bool { return b.ID() == move.ID }); at >= 0 && !w.oneIn(16) {
			b := raw.buffers[at]
			if destination, err := plan.CreateBuffer(i, b.desc); w.may(err, "create the destination of "+b.desc.Name) {
				w.copyBytes(b.buffer, 0, destination, 0, b.desc.Size)
				destinations[b] = destination
				continue
			}
		}
		w.must(plan.Skip(i), "skip a move")
	}
	w.atEnd = append(w.atEnd, func(submitted bool) {
		if !submitted {
			plan.Abandon()
			w.count("raw memory", "abandoned plans")
			return
		}
		plan.Switch()
		for b, destination := range destinations {
			b.buffer = destination
			w.count("raw memory", "planned moves")
		}
		w.later(plan.Commit)
	})
}
