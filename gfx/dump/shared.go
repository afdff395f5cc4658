package dump

import (
	"fmt"

	"example.com/vkframe/gfx/memory"
	"example.com/vkframe/internal/lib/arith"
)

// shared lists the allocations that have aliases.
func (d *document) shared() {
	for _, p := range d.s.Pages {
		for _, a := range p.Allocations {
			if aliases := d.s.Aliases[a.ID]; len(aliases) > 0 {
				d.object("", func() {
					d.string("Name", a.Name)
					d.string("MemoryType", typeName(p.Type))
					d.uint("Size", a.Size)
					d.array("Aliases", func() {
						for _, alias := range aliases {
							d.record("", func() { d.alias(alias) })
						}
					})
				})
			}
		}
	}
}

func (d *document) alias(a memory.Alias) {
	d.uint("Offset", a.Offset)
	d.string("Type", kindName(a.Kind))
	d.uint("Size", a.Size)
	d.uint("FirstPass", uint64(a.First))
	d.uint("LastPass", uint64(a.Last))
	d.string("Name", a.Name)
}

func checkAliases(in *memory.AllocationSnapshot, aliases []memory.Alias) error {
	for _, a := range aliases {
		if a.Size == 0 || !arith.Within(a.Offset, a.Size, in.Size) || a.First < 0 || a.Last < a.First {
			return fmt.Errorf("dump: alias %q is empty, lies outside allocation %q, or has its passes out of order", a.Name, in.Name)
		}
	}
	return nil
}
