package resource

import (
	"slices"
	"sync"
	"sync/atomic"

	"example.com/vkframe/gfx/vk"
	"example.com/vkframe/internal/lib/driver"
	"example.com/vkframe/internal/lib/fifo"
	"example.com/vkframe/internal/lib/timeline"
)

// submitter is the manager's state for sending batches.
type submitter struct {
	// batchMu is held while a batch is built and submitted. Whoever waits for it has work that
	// must follow that batch.
	batchMu      sync.Mutex
	batch        Batch
	unsent       *batchResources // not nil while the batch is built and not submitted
	inFlight     fifo.Queue[*batchResources]
	free         fifo.FreeList[batchResources]
	dirtyScratch []*Resource

	anyUnsent     atomic.Bool
	engineSubmits atomic.Int32 // callbacks in which the engine may be using the queue
	batches       atomic.Uint64
}

// batchResources is the command buffers of one batch. Each is made on first use.
type batchResources struct {
	main, transfer driver.Commands
	transferSent   bool
	batch          uint64
}

// Batches counts the batches sent.
func (m *Manager) Batches() uint64 { return m.batches.Load() }

// HasWork reports whether Send would submit anything of its own.
func (m *Manager) HasWork() bool { return m.anyDirty.Load() || m.anyUnsent.Load() }

// Occasion says why a batch is sent.
type Occasion struct {
	// BeforeEngine is set for the last batch before the engine's work. From then on, resources
	// whose handles were taken count as in use: by Frame, or by a one-off submission if it is zero.
	BeforeEngine bool
	Frame        uint64
	// Optional sends nothing while the engine may be using the queue with no lock.
	Optional bool
}

// Send submits any batch that is unsent, and then one with what record adds and the dirty
// resources. The function may be nil.
func (m *Manager) Send(o Occasion, record func(*Batch)) error {
	m.batchMu.Lock()
	defer m.batchMu.Unlock()
	if o.Optional && m.engineSubmits.Load() > 0 && m.Timeline.Host.QueueLock == nil {
		return nil
	}
	if err := m.sendLocked(record); err != nil || !o.BeforeEngine {
		return err
	}
	m.directWriteMu.Lock()
	defer m.directWriteMu.Unlock()
	m.submittedFrame.Store(max(o.Frame, m.submittedFrame.Load()))
	return nil
}

// EngineSubmits counts a callback in which the engine submits, from before its last batch until
// it has returned.
func (m *Manager) EngineSubmits(change int32) { m.engineSubmits.Add(change) }

func (m *Manager) sendLocked(record func(*Batch)) error {
	if err := m.Timeline.Err(); err != nil {
		return err
	}
	if err := m.submitLocked(); err != nil {
		return err
	}
	b := &m.batch
	if record != nil {
		record(b)
	}
	m.updateDirtyLocked(b)
	switch {
	case b.number == 0:
		return nil
	case b.empty():
		m.Timeline.Skip(timeline.SyncPoint{Batch: b.number})
		b.reset()
		return nil
	}
	m.reclaimLocked()
	m.unsent = m.free.Take()
	return m.submitLocked()
}

func (m *Manager) reclaimLocked() {
	for m.inFlight.Len() > 0 && m.Timeline.Reached(timeline.SyncPoint{Batch: (*m.inFlight.At(0)).batch}) {
		m.free.Put(m.inFlight.Pop())
	}
}

func (m *Manager) updateDirtyLocked(b *Batch) {
	if !m.anyDirty.Load() {
		return
	}
	m.mu.Lock()
	m.dirtyScratch, m.dirty, m.dirtyKept = m.dirty, m.dirtyScratch[:0], 0
	m.anyDirty.Store(false)
	m.mu.Unlock()
	for _, r := range m.dirtyScratch {
		r.mu.Lock()
		if r.dirty {
			b.update(r)
			r.dirty = false
		}
		r.mu.Unlock()
	}
	clear(m.dirtyScratch)
}

