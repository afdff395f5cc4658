package driver

import (
	"errors"
	"fmt"
	"sync"

	"example.com/vkframe/gfx/vk"
	"example.com/vkframe/internal/lib/memo"
	"example.com/vkframe/internal/lib/vkapi"
)

// vulkan is the Device of a real driver. It holds no Vulkan object of its own and takes
// no lock: only the scratch pool and the two memos change after Connect.
type vulkan struct {
	calls    *vkapi.Calls
	physical vk.PhysicalDevice
	device   vk.Device
	info     Info
	// scratches holds *scratch. What the driver is pointed at must be on the
	// heap, and reusing it is what keeps the methods free of garbage.
	scratches sync.Pool

	formats     memo.Table[vk.Format, vkapi.FormatProperties]
	imageLimits memo.Table[imageKind, ImageLimits]
}

// Connect returns the Device behind a host. It creates no Vulkan object, so
// there is nothing to close, and one host may be connected many times.
func Connect(host vk.Host) (Device, error) {
	if host.Emulator != nil {
		emulated, ok := host.Emulator.(Device)
		if !ok {
			return nil, fmt.Errorf("Host.Emulator is a %T: only package gfxtest can set it", host.Emulator)
		}
		return emulated, nil
	}
	if err := checkHandles(host); err != nil {
		return nil, err
	}
	calls, err := loadGlobal(host.GetInstanceProcAddr)
	if err != nil {
		return nil, err
	}
	if err := calls.LoadInstance(host.Instance); err != nil {
		return nil, fmt.Errorf("%w: create the instance with an apiVersion of 1.1 or later", err)
	}
	if p := properties(calls, host.PhysicalDevice); p.ApiVersion < vkapi.Version11 {
		return nil, fmt.Errorf("%s has only Vulkan 1.0, and 1.1 is needed: update its driver", deviceName(p))
	}
	if err := calls.LoadDevice(host.Device); err != nil {
		return nil, fmt.Errorf("%w: create the instance with an apiVersion of 1.1 or later", err)
	}
	if err := checkFeatures(calls, host); err != nil {
		return nil, err
	}
	d := &vulkan{calls: calls, physical: host.PhysicalDevice, device: host.Device}
	d.scratches.New = func() any { return new(scratch) }
	if d.info, err = describe(calls, host); err != nil {
		return nil, err
	}
	if err := checkQueues(host, len(d.info.Families)); err != nil {
		return nil, err
	}
	return d, nil
}

func checkHandles(host vk.Host) error {
	var field string
	switch {
	case host.Instance == 0:
		field = "Host.Instance"
	case host.PhysicalDevice == 0:
		field = "Host.PhysicalDevice"
	case host.Device == 0:
		field = "Host.Device"
	default:
		return nil
	}
	return fmt.Errorf("%s is null: set it to the engine's handle, which vk.From converts", field)
}

// checkFeatures catches the false claims that would end in a crash or in
// nonsense. The rest cannot be checked, or do no harm.
func checkFeatures(calls *vkapi.Calls, host vk.Host) error {
	var errs []error
	refuse := func(field, remedy string, err error) {
		if err != nil {
			errs = append(errs, fmt.Errorf("Host.Features.%s is set, but %w: enable %s, or clear the field", field, err, remedy))
		}
	}
	if host.Features.BufferDeviceAddress {
		refuse("BufferDeviceAddress", "Vulkan 1.2 or "+vkapi.ExtensionBufferDeviceAddress, calls.Require("vkGetBufferDeviceAddress"))
	}
	if host.Features.DebugUtils {
		refuse("DebugUtils", vkapi.ExtensionDebugUtils+" on the instance", calls.Require("vkSetDebugUtilsObjectNameEXT"))
	}
	if host.Features.MemoryBudget {
		offered, err := deviceExtensions(calls, host.PhysicalDevice)
		if err == nil && !offered[vkapi.ExtensionMemoryBudget] {
			err = errors.New("the device does not offer it")
		}
		refuse("MemoryBudget", vkapi.ExtensionMemoryBudget, err)
	}
	return errors.Join(errs...)
}

func checkQueues(host vk.Host, families int) error {
	if int(host.QueueFamily) >= families {
		return fmt.Errorf("Host.QueueFamily is %d, but the device's last queue family is %d", host.QueueFamily, families-1)
	}
	if host.TransferQueue != 0 && int(host.TransferQueueFamily) >= families {
		return fmt.Errorf("Host.TransferQueueFamily is %d, but the device's last queue family is %d", host.TransferQueueFamily, families-1)
	}
	return nil
}
