package buffers

import (
	"cmp"
	"errors"
	"sync"

	"example.com/vkframe/gfx/frame"
	"example.com/vkframe/gfx/memory"
	"example.com/vkframe/gfx/vk"
	"example.com/vkframe/internal/lib/bump"
	"example.com/vkframe/internal/lib/fault"
	"example.com/vkframe/internal/lib/fifo"
	"example.com/vkframe/internal/lib/transfer"
)

// Usage describes the uniform ring or the arenas.
type Usage = frame.Usage

const (
	defaultRingSize     = 1 << 20
	defaultUniformRange = 64 << 10
	firstArenaChunk     = 256 << 10
	arenaUsage          = vk.BufferUsageVertex | vk.BufferUsageIndex | vk.BufferUsageUniform |
		vk.BufferUsageStorage | vk.BufferUsageIndirect | vk.BufferUsageTransferSrc
)

// perFrame lends cursors to the open frame, and holds their blocks until it is complete.
type perFrame struct {
	m          *manager
	ring       ring
	chunks     bump.Chunks
	arenaAlign uint64

	mu               sync.Mutex
	open             uint64 // a frame, or zero
	debug            bump.Debug
	busy, spare      []*cursors
	flying           fifo.Queue[flyingBlock]
	uniforms, arenas bump.Usage
}

// cursors is what one goroutine uses.
type cursors struct{ uniforms, arena bump.Cursor }

type flyingBlock struct {
	bump.Block
	frame uint64
	fill  bool
}

func (p *perFrame) init(m *manager, opts Options) error {
	limit := min(m.hub.Info.Limits.MaxUniformRange, bump.MaxSize)
	if opts.UniformRange > limit || opts.RingSize > bump.MaxSize {
		return fault.Invalid("UniformRange can be at most %d on this device, and RingSize at most 1 GiB", limit)
	}
	p.m = m
	p.ring.init(p, cmp.Or(opts.RingSize, defaultRingSize), cmp.Or(opts.UniformRange, min(limit, defaultUniformRange)))
	usage := arenaUsage | opts.ArenaUsage
	p.arenaAlign = m.alignmentFor(usage)
	p.chunks.First = firstArenaChunk
	p.chunks.New = func(size uint64) (*bump.Chunk, error) { return p.newChunk("frame arena", size, usage) }
	return nil
}

func (p *perFrame) newChunk(name string, size uint64, usage vk.BufferUsage) (*bump.Chunk, error) {
	const cacheLine = 64
	d := memory.BufferDesc{Name: name, Size: size, Usage: usage, Intent: memory.Dynamic, Alignment: cacheLine}
	buffer, s, err := p.m.createBuffer(&d, true)
	if err != nil {
		return nil, err
	}
	return &bump.Chunk{Bytes: s.Bytes, Buffer: buffer, ID: p.m.lastID.Add(1), Backing: backing{p.m.hub, s.Allocation}}, nil
}

type backing struct {
	hub *transfer.Hub
	memory.Allocation
}

func (b backing) Free() { b.hub.Queue.Report(b.hub.Free(b.Allocation)) }

// OpenFrame starts lending to a frame.
func (m *manager) OpenFrame(number uint64) {
	p, debug := &m.perFrame, m.hub.Memory.Debug()
	p.mu.Lock()
	defer p.mu.Unlock()
	p.open, p.debug = number, bump.Debug{Guards: debug.Guards, Fill: debug.Fill}
}

// Arenas returns a new pair for one goroutine. They are stale unless the frame is open.
func (m *manager) Arenas(number uint64) (uniforms, arena Arena) {
	p := &m.perFrame
	p.mu.Lock()
	defer p.mu.Unlock()
	if number != p.open || number == 0 {
		return Arena{}, Arena{}
	}
	c := fifo.Take(&p.spare)
	p.busy = append(p.busy, c)
	c.uniforms.Open(number, &p.ring, p.debug)
	c.arena.Open(number, &p.chunks, p.debug)
	return Arena{&c.uniforms, number, uint32(m.alignmentFor(vk.BufferUsageUniform) - 1), p.ring.window},
		Arena{&c.arena, number, uint32(p.arenaAlign - 1), bump.MaxSize}
}

// FlushFrame makes the open frame's memory visible to the GPU, and checks its guards.
func (m *manager) FlushFrame() error {
	p := &m.perFrame
	p.mu.Lock()
	defer p.mu.Unlock()
	var err error
	for _, c := range p.busy {
		if u, a := c.uniforms.Flush(), c.arena.Flush(); u != nil || a != nil {
			err = errors.Join(err, u, a)
		}
	}
	return err
}

// EndFrame makes the frame's arenas stale.
func (m *manager) EndFrame() {
	p := &m.perFrame
	p.mu.Lock()
	defer p.mu.Unlock()
	var uniforms, arenas uint64
	for _, c := range p.busy {
		uniforms += p.retire(&c.uniforms)
		arenas += p.retire(&c.arena)
	}
	p.uniforms.EndFrame(uniforms)
	p.arenas.EndFrame(arenas)
	p.open, p.spare, p.busy = 0, append(p.spare, p.busy...), p.busy[:0]
}

func (p *perFrame) retire(c *bump.Cursor) (used uint64) {
	p.m.hub.Queue.Report(c.Breach()) // an aborted frame was never flushed
	blocks := c.Close()
	for _, b := range blocks {
		used += b.Used - b.Start
		p.flying.Push(flyingBlock{b, p.open, p.debug.Fill})
	}
	clear(blocks)
	return used
}

func (p *perFrame) reclaim() {
	p.mu.Lock()
	defer p.mu.Unlock()
	// All are filled first, since the ring takes back earlier blocks with a later one.
	n, done := 0, p.m.hub.Queue.Done().Frame
	for ; n < p.flying.Len() && p.flying.At(n).frame <= done; n++ {
		if b := p.flying.At(n); b.fill {
			b.Poison()
		}
	}
	for range n {
		b := p.flying.Pop()
		b.Source.Reclaim(b.Block)
	}
}

func (p *perFrame) upkeep() {
	p.reclaim()
	p.chunks.NextFrame()
	p.ring.shrink()
}

func (p *perFrame) trim(idle uint64) {
	p.reclaim()
	p.chunks.Trim(idle)
}

func (p *perFrame) close() {
	p.trim(0)
	p.ring.close()
}

func (p *perFrame) stats() (uniforms, arenas Usage) {
	p.mu.Lock()
	defer p.mu.Unlock()
	uniforms, arenas = Usage(p.uniforms), Usage(p.arenas)
	uniforms.Reserved, uniforms.Chunks = p.ring.held()
	arenas.Reserved, arenas.Chunks = p.chunks.Held()
	return uniforms, arenas
}
