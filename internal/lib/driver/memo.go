package driver

import "sync/atomic"

// memo remembers answers of the driver that never change. It is a hash table of fixed
// size, with no lock: a slot is written once. A question that finds no room is simply
// asked again each time.
type memo[K comparable, V any] struct {
	slots [1 << memoBits]atomic.Pointer[memoEntry[K, V]]
}

type memoEntry[K comparable, V any] struct {
	key   K
	value V
}

const (
	memoBits   = 9
	memoProbes = 8
)

// find returns the value of a key, whose bits the caller has folded into a number. If
// the key is absent it returns nil, and the slot for it if there is one.
func (m *memo[K, V]) find(key K, folded uint64) (*V, *atomic.Pointer[memoEntry[K, V]]) {
	const goldenRatio = 0x9E3779B97F4A7C15
	start := folded * goldenRatio >> (64 - memoBits)
	for i := range uint64(memoProbes) {
		slot := &m.slots[(start+i)%uint64(len(m.slots))]
		switch entry := slot.Load(); {
		case entry == nil:
			return nil, slot
		case entry.key == key:
			return &entry.value, nil
		}
	}
	return nil, nil
}

// get returns the remembered value of a key, or else what ask returns. An error is not
// remembered.
func (m *memo[K, V]) get(key K, folded uint64, ask func() (V, error)) (V, error) {
	known, slot := m.find(key, folded)
	if known != nil {
		return *known, nil
	}
	value, err := ask()
	if err == nil && slot != nil {
		slot.CompareAndSwap(nil, &memoEntry[K, V]{key, value})
	}
	return value, err
}
