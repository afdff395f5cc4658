package frame

import (
	"cmp"
	"unsafe"

	"example.com/vkframe/internal/lib/bump"
	"example.com/vkframe/internal/lib/fifo"
)

// Scratch is CPU memory for one goroutine in one frame. Take slices from it with
// [Make]. It is a small value, and is not safe for concurrent use.
type Scratch struct {
	c     *bump.Cursor
	frame uint64
}

// Mark is a reset point of a [Scratch].
type Mark struct{ at bump.Mark }

// Scratch returns new scratch memory, to be kept by the calling goroutine for the
// rest of the frame.
func (f Frame) Scratch() Scratch {
	if f.s == nil {
		return Scratch{}
	}
	f.s.mu.Lock()
	defer f.s.mu.Unlock()
	if !f.open() {
		return Scratch{}
	}
	return Scratch{f.s.scratch.open(f.number), f.number}
}

// Make returns count zero values that are valid until the next frame begins. T must
// hold no Go pointers.
func Make[T any](s Scratch, count int) ([]T, error) {
	var zero T
	size, err := bump.Bytes(count, unsafe.Sizeof(zero))
	if err = cmp.Or(s.c.Check(s.frame), err); err != nil {
		return nil, err
	}
	if !s.c.Plain.Knows(bump.Key[T]()) {
		if err := bump.Admit[T](&s.c.Plain); err != nil {
			return nil, err
		}
	}
	at, err := s.c.Take(size, uint64(unsafe.Alignof(zero)))
	if err != nil {
		return nil, err
	}
	values := unsafe.Slice((*T)(unsafe.Add(s.c.Base, at)), count)
	clear(values)
	return values, nil
}

// Mark returns a reset point. Marks nest.
func (s Scratch) Mark() Mark {
	if s.c.Check(s.frame) != nil {
		return Mark{}
	}
	return Mark{s.c.Mark()}
}

// Rewind takes back everything made since the mark. The mark can be used again;
// those made after it are stale.
func (s Scratch) Rewind(to Mark) error {
	if err := s.c.Check(s.frame); err != nil {
		return err
	}
	return s.c.Rewind(to.at)
}

const firstScratchChunk = 64 << 10

// scratchPool is under the scheduler's lock.
type scratchPool struct {
	chunks      bump.Chunks
	busy, spare []*bump.Cursor
	blocks      []bump.Block // of the last frame
	usage       bump.Usage
	fill        bool
}

func (p *scratchPool) init() {
	p.chunks.First = firstScratchChunk
	p.chunks.New = func(size uint64) (*bump.Chunk, error) {
		words := make([]uint64, (size+7)/8) // aligned for any type
		return &bump.Chunk{Bytes: unsafe.Slice((*byte)(unsafe.Pointer(&words[0])), size)}, nil
	}
}

func (p *scratchPool) open(frame uint64) *bump.Cursor {
	c := fifo.Take(&p.spare)
	c.Open(frame, &p.chunks, bump.Debug{})
	p.busy = append(p.busy, c)
	return c
}

func (p *scratchPool) close() {
	var live uint64
	for _, c := range p.busy {
		for _, b := range c.Close() {
			live += b.Used
			p.blocks = append(p.blocks, b)
		}
	}
	p.usage.EndFrame(live)
	p.spare, p.busy = append(p.spare, p.busy...), p.busy[:0]
}

func (p *scratchPool) reset() {
	for _, b := range p.blocks {
		if p.fill {
			b.Poison()
		}
		p.chunks.Reclaim(b)
	}
	clear(p.blocks)
	p.blocks = p.blocks[:0]
	p.chunks.NextFrame()
}
