package offset

import "slices"

// regionHeap is a binary min-heap, so that the lowest region number is used again first.
type regionHeap []int

func (h *regionHeap) push(r int) {
	s := append(*h, r)
	for i := len(s) - 1; s[i] < s[(i-1)/2]; i = (i - 1) / 2 {
		s[i], s[(i-1)/2] = s[(i-1)/2], s[i]
	}
	*h = s
}

func (h *regionHeap) pop() int {
	s, last := *h, len(*h)-1
	lowest := s[0]
	s[0], s = s[last], s[:last]
	for i, child := 0, 1; child < last; i, child = child, 2*child+1 {
		if child+1 < last && s[child+1] < s[child] {
			child++
		}
		if s[i] <= s[child] {
			break
		}
		s[i], s[child] = s[child], s[i]
	}
	*h = s
	return lowest
}

// shrink gives back the nodes that a burst of ranges has left unused. It waits until few are
// in use and many have been freed since the last time, which bounds its cost for each Free.
//
// A handle names its node, so the table ends no sooner than the last live one. Free ranges and
// anchors are moved down.
func (t *TLSF) shrink() {
	const leastNodes, sparse = 1024, 16
	// Each live range may have a free one before it. A region adds its anchor and one more.
	inUse := edge + 1 + 2*t.count + 2*(len(t.regions)-len(t.unused))
	few := len(t.nodes) / sparse
	if len(t.nodes) < leastNodes || inUse > few || t.size != 0 && t.frees()-t.shrunkAt < uint64(few) {
		return
	}
	t.shrunkAt = t.frees()
	length := inUse
	for r := range t.All() {
		length = max(length, r.Handle.Index()+1)
	}
	if length > len(t.nodes)/2 {
		return
	}
	var spares []uint32
	for i := t.spare; i != none; i = t.nodes[i].after {
		if int(i) < length {
			spares = append(spares, i)
		}
	}
	for r := range t.regions {
		reg := &t.regions[r]
		for i := reg.anchor; reg.size != 0 && i != edge; i = t.nodes[i].right {
			if int(i) < length {
				continue
			}
			t.moveNode(i, spares[0])
			if i == reg.anchor {
				reg.anchor = spares[0]
			}
			spares = spares[1:]
		}
	}
	t.nodes, t.spare = slices.Clone(t.nodes[:length]), none
	for _, i := range spares {
		t.nodes[i], t.spare = node{after: t.spare}, i
	}
}

// moveNode moves a free range or an anchor to an unused node.
func (t *TLSF) moveNode(from, to uint32) {
	n := &t.nodes[from]
	t.nodes[to] = *n
	t.nodes[n.left].right, t.nodes[n.right].left = to, to
	if n.isFree() {
		t.unlink(n)
		t.linkIn(n.bin(), to, n.size())
	}
}
