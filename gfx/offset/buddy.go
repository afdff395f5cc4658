package offset

import (
	"fmt"
	"iter"
	"math/bits"
)

// Buddy serves each request from a block whose size is a power of two, made by
// halving larger blocks and merged with its other half when both are free. Calls
// take time in proportion to the logarithm of the size.
//
// If the size is not a power of two, the last block is cut short, and serves any
// request that it can hold. Blocks exist only where a live range needs them, at
// 40 bytes each. A Buddy is not safe for concurrent use.
type Buddy struct {
	blocks   []block // halves are adjacent, the lower at an even index
	size     uint64
	minBlock uint64
	width    uint64 // of the root: size rounded up to a power of two
	spare    uint32 // a chain of unused pairs, through halves
	pairs    int    // in use
	serial   uint64
	live     uint64
	count    int
}

// block is free, live, or split into halves.
type block struct {
	start uint64
	// free is the bitwise OR of the sizes of the free blocks within this one, so
	// bit n says that 1<<n bytes can be had here. That holds for the short block
	// too, since it splits into one whole block for each bit of its size.
	free           uint64
	size           uint64 // as requested, if live
	handle         Handle // zero unless live
	parent, halves uint32
}

func (n *block) isFree() bool   { return n.handle == 0 && n.halves == 0 }
func (n *block) asRange() Range { return Range{Offset: n.start, Size: n.size, Handle: n.handle} }

const (
	rootBlock = 1 // index 0 stands for no block
	// maxPairs leaves indices for one request to split at every level.
	maxPairs = maxIndex/2 - 64
)

// NewBuddy returns an allocator of size bytes that splits no block below minBlock,
// a power of two. A minBlock of zero means 1.
func NewBuddy(size, minBlock uint64) (*Buddy, error) {
	if err := checkCapacity(size); err != nil {
		return nil, err
	}
	if minBlock&(minBlock-1) != 0 {
		return nil, fmt.Errorf("%w: smallest block %d is not a power of two", ErrInvalid, minBlock)
	}
	b := &Buddy{size: size, minBlock: minBlock}
	b.width = b.widthFor(size)
	b.Reset()
	return b, nil
}

// widthFor returns the size of the block that serves a request.
func (b *Buddy) widthFor(size uint64) uint64 { return max(1<<bits.Len64(size-1), b.minBlock) }

// room returns how much of a block lies inside the space.
func (b *Buddy) room(start, width uint64) uint64 { return min(width, b.size-min(start, b.size)) }

// Allocate implements [Allocator]. It takes the lowest of the smallest blocks
// that are sure to fit, and fails only if no free block fits.
func (b *Buddy) Allocate(size, align uint64) (Range, error) {
	if badRequest(size, align) {
		return Range{}, requestError(size, align)
	}
	if size > b.size || b.pairs >= maxPairs {
		return Range{}, ErrNoSpace
	}
	need := b.widthFor(size)
	i, width := uint32(rootBlock), b.width
	if sure := b.blocks[rootBlock].free & -max(need, align); sure != 0 {
		for smallest := sure & -sure; width > smallest; width /= 2 {
			if i = b.split(i, width); b.blocks[i].free&smallest == 0 {
				i++
			}
		}
	} else if i, width = b.search(i, width, size, max(align, 1)-1); i == 0 {
		return Range{}, ErrNoSpace
	}
	for ; width > need; width /= 2 {
		i = b.split(i, width)
	}

	b.serial++
	b.count++
	b.live += size
	n := &b.blocks[i]
	n.free, n.size, n.handle = 0, size, makeHandle(i, b.serial)
	b.summarize(i)
	return n.asRange(), nil
}

// search finds a free block that fits although its size does not promise so: it
// is the short block, or is better aligned than it had to be.
func (b *Buddy) search(i uint32, width, size, mask uint64) (found uint32, foundWidth uint64) {
	n := &b.blocks[i]
	whole := b.room(n.start, width) == width
	switch {
	case n.start&mask != 0, n.free < size, whole && n.free < b.widthFor(size):
		return 0, 0
	case n.halves == 0:
		return i, width
	}
	if found, foundWidth = b.search(n.halves, width/2, size, mask); found != 0 {
		return found, foundWidth
	}
	return b.search(n.halves+1, width/2, size, mask)
}

// split returns the lower half of a block, making both halves if need be.
func (b *Buddy) split(i uint32, width uint64) uint32 {
	if low := b.blocks[i].halves; low != 0 {
		return low
	}
	return b.newHalves(i, width/2)
}

