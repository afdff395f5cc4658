package resource

import (
	"sync"

	"example.com/vkframe/internal/lib/fault"
	"example.com/vkframe/internal/lib/stack"
	"example.com/vkframe/internal/lib/timeline"
)

// Ref is the identity of a buffer or an image, and all of it that the engine holds. Its exported
// methods accept nil, but for Name and Label.
//
// A Ref must stay stale for as long as the engine keeps it, so it is left to the garbage collector.
// That costs in proportion to its size, which BenchmarkEngine shows. So the state is in a
// [Resource], which is recycled for another Ref once this one has no more need of it.
type Ref struct {
	_          [0]sync.Mutex // so that vet reports a copy
	_          [0]func()     // and the compiler a comparison
	r          *Resource
	generation uint64
	name       *string // nil if it is empty
}

// The generation of a resource, less that of a Ref to it. It only rises.
const (
	live = iota
	released
	recycled // or more
)

// ErrNeverMade is for nil and zero values.
var ErrNeverMade = fault.Stale("the buffer, image or slice is nil, or was never made")

// attach makes a new Ref the owner of an unused resource.
func (ref *Ref) attach(r *Resource, name string) {
	if ref.r, ref.generation = r, r.generation.Load(); name != "" {
		ref.name = new(name)
		r.name = ref.name
	}
}

func (ref *Ref) made() bool { return ref != nil && ref.r != nil }

func (ref *Ref) live() bool { return ref.r.generation.Load() == ref.generation+live }

// owns is false once the resource has been recycled. Then only its atomic and constant fields may
// be read. The answer holds for as long as the resource's lock does.
func (ref *Ref) owns() bool { return ref.r.generation.Load() < ref.generation+recycled }

// Name returns the name that the resource was made with.
func (ref *Ref) Name() string { return orEmpty(ref.name) }

// Label returns how a message refers to the resource.
func (ref *Ref) Label() string { return ref.r.label(ref.name) }

func (r *Resource) label(name *string) string {
	if r.image != nil {
		return fault.Label(orEmpty(name), "image")
	}
	return fault.Label(orEmpty(name), "buffer")
}

func orEmpty(name *string) string {
	if name == nil {
		return ""
	}
	return *name
}

// lock returns the resource with its lock held, unless the engine may not use it.
func (ref *Ref) lock(verb string) (*Resource, error) {
	if !ref.made() {
		return nil, ErrNeverMade
	}
	r := ref.r
	r.mu.Lock()
	if ref.live() && !r.m.Timeline.Closed() {
		return r, nil
	}
	defer r.mu.Unlock()
	switch {
	case r.m.Timeline.Closed():
		return nil, timeline.ErrClosed
	case !ref.owns() || r.rare == nil || r.rare.releasedAt == nil:
		return nil, fault.Stale("%s is %s, but was released already (Debug.Track records where)", ref.Label(), verb)
	}
	return nil, fault.Stale("%s is %s at %v, but was released at %v", ref.Label(), verb, stack.Capture(), r.rare.releasedAt)
}
