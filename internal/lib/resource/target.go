package resource

import (
	"errors"
	"slices"

	"example.com/vkframe/gfx/offset"
	"example.com/vkframe/gfx/vk"
	"example.com/vkframe/internal/lib/driver"
	"example.com/vkframe/internal/lib/fault"
	"example.com/vkframe/internal/lib/timeline"
)

// Key identifies a resource, or one slice of a shared buffer.
type Key struct {
	*Ref
	slice offset.Handle // zero for a whole resource
}

// Target is what a transfer copies to or from, as it was when the transfer was asked for.
type Target struct {
	Key
	// Size is that of a buffer or a slice.
	Size    uint64
	Usage   vk.BufferUsage
	base    uint64
	shared  *Shared
	resizes uint32
	direct  bool // it was mapped, and had no transfer queued
}

// lockTarget makes t the target of a whole resource, which it leaves locked unless it fails.
func (m *Manager) lockTarget(t *Target, ref *Ref) error {
	r, err := ref.lock("used")
	if err != nil {
		return err
	}
	if r.m != m || r.protected {
		r.mu.Unlock()
		if r.m != m {
			return fault.Invalid("%s belongs to another context", ref.Label())
		}
		return fault.Invalid("%s is protected, and the library's transfers are not", ref.Label())
	}
	t.Ref, t.Size, t.Usage, t.direct = ref, r.size, r.usage, r.bytes != nil && r.holds == 0
	if r.rare != nil {
		t.resizes = r.rare.resizes
	}
	return nil
}

// BufferTarget makes a zero t the target of a live buffer, or of a slice if the buffer is nil.
func (m *Manager) BufferTarget(t *Target, b *Buffer, sl *Slice) (err error) {
	if b == nil {
		if b, err = sl.Locate(); err != nil {
			return err
		}
	}
	if err = m.lockTarget(t, b.Ref()); err != nil {
		return err
	}
	if b.r.mu.Unlock(); sl.shared != nil {
		t.slice, t.shared, t.base, t.Size, t.direct = sl.handle, sl.shared, sl.Offset, sl.Size, false
	}
	return nil
}

// ImageTarget returns the target of a live image, and its shape.
func (m *Manager) ImageTarget(img *Image) (t Target, info driver.ImageInfo, err error) {
	if err = m.lockTarget(&t, img.Ref()); err != nil {
		return t, info, err
	}
	defer t.r.mu.Unlock()
	return t, t.r.image.info, nil
}

// UsedUnfilled reports whether the engine took the handle for a frame, although no level of an
// image is usable. The target is held.
func (k Key) UsedUnfilled(frame uint64) bool {
	r := k.r
	if k.slice != 0 || r.lastUse.Load()&^inFrame != frame {
		return false
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.image == nil || r.image.filled.usable == 0
}

// Hold keeps a live target from being deleted or reused until Unhold, even if it is released.
// One caller holds it at a time.
func (t *Target) Hold() error {
	r, err := t.lock("used")
	if err != nil {
		return err
	}
	defer r.mu.Unlock()
	if t.shared != nil {
		if err := t.shared.hold(t.slice); err != nil {
			return err
		}
	}
	r.holds++
	return nil
}

// Unhold undoes Hold.
func (t *Target) Unhold() {
	r := t.r
	r.mu.Lock()
	defer r.mu.Unlock()
	if t.shared != nil {
		t.shared.unhold(t.slice)
	}
	if r.holds--; r.holds == 0 && !t.live() {
		r.m.heldBytes.Add(-int64(r.size))
		r.m.Timeline.RetireLater((*deleter)(r), r.retireLocked(), r.size)
	}
}

// abandonedTarget was released while it was held.
type abandonedTarget struct {
	Key
	after timeline.SyncPoint
}

func (m *Manager) abandon(k Key) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.abandoned.Push(abandonedTarget{k, m.Timeline.Now()})
	m.anyAbandoned.Store(true)
}

// NextAbandoned returns a target whose uploads no longer matter, if there is one. A frame may
// upload to a resource, use it and release it, so they matter until that frame has ended.
func (m *Manager) NextAbandoned() (_ Key, ok bool) {
	if !m.anyAbandoned.Load() {
		return Key{}, false
	}
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.abandoned.Len() == 0 || m.abandoned.At(0).after.Frame > m.Timeline.Ended().Frame {
		return Key{}, false
	}
	k := m.abandoned.Pop().Key
	m.anyAbandoned.Store(m.abandoned.Len() > 0)
	return k, true
}

// keptLocked returns how many bytes of a buffer have outlasted every resize since the target
// was taken. Growing again does not bring the rest back.
func (t *Target) keptLocked() uint64 {
	if x := t.r.rare; x != nil && x.resizes != t.resizes {
		next, _ := slices.BinarySearchFunc(x.sizes, t.resizes+1, func(s resizedTo, resize uint32) int { return int(int32(s.resize - resize)) })
		return min(t.Size, x.sizes[next].size)
	}
	return t.Size
}

// ResizedSince reports whether t was taken after a resize, and another target of the resource
// before it.
func (t *Target) ResizedSince(other *Target) bool { return int32(t.resizes-other.resizes) > 0 }

// CheckCopy returns an error unless the main queue can copy any box of an aspect to or from
// a buffer.
func (m *Manager) CheckCopy(aspect vk.ImageAspect) error {
	switch family := &m.Info.Families[m.Timeline.Main.Family]; {
	case aspect&(vk.ImageAspectDepth|vk.ImageAspectStencil) != 0 && !family.Graphics:
		return errors.New("only a graphics queue can copy depth or stencil")
	case family.Granularity != vk.Extent{Width: 1, Height: 1, Depth: 1}:
		return errors.New("the granularity of Host.Queue is too coarse for images: use a graphics or compute queue")
	}
	return nil
}

// MayWriteDirect is false if WriteDirect is sure to copy nothing.
func (t *Target) MayWriteDirect() bool { return t.direct }

// WriteDirect copies as much as it can straight into a mapped buffer that the GPU cannot be
// using, and returns how much. A frame sees each piece whole or not at all, so its submission
// may wait for one.
func (t *Target) WriteDirect(at uint64, data []byte, piece int) (n int) {
	for t.direct && n < len(data) {
		step := data[n:min(n+piece, len(data))]
		if !t.writePiece(at+uint64(n), step) {
			break
		}
		n += len(step)
	}
	return n
}

func (t *Target) writePiece(at uint64, data []byte) bool {
	r, m := t.r, t.r.m
	m.directWriteMu.RLock()
	defer m.directWriteMu.RUnlock()
	r.mu.Lock()
	defer r.mu.Unlock()
	if !t.live() || r.holds != 0 || m.Timeline.Err() != nil {
		return false
	}
	inUse := r.inUseLocked()
	inUse.Batch = r.lastBatch.Load()
	// Flushing part of an atom could undo what the GPU wrote beside it, so memory must be coherent.
	if !m.Timeline.Reached(inUse) || at+uint64(len(data)) > uint64(len(r.bytes)) || !r.coherentLocked() || r.copyingLocked() != 0 {
		return false
	}
	copy(r.bytes[at:], data)
	m.Managed.Touch(r.allocation, true)
	return true
}
