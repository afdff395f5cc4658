package memory

import (
	"cmp"
	"slices"

	"example.com/vkframe/gfx/offset"
	"example.com/vkframe/gfx/vk"
	"example.com/vkframe/internal/lib/arith"
	"example.com/vkframe/internal/lib/driver"
	"example.com/vkframe/internal/lib/fault"
)

// BufferRequest returns the request that would serve a buffer, without keeping
// one. Use [Request.Join] to size an allocation that several resources will alias.
func (a *Allocator) BufferRequest(d BufferDesc) (Request, error) {
	obj, needs, err := a.newBuffer(&d)
	var r Request
	d.fill(&r)
	return a.measured(r, obj, needs, err)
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
	return r, placeable(r.Name, needs.TypeBits)
}

// Join returns a request for memory that could hold either r or other. The name,
// intent and policy are those of r. It fails if no memory type suits both.
func (r Request) Join(other Request) (Request, error) {
	both := cmp.Or(r.TypeBits, other.TypeBits) & cmp.Or(other.TypeBits, r.TypeBits)
	if both == 0 && r.TypeBits != 0 {
		return Request{}, fault.Invalid("%s and %s have no memory type in common", label(r.Name), label(other.Name))
	}
	r.Size, r.Alignment, r.TypeBits = max(r.Size, other.Size), max(r.Alignment, other.Alignment), both
	if r.Kind != other.Kind {
		r.Kind = KindUnknown
	}
	return r, nil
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
		obj, err = al.alias(obj, needs, KindBuffer, d.Name, offset)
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
		obj, err = al.alias(obj, needs, d.request().Kind, d.Name, offset)
	}
	return vk.Image(obj.handle), err
}

func (al Allocation) alias(obj object, needs driver.Requirements, kind Kind, name string, at uint64) (object, error) {
	err := al.with(func(p *Pool, r offset.Range, t tag) error {
		if t&tagMoving != 0 {
			return fault.New(ErrBusy, "%s is being moved: end the plan first", label(p.names.get(r.Handle)))
		}
		if err := p.retag(r.Handle, t|tagAliased); err != nil {
			return err
		}
		if err := p.bindIn(r, t, p.sizeOf(r, t), obj, needs, kind, at); err != nil {
			p.setTag(r.Handle, t)
			return err
		}
		if p.aliases == nil {
			p.aliases = map[int][]object{}
		}
		p.aliases[r.Handle.Index()] = append(p.aliases[r.Handle.Index()], obj)
		if name != "" && p.a.debugging()&debugTrack != 0 {
			obj.label(p.a.device, name)
		}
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
	case p.isHost() || needs.TypeBits>>p.memoryType&1 == 0:
		wrong = "it cannot live in that memory type"
	case pg.exclusive || needs.RequiresDedicated:
		wrong = "the memory or the resource is dedicated"
	case !arith.Within(at, needs.Size, size) || (start+at)%max(needs.Alignment, 1) != 0:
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
