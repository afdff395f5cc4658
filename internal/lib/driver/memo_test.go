package driver

import (
	"testing"

	"github.com/stretchr/testify/assert"

	"example.com/vkframe/gfx/vk"
)

func TestAMemoAsksOnceWhileItHasRoom(t *testing.T) {
	var m memo[int, int]
	asked := 0
	for range 2 {
		for key := range memoProbes + 3 { // They all collide.
			value, _ := m.get(key, 7, func() (int, error) { asked++; return -key, nil })
			assert.Equal(t, -key, value)
		}
	}
	assert.Equal(t, memoProbes+2*3, asked)

	_, err := m.get(99, 1, func() (int, error) { return 0, vk.ErrorOutOfHostMemory })
	assert.ErrorIs(t, err, vk.ErrorOutOfHostMemory)
	value, _ := m.get(99, 1, func() (int, error) { return 5, nil })
	assert.Equal(t, 5, value, "a failure is not remembered")
}
