package resource

import (
	"cmp"
	"slices"

	"example.com/vkframe/gfx/memory"
	"example.com/vkframe/gfx/vk"
	"example.com/vkframe/internal/lib/arith"
	"example.com/vkframe/internal/lib/driver"
	"example.com/vkframe/internal/lib/fault"
)

const transferUsage = vk.BufferUsageTransferSrc | vk.BufferUsageTransferDst

// Buffer is the Ref of a VkBuffer. Its exported methods accept nil.
type Buffer Ref

// NewBuffer creates a buffer with its memory. It adds to the description what transfers need.
func (m *Manager) NewBuffer(d *memory.BufferDesc) (*Buffer, error) {
	if err := m.checkFamilies(d.Name, d.Families); err != nil {
		return nil, err
	}
	mapped := cpuAccess(d.Intent, &d.Policy)
	d.Usage = driver.BufferUsage(d.Usage, d.CreateNext) | transferUsage
	d.Movable = d.Movable && !mapped && d.Usage&driver.ImmovableUsage == 0 && d.Flags&vk.BufferCreateProtected == 0
	s, err := m.createBuffer(d, false)
	if err != nil {
		return nil, err
	}
	b, r := m.newBuffer(d, s)
	r.intent, r.movable, r.mapped = d.Intent, d.Movable, mapped
	if d.Flags != 0 || d.Alignment != 0 || d.Families != nil || d.CreateNext != nil || d.Policy != (memory.Policy{}) {
		r.rare = &rare{desc: new(*d)}
		r.rare.desc.Families, r.mainOnly = slices.Clone(d.Families), len(d.Families) > 1
	}
	m.register(b.Ref())
	return b, nil
}

func (m *Manager) newBuffer(d *memory.BufferDesc, s storage) (*Buffer, *Resource) {
	b, r := new(Buffer), m.freeBuffers.Get().(*Resource)
	r.storage, r.usage, r.protected = s, d.Usage, d.Flags&vk.BufferCreateProtected != 0
	b.Ref().attach(r, d.Name)
	return b, r
}

// WrapBuffer makes a resource of a buffer that the engine owns, and may be using already.
func (m *Manager) WrapBuffer(handle vk.Buffer, d *memory.BufferDesc) (*Buffer, error) {
	if err := cmp.Or(m.Timeline.Err(), m.checkFamilies(d.Name, d.Families)); err != nil {
		return nil, err
	}
	d.Usage = driver.BufferUsage(d.Usage, d.CreateNext)
	if handle == 0 || d.Size == 0 || d.Size == vk.WholeSize || d.Usage == 0 {
		return nil, fault.Invalid("wrapping %s needs its handle, and the Size and Usage that it was made with", fault.Label(d.Name, "buffer"))
	}
	b, r := m.newBuffer(d, storage{object: uint64(handle), size: d.Size})
	r.wrapped, r.firstUse, r.mainOnly = true, 1, true
	return b, nil
}

func (m *Manager) createBuffer(d *memory.BufferDesc, internal bool) (storage, error) {
	if err := m.Timeline.Err(); err != nil {
		return storage{}, err
	}
	buffer, al, bytes, err := m.Managed.CreateBuffer(*d, internal)
	return storage{uint64(buffer), al, bytes, d.Size}, err
}

// Ref returns what the buffer has in common with images.
func (b *Buffer) Ref() *Ref { return (*Ref)(b) }

func (r *Resource) bufferDescLocked(size uint64) memory.BufferDesc {
	d := memory.BufferDesc{Name: r.nameLocked(), Usage: r.usage, Intent: r.intent, Movable: r.movable}
	if r.rare != nil && r.rare.desc != nil {
		d = *r.rare.desc
	}
	d.Size = size
	return d
}

// Size returns the buffer's size, or zero if it cannot be used.
func (b *Buffer) Size() uint64 {
	r, err := b.Ref().lock("used")
	if err != nil {
		return 0
	}
	defer r.mu.Unlock()
	return r.size
}

// Address returns the buffer's device address.
func (b *Buffer) Address() (uint64, error) {
	r, err := b.Ref().lock("used")
	if err != nil {
		return 0, err
	}
	usage := r.usage
	if r.mu.Unlock(); usage&vk.BufferUsageDeviceAddress == 0 {
		return 0, fault.Invalid("%s has no device address: add vk.BufferUsageDeviceAddress to its usage", b.Ref().Label())
	}
	return r.m.Memory.BufferAddress(vk.Buffer(b.Ref().Handle()))
}

// Map returns a range of the buffer's mapping, and the allocation to flush it through.
func (b *Buffer) Map(at, size uint64) ([]byte, memory.Allocation, error) {
	r, err := b.Ref().lock("used")
	if err != nil {
		return nil, memory.Allocation{}, err
	}
	defer r.mu.Unlock()
	if size == vk.WholeSize && at <= r.size {
		size = r.size - at
	}
	copying := r.copyingLocked()
	if copying != 0 && !r.coherentLocked() {
		copying = arith.RoundUp(copying, r.m.Info.Limits.NonCoherentAtomSize)
	}
	switch {
	// Device memory is mappable on some GPUs, but code that relied on that would not port.
	case !r.mapped || r.bytes == nil:
		err = fault.Invalid("%s is not mapped: give it another intent, or upload to it", r.labelLocked())
	case !arith.Within(at, size, r.size):
		err = fault.Invalid("%d bytes at %d are outside %s, which has %d", size, at, r.labelLocked(), r.size)
	case at < copying:
		err = fault.New(fault.ErrBusy, "the first %d bytes of %s are being copied after a resize: upload to them, or call WaitIdle", copying, r.labelLocked())
	default:
		return r.bytes[at : at+size : at+size], r.allocation, nil
	}
	return nil, memory.Allocation{}, err
}

// Sync flushes or invalidates a range of the mapping.
func (b *Buffer) Sync(at, size uint64, how func(al memory.Allocation, at, size uint64) error) error {
	bytes, al, err := b.Map(at, size)
	if err != nil {
		return err
	}
	return how(al, at, uint64(len(bytes)))
}

func (r *Resource) coherentLocked() bool {
	return r.m.Managed.Flags(r.allocation)&vk.MemoryPropertyHostCoherent != 0
}

// Resize gives the buffer new storage of another size.
func (b *Buffer) Resize(size uint64) error {
	r, err := b.Ref().lock("resized")
	if err != nil {
		return err
	}
	d, same, err := r.bufferDescLocked(size), size == r.size, r.checkResizeLocked()
	if r.mu.Unlock(); err != nil || same {
		return err
	}
	next, err := r.m.createBuffer(&d, false)
	if err != nil {
		return err
	}
	return b.Ref().resize(next, mipChain{}, nil)
}

// alignmentFor returns an offset alignment that suits every way of binding a buffer.
func (m *Manager) alignmentFor(usage vk.BufferUsage) uint64 {
	limits := &m.Info.Limits
	align := max(16, limits.AddressAlignment(usage))
	if usage&vk.BufferUsageUniform != 0 {
		align = max(align, limits.UniformAlignment)
	}
	if usage&vk.BufferUsageStorage != 0 {
		align = max(align, limits.StorageAlignment)
	}
	if usage&(vk.BufferUsageUniformTexel|vk.BufferUsageStorageTexel) != 0 {
		align = max(align, limits.TexelAlignment)
	}
	return align
}
