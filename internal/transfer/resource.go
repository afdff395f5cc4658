// Package transfer is the GPU side of uploads, readbacks, resizes and moves. It
// keeps what must be known about each resource, and turns requests into batches
// with the right barriers, layouts and queue ownership.
//
// A batch is first a script in Go memory. If it cannot be submitted it is kept and
// sent again, so no state is ever rolled back, and a frame is not submitted until
// the script before it has gone.
//
// Locks are taken in this order: the hub's, package staging's, the hub's gate, a
// resource's, then those of shared buffers and package memory.
package transfer

import (
	"sync"
	"sync/atomic"

	"example.com/vkframe/gfx/memory"
	"example.com/vkframe/gfx/offset"
	"example.com/vkframe/gfx/vk"
	"example.com/vkframe/internal/door"
	"example.com/vkframe/internal/driver"
	"example.com/vkframe/internal/fault"
	"example.com/vkframe/internal/queue"
	"example.com/vkframe/internal/stack"
)

// Resource is the inner side of a buffer or an image.
type Resource struct {
	// These never change.
	Hub   *Hub
	Name  string
	Image *Image // nil for a buffer
	// MainOnly keeps it off the transfer queue, and Protected out of all batches.
	MainOnly, Protected bool

	// Queued counts the transfers that are not yet in a batch.
	Queued    atomic.Int32
	handle    atomic.Uint64
	firstUse  atomic.Uint64 // the first frame that could have the handle, or zero
	lastBatch atomic.Uint64

	sync.Mutex
	Storage
	Version  uint32
	released bool
	listed   bool   // among the hub's chores
	lastUse  uint64 // the last frame that could use it, once released
	written  uint64 // no batch has touched a buffer from here on
	Rare     *Rare

	hazard hazard // under the hub's lock
}

// Storage is what a resize replaces.
type Storage struct {
	Allocation memory.Allocation
	Bytes      []byte // nil unless mapped
	Size       uint64
}

// Rare holds what few resources have.
type Rare struct {
	Pins   int
	OnMove func()
	// Copies bring a buffer's contents through its resizes, oldest first.
	copies []resizeCopy
	// The first Filling bytes are being copied, by batch filledBy if that is not zero.
	filling, filledBy uint64
	releasedAt        stack.Stack
}

// Extras returns r.Rare, making it if need be. The resource is locked.
func (r *Resource) Extras() *Rare {
	if r.Rare == nil {
		r.Rare = new(Rare)
	}
	return r.Rare
}

// Image is what only an image has.
type Image struct {
	driver.ImageInfo
	Resting vk.ImageLayout

	// Under the resource's lock.
	phase  phase
	filled []uint64 // a bit for each level and layer
	inline [1]uint64
	usable atomic.Uint32 // how many of the smallest levels are filled

	slot int // in the batch that last touched it
}

type phase uint8

const (
	undefined  phase = iota
	onTransfer       // the transfer queue owns it, in the transfer-destination layout
	resting          // the main queue owns it, in its resting layout
)

// LevelExtent returns the size of a mip level.
func (m *Image) LevelExtent(level uint32) vk.Extent {
	e := m.Extent
	return vk.Extent{Width: max(e.Width>>level, 1), Height: max(e.Height>>level, 1), Depth: max(e.Depth>>level, 1)}
}

// Usable returns how many of the smallest levels have been filled.
func (m *Image) Usable() uint32 { return m.usable.Load() }

func (m *Image) markFilled(level, layer, layers uint32) {
	if m.filled == nil {
		if m.filled = m.inline[:]; m.Levels*m.Layers > 64 {
			m.filled = make([]uint64, m.Levels*m.Layers/64+1)
		}
	}
	for i := level*m.Layers + layer; layers > 0; i, layers = i+1, layers-1 {
		m.filled[i/64] |= 1 << (i % 64)
	}
	end := (m.Levels - m.Usable()) * m.Layers
	for end > 0 && m.filled[(end-1)/64]>>((end-1)%64)&1 != 0 {
		end--
	}
	m.usable.Store(m.Levels - (end+m.Layers-1)/m.Layers)
}

// Init gives a new resource its handle.
func (r *Resource) Init(hub *Hub, name string, handle uint64, s Storage) {
	r.Hub, r.Name, r.Storage = hub, name, s
	r.handle.Store(handle)
}

