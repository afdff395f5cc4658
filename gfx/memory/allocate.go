package memory

import (
	"errors"

	"example.com/vkframe/gfx/offset"
	"example.com/vkframe/gfx/vk"
	"example.com/vkframe/internal/lib/driver"
	"example.com/vkframe/internal/lib/fault"
)

// Allocate returns a range of memory, to which the caller binds what it likes.
func (a *Allocator) Allocate(r Request) (Allocation, error) { return a.allocate(&r, nil) }

// Free gives the memory back at once, and destroys the buffers and images that the
// allocator made in it. The GPU must have finished with them. If a guard was
// overwritten it returns [ErrCorrupt], and frees all the same.
func (al Allocation) Free() error {
	if al.pool == nil {
		return errNeverMade
	}
	return al.pool.free(al.handle, 0)
}

// CreateBuffer creates a buffer, finds it memory and binds it. Freeing the
// allocation destroys the buffer.
func (a *Allocator) CreateBuffer(d BufferDesc) (vk.Buffer, Allocation, error) {
	var b binding
	al, err := a.createBuffer(&d, &b)
	return vk.Buffer(b.object.handle), al, err
}

// CreateImage creates an image, finds it memory and binds it. Freeing the
// allocation destroys the image.
func (a *Allocator) CreateImage(d ImageDesc) (vk.Image, Allocation, error) {
	var b binding
	al, err := a.createImage(&d, &b)
	return vk.Image(b.object.handle), al, err
}

func (a *Allocator) createBuffer(d *BufferDesc, b *binding) (Allocation, error) {
	if err := a.enter(); err != nil {
		return Allocation{}, err
	}
	defer a.leave()
	obj, needs, err := a.newBuffer(d)
	if err != nil {
		return Allocation{}, err
	}
	var r Request
	d.fill(&r)
	b.object, b.tags = obj, b.tags|tagOwned
	return a.allocateAndBind(&r, b, needs)
}

func (a *Allocator) createImage(d *ImageDesc, b *binding) (Allocation, error) {
	if err := a.enter(); err != nil {
		return Allocation{}, err
	}
	defer a.leave()
	obj, needs, err := a.newImage(d)
	if err != nil {
		return Allocation{}, err
	}
	r := d.request()
	b.object, b.tags = obj, b.tags|tagOwned
	return a.allocateAndBind(&r, b, needs)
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
	if err := a.enter(); err != nil {
		return Allocation{}, err
	}
	defer a.leave()
	if obj.handle == 0 || r.Alignment&(r.Alignment-1) != 0 {
		return Allocation{}, fault.Invalid("%s has a null handle, or an alignment that is not a power of two", label(r.Name))
	}
	return a.allocateAndBind(r, &binding{object: obj}, obj.needs(a.device))
}

// allocateAndBind finds memory for a resource and binds it. If it fails, a resource that the
// allocation was to own is destroyed. The caller has called enter.
func (a *Allocator) allocateAndBind(r *Request, b *binding, needs driver.Requirements) (al Allocation, err error) {
	b.prefersDedicated, b.requiresDedicated = needs.PrefersDedicated, needs.RequiresDedicated
	r.Size, r.Alignment, r.TypeBits = needs.Size, max(r.Alignment, needs.Alignment), needs.TypeBits
	if needs.TypeBits == 0 {
		if err = noMemoryType(r.Name); b.tags&tagOwned != 0 {
			b.object.destroy(a.device)
		}
	} else if al, err = a.allocate(r, b); b.bindErr != nil {
		err = fault.Driver("bind memory", b.bindErr)
		_ = al.pool.free(al.handle, b.tags&tagManaged) // it was made just now
	}
	if err != nil {
		b.object = object{}
		return Allocation{}, err
	}
	return al, nil
}

// noMemoryType is the error for a resource whose TypeBits are zero. In a request, that
// would stand for all types.
func noMemoryType(name string) error {
	return fault.Invalid("%s: the driver offers no memory type for the resource", label(name))
}

// allocate serves a request, and binds b if it is not nil.
//
// This is the fast path: an ordinary request that fits in its first default pool with no
// padding. It does what allocateSlow would, in under half the time, which BenchmarkReplay and
// BenchmarkCreateBuffer need. Whatever it is unsure of it leaves to allocateSlow.
func (a *Allocator) allocate(r *Request, b *binding) (Allocation, error) {
	t := tag(0)
	if b != nil {
		if t = b.tags; b.prefersDedicated || b.requiresDedicated {
			return a.allocateSlow(allocRequest{r, b})
		}
	}
	p := a.fastPool(r, t)
	if p == nil {
		return a.leaveFastPath(r, b)
	}
	align := max(r.Alignment, p.minAlign)
	if p.pads(r.Kind) {
		if align = max(align, p.granularity); r.Size&(p.granularity-1) != 0 {
			return a.leaveFastPath(r, b)
		}
	}
	if t |= makeTag(align, r.Kind); r.hasColumns() {
		t |= tagColumns
	}
	if r.Movable {
		t |= tagMovable
	}

	if !p.mu.TryLock() {
		p.lockContended(r)
	}
	// A recording or a Close may have begun since fastPool looked.
	got, ok := offset.Range{}, a.modes.Load() == 0
	if ok {
		got, ok = p.tlsf.Place(r.Size, align, offset.Fastest, uint16(t))
	}
	if !ok {
		p.mu.Unlock()
		return a.leaveFastPath(r, b)
	}
	p.counts.allocated(r.Size)
	if r.Movable {
		p.lists |= 1 << planListOf(t)
	}
	if p.changedLocked(); t&tagColumns != 0 {
		p.setColumnsLocked(got.Handle, r)
	}
	if b == nil {
		p.mu.Unlock()
	} else {
		p.bindAndUnlock(got, t, b)
	}
	return Allocation{p, got.Handle}, nil
}

