package driver

import (
	"math"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"example.com/vkframe/gfx/vk"
	"example.com/vkframe/internal/lib/vkapi"
)

type impostor struct{}

func (impostor) Emulated() string { return "impostor" }

func TestConnectNamesTheFieldAtFault(t *testing.T) {
	for want, spoil := range map[string]func(*vk.Host){
		"Host.Instance is null":             func(h *vk.Host) { h.Instance = 0 },
		"Host.PhysicalDevice is null":       func(h *vk.Host) { h.PhysicalDevice = 0 },
		"Host.Device is null":               func(h *vk.Host) { h.Device = 0 },
		"Host.QueueFamily is 1":             func(h *vk.Host) { h.QueueFamily = 1 },
		"Host.TransferQueueFamily is 7":     func(h *vk.Host) { h.TransferQueue, h.TransferQueueFamily = 1, 7 },
		"Host.Emulator is a driver.impost":  func(h *vk.Host) { h.Emulator = impostor{} },
		"Host.Features.MemoryBudget is set": func(h *vk.Host) { h.Features.MemoryBudget = true },
		"Host.Features.BufferDeviceAddress is set": func(h *vk.Host) {
			h.Features.BufferDeviceAddress, current.without = true, "vkGetBufferDeviceAddress"
		},
		"Host.Features.DebugUtils is set": func(h *vk.Host) {
			h.Features.DebugUtils, current.without = true, "vkSetDebugUtilsObjectNameEXT"
		},
		"an apiVersion of 1.1":    func(*vk.Host) { current.without = "vkGetBufferMemoryRequirements2" },
		"has only Vulkan 1.0":     func(*vk.Host) { current.gpus[0].version = 1 << 22 },
		"reports 33 memory types": func(*vk.Host) { current.gpus[0].memory.MemoryTypeCount = 33 },
		"in 17 heaps":             func(*vk.Host) { current.gpus[0].memory.MemoryHeapCount = 17 },
		"type 0 in heap 1":        func(*vk.Host) { current.gpus[0].memory.MemoryTypes[0].HeapIndex = 1 },
	} {
		host := opened(t, one(nil), OpenOptions{}).Host
		spoil(&host)
		device, err := Connect(host)
		assert.ErrorContains(t, err, want)
		assert.True(t, device == nil, want)
	}
}

func TestConnectRepairsAbsurdLimits(t *testing.T) {
	device, err := Connect(opened(t, one(func(g *gpu) {
		g.limits = vkapi.PhysicalDeviceLimits{
			BufferImageGranularity: math.MaxUint64, NonCoherentAtomSize: 48, MinUniformBufferOffsetAlignment: 256,
		}
	}), OpenOptions{}).Host)
	require.NoError(t, err)
	assert.Equal(t, Limits{
		MaxAllocationCount: 4096, MaxAllocationSize: 1 << 30, MaxUniformRange: 16384,
		BufferImageGranularity: 1 << 24, NonCoherentAtomSize: 64, UniformAlignment: 256,
		StorageAlignment: 1, TexelAlignment: 1, CopyAlignment: 1,
		MaxBufferSize: math.MaxUint64, BindingTableAlignment: 1, DescriptorAlignment: 1,
	}, device.Info().Limits)
}

func TestConnectDescribesTheRealDevice(t *testing.T) {
	r := validated(t)
	info := r.Info()
	assert.NotEmpty(t, info.Name)
	assert.GreaterOrEqual(t, info.APIVersion, uint32(vkapi.Version11))
	assert.True(t, info.Families[r.host.QueueFamily].Graphics)
	// Vulkan promises this type on every device.
	mappable := r.typeFor(Requirements{TypeBits: math.MaxUint32}, vk.MemoryPropertyHostVisible|vk.MemoryPropertyHostCoherent)
	assert.NotZero(t, info.Heaps[info.Types[mappable].Heap].Size)

	again, err := Connect(r.host)
	require.NoError(t, err)
	assert.Equal(t, info, again.Info())
}
