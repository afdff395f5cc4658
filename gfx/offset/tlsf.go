package offset

// TLSF is a two-level segregated fit allocator: ranges of any size and lifetime,
// allocated and freed in constant time, with free neighbours merged at once. It
// spends 32 bytes on each live or free range and holds up to 1<<26 of them.
//
// One TLSF can manage several separate regions; see [TLSF.AddRegion]. The zero
// value has none. A TLSF is not safe for concurrent use.
type TLSF struct {
	nodes   nodes
	regions []region
	serial  uint64
	spare   uint32 // a chain of unused nodes
	count   int
	bins    bins
	size    uint64
	unused  regionHeap // the numbers of removed regions
	// misfit is the last request that a full search failed, which holds until a range is freed.
	misfit struct{ size, mask, frees uint64 }
	// shrunkAt is the number of frees when the nodes were last shrunk.
	shrunkAt uint64
}

// node is a live or free range. Nodes refer to each other by index, so the
// collector has nothing to scan, and two fit in a cache line.
type node struct {
	start uint64
	// word is the size, above either the padding and tag of a live range or the
	// bin of a free one.
	word uint64
	// A live range keeps its handle here, so one comparison detects a stale one.
	// A free range keeps its place in its bin's list.
	after, before uint32
	left, right   uint32 // neighbours in the region
}

// Two nodes are placeholders, which lets links be written without a test.
const (
	none = 0 // ends a bin's list
	edge = 1 // stands beyond both ends of every region, and is never free
)

// maxPad is the most alignment padding that a range keeps to itself. A gap so
// small is of little use to others, and a node for it would slow every call.
const maxPad = 255

func (n *node) size() uint64   { return n.word >> 24 }
func (n *node) pad() uint64    { return n.word >> 16 & maxPad }
func (n *node) low() uint16    { return uint16(n.word) }
func (n *node) bin() uint      { return uint(n.word % binSlots) }
func (n *node) isFree() bool   { return int32(n.before) >= 0 }
func (n *node) handle() Handle { return Handle(n.after) | Handle(n.before)<<32 }

func (n *node) asRange() Range {
	return Range{Offset: n.start + n.pad(), Size: n.size() - n.pad(), Handle: n.handle()}
}

// NewTLSF returns an allocator with one region of size bytes, at offset 0.
func NewTLSF(size uint64) (*TLSF, error) {
	t := new(TLSF)
	if _, err := t.AddRegion(size); err != nil {
		return nil, err
	}
	return t, nil
}

// Allocate implements [Allocator]. It fails only if no free range fits.
func (t *TLSF) Allocate(size, align uint64) (Range, error) {
	if badRequest(size, align) {
		return Range{}, requestError(size, align)
	}
	r, ok := t.Place(size, align, Fastest, 0)
	if !ok {
		return Range{}, ErrNoSpace
	}
	return r, nil
}

// Fit chooses among the free ranges that could hold a request.
type Fit uint8

const (
	// Fastest takes a range that is sure to fit, without looking at any other. Only
	// for a large request does it first try a few that are barely large enough.
	Fastest Fit = iota
	// Tightest first tries a bounded number of the smaller ranges that might fit.
	Tightest
)

const (
	tightProbes = 32
	// Large ranges are mostly textures, whose sizes repeat. A search for a sure fit
	// would pass over the very hole that the last one left, and cut up a larger one.
	largeRange  = 128 << 10
	largeProbes = 4
)

