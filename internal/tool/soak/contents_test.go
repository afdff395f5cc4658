package soak

import (
	"testing"

	"github.com/stretchr/testify/require"
)

// A model that forgot bytes would make every run pass, so it is held to a plain array.
func TestContentsExpectExactlyWhatWasWritten(t *testing.T) {
	const size, unknown = 200, -1
	d := newRandom(1, 0)
	var model contents
	blank := func(n uint64) []int {
		s := make([]int, n)
		for i := range s {
			s[i] = unknown
		}
		return s
	}
	plain := blank(size)
	for range 2000 {
		at := d.Uint64N(size)
		n := d.size(size - at)
		if d.oneIn(4) {
			model.replace(at, at+n)
			copy(plain[at:], blank(n))
		} else {
			data := make([]byte, n)
			for i := range data {
				data[i] = byte(d.Uint32())
				plain[int(at)+i] = int(data[i])
			}
			model.put(bytesAt(at, n), data, 0, nil)
		}

		at, n = span(d, uint64(size))
		modelled := blank(n)
		for _, c := range model.expect(bytesAt(at, n)) {
			for i, b := range c.data {
				modelled[int(c.in)+i] = int(b)
			}
		}
		require.Equal(t, plain[at:at+n], modelled)
	}
}

func TestNothingIsExpectedOnceBothWritesHaveFailed(t *testing.T) {
	var model contents
	first, second := &write{failed: true}, new(write)
	model.put(bytesAt(0, 1), []byte{1}, 0, first)
	model.put(bytesAt(0, 1), []byte{2}, 0, second)
	expected := withoutFailed(model.expect(bytesAt(0, 1)))
	require.Len(t, expected, 1)
	require.Empty(t, narrow(expected, func(w *write) bool { return w != second }))
}
