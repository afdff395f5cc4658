package transfer

import (
	"example.com/vkframe/gfx/vk"
	"example.com/vkframe/internal/lib/arith"
	"example.com/vkframe/internal/lib/door"
	"example.com/vkframe/internal/lib/driver"
	"example.com/vkframe/internal/lib/fault"
)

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
	// Shrinks is the resource's count when the transfer was made.
	Shrinks uint32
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
	switch size := t.keptSince(p.Shrinks); {
	case t.Image != nil:
		b.addImage(t.Resource, p, write)
	case !write && !arith.Within(p.At, p.Size, size):
		return fault.Invalid("%s was resized to %d bytes before its readback was sent", t.Label(), size)
	case p.At < size:
		// A resize keeps as much of an earlier upload as fits.
		kept := *p
		kept.Size = min(p.Size, size-p.At)
		b.addBuffer(t.Resource, t.Base+p.At, &kept, write)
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
