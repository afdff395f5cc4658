package transfer

import (
	"errors"
	"sync"
	"sync/atomic"

	"example.com/vkframe/gfx/memory"
	"example.com/vkframe/gfx/vk"
	"example.com/vkframe/internal/lib/door"
	"example.com/vkframe/internal/lib/driver"
	"example.com/vkframe/internal/lib/fifo"
	"example.com/vkframe/internal/lib/queue"
)

// Hub builds and sends batches. It is safe for concurrent use.
type Hub struct {
	Memory *memory.Allocator
	Queue  *queue.Queue
	Info   *driver.Info
	// Families lists both queue families if the transfer queue is in use.
	Families []uint32
	// Grain is the transfer queue's granularity.
	Grain vk.Extent

	// sealed is the last frame that can no longer be affected by what happens now.
	// It changes under both mu and gate; direct writes share the gate.
	sealed atomic.Uint64
	gate   sync.RWMutex

	choresMu sync.Mutex // taken after a resource's lock
	chores   []*Resource
	busy     atomic.Bool // there are chores, or a script to send again

	mu      sync.Mutex
	batch   Batch
	unsent  *kit
	flying  fifo.Queue[*kit]
	kits    []*kit
	doing   []*Resource
	batches atomic.Uint64
}

// NewHub returns the hub of an allocator and a queue.
func NewHub(a *memory.Allocator, q *queue.Queue) *Hub {
	h := &Hub{Memory: a, Queue: q, Info: q.Device.Info()}
	h.batch.hub, q.Reopen = h, h.unseal
	if host := q.Host; host.TransferQueue != 0 && host.TransferQueueFamily != host.QueueFamily {
		h.Families = []uint32{host.QueueFamily, host.TransferQueueFamily}
		h.Grain = h.Info.Families[host.TransferQueueFamily].Granularity
	}
	return h
}

// Free frees an allocation of the library's at once.
func (h *Hub) Free(al memory.Allocation) error { return door.Open(h.Memory).Free(al) }

// Graphics reports whether the main queue can blit.
func (h *Hub) Graphics() bool { return h.Info.Families[h.Queue.Host.QueueFamily].Graphics }

// CheckCopy returns an error unless the main queue can copy any box of an aspect to or
// from a buffer.
func (h *Hub) CheckCopy(aspect vk.ImageAspect) error {
	switch family := &h.Info.Families[h.Queue.Host.QueueFamily]; {
	case aspect != vk.ImageAspectColor && !family.Graphics:
		return errors.New("only a graphics queue can copy depth or stencil")
	case family.Granularity != vk.Extent{Width: 1, Height: 1, Depth: 1}:
		return errors.New("the granularity of Host.Queue is too coarse for images: use a graphics or compute queue")
	}
	return nil
}

// Batches counts the batches sent.
func (h *Hub) Batches() uint64 { return h.batches.Load() }

// addChore has the next batch bring a resource, which is locked, up to date.
func (h *Hub) addChore(r *Resource) {
	if r.listed {
		return
	}
	r.listed = true
	h.choresMu.Lock()
	defer h.choresMu.Unlock()
	h.chores = append(h.chores, r)
	h.busy.Store(true)
}

// Busy reports whether Run has work of its own.
func (h *Hub) Busy() bool { return h.busy.Load() }

// Run sends any batch that is waiting, then one with what fill adds and the chores.
// Unless seal is zero, success also seals that frame: it is about to be submitted.
func (h *Hub) Run(fill func(*Batch), seal uint64) error {
	h.mu.Lock()
	defer h.mu.Unlock()
	if err := h.Queue.Err(); err != nil {
		return err
	}
	if err := h.send(); err != nil {
		return err
	}
	b := &h.batch
	if fill != nil {
		fill(b)
	}
	h.doChores(b)
	if b.number != 0 {
		if b.empty() {
			h.Queue.Skip(queue.Stamp{Batch: b.number})
			b.reset()
		} else {
			h.unsent = h.takeKit()
		}
	}
	if err := h.send(); err != nil {
		return err
	}
	h.seal(seal)
	return nil
}

// Seal is for a frame that is aborted.
func (h *Hub) Seal(frame uint64) {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.seal(frame)
}

func (h *Hub) seal(frame uint64) {
	if frame != 0 {
		h.gate.Lock()
		h.sealed.Store(frame)
		h.gate.Unlock()
	}
}

// unseal is for a frame that was sealed and then not submitted after all.
func (h *Hub) unseal(frame uint64) {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.gate.Lock()
	defer h.gate.Unlock()
	h.sealed.CompareAndSwap(frame, frame-1) // Close has sealed every frame for good
}

func (h *Hub) doChores(b *Batch) {
	h.choresMu.Lock()
	h.doing, h.chores = h.chores, h.doing[:0]
	h.busy.Store(false)
	h.choresMu.Unlock()
	for _, r := range h.doing {
		r.Lock()
		r.listed = false
		if r.wanted() {
			b.claim(r)
		} else if copies := r.takeCopies(); copies != nil {
			b.Number() // so that they are not freed here, under locks
			h.retire(copies)
		}
		r.Unlock()
	}
	clear(h.doing)
}

// DropReleased forgets the chores of released resources, and retires what those held.
// A batch would too, but none may be sent for a long time.
func (h *Hub) DropReleased() {
	var dropped []resizeCopy
	h.mu.Lock()
	h.choresMu.Lock()
	h.doing, h.chores = h.chores, h.doing[:0]
	h.choresMu.Unlock()
	for _, r := range h.doing {
		r.Lock()
		if r.listed = false; r.wanted() {
			h.addChore(r)
		} else {
			dropped = append(dropped, r.takeCopies()...)
		}
		r.Unlock()
	}
	clear(h.doing)
	h.mu.Unlock()
	h.retire(dropped)
}

// Quiesce waits for the transfer queue, once the main one is shut.
func (h *Hub) Quiesce() error {
	h.mu.Lock()
	defer h.mu.Unlock()
	if host := h.Queue.Host; h.Families != nil {
		return h.Queue.Idle(host.TransferQueue, host.TransferQueueLock)
	}
	return nil
}

// Close destroys what the hub made. Both queues are idle.
func (h *Hub) Close() {
	h.Seal(^uint64(0)) // which waits for any direct write
	h.choresMu.Lock()
	chores := h.chores
	h.chores = nil
	h.choresMu.Unlock()
	for _, r := range chores {
		r.Lock()
		copies := r.takeCopies()
		r.Unlock()
		h.retire(copies)
	}
	h.mu.Lock()
	defer h.mu.Unlock()
	for _, k := range h.kits {
		k.destroy(h.Queue.Device)
	}
	h.kits, h.unsent = nil, nil
}