// Place is Allocate with a choice of fit, and with a tag that the range keeps
// for the caller. It reports false for a bad request as for a full allocator.
func (t *TLSF) Place(size, align uint64, fit Fit, tag uint16) (Range, bool) {
	mask := max(align, 1) - 1
	if size-1 >= MaxSize || align&mask != 0 || mask > MaxSize {
		return Range{}, false
	}
	var i uint32
	if fit != Tightest && size < largeRange {
		i = t.bins.head[t.bins.next(binOf(min(size+mask-1, MaxSize))+1)%binSlots] // sureFit, inlined
	}
	if i == none || !t.twoSpare() {
		if i = t.search(size, mask, fit); i == none {
			return Range{}, false
		}
	}

	// From here on, the steps of link and unlink are spelled out so that they inline.
	nodes := t.nodes
	n := &nodes[i]
	nodes.unchain(n, &t.bins)
	t.bins.sweep(n.bin())
	start, room := n.start, n.size()
	pad := -start & mask
	if pad > maxPad {
		gap := i
		i = t.split(gap, start+pad)
		t.linkIn(binOf(pad), gap, pad)
		n, start, room, pad = &nodes[i], start+pad, room-pad, 0
	}
	taken := pad + size
	if rest := room - taken; rest != 0 {
		bin := binOf(rest)
		nodes.chain(t.split(i, start+taken), rest, bin, &t.bins)
		t.bins.mark(bin)
	}

	t.serial++
	t.count++
	t.regions[start>>regionShift].live += size
	h := makeHandle(i, t.serial)
	n.word = taken<<24 | pad<<16 | uint64(tag)
	n.after, n.before = uint32(h), uint32(h>>32)
	return Range{Offset: start + pad, Size: size, Handle: h}, true
}

// sureFit returns a free range that fits whatever its alignment, or none.
func (t *TLSF) sureFit(size, mask uint64) uint32 {
	return t.bins.head[t.bins.next(binOf(min(size+mask-1, MaxSize))+1)%binSlots]
}

// search finds a free range for any request, and two spare nodes with which to split it.
func (t *TLSF) search(size, mask uint64, fit Fit) (i uint32) {
	if fit == Tightest {
		i = t.probe(size, mask, tightProbes)
	} else if size >= largeRange {
		i = t.probe(size, mask, largeProbes)
	}
	if i == none {
		i = t.sureFit(size, mask)
	}
	// The last resort examines every free range that may serve. A failure is remembered, or
	// a full allocator with many near misses would examine them all for each request.
	if m := &t.misfit; i == none && (m.size == 0 || m.frees != t.frees() || size < m.size || mask < m.mask) {
		if i = t.probe(size, mask, len(t.nodes)); i == none {
			m.size, m.mask, m.frees = size, mask, t.frees()
		}
	}
	if i == none || !t.twoSpare() && !t.addSpares() {
		return none
	}
	return i
}

// frees returns how many ranges have ever been freed.
func (t *TLSF) frees() uint64 { return t.serial - uint64(t.count) }

// probe examines up to count free ranges, from the smallest bin that may serve.
func (t *TLSF) probe(size, mask uint64, count int) uint32 {
	for bin := t.bins.next(binOf(size)); bin != noBin; bin = t.bins.next(bin + 1) {
		for i := t.bins.head[bin]; i != none; i = t.nodes[i].after {
			n := &t.nodes[i]
			if -n.start&mask+size <= n.size() {
				return i
			}
			if count--; count == 0 {
				return none
			}
		}
	}
	return none
}

// Free implements [Allocator].
func (t *TLSF) Free(h Handle) error {
	nodes, i := t.nodes, uint32(h&maxIndex)
	if int(i) >= len(nodes) || nodes[i].handle() != h {
		return ErrStale
	}
	n := &nodes[i]
	reg, size := &t.regions[n.start>>regionShift], n.size()
	reg.live -= size - n.pad()
	t.count--

	// Both neighbours are loaded first, so that their cache misses overlap.
	left, right := &nodes[n.left], &nodes[n.right]
	leftFree, rightFree := left.isFree(), right.isFree()
	if leftFree {
		nodes.unchain(left, &t.bins)
		t.bins.sweep(left.bin())
		size += left.size()
		left.after, t.spare = t.spare, n.left
		n.start, n.left = left.start, left.left
		nodes[n.left].right = i
	}
	if rightFree {
		nodes.unchain(right, &t.bins)
		t.bins.sweep(right.bin())
		size += right.size()
		right.after, t.spare = t.spare, n.right
		n.right = right.right
		nodes[n.right].left = i
	}
	bin := reg.binOf(size)
	nodes.chain(i, size, bin, &t.bins)
	t.bins.mark(bin)
	return nil
}

