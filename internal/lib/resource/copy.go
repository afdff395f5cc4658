package resource

import (
	"example.com/vkframe/gfx/vk"
	"example.com/vkframe/internal/lib/arith"
	"example.com/vkframe/internal/lib/driver"
	"example.com/vkframe/internal/lib/fault"
	"example.com/vkframe/internal/lib/timeline"
)

// Copy is one copy command between a target and a staging buffer.
type Copy struct {
	Staging vk.Buffer
	From    uint64 // in Staging
	Size    uint64
	At      uint64          // in a buffer or a slice
	Box     driver.ImageBox // in an image
}

// Layers is a range of layers in one mip level.
type Layers struct{ Level, Layer, Count uint32 }

// Add records an upload or a readback. The target is held.
func (b *Batch) Add(t *Target, c *Copy, write bool) error {
	r := t.r
	r.mu.Lock()
	defer r.mu.Unlock()
	switch kept := t.keptLocked(); {
	case r.image != nil && r.rare != nil && r.rare.resizes != t.resizes:
		return fault.New(fault.ErrBusy, "%s was resized as a transfer began", t.Label())
	case r.image != nil:
		b.addImageCopy(r.image, c, write)
	case !write && !arith.Within(c.At, c.Size, kept):
		return fault.Invalid("%s was resized to %d bytes before its readback was sent", t.Label(), kept)
	case c.At < kept:
		// A resize keeps as much of an earlier upload as fits.
		b.addBufferCopy(r, c, t.base+c.At, min(c.Size, kept-c.At), write)
	}
	if !r.wrapped {
		b.m.Managed.Touch(r.allocation, write)
	}
	return nil
}

// mayUseTransferQueue requires r.mu. That queue runs ahead of the main one, so it takes only
// what nothing there has touched.
func (b *Batch) mayUseTransferQueue(r *Resource) bool {
	inUse := r.inUseLocked()
	return b.m.Timeline.Transfer != nil && !r.mainOnly && inUse.Frame == 0 && b.m.Timeline.Reached(timeline.SyncPoint{OneOff: inUse.OneOff})
}

func (b *Batch) addBufferCopy(r *Resource, c *Copy, at, size uint64, write bool) {
	u, untouched := b.use(r), at >= r.written
	r.written = max(r.written, at+size)
	upload := driver.BufferCopy{SrcOffset: c.From, DstOffset: at, Size: size}
	switch {
	case !write:
		b.accessBytes(u, at, size, true).copyBuffer(r.object, uint64(c.Staging), driver.BufferCopy{SrcOffset: at, DstOffset: c.From, Size: size})
	case untouched && b.mayUseTransferQueue(r):
		b.transferQueue.copyBuffer(uint64(c.Staging), r.object, upload)
		b.acquire(driver.BufferRange{Buffer: vk.Buffer(r.object), Offset: at, Size: size})
	default:
		b.accessBytes(u, at, size, false).copyBuffer(uint64(c.Staging), r.object, upload)
	}
}

// acquire has the main queue take over a range, which it joins to the one before if it can.
func (b *Batch) acquire(r driver.BufferRange) {
	if n := len(b.acquiredBuffers); n > 0 {
		if last := &b.acquiredBuffers[n-1]; last.Buffer == r.Buffer && last.Offset+last.Size == r.Offset {
			last.Size += r.Size
			return
		}
	}
	b.acquiredBuffers = append(b.acquiredBuffers, r)
}

