package transfer

import (
	"sync"
	"sync/atomic"

	"example.com/vkframe/gfx/memory"
	"example.com/vkframe/gfx/vk"
	"example.com/vkframe/internal/lib/door"
	"example.com/vkframe/internal/lib/fault"
	"example.com/vkframe/internal/lib/queue"
	"example.com/vkframe/internal/lib/stack"
)

// Resource is the inner side of a buffer or an image.
type Resource struct {
	// These never change.
	Hub   *Hub
	Name  string
	Image *Image // nil for a buffer
	// Protected keeps it out of all copies.
	Protected bool

	// Queued counts the transfers that are not yet in a batch.
	Queued atomic.Int32
	// Shrinks counts the resizes to a smaller size. A transfer notes it once it is queued.
	Shrinks   atomic.Uint32
	handle    atomic.Uint64
	firstUse  atomic.Uint64 // the first frame that could have the handle, or zero
	lastBatch atomic.Uint64

	sync.Mutex
	Storage
	Version  uint32
	MainOnly bool // keeps it off the transfer queue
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
	// Readers counts the readbacks that are not yet in a batch. They outlast a release.
	readers int
	// Copies bring a buffer's contents through its resizes, oldest first.
	copies []resizeCopy
	// shrunkTo has the sizes of the latest shrinks, back to the oldest queued transfer.
	shrunkTo []uint64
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

// Init gives a new resource its handle.
func (r *Resource) Init(hub *Hub, name string, handle uint64, s Storage) {
	r.Hub, r.Name, r.Storage = hub, name, s
	r.handle.Store(handle)
}

// Label returns how a message refers to the resource.
func (r *Resource) Label() string {
	if r.Image != nil {
		return fault.Label(r.Name, "image")
	}
	return fault.Label(r.Name, "buffer")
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
		return fault.Stale("%s is %s, but was released already (Debug.Track records where)", r.Label(), verb)
	}
	return fault.Stale("%s is %s at %v, but was released at %v", r.Label(), verb, stack.Capture(), released)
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
	read := r.beingRead()
	r.Unlock()
	switch {
	case read:
		return id, nil // the last EndRead retires it
	case q.Reached(after):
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
func (r *Resource) wanted() bool {
	return !r.released || r.lastUse > r.Hub.sealed.Load() || r.beingRead()
}

func (r *Resource) beingRead() bool { return r.Rare != nil && r.Rare.readers > 0 }

// LastBatch returns the number of the last batch that used the resource.
func (r *Resource) LastBatch() uint64 { return r.lastBatch.Load() }

// Coherent reports whether the mapping needs no flushes. The resource is locked.
func (r *Resource) Coherent() bool {
	return door.Open(r.Hub.Memory).Flags(r.Allocation)&vk.MemoryPropertyHostCoherent != 0
}
