package residency

// lists holds the movable items on one side of the bus.
type lists[T any] struct {
	byClass [activities][Priorities]list[T]
	bytes   uint64
}

func (ls *lists[T]) at(a activity, priority uint8) *list[T] {
	l := &ls.byClass[a][priority]
	l.parent = ls
	return l
}

// bytesBelow returns the size of the items with an activity, and less than a priority.
func (ls *lists[T]) bytesBelow(a activity, priority uint8) (bytes uint64) {
	for p := range priority {
		bytes += ls.byClass[a][p].bytes
	}
	return bytes
}

// list is a ring of items. Pushing to a nil list, or removing from one, does nothing.
type list[T any] struct {
	parent *lists[T]
	first  *Item[T]
	len    int
	bytes  uint64
}

func (l *list[T]) push(it *Item[T]) {
	if l == nil {
		return
	}
	if it.list = l; l.first == nil {
		l.first, it.prev = it, it
	}
	it.prev, it.next = l.first.prev, l.first
	it.prev.next, it.next.prev = it, it
	l.len++
	l.bytes += it.Size
	l.parent.bytes += it.Size
}

// remove takes out an item that had a size when it was pushed.
func (l *list[T]) remove(it *Item[T], size uint64) {
	if l == nil {
		return
	}
	it.prev.next, it.next.prev = it.next, it.prev
	if l.len--; l.len == 0 {
		l.first = nil
	} else if l.first == it {
		l.first = it.next
	}
	it.list, it.prev, it.next = nil, nil, nil
	l.bytes -= size
	l.parent.bytes -= size
}

// sendBack makes an item the last of its list, if it is in one.
func (it *Item[T]) sendBack() {
	l := it.list
	l.remove(it, it.Size)
	l.push(it)
}
