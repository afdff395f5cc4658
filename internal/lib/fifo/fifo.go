// Package fifo has a queue, a free list and a map that make no garbage once they have grown, and
// that give back what a burst made them grow by.
package fifo

import (
	"maps"
	"slices"
)

// Queue is first in, first out. The zero value is empty.
type Queue[T any] struct {
	ring        []T // its length is a power of two
	head, count int32
	peak        int32 // of count, since the last Shrink
}

// Len returns the number of items.
func (q *Queue[T]) Len() int { return int(q.count) }

// At returns item i, counting from the oldest, until the queue next changes.
func (q *Queue[T]) At(i int) *T { return &q.ring[(int(q.head)+i)&(len(q.ring)-1)] }

// Push adds the newest item.
func (q *Queue[T]) Push(item T) { *q.Extend() = item }

// Extend adds a zero item and returns it, which spares a large one a copy.
func (q *Queue[T]) Extend() *T {
	if q.Len() == len(q.ring) {
		q.resize(max(2*q.Len(), 1))
	}
	q.count++
	q.peak = max(q.peak, q.count)
	return q.At(q.Len() - 1)
}

// Pop removes the oldest item, which must exist.
func (q *Queue[T]) Pop() T {
	item := *q.At(0)
	q.Drop()
	return item
}

// Drop is Pop with no result.
func (q *Queue[T]) Drop() {
	var zero T
	*q.At(0) = zero
	q.head++
	q.count--
}

// Shrink gives back capacity that has been far more than needed since the last call.
func (q *Queue[T]) Shrink() {
	size := len(q.ring)
	for Oversized(size, int(q.peak)) {
		size /= 2
	}
	if size != len(q.ring) {
		q.resize(size)
	}
	q.peak = q.count
}

func (q *Queue[T]) resize(size int) {
	ring := make([]T, size)
	for i := range q.Len() {
		ring[i] = *q.At(i)
	}
	q.ring, q.head = ring, 0
}

// Oversized reports whether a container is worth remaking for the items that it needs.
func Oversized(capacity, needed int) bool { return capacity > max(256, 4*needed) }

// FreeList holds objects for reuse. The zero value is empty.
type FreeList[T any] struct {
	items  []*T
	unused int // how many of the first items have not been taken since the last Shrink
}

// Take returns the object that was put last, or a new one.
func (l *FreeList[T]) Take() *T {
	n := len(l.items) - 1
	if n < 0 {
		return new(T)
	}
	item := l.items[n]
	l.items[n], l.items, l.unused = nil, l.items[:n], min(l.unused, n)
	return item
}

// Put adds an object.
func (l *FreeList[T]) Put(item *T) { l.items = append(l.items, item) }

// Shrink removes and returns the objects that have not been needed since the last call,
// except for a few that absorb jitter.
func (l *FreeList[T]) Shrink() (unused []*T) {
	const slack = 8
	if n := l.unused - slack; n > 0 {
		unused, l.items = l.items[:n], slices.Clone(l.items[n:])
	}
	l.unused = len(l.items)
	return unused
}

// Clear removes and returns every object.
func (l *FreeList[T]) Clear() []*T {
	all := l.items
	*l = FreeList[T]{}
	return all
}

// Map is a map that can shrink, which Go's never do. The zero value is empty.
type Map[K comparable, V any] struct {
	entries map[K]V
	most    int // entries that it has held
}

// Get returns the value of a key, or zero.
func (m *Map[K, V]) Get(key K) V { return m.entries[key] }

// Set adds or replaces an entry.
func (m *Map[K, V]) Set(key K, value V) {
	if m.entries == nil {
		m.entries = map[K]V{}
	}
	m.entries[key] = value
	m.most = max(m.most, len(m.entries))
}

// Delete removes an entry, if it is there.
func (m *Map[K, V]) Delete(key K) { delete(m.entries, key) }

// Clear removes and returns every entry.
func (m *Map[K, V]) Clear() map[K]V {
	all := m.entries
	*m = Map[K, V]{}
	return all
}

// Shrink gives back capacity that is far more than the entries need.
func (m *Map[K, V]) Shrink() {
	if Oversized(m.most, len(m.entries)) {
		fresh := make(map[K]V, len(m.entries))
		maps.Copy(fresh, m.entries)
		m.entries, m.most = fresh, len(fresh)
	}
}
