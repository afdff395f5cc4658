package memory

import (
	"example.com/vkframe/gfx/offset"
	"example.com/vkframe/gfx/vk"
	"example.com/vkframe/internal/lib/arith"
	"example.com/vkframe/internal/lib/fault"
)

// Place is where an allocation is.
type Place struct {
	Memory vk.DeviceMemory // null for CPU memory
	Offset uint64
	// Bytes is the allocation's mapping, or nil if it has none. It is valid until
	// the allocation is freed or moved.
	Bytes []byte
}

// Info describes an allocation.
type Info struct {
	Place
	Name     string
	UserData uint64
	Size     uint64
	// Type is the memory type, or -1 for CPU memory.
	Type      int
	Flags     vk.MemoryProperty
	Dedicated bool
}

// Host reports whether [Allocator.AllocateOrHost] fell back to CPU memory.
func (i Info) Host() bool { return i.Type < 0 }

// read runs f on a live allocation, with its pool's lock held.
func (al Allocation) read(f func(p *Pool, r offset.Range, t tag) error) error {
	return al.visit(false, f)
}

// update is read for an f that changes the allocation or calls unlockForDriver.
func (al Allocation) update(f func(p *Pool, r offset.Range, t tag) error) error {
	return al.visit(true, f)
}

func (al Allocation) visit(change bool, f func(p *Pool, r offset.Range, t tag) error) error {
	if al.pool == nil {
		return errNeverMade
	}
	for at := al.current(); ; {
		if live, err := at.visitRange(change, f); live {
			return err
		}
		was := at
		if at = al.current(); at == was { // or else it has just migrated
			return al.pool.staleError(al.handle, "used")
		}
	}
}

func (al Allocation) visitRange(change bool, f func(p *Pool, r offset.Range, t tag) error) (live bool, err error) {
	p := al.pool
	p.mu.Lock()
	defer p.mu.Unlock()
	r, t, ok := p.findLocked(al.handle)
	if change && ok && !t.placeholder() {
		r, t, ok = p.findIdleLocked(al.handle)
		// Once it has tagColumns, a slot cannot be freed with no lock.
		t |= tagColumns
		ok = ok && !t.placeholder() && p.space.SetTag(al.handle, uint16(t)) == nil
	}
	if !ok || t.placeholder() {
		return false, nil
	}
	return true, f(p, r, t)
}

// Info returns the allocation as it is now.
func (al Allocation) Info() (info Info, err error) {
	err = al.read(func(p *Pool, r offset.Range, t tag) error {
		size := p.sizeOfLocked(r, t)
		info = Info{
			Place: p.placeOfLocked(r, size), Name: p.names.get(r.Handle), UserData: p.userData.get(r.Handle),
			Size: size, Type: p.memoryType, Flags: p.flags, Dedicated: p.pages[regionOf(r)].dedicated,
		}
		return nil
	})
	return info, err
}

// SetName replaces the allocation's name. With [Debug].Track it also renames the buffer
// or image, so no other goroutine may then be giving that to Vulkan, and no transfer
// to it may be waiting.
func (al Allocation) SetName(name string) error {
	return al.update(func(p *Pool, r offset.Range, t tag) error {
		p.names.set(r.Handle, name)
		if t&tagOwned != 0 && p.a.debugging()&debugTrack != 0 {
			obj := p.ownedLocked(r.Handle, t)
			p.unlockForDriver(r.Handle, t)
			obj.label(p.a.device, name)
			p.relock(r.Handle, t)
		}
		return nil
	})
}

// SetUserData replaces the allocation's user data.
func (al Allocation) SetUserData(data uint64) error {
	return al.update(func(p *Pool, r offset.Range, _ tag) error {
		p.userData.set(r.Handle, data)
		return nil
	})
}

// SetPinned keeps a movable allocation out of later plans, or lets it back in.
func (al Allocation) SetPinned(pinned bool) error {
	return al.update(func(p *Pool, r offset.Range, t tag) error {
		if t &^= tagPinned; pinned {
			t |= tagPinned
		}
		p.setTagLocked(r.Handle, t)
		p.retryBlockedLocked(0)
		return nil
	})
}

// mapped returns part of the allocation's mapping, and counts an access to it.
func (al Allocation) mapped(at, size uint64, how accessKind) (m mappedRange, err error) {
	err = al.read(func(p *Pool, r offset.Range, t tag) error {
		whole, total := p.mappingLocked(r), p.sizeOfLocked(r, t)
		if size == vk.WholeSize && at <= total {
			size = total - at
		}
		switch {
		case whole.bytes == nil:
			return fault.Invalid("%s is in memory that cannot be mapped: give it another intent, or use a transfer", label(p.names.get(r.Handle)))
		case !arith.Within(at, size, total):
			return fault.Invalid("%d bytes at %d are outside %s, which has %d", size, at, label(p.names.get(r.Handle)), total)
		}
		m = mappedRange{whole.page, whole.at + at, whole.bytes[at : at+size : at+size]}
		p.touchLocked(r.Handle, how)
		return nil
	})
	return m, err
}

// Map returns size bytes of the allocation, from an offset. There is nothing to
// unmap: the slice is valid until the allocation is freed or moved. Call Flush
// after writing to it and Invalidate before reading what the GPU wrote. In all three,
// a size of vk.WholeSize means the rest of the allocation.
func (al Allocation) Map(offset, size uint64) ([]byte, error) {
	m, err := al.mapped(offset, size, accessNone)
	return m.bytes, err
}

// Flush makes the CPU's writes to a range visible to the GPU. Like Invalidate, it
// does nothing in coherent memory, and otherwise covers whole atoms.
func (al Allocation) Flush(offset, size uint64) error {
	return al.access(offset, size, accessWrite, nil)
}

// Invalidate makes the GPU's writes to a range visible to the CPU.
func (al Allocation) Invalidate(offset, size uint64) error {
	return al.access(offset, size, accessRead, nil)
}

// Write copies data into the allocation and flushes it.
func (al Allocation) Write(offset uint64, data []byte) error {
	return al.access(offset, uint64(len(data)), accessWrite, data)
}

// Read invalidates part of the allocation and copies it into out. That is slow
// unless the memory is cached, as it is for the [Readback] intent.
func (al Allocation) Read(offset uint64, out []byte) error {
	return al.access(offset, uint64(len(out)), accessRead, out)
}

// access copies data in and flushes, or invalidates and copies data out.
func (al Allocation) access(at, size uint64, how accessKind, data []byte) error {
	if err := al.enter(); err != nil {
		return err
	}
	defer al.pool.a.leave()
	m, err := al.mapped(at, size, how)
	if err != nil {
		return err
	}
	if how == accessWrite {
		copy(m.bytes, data)
	}
	if err = m.sync(how); err == nil && how == accessRead {
		copy(data, m.bytes)
	}
	return err
}

// enter is Allocator.enter for the allocation's allocator.
func (al Allocation) enter() error {
	if al.pool == nil {
		return errNeverMade
	}
	return al.pool.a.enter()
}

// BufferAddress returns the device address of a live buffer whose usage includes
// vk.BufferUsageDeviceAddress.
func (a *Allocator) BufferAddress(buffer vk.Buffer) (uint64, error) {
	if err := a.enter(); err != nil {
		return 0, err
	}
	defer a.leave()
	if buffer == 0 || !a.info.Features.BufferDeviceAddress {
		return 0, fault.Invalid("a device address needs a buffer, and Host.Features.BufferDeviceAddress")
	}
	return a.device.BufferAddress(buffer), nil
}