func (b *Batch) addImageCopy(img *image, c *Copy, write bool) {
	r, levels := &img.r, img.info.Levels
	u := b.use(r)
	// An image whose handle a submitted frame could have is in its resting layout.
	untouched := img.layout == vk.ImageLayoutUndefined || img.onTransferQueue
	switch {
	case !write:
		b.setLayout(img, u, r.object, levels, vk.ImageLayoutTransferSrc)
		b.access(u, new(imageAccess(c.Box, true))).add(command{kind: copyImageToBuffer, src: r.object, dst: uint64(c.Staging), offset: c.From, box: c.Box})
	case untouched && b.m.Timeline.Transfer != nil && !r.mainOnly && b.m.fitsGranularity(img, c.Box):
		if !img.onTransferQueue {
			b.transferQueue.transitions = append(b.transferQueue.transitions, img.transition(r.object, levels, img.layout, vk.ImageLayoutTransferDst))
			img.layout, img.onTransferQueue = vk.ImageLayoutTransferDst, true
		}
		b.transferQueue.copyToImage(c, r.object)
	default:
		b.setLayout(img, u, r.object, levels, vk.ImageLayoutTransferDst)
		b.access(u, new(imageAccess(c.Box, false))).copyToImage(c, r.object)
	}
}

// MarkFilled says that the last piece of an upload to some layers is in the batch. They are
// then usable, so the image must be at rest by the batch's end.
func (t *Target) MarkFilled(l Layers) {
	r := t.r
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.image.markFilledLocked(l.Level, l.Layer, l.Count); r.image.onTransferQueue {
		r.markDirtyLocked()
	}
}

// EndUpload says that an upload has added its last piece, or never will. Whatever comes next
// to an image must be ordered after it, which takes the main queue.
func (t *Target) EndUpload() {
	r := t.r
	if r.image == nil {
		return
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.image.onTransferQueue {
		r.mainOnly = true
		r.markDirtyLocked()
	}
}

// GenerateMips fills the smaller levels of some layers from them. The target is held.
func (b *Batch) GenerateMips(t *Target, from Layers, linear bool) {
	r := t.r
	r.mu.Lock()
	defer r.mu.Unlock()
	img, u := r.image, b.use(r)
	mips := img.mipsLocked()
	b.setLayout(img, u, r.object, mips.levels, vk.ImageLayoutTransferDst)
	change := driver.ImageTransition{
		Image: vk.Image(r.object), Aspect: vk.ImageAspectColor, Levels: 1, Layer: from.Layer, Layers: img.barrierLayers(from.Count),
		From: vk.ImageLayoutTransferDst, To: vk.ImageLayoutTransferSrc,
	}
	nextStage := func() *stage {
		u.nextStage()
		s := b.stageOf(u)
		s.transitions = append(s.transitions, change)
		return s
	}
	for change.Level = from.Level; change.Level+1 < mips.levels; change.Level++ {
		box := driver.ImageBox{Aspect: change.Aspect, Level: change.Level + 1, Layer: from.Layer, Layers: from.Count, Extent: mips.extentOf(change.Level + 1)}
		nextStage().add(command{kind: blitFromLevelAbove, dst: r.object, box: box, srcExtent: mips.extentOf(change.Level), linear: linear})
		img.markFilledLocked(box.Level, from.Layer, from.Count)
	}
	change.Level, change.Levels, change.From, change.To = from.Level, change.Level-from.Level, change.To, change.From
	nextStage()
}

// TransferGranularity returns that of the transfer queue, or zeros if there is none.
func (m *Manager) TransferGranularity() vk.Extent {
	if q := m.Timeline.Transfer; q != nil {
		return m.Info.Families[q.Family].Granularity
	}
	return vk.Extent{}
}

// fitsGranularity reports whether the transfer queue can copy to a box.
func (m *Manager) fitsGranularity(img *image, box driver.ImageBox) bool {
	if box.Aspect != vk.ImageAspectColor {
		return false
	}
	block, _ := img.info.Format.Block(box.Aspect)
	level, unit := LevelExtent(img.info.Extent, box.Level), m.TransferGranularity()
	fits := func(at, size, total, unit uint32) bool {
		if unit == 0 {
			return at == 0 && size == total
		}
		return at%unit == 0 && (size%unit == 0 || at+size == total)
	}
	return fits(box.Offset.X, box.Extent.Width, level.Width, unit.Width*block.Width) &&
		fits(box.Offset.Y, box.Extent.Height, level.Height, unit.Height*block.Height) &&
		fits(box.Offset.Z, box.Extent.Depth, level.Depth, unit.Depth)
}