// PruneDirty keeps the dirty list short while no batch is being sent.
func (m *Manager) PruneDirty() {
	m.mu.Lock()
	defer m.mu.Unlock()
	if len(m.dirty) >= 2*m.dirtyKept {
		m.dirty = slices.DeleteFunc(m.dirty, func(r *Resource) bool { return r.obsolete.Load() })
		m.dirtyKept = len(m.dirty)
	}
}

// submitLocked submits the batch, if it is unsent. It can be called again after a failure.
func (m *Manager) submitLocked() (err error) {
	res, b, t := m.unsent, &m.batch, m.Timeline
	if res == nil {
		return nil
	}
	defer func() { m.anyUnsent.Store(err != nil) }()
	for _, f := range b.flushes {
		if err := f.allocation.Flush(f.at, f.size); err != nil {
			return t.Check("flush staging memory", err)
		}
	}
	if b.usesTransferQueue() && !res.transferSent {
		if err := m.recordInto(&res.transfer, t.Transfer, m.recordTransferQueue); err != nil {
			return err
		}
		if err := t.SubmitTransfer(driver.Submission{Commands: []vk.CommandBuffer{res.transfer.Buffer}}); err != nil {
			return err
		}
		res.transferSent = true
	}
	if err := m.recordInto(&res.main, t.Main, m.recordMainQueue); err != nil {
		return err
	}
	if err := t.Submit(t.Main, driver.Submission{Commands: []vk.CommandBuffer{res.main.Buffer}}, timeline.SyncPoint{Batch: b.number}); err != nil {
		return err
	}
	res.batch, res.transferSent, m.unsent = b.number, false, nil
	m.inFlight.Push(res)
	m.batches.Add(1)
	b.reset()
	return nil
}

func (m *Manager) recordInto(c *driver.Commands, q *timeline.Queue, record func(vk.CommandBuffer)) (err error) {
	t := m.Timeline
	if c.Pool == 0 {
		if *c, err = t.Device.CreateCommands(q.Family); err != nil {
			return t.Check("create a command buffer", err)
		}
	}
	if err := t.Device.BeginCommands(*c); err != nil {
		return t.Check("begin a command buffer", err)
	}
	record(c.Buffer)
	return t.Check("end a command buffer", t.Device.EndCommands(*c))
}

// Shrink gives back what a burst has left unused since the last call.
func (m *Manager) Shrink() {
	if !m.batchMu.TryLock() {
		return // nothing here is worth waiting for a submission
	}
	defer m.batchMu.Unlock()
	if m.unsent != nil || m.Timeline.Err() != nil {
		return
	}
	m.reclaimLocked()
	m.destroy(m.free.Shrink())
	m.inFlight.Shrink()
	m.batch.shrink()
	m.dirtyScratch = nil
	m.mu.Lock()
	defer m.mu.Unlock()
	m.abandoned.Shrink()
	m.movables.Shrink()
	m.views.count.Shrink()
}

func (m *Manager) destroy(all []*batchResources) {
	for _, res := range all {
		for _, c := range [...]driver.Commands{res.main, res.transfer} {
			if c.Pool != 0 {
				m.Timeline.Device.DestroyCommands(c)
			}
		}
	}
}

// Shutdown shuts the timeline down once no batch is being recorded. It destroys the command
// buffers, and retires the old storage that no batch will now copy.
func (m *Manager) Shutdown() (lost error) {
	m.batchMu.Lock()
	defer m.batchMu.Unlock()
	lost = m.Timeline.Shutdown()
	m.directWriteMu.Lock() // which waits for any direct write
	defer m.directWriteMu.Unlock()
	if m.reclaimLocked(); m.unsent != nil {
		m.free.Put(m.unsent)
	}
	m.unsent = nil
	m.destroy(m.free.Clear())

	m.mu.Lock()
	dirty := m.dirty
	m.dirty = nil
	m.mu.Unlock()
	for _, r := range dirty {
		r.mu.Lock()
		r.dropReplacementsLocked()
		r.mu.Unlock()
	}
	return lost
}
