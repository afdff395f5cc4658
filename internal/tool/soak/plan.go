package soak

import (
	"slices"

	"example.com/vkframe/gfx/memory"
	"example.com/vkframe/gfx/vk"
)

// runPlan compacts the yard's pool as an engine that makes its own copies would.
func (l *lane) runPlan() {
	y := &l.yard
	plan, err := l.g.Memory().Plan(memory.PlanOptions{Pool: y.pool, Thorough: l.oneIn(2), MaxMoves: 8})
	if !l.may(err, "plan moves") || plan == nil {
		return
	}
	twins := map[*block]vk.Buffer{}
	for i, move := range plan.Moves() {
		// A block that is not in the yard waits to be freed.
		if at := slices.IndexFunc(y.blocks, func(b *block) bool { return b.ID() == move.ID }); at >= 0 && !l.oneIn(16) {
			b := y.blocks[at]
			if twin, err := plan.CreateBuffer(i, b.desc); l.may(err, "create the twin of "+b.desc.Name) {
				l.copyBytes(b.buffer, 0, twin, 0, b.desc.Size)
				twins[b] = twin
				continue
			}
		}
		l.must(plan.Skip(i), "skip a move")
	}
	l.atEnd = append(l.atEnd, func(submitted bool) {
		if !submitted {
			plan.Abandon()
			l.count("raw memory", "abandoned plans")
			return
		}
		plan.Switch()
		for b, twin := range twins {
			b.buffer = twin
			l.count("raw memory", "planned moves")
		}
		l.later(plan.Commit)
	})
}
