package vkapi

import (
	"runtime"
	"testing"
	"unsafe"

	"github.com/ebitengine/purego"
	"github.com/stretchr/testify/assert"

	"example.com/vkframe/gfx/vk"
)

func TestEveryArgumentArrives(t *testing.T) {
	var got []uintptr
	callee := purego.NewCallback(func(a, b, c, d, e, f, g, h, i, j uintptr) uintptr {
		got = []uintptr{a, b, c, d, e, f, g, h, i, j}
		return 1 << 63
	})
	assert.Equal(t, uintptr(1<<63), call10(callee, 1, 2, 3, 4, 5, 6, 7, 8, 9<<40, 10<<40))
	assert.Equal(t, []uintptr{1, 2, 3, 4, 5, 6, 7, 8, 9 << 40, 10 << 40}, got)
}

func TestAResultIsItsLow32Bits(t *testing.T) {
	var c Calls
	c.procs[vkDeviceWaitIdle] = purego.NewCallback(func() uintptr { return 0x1234_5678_ffff_fffc })
	assert.Equal(t, vk.ErrorDeviceLost, c.DeviceWaitIdle(1))
}

// A driver that calls back into Go can have the caller's stack moved under it.
func TestPointersSurviveAMovingStack(t *testing.T) {
	// The address is an integer, which the runtime does not correct when a stack moves.
	increment := func(address uintptr) uintptr {
		growStack(1 << 10)
		runtime.GC()
		**(**uint32)(unsafe.Pointer(&address))++
		return 0
	}
	var c Calls
	c.procs[vkEnumeratePhysicalDevices] = purego.NewCallback(func(_, count uintptr) uintptr { return increment(count) })
	c.procs[vkAcquireNextImageKHR] = purego.NewCallback(func(_, _, _, _, _, index uintptr) uintptr { return increment(index) })
	c.procs[vkGetBufferMemoryRequirements2] = purego.NewCallback(func() uintptr { return 0 })
	c.procs[vkCreateBuffer] = purego.NewCallback(func(_ uintptr, info *BufferCreateInfo) uintptr {
		return increment(uintptr(unsafe.Pointer(info.PQueueFamilyIndices)))
	})
	for name, call := range map[string]func() uint32{
		"short call": func() (n uint32) { _ = c.EnumeratePhysicalDevices(1, &n, nil); return n },
		"long call":  func() (n uint32) { _ = c.AcquireNextImage(1, 1, 0, 0, 0, &n); return n },
		"NewBuffer":  func() (n uint32) { _, _, _ = c.NewBuffer(1, &BufferCreateInfo{PQueueFamilyIndices: &n}); return n },
	} {
		result := make(chan uint32)
		go func() { result <- call() }() // on a new, small stack
		assert.EqualValues(t, 1, <-result, name)
	}
}

//go:noinline
func growStack(depth int) byte {
	var frame [1024]byte
	if depth > 0 {
		frame[depth%len(frame)] = growStack(depth - 1)
	}
	return frame[depth/2]
}

func TestEnumerateFollowsAGrowingList(t *testing.T) {
	growingTo := func(limit uint32) func(*uint32, *uint32) vk.Result {
		length := uint32(0)
		return func(count, items *uint32) vk.Result {
			length = min(length+1, limit)
			switch {
			case items == nil:
				*count = length
			case *count < length:
				return vk.Incomplete
			default:
				unsafe.Slice(items, length)[length-1] = 9
			}
			return vk.Success
		}
	}
	items, err := Enumerate(growingTo(3))
	assert.NoError(t, err)
	assert.Equal(t, []uint32{0, 0, 9}, items)
	_, err = Enumerate(growingTo(1000))
	assert.ErrorIs(t, err, vk.Incomplete)
	_, err = Enumerate(func(_, _ *uint32) vk.Result { return vk.ErrorOutOfHostMemory })
	assert.ErrorIs(t, err, vk.ErrorOutOfHostMemory)
}

func TestInChainEndsOnALoop(t *testing.T) {
	last := &MemoryAllocateFlagsInfo{SType: StructureTypeMemoryAllocateFlagsInfo}
	last.PNext = unsafe.Pointer(&MemoryAllocateInfo{SType: StructureTypeMemoryAllocateInfo, PNext: unsafe.Pointer(last)})
	assert.True(t, InChain(last.PNext, StructureTypeMemoryAllocateFlagsInfo))
	assert.False(t, InChain(last.PNext, StructureTypeSubmitInfo))
	assert.False(t, InChain(nil, StructureTypeSubmitInfo))
}
