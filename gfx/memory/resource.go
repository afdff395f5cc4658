package memory

import (
	"example.com/vkframe/gfx/vk"
	"example.com/vkframe/internal/lib/driver"
	"example.com/vkframe/internal/lib/fault"
)

// CreateBuffer creates a buffer, finds it memory and binds it. Freeing the
// allocation destroys the buffer.
func (a *Allocator) CreateBuffer(d BufferDesc) (vk.Buffer, Allocation, error) {
	var o order
	al, err := a.createBuffer(&d, &o)
	return vk.Buffer(o.object.handle), al, err
}

// CreateImage creates an image, finds it memory and binds it. Freeing the
// allocation destroys the image.
func (a *Allocator) CreateImage(d ImageDesc) (vk.Image, Allocation, error) {
	o := order{Request: d.request()}
	al, err := a.createImage(&d, &o)
	return vk.Image(o.object.handle), al, err
}

func (a *Allocator) createBuffer(d *BufferDesc, o *order) (Allocation, error) {
	obj, needs, err := a.newBuffer(d)
	if err != nil {
		return Allocation{}, err
	}
	d.fill(&o.Request)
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
	err := a.checkBuffer(d)
	if a.closed() {
		err = errClosed // the device may be gone
	}
	if err != nil {
		return object{}, driver.Requirements{}, err
	}
	buffer, needs, err := a.device.CreateBuffer(driver.BufferInfo{
		Size: d.Size, Usage: d.Usage, Flags: d.Flags, Families: d.Families, Next: d.CreateNext,
	})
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
	al, err := Allocation{}, placeable(o.Name, needs.TypeBits)
	if err == nil {
		al, err = a.allocate(o)
	}
	switch {
	case err == nil && o.bound == nil:
		return al, nil
	case err == nil:
		err = fault.Driver("bind memory", o.bound)
		_ = al.pool.free(al.handle, o.flags&tagManaged) // it was made just now
	case o.flags&tagOwned != 0:
		obj.destroy(a.device)
	}
	o.object = object{}
	return Allocation{}, err
}

// placeable refuses a resource that no memory type suits. In a request, its empty
// set of types would stand for all of them.
func placeable(name string, typeBits uint32) error {
	if typeBits == 0 {
		return fault.Invalid("%s: the driver offers no memory type for the resource", label(name))
	}
	return nil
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
	return a.house(obj, obj.needs(a.device), &order{Request: *r})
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
