package buffers

import (
	"slices"

	"example.com/vkframe/gfx/memory"
	"example.com/vkframe/gfx/vk"
	"example.com/vkframe/internal/lib/arith"
	"example.com/vkframe/internal/lib/door"
	"example.com/vkframe/internal/lib/fault"
)

const (
	hostVisible   = vk.MemoryPropertyHostVisible
	transferUsage = vk.BufferUsageTransferSrc | vk.BufferUsageTransferDst
)

// Buffer is a VkBuffer with its memory. It can always be uploaded to and read back.
// It is safe for concurrent use. After Release its methods return
// [memory.ErrStale], as do those of a nil Buffer.
type Buffer struct {
	resource resource
	usage    vk.BufferUsage
	intent   memory.Intent
	mapped   bool
	// rest is the description, if the fields above do not tell all of it.
	rest *memory.BufferDesc
}

func (m *manager) NewBuffer(d *memory.BufferDesc) (*Buffer, error) {
	if err := m.reachable(d.Name, d.Families); err != nil {
		return nil, err
	}
	mapped := cpuAccess(d.Intent, &d.Policy)
	d.Usage |= transferUsage
	d.Movable = d.Movable && !mapped && d.Usage&vk.BufferUsageDeviceAddress == 0 && d.Flags&vk.BufferCreateProtected == 0
	handle, storage, err := m.createBuffer(d, false)
	if err != nil {
		return nil, err
	}
	b := &Buffer{usage: d.Usage, intent: d.Intent, mapped: mapped}
	r := &b.resource
	r.m, r.movable = m, d.Movable
	r.Init(m.hub, d.Name, uint64(handle), storage)
	if d.Flags != 0 || d.Alignment != 0 || d.Families != nil || d.CreateNext != nil || d.Policy != (memory.Policy{}) {
		b.rest = new(*d)
		b.rest.Families = slices.Clone(d.Families)
		r.MainOnly, r.Protected = len(d.Families) > 1, d.Flags&vk.BufferCreateProtected != 0
	}
	if d.Movable {
		m.relist(0, storage.Allocation.ID(), b)
	}
	return b, nil
}

func (b *Buffer) inner() *resource {
	if b == nil {
		return nil
	}
	return &b.resource
}

func (b *Buffer) desc(size uint64) memory.BufferDesc {
	d := memory.BufferDesc{Name: b.resource.Name, Usage: b.usage, Intent: b.intent, Movable: b.resource.movable}
	if b.rest != nil {
		d = *b.rest
	}
	d.Size = size
	return d
}

// Handle returns the VkBuffer to use in this frame, or null after Release.
func (b *Buffer) Handle() vk.Buffer { return vk.Buffer(b.inner().handle()) }

// Size returns the buffer's size, or zero after Release.
func (b *Buffer) Size() (size uint64) {
	_ = b.inner().with(func() error { // the zero tells of any error
		size = b.resource.Size
		return nil
	})
	return size
}

// Version counts the changes of Handle, through moves and resizes.
func (b *Buffer) Version() uint64 { return b.inner().version() }

// OnMove sets the function that is called after each change of Handle: inside
// BeginFrame or Compact for a move, and inside Resize. No lock is held.
func (b *Buffer) OnMove(f func()) error { return b.inner().onMove(f) }

// Pin keeps compaction from moving the buffer, until a matching Unpin.
func (b *Buffer) Pin() error { return b.inner().pin(+1) }

// Unpin undoes one Pin.
func (b *Buffer) Unpin() error { return b.inner().pin(-1) }

// Allocation returns the buffer's memory, to inspect, rename or alias. It cannot be
// freed, and Resize replaces it. Like Handle, it tells the library that frames may be
// using the buffer from now on.
func (b *Buffer) Allocation() memory.Allocation { return b.inner().allocation() }

// Release gives the buffer up. It is destroyed when the GPU has finished with it.
// Uploads are cancelled, unless the open frame or a readback may need them.
func (b *Buffer) Release() error { return b.inner().release() }

