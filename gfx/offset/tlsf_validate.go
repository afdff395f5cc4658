package offset

import "fmt"

// Validate implements [Allocator].
func (t *TLSF) Validate() error {
	var live, free int
	for r := range t.regions {
		if t.regions[r].size == 0 {
			continue
		}
		l, f, err := t.validateRegion(Region(r))
		if err != nil {
			return fmt.Errorf("offset: region %d: %w", r, err)
		}
		live, free = live+l, free+f
	}
	if live != t.count {
		return fmt.Errorf("offset: %d live ranges found, %d counted", live, t.count)
	}
	for bin, i := range t.bins.head {
		word := t.bins.words[bin/64]
		if (i != none) != (word>>(bin%64)&1 != 0) || word != 0 && t.bins.summary>>(bin/64)&1 == 0 {
			return fmt.Errorf("offset: the bitmap is wrong about bin %d", bin)
		}
		for before := uint32(none); i != none; before, i = i, t.nodes[i].after {
			if free--; free < 0 || t.nodes[i].before != before || int(t.nodes[i].low()) != bin {
				return fmt.Errorf("offset: the list of bin %d is broken at node %d", bin, i)
			}
		}
	}
	if free != 0 {
		return fmt.Errorf("offset: %d free ranges are in no bin", free)
	}
	return nil
}

func (t *TLSF) validateRegion(r Region) (live, free int, err error) {
	reg, base := t.regions[r], uint64(r)<<regionShift
	at, bytes := base, uint64(0)
	for left, i := reg.anchor, t.nodes[reg.anchor].right; i != edge; left, i = i, t.nodes[i].right {
		n := &t.nodes[i]
		switch {
		case n.left != left || n.start != at || n.size() == 0:
			return 0, 0, fmt.Errorf("a gap or an overlap at offset %d", at-base)
		case !n.isFree():
			live, bytes = live+1, bytes+n.asRange().Size
		case t.nodes[left].isFree():
			return 0, 0, fmt.Errorf("two free ranges meet at offset %d", at-base)
		case reg.closed != (n.low() == parked) || !reg.closed && uint(n.low()) != binOf(n.size()):
			return 0, 0, fmt.Errorf("the free range at offset %d is in the wrong bin", at-base)
		default:
			free++
		}
		at += n.size()
	}
	if at-base != reg.size || bytes != reg.live {
		return 0, 0, fmt.Errorf("ranges cover %d of %d bytes, and %d are live where %d were counted",
			at-base, reg.size, bytes, reg.live)
	}
	return live, free, nil
}
