package poison

import (
	"bytes"
	"testing"

	"github.com/stretchr/testify/assert"
)

func TestFillSetsEveryByte(t *testing.T) {
	for _, size := range []int{0, 1, 1024, 2500} {
		room := make([]byte, size+1)
		Fill(room[:size], New)
		assert.Equal(t, append(bytes.Repeat([]byte{New}, size), 0), room)
	}
}

func TestBreachFindsTheFirstChange(t *testing.T) {
	guard := make([]byte, GuardSize)
	Fill(guard, Guard)
	assert.Equal(t, -1, Breach(guard))
	guard[9], guard[40] = 0, 0
	assert.Equal(t, 9, Breach(guard))
}