// Address returns the device address of a buffer whose usage includes
// vk.BufferUsageDeviceAddress. It changes only through Resize.
func (b *Buffer) Address() (uint64, error) {
	err := b.inner().with(func() error {
		if b.usage&vk.BufferUsageDeviceAddress == 0 {
			return fault.Invalid("%s has no device address: add vk.BufferUsageDeviceAddress to its usage", b.resource.Label())
		}
		return nil
	})
	if err != nil {
		return 0, err
	}
	return b.resource.Hub.Memory.BufferAddress(b.Handle())
}

// Map returns part of a buffer whose intent is not [memory.Device]. The slice is
// valid until Release or Resize. The caller sees to it that the GPU is not using
// those bytes, and calls Flush after writing or Invalidate before reading.
//
// After Resize, the bytes that were kept give [memory.ErrBusy] until the GPU has
// copied them. The new bytes can be mapped at once.
func (b *Buffer) Map(offset, size uint64) (bytes []byte, err error) {
	err = b.mapping(offset, size, func(r *resource) error {
		bytes = r.Bytes[offset : offset+size : offset+size]
		return nil
	})
	return bytes, err
}

// Flush makes the CPU's writes to a mapped range visible to the GPU.
func (b *Buffer) Flush(offset, size uint64) error {
	return b.mapping(offset, size, func(r *resource) error { return r.Allocation.Flush(offset, size) })
}

// Invalidate makes the GPU's writes to a mapped range visible to the CPU.
func (b *Buffer) Invalidate(offset, size uint64) error {
	return b.mapping(offset, size, func(r *resource) error { return r.Allocation.Invalidate(offset, size) })
}

func (b *Buffer) mapping(at, size uint64, f func(*resource) error) error {
	r := b.inner()
	return r.with(func() error {
		filling := r.Filling()
		if filling != 0 && !r.Coherent() {
			filling = arith.RoundUp(filling, r.Hub.Info.Limits.NonCoherentAtomSize)
		}
		switch {
		// Device memory is mappable on some GPUs, but code that relied on that would not port.
		case !b.mapped || r.Bytes == nil:
			return fault.Invalid("%s is not mapped: give it another intent, or upload to it", r.Label())
		case !arith.Within(at, size, r.Size):
			return fault.Invalid("%d bytes at %d are outside %s, which has %d", size, at, r.Label(), r.Size)
		case at < filling:
			return fault.New(fault.ErrBusy, "the first %d bytes of %s are being copied after a resize: upload to them, or call WaitIdle", filling, r.Label())
		}
		return f(r)
	})
}

// Resize gives the buffer new storage and a new Handle at once, and keeps as much of
// its contents as fits. The old storage is retired when the GPU has finished with it.
//
// The GPU makes the copy, after the frames that are submitted and before the open
// one. So the open frame may read through the old handle, but must not write.
func (b *Buffer) Resize(size uint64) error {
	r := b.inner()
	if err := r.with(b.resizable); err != nil || size == b.Size() {
		return err
	}
	d := b.desc(size)
	handle, storage, err := r.m.createBuffer(&d, false)
	if err != nil {
		return err
	}
	err = r.with(func() error {
		if err := b.resizable(); err != nil {
			return err
		}
		if r.movable {
			r.m.relist(r.Allocation.ID(), storage.Allocation.ID(), b)
		}
		r.Resize(uint64(handle), storage)
		return storage.Allocation.SetPinned(r.Rare.Pins > 0)
	})
	if err != nil {
		_ = r.Hub.Free(storage.Allocation) // fails only after Close, which has freed it
		return err
	}
	r.tellOwner()
	return nil
}

func (b *Buffer) resizable() error {
	r := &b.resource
	switch {
	case r.Protected || b.rest != nil && b.rest.AllocateNext != nil:
		return fault.Invalid("%s is protected or has a pNext chain for its memory, and cannot be resized", r.Label())
	case door.Open(r.Hub.Memory).Aliased(r.Allocation):
		return fault.New(fault.ErrBusy, "other resources alias %s: destroy them before resizing it", r.Label())
	}
	return nil
}

func (b *Buffer) twin(plan *memory.Plan, i int) (uint64, error) {
	handle, err := plan.CreateBuffer(i, b.desc(b.resource.Size))
	return uint64(handle), err
}
