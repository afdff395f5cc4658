// Package resource is the inside of buffers, images and slices, and records the GPU's work on
// them. Package buffers is its public face.
//
// The engine holds a [Ref], which is the identity of a [Resource]. That has storage: one Vulkan
// object and its allocation. Resizing and moving replace the storage (storage.go). A [Target] is
// a resource, or a slice of one, that package transfer copies to or from. All copies and layout
// changes go into a [Batch], which derives the barriers.
//
// These always hold:
//
//   - Every batch leaves an image that frames can use in its resting layout, on the main queue.
//   - A resource whose storage or layout is behind is on the dirty list, and the next batch
//     brings it up to date before it does anything else to it.
//   - No work of the engine's is submitted while a batch is unsent. A batch that the driver
//     refuses is sent again, so nothing is ever rolled back.
//   - A resource is deleted only once it is released, no target holds it, and the work that
//     could use it is complete.
//   - A released resource may be recycled (release.go), so what can outlast it keeps its Ref.
//
// docs/architecture.md has the order of the locks.
package resource

import (
	"log/slog"
	"math"
	"slices"
	"sync"
	"sync/atomic"

	"example.com/vkframe/gfx/memory"
	"example.com/vkframe/gfx/vk"
	"example.com/vkframe/internal/lib/bump"
	"example.com/vkframe/internal/lib/driver"
	"example.com/vkframe/internal/lib/fault"
	"example.com/vkframe/internal/lib/fifo"
	"example.com/vkframe/internal/lib/memo"
	"example.com/vkframe/internal/lib/residency"
	"example.com/vkframe/internal/lib/timeline"
)

// Allocator is the side of a memory.Allocator that makes managed allocations, which the engine
// can inspect but neither free nor move. Descriptions are values, since a pointer that is passed
// through an interface escapes to the heap.
type Allocator interface {
	Heaps
	timeline.Allocator

	// CreateBuffer also returns the mapping, if any. The engine's rules skip internal buffers.
	CreateBuffer(d memory.BufferDesc, internal bool) (vk.Buffer, memory.Allocation, []byte, error)
	// CreateImage also returns the size of the memory.
	CreateImage(d memory.ImageDesc) (vk.Image, memory.Allocation, uint64, error)
	// Allocate returns memory with no resource in it. The rules skip it too.
	Allocate(r memory.Request) (memory.Allocation, memory.Info, error)
	// ImageInfo fills in the defaults of a description.
	ImageInfo(d memory.ImageDesc) driver.ImageInfo

	Flags(memory.Allocation) vk.MemoryProperty
	Heap(memory.Allocation) int
	Aliased(memory.Allocation) bool
	// Touch counts a transfer in the allocation's history.
	Touch(al memory.Allocation, write bool)

	Plan(memory.PlanOptions) (*memory.Plan, error)
	// Switch points the allocation of a move at its destination, and reports whether it could.
	Switch(plan *memory.Plan, move int) bool
	// EndMove frees the range that the allocation is not in.
	EndMove(plan *memory.Plan, move int)

	Logger() *slog.Logger
}

// Manager makes resources, and sends the batches that work on them. It is safe for concurrent use.
type Manager struct {
	Timeline *timeline.Timeline
	Memory   *memory.Allocator
	Managed  Allocator
	Info     *driver.Info
	// DropAbandoned has the targets of [Manager.NextAbandoned] let go. No lock may be held.
	DropAbandoned func()

	submitter
	residency *residency.Tracker[tracked] // nil if memory is unified
	mover     mover

	freeBuffers, freeImages sync.Pool // of *Resource and *image
	imageTraits             memo.Table[imageTraits, *imageTraits]

	// directWriteMu is shared by direct writes. Whoever changes submittedFrame holds it alone.
	directWriteMu  sync.RWMutex
	submittedFrame atomic.Uint64 // the last frame of which any part may have been submitted

	// mu guards the lists below. No other lock is taken under it.
	mu        sync.Mutex
	dirty     []*Resource
	dirtyKept int // how many the last PruneDirty left
	abandoned fifo.Queue[abandonedTarget]
	movables  fifo.Map[uint64, *Ref] // by allocation ID
	views     liveViews
	changes   changeList
	// The shared buffers that need upkeep, and room for the next such list.
	unsettled, unsettledScratch []*Shared

	// These spare an idle frame the lock.
	anyDirty, anyAbandoned, anyChanges, anyUnsettled atomic.Bool

	heldBytes          atomic.Int64 // of released resources that targets hold
	slices, sliceBytes atomic.Int64
}

// NewManager returns the manager of an allocator and a timeline.
func NewManager(t *timeline.Timeline, public *memory.Allocator, managed Allocator, inFlight uint64) *Manager {
	m := &Manager{Timeline: t, Memory: public, Managed: managed, Info: t.Device.Info()}
	m.batch.m, m.mover.m, t.Allocator = m, m, managed
	m.freeBuffers.New = func() any { return &Resource{m: m} }
	m.freeImages.New = func() any {
		img := new(image)
		img.r.m, img.r.image = m, img
		return img
	}
	if !managed.Unified() {
		m.residency = residency.New[tracked](inFlight)
		managed.SetResidency(m.residency.Stats)
	}
	return m
}

// Retiring returns the bytes that are released and not yet freed.
func (m *Manager) Retiring() uint64 {
	_, bytes := m.Timeline.Retiring()
	return bytes + uint64(max(m.heldBytes.Load(), 0))
}

// Slices returns the number and the size of the live slices.
func (m *Manager) Slices() (count int, bytes uint64) {
	m.trimShared(0, math.MaxUint64, bump.AnyHeap) // which brings the totals up to date
	return int(m.slices.Load()), uint64(m.sliceBytes.Load())
}

// Graphics reports whether the main queue can blit.
func (m *Manager) Graphics() bool { return m.Info.Families[m.Timeline.Main.Family].Graphics }

// checkFamilies refuses a concurrent resource that the library's own batches could not use.
func (m *Manager) checkFamilies(name string, families []uint32) error {
	if len(families) < 2 || slices.Contains(families, m.Timeline.Main.Family) {
		return nil
	}
	return fault.Invalid("the Families of %s must include Host.QueueFamily, on which it is uploaded and moved", fault.Label(name, "resource"))
}

// NextFrame is the manager's upkeep. It costs nothing for what is idle.
func (m *Manager) NextFrame() {
	m.trimShared(1, bump.IdleFrames, bump.AnyHeap)
	m.pruneChanges()
}

// Trim releases the buffers behind slices, in a heap, that have been empty for idle frames.
func (m *Manager) Trim(idle uint64, heap int) { m.trimShared(0, idle, heap) }
