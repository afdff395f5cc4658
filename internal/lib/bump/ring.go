package bump

import (
	"slices"

	"example.com/vkframe/gfx/offset"
	"example.com/vkframe/internal/lib/fault"
)

// A block is at most this fraction of the ring, unless one request needs more.
const blocksPerRing = 16

// ring is the source of uniforms: one buffer, so that one descriptor serves a whole frame.
// When it is full a larger one takes over, and the old one lasts until its blocks are back.
// It never waits.
type ring struct {
	create func(size uint64) (*Chunk, error)
	least  uint64
	// tail is the largest descriptor range. A buffer has that much beyond the ring's end, so
	// any offset plus the range stays inside it.
	tail   uint64
	unused *[]*Chunk

	current *ringBuffer // nil until it is needed
	buffers []*ringBuffer
	next    uint64 // the size of the next buffer, if there is no current one
	frames  int    // since the ring grew, or was last considered for shrinking
	peak    uint64 // bytes in use, over those frames
}

type ringBuffer struct {
	*Chunk
	space *offset.Ring
}

func (r *ring) lend(req request) (b block, want uint64) {
	c := r.current
	if c == nil {
		return b, max(r.next, req.size)
	}
	usual := min(req.usual(), c.space.Size()/blocksPerRing) &^ (req.align - 1)
	for _, size := range [...]uint64{max(usual, req.size), req.size} {
		if at, err := c.space.Allocate(size, req.align); err == nil {
			r.peak = max(r.peak, c.space.Used())
			b = c.lend(at, size)
			b.ringHead = uint64(c.space.Head())
			return b, 0
		}
	}
	return b, max(2*c.space.Size(), 2*req.size)
}

func (r *ring) newChunk(want, _ uint64) (*Chunk, error) {
	if want > MaxSize {
		return nil, fault.New(fault.ErrOutOfMemory, "the frames in flight have more than 1 GiB of uniforms")
	}
	return r.create(want + r.tail)
}

func (r *ring) add(c *Chunk) {
	space, _ := offset.NewRing(c.size() - r.tail) // newChunk checked the size
	b := &ringBuffer{c, space}
	r.buffers = append(r.buffers, b)
	// Another goroutine may have grown the ring meanwhile.
	if r.current == nil || r.current.size() < c.size() {
		r.current, r.frames = b, 0
	}
	r.replace(r.current)
}

// replace makes a buffer current, and gives up the others that have no block lent.
func (r *ring) replace(current *ringBuffer) {
	r.current = current
	r.buffers = slices.DeleteFunc(r.buffers, func(b *ringBuffer) bool {
		unused := b != current && b.lent == 0
		if unused {
			*r.unused = append(*r.unused, b.Chunk)
		}
		return unused
	})
}

// reclaim may take a frame's blocks in any order, since they all come back together.
func (r *ring) reclaim(b block) {
	owner := r.buffers[slices.IndexFunc(r.buffers, func(rb *ringBuffer) bool { return rb.Chunk == b.Chunk })]
	_ = owner.space.Reclaim(offset.Position(b.ringHead)) // stale if a later block came first
	if b.lent--; b.lent == 0 && owner != r.current {
		r.replace(r.current)
	}
}

// shrink gives up a ring that has long been far larger than needed.
func (r *ring) shrink() {
	if r.frames++; r.frames < IdleFrames || r.current == nil {
		return
	}
	if size := r.current.space.Size(); size > r.least && r.peak < size/oversize {
		r.next = max(2*r.peak, r.least)
		r.replace(nil)
	}
	r.frames, r.peak = 0, 0
}
