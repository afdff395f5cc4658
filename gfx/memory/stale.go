package memory

import (
	"example.com/vkframe/gfx/offset"
	"example.com/vkframe/internal/lib/fault"
	"example.com/vkframe/internal/lib/stack"
)

// grave remembers a free, so that a second one can name it.
type grave struct {
	Allocation
	name  string
	freed stack.Stack
}

// graves holds the latest frees.
type graves struct {
	list []grave
	next int
}

const maxGraves = 4096

func (g *graves) add(latest grave) {
	if len(g.list) < maxGraves {
		g.list = append(g.list, latest)
		return
	}
	g.list[g.next], g.next = latest, (g.next+1)%maxGraves
}

// stale explains the use of an allocation that has ended.
func (p *Pool) stale(h offset.Handle, verb string) error {
	if p.dead.Load() {
		return p.gone()
	}
	a := p.a
	a.mu.Lock()
	defer a.mu.Unlock()
	for _, g := range a.graves.list {
		if g.Allocation == (Allocation{p, h}) {
			return fault.Stale("%s is %s at %v, but was freed at %v", label(g.name), verb, stack.Capture(), g.freed)
		}
	}
	return fault.Stale("an allocation is %s at %v, but was freed already (Debug.Track records where)", verb, stack.Capture())
}

func (p *Pool) refuseFree(h offset.Handle, live bool) error {
	if live {
		return fault.Invalid("the allocation belongs to a buffer or an image: release that instead")
	}
	return p.stale(h, "freed again")
}
