package memory

import (
	"slices"

	"example.com/vkframe/gfx/offset"
	"example.com/vkframe/gfx/vk"
	"example.com/vkframe/internal/lib/arith"
	"example.com/vkframe/internal/lib/driver"
	"example.com/vkframe/internal/lib/fault"
)

// BufferRequest returns the request that would serve a buffer, without keeping
// one. Use [Request.Join] to size an allocation that several resources will alias.
// Dedicated is set if the driver requires it, and such a resource can alias nothing.
func (a *Allocator) BufferRequest(d BufferDesc) (Request, error) { return a.requestFor(&d) }

// ImageRequest is BufferRequest for an image.
func (a *Allocator) ImageRequest(d ImageDesc) (Request, error) { return a.requestFor(&d) }

// description is a *BufferDesc or an *ImageDesc.
type description any

// newObject creates a buffer or an image, and returns it with its request.
func (a *Allocator) newObject(d description) (obj object, needs driver.Requirements, r Request, err error) {
	switch d := d.(type) {
	case *BufferDesc:
		obj, needs, err = a.newBuffer(d)
		d.fill(&r)
	case *ImageDesc:
		d.fill(&r)
		obj, needs, err = a.newImage(d)
	}
	return obj, needs, r, err
}

func (a *Allocator) requestFor(d description) (Request, error) {
	if err := a.enter(); err != nil {
		return Request{}, err
	}
	defer a.leave()
	obj, needs, r, err := a.newObject(d)
	if err != nil {
		return Request{}, err
	}
	obj.destroy(a.device)
	r.Dedicated = r.Dedicated || needs.RequiresDedicated
	if r.Size, r.Alignment, r.TypeBits = needs.Size, max(r.Alignment, needs.Alignment), needs.TypeBits; r.TypeBits == 0 {
		return r, noMemoryType(r.Name)
	}
	return r, nil
}

// CreateBuffer creates a buffer at an offset in the allocation, which other
// resources may alias. The description's intent and policy play no part. The
// allocation then stays put, and destroys the buffer when it is freed.
func (al Allocation) CreateBuffer(offset uint64, d BufferDesc) (vk.Buffer, error) {
	handle, err := al.createAlias(offset, &d)
	return vk.Buffer(handle), err
}

// CreateImage is [Allocation.CreateBuffer] for an image. An allocation that is to
// hold both optimal images and other resources needs KindUnknown.
func (al Allocation) CreateImage(offset uint64, d ImageDesc) (vk.Image, error) {
	handle, err := al.createAlias(offset, &d)
	return vk.Image(handle), err
}

func (al Allocation) createAlias(at uint64, d description) (handle uint64, err error) {
	if err := al.enter(); err != nil {
		return 0, err
	}
	a := al.pool.a
	defer a.leave()
	obj, needs, request, err := a.newObject(d)
	if err != nil {
		return 0, err
	}
	err = al.update(func(p *Pool, r offset.Range, t tag) error {
		if t&tagMoving != 0 {
			return fault.New(ErrBusy, "%s is being moved: end the plan first", label(p.names.get(r.Handle)))
		}
		if err := p.checkBindLocked(r, t, p.sizeOfLocked(r, t), needs, request.Kind, at); err != nil {
			return err
		}
		if err := p.bindLocked(r, t, at, obj, request.Name); err != nil {
			return err
		}
		if p.aliases == nil {
			p.aliases = map[int][]object{}
		}
		p.aliases[r.Handle.Index()] = append(p.aliases[r.Handle.Index()], obj)
		p.setTagLocked(r.Handle, t|tagAliased)
		return nil
	})
	if err != nil {
		obj.destroy(a.device)
		return 0, err
	}
	return obj.handle, nil
}

// checkBindLocked says why a resource cannot be bound at an offset in a range that holds size bytes.
func (p *Pool) checkBindLocked(r offset.Range, t tag, size uint64, needs driver.Requirements, kind Kind, at uint64) error {
	region, start := r.Locate()
	pg, held := p.pages[region], t.kind()
	if held == KindUnknown && !p.isDefault {
		held = p.kind
	}
	var wrong string
	switch {
	case p.isHost() || needs.TypeBits>>p.memoryType&1 == 0:
		wrong = "it cannot live in that memory type"
	case pg.exclusive || needs.RequiresDedicated:
		wrong = "the memory or the resource is dedicated"
	case !arith.Within(at, needs.Size, size) || (start+at)%max(needs.Alignment, 1) != 0:
		wrong = "it would overrun the allocation, or be misaligned"
	case held != KindUnknown && (held == KindImage) != (kind == KindImage) && !pg.dedicated:
		wrong = "the allocation is for another kind of resource: use KindUnknown"
	default:
		return nil
	}
	return fault.Invalid("a resource of %d bytes aligned to %d cannot go at %d in an allocation of %d: %s",
		needs.Size, needs.Alignment, at, size, wrong)
}

// bindLocked binds and names a resource in a range that is not busy, with the lock released.
func (p *Pool) bindLocked(r offset.Range, t tag, at uint64, obj object, name string) error {
	m := p.mappingLocked(r)
	p.unlockForDriver(r.Handle, t)
	defer p.relock(r.Handle, t)
	p.a.nameObject(obj, name)
	return fault.Driver("bind memory", obj.bind(p.a.device, m.page.memory, m.at+at))
}

// DestroyBuffer destroys a buffer from [Allocation.CreateBuffer] ahead of the
// allocation. The GPU must have finished with it.
func (al Allocation) DestroyBuffer(buffer vk.Buffer) error {
	return al.destroyAlias(object{handle: uint64(buffer)})
}

// DestroyImage is DestroyBuffer for an image.
func (al Allocation) DestroyImage(image vk.Image) error {
	return al.destroyAlias(object{uint64(image), true})
}

func (al Allocation) destroyAlias(obj object) error {
	return al.update(func(p *Pool, r offset.Range, t tag) error {
		list := p.aliases[r.Handle.Index()]
		i := slices.Index(list, obj)
		if i < 0 {
			return fault.Stale("handle %#x was destroyed already, or was not created in %s", obj.handle, label(p.names.get(r.Handle)))
		}
		if p.aliases[r.Handle.Index()] = slices.Delete(list, i, i+1); len(list) == 1 {
			delete(p.aliases, r.Handle.Index())
			t &^= tagAliased
			p.retryBlockedLocked(0)
		}
		p.unlockForDriver(r.Handle, t)
		obj.destroy(p.a.device)
		p.relock(r.Handle, t)
		return nil
	})
}
