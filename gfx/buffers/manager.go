package buffers

import (
	"log/slog"
	"sync"
	"sync/atomic"

	"example.com/vkframe/gfx/memory"
	"example.com/vkframe/gfx/vk"
	"example.com/vkframe/internal/lib/bump"
	"example.com/vkframe/internal/lib/door"
	"example.com/vkframe/internal/lib/queue"
	"example.com/vkframe/internal/lib/transfer"
)

// Options configures per-frame memory. The zero value gives good defaults.
type Options struct {
	// RingSize is the uniform ring's first size, and its least: 1 MiB by default.
	RingSize uint64
	// UniformRange is the largest range that a descriptor over the ring may have,
	// and so the largest push: 64 KiB by default, or the device's limit if lower.
	UniformRange uint32
	// ArenaUsage adds to the usage of arenas, which is vertex, index, uniform,
	// storage, indirect and transfer source.
	ArenaUsage vk.BufferUsage

	_ [0]func() // not comparable, so that it can gain any kind of field
}

// Manager is this package's part of a gfx.Context, whose methods are the way to use it.
type Manager struct {
	inside //nolint:unused // package gfx enters it through package door
}

type inside = door.Room[manager] //nolint:unused // as above

type manager struct {
	hub      *transfer.Hub
	perFrame perFrame
	lastID   atomic.Uint64 // of the buffers that spans and slices name

	mu       sync.Mutex
	movables map[uint64]movable // by allocation ID
	shared   []*SharedBuffer    // copied on write
}

// Init must come before any other call.
func (m *manager) Init(hub *transfer.Hub, opts Options) error {
	m.hub, m.movables = hub, map[uint64]movable{}
	return m.perFrame.init(m, opts)
}

// createBuffer makes storage for a buffer. The library's own are kept from the
// engine's rules.
func (m *manager) createBuffer(d *memory.BufferDesc, own bool) (vk.Buffer, transfer.Storage, error) {
	if err := m.hub.Queue.Err(); err != nil {
		return 0, transfer.Storage{}, err
	}
	buffer, al, bytes, err := door.Open(m.hub.Memory).CreateBuffer(d, own)
	return buffer, transfer.Storage{Allocation: al, Bytes: bytes, Size: d.Size}, err
}

func (m *manager) sharedBuffers() []*SharedBuffer {
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.shared
}

// Upkeep takes back what the GPU has finished with, and lets idle memory go.
func (m *manager) Upkeep() {
	m.perFrame.upkeep()
	for _, s := range m.sharedBuffers() {
		s.trim(bump.IdleFrames, 1)
	}
}

// Trim lets go of the arena chunks and shared buffers that have been unused for idle
// frames or more.
func (m *manager) Trim(idle uint64) {
	m.perFrame.trim(idle)
	for _, s := range m.sharedBuffers() {
		s.trim(idle, 0)
	}
}

func (m *manager) log() *slog.Logger { return door.Open(m.hub.Memory).Logger() }

// alignmentFor returns an offset alignment that suits every way of binding.
func (m *manager) alignmentFor(usage vk.BufferUsage) uint64 {
	limits, align := &m.hub.Info.Limits, uint64(16)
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

// Close frees the per-frame memory. The GPU is idle.
func (m *manager) Close() { m.perFrame.close() }

// Stats describes per-frame memory and shared buffers.
type Stats struct {
	Uniforms, Arenas Usage
	// Slices counts the live slices of all shared buffers, and SliceBytes is their size.
	Slices     int
	SliceBytes uint64
}

func (m *manager) Stats() Stats {
	var s Stats
	s.Uniforms, s.Arenas = m.perFrame.stats()
	for _, shared := range m.sharedBuffers() {
		shared.mu.Lock()
		s.Slices += shared.count
		s.SliceBytes += shared.live
		shared.mu.Unlock()
	}
	return s
}

// stamp returns the work that must be done before something released now is reused.
func (m *manager) stamp(r *transfer.Resource) queue.Stamp {
	return queue.Stamp{Frame: m.hub.Queue.Now().Frame, Batch: r.LastBatch()}
}
