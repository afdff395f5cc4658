package memory

import (
	"math/bits"

	"example.com/vkframe/gfx/offset"
	"example.com/vkframe/gfx/vk"
	"example.com/vkframe/internal/lib/driver"
)

// tag is what a pool keeps about a range, inside the sub-allocator's own node.
type tag uint16

const (
	tagAlign     tag = 1<<6 - 1 // the logarithm
	tagKindShift     = 6
)

const (
	tagMovable tag = 1 << (8 + iota)
	tagManaged     // it belongs to a resource of package gfx, which frees and moves it
	tagPinned
	tagMoving  // it is in a plan; without tagMovable, it is a placeholder
	tagBusy    // a driver call for it is under way, and its tag must not change
	tagOwned   // it has an entry in columns.objects
	tagAliased // it has entries in columns.aliases
	tagColumns // it may have entries in the other columns
)

func makeTag(align uint64, kind Kind) tag {
	return tag(bits.TrailingZeros64(align)) | tag(kind)<<tagKindShift
}

func (t tag) align() uint64     { return 1 << (t & tagAlign) }
func (t tag) kind() Kind        { return Kind(t >> tagKindShift & 3) }
func (t tag) placeholder() bool { return t&(tagMoving|tagMovable) == tagMoving }

// beingDestroyed returns the tag of a range while its resources are destroyed: a busy placeholder.
func (t tag) beingDestroyed() tag { return t&^tagMovable | tagMoving | tagBusy }

// canMove reports whether an allocation is movable, and neither pinned nor aliased.
func (t tag) canMove() bool { return t&(tagMovable|tagPinned|tagAliased) == tagMovable }

// columns holds what only some allocations have, so that the rest pay nothing.
type columns struct {
	names     column[string]
	userData  column[uint64]
	usages    column[uint32]
	padding   column[uint32] // by how much the range is larger than the allocation
	histories column[*history]
	lifetimes column[*[]Alias]
	objects   column[uint64]   // the resource that was made with the allocation
	aliases   map[int][]object // those made in it later
	shrunkAt  uint64           // poolCounts.freed, when the columns were last shrunk
}

// column keeps a value for each range of a pool. It grows by chunks, and only
// where a value is set.
type column[T comparable] []*[chunk]T

const chunk = 256

// find returns the place of a range's value, or nil if its chunk does not exist.
func (c column[T]) find(h offset.Handle) *T {
	if i := uint(h.Index()); i/chunk < uint(len(c)) && c[i/chunk] != nil {
		return &c[i/chunk][i%chunk]
	}
	return nil
}

func (c column[T]) get(h offset.Handle) (value T) {
	if at := c.find(h); at != nil {
		value = *at
	}
	return value
}

// take returns a value and clears it.
func (c column[T]) take(h offset.Handle) (value T) {
	if at := c.find(h); at != nil {
		value, *at = *at, value
	}
	return value
}

func (c column[T]) clear(h offset.Handle) { c.take(h) }

func (c *column[T]) set(h offset.Handle, value T) {
	var zero T
	if at := c.find(h); at != nil {
		*at = value
	} else if i := h.Index(); value != zero {
		*c = append(*c, make(column[T], max(i/chunk+1-len(*c), 0))...)
		(*c)[i/chunk] = new([chunk]T)
		(*c)[i/chunk][i%chunk] = value
	}
}

func (c *column[T]) swap(a, b offset.Handle) {
	x, y := c.get(a), c.get(b)
	c.set(a, y)
	c.set(b, x)
}

// shrink drops the chunks that hold no value.
func (c *column[T]) shrink() {
	for i, values := range *c {
		if values != nil && *values == [chunk]T{} {
			(*c)[i] = nil
		}
	}
}

// history is what debugging keeps about an allocation.
type history struct {
	History
	flags uint32
}

// poolCounts holds a pool's counters. Placeholders are in none of them.
type poolCounts struct {
	live, framePeak        uint64
	peakLive               uint64 // before this frame
	made, freed, madeBytes uint64
	reserved, peakReserved uint64
	pages                  int
	sharedPages            int // those that are not dedicated
	sharedBytes            uint64
	obtained, moved        uint64
	migrations, migrated   uint64 // of made and madeBytes, what came from other pools
	reportedLive           uint64 // the pool's share of Allocator.live
}

func (c *poolCounts) allocated(size uint64) {
	c.made++
	c.madeBytes += size
	c.live += size
	c.framePeak = max(c.framePeak, c.live)
}

func (c *poolCounts) freedBytes() uint64 { return c.madeBytes - c.live }

func (c *poolCounts) released(size uint64) {
	c.freed++
	c.live -= size
}

// object is a buffer or an image.
type object struct {
	handle uint64
	image  bool
}

func (o object) split() (vk.Buffer, vk.Image) {
	if o.image {
		return 0, vk.Image(o.handle)
	}
	return vk.Buffer(o.handle), 0
}

func (o object) destroy(device driver.Device) {
	if o.image {
		device.DestroyImage(vk.Image(o.handle))
	} else {
		device.DestroyBuffer(vk.Buffer(o.handle))
	}
}

func (o object) needs(device driver.Device) driver.Requirements {
	if o.image {
		return device.ImageRequirements(vk.Image(o.handle))
	}
	return device.BufferRequirements(vk.Buffer(o.handle))
}

func (o object) bind(device driver.Device, memory vk.DeviceMemory, at uint64) error {
	if o.image {
		return device.BindImage(vk.Image(o.handle), memory, at)
	}
	return device.BindBuffer(vk.Buffer(o.handle), memory, at)
}

func (o object) label(device driver.Device, name string) {
	kind := driver.ObjectBuffer
	if o.image {
		kind = driver.ObjectImage
	}
	device.SetName(kind, o.handle, name)
}

// allocRequest is a request on its way through the allocator. It is passed by value, and
// what it points to stays on the caller's stack.
type allocRequest struct {
	*Request
	*binding
}

// binding is the buffer or image that a request is for, if any, and the result of binding it.
type binding struct {
	object object
	// tags may have tagManaged, and tagOwned if the allocation is to destroy the object.
	tags                                tag
	prefersDedicated, requiresDedicated bool
	// ignoreRules keeps the library's own buffers away from the engine's rules.
	ignoreRules bool

	size    uint64 // that the driver asks for
	placed  bool   // it has a range, even if the bind failed
	bindErr error
	bytes   []byte
}

// needsOwnPage reports whether the request cannot share a page.
func (q allocRequest) needsOwnPage() bool { return q.requiresDedicated || q.AllocateNext != nil }

// bind binds the object to a range of a page.
func (b *binding) bind(device driver.Device, pg *page, at, size uint64) {
	if b.placed = true; pg.bytes != nil {
		b.bytes = pg.bytes[at : at+size]
	}
	b.bindErr = b.object.bind(device, pg.memory, at)
}