// Peek returns the handle for the library's own use.
func (r *Resource) Peek() uint64 { return r.handle.Load() }

// Handle gives the engine the handle, or zero if it must not be used. From now on
// frames may use the resource, so an image must be in its resting layout for them.
func (r *Resource) Handle() uint64 {
	r.Lock()
	defer r.Unlock()
	if r.Check() != nil {
		return 0
	}
	if r.firstUse.Load() == 0 {
		r.firstUse.Store(r.Hub.Queue.Ended().Frame + 1)
		if r.Image != nil && r.Image.phase != resting {
			r.Hub.addChore(r)
		}
	}
	return r.Peek()
}

// Check returns an error if the engine may not use the resource, which is locked.
func (r *Resource) Check() error {
	switch {
	case r.Hub == nil:
		return ErrNeverMade
	case r.Hub.Queue.Closed():
		return queue.ErrClosed
	case r.released:
		return r.stale("used")
	}
	return nil
}

// ErrNeverMade is for nil and zero values.
var ErrNeverMade = fault.Stale("the buffer, image or slice is nil, or was never made")

func (r *Resource) stale(verb string) error {
	var released stack.Stack
	if r.Rare != nil {
		released = r.Rare.releasedAt
	}
	if released == nil {
		return fault.Stale("%q is %s, but was released already (Debug.Track records where)", r.Name, verb)
	}
	return fault.Stale("%q is %s at %v, but was released at %v", r.Name, verb, stack.Capture(), released)
}

// Release ends the engine's use of the resource, and returns its allocation's ID.
func (r *Resource) Release() (id uint64, err error) {
	r.Lock()
	if err = r.Check(); err != nil {
		if r.released {
			err = r.stale("released again")
		}
		r.Unlock()
		return 0, err
	}
	q := r.Hub.Queue
	if r.Hub.Memory.Debug().Track {
		r.Extras().releasedAt = stack.Capture()
	}
	r.released, r.lastUse = true, q.Now().Frame
	id, size := r.Allocation.ID(), r.Size
	after := queue.Stamp{Frame: r.lastUse, Batch: r.lastBatch.Load()}
	r.Unlock()
	if q.Reached(after) {
		return id, r.Hub.Free(r.Allocation)
	}
	return id, q.Retire(r, after, size)
}

// Retire implements [queue.Retiree]. A batch may have used the resource since it
// was released, for the sake of the frame that was open then.
func (r *Resource) Retire() error {
	if after := (queue.Stamp{Batch: r.lastBatch.Load()}); !r.Hub.Queue.Reached(after) {
		return r.Hub.Queue.Retire(r, after, r.Size)
	}
	return r.Hub.Free(r.Allocation)
}

// wanted reports whether transfers to the resource, which is locked, still matter.
// A frame may upload to a resource, use it and release it before it is submitted.
func (r *Resource) wanted() bool { return !r.released || r.lastUse > r.Hub.sealed.Load() }

// LastBatch returns the number of the last batch that used the resource.
func (r *Resource) LastBatch() uint64 { return r.lastBatch.Load() }

// Coherent reports whether the mapping needs no flushes. The resource is locked.
func (r *Resource) Coherent() bool {
	return door.Open(r.Hub.Memory).Flags(r.Allocation)&vk.MemoryPropertyHostCoherent != 0
}

// Target is a resource, or one slice of a shared buffer. It is comparable.
type Target struct {
	*Resource
	Slices       Slices // nil for a whole resource
	Slice        offset.Handle
	Base, Length uint64 // of the slice
}

// Slices is a shared buffer.
type Slices interface {
	// Wanted reports whether a slice is live, or was released after a frame.
	Wanted(slice offset.Handle, frame uint64) bool
}

// Bytes returns the size of a buffer or slice, whose resource is locked.
func (t Target) Bytes() uint64 {
	if t.Slices != nil {
		return t.Length
	}
	return t.Size
}

// Wanted returns an error if transfers to the target no longer matter.
func (t Target) Wanted() error {
	t.Lock()
	defer t.Unlock()
	return t.wantedLocked()
}

func (t Target) wantedLocked() error {
	if !t.wanted() || t.Slices != nil && !t.Slices.Wanted(t.Slice, t.Hub.sealed.Load()) {
		return fault.New(fault.ErrCanceled, "%w", fault.Stale("%q was released before its transfer was sent", t.Name))
	}
	return nil
}
