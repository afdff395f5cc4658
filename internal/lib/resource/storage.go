package resource

import (
	"iter"

	"example.com/vkframe/gfx/memory"
	"example.com/vkframe/gfx/vk"
	"example.com/vkframe/internal/lib/driver"
	"example.com/vkframe/internal/lib/fault"
	"example.com/vkframe/internal/lib/timeline"
)

// This file is the one way to replace a resource's storage. The caller makes the new storage,
// in any heap and of any size or levels, and calls replaceLocked. The resource has its new
// handle at once, the next batch copies what the two have in common, and the old storage
// retires behind that batch. Then the caller tells the owner, with no lock held.

// storage is a Vulkan object with its memory.
type storage struct {
	object     uint64
	allocation memory.Allocation // zero if the engine owns the object
	bytes      []byte            // nil unless a buffer is mapped
	size       uint64
}

// oldStorage is storage that its resource has left.
type oldStorage struct {
	m *Manager
	storage
	image *image
	views viewCache
	// After a move the allocation is at the destination, and the plan holds the old range.
	plan *memory.Plan
	move int
}

// Delete implements [timeline.Deleter].
func (s *oldStorage) Delete() error {
	if !s.destroyViews() {
		return nil
	}
	if s.plan != nil {
		s.m.Managed.EndMove(s.plan, s.move)
	} else if s.allocation != (memory.Allocation{}) {
		return s.m.Managed.Free(s.allocation)
	}
	return nil
}

// destroyViews reports false, and retires the storage again, while a view of it may be being created.
func (s *oldStorage) destroyViews() bool {
	if s.image != nil && s.image.creatingViews.Load() > 0 {
		new(*s).retire()
		return false
	}
	for _, view := range s.views {
		s.m.destroyView(view)
	}
	return true
}

// retire deletes the storage once the work that has begun is complete.
func (s *oldStorage) retire() { s.m.Timeline.RetireLater(s, s.m.Timeline.Now(), s.size) }

// replacement is a copy from old storage that no batch has yet.
type replacement struct {
	from *oldStorage
	to   uint64
	// kept is a range of bytes, or of mip levels as mipChain.ranks counts them.
	kept             interval
	fromMips, toMips mipChain
}

type interval struct{ start, end uint64 }

func (a interval) intersect(b interval) interval {
	return interval{max(a.start, b.start), min(a.end, b.end)}
}

func (a interval) empty() bool { return a.start >= a.end }

// takeStorageLocked returns the storage with its views, which the resource forgets.
func (r *Resource) takeStorageLocked() oldStorage {
	old := oldStorage{m: r.m, storage: r.storage, image: r.image}
	if img := r.image; img != nil {
		old.views, img.views = img.views, nil
	}
	return old
}

// replaceLocked gives the resource new storage, and returns the old. An image gets the new
// mip chain.
func (ref *Ref) replaceLocked(next storage, mips mipChain) *oldStorage {
	r := ref.r
	old := new(r.takeStorageLocked())
	rep := replacement{from: old, to: next.object, kept: interval{0, min(r.size, next.size)}}
	x := r.rareLocked()
	if img := r.image; img != nil {
		rep.fromMips, rep.toMips = img.mipsLocked(), mips
		rep.kept = rep.fromMips.common(mips)
		img.setMipsLocked(mips, rep.kept)
	} else {
		x.copying, x.copiedBy, r.written = rep.kept.end, 0, max(r.written, rep.kept.end)
	}

	// Storage that nothing has used is skipped, or it would pile up while no batch is sent.
	unused := !r.mapped && (r.handle.Load() == 0 || !r.m.Timeline.FrameOpen())
	if n := len(x.replacements); n > 0 && unused {
		last := &x.replacements[n-1]
		last.to, last.toMips, last.kept = rep.to, rep.toMips, last.kept.intersect(rep.kept)
		old.retire()
	} else {
		x.replacements = append(x.replacements, rep)
	}

	if r.movable && next.allocation != r.allocation {
		r.m.setMovable(r.allocation.ID(), next.allocation.ID(), ref)
	}
	r.storage = next
	ref.trackLocked()
	r.handle.Store(0)
	r.m.addChange(ref, r.version.Add(1))
	r.markDirtyLocked()
	return old
}

// resize replaces the storage with a new allocation's, or frees that if it cannot. An image gets
// the mip chain and the policy.
func (ref *Ref) resize(next storage, mips mipChain, policy *memory.Policy) error {
	r, err := ref.lock("resized")
	if err == nil {
		if err = r.checkResizeLocked(); err == nil {
			x := r.rareLocked()
			for n := len(x.sizes); n > 0 && (r.holds == 0 || x.sizes[n-1].size >= next.size); n-- {
				x.sizes = x.sizes[:n-1]
			}
			x.resizes++
			x.sizes = append(x.sizes, resizedTo{x.resizes, next.size})
			if ref.replaceLocked(next, mips); r.image != nil {
				r.image.policy = policy
			}
			_ = next.allocation.SetPinned(x.pins > 0) // fails only after Close
		}
		r.mu.Unlock()
	}
	if err != nil {
		_ = ref.r.m.Managed.Free(next.allocation) // fails only after Close, which has freed it
		return err
	}
	notifyOwners([]*Ref{ref})
	return nil
}

