package bump

import (
	"math/bits"
	"slices"
	"sync"
)

const (
	// A cursor's chunks double in size this many times, so a large frame needs few.
	doublings = 6
	// A chunk more than this many times too large is left to go idle, or one
	// spike would be held for ever.
	oversize = 4
	// IdleFrames is how long unused per-frame memory is kept.
	IdleFrames = 120
)

// Chunks is a [Source] that lends whole chunks. It is safe for concurrent use.
type Chunks struct {
	// First is the size of a cursor's first chunk.
	First uint64
	// New is called with no lock held.
	New func(size uint64) (*Chunk, error)

	mu       sync.Mutex
	free     []*Chunk // smallest first
	tick     uint64
	reserved uint64
	count    int
}

// Lend implements [Source]. Offset 0 suits any alignment.
func (s *Chunks) Lend(size, _ uint64, held int) (Block, error) {
	want := max(s.First<<min(held, doublings), 1<<bits.Len64(size-1))
	c := s.reuse(size, want*oversize)
	if c == nil {
		var err error
		if c, err = s.New(want); err != nil && size < want {
			c, err = s.New(size)
		}
		if err != nil {
			return Block{}, err
		}
		s.mu.Lock()
		s.reserved += uint64(len(c.Bytes))
		s.count++
		s.mu.Unlock()
	}
	return Block{Chunk: c, End: uint64(len(c.Bytes)), Source: s}, nil
}

func (s *Chunks) reuse(least, most uint64) *Chunk {
	s.mu.Lock()
	defer s.mu.Unlock()
	i := s.firstOf(least)
	if i == len(s.free) || uint64(len(s.free[i].Bytes)) > most {
		return nil
	}
	c := s.free[i]
	s.free = slices.Delete(s.free, i, i+1)
	return c
}

func (s *Chunks) firstOf(size uint64) int {
	i, _ := slices.BinarySearchFunc(s.free, size, func(c *Chunk, size uint64) int { return len(c.Bytes) - int(size) })
	return i
}

// Reclaim implements [Source]. The chunk goes ahead of its equals, so that those
// which are not needed go idle.
func (s *Chunks) Reclaim(b Block) {
	s.mu.Lock()
	defer s.mu.Unlock()
	b.lastUsed = s.tick
	s.free = slices.Insert(s.free, s.firstOf(uint64(len(b.Bytes))), b.Chunk)
}

// NextFrame frees the chunks that have been unused for [IdleFrames].
func (s *Chunks) NextFrame() {
	s.mu.Lock()
	s.tick++
	s.mu.Unlock()
	s.Trim(IdleFrames)
}

// Trim frees the chunks that have been unused for idle frames or more.
func (s *Chunks) Trim(idle uint64) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.free = slices.DeleteFunc(s.free, func(c *Chunk) bool {
		if s.tick-c.lastUsed < idle {
			return false
		}
		s.reserved -= uint64(len(c.Bytes))
		s.count--
		if c.Backing != nil {
			c.Free()
		}
		return true
	})
}

// Held returns the bytes and the number of chunks, lent or not.
func (s *Chunks) Held() (bytes uint64, chunks int) {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.reserved, s.count
}
