package offset

// Ring hands out ranges in a circle and takes them back in bulk, oldest first.
// It keeps no record of single ranges: note [Ring.Head] at the end of a frame,
// and pass it to [Ring.Reclaim] when that frame is complete. A Ring is not safe
// for concurrent use.
type Ring struct {
	size uint64
	next uint64 // the offset of the head
	// head and tail count every byte ever passed, so a full ring and an empty
	// one never look alike. They are only subtracted, so they may wrap.
	head, tail Position
}

// Position is a point in the history of a [Ring].
type Position uint64

// NewRing returns an empty ring of size bytes.
func NewRing(size uint64) (*Ring, error) {
	if err := checkCapacity(size); err != nil {
		return nil, err
	}
	return &Ring{size: size}, nil
}

// Allocate returns the offset of size bytes at a multiple of align. A range never
// straddles the end: the bytes left there are skipped.
func (r *Ring) Allocate(size, align uint64) (uint64, error) {
	if badRequest(size, align) {
		return 0, requestError(size, align)
	}
	if size > r.size {
		return 0, ErrNoSpace
	}
	skip := -r.next & (max(align, 1) - 1)
	start := r.next + skip
	if skip > r.size || start+size > r.size {
		start, skip = 0, r.size-r.next
		if r.Used() == 0 {
			skip = 0
		}
	}
	if r.Used()+skip+size > r.size {
		return 0, ErrNoSpace
	}
	r.head += Position(skip + size)
	r.next = start + size
	return start, nil
}

// Head returns the position after the latest range.
func (r *Ring) Head() Position { return r.head }

// Reclaim frees every range that was allocated before p. It returns [ErrStale]
// if a later position was reclaimed already or p is not from this ring's past.
func (r *Ring) Reclaim(p Position) error {
	if p-r.tail > r.head-r.tail {
		return ErrStale
	}
	r.tail = p
	return nil
}

// Size returns the size of the ring.
func (r *Ring) Size() uint64 { return r.size }

// Used returns the bytes not yet reclaimed, padding included.
func (r *Ring) Used() uint64 { return uint64(r.head - r.tail) }