func (b *Buddy) newHalves(i uint32, half uint64) uint32 {
	low := b.spare
	if low == 0 {
		low = uint32(len(b.blocks))
		b.blocks = append(b.blocks, block{}, block{})
	}
	b.spare = b.blocks[low].halves
	b.pairs++
	start := b.blocks[i].start
	b.blocks[i].halves = low
	b.blocks[low] = block{start: start, free: b.room(start, half), parent: i}
	b.blocks[low+1] = block{start: start + half, free: b.room(start+half, half), parent: i}
	return low
}

// summarize passes a change in a block's free sizes toward the root.
func (b *Buddy) summarize(i uint32) {
	for i != rootBlock {
		free := b.blocks[i].free | b.blocks[i^1].free
		if i = b.blocks[i].parent; b.blocks[i].free == free {
			return
		}
		b.blocks[i].free = free
	}
}

// Free implements [Allocator].
func (b *Buddy) Free(h Handle) error {
	n := b.find(h)
	if n == nil {
		return ErrStale
	}
	b.count--
	b.live -= n.size
	n.handle = 0
	i, width := uint32(h.Index()), b.widthFor(n.size)
	for ; i != rootBlock && b.blocks[i^1].isFree(); width *= 2 {
		low := i &^ 1
		i = b.blocks[i].parent
		b.blocks[i].halves = 0
		b.blocks[low].halves, b.spare = b.spare, low
		b.pairs--
	}
	b.blocks[i].free = b.room(b.blocks[i].start, width)
	b.summarize(i)
	return nil
}

func (b *Buddy) find(h Handle) *block {
	if i := h.Index(); h != 0 && i < len(b.blocks) && b.blocks[i].handle == h {
		return &b.blocks[i]
	}
	return nil
}

// Lookup implements [Allocator].
func (b *Buddy) Lookup(h Handle) (Range, bool) {
	if n := b.find(h); n != nil {
		return n.asRange(), true
	}
	return Range{}, false
}

// All implements [Allocator].
func (b *Buddy) All() iter.Seq[Range] {
	return func(yield func(Range) bool) {
		if b.count > 0 {
			b.walk(rootBlock, yield)
		}
	}
}

func (b *Buddy) walk(i uint32, yield func(Range) bool) bool {
	n := b.blocks[i]
	if n.halves != 0 {
		return b.walk(n.halves, yield) && b.walk(n.halves+1, yield)
	}
	return n.handle == 0 || yield(n.asRange())
}

// Reset implements [Allocator].
func (b *Buddy) Reset() {
	b.blocks = append(b.blocks[:0], block{}, block{free: b.size})
	b.spare, b.pairs, b.live, b.count = 0, 0, 0, 0
}

// Stats implements [Allocator].
func (b *Buddy) Stats() Stats {
	s := Stats{Size: b.size, Live: b.live, Count: b.count}
	if b.size == 0 {
		return s
	}
	last := &b.blocks[rootBlock]
	largestWhole := uint64(1) << bits.Len64(last.free) >> 1
	for last.halves != 0 {
		low := last.halves
		if last = &b.blocks[low+1]; last.start >= b.size {
			last = &b.blocks[low]
		}
	}
	s.LargestFree = max(largestWhole, last.free)
	return s
}

// Validate implements [Allocator].
func (b *Buddy) Validate() error {
	if b.size == 0 {
		return nil
	}
	if err := b.validate(rootBlock, 0, 0, b.width); err != nil {
		return err
	}
	return checkTotals(b)
}

func (b *Buddy) validate(i, parent uint32, start, width uint64) error {
	n := &b.blocks[i]
	sound := n.start == start && n.parent == parent && width >= max(b.minBlock, 1)
	switch {
	case n.isFree():
		sound = sound && n.free == b.room(start, width)
	case n.halves == 0:
		sound = sound && n.free == 0 && n.size <= b.room(start, width) && b.widthFor(n.size) == width
	default:
		low, high := &b.blocks[n.halves], &b.blocks[n.halves+1]
		sound = sound && n.handle == 0 && n.free == low.free|high.free && (!low.isFree() || !high.isFree())
	}
	if !sound {
		return fmt.Errorf("offset: the block of %d bytes at offset %d is damaged", width, start)
	}
	if n.halves == 0 {
		return nil
	}
	if err := b.validate(n.halves, i, start, width/2); err != nil {
		return err
	}
	return b.validate(n.halves+1, i, start+width/2, width/2)
}

// checkTotals compares an allocator's counters with its ranges.
func checkTotals(a Allocator) error {
	count, live := 0, uint64(0)
	for r := range a.All() {
		count, live = count+1, live+r.Size
	}
	if s := a.Stats(); s.Count != count || s.Live != live {
		return fmt.Errorf("offset: %d ranges of %d bytes found, %d of %d counted", count, live, s.Count, s.Live)
	}
	return nil
}
