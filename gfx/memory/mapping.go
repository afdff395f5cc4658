package memory

import (
	"example.com/vkframe/gfx/offset"
	"example.com/vkframe/internal/lib/arith"
	"example.com/vkframe/internal/lib/fault"
)

// window is part of an allocation's mapping.
type window struct {
	pool  *Pool
	page  *page
	at    uint64 // in the page
	bytes []byte
}

type touch uint8

const (
	touchNone touch = iota
	touchRead
	touchWrite
)

func (al Allocation) window(at, size uint64, how touch) (w window, err error) {
	err = al.with(func(p *Pool, r offset.Range, t tag) error {
		total := p.sizeOf(r, t)
		bytes := p.bytesOf(r, total)
		switch {
		case bytes == nil:
			return fault.Invalid("%s is in memory that cannot be mapped: give it another intent, or use a transfer", label(p.names.get(r.Handle)))
		case !arith.Within(at, size, total):
			return fault.Invalid("%d bytes at %d are outside %s, which has %d", size, at, label(p.names.get(r.Handle)), total)
		}
		region, start := r.Locate()
		w = window{p, p.pages[region], start + at, bytes[at : at+size : at+size]}
		p.touch(r.Handle, how)
		return nil
	})
	return w, err
}

// sync flushes or invalidates the atoms that the window touches. They are the
// allocation's alone, and the last one may be cut short by the page's end.
func (w window) sync(how touch) error {
	if !w.pool.incoherent() || len(w.bytes) == 0 {
		return nil
	}
	a := w.pool.a
	atom := a.info.Limits.NonCoherentAtomSize
	start := w.at / atom * atom
	size := min(arith.RoundUp(w.at+uint64(len(w.bytes)), atom), w.page.size) - start
	if how == touchWrite {
		return fault.Driver("flush mapped memory", a.device.FlushMemory(w.page.memory, start, size))
	}
	return fault.Driver("invalidate mapped memory", a.device.InvalidateMemory(w.page.memory, start, size))
}

// Map returns size bytes of the allocation, from an offset. There is nothing to
// unmap: the slice is valid until the allocation is freed or moved. Call Flush
// after writing to it and Invalidate before reading what the GPU wrote.
func (al Allocation) Map(offset, size uint64) ([]byte, error) {
	w, err := al.window(offset, size, touchNone)
	return w.bytes, err
}

// Flush makes the CPU's writes to a range visible to the GPU. Like Invalidate, it
// does nothing in coherent memory, and otherwise covers whole atoms.
func (al Allocation) Flush(offset, size uint64) error { return al.sync(offset, size, touchWrite) }

// Invalidate makes the GPU's writes to a range visible to the CPU.
func (al Allocation) Invalidate(offset, size uint64) error { return al.sync(offset, size, touchRead) }

func (al Allocation) sync(at, size uint64, how touch) error {
	w, err := al.window(at, size, how)
	if err != nil {
		return err
	}
	return w.sync(how)
}

// Write copies data into the allocation and flushes it.
func (al Allocation) Write(offset uint64, data []byte) error {
	w, err := al.window(offset, uint64(len(data)), touchWrite)
	if err != nil {
		return err
	}
	copy(w.bytes, data)
	return w.sync(touchWrite)
}

// Read invalidates part of the allocation and copies it into out. That is slow
// unless the memory is cached, as it is for the [Readback] intent.
func (al Allocation) Read(offset uint64, out []byte) error {
	w, err := al.window(offset, uint64(len(out)), touchRead)
	if err == nil {
		err = w.sync(touchRead)
	}
	if err == nil {
		copy(out, w.bytes)
	}
	return err
}
