package memory

import (
	"log/slog"

	"example.com/vkframe/gfx/offset"
	"example.com/vkframe/gfx/vk"
	"example.com/vkframe/internal/lib/bulk"
	"example.com/vkframe/internal/lib/driver"
)

// managed is the side of an [Allocator] that package gfx uses, and that engines cannot
// reach. Only gfx can free or move what it allocates here.
type managed struct{ a *Allocator }

func (m managed) Device() driver.Device { return m.a.device }
func (m managed) Logger() *slog.Logger  { return m.a.opts.Logger }

// SetCollector gives the allocator the two functions of a collector. From then on it belongs
// to a context, and only the managed Close closes it.
func (m managed) SetCollector(collect func(heap int), retiring func() uint64) {
	m.a.collector.Store(&collector{collect, retiring})
}

// CreateBuffer also returns the mapping, if any. A buffer that is the library's own is
// not routed by the engine's rules.
func (m managed) CreateBuffer(d BufferDesc, own bool) (vk.Buffer, Allocation, []byte, error) {
	b := binding{tags: tagManaged, ignoreRules: own}
	al, err := m.a.createBuffer(&d, &b)
	if err != nil || b.bytes == nil {
		return vk.Buffer(b.object.handle), al, nil, err
	}
	return vk.Buffer(b.object.handle), al, b.bytes[:d.Size:d.Size], nil
}

// Allocate returns memory for the library's own use.
func (m managed) Allocate(r Request) (Allocation, Info, error) {
	if err := m.a.enter(); err != nil {
		return Allocation{}, Info{}, err
	}
	defer m.a.leave()
	al, err := m.a.allocateSlow(allocRequest{&r, &binding{tags: tagManaged, ignoreRules: true}})
	if err != nil {
		return Allocation{}, Info{}, err
	}
	info, err := al.Info()
	return al, info, err
}

// CreateImage also returns the size of the memory.
func (m managed) CreateImage(d ImageDesc) (vk.Image, Allocation, uint64, error) {
	b := binding{tags: tagManaged}
	al, err := m.a.createImage(&d, &b)
	return vk.Image(b.object.handle), al, b.size, err
}

// ImageInfo fills in the defaults of a description.
func (managed) ImageInfo(d ImageDesc) driver.ImageInfo { return d.info() }

// Free frees an allocation, which the caller is not migrating at that moment.
func (managed) Free(al Allocation) error {
	at := al.current()
	if at != al {
		defer al.forget(at)
	}
	return at.pool.free(at.handle, tagManaged)
}

// FreeAll is Free for many.
func (managed) FreeAll(list bulk.List[Allocation]) error {
	all := list.All()
	for i, al := range all {
		if all[i] = al.current(); all[i] != al {
			defer al.forget(all[i])
		}
	}
	return freeAll(all, tagManaged)
}

// Flags returns the properties of an allocation's memory type.
func (managed) Flags(al Allocation) vk.MemoryProperty { return al.current().pool.flags }

// Heap returns the heap that an allocation is in.
func (managed) Heap(al Allocation) int { return al.current().pool.heap }

// Aliased reports whether other resources were created in an allocation.
func (managed) Aliased(al Allocation) (aliased bool) {
	_ = al.read(func(_ *Pool, _ offset.Range, t tag) error { // a stale one has no aliases
		aliased = t&tagAliased != 0
		return nil
	})
	return aliased
}

// Touch counts a transfer in the allocation's history.
func (m managed) Touch(al Allocation, write bool) {
	if m.a.debugging()&debugTrack == 0 {
		return
	}
	how := accessRead
	if write {
		how = accessWrite
	}
	_ = al.read(func(p *Pool, r offset.Range, _ tag) error { // a stale one has no history
		p.touchLocked(r.Handle, how)
		return nil
	})
}

// Plan plans moves of managed allocations.
func (m managed) Plan(opts PlanOptions) (*Plan, error) { return m.a.plan(opts, tagManaged) }

// Switch switches one move, and reports whether it has happened.
func (managed) Switch(p *Plan, i int) bool {
	if p.migration != nil {
		return p.migration.commit(p.moves[i].Allocation)
	}
	return p.switchMove(i)
}

// EndMove frees the old place of one move that was switched, or else its destination.
func (managed) EndMove(p *Plan, i int) {
	if p.migration != nil {
		p.migration.end()
		return
	}
	releasePages(p.endMove(i, false, nil)...)
}

// CheckClose returns the ErrBusy that Close would, without closing.
func (m managed) CheckClose() error { return m.a.checkClose() }

// Close closes an allocator that a context owns. Call CheckClose first.
func (m managed) Close() error { return m.a.close() }
