package gfxtest

import "fmt"

// object is what everything with a handle has in common.
type object struct {
	kind    string
	handle  uint64
	name    string
	lastUse clock // the latest submissions that use it
}

func (o *object) String() string {
	if o.name != "" {
		return fmt.Sprintf("%s %q", o.kind, o.name)
	}
	return fmt.Sprintf("%s %#x", o.kind, o.handle)
}

type handle interface{ ~uint64 | ~uintptr }

// A handle holds, from the top, a tag for its table, a serial number and a slot,
// so a stale handle or one of another kind matches nothing.
const (
	slotBits   = 28
	serialBits = 32
)

// table holds the live objects of one kind. It recycles them, with whatever
// capacity their slices have, so that a warm device makes no garbage.
type table[H handle, T any] struct {
	kind   string
	tag    uint64
	serial uint32
	slots  []slot[H, T]
	free   []int
}

type slot[H handle, T any] struct {
	handle H // zero while free
	value  *T
}

func (t *table[H, T]) init(tag uint64, kind string) {
	t.tag, t.kind = tag<<(serialBits+slotBits), kind
}

// add returns a value that may hold an earlier object's fields, and the
// identity to give it.
func (t *table[H, T]) add() (*T, object) {
	i := len(t.slots)
	if n := len(t.free); n > 0 {
		i, t.free = t.free[n-1], t.free[:n-1]
	} else {
		t.slots = append(t.slots, slot[H, T]{value: new(T)})
	}
	t.serial++
	h := t.tag | uint64(t.serial)<<slotBits | uint64(i)
	t.slots[i].handle = H(h)
	return t.slots[i].value, object{kind: t.kind, handle: h}
}

func slotOf[H handle](h H) int { return int(h & (1<<slotBits - 1)) }

// get returns nil unless h is live.
func (t *table[H, T]) get(h H) *T {
	if i := slotOf(h); h != 0 && i < len(t.slots) && t.slots[i].handle == h {
		return t.slots[i].value
	}
	return nil
}

func (t *table[H, T]) remove(h H) {
	t.slots[slotOf(h)].handle = 0
	t.free = append(t.free, slotOf(h))
}

func (t *table[H, T]) len() int { return len(t.slots) - len(t.free) }

func (t *table[H, T]) all(yield func(*T) bool) {
	for _, s := range t.slots {
		if s.handle != 0 && !yield(s.value) {
			return
		}
	}
}

// use is get for a handle that must be live.
func use[H handle, T any](g *gpu, t *table[H, T], h H) *T {
	v := t.get(h)
	if v == nil {
		g.violate("%s %#x is destroyed or never existed", t.kind, uint64(h))
	}
	return v
}

// destroy removes an object, and returns it for the caller to tidy. As in
// Vulkan, a null handle is ignored.
func destroy[H handle, T any, P interface {
	*T
	base() *object
}](g *gpu, t *table[H, T], h H) *T {
	if h == 0 {
		return nil
	}
	v := use(g, t, h)
	if v != nil {
		g.requireIdle(P(v).base(), "destroyed")
		t.remove(h)
	}
	return v
}

func (o *object) base() *object { return o }

func (g *gpu) requireIdle(o *object, verb string) bool {
	idle := g.done.covers(o.lastUse)
	if !idle {
		g.violate("%v is %s while pending work uses it", o, verb)
	}
	return idle
}
