package transfer

import (
	"slices"

	"example.com/vkframe/gfx/memory"
	"example.com/vkframe/gfx/vk"
	"example.com/vkframe/internal/lib/driver"
	"example.com/vkframe/internal/lib/queue"
)

// resizeCopy is a buffer's old storage, whose contents have yet to be copied on.
type resizeCopy struct {
	hub      *Hub
	old      memory.Allocation
	from, to uint64
	size     uint64
}

func (c *resizeCopy) Retire() error { return c.hub.Free(c.old) }

// Resize switches a buffer, which is locked, to new storage. The next batch copies
// the contents, ahead of anything else that it does to the buffer.
func (r *Resource) Resize(handle uint64, s Storage) {
	x, kept := r.Extras(), min(r.Size, s.Size)
	x.copies = append(x.copies, resizeCopy{r.Hub, r.Allocation, r.Peek(), handle, kept})
	x.filling, x.filledBy = kept, 0
	if s.Size < r.Size {
		if r.Queued.Load() == 0 {
			x.shrunkTo = x.shrunkTo[:0]
		}
		x.shrunkTo = append(x.shrunkTo, s.Size)
		r.Shrinks.Add(1)
	}
	r.Storage, r.written = s, max(r.written, kept)
	r.Version++
	r.handle.Store(handle)
	r.Hub.addChore(r)
}

// keptSince returns how many bytes of a target, which is locked, have outlasted all
// but the first few shrinks. Growing again does not bring the rest back.
func (t Target) keptSince(shrinks uint32) uint64 {
	if since := int(t.Shrinks.Load() - shrinks); since > 0 {
		return slices.Min(t.Rare.shrunkTo[len(t.Rare.shrunkTo)-since:])
	}
	return t.Bytes()
}

// Filling returns how many bytes at the start of a buffer, which is locked, the GPU
// has yet to copy after a resize.
func (r *Resource) Filling() uint64 {
	x := r.Rare
	if x == nil || x.filledBy != 0 && r.Hub.Queue.Reached(queue.Stamp{Batch: x.filledBy}) {
		return 0
	}
	return x.filling
}

func (b *Batch) copyResized(r *Resource) {
	if r.Rare == nil || len(r.Rare.copies) == 0 {
		return
	}
	for _, c := range r.Rare.copies {
		b.copyBuffer(r, c.from, c.to, c.size)
	}
	r.Rare.filledBy = b.number
	b.hub.retire(r.takeCopies())
}

func (b *Batch) copyBuffer(r *Resource, from, to, size uint64) {
	b.order(r, 0, ^uint64(0), true)
	r.hazard.relocated = true
	b.main = append(b.main, op{code: opCopyBuffer, src: from, dst: to, bytes: driver.BufferCopy{Size: size}})
}

// takeCopies empties the list of a resource, which is locked.
func (r *Resource) takeCopies() (copies []resizeCopy) {
	if r.Rare != nil {
		copies, r.Rare.copies = r.Rare.copies, nil
	}
	return copies
}

// retire frees old storage once the work that has begun is done.
func (h *Hub) retire(copies []resizeCopy) {
	for i := range copies {
		h.Queue.Report(h.Queue.Retire(&copies[i], h.Queue.Now(), copies[i].size))
	}
}

// CanMove reports whether a resource, which is locked, is still in an allocation
// and in no state that a move would disturb.
func (r *Resource) CanMove(in memory.Allocation) bool {
	return !r.released && r.Allocation == in &&
		(r.Rare == nil || len(r.Rare.copies) == 0) && (r.Image == nil || r.Image.phase != onTransfer)
}

// Move switches a resource, which is locked, to a twin of itself, and copies it.
func (b *Batch) Move(r *Resource, handle uint64, bytes []byte) {
	b.use(r)
	old := r.Peek()
	r.Version++
	m := r.Image
	if m == nil {
		r.handle.Store(handle)
		if r.written = r.Size; bytes != nil {
			r.Bytes = bytes[:r.Size:r.Size]
		}
		b.copyBuffer(r, old, handle, r.Size)
		return
	}
	if m.phase == undefined {
		r.handle.Store(handle)
		return
	}
	b.layout(r, vk.ImageLayoutTransferSrc)
	r.handle.Store(handle)
	m.phase, m.slot = undefined, -1
	b.onMain(r, vk.ImageLayoutTransferDst, false)
	r.hazard.relocated = true
	for level := range m.Levels {
		box := driver.ImageBox{Aspect: m.Format.Aspects(), Level: level, Layers: m.Layers, Extent: m.LevelExtent(level)}
		b.main = append(b.main, op{code: opCopyImage, src: old, dst: handle, box: box})
	}
}
