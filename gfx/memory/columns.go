package memory

import (
	"example.com/vkframe/gfx/offset"
	"example.com/vkframe/gfx/vk"
	"example.com/vkframe/internal/lib/driver"
)

// columns holds what only some allocations have, so that the rest pay nothing.
type columns struct {
	names     column[string]
	userData  column[uint64]
	usages    column[uint32]
	slack     column[uint32]
	histories column[*history]
	objects   column[uint64]
	aliases   map[int][]object // the resources after the first
}

// column keeps a value for each range of a pool. It grows by chunks, and only
// where a value is set.
type column[T comparable] []*[chunk]T

const chunk = 256

func (c column[T]) get(h offset.Handle) (value T) {
	if i := h.Index(); i/chunk < len(c) && c[i/chunk] != nil {
		value = c[i/chunk][i%chunk]
	}
	return value
}

func (c *column[T]) set(h offset.Handle, value T) {
	var zero T
	if value == zero {
		c.clear(h)
		return
	}
	i := h.Index()
	if i/chunk >= len(*c) || (*c)[i/chunk] == nil {
		*c = append(*c, make(column[T], max(i/chunk+1-len(*c), 0))...)
		(*c)[i/chunk] = new([chunk]T)
	}
	(*c)[i/chunk][i%chunk] = value
}

func (c column[T]) clear(h offset.Handle) {
	if i := h.Index(); i/chunk < len(c) && c[i/chunk] != nil {
		var zero T
		c[i/chunk][i%chunk] = zero
	}
}

func (c *column[T]) swap(a, b offset.Handle) {
	x, y := c.get(a), c.get(b)
	c.set(a, y)
	c.set(b, x)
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

// owned returns the resource that was made with an allocation. It is always of
// the allocation's kind.
func (p *Pool) owned(h offset.Handle, t tag) object {
	return object{p.objects.get(h), t.kind() != KindBuffer}
}

// sizeOf returns the size that was asked for.
func (p *Pool) sizeOf(r offset.Range, t tag) uint64 {
	if t&tagPadded != 0 {
		return r.Size - uint64(p.slack.get(r.Handle))
	}
	return r.Size
}

// annotate fills in the columns of a new allocation, and binds its resource.
func (p *Pool) annotate(r offset.Range, t tag, o *order, history *history) {
	h := r.Handle
	if t&tagPadded != 0 {
		p.slack.set(h, uint32(r.Size-o.Size))
	}
	if t&tagNoted != 0 {
		p.note(h, &o.Request)
	}
	if t&tagOwned != 0 {
		p.objects.set(h, o.object.handle)
	}
	if o.object.handle != 0 {
		// Once the lock is let go, a Reset or a Close may destroy the resource.
		region, at := r.Locate()
		o.bound = o.object.bind(p.a.device, p.pages[region].memory, at)
		o.bytes = p.bytesOf(r, o.Size)
	}
	if history != nil {
		p.histories.set(h, history)
		p.prepare(r, o.Size, history)
		if o.object.handle != 0 && o.Name != "" && history.flags&debugTrack != 0 {
			o.object.label(p.a.device, o.Name)
		}
	}
	if p.recorder != nil {
		p.recorder.alloc(Allocation{p, h}.ID(), o.Size, max(o.Alignment, 1), o.Kind, o.Intent)
	}
}

// note fills in a new range's columns, which are clear.
func (p *Pool) note(h offset.Handle, r *Request) {
	if r.Name != "" {
		p.names.set(h, r.Name)
	}
	if r.UserData != 0 {
		p.userData.set(h, r.UserData)
	}
	p.usages.set(h, uint32(r.BufferUsage)|uint32(r.ImageUsage))
}

// erase clears the columns of a range, and destroys its resources. They go first,
// under the lock, so that no driver sees two resources in one place.
func (p *Pool) erase(h offset.Handle, t tag) {
	if t&tagOwned != 0 {
		p.owned(h, t).destroy(p.a.device)
	}
	if t&tagAliased != 0 {
		for _, alias := range p.aliases[h.Index()] {
			alias.destroy(p.a.device)
		}
		delete(p.aliases, h.Index())
	}
	if t&tagNoted != 0 {
		p.names.clear(h)
		p.userData.clear(h)
		p.usages.clear(h)
		p.histories.clear(h)
	}
}

// bytesOf returns the first size bytes of a range, or nil if it is not mapped.
func (p *Pool) bytesOf(r offset.Range, size uint64) []byte {
	region, at := r.Locate()
	if bytes := p.pages[region].bytes; bytes != nil {
		return bytes[at : at+size : at+size]
	}
	return nil
}
