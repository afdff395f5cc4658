package main

import (
	"errors"
	"slices"
	"sync"

	"github.com/vkngwrapper/core/v3"
	"github.com/vkngwrapper/core/v3/common"
	"github.com/vkngwrapper/core/v3/core1_0"
	"github.com/vkngwrapper/core/v3/loader"

	"example.com/vkframe/gfx"
	"example.com/vkframe/gfx/vk"
)

// device is the engine's Vulkan device. vkframe has no part in making it.
type device struct {
	core1_0.CoreDeviceDriver
	instance  core1_0.CoreInstanceDriver
	physical  core1_0.PhysicalDevice
	family    int
	queue     core1_0.Queue
	queueLock sync.Mutex
}

func openDevice(layers []string) *device {
	d := &device{}
	d.instance = created(must(core.CreateSystemDriver()).CreateInstance(nil, core1_0.InstanceCreateInfo{
		APIVersion: common.Vulkan1_1, EnabledLayerNames: layers,
	}))
	for _, d.physical = range created(d.instance.EnumeratePhysicalDevices()) {
		d.family = slices.IndexFunc(d.instance.GetPhysicalDeviceQueueFamilyProperties(d.physical),
			func(f *core1_0.QueueFamilyProperties) bool {
				const both = core1_0.QueueGraphics | core1_0.QueueCompute
				return f.QueueFlags&both == both
			})
		if d.family < 0 {
			continue
		}
		d.CoreDeviceDriver = created(d.instance.CreateDevice(d.physical, nil, core1_0.DeviceCreateInfo{
			QueueCreateInfos: []core1_0.DeviceQueueCreateInfo{{QueueFamilyIndex: d.family, QueuePriorities: []float32{1}}},
		}))
		d.queue = d.GetQueue(d.family, 0)
		return d
	}
	panic(errors.New("no Vulkan device can draw and compute"))
}

func (d *device) close() {
	d.DestroyDevice(nil)
	d.instance.DestroyInstance(nil)
}

// host converts the binding's handles to vkframe's.
func (d *device) host() gfx.Host {
	return gfx.Host{
		Instance:       vk.From[vk.Instance](d.instance.Instance().Handle()),
		PhysicalDevice: vk.From[vk.PhysicalDevice](d.physical.Handle()),
		Device:         vk.From[vk.Device](d.Device().Handle()),
		Queue:          vk.From[vk.Queue](d.queue.Handle()),
		QueueFamily:    uint32(d.family),
		QueueLock:      &d.queueLock,
	}
}

// buffer converts the other way. vkframe still owns the buffer.
func (d *device) buffer(handle vk.Buffer) core1_0.Buffer {
	return core1_0.InternalBuffer(d.Device().Handle(), vk.To[loader.VkBuffer](handle), d.Device().APIVersion())
}
