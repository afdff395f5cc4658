package resource

import (
	"example.com/vkframe/gfx/memory"
	"example.com/vkframe/gfx/vk"
	"example.com/vkframe/internal/lib/driver"
	"example.com/vkframe/internal/lib/fifo"
)

// Batch is the commands of one submission to the main queue, and of one to the transfer queue
// that goes before it. It is used only inside [Manager.Send].
//
// The main queue's commands are in stages, with a barrier before each. A resource moves on to
// the next stage when its layout changes or a command overlaps an earlier one. So the barriers
// are as many as one resource needs, however many resources there are.
type Batch struct {
	m      *Manager
	number uint64 // zero until something is added

	transferQueue stage
	// What then passes from the transfer queue to the main one.
	acquiredBuffers []driver.BufferRange
	acquiredImages  []driver.ImageTransition

	stages []stage
	final  []driver.ImageTransition // back to resting layouts
	uses   []use

	flushes []flush
	peak    int // commands and uses in one batch, since the last shrink
}

type stage struct {
	transitions []driver.ImageTransition
	commands    []command
	// The regions of the copyBuffer and the copyBufferToImage commands, in their order.
	regions []driver.BufferCopy
	boxes   []driver.BufferImageCopy
}

func (s *stage) add(c command) { s.commands = append(s.commands, c) }

func (s *stage) copyBuffer(src, dst uint64, region driver.BufferCopy) {
	s.regions = append(s.regions, region)
	s.addRegion(copyBuffer, src, dst)
}

func (s *stage) copyToImage(c *Copy, dst uint64) {
	s.boxes = append(s.boxes, driver.BufferImageCopy{BufferOffset: c.From, ImageBox: c.Box})
	s.addRegion(copyBufferToImage, uint64(c.Staging), dst)
}

// addRegion makes a run of copies between the same two objects one command.
func (s *stage) addRegion(kind commandKind, src, dst uint64) {
	const mostRegions = 1024
	if n := len(s.commands); n > 0 {
		if c := &s.commands[n-1]; c.kind == kind && c.src == src && c.dst == dst && c.regions < mostRegions {
			c.regions++
			return
		}
	}
	s.add(command{kind: kind, src: src, dst: dst, regions: 1})
}

// reset empties the stage, and returns how much it had.
func (s *stage) reset() int {
	size := len(s.commands) + len(s.regions) + len(s.boxes)
	*s = stage{s.transitions[:0], s.commands[:0], s.regions[:0], s.boxes[:0]}
	return size
}

func (s *stage) capacity() int { return max(cap(s.commands), cap(s.regions), cap(s.boxes)) }

// use is what the batch has done to one resource.
type use struct {
	stage    int
	accesses accessSet // in that stage
	final    int       // the image's entry in Batch.final, or none
}

const none = -1

type commandKind uint8

const (
	copyBuffer commandKind = iota
	copyBufferToImage
	copyImageToBuffer
	copyImage
	blitFromLevelAbove
)

type command struct {
	kind      commandKind
	linear    bool
	dstLevel  uint32    // of copyImage
	srcExtent vk.Extent // of a blit
	src, dst  uint64
	regions   int    // of copyBuffer and copyBufferToImage
	offset    uint64 // in the buffer of copyImageToBuffer
	box       driver.ImageBox
}

type flush struct {
	allocation memory.Allocation
	at, size   uint64
}

// Number returns the number of the batch.
func (b *Batch) Number() uint64 {
	if b.number == 0 {
		b.number = b.m.Timeline.BeginBatch()
	}
	return b.number
}

// Flush has a range of staging memory flushed before the batch is submitted.
func (b *Batch) Flush(al memory.Allocation, at, size uint64) {
	b.flushes = append(b.flushes, flush{al, at, size})
}

func (b *Batch) usesTransferQueue() bool {
	return len(b.transferQueue.commands)+len(b.acquiredImages) > 0
}

func (b *Batch) empty() bool { return !b.usesTransferQueue() && len(b.stages)+len(b.final) == 0 }

// reset empties the batch, and keeps its capacity.
func (b *Batch) reset() {
	size := len(b.uses) + b.transferQueue.reset()
	for i := range b.stages {
		size += b.stages[i].reset()
	}
	clear(b.flushes)
	b.acquiredBuffers, b.acquiredImages, b.flushes = b.acquiredBuffers[:0], b.acquiredImages[:0], b.flushes[:0]
	b.number, b.stages, b.final, b.uses, b.peak = 0, b.stages[:0], b.final[:0], b.uses[:0], max(b.peak, size)
}

