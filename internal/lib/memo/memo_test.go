package memo

import (
	"testing"

	"github.com/stretchr/testify/assert"

	"example.com/vkframe/gfx/vk"
)

func TestATableAsksOnceWhileItHasRoom(t *testing.T) {
	var m Table[int, int]
	asked := 0
	for range 2 {
		for key := range probes + 3 { // They all collide.
			value, _ := m.Get(key, 7, func() (int, error) { asked++; return -key, nil })
			assert.Equal(t, -key, value)
		}
	}
	assert.Equal(t, probes+2*3, asked)

	_, err := m.Get(99, 1, func() (int, error) { return 0, vk.ErrorOutOfHostMemory })
	assert.ErrorIs(t, err, vk.ErrorOutOfHostMemory)
	value, _ := m.Get(99, 1, func() (int, error) { return 5, nil })
	assert.Equal(t, 5, value, "a failure is not remembered")
}
