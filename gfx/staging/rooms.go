package staging

import (
	"slices"

	"example.com/vkframe/gfx/memory"
	"example.com/vkframe/gfx/offset"
	"example.com/vkframe/gfx/vk"
	"example.com/vkframe/internal/lib/arith"
	"example.com/vkframe/internal/lib/door"
	"example.com/vkframe/internal/lib/fault"
	"example.com/vkframe/internal/lib/transfer"
)

// rooms is the staging memory: a TLSF over a few chunks, since pieces do not
// finish in the order that they were filled. It is under the pool's lock.
type rooms struct {
	hub       *transfer.Hub
	limit     uint64
	chunkSize uint64 // unless memory is short
	align     uint64

	space              offset.TLSF
	chunks             []*chunk // by region
	reserved, ordered  uint64
	live, peak, summit uint64 // summit is the peak of reserved
}

type chunk struct {
	buffer vk.Buffer
	memory memory.Allocation
	bytes  []byte
	idle   int // frames
}

func (c *chunk) size() uint64 { return uint64(len(c.bytes)) }

// room is where one piece is staged.
type room struct {
	*chunk
	held offset.Range
	at   uint64
}

// maxOddness is the most bytes skipped to reach a multiple of a block that is no
// power of two: lcm(24, 4) less one, rounded up.
const maxOddness = 32

func (r *rooms) init(hub *transfer.Hub, limit uint64) {
	const chunksPerPool, usualChunk, largestChunk = 8, 4 << 20, 64 << 20
	// Each piece starts an atom, so flushing it touches no other.
	limits := &hub.Info.Limits
	r.hub, r.limit, r.align = hub, limit, max(limits.NonCoherentAtomSize, min(limits.CopyAlignment, 256), 64)
	r.chunkSize = min(limit/chunksPerPool, max(usualChunk, limit/(4*chunksPerPool)), largestChunk)
}

// padded returns the bytes that a piece takes.
func (r *rooms) padded(size, multiple uint64) uint64 {
	if r.align%multiple != 0 {
		return size + maxOddness
	}
	return size
}

// canHold reports whether some chunk would have room for so many bytes, once empty.
func (r *rooms) canHold(size uint64) bool {
	return slices.ContainsFunc(r.chunks, func(c *chunk) bool { return c != nil && c.size() >= size })
}

func (r *rooms) take(size, multiple uint64) (room, bool) {
	size = r.padded(size, multiple)
	held, ok := r.space.Place(size, r.align, offset.Tightest, 0)
	if !ok {
		return room{}, false
	}
	region, at := held.Locate()
	c := r.chunks[region]
	c.idle = 0
	r.live += size
	r.peak = max(r.peak, r.live)
	return room{c, held, arith.RoundUp(at, multiple)}, true
}

func (r *rooms) free(rm room) {
	if rm.chunk != nil && r.space.Free(rm.held.Handle) == nil {
		r.live -= rm.held.Size
	}
}

// order books a chunk, if the cap allows one.
func (r *rooms) order() bool {
	if r.reserved+r.ordered+r.chunkSize > r.limit {
		return false
	}
	r.ordered += r.chunkSize
	return true
}

// fetch allocates a chunk, halving it down to least bytes while memory is short. That
// may call the engine, so no lock is held.
func (r *rooms) fetch(least uint64) (*chunk, error) {
	const smallestChunk = 64 << 10 // each failure is logged, and asks the engine to evict
	for size := r.chunkSize; ; size /= 2 {
		if c, err := r.allocate(size); !fault.Exhausted(err) || size/2 < max(least, smallestChunk) {
			return c, err
		}
	}
}

func (r *rooms) allocate(size uint64) (*chunk, error) {
	d := memory.StagingBuffer("staging", size)
	// Dedicated, so that it truly goes back when idle.
	d.Families, d.Dedicated = r.hub.Families, size >= 1<<20
	buffer, al, bytes, err := door.Open(r.hub.Memory).CreateBuffer(&d, true)
	if err != nil {
		return nil, err
	}
	return &chunk{buffer: buffer, memory: al, bytes: bytes}, nil
}

// deliver ends an order, with a chunk or without.
func (r *rooms) deliver(c *chunk) error {
	if r.ordered -= r.chunkSize; c == nil {
		return nil
	}
	region, err := r.space.AddRegion(c.size())
	if err != nil {
		return fault.New(fault.ErrOutOfMemory, "the staging pool cannot keep track of more memory: %w", err)
	}
	if int(region) == len(r.chunks) {
		r.chunks = append(r.chunks, nil)
	}
	r.chunks[region] = c
	r.reserved += c.size()
	r.summit = max(r.summit, r.reserved)
	return nil
}

// shrink gives up the chunks that have been empty for more than idle calls.
func (r *rooms) shrink(idle int, discard func(memory.Allocation)) {
	for i, c := range r.chunks {
		if region := offset.Region(i); c != nil && r.space.Live(region) == 0 {
			if c.idle++; c.idle > idle && r.space.RemoveRegion(region) == nil {
				discard(c.memory)
				r.chunks[i] = nil
				r.reserved -= c.size()
			}
		}
	}
}
