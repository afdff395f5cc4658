package transient

import (
	"example.com/vkframe/gfx"
	"example.com/vkframe/gfx/memory"
	"example.com/vkframe/gfx/vk"
)

// set is the Vulkan objects of a plan. It does not change between build and destroy.
type set struct {
	*plan
	version uint64
	blocks  []*block    // for each group
	poisons []vk.Buffer // for each group; null where it has none
	objects [][]object  // for each resource, its copies
}

// object is an image or a buffer.
type object struct {
	image  vk.Image
	buffer vk.Buffer
	views  *gfx.Image        // wraps image
	own    memory.Allocation // zero if it is in a block
}

func (s *set) object(resource, slot int) *object {
	copies := s.objects[resource]
	return &copies[slot%len(copies)]
}

// build makes a set for a plan, and uses up the offers. If onlyIfBetter is set and no block
// would be new, it returns nil.
func (p *Pool) build(pl *plan, offers []offer, onlyIfBetter bool) (built *set, err error) {
	s := &set{
		plan: pl, blocks: make([]*block, len(pl.groups)), poisons: make([]vk.Buffer, len(pl.groups)),
		objects: make([][]object, len(pl.resources)),
	}
	for i, o := range offers {
		s.blocks[i] = o.block
	}
	defer func() { // also if a callback panics
		if built == nil {
			s.releaseViews()
			s.destroy()
		}
	}()
	var anyNew bool
	for i, o := range offers {
		isNew, err := p.settle(&s.blocks[i], o.wanted, &pl.groups[i])
		if err != nil {
			return nil, err
		}
		anyNew = anyNew || isNew
	}
	if onlyIfBetter && !anyNew {
		return nil, nil
	}
	if err := p.createObjects(s); err != nil {
		return nil, err
	}
	return s, nil
}

func (p *Pool) createObjects(s *set) (err error) {
	for i := range s.resources {
		r := &s.resources[i]
		s.objects[i] = make([]object, r.copies)
		for j := range r.copies {
			if err := p.createObject(s, r, &s.objects[i][j]); err != nil {
				return r.explain(i, err)
			}
		}
	}
	for i, g := range s.groups {
		if g.poisonSize > 0 {
			if s.poisons[i], err = s.blocks[i].allocation.CreateBuffer(0, poisonBuffer(g.poisonSize)); err != nil {
				return err
			}
		}
	}
	return nil
}

func (p *Pool) createObject(s *set, r *resource, o *object) (err error) {
	switch {
	case r.group == noGroup && r.isImage:
		o.image, o.own, err = p.memory.CreateImage(r.image)
	case r.group == noGroup:
		o.buffer, o.own, err = p.memory.CreateBuffer(r.buffer)
	case r.isImage:
		o.image, err = s.blocks[r.group].allocation.CreateImage(r.offset, r.image)
	default:
		o.buffer, err = s.blocks[r.group].allocation.CreateBuffer(r.offset, r.buffer)
	}
	if err == nil && r.isImage {
		// A wrapped image is taken to be in its layout already, so it gets no transition.
		d := r.image
		d.Layout = vk.ImageLayoutGeneral
		o.views, err = p.g.WrapImage(o.image, d)
	}
	return err
}

// The calls below fail only after the context's Close, which has done their work.

// retire destroys a set once the GPU has finished the frames that have begun.
func (p *Pool) retire(s *set) {
	s.releaseViews()
	_ = p.g.Defer(s.destroy)
}

func (s *set) releaseViews() {
	for _, copies := range s.objects {
		for _, o := range copies {
			if o.views != nil {
				_ = o.views.Release()
			}
		}
	}
}

// destroy takes a set that the GPU is not using. It may be half built. The frees are deferred,
// so that all are made even if the logger panics in one.
func (s *set) destroy() {
	for i, copies := range s.objects {
		for _, o := range copies {
			switch group := s.resources[i].group; {
			case o.image == 0 && o.buffer == 0:
			case group == noGroup:
				defer func() { _ = o.own.Free() }()
			case o.image != 0:
				_ = s.blocks[group].allocation.DestroyImage(o.image)
			default:
				_ = s.blocks[group].allocation.DestroyBuffer(o.buffer)
			}
		}
	}
	for i, b := range s.blocks {
		if s.poisons[i] != 0 {
			_ = b.allocation.DestroyBuffer(s.poisons[i])
		}
		defer b.release()
	}
}

// describe tells snapshots what is in the set's blocks.
func (s *set) describe() {
	for i, b := range s.blocks {
		_ = b.allocation.SetAliases(s.groups[i].aliases)
	}
}
