package gfxtest_test

import (
	"fmt"
	"os"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"example.com/vkframe/gfx/gfxtest"
	"example.com/vkframe/internal/lib/driver"
)

func residentBytes(t *testing.T) int {
	statm, err := os.ReadFile("/proc/self/statm")
	require.NoError(t, err)
	var total, resident int
	_, err = fmt.Sscan(string(statm), &total, &resident)
	require.NoError(t, err)
	return resident * os.Getpagesize()
}

func TestMemoryCostsOnlyWhatIsTouched(t *testing.T) {
	const cached, slack = 1, 32 * mib
	r := emulate(t, t, gfxtest.Unified())
	before := residentBytes(t)
	for range 4 {
		memory := r.memory(driver.MemoryInfo{Size: gib, Type: cached})
		bytes, err := r.MapMemory(memory, gib)
		require.NoError(t, err)
		bytes[gib-1] = 1
		r.ok(r.FlushMemory(memory, gib-64, 64))
	}
	assert.EqualValues(t, 4*gib, r.fake.Counts().Bytes)
	assert.Less(t, residentBytes(t)-before, slack)
}

func TestFreedMemoryGoesBack(t *testing.T) {
	const cached, size = 1, 16 * mib
	r := emulate(t, t, gfxtest.Unified())
	before := residentBytes(t)
	for range 8 {
		memory, err := r.AllocateMemory(driver.MemoryInfo{Size: size, Type: cached})
		require.NoError(t, err)
		_, err = r.MapMemory(memory, size)
		require.NoError(t, err)
		r.ok(r.FlushMemory(memory, 0, size)) // These two touch both copies.
		r.ok(r.InvalidateMemory(memory, 0, size))
		r.FreeMemory(memory)
	}
	assert.Less(t, residentBytes(t)-before, 2*size)
}
