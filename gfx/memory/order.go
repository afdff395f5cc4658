package memory

import "math/bits"

// order is a request on its way through the allocator, with what only the
// library can add to it.
type order struct {
	Request
	// object is the resource that the memory is for. The allocation destroys it
	// if flags has tagOwned.
	object object
	flags  tag
	// The driver's wishes for dedicated memory.
	prefersAlone, requiresAlone bool
	// unrouted keeps the library's own buffers away from the engine's rules.
	unrouted bool
	// lane chooses among default pools that differ in nothing else.
	lane class

	// The result, filled in if there is an object to bind.
	bytes []byte
	bound error
}

// needsOwnPage reports whether sharing a page is ruled out, and not just unwanted.
func (o *order) needsOwnPage() bool { return o.requiresAlone || o.AllocateNext != nil }

// tag is what a pool keeps about an allocation inside its range's own node. Rarer
// facts are in columns, and a bit here says that they are worth a look.
type tag uint16

const (
	tagAlign     tag = 1<<6 - 1 // the logarithm
	tagKindShift     = 6
)

const (
	tagMovable tag = 1 << (8 + iota)
	tagManaged     // belongs to a resource of package buffers, which frees and moves it
	tagPinned
	tagAliased // has entries in Pool.aliases
	tagPadded  // is smaller than its range, by its entry in Pool.slack
	tagNoted   // has a name, user data or a history
	tagMoving  // is in a plan
	tagOwned   // has an entry in Pool.objects

	// tagColumns marks the allocations that have anything beyond their node.
	tagColumns = tagAliased | tagPadded | tagNoted | tagMoving | tagOwned
)

func makeTag(align uint64, kind Kind) tag {
	return tag(bits.TrailingZeros64(align)) | tag(kind)<<tagKindShift
}

func (t tag) align() uint64 { return 1 << (t & tagAlign) }
func (t tag) kind() Kind    { return Kind(t >> tagKindShift & 3) }

// ghost reports whether a range is held by a plan alone: it is the other end of a
// move, or was freed while moving.
func (t tag) ghost() bool { return t&(tagMoving|tagMovable) == tagMoving }

// free reports whether nothing holds a movable allocation in its place.
func (t tag) free() bool { return t&(tagMovable|tagPinned|tagAliased) == tagMovable }
