package memory

import (
	"slices"

	"example.com/vkframe/gfx/offset"
	"example.com/vkframe/gfx/vk"
	"example.com/vkframe/internal/arith"
	"example.com/vkframe/internal/driver"
	"example.com/vkframe/internal/fault"
)

// CreateBuffer creates a buffer, finds it memory and binds it. Freeing the
// allocation destroys the buffer.
func (a *Allocator) CreateBuffer(d BufferDesc) (vk.Buffer, Allocation, error) {
	r := d.request()
	o := order{Request: &r}
	al, err := a.createBuffer(&d, &o)
	return vk.Buffer(o.object.handle), al, err
}

// CreateImage creates an image, finds it memory and binds it. Freeing the
// allocation destroys the image.
func (a *Allocator) CreateImage(d ImageDesc) (vk.Image, Allocation, error) {
	r := d.request()
	o := order{Request: &r}
	al, err := a.createImage(&d, &o)
	return vk.Image(o.object.handle), al, err
}

func (a *Allocator) createBuffer(d *BufferDesc, o *order) (Allocation, error) {
	obj, needs, err := a.newBuffer(d)
	if err != nil {
		return Allocation{}, err
	}
	o.flags |= tagOwned
	return a.house(obj, needs, o)
}

func (a *Allocator) createImage(d *ImageDesc, o *order) (Allocation, error) {
	obj, needs, err := a.newImage(d)
	if err != nil {
		return Allocation{}, err
	}
	o.flags |= tagOwned
	return a.house(obj, needs, o)
}

func (a *Allocator) newBuffer(d *BufferDesc) (object, driver.Requirements, error) {
	info, err := a.bufferInfo(d)
	if a.closed() {
		err = errClosed // the device may be gone
	}
	if err != nil {
		return object{}, driver.Requirements{}, err
	}
	buffer, needs, err := a.device.CreateBuffer(info)
	return object{handle: uint64(buffer)}, needs, fault.Driver("vkCreateBuffer", err)
}

func (a *Allocator) newImage(d *ImageDesc) (object, driver.Requirements, error) {
	if a.closed() {
		return object{}, driver.Requirements{}, errClosed
	}
	info, err := a.imageInfo(d)
	if err != nil {
		return object{}, driver.Requirements{}, err
	}
	image, needs, err := a.device.CreateImage(info)
	return object{uint64(image), true}, needs, fault.Driver("vkCreateImage", err)
}

// house finds memory for a resource and binds it. If it fails, a resource that the
// allocation was to own is destroyed.
func (a *Allocator) house(obj object, needs driver.Requirements, o *order) (Allocation, error) {
	o.object, o.prefersAlone, o.requiresAlone = obj, needs.PrefersDedicated, needs.RequiresDedicated
	o.Size, o.Alignment, o.TypeBits = needs.Size, max(o.Alignment, needs.Alignment), needs.TypeBits
	al, err := a.allocate(o)
	if err == nil {
		if err = fault.Driver("bind memory", obj.bind(a.device, o.memory, o.offset)); err != nil {
			_ = al.pool.free(al.handle, o.flags&tagManaged) // it was made just now
		}
	} else if o.flags&tagOwned != 0 {
		obj.destroy(a.device)
	}
	if err != nil {
		o.object = object{}
		return Allocation{}, err
	}
	return al, nil
}

// AllocateForBuffer finds memory for a buffer that the engine created, and binds
// it. The driver supplies the request's Size, TypeBits and Kind. The engine
// destroys the buffer itself.
func (a *Allocator) AllocateForBuffer(buffer vk.Buffer, r Request) (Allocation, error) {
	r.Kind = KindBuffer
	return a.allocateFor(object{handle: uint64(buffer)}, &r)
}

// AllocateForImage is AllocateForBuffer for an image. Vulkan cannot be asked for
// its tiling, so set the request's Kind to spare some padding.
func (a *Allocator) AllocateForImage(image vk.Image, r Request) (Allocation, error) {
	if r.Kind == KindBuffer {
		return Allocation{}, fault.Invalid("%s is for an image, and has KindBuffer", label(r.Name))
	}
	return a.allocateFor(object{uint64(image), true}, &r)
}

func (a *Allocator) allocateFor(obj object, r *Request) (Allocation, error) {
	switch {
	case a.closed():
		return Allocation{}, errClosed
	case obj.handle == 0 || r.Alignment&(r.Alignment-1) != 0:
		return Allocation{}, fault.Invalid("%s has a null handle, or an alignment that is not a power of two", label(r.Name))
	}
	return a.house(obj, obj.needs(a.device), &order{Request: r})
}

// BufferRequest returns the request that would serve a buffer, without keeping
// one. Join such requests to size an allocation that several resources will alias.
func (a *Allocator) BufferRequest(d BufferDesc) (Request, error) {
	obj, needs, err := a.newBuffer(&d)
	return a.measured(d.request(), obj, needs, err)
}

// ImageRequest is BufferRequest for an image.
func (a *Allocator) ImageRequest(d ImageDesc) (Request, error) {
	obj, needs, err := a.newImage(&d)
	return a.measured(d.request(), obj, needs, err)
}

func (a *Allocator) measured(r Request, obj object, needs driver.Requirements, err error) (Request, error) {
	if err != nil {
		return Request{}, err
	}
	obj.destroy(a.device)
	r.Size, r.Alignment, r.TypeBits = needs.Size, max(r.Alignment, needs.Alignment), needs.TypeBits
	return r, nil
}

