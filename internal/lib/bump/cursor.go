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

// cursor moves through the blocks that one goroutine has borrowed for one frame.
type cursor struct {
	// The fast path is pos+size < limit. The limit is zero when that path must not be taken.
	pos, limit uint64
	base       unsafe.Pointer
	buffer     vk.Buffer
	id         uint64
	// frame is zero between frames. It is all that a stale Arena reads, perhaps while
	// another goroutine has the cursor.
	frame atomic.Uint64
	plain plainTypes

	pool    *Pool
	source  source
	first   bool // it belongs to the frame's first worker
	debug   Debug
	blocks  []block
	current int
	marks   []position
	serial  uint64
	guards  []guard
	breach  error
	_       [64]byte // cursors of different goroutines share no cache line
}

type guard struct {
	bytes []byte
	size  uint64
	made  stack.Stack
}

var errEnded = fault.Stale("the frame has ended, or never began: take uniforms, arenas and scratch from the current frame")

// check returns an error unless the cursor, which may be nil, is in that frame.
func (c *cursor) check(frame uint64) error {
	if c == nil || c.frame.Load() != frame {
		return errEnded
	}
	return nil
}

// take is the slow path. It returns an offset from base.
func (c *cursor) take(size, align uint64) (uint64, error) {
	room := max(size, 1) // so that even an empty span lies inside its buffer
	if c.debug.Guards {
		room = size + poison.GuardSize
	}
	at := (c.pos + align - 1) & -align
	for c.current < 0 || at+room > c.blocks[c.current].end {
		// Blocks that a rewind left are used again before any more are borrowed.
		if c.current+1 == len(c.blocks) {
			b, err := c.pool.lend(c.source, request{room, align, len(c.blocks), c.first})
			if err != nil {
				return 0, err
			}
			c.blocks = append(c.blocks, b)
		}
		c.saveUsed()
		c.enter(c.current+1, c.blocks[c.current+1].start)
		at = (c.pos + align - 1) & -align
	}
	c.pos = at + room
	bytes := c.blocks[c.current].Bytes[at:c.pos]
	if c.debug.Fill {
		poison.Fill(bytes, poison.New)
	}
	if c.debug.Guards {
		poison.Fill(bytes[size:], poison.Guard)
		c.guards = append(c.guards, guard{bytes[size:], size, stack.Capture()})
	}
	return at, nil
}

// saveUsed records in the current block how much of it is used.
func (c *cursor) saveUsed() {
	if c.current >= 0 {
		c.blocks[c.current].used = c.pos
	}
}

func (c *cursor) enter(block int, pos uint64) {
	c.current, c.pos, c.limit = block, pos, 0
	if block < 0 {
		return
	}
	b := &c.blocks[block]
	c.base, c.buffer, c.id = unsafe.Pointer(unsafe.SliceData(b.Bytes)), b.Buffer, b.ID
	if c.debug == (Debug{}) {
		c.limit = b.end
	}
}

// Mark is a reset point.
type Mark struct {
	cursor *cursor
	depth  int
	serial uint64
}

type position struct {
	block, guards int
	pos, serial   uint64
}

func (c *cursor) mark() Mark {
	// Marking and rewinding in a loop finds the same mark each time.
	if n := len(c.marks); n == 0 || c.marks[n-1].block != c.current || c.marks[n-1].pos != c.pos {
		c.serial++
		c.marks = append(c.marks, position{c.current, len(c.guards), c.pos, c.serial})
	}
	depth := len(c.marks) - 1
	return Mark{c, depth, c.marks[depth].serial}
}

// rewind takes back everything since a mark, which stays valid. Later marks do not.
func (c *cursor) rewind(to Mark) error {
	if to.cursor != c || to.depth >= len(c.marks) || c.marks[to.depth].serial != to.serial {
		return fault.Stale("the mark is of another arena or frame, or was passed by an earlier rewind")
	}
	m := c.marks[to.depth]
	c.marks = c.marks[:to.depth+1]
	c.checkGuards(m.guards)
	c.saveUsed()
	for i := max(m.block, 0); i <= c.current; i++ {
		b, keep := &c.blocks[i], c.blocks[i].start
		if i == m.block {
			keep = m.pos
		}
		if c.debug.Fill {
			poison.Fill(b.Bytes[keep:b.used], poison.Retired)
		}
		b.used, b.flushed = keep, min(b.flushed, keep)
	}
	c.enter(m.block, m.pos)
	return nil
}

func (c *cursor) checkGuards(from int) {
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

// takeBreach reports the first guard that was overwritten since the last call.
func (c *cursor) takeBreach() (err error) {
	c.checkGuards(0)
	err, c.breach = c.breach, nil
	return err
}

// flush makes what was written since the last call visible to the GPU, and checks the guards.
func (c *cursor) flush() error {
	err := c.takeBreach()
	c.saveUsed()
	for i := range c.blocks {
		b := &c.blocks[i]
		if b.used == b.flushed {
			continue
		}
		if failed := b.Flush(b.flushed, b.used-b.flushed); failed != nil {
			err = errors.Join(err, failed)
		} else {
			b.flushed = b.used
		}
	}
	return err
}

// close ends the frame. It returns the blocks, until the cursor is next used.
func (c *cursor) close() []block {
	c.saveUsed()
	blocks := c.blocks
	c.enter(-1, 0)
	c.frame.Store(0)
	c.base, c.breach = nil, nil
	c.blocks, c.marks, c.guards = c.blocks[:0], c.marks[:0], c.guards[:0]
	return blocks
}
