package memory

import (
	"errors"
	"math"

	"example.com/vkframe/gfx/offset"
	"example.com/vkframe/gfx/vk"
	"example.com/vkframe/internal/lib/driver"
	"example.com/vkframe/internal/lib/fault"
)

// Allocate returns a range of memory, to which the caller binds what it likes.
func (a *Allocator) Allocate(r Request) (Allocation, error) { return a.allocate(&r, nil) }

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
	var r Request
	d.fill(&r)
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
	if r.AllocateNext != nil && r.MemoryTypes == 0 {
		r.MemoryTypes = r.TypeBits // an import must name its type
	}
	return a.allocateAndBind(r, &binding{object: obj}, obj.needs(a.device))
}

// allocateAndBind finds memory for a resource and binds it. If it fails, a resource that the
// allocation was to own is destroyed. The caller has called enter.
func (a *Allocator) allocateAndBind(r *Request, b *binding, needs driver.Requirements) (al Allocation, err error) {
	b.size, b.prefersDedicated, b.requiresDedicated = needs.Size, needs.PrefersDedicated, needs.RequiresDedicated
	r.Size, r.Alignment, r.TypeBits = needs.Size, max(r.Alignment, needs.Alignment), needs.TypeBits
	switch {
	case needs.TypeBits == 0:
		if err = noMemoryType(r.Name); b.tags&tagOwned != 0 {
			b.object.destroy(a.device)
		}
	case b.prefersDedicated || b.requiresDedicated:
		al, err = a.allocateSlow(allocRequest{r, b})
	default:
		al, err = a.allocate(r, b)
	}
	if b.bindErr != nil {
		if err = fault.Driver("bind memory", b.bindErr); driver.SharingOf(r.AllocateNext).Imports() {
			err = failedAfterImport("bind memory", b.bindErr)
		}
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
	if a.modes.Load() != 0 || !r.inRange(a.opts.DedicatedAbove) || r.hasPolicy() {
		return a.leaveFastPath(r, b)
	}
	route := &a.fastRoutes[r.Intent][r.Kind]
	if r.TypeBits != 0 && r.TypeBits&route.typeBit == 0 || r.Size&route.sizeMask != 0 {
		return a.leaveFastPath(r, b)
	}
	align := max(r.Alignment, route.minAlign)
	t, c := makeTag(align, r.Kind), route.class
	if r.hasColumns() {
		t |= tagColumns
	}
	if r.Movable {
		t |= tagMovable
	}
	if b != nil {
		t |= b.tags
	}
	if t&(tagColumns|tagMovable) != 0 || a.shards.inUse.Load() {
		c = a.classOf(r, t)
	}
	p := route.pools[c].Load()
	if p == nil {
		return a.leaveFastPath(r, b)
	}

	if !p.mu.TryLock() {
		p.lockContended(r)
	}
	// A recording or a Close may have begun since the first look.
	got, ok := offset.Range{}, a.modes.Load() == 0
	if ok {
		got, ok = p.tlsf.Place(r.Size, align, offset.Fastest, uint16(t))
	}
	if !ok {
		p.mu.Unlock()
		return a.leaveFastPath(r, b)
	}
	p.counts.allocated(r.Size)
	if t&tagMovable != 0 {
		p.lists |= 1 << planListOf(t)
	}
	if p.listed.Load() != p.lists {
		p.changedLocked()
	}
	if t&tagColumns != 0 {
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

// inRange reports whether a request is valid, but for its policy, and no larger than limit.
func (r *Request) inRange(limit uint64) bool {
	return r.Size-1 < limit && r.Kind < kinds && r.Intent < intents && r.Alignment&(r.Alignment-1)|r.Alignment>>40 == 0
}

// hasPolicy reports whether anything but its intent and kind may decide where a request goes.
func (r *Request) hasPolicy() bool {
	return r.affectsRanking() || r.Dedicated || r.Tight || r.Priority != 0 || r.Pool != nil || r.AllocateNext != nil ||
		r.ImageUsage&renderTargetUsages != 0
}

// initFastRoutes admits no size to a route if it has no memory type, or if a MinSize pads requests.
func (a *Allocator) initFastRoutes() {
	for intent := range Intent(intents) {
		types := a.rankings[intent].list()
		for kind := range Kind(kinds) {
			if len(types) == 0 || a.opts.MinSize != 0 {
				a.fastRoutes[intent][kind].sizeMask = math.MaxUint64
				continue
			}
			c := a.classOf(&Request{Intent: intent, Kind: kind}, 0)
			size, align := a.newDefaultPool(int(types[0]), c).rangeFor(&Request{Size: 1, Kind: kind})
			a.fastRoutes[intent][kind] = fastRoute{
				typeBit: 1 << types[0], class: c, pools: &a.defaults[types[0]], minAlign: align, sizeMask: size - 1,
			}
		}
	}
}

// bindAndUnlock binds a resource to a new range of a default pool. The caller holds p.mu.
func (p *Pool) bindAndUnlock(r offset.Range, t tag, b *binding) {
	if t&tagOwned != 0 {
		p.objects.set(r.Handle, b.object.handle)
	}
	region, at := r.Locate()
	pg := p.pages[region]
	// Only a plan could touch the range before its handle is returned, so a fixed one
	// need not be marked busy.
	if t&tagMovable == 0 {
		p.mu.Unlock()
		b.bind(p.a.device, pg, at, r.Size)
		return
	}
	p.unlockForDriver(r.Handle, t)
	b.bind(p.a.device, pg, at, r.Size)
	p.relock(r.Handle, t)
	p.mu.Unlock()
}

// maxHostAlignment bounds the bytes wasted to align a Go slice.
const maxHostAlignment = 1 << 20

// AllocateOrHost is Allocate, but falls back to ordinary CPU memory if the device
// has none to give. The GPU cannot use that; [Info.Host] tells which it is.
func (a *Allocator) AllocateOrHost(r Request) (Allocation, error) {
	al, refused := a.allocate(&r, nil)
	if refused == nil || !exhausted(refused) || driver.SharingOf(r.AllocateNext).Imports() || r.Alignment > maxHostAlignment {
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
		switch p := r.Pool; {
		case a.modes.Load() != 0:
		case p != nil && p.a == a && r.check(a.opts.MaxSize) == nil && p.rejects(q) == "":
			return p
		case r.inRange(a.opts.DedicatedAbove) && !r.hasPolicy():
			for _, t := range a.rankings[r.Intent].list() {
				if r.accepts(int(t)) {
					return a.defaults[t][a.classOf(&r, 0)].Load()
				}
			}
		}
		return nil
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