// typicalTypes returns the memory types that suit common resources of a kind.
func (a *Allocator) typicalTypes(kind Kind) (uint32, error) {
	const common = vk.BufferUsageTransferSrc | vk.BufferUsageTransferDst | vk.BufferUsageUniform |
		vk.BufferUsageStorage | vk.BufferUsageIndex | vk.BufferUsageVertex
	buffer, err := a.BufferRequest(BufferDesc{Size: 1, Usage: common})
	if err != nil || kind == KindBuffer {
		return buffer.TypeBits, err
	}
	d := ImageDesc{Format: vk.FormatR8G8B8A8Unorm, Width: 4, Height: 4, Usage: vk.ImageUsageSampled | vk.ImageUsageTransferDst}
	if kind == KindLinearImage {
		d.Tiling, d.Usage = vk.ImageTilingLinear, vk.ImageUsageTransferSrc
	}
	image, err := a.ImageRequest(d)
	if kind != KindUnknown {
		return image.TypeBits, err
	}
	if both := image.TypeBits & buffer.TypeBits; both != 0 {
		return both, nil
	}
	return buffer.TypeBits, err
}

// BufferAddress returns the device address of a live buffer whose usage includes
// vk.BufferUsageDeviceAddress.
func (a *Allocator) BufferAddress(buffer vk.Buffer) (uint64, error) {
	switch {
	case a.closed():
		return 0, errClosed
	case buffer == 0 || !a.info.Features.BufferDeviceAddress:
		return 0, fault.Invalid("a device address needs a buffer, and Host.Features.BufferDeviceAddress")
	}
	return a.device.BufferAddress(buffer), nil
}

// CreateBuffer creates a buffer at an offset in the allocation, which other
// resources may alias. The description's intent and policy play no part. The
// allocation then stays put, and destroys the buffer when it is freed.
func (al Allocation) CreateBuffer(offset uint64, d BufferDesc) (vk.Buffer, error) {
	if al.pool == nil {
		return 0, errNeverMade
	}
	obj, needs, err := al.pool.a.newBuffer(&d)
	if err == nil {
		obj, err = al.alias(obj, needs, KindBuffer, offset)
	}
	return vk.Buffer(obj.handle), err
}

// CreateImage is [Allocation.CreateBuffer] for an image. An allocation that is to
// hold both optimal images and other resources needs KindUnknown.
func (al Allocation) CreateImage(offset uint64, d ImageDesc) (vk.Image, error) {
	if al.pool == nil {
		return 0, errNeverMade
	}
	obj, needs, err := al.pool.a.newImage(&d)
	if err == nil {
		obj, err = al.alias(obj, needs, d.request().Kind, offset)
	}
	return vk.Image(obj.handle), err
}

func (al Allocation) alias(obj object, needs driver.Requirements, kind Kind, at uint64) (object, error) {
	err := al.with(func(p *Pool, r offset.Range, t tag) error {
		if t&tagMoving != 0 {
			return fault.New(ErrBusy, "%s is being moved: end the plan first", label(p.names.get(r.Handle)))
		}
		if err := p.bindIn(r, t, p.sizeOf(r, t), obj, needs, kind, at); err != nil {
			return err
		}
		if p.aliases == nil {
			p.aliases = map[int][]object{}
		}
		p.aliases[r.Handle.Index()] = append(p.aliases[r.Handle.Index()], obj)
		p.setTag(r.Handle, t|tagAliased)
		return nil
	})
	if err != nil {
		obj.destroy(al.pool.a.device)
		return object{}, err
	}
	return obj, nil
}

// bindIn binds a resource inside a range that exists already.
func (p *Pool) bindIn(r offset.Range, t tag, size uint64, obj object, needs driver.Requirements, kind Kind, at uint64) error {
	region, start := r.Locate()
	pg, held := p.pages[region], t.kind()
	if held == KindUnknown && !p.builtin {
		held = p.kind
	}
	var wrong string
	switch {
	case p.isHost() || !accepts(needs.TypeBits, p.memoryType):
		wrong = "it cannot live in that memory type"
	case pg.exclusive || needs.RequiresDedicated:
		wrong = "the memory or the resource is dedicated"
	case !arith.Within(at, needs.Size, size) || (start+at)%needs.Alignment != 0:
		wrong = "it would overrun the allocation, or be misaligned"
	case held != KindUnknown && (held == KindImage) != (kind == KindImage) && !pg.dedicated:
		wrong = "the allocation is for another kind of resource: use KindUnknown"
	default:
		return fault.Driver("bind memory", obj.bind(p.a.device, pg.memory, start+at))
	}
	return fault.Invalid("a resource of %d bytes aligned to %d cannot go at %d in an allocation of %d: %s",
		needs.Size, needs.Alignment, at, size, wrong)
}

// DestroyBuffer destroys a buffer from [Allocation.CreateBuffer] ahead of the
// allocation. The GPU must have finished with it.
func (al Allocation) DestroyBuffer(buffer vk.Buffer) error {
	return al.unalias(object{handle: uint64(buffer)})
}

// DestroyImage is DestroyBuffer for an image.
func (al Allocation) DestroyImage(image vk.Image) error {
	return al.unalias(object{uint64(image), true})
}

func (al Allocation) unalias(obj object) error {
	return al.with(func(p *Pool, r offset.Range, t tag) error {
		list := p.aliases[r.Handle.Index()]
		i := slices.Index(list, obj)
		if i < 0 {
			return fault.Stale("handle %#x was destroyed already, or was not created in %s", obj.handle, label(p.names.get(r.Handle)))
		}
		obj.destroy(p.a.device)
		if p.aliases[r.Handle.Index()] = slices.Delete(list, i, i+1); len(list) == 1 {
			delete(p.aliases, r.Handle.Index())
			p.setTag(r.Handle, t&^tagAliased)
			p.unsettle()
		}
		return nil
	})
}
