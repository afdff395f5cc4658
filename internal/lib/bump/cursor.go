// Package bump is the linear allocator behind the uniform ring, the arenas and
// scratch memory: a cursor that one goroutine moves through borrowed blocks.
package bump

import (
	"errors"
	"sync/atomic"
	"unsafe"

	"example.com/vkframe/gfx/vk"
	"example.com/vkframe/internal/lib/fault"
	"example.com/vkframe/internal/lib/poison"
	"example.com/vkframe/internal/lib/stack"
)

// MaxSize keeps every offset within the 32 bits of a dynamic offset.
const MaxSize = 1 << 30

// Chunk is a mapped buffer, or CPU memory.
type Chunk struct {
	Bytes  []byte
	Buffer vk.Buffer
	ID     uint64
	Backing

	lastUsed uint64
}

// Backing is what is behind a chunk. It is nil for CPU memory.
type Backing interface {
	Flush(offset, size uint64) error
	Free()
}

// Block is part of a chunk, lent to one cursor for one frame.
type Block struct {
	*Chunk
	Start, Used, End uint64
	Source           Source
	Token            uint64 // for the source
}

// Source lends blocks.
type Source interface {
	// Lend returns room for size bytes at a multiple of align, to a cursor that
	// has held blocks already.
	Lend(size, align uint64, held int) (Block, error)
	Reclaim(Block)
}

// Cursor is not safe for concurrent use.
type Cursor struct {
	// The fast path is Pos+size <= Limit. Limit is zero when that must not be taken.
	Pos, Limit uint64
	Base       unsafe.Pointer
	Buffer     vk.Buffer
	ID         uint64
	// Frame is zero between frames. It is all that a stale handle reads, perhaps while
	// another goroutine has the cursor.
	Frame atomic.Uint64
	Plain Types

	source  Source
	debug   Debug
	blocks  []Block
	current int
	marks   []mark
	serial  uint64
	guards  []guard
	breach  error
	_       [64]byte // cursors of different goroutines share no cache line
}

// Debug is as in package memory.
type Debug struct{ Guards, Fill bool }

type guard struct {
	bytes []byte
	size  uint64
	made  stack.Stack
}

// Open readies the cursor for a frame.
func (c *Cursor) Open(frame uint64, source Source, debug Debug) {
	c.source, c.debug, c.current = source, debug, -1
	c.Frame.Store(frame)
}

var errEnded = fault.Stale("the frame has ended, or never began: take uniforms, arenas and scratch from the current frame")

// Check returns an error unless the cursor, which may be nil, is in that frame.
func (c *Cursor) Check(frame uint64) error {
	if c == nil || c.Frame.Load() != frame {
		return errEnded
	}
	return nil
}

// Bytes returns the size of count values, or an error if that is out of range.
func Bytes(count int, each uintptr) (uint64, error) {
	if count < 0 || each != 0 && uint64(count) > MaxSize/uint64(each) {
		return 0, fault.Invalid("%d values of %d bytes are fewer than none, or more than the 1 GiB that one request can have", count, each)
	}
	return uint64(count) * uint64(each), nil
}

// Take is the slow path. It returns an offset from Base.
func (c *Cursor) Take(size, align uint64) (uint64, error) {
	room := max(size, 1) // so that even an empty span lies inside its buffer
	if c.debug.Guards {
		room = size + poison.GuardSize
	}
	at := (c.Pos + align - 1) & -align
	for c.current < 0 || at+room > c.blocks[c.current].End {
		// Blocks that a rewind left are used again before any more are borrowed.
		if c.current+1 == len(c.blocks) {
			b, err := c.source.Lend(room, align, len(c.blocks))
			if err != nil {
				return 0, err
			}
			c.blocks = append(c.blocks, b)
		}
		c.settle()
		c.enter(c.current+1, c.blocks[c.current+1].Start)
		at = (c.Pos + align - 1) & -align
	}
	c.Pos = at + room
	bytes := c.blocks[c.current].Bytes[at:c.Pos]
	if c.debug.Fill {
		poison.Fill(bytes, poison.New)
	}
	if c.debug.Guards {
		poison.Fill(bytes[size:], poison.Guard)
		c.guards = append(c.guards, guard{bytes[size:], size, stack.Capture()})
	}
	return at, nil
}

