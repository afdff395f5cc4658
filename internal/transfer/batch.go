package transfer

import (
	"example.com/vkframe/gfx/vk"
	"example.com/vkframe/internal/arith"
	"example.com/vkframe/internal/door"
	"example.com/vkframe/internal/driver"
	"example.com/vkframe/internal/fault"
)

// Batch is the script of one submission to the main queue, and of one to the
// transfer queue that goes before it. It is used only inside [Hub.Run].
type Batch struct {
	hub     *Hub
	number  uint64 // zero until something is added
	section uint64 // counts barriers, across batches

	// For the transfer queue: images to make writable, copies, and what then passes
	// to the main queue.
	fresh         []driver.ImageTransition
	side          []op
	handedBuffers []driver.BufferRange
	handedImages  []driver.ImageTransition

	// For the main queue: layouts to enter, commands, and layouts to leave.
	enter []driver.ImageTransition
	main  []op
	leave []driver.ImageTransition
}

type opcode uint8

const (
	opBarrier opcode = iota // between transfers
	opTransition
	opCopyBuffer
	opBufferToImage
	opImageToBuffer
	opCopyImage
	opBlit // from the level above box's
)

type op struct {
	code     opcode
	linear   bool
	src, dst uint64
	bytes    driver.BufferCopy
	box      driver.ImageBox
	from     vk.Extent
	layouts  driver.ImageTransition
}

// hazard is what a batch has done to a resource since its last barrier.
type hazard struct {
	section    uint64
	start, end uint64
	relocated  bool
}

// Number returns the number of the batch.
func (b *Batch) Number() uint64 {
	if b.number == 0 {
		b.number = b.hub.Queue.BeginBatch()
		b.section++
	}
	return b.number
}

func (b *Batch) empty() bool {
	return len(b.side)+len(b.handedImages)+len(b.main)+len(b.leave) == 0
}

func (b *Batch) reset() {
	*b = Batch{
		hub: b.hub, section: b.section,
		fresh: b.fresh[:0], side: b.side[:0], handedBuffers: b.handedBuffers[:0], handedImages: b.handedImages[:0],
		enter: b.enter[:0], main: b.main[:0], leave: b.leave[:0],
	}
}

// use keeps a resource, which is locked, alive until the batch is done.
func (b *Batch) use(r *Resource) {
	if r.lastBatch.Swap(b.Number()) != b.number && r.Image != nil {
		r.Image.slot = -1
	}
}

// claim brings a resource, which is locked, up to date on the main queue.
func (b *Batch) claim(r *Resource) {
	if r.Image == nil {
		b.use(r)
		b.copyResized(r)
	} else if r.Image.phase != resting {
		b.use(r)
		b.track(r)
	}
}

func (m *Image) transition(handle uint64, from, to vk.ImageLayout) driver.ImageTransition {
	return driver.ImageTransition{
		Image: vk.Image(handle), Aspect: m.Format.Aspects(), Levels: m.Levels, Layers: m.Layers, From: from, To: to,
	}
}

// track has the batch leave an image at rest, taking it over from the transfer
// queue if need be. The entry's From is the image's layout so far.
func (b *Batch) track(r *Resource) (leave *driver.ImageTransition, first bool) {
	m := r.Image
	if first = m.slot < 0; first {
		from := m.Resting
		switch m.phase {
		case undefined:
			from = vk.ImageLayoutUndefined
		case onTransfer:
			from = vk.ImageLayoutTransferDst
			b.handedImages = append(b.handedImages, m.transition(r.Peek(), from, from))
		}
		m.phase, m.slot = resting, len(b.leave)
		b.leave = append(b.leave, m.transition(r.Peek(), from, m.Resting))
	}
	return &b.leave[m.slot], first
}

// layout puts a whole image in a layout. The first change of every image shares one
// barrier at the start.
func (b *Batch) layout(r *Resource, to vk.ImageLayout) {
	leave, first := b.track(r)
	change := r.Image.transition(r.Peek(), leave.From, to)
	switch {
	case leave.From == to:
	case first:
		b.enter = append(b.enter, change)
	default:
		b.main = append(b.main, op{code: opTransition, layouts: change})
	}
	leave.From = to
}

func (b *Batch) barrier() {
	b.main = append(b.main, op{code: opBarrier})
	b.section++
}

// order adds a barrier if a command on a range may clash with an earlier one. The
// pieces of one transfer never do, nor do transfers to different slices, so it is
// enough to look when one follows another to the same target.
func (b *Batch) order(r *Resource, start, end uint64, follows bool) {
	z := &r.hazard
	if z.section == b.section && (follows || z.relocated) && start < z.end && z.start < end {
		b.barrier()
	}
	if z.section != b.section {
		*z = hazard{section: b.section, start: start, end: end}
	}
	z.start, z.end = min(z.start, start), max(z.end, end)
}

// Piece is one copy between a target and a buffer of package staging.
type Piece struct {
	Staging vk.Buffer
	From    uint64 // in Staging
	Size    uint64
	At      uint64          // in a buffer or a slice
	Box     driver.ImageBox // in an image
	// Follows is set if another transfer to the same target was waiting when this
	// one was made.
	Follows bool
	// Fills is set on the last piece of a level.
	Fills       bool
	Layer, Span uint32 // the layers of the whole transfer
}

// Write adds an upload.
func (b *Batch) Write(t Target, p *Piece) error { return b.add(t, p, true) }

// Read adds a readback.
func (b *Batch) Read(t Target, p *Piece) error { return b.add(t, p, false) }

