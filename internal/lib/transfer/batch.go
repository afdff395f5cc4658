package transfer

import (
	"example.com/vkframe/gfx/vk"
	"example.com/vkframe/internal/lib/driver"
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
		Image: vk.Image(handle), Aspect: m.Format.Aspects(), Levels: m.Levels, Layers: m.barrierLayers(m.Layers), From: from, To: to,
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
