package memory

import (
	"example.com/vkframe/gfx/offset"
	"example.com/vkframe/gfx/vk"
	"example.com/vkframe/internal/lib/fault"
)

// Allocation names a range of memory. It is a small value that may be copied and
// compared. Once it is freed its methods return [ErrStale], as do those of the
// zero value. They are safe for concurrent use, but nothing guards the bytes.
type Allocation struct {
	pool   *Pool
	handle offset.Handle
}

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

// ID returns a number that survives moves and that no other live allocation of
// the allocator has. It is zero for the zero value.
func (al Allocation) ID() uint64 {
	if al.pool == nil {
		return 0
	}
	serial := al.handle.Serial()
	if s := al.pool.slots; s != nil {
		serial = serial<<indexBits | uint64(al.handle.Index()) // each slot counts for itself
	}
	const poolShift = 44
	return al.pool.number<<poolShift | serial&(1<<poolShift-1)
}

// Free gives the memory back at once, and destroys the buffers and images that the
// allocator made in it. The GPU must have finished with them. If a guard was
// overwritten it returns [ErrCorrupt], and frees all the same.
func (al Allocation) Free() error {
	if al.pool == nil {
		return errNeverMade
	}
	return al.pool.free(al.handle, 0)
}

var errNeverMade = fault.Stale("the allocation is the zero value")

// with runs f on a live allocation, under its pool's lock.
func (al Allocation) with(f func(p *Pool, r offset.Range, t tag) error) error {
	p := al.pool
	if p == nil {
		return errNeverMade
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	r, t, ok := p.lookup(al.handle)
	if !ok {
		return p.stale(al.handle, "used")
	}
	return f(p, r, t)
}

// Info returns the allocation as it is now.
func (al Allocation) Info() (info Info, err error) {
	err = al.with(func(p *Pool, r offset.Range, t tag) error {
		region, _ := r.Locate()
		size := p.sizeOf(r, t)
		info = Info{
			Place: p.placeOf(r, size), Name: p.names.get(r.Handle), UserData: p.userData.get(r.Handle),
			Size: size, Type: p.memoryType, Flags: p.flags, Dedicated: p.pages[region].dedicated,
		}
		return nil
	})
	return info, err
}

func (p *Pool) placeOf(r offset.Range, size uint64) Place {
	region, at := r.Locate()
	return Place{Memory: p.pages[region].memory, Offset: at, Bytes: p.bytesOf(r, size)}
}

// SetName replaces the allocation's name. With [Debug].Track it also renames the buffer
// or image, so no other goroutine may then be giving that to Vulkan, and no transfer
// to it may be waiting.
func (al Allocation) SetName(name string) error {
	return al.with(func(p *Pool, r offset.Range, t tag) error {
		if err := p.retag(r.Handle, t|tagNoted); err != nil {
			return err
		}
		p.names.set(r.Handle, name)
		if t&tagOwned != 0 && p.a.debugging()&debugTrack != 0 {
			p.owned(r.Handle, t).label(p.a.device, name)
		}
		return nil
	})
}

// SetUserData replaces the allocation's user data.
func (al Allocation) SetUserData(data uint64) error {
	return al.with(func(p *Pool, r offset.Range, t tag) error {
		if err := p.retag(r.Handle, t|tagNoted); err != nil {
			return err
		}
		p.userData.set(r.Handle, data)
		return nil
	})
}

// SetPinned keeps a movable allocation out of later plans, or lets it back in.
func (al Allocation) SetPinned(pinned bool) error {
	return al.with(func(p *Pool, r offset.Range, t tag) error {
		if t &^= tagPinned; pinned {
			t |= tagPinned
		}
		p.unsettle()
		return p.retag(r.Handle, t)
	})
}
