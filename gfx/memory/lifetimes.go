package memory

import (
	"slices"

	"example.com/vkframe/gfx/offset"
	"example.com/vkframe/internal/lib/arith"
	"example.com/vkframe/internal/lib/fault"
)

// Alias is a resource that holds part of an allocation for some passes of each frame.
type Alias struct {
	Name         string
	Kind         Kind
	Offset, Size uint64 // within the allocation
	First, Last  int    // passes, counted from zero
}

// SetAliases says what shares the allocation, for snapshots and dumps to show. It replaces
// what was said before, and has no other effect. The list is copied.
func (al Allocation) SetAliases(aliases []Alias) error {
	return al.update(func(p *Pool, r offset.Range, t tag) error {
		size := p.sizeOfLocked(r, t)
		for _, a := range aliases {
			if a.Size == 0 || !arith.Within(a.Offset, a.Size, size) || a.First < 0 || a.Last < a.First {
				return fault.Invalid("alias %q is empty, lies outside the %d bytes of %s, or has its passes out of order",
					a.Name, size, label(p.names.get(r.Handle)))
			}
		}
		kept := p.lifetimes.get(r.Handle)
		if kept == nil {
			kept = new([]Alias)
			p.lifetimes.set(r.Handle, kept)
		}
		*kept = append((*kept)[:0], aliases...)
		return nil
	})
}

func (p *Pool) snapshotAliasesLocked(s *Snapshot, h offset.Handle) {
	if kept := p.lifetimes.get(h); kept != nil && len(*kept) > 0 {
		if s.Aliases == nil {
			s.Aliases = map[uint64][]Alias{}
		}
		s.Aliases[p.identityLocked(h).ID()] = slices.Clone(*kept)
	}
}
