// Package fifo is a queue that makes no garbage once it has grown.
package fifo

// Queue is first in, first out. The zero value is empty.
type Queue[T any] struct {
	ring        []T // its length is a power of two
	head, count int
}

// Len returns the number of items.
func (q *Queue[T]) Len() int { return q.count }

// At returns item i, counting from the oldest, until the queue next changes.
func (q *Queue[T]) At(i int) *T { return &q.ring[(q.head+i)&(len(q.ring)-1)] }

// Push adds the newest item.
func (q *Queue[T]) Push(item T) {
	if q.count == len(q.ring) {
		q.grow()
	}
	*q.At(q.count) = item
	q.count++
}

// Pop removes the oldest item, which must exist.
func (q *Queue[T]) Pop() (item T) {
	item, *q.At(0) = *q.At(0), item
	q.head++
	q.count--
	return item
}

func (q *Queue[T]) grow() {
	ring := make([]T, max(2*q.count, 4))
	for i := range q.count {
		ring[i] = *q.At(i)
	}
	q.ring, q.head = ring, 0
}

// Take removes and returns the last item of a list of spares, or a new one.
func Take[T any](spares *[]*T) *T {
	n := len(*spares) - 1
	if n < 0 {
		return new(T)
	}
	item := (*spares)[n]
	(*spares)[n], *spares = nil, (*spares)[:n]
	return item
}
