// Package bulk has a short list for work that costs less many at a time: one lock, and one
// trip into C, for all of it.
package bulk

// Size is the most items in a list.
const Size = 32

// List is a value, so it stays on the stack even when it is passed through an interface. The
// zero value is empty.
type List[T any] struct {
	count int
	items [Size]T
}

// Add appends an item to a list that is not full.
func (l *List[T]) Add(item T) {
	l.items[l.count] = item
	l.count++
}

// Full reports whether the list has Size items.
func (l *List[T]) Full() bool { return l.count == Size }

// All returns the items.
func (l *List[T]) All() []T { return l.items[:l.count] }
