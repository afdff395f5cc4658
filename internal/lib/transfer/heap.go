package transfer

import (
	"slices"

	"example.com/vkframe/gfx/memory"
	"example.com/vkframe/gfx/offset"
	"example.com/vkframe/gfx/vk"
	"example.com/vkframe/internal/lib/arith"
	"example.com/vkframe/internal/lib/bump"
	"example.com/vkframe/internal/lib/fault"
	"example.com/vkframe/internal/lib/resource"
)

// stagingHeap is the staging memory: a TLSF over a few chunks, since pieces do not finish in the
// order that they were filled. It is guarded by Stager.mu.
type stagingHeap struct {
	resources *resource.Manager
	capacity  uint64
	chunkSize uint64 // unless memory is short
	align     uint64
	// reserve is kept for tiny uploads, so that they find room behind a backlog.
	reserve uint64

	space                  offset.TLSF
	chunks                 []*chunk // by region
	booked                 uint64   // for chunks that are being allocated
	reserved, peakReserved uint64
	live, peakLive         uint64
}

type chunk struct {
	buffer   vk.Buffer
	memory   memory.Allocation
	bytes    []byte
	coherent bool
	idle     int // frames
}

func (c *chunk) size() uint64 { return uint64(len(c.bytes)) }

// stagingRange is where one piece is staged.
type stagingRange struct {
	*chunk
	held offset.Range
	at   uint64
}

// maxPadding is the most bytes skipped to reach a multiple of a texel size that is no power of
// two: lcm(24, 4) less one, rounded up.
const maxPadding = 32

func (h *stagingHeap) init(m *resource.Manager, capacity uint64) {
	const chunksPerHeap, usualChunk, largestChunk = 8, 4 << 20, 64 << 20
	// Each piece starts an atom, so flushing it touches no other.
	limits := &m.Info.Limits
	h.resources, h.capacity, h.align = m, capacity, max(limits.NonCoherentAtomSize, min(limits.CopyAlignment, 256), 64)
	h.chunkSize = min(capacity/chunksPerHeap, max(usualChunk, capacity/(4*chunksPerHeap)), largestChunk)
	h.reserve = capacity / 64 &^ (4<<10 - 1)
}

// padded returns the bytes that a piece takes, at a multiple of some number.
func (h *stagingHeap) padded(size, multiple uint64) uint64 {
	if multiple != 1 && h.align%multiple != 0 {
		return size + maxPadding
	}
	return size
}

// canHold reports whether some chunk would have room for so many bytes, once empty.
func (h *stagingHeap) canHold(size uint64) bool {
	return slices.ContainsFunc(h.chunks, func(c *chunk) bool { return c != nil && c.size() >= size })
}

// leaves reports whether so many bytes of the capacity would be left after taking some.
func (h *stagingHeap) leaves(rest, size uint64) bool { return h.live+size+rest <= h.capacity }

func (h *stagingHeap) take(size, multiple uint64) (stagingRange, bool) {
	size = h.padded(size, multiple)
	fit := offset.Tightest
	if size <= shortUpload {
		fit = offset.Fastest
	}
	held, ok := h.space.Place(size, h.align, fit, 0)
	if !ok {
		return stagingRange{}, false
	}
	region, at := held.Locate()
	c := h.chunks[region]
	c.idle = 0
	h.live += size
	h.peakLive = max(h.peakLive, h.live)
	if multiple != 1 {
		at = arith.RoundUp(at, multiple)
	}
	return stagingRange{c, held, at}, true
}

// free accepts the zero range.
func (h *stagingHeap) free(r offset.Range) {
	if h.space.Free(r.Handle) == nil {
		h.live -= r.Size
	}
}

// growLocked adds a chunk, if the cap allows. It settles for a small one only if the heap has
// none that can hold need bytes. It releases mu meanwhile.
func (s *Stager) growLocked(need uint64) (grown bool, err error) {
	h := &s.heap
	if s.closed || h.reserved+h.booked+h.chunkSize > h.capacity {
		return false, nil
	}
	if h.canHold(need) {
		need = h.chunkSize
	}
	h.booked += h.chunkSize
	defer func() { h.booked -= h.chunkSize }()
	var c *chunk
	if s.outside(func() { c, err = h.newChunk(need) }); err != nil {
		return false, err // waking the waiters now would make them spin on the allocator
	}
	region, err := h.space.AddRegion(c.size())
	if err != nil {
		s.discardLocked(c.memory, 0)
		return false, fault.New(fault.ErrOutOfMemory, "the staging pool cannot keep track of more memory: %w", err)
	}
	if int(region) == len(h.chunks) {
		h.chunks = append(h.chunks, nil)
	}
	h.chunks[region] = c
	h.reserved += c.size()
	h.peakReserved = max(h.peakReserved, h.reserved)
	s.wakeLocked()
	return true, nil
}

// isFatal reports whether a failure to grow means that a piece will never find room. With memory
// short, the chunks that the heap has will do, if one is large enough.
func (h *stagingHeap) isFatal(err error, need uint64) bool {
	return err != nil && (!fault.Exhausted(err) || !h.canHold(need))
}

// newChunk halves the size, down to least bytes, while memory is short. It needs no lock.
func (h *stagingHeap) newChunk(least uint64) (*chunk, error) {
	const smallestChunk = 64 << 10 // each failure is logged, and asks the engine to evict
	for size := h.chunkSize; ; size /= 2 {
		d := memory.StagingBuffer("staging", size)
		d.Dedicated = size >= 1<<20 // so that it truly goes back when idle
		if t := h.resources.Timeline; t.Transfer != nil {
			d.Families = []uint32{t.Main.Family, t.Transfer.Family}
		}
		buffer, al, bytes, err := h.resources.Managed.CreateBuffer(d, true)
		if err == nil {
			coherent := h.resources.Managed.Flags(al)&vk.MemoryPropertyHostCoherent != 0
			return &chunk{buffer: buffer, memory: al, bytes: bytes, coherent: coherent}, nil
		}
		if !fault.Exhausted(err) || size/2 < max(least, smallestChunk) {
			return nil, err
		}
	}
}

// shrinkLocked gives up the chunks in a memory heap that have been empty for more than idle calls.
func (s *Stager) shrinkLocked(idle, heap int) {
	h := &s.heap
	if s.replacing > 0 && s.stats.Spilled > 0 {
		return // see canReplaceLocked
	}
	for i, c := range h.chunks {
		region := offset.Region(i)
		if c == nil || h.space.Live(region) != 0 || heap != bump.AnyHeap && heap != s.resources.Managed.Heap(c.memory) {
			continue
		}
		if c.idle++; c.idle > idle && h.space.RemoveRegion(region) == nil {
			s.discardLocked(c.memory, 0)
			h.chunks[i] = nil
			if h.reserved -= c.size(); h.reserved == 0 {
				h.space = offset.TLSF{} // a burst may have left a great many nodes
			}
		}
	}
}