func (b *Batch) add(t Target, p *Piece, write bool) error {
	t.Lock()
	defer t.Unlock()
	if t.wanted() {
		b.use(t.Resource) // first, so that a slice released meanwhile waits for the batch
	}
	if err := t.wantedLocked(); err != nil {
		return err
	}
	switch {
	case t.Image != nil:
		b.addImage(t.Resource, p, write)
	case !arith.Within(p.At, p.Size, t.Bytes()):
		return fault.Invalid("%q was resized to %d bytes before its transfer was sent", t.Name, t.Size)
	default:
		b.addBuffer(t.Resource, t.Base+p.At, p, write)
	}
	door.Open(b.hub.Memory).Touch(t.Allocation, write)
	return nil
}

func (b *Batch) sideQueue(r *Resource) bool { return b.hub.Families != nil && !r.MainOnly }

func (b *Batch) addBuffer(r *Resource, at uint64, p *Piece, write bool) {
	b.claim(r)
	c := op{code: opCopyBuffer, src: uint64(p.Staging), dst: r.Peek(), bytes: driver.BufferCopy{SrcOffset: p.From, DstOffset: at, Size: p.Size}}
	// The transfer queue runs ahead of the main one, so it takes only what nothing
	// there has touched.
	virgin := at >= r.written && !r.framesMayUse()
	r.written = max(r.written, at+p.Size)
	if write && virgin && b.sideQueue(r) {
		b.side = append(b.side, c)
		b.handedBuffers = append(b.handedBuffers, driver.BufferRange{Buffer: vk.Buffer(c.dst), Offset: at, Size: p.Size})
		return
	}
	if !write {
		c.src, c.dst, c.bytes.SrcOffset, c.bytes.DstOffset = c.dst, c.src, at, p.From
	}
	b.order(r, at, at+p.Size, p.Follows)
	b.main = append(b.main, c)
}

func (b *Batch) addImage(r *Resource, p *Piece, write bool) {
	m := r.Image
	c := op{code: opBufferToImage, src: uint64(p.Staging), dst: r.Peek(), bytes: driver.BufferCopy{SrcOffset: p.From}, box: p.Box}
	switch {
	case !write:
		c.code, c.src, c.dst = opImageToBuffer, c.dst, c.src
		b.onMain(r, vk.ImageLayoutTransferSrc, p.Follows)
		b.main = append(b.main, c)
	case m.phase != resting && b.sideQueue(r) && b.hub.granular(m, p.Box):
		if m.phase == undefined {
			m.phase = onTransfer
			b.fresh = append(b.fresh, m.transition(r.Peek(), vk.ImageLayoutUndefined, vk.ImageLayoutTransferDst))
		}
		b.side = append(b.side, c)
	default:
		b.onMain(r, vk.ImageLayoutTransferDst, p.Follows)
		b.main = append(b.main, c)
	}
	if p.Fills {
		b.fill(r, p.Box.Level, p.Layer, p.Span)
	}
}

func (b *Batch) onMain(r *Resource, layout vk.ImageLayout, follows bool) {
	b.layout(r, layout)
	b.order(r, 0, 1, follows)
}

// fill makes a level usable, for which the image must be at rest by the batch's end.
func (b *Batch) fill(r *Resource, level, layer, layers uint32) {
	r.Image.markFilled(level, layer, layers)
	if r.Image.phase != resting {
		b.hub.addChore(r)
	}
}

// EndUpload says that an upload has added its last piece, or never will. Whatever
// comes next to the image must be ordered after it, which the main queue does.
func (r *Resource) EndUpload() {
	if r.Image == nil {
		return
	}
	r.Lock()
	defer r.Unlock()
	if r.Image.phase == onTransfer {
		r.MainOnly = true
		r.Hub.addChore(r)
	}
}

// granular reports whether the transfer queue can copy to a box.
func (h *Hub) granular(m *Image, box driver.ImageBox) bool {
	if box.Aspect != vk.ImageAspectColor {
		return false
	}
	block, _ := m.Format.Block(box.Aspect)
	level := m.LevelExtent(box.Level)
	fits := func(at, size, total, grain uint32) bool {
		if grain == 0 {
			return at == 0 && size == total
		}
		return at%grain == 0 && (size%grain == 0 || at+size == total)
	}
	return fits(box.Offset.X, box.Extent.Width, level.Width, h.Grain.Width*block.Width) &&
		fits(box.Offset.Y, box.Extent.Height, level.Height, h.Grain.Height*block.Height) &&
		fits(box.Offset.Z, box.Extent.Depth, level.Depth, h.Grain.Depth)
}

// GenerateMips fills the levels after one from it, in some layers.
func (b *Batch) GenerateMips(t Target, level, layer, layers uint32, linear bool) error {
	t.Lock()
	defer t.Unlock()
	if err := t.wantedLocked(); err != nil {
		return err
	}
	r, m := t.Resource, t.Image
	b.use(r)
	b.onMain(r, vk.ImageLayoutTransferDst, false)
	turn := driver.ImageTransition{
		Image: vk.Image(r.Peek()), Aspect: vk.ImageAspectColor, Levels: 1, Layer: layer, Layers: layers,
		From: vk.ImageLayoutTransferDst, To: vk.ImageLayoutTransferSrc,
	}
	for turn.Level = level; turn.Level+1 < m.Levels; turn.Level++ {
		box := driver.ImageBox{Aspect: turn.Aspect, Level: turn.Level + 1, Layer: layer, Layers: layers, Extent: m.LevelExtent(turn.Level + 1)}
		b.main = append(b.main,
			op{code: opTransition, layouts: turn},
			op{code: opBlit, dst: r.Peek(), box: box, from: m.LevelExtent(turn.Level), linear: linear})
		b.fill(r, box.Level, layer, layers)
	}
	if turn.Level > level {
		turn.Level, turn.Levels, turn.From, turn.To = level, turn.Level-level, turn.To, turn.From
		b.main = append(b.main, op{code: opTransition, layouts: turn})
	}
	return nil
}
