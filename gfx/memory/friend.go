package memory

import (
	"log/slog"

	"example.com/vkframe/gfx/offset"
	"example.com/vkframe/gfx/vk"
	"example.com/vkframe/internal/lib/driver"
)

// friend is the side of an [Allocator] that the packages above it reach through
// package door. What they allocate is managed: only they can free or move it.
type friend struct{ a *Allocator }

func (f friend) Device() driver.Device { return f.a.device }
func (f friend) Logger() *slog.Logger  { return f.a.opts.Logger }

// collector is what a frame scheduler adds to the steps of serve.
type collector struct {
	finished func(heap int) // frees what the GPU has finished with, and idle memory in the heap; -1 is any
	retiring func() uint64  // the bytes that are released, and that it has not
}

func (f friend) SetCollector(finished func(heap int), retiring func() uint64) {
	f.a.collect.Store(&collector{finished, retiring})
}

// CreateBuffer also returns the mapping, if any. The library's own buffers are
// not routed by the engine's rules.
func (f friend) CreateBuffer(d *BufferDesc, own bool) (vk.Buffer, Allocation, []byte, error) {
	o := order{flags: tagManaged, unrouted: own}
	al, err := f.a.createBuffer(d, &o)
	if err != nil || o.bytes == nil {
		return vk.Buffer(o.object.handle), al, nil, err
	}
	return vk.Buffer(o.object.handle), al, o.bytes[:d.Size:d.Size], nil
}

func (f friend) CreateImage(d *ImageDesc) (vk.Image, Allocation, error) {
	o := order{Request: d.request(), flags: tagManaged}
	al, err := f.a.createImage(d, &o)
	return vk.Image(o.object.handle), al, err
}

// ImageInfo fills in the defaults of a description.
func (friend) ImageInfo(d *ImageDesc) driver.ImageInfo { return d.info() }

func (friend) Free(al Allocation) error { return al.pool.free(al.handle, tagManaged) }

// Flags returns the properties of an allocation's memory type.
func (friend) Flags(al Allocation) vk.MemoryProperty { return al.pool.flags }

// Aliased reports whether other resources were created in an allocation.
func (friend) Aliased(al Allocation) (aliased bool) {
	_ = al.with(func(_ *Pool, _ offset.Range, t tag) error { // a stale one has no aliases
		aliased = t&tagAliased != 0
		return nil
	})
	return aliased
}

// Touch counts a transfer in the allocation's history.
func (f friend) Touch(al Allocation, write bool) {
	if f.a.debugging()&debugTrack == 0 {
		return
	}
	how := touchRead
	if write {
		how = touchWrite
	}
	_ = al.with(func(p *Pool, r offset.Range, _ tag) error { // a stale one has no history
		p.touch(r.Handle, how)
		return nil
	})
}

func (f friend) Plan(opts PlanOptions) (*Plan, error) { return f.a.plan(opts, tagManaged) }

// Heap returns the heap that an allocation is in.
func (friend) Heap(al Allocation) int { return al.pool.heap }

// Close closes an allocator that a context owns.
func (f friend) Close() error { return f.a.Close() }

// EndMove frees the old place of one move that was switched, or else its destination.
func (friend) EndMove(p *Plan, i int) { p.finish(i, false) }

// Switch switches one move, and reports whether it has happened.
func (friend) Switch(p *Plan, i int) bool { return p.switchOver(i) }
