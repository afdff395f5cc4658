package bump

import (
	"math/bits"
	"slices"
	"unsafe"

	"example.com/vkframe/internal/lib/arith"
)

const (
	// A cursor's chunks double in size this many times, so a large frame needs few.
	doublings = 6
	// A chunk more than this many times too large is left to go idle, or one spike would be
	// held for ever.
	oversize = 4
)

// chunkList is the source of arenas and of scratch. The frame's first worker borrows whole
// chunks. Any other starts with parts of a shared one, since there may be thousands of them.
type chunkList struct {
	create func(size uint64) (*Chunk, error)
	first  uint64 // the size of the smallest chunk
	unused *[]*Chunk

	free     []*Chunk // smallest first
	split    *Chunk   // what the open frame's workers are sharing
	splitAt  uint64   // its first byte that is not lent
	added    *Chunk   // made for the request that is being served
	tick     uint64
	reserved uint64
	count    int
}

func newScratchChunk(size uint64) (*Chunk, error) {
	words := make([]uint64, (size+7)/8) // aligned for any type
	return &Chunk{Bytes: unsafe.Slice((*byte)(unsafe.Pointer(&words[0])), size)}, nil
}

func (s *chunkList) lend(r request) (b block, want uint64) {
	rounded := uint64(1) << bits.Len64(r.size-1)
	size := max(s.first<<min(r.held, doublings), rounded)
	if !r.first {
		size = max(min(r.usual(), s.first<<doublings), rounded)
	}
	if at := arith.RoundUp(s.splitAt, r.align); s.added == nil && size < s.first && s.split != nil && at+size <= s.split.size() {
		s.splitAt = at + size
		return s.split.lend(at, size), 0
	}
	want = max(size, s.first)
	c := s.take(r.size, want*oversize)
	if c == nil {
		return b, want
	}
	if size < s.first && size < c.size() {
		s.split, s.splitAt = c, size
		return c.lend(0, size), 0
	}
	return c.lend(0, c.size()), 0
}

// take returns the smallest free chunk within two sizes, or nil.
func (s *chunkList) take(least, most uint64) (c *Chunk) {
	if c, s.added = s.added, nil; c != nil {
		return c
	}
	i := s.firstOf(least)
	if i == len(s.free) || s.free[i].size() > most {
		return nil
	}
	c = s.free[i]
	s.free = slices.Delete(s.free, i, i+1)
	return c
}

func (s *chunkList) firstOf(size uint64) int {
	i, _ := slices.BinarySearchFunc(s.free, size, func(c *Chunk, size uint64) int { return len(c.Bytes) - int(size) })
	return i
}

func (s *chunkList) newChunk(want, least uint64) (*Chunk, error) {
	c, err := s.create(want)
	if err != nil && least < want {
		return s.create(least)
	}
	return c, err
}

func (s *chunkList) add(c *Chunk) {
	s.added = c
	s.reserved += c.size()
	s.count++
}

// reclaim puts a chunk ahead of its equals, so that those which are not needed go idle.
func (s *chunkList) reclaim(b block) {
	if b.lent--; b.lent == 0 {
		b.lastUsed = s.tick
		s.free = slices.Insert(s.free, s.firstOf(b.size()), b.Chunk)
	}
}

// trim gives up the chunks in a heap that have been unused for idle ticks or more.
func (s *chunkList) trim(idle uint64, heap int) {
	s.free = slices.DeleteFunc(s.free, func(c *Chunk) bool {
		if s.tick-c.lastUsed < idle || heap != AnyHeap && heap != c.Heap() {
			return false
		}
		s.reserved -= c.size()
		s.count--
		*s.unused = append(*s.unused, c)
		return true
	})
}
