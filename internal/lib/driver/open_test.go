package driver

import (
	"errors"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"example.com/vkframe/gfx/vk"
	"example.com/vkframe/internal/lib/vkapi"
)

// opened opens a made-up system, and checks that Close leaves nothing behind.
func opened(t *testing.T, s *system, opts OpenOptions) *Opened {
	t.Helper()
	o, err := s.open(opts)
	require.NoError(t, err)
	t.Cleanup(func() {
		current = s
		o.Close()
		o.Close()
		assert.Zero(t, s.alive)
	})
	return o
}

// one returns a system with one GPU, which change may adjust.
func one(change func(*gpu)) *system {
	g := newGPU("Acme 9", vkapi.PhysicalDeviceTypeDiscreteGPU)
	if change != nil {
		change(&g)
	}
	return &system{gpus: []gpu{g}}
}

func TestOpenTakesTheBestDeviceThatWorks(t *testing.T) {
	gpus := []gpu{
		newGPU("llvmpipe", vkapi.PhysicalDeviceTypeCPU),
		newGPU("Built-in", vkapi.PhysicalDeviceTypeIntegratedGPU),
		newGPU("Card", vkapi.PhysicalDeviceTypeDiscreteGPU),
	}
	chosen := func(opts OpenOptions) string { return opened(t, &system{gpus: gpus}, opts).Name }
	assert.Equal(t, "Card", chosen(OpenOptions{}))
	assert.Equal(t, "llvmpipe", chosen(OpenOptions{Device: "LLVM"}))
	gpus[2].creation = vk.ErrorInitializationFailed
	assert.Equal(t, "Built-in", chosen(OpenOptions{}))
	gpus[1].version = vkapi.Version11 - 1
	assert.Equal(t, "llvmpipe", chosen(OpenOptions{}))
}

func TestOpenChoosesQueueFamilies(t *testing.T) {
	const graphics, compute, transfer = vkapi.QueueGraphics, vkapi.QueueCompute, vkapi.QueueTransfer
	host := func(opts OpenOptions) vk.Host {
		return opened(t, one(func(g *gpu) {
			g.extensions = []string{vkapi.ExtensionSwapchain}
			g.families = []vkapi.QueueFlags{compute | transfer, compute, graphics, graphics, transfer | vkapi.QueueSparseBinding}
		}), opts).Host
	}
	h := host(OpenOptions{})
	assert.Equal(t, []uint32{2, 4}, []uint32{h.QueueFamily, h.TransferQueueFamily})
	assert.Equal(t, []vk.Queue{3, 5}, []vk.Queue{h.Queue, h.TransferQueue})
	assert.Zero(t, host(OpenOptions{NoTransferQueue: true}).TransferQueue)
	assert.EqualValues(t, 3, host(OpenOptions{Surface: func(vk.Instance) (vkapi.Surface, error) { return 1, nil }}).QueueFamily)
}

func TestOpenFollowsThePortabilityRules(t *testing.T) {
	moltenVK := one(func(g *gpu) { g.extensions = []string{vkapi.ExtensionPortabilitySubset} })
	moltenVK.extensions = []string{vkapi.ExtensionPortabilityEnumeration}
	opened(t, moltenVK, OpenOptions{InstanceExtensions: moltenVK.extensions})
	assert.Equal(t, vkapi.InstanceCreateEnumeratePortability, moltenVK.instanceFlags)
	assert.Equal(t, []string{vkapi.ExtensionPortabilityEnumeration, vkapi.ExtensionPortabilitySubset}, moltenVK.enabled)
	assert.True(t, moltenVK.enabledSwizzles)

	unasked := &system{gpus: moltenVK.gpus, extensions: moltenVK.extensions}
	opened(t, unasked, OpenOptions{})
	assert.Equal(t, moltenVK.enabled, unasked.enabled)

	native := one(nil)
	opened(t, native, OpenOptions{})
	assert.Zero(t, native.instanceFlags)
	assert.Empty(t, native.enabled)
}

func TestOpenExplainsARefusalInOneLine(t *testing.T) {
	failing := one(func(g *gpu) { g.creation = vk.ErrorDeviceLost })
	failing.gpus = append(failing.gpus, failing.gpus[0])
	for want, c := range map[string]struct {
		system *system
		opts   OpenOptions
	}{
		"found no device; install ":            {system: &system{}},
		"Acme 9: it has only Vulkan 1.0":       {system: one(func(g *gpu) { g.version = 1 << 22 })},
		"Acme 9: it has no graphics queue":     {system: one(func(g *gpu) { g.families[0] = vkapi.QueueCompute })},
		"opening Acme 9: VK_ERROR_DEVICE_LOST": {system: failing},
		"has no vkCreateInstance":              {system: &system{without: "vkCreateInstance"}},
		"has no vkCreateDevice":                {system: &system{without: "vkCreateDevice"}},
		"has no vkMapMemory":                   {system: &system{gpus: one(nil).gpus, without: "vkMapMemory"}},
		`"a\nb" in its name; choose from ["Ac`: {one(nil), OpenOptions{Device: "a\nb"}},
		`no driver offers "VK_x"`:              {one(nil), OpenOptions{InstanceExtensions: []string{"VK_x"}}},
		`Acme 9: it lacks "VK_y"`:              {one(nil), OpenOptions{DeviceExtensions: []string{"VK_y"}}},
	} {
		_, err := c.system.open(c.opts)
		require.ErrorIs(t, err, ErrNoDevice, want)
		assert.ErrorContains(t, err, want)
		assert.NotContains(t, err.Error(), "\n")
		assert.Zero(t, c.system.alive, want)
	}
}

func TestOpenReportsAMissingLayerOrSurface(t *testing.T) {
	s := one(nil)
	_, err := s.open(OpenOptions{Validate: func(string) {}})
	assert.ErrorContains(t, err, "validation needs VK_LAYER_KHRONOS_validation; install ")

	noWindow := errors.New("no window")
	_, err = s.open(OpenOptions{Surface: func(vk.Instance) (vkapi.Surface, error) { return 0, noWindow }})
	assert.ErrorIs(t, err, noWindow)
	assert.Zero(t, s.alive)
}

// Every other test that expects silence from the layer rests on this one.
func TestValidationHearsAHazard(t *testing.T) {
	var heard []string
	r := openRig(t, OpenOptions{Validate: func(message string) { heard = append(heard, message) }})
	a, b := r.mappedBuffer(256), r.mappedBuffer(256)
	r.SetName(ObjectBuffer, uint64(b.buffer), "written twice")
	require.Empty(t, heard)
	r.run(func(cmd vk.CommandBuffer) {
		r.CmdCopyBuffer(cmd, a.buffer, b.buffer, BufferCopy{Size: 256})
		r.CmdCopyBuffer(cmd, a.buffer, b.buffer, BufferCopy{Size: 256})
	})
	assert.Regexp(t, `(?s)WRITE.AFTER.WRITE.*written twice`, strings.Join(heard, "\n"))
}
