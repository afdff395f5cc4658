package arith

import (
	"math"
	"testing"

	"github.com/stretchr/testify/assert"
)

func TestRounding(t *testing.T) {
	assert.EqualValues(t, 0, RoundUp[uint64](0, 12))
	assert.EqualValues(t, 24, RoundUp[uint64](16, 12))
	assert.EqualValues(t, 24, RoundUp[uint64](24, 12))
	assert.EqualValues(t, 1<<31, DivUp[uint32](math.MaxUint32, 2))
}

func TestWithinNeverWrapsAround(t *testing.T) {
	assert.True(t, Within(4, 6, 10))
	assert.True(t, Within(10, 0, 10))
	assert.False(t, Within(5, 6, 10))
	assert.False(t, Within(11, 0, 10))
	assert.False(t, Within(2, math.MaxUint64, 10))
}

func TestLCM(t *testing.T) {
	assert.EqualValues(t, 12, LCM(3, 4))
	assert.EqualValues(t, 12, LCM(12, 4))
	assert.EqualValues(t, 1<<62, LCM(1<<40, 1<<62))
}