func (r *Resource) checkResizeLocked() error {
	switch {
	case r.wrapped:
		return fault.Invalid("%s is the engine's own, and cannot be resized", r.labelLocked())
	case r.protected || r.rare != nil && r.rare.desc != nil && r.rare.desc.AllocateNext != nil || r.image != nil && r.image.policyLocked().AllocateNext != nil:
		return fault.Invalid("%s is protected or has a pNext chain for its memory, and cannot be resized", r.labelLocked())
	case r.m.Managed.Aliased(r.allocation):
		return fault.New(fault.ErrBusy, "other resources alias %s: destroy them before resizing it", r.labelLocked())
	case r.image != nil && r.holds > 0:
		return fault.New(fault.ErrBusy, "%s has transfers that are not yet sent: resize it after them, or cancel them", r.labelLocked())
	}
	return nil
}

// notifyOwners calls each OnMove, unless an earlier one has released that resource. If one
// panics, the rest are still called, or their owners would keep handles that are destroyed.
func notifyOwners(moved []*Ref) {
	defer func() {
		if len(moved) > 0 {
			notifyOwners(moved)
		}
	}()
	for len(moved) > 0 {
		r, err := moved[0].lock("moved")
		if moved = moved[1:]; err != nil {
			continue
		}
		onMove := r.rare.onMove
		if r.mu.Unlock(); onMove != nil {
			onMove()
		}
	}
}

// replacingLocked reports whether the contents have yet to be copied from old storage.
func (r *Resource) replacingLocked() bool { return r.rare != nil && len(r.rare.replacements) > 0 }

// copyReplacements records the copies from a resource's old storage. It requires r.mu.
func (b *Batch) copyReplacements(r *Resource, u *use) {
	for i := range r.rare.replacements {
		if rep := &r.rare.replacements[i]; r.image != nil {
			b.copyImage(r.image, u, rep)
		} else {
			b.access(u, &everything).copyBuffer(rep.from.object, rep.to, driver.BufferCopy{Size: rep.kept.end})
		}
	}
	r.rare.copiedBy = b.number
	r.dropReplacementsLocked()
}

func (b *Batch) copyImage(img *image, u *use, rep *replacement) {
	copied := !rep.kept.empty() && img.layout != vk.ImageLayoutUndefined
	if copied {
		b.setLayout(img, u, rep.from.object, rep.fromMips.levels, vk.ImageLayoutTransferSrc)
	} else if img.r.firstUse != 0 && img.needsTransitionLocked() {
		b.leaveAtRest(img, u, rep.from.object, rep.fromMips.levels) // the open frame may use it
	}
	img.layout, img.onTransferQueue, u.final = vk.ImageLayoutUndefined, false, none
	if !copied {
		return
	}
	b.setLayout(img, u, rep.to, rep.toMips.levels, vk.ImageLayoutTransferDst)
	b.access(u, &everything)
	for rank := rep.kept.start; rank < rep.kept.end; rank++ {
		level := rep.fromMips.level(rank)
		for aspect := range planes(img.info.Format) {
			extent := img.info.Format.AspectExtent(aspect, rep.fromMips.extentOf(level))
			box := driver.ImageBox{Aspect: aspect, Level: level, Layers: img.info.Layers, Extent: extent}
			b.stages[u.stage].add(command{kind: copyImage, src: rep.from.object, dst: rep.to, box: box, dstLevel: rep.toMips.level(rank)})
		}
	}
}

// planes yields what each copy between two images names: one plane, or else every aspect.
func planes(format vk.Format) iter.Seq[vk.ImageAspect] {
	return func(yield func(vk.ImageAspect) bool) {
		rest := format.CopyAspects()
		if rest == format.Aspects() {
			yield(rest)
			return
		}
		for rest != 0 && yield(rest&-rest) {
			rest &= rest - 1
		}
	}
}

// dropReplacementsLocked retires the old storage, whose copies are in a batch or are not needed.
func (r *Resource) dropReplacementsLocked() {
	if r.rare == nil {
		return
	}
	for _, rep := range r.rare.replacements {
		rep.from.retire()
	}
	r.rare.replacements = nil
}

// copyingLocked returns how many bytes at the start of a buffer the GPU has yet to copy.
func (r *Resource) copyingLocked() uint64 {
	x := r.rare
	if x == nil || x.copiedBy != 0 && r.m.Timeline.Reached(timeline.SyncPoint{Batch: x.copiedBy}) {
		return 0
	}
	return x.copying
}