func (t *TLSF) find(h Handle) *node {
	if i := int(h & maxIndex); i < len(t.nodes) && t.nodes[i].handle() == h {
		return &t.nodes[i]
	}
	return nil
}

// Lookup implements [Allocator].
func (t *TLSF) Lookup(h Handle) (r Range, ok bool) {
	// This is find and asRange, spelled out so that it inlines.
	if i := int(h & maxIndex); i < len(t.nodes) {
		if n := &t.nodes[i]; n.handle() == h {
			pad := n.word >> 16 & maxPad
			return Range{n.start + pad, n.word>>24 - pad, h}, true
		}
	}
	return r, false
}

// Tag returns the tag of a live range.
func (t *TLSF) Tag(h Handle) (tag uint16, ok bool) {
	if n := t.find(h); n != nil {
		return n.low(), true
	}
	return 0, false
}

// SetTag replaces the tag of a live range.
func (t *TLSF) SetTag(h Handle, tag uint16) error {
	n := t.find(h)
	if n == nil {
		return ErrStale
	}
	n.word = n.word&^0xffff | uint64(tag)
	return nil
}

// split gives the part of node i from start onward to a spare node. The caller
// sets both sizes.
func (t *TLSF) split(i uint32, start uint64) uint32 {
	j := t.spare
	n, m := &t.nodes[i], &t.nodes[j]
	t.spare = m.after
	m.start, m.left, m.right = start, i, n.right
	t.nodes[n.right].left = j
	n.right = j
	return j
}

// twoSpare reports whether there are as many unused nodes as one call may need.
func (t *TLSF) twoSpare() bool { return t.spare != none && t.nodes[t.spare].after != none }

// addSpares makes more unused nodes, unless handles could not name them.
func (t *TLSF) addSpares() bool {
	const batch = 16
	first := len(t.nodes)
	if first+batch > maxIndex+1 {
		return false
	}
	if first+batch > cap(t.nodes) {
		// Growing by a half copies less often than append would.
		t.nodes = append(make(nodes, 0, first+first/2+4*batch), t.nodes...)
	}
	t.nodes = t.nodes[:first+batch]
	for i := first + batch - 1; i >= first; i-- {
		t.nodes[i], t.spare = node{after: t.spare}, uint32(i)
	}
	return true
}

// link makes node i a free range of the given size.
func (t *TLSF) link(i uint32, size uint64) {
	t.misfit.size = 0
	t.linkIn(t.regions[t.nodes[i].start>>regionShift].binOf(size), i, size)
}

func (t *TLSF) linkIn(bin uint, i uint32, size uint64) {
	t.nodes.chain(i, size, bin, &t.bins)
	t.bins.mark(bin)
}

func (t *TLSF) unlink(n *node) {
	t.nodes.unchain(n, &t.bins)
	t.bins.sweep(n.bin())
}

type nodes []node

// chain puts node i at the head of a bin's list.
func (all nodes) chain(i uint32, size uint64, bin uint, b *bins) {
	n, first := &all[i], b.head[bin%binSlots]
	n.word, n.after, n.before = size<<24|uint64(bin), first, none
	all[first].before, b.head[bin%binSlots] = i, i
}

// unchain takes a node out of its list. Whether it is the head is a coin toss, so
// that is settled without a branch.
func (all nodes) unchain(n *node, b *bins) {
	head, link := &b.head[n.word%binSlots], &all[n.before].after
	if n.before == none {
		link = head
	}
	all[n.after].before, *link = n.before, n.after
}