func (a *Allocator) leaveFastPath(r *Request, b *binding) (Allocation, error) {
	if b == nil {
		b = new(binding)
	}
	return a.allocateSlow(allocRequest{r, b})
}

// fastPool returns the default pool that allocateSlow would try first, if the request is
// valid and has no policy, nothing needs to see it, and the pool exists.
func (a *Allocator) fastPool(r *Request, owner tag) *Pool {
	if a.modes.Load() != 0 || r.Size-1 >= a.opts.DedicatedAbove || r.Size < a.opts.MinSize || r.Kind >= kinds || r.Intent >= intents ||
		r.Alignment&(r.Alignment-1)|r.Alignment>>40 != 0 || r.ImageUsage&vk.ImageUsageTransientAttachment != 0 ||
		r.affectsRanking() || r.Dedicated || r.Tight || r.Priority != 0 || r.Pool != nil || r.AllocateNext != nil {
		return nil
	}
	for _, t := range a.rankings[r.Intent].list() {
		if accepts(r.TypeBits, int(t)) {
			return a.defaults[t][a.classOf(r, owner)].Load()
		}
	}
	return nil
}

// bindAndUnlock binds a resource to a new range of a default pool. The caller holds p.mu.
func (p *Pool) bindAndUnlock(r offset.Range, t tag, b *binding) {
	if t&tagOwned != 0 {
		p.objects.set(r.Handle, b.object.handle)
	}
	m := p.mappingLocked(r)
	// Only a plan could touch the range before its handle is returned, so a fixed one
	// need not be marked busy.
	if t&tagMovable == 0 {
		p.mu.Unlock()
		b.bind(p.a.device, m)
		return
	}
	p.unlockForDriver(r.Handle, t)
	b.bind(p.a.device, m)
	p.relock(r.Handle, t)
	p.mu.Unlock()
}

// maxHostAlignment bounds the bytes wasted to align a Go slice.
const maxHostAlignment = 1 << 20

// AllocateOrHost is Allocate, but falls back to ordinary CPU memory if the device
// has none to give. The GPU cannot use that; [Info.Host] tells which it is.
func (a *Allocator) AllocateOrHost(r Request) (Allocation, error) {
	al, refused := a.allocate(&r, nil)
	if refused == nil || !fault.Exhausted(refused) || r.Alignment > maxHostAlignment {
		return al, refused
	}
	al, err := a.host.grow(allocRequest{&r, new(binding)}, pageRequest{size: r.Size}, false, true)
	if err != nil {
		return Allocation{}, errors.Join(refused, err)
	}
	return al, nil
}

// AllocateAll fills out with an allocation for each request, or makes none. A
// run of ordinary requests that share a pool takes its lock once.
func (a *Allocator) AllocateAll(out []Allocation, requests []Request) (err error) {
	if len(out) != len(requests) {
		return fault.Invalid("there are %d requests and room for %d allocations", len(requests), len(out))
	}
	done := 0
	defer func() {
		if done < len(requests) {
			defer clear(out[:done])
			_ = a.FreeAll(out[:done]) // fails only if the allocator was closed meanwhile
		}
	}()
	for done < len(requests) {
		n := a.allocateRun(out[done:], requests[done:])
		if n == 0 {
			r := requests[done]
			al, err := a.allocate(&r, nil)
			if err != nil {
				return err
			}
			out[done], n = al, 1
		}
		done += n
	}
	return nil
}

// allocateRun serves requests while they fit in the pool of the first, and returns how many did.
func (a *Allocator) allocateRun(out []Allocation, requests []Request) int {
	r := requests[0] // one address for all, so that they get one shard
	q := allocRequest{&r, new(binding)}
	poolOf := func() *Pool {
		if p := r.Pool; p != nil && p.a == a && a.modes.Load() == 0 && r.check(a.opts.MaxSize) == nil && p.rejects(q) == "" {
			return p
		}
		return a.fastPool(&r, 0)
	}
	p := poolOf()
	if p == nil {
		return 0
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	for i := range requests {
		if r = requests[i]; poolOf() != p {
			return i
		}
		al, ok := p.allocateLocked(q, nil)
		if !ok {
			return i
		}
		out[i] = al
	}
	return len(requests)
}

// FreeAll frees every allocation that it can, and returns the errors of the rest.
// A run that shares a pool takes its lock once.
func (a *Allocator) FreeAll(allocations []Allocation) error {
	var errs []error
	var pages []*page
	for i := 0; i < len(allocations); {
		p := allocations[i].pool
		if p == nil {
			errs, i = append(errs, errNeverMade), i+1
			continue
		}
		p.mu.Lock()
		for ; i < len(allocations) && allocations[i].pool == p; i++ {
			pg, err := p.freeLocked(allocations[i].handle, 0)
			if pg != nil {
				pages = append(pages, pg)
			}
			if err != nil {
				errs = append(errs, err)
			}
		}
		p.mu.Unlock()
	}
	releasePages(pages...)
	return errors.Join(errs...)
}
