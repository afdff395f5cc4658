// Package memo remembers answers that never change, for paths too hot for a lock.
package memo

import "sync/atomic"

// Table is a hash table of fixed size, in which a slot is written once. A question that finds no
// room is simply asked again each time. The zero value is empty.
type Table[K comparable, V any] struct {
	slots [1 << slotBits]atomic.Pointer[entry[K, V]]
}

type entry[K comparable, V any] struct {
	key   K
	value V
}

const (
	slotBits = 9
	probes   = 8
)

// find returns the value of a key. If the key is absent it returns nil, and the slot for it if
// there is one.
func (t *Table[K, V]) find(key K, folded uint64) (*V, *atomic.Pointer[entry[K, V]]) {
	const goldenRatio = 0x9E3779B97F4A7C15
	start := folded * goldenRatio >> (64 - slotBits)
	for i := range uint64(probes) {
		slot := &t.slots[(start+i)%uint64(len(t.slots))]
		switch e := slot.Load(); {
		case e == nil:
			return nil, slot
		case e.key == key:
			return &e.value, nil
		}
	}
	return nil, nil
}

// Get returns the remembered value of a key, whose bits the caller has folded into a number, or
// else what ask returns. An error is not remembered.
func (t *Table[K, V]) Get(key K, folded uint64, ask func() (V, error)) (V, error) {
	known, slot := t.find(key, folded)
	if known != nil {
		return *known, nil
	}
	value, err := ask()
	if err == nil && slot != nil {
		slot.CompareAndSwap(nil, &entry[K, V]{key, value})
	}
	return value, err
}
