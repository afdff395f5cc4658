package dump

import (
	"errors"
	"fmt"

	"example.com/vkframe/gfx/memory"
	"example.com/vkframe/internal/lib/report"
)

// check refuses a snapshot that contradicts itself, before anything is written.
// A caller owns its snapshot, and may have edited it.
func check(s *memory.Snapshot) error {
	if s == nil {
		return errors.New("dump: the snapshot is nil")
	}
	if !report.Residency(s.Residency).Consistent() {
		return errors.New("dump: the snapshot's Residency has more bytes drawn than there are")
	}
	for i, t := range s.Types {
		if !within(t.Heap, s.Heaps) {
			return fmt.Errorf("dump: memory type %d is in heap %d, which the snapshot lacks", i, t.Heap)
		}
	}
	for i, p := range s.Pools {
		if !within(p.Type, s.Types) {
			return fmt.Errorf("dump: pool %d has memory type %d, which the snapshot lacks", i, p.Type)
		}
	}
	for _, p := range s.Pages {
		if !within(p.Pool, s.Pools) || p.Type != s.Pools[p.Pool].Type {
			return fmt.Errorf("dump: page %d is in pool %d of memory type %d, which the snapshot lacks", p.ID, p.Pool, p.Type)
		}
		if p.Size == 0 {
			return fmt.Errorf("dump: page %d has no size", p.ID)
		}
		var end uint64
		for _, a := range p.Allocations {
			if a.Size == 0 {
				return fmt.Errorf("dump: allocation %q in page %d has no size", a.Name, p.ID)
			}
			if a.Offset < end || a.Offset > p.Size || a.Size > p.Size-a.Offset {
				return fmt.Errorf("dump: allocation %q, %d bytes at %d, overlaps another or the end of page %d", a.Name, a.Size, a.Offset, p.ID)
			}
			if err := checkAliases(&a, s.Aliases[a.ID]); err != nil {
				return err
			}
			end = a.Offset + a.Size
		}
	}
	return nil
}

func within[T any](i int, list []T) bool { return 0 <= i && i < len(list) }