func (c *Cursor) settle() {
	if c.current >= 0 {
		c.blocks[c.current].Used = c.Pos
	}
}

func (c *Cursor) enter(block int, pos uint64) {
	c.current, c.Pos, c.Limit = block, pos, 0
	if block < 0 {
		return
	}
	b := &c.blocks[block]
	c.Base, c.Buffer, c.ID = unsafe.Pointer(unsafe.SliceData(b.Bytes)), b.Buffer, b.ID
	if c.debug == (Debug{}) {
		c.Limit = b.End
	}
}

// Mark is a reset point.
type Mark struct {
	cursor *Cursor
	depth  int
	serial uint64
}

type mark struct {
	block, guards int
	pos, serial   uint64
}

// Mark returns the present position.
func (c *Cursor) Mark() Mark {
	// Marking and rewinding in a loop finds the same mark each time.
	if n := len(c.marks); n == 0 || c.marks[n-1].block != c.current || c.marks[n-1].pos != c.Pos {
		c.serial++
		c.marks = append(c.marks, mark{c.current, len(c.guards), c.Pos, c.serial})
	}
	depth := len(c.marks) - 1
	return Mark{c, depth, c.marks[depth].serial}
}

// Rewind takes back everything since a mark, which stays valid. Later marks do not.
func (c *Cursor) Rewind(to Mark) error {
	if to.cursor != c || to.depth >= len(c.marks) || c.marks[to.depth].serial != to.serial {
		return fault.Stale("the mark is of another arena or frame, or was passed by an earlier rewind")
	}
	m := c.marks[to.depth]
	c.marks = c.marks[:to.depth+1]
	c.checkGuards(m.guards)
	c.settle()
	for i := max(m.block, 0); i <= c.current; i++ {
		b, keep := &c.blocks[i], c.blocks[i].Start
		if i == m.block {
			keep = m.pos
		}
		if c.debug.Fill {
			poison.Fill(b.Bytes[keep:b.Used], poison.Retired)
		}
		b.Used = keep
	}
	c.enter(m.block, m.pos)
	return nil
}

func (c *Cursor) checkGuards(from int) {
	for _, g := range c.guards[from:] {
		if at := poison.Breach(g.bytes); at >= 0 && c.breach == nil {
			c.breach = fault.New(fault.ErrCorrupt, "something wrote at offset %d of the %d bytes taken at %v", g.size+uint64(at), g.size, g.made)
		}
	}
	c.guards = c.guards[:from]
	for i := range c.marks {
		c.marks[i].guards = min(c.marks[i].guards, from)
	}
}

// Breach reports the first guard that was overwritten since the last call.
func (c *Cursor) Breach() (err error) {
	c.checkGuards(0)
	err, c.breach = c.breach, nil
	return err
}

// Flush makes what was written visible to the GPU, and reports any Breach.
func (c *Cursor) Flush() error {
	err := c.Breach()
	c.settle()
	for _, b := range c.blocks {
		if b.Backing != nil && b.Used > b.Start {
			if failed := b.Flush(b.Start, b.Used-b.Start); failed != nil {
				err = errors.Join(err, failed)
			}
		}
	}
	return err
}

// Close ends the frame. It returns the blocks, until the cursor is next used.
func (c *Cursor) Close() []Block {
	c.settle()
	blocks := c.blocks
	c.enter(-1, 0)
	c.Frame.Store(0)
	c.Base, c.breach = nil, nil
	c.blocks, c.marks, c.guards = c.blocks[:0], c.marks[:0], c.guards[:0]
	return blocks
}

// Poison fills what was used of a block that has retired.
func (b Block) Poison() { poison.Fill(b.Bytes[b.Start:b.Used], poison.Retired) }

// Usage describes per-frame memory.
type Usage struct {
	Live     uint64 // bytes taken in the last frame, padding included
	PeakLive uint64
	Reserved uint64
	Chunks   int
	Total    uint64 // bytes ever taken
}

// EndFrame records a frame's bytes.
func (u *Usage) EndFrame(live uint64) {
	u.Live, u.PeakLive, u.Total = live, max(u.PeakLive, live), u.Total+live
}
