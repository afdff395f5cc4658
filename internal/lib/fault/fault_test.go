package fault

import (
	"testing"

	"github.com/stretchr/testify/assert"

	"example.com/vkframe/gfx/vk"
)

func TestDriverTellsShortageFromLoss(t *testing.T) {
	assert.NoError(t, Driver("map", nil))
	for _, result := range []vk.Result{vk.ErrorOutOfDeviceMemory, vk.ErrorOutOfHostMemory, vk.ErrorTooManyObjects, vk.ErrorMemoryMapFailed} {
		assert.ErrorIs(t, Driver("map", result), ErrOutOfMemory)
		assert.ErrorIs(t, Driver("map", result), result)
	}
	lost := Driver("map", vk.ErrorDeviceLost)
	assert.EqualError(t, lost, "map: VK_ERROR_DEVICE_LOST")
	assert.False(t, Exhausted(lost))
	assert.True(t, Exhausted(New(ErrOverBudget, "full")))
}

func TestNewKeepsTheKindAndTheCause(t *testing.T) {
	err := Invalid("image %q: %w", "100%", vk.ErrorFormatNotSupported)
	assert.EqualError(t, err, `invalid argument: image "100%": VK_ERROR_FORMAT_NOT_SUPPORTED`)
	assert.ErrorIs(t, err, ErrInvalid)
	assert.ErrorIs(t, err, vk.ErrorFormatNotSupported)
	assert.NotErrorIs(t, err, ErrStale)
}

func TestBytes(t *testing.T) {
	for size, want := range map[Bytes]string{1: "1 byte", 1<<20 - 1: "1048575 bytes", 3 << 19: "1.5 MiB", 10 << 30: "10.0 GiB"} {
		assert.Equal(t, want, size.String())
	}
}
