package driver

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"

	"example.com/vkframe/gfx/vk"
	"example.com/vkframe/internal/lib/vkapi"
)

// candidate is a physical device that can do what Open was asked for.
type candidate struct {
	physical vk.PhysicalDevice
	name     string
	kind     vkapi.PhysicalDeviceType
	offered  map[string]bool // extensions
	required []string        // extensions
	newer    []newerExtension
	families []uint32 // for graphics, then for transfers if there is one
}

// candidates returns the devices that will do, best first. There is at least one.
func (o *Opened) candidates(opts *OpenOptions) ([]candidate, error) {
	devices, err := vkapi.Enumerate(func(count *uint32, items *vk.PhysicalDevice) vk.Result {
		return o.Calls.EnumeratePhysicalDevices(o.Host.Instance, count, items)
	})
	if err != nil {
		return nil, noDevice("listing the devices gave " + err.Error())
	}
	if len(devices) == 0 {
		return nil, noDevice("the installed drivers found no device")
	}
	var fit []candidate
	var others, refusals []string
	for _, physical := range devices {
		p := properties(o.Calls, physical)
		c := candidate{physical: physical, name: deviceName(p), kind: p.DeviceType}
		if !strings.Contains(strings.ToLower(c.name), strings.ToLower(opts.Device)) {
			others = append(others, c.name)
		} else if err := o.examine(&c, p.ApiVersion, opts); err != nil {
			refusals = append(refusals, fmt.Sprintf("%s: %v", c.name, err))
		} else {
			fit = append(fit, c)
		}
	}
	switch {
	case len(fit) > 0:
		slices.SortStableFunc(fit, byPreference)
		return fit, nil
	case len(refusals) > 0:
		return nil, noDevice(strings.Join(refusals, "; "))
	default:
		return nil, fmt.Errorf("%w: none has %q in its name; choose from %q", ErrNoDevice, opts.Device, others)
	}
}

func byPreference(a, b candidate) int {
	worstFirst := []vkapi.PhysicalDeviceType{
		vkapi.PhysicalDeviceTypeCPU, vkapi.PhysicalDeviceTypeOther, vkapi.PhysicalDeviceTypeVirtualGPU,
		vkapi.PhysicalDeviceTypeIntegratedGPU, vkapi.PhysicalDeviceTypeDiscreteGPU,
	}
	return cmp.Compare(slices.Index(worstFirst, b.kind), slices.Index(worstFirst, a.kind))
}

// examine fills in the rest of c, or says why the device will not do.
func (o *Opened) examine(c *candidate, version uint32, opts *OpenOptions) (err error) {
	if version < vkapi.Version11 {
		return errors.New("it has only Vulkan 1.0")
	}
	if c.offered, err = deviceExtensions(o.Calls, c.physical); err != nil {
		return err
	}
	c.required = slices.Clone(opts.DeviceExtensions)
	if o.Surface != 0 {
		c.required = append(c.required, vkapi.ExtensionSwapchain)
	}
	if name, ok := firstMissing(c.required, c.offered); ok {
		return fmt.Errorf("it lacks %q", name)
	}

	for _, extension := range newerExtensions {
		if opts.Newer && version >= vkapi.Version13 && c.offered[extension.name] {
			c.newer, c.required = append(c.newer, extension), append(c.required, extension.name)
		}
	}

	families := queueFamilies(o.Calls, c.physical)
	for i, family := range families {
		if family.QueueFlags&vkapi.QueueGraphics != 0 && o.canPresent(c.physical, uint32(i)) {
			c.families = []uint32{uint32(i)}
			break
		}
	}
	if c.families == nil {
		return errors.New("it has no graphics queue, or none that can present to the window")
	}
	if i := slices.IndexFunc(families, transferOnly); i >= 0 && !opts.NoTransferQueue {
		c.families = append(c.families, uint32(i))
	}
	return nil
}

func (o *Opened) canPresent(physical vk.PhysicalDevice, family uint32) bool {
	if o.Surface == 0 {
		return true
	}
	var supported vkapi.Bool
	result := o.Calls.GetPhysicalDeviceSurfaceSupport(physical, family, o.Surface, &supported)
	return result == vk.Success && supported != vkapi.False
}

// transferOnly is true of a copy engine, and false of the compute and video
// families that can also copy.
func transferOnly(family vkapi.QueueFamilyProperties) bool {
	return family.QueueFlags&^(vkapi.QueueSparseBinding|vkapi.QueueProtected) == vkapi.QueueTransfer
}