// shrink gives back the capacity that a burst has left in an empty batch.
func (b *Batch) shrink() {
	capacity := max(cap(b.uses), b.transferQueue.capacity(), cap(b.stages))
	for _, s := range b.stages[:cap(b.stages)] {
		capacity = max(capacity, s.capacity())
	}
	if fifo.Oversized(capacity, b.peak) {
		*b = Batch{m: b.m}
	}
	b.peak = 0
}

// extend makes a slice one longer, and keeps what its spare capacity held.
func extend[T any](s []T) []T {
	if len(s) < cap(s) {
		return s[:len(s)+1]
	}
	var zero T
	return append(s, zero)
}

// use keeps a resource alive until the batch is complete, and first copies its old storage. It
// requires r.mu, and the result lasts until the next call.
func (b *Batch) use(r *Resource) *use {
	if r.lastBatch.Load() != b.Number() {
		r.lastBatch.Store(b.number)
		r.slot, b.uses = int32(len(b.uses)), extend(b.uses)
		u := &b.uses[r.slot]
		u.stage, u.final = 0, none
		u.accesses.clear()
	}
	u := &b.uses[r.slot]
	if r.replacingLocked() {
		b.copyReplacements(r, u)
	}
	return u
}

// access moves a resource to a stage in which nothing conflicts with a, and returns that stage.
func (b *Batch) access(u *use, a *access) *stage {
	if !u.accesses.add(a) {
		u.nextStage()
		u.accesses.add(a)
	}
	return b.stageOf(u)
}

// accessBytes is access for a range of a buffer.
func (b *Batch) accessBytes(u *use, at, size uint64, reads bool) *stage {
	a := everything
	a.start, a.end, a.reads = at, at+size, reads
	return b.access(u, &a)
}

func (u *use) nextStage() {
	u.stage++
	u.accesses.clear()
}

func (b *Batch) stageOf(u *use) *stage {
	for u.stage >= len(b.stages) {
		b.stages = extend(b.stages)
	}
	return &b.stages[u.stage]
}

// transition names some levels of one of an image's objects, with all their layers.
func (img *image) transition(object uint64, levels uint32, from, to vk.ImageLayout) driver.ImageTransition {
	return driver.ImageTransition{
		Image: vk.Image(object), Aspect: img.info.Format.Aspects(), Levels: levels, Layers: img.barrierLayers(img.info.Layers), From: from, To: to,
	}
}

// barrierLayers returns how a barrier counts some layers. If the engine has enabled
// maintenance9, a count of 1 can mean only the first slice of a 3D image.
func (img *image) barrierLayers(layers uint32) uint32 {
	if img.info.Type == vk.ImageType3D {
		return driver.RemainingLayers
	}
	return layers
}

// leaveAtRest has the batch end with an image's object in its resting layout, on the main
// queue. The From of the result is the layout so far. It requires r.mu.
func (b *Batch) leaveAtRest(img *image, u *use, object uint64, levels uint32) *driver.ImageTransition {
	if u.final == none {
		if img.onTransferQueue {
			b.acquiredImages = append(b.acquiredImages, img.transition(object, levels, img.layout, img.layout))
		}
		u.final, b.final = len(b.final), append(b.final, img.transition(object, levels, img.layout, img.resting))
		img.layout, img.onTransferQueue = img.resting, false
	}
	return &b.final[u.final]
}

// setLayout puts all of an image's object in a layout, for the commands that follow. It
// requires r.mu.
func (b *Batch) setLayout(img *image, u *use, object uint64, levels uint32, to vk.ImageLayout) {
	untouched := u.final == none
	if final := b.leaveAtRest(img, u, object, levels); final.From != to {
		if !untouched || !u.accesses.empty() {
			u.nextStage()
		}
		s := b.stageOf(u)
		s.transitions, final.From = append(s.transitions, img.transition(object, levels, final.From, to)), to
	}
}

// update brings a dirty resource up to date. It requires r.mu.
func (b *Batch) update(r *Resource) {
	if r.replacingLocked() {
		b.use(r)
	}
	// An image that nothing has used stays undefined, so that the transfer queue may fill it.
	if img := r.image; img != nil && img.needsTransitionLocked() && (r.firstUse != 0 || img.onTransferQueue) {
		b.leaveAtRest(img, b.use(r), r.object, img.info.Levels)
	}
}
