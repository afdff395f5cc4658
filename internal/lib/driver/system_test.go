package driver

import (
	"sync"
	"unsafe"

	"github.com/ebitengine/purego"

	"example.com/vkframe/gfx/vk"
	"example.com/vkframe/internal/lib/vkapi"
)

// system is a made-up Vulkan installation, for the machines that no test runs
// on. Open and Connect reach it through its vkGetInstanceProcAddr.
type system struct {
	extensions []string // of the instance
	gpus       []gpu
	without    string // a command that it lacks

	instanceFlags   vkapi.InstanceCreateFlags
	enabled         []string // extensions of the instance and the device
	enabledSwizzles bool     // a feature of the portability subset
	alive           int      // instances and devices
}

type gpu struct {
	name       string
	kind       vkapi.PhysicalDeviceType
	version    uint32
	extensions []string
	families   []vkapi.QueueFlags
	memory     vkapi.PhysicalDeviceMemoryProperties
	limits     vkapi.PhysicalDeviceLimits
	creation   vk.Result
}

func newGPU(name string, kind vkapi.PhysicalDeviceType) gpu {
	return gpu{
		name: name, kind: kind, version: vkapi.Version11,
		families: []vkapi.QueueFlags{vkapi.QueueGraphics | vkapi.QueueCompute},
		memory:   vkapi.PhysicalDeviceMemoryProperties{MemoryTypeCount: 1, MemoryHeapCount: 1},
	}
}

// C callbacks are never freed, so one set serves whichever system is current.
var current *system

func (s *system) open(opts OpenOptions) (*Opened, error) {
	current = s
	address := fakeLoader()
	opts.GetInstanceProcAddr = *(*unsafe.Pointer)(unsafe.Pointer(&address))
	return Open(opts)
}

var fakeLoader = sync.OnceValue(func() uintptr {
	procs := map[string]uintptr{}
	for name, command := range fakeCommands {
		procs[name] = purego.NewCallback(command)
	}
	succeed := purego.NewCallback(func() uintptr { return 0 })
	procs["vkGetDeviceProcAddr"] = purego.NewCallback(func(_ uintptr, cName *byte) uintptr {
		switch name := vkapi.GoStringAt(cName); {
		case name == current.without || name == current.without+"KHR":
			return 0
		case procs[name] != 0:
			return procs[name]
		}
		return succeed
	})
	return procs["vkGetDeviceProcAddr"] // the same look-up serves instances
})

// A physical device's handle is its index plus one.
var fakeCommands = map[string]any{
	"vkEnumerateInstanceExtensionProperties": func(_ uintptr, n *uint32, out *vkapi.ExtensionProperties) uintptr {
		return list(current.extensions, n, out, setExtension)
	},
	"vkEnumerateDeviceExtensionProperties": func(physical, _ uintptr, n *uint32, out *vkapi.ExtensionProperties) uintptr {
		return list(current.gpus[physical-1].extensions, n, out, setExtension)
	},
	"vkEnumeratePhysicalDevices": func(_ uintptr, n *uint32, out *uintptr) uintptr {
		return list(current.gpus, n, out, func(i int, _ gpu, out *uintptr) { *out = uintptr(i + 1) })
	},
	"vkGetPhysicalDeviceQueueFamilyProperties": func(physical uintptr, n *uint32, out *vkapi.QueueFamilyProperties) uintptr {
		return list(current.gpus[physical-1].families, n, out, func(_ int, flags vkapi.QueueFlags, out *vkapi.QueueFamilyProperties) {
			out.QueueFlags = flags
		})
	},
	"vkGetPhysicalDeviceProperties": setProperties,
	"vkGetPhysicalDeviceProperties2": func(physical uintptr, out *vkapi.PhysicalDeviceProperties2) uintptr {
		return setProperties(physical, &out.Properties)
	},
	"vkGetPhysicalDeviceMemoryProperties2": func(physical uintptr, out *vkapi.PhysicalDeviceMemoryProperties2) uintptr {
		out.MemoryProperties = current.gpus[physical-1].memory
		return 0
	},
	"vkGetPhysicalDeviceFeatures2": func(_ uintptr, out *vkapi.PhysicalDeviceFeatures2) uintptr {
		if subset := subsetOf(out); subset != nil {
			subset.ImageViewFormatSwizzle = vkapi.True
		}
		return 0
	},
	"vkGetPhysicalDeviceSurfaceSupportKHR": func(_, family, _ uintptr, out *vkapi.Bool) uintptr {
		*out = vkapi.Bool(family & 1) // only odd families can present
		return 0
	},
	"vkCreateInstance": func(info *vkapi.InstanceCreateInfo, _ uintptr, out *uintptr) uintptr {
		current.instanceFlags = info.Flags
		return current.create(info.EnabledExtensionCount, info.PpEnabledExtensionNames, out)
	},
	"vkCreateDevice": func(physical uintptr, info *vkapi.DeviceCreateInfo, _ uintptr, out *uintptr) uintptr {
		if result := current.gpus[physical-1].creation; result != vk.Success {
			return uintptr(result)
		}
		subset := subsetOf((*vkapi.PhysicalDeviceFeatures2)(info.PNext))
		current.enabledSwizzles = subset != nil && subset.ImageViewFormatSwizzle == vkapi.True
		return current.create(info.EnabledExtensionCount, info.PpEnabledExtensionNames, out)
	},
	"vkGetDeviceQueue": func(_, family, _ uintptr, out *uintptr) uintptr {
		*out = family + 1
		return 0
	},
	"vkDestroyInstance": destroy,
	"vkDestroyDevice":   destroy,
}

func (s *system) create(n uint32, extensions **byte, out *uintptr) uintptr {
	for _, name := range unsafe.Slice(extensions, n) {
		s.enabled = append(s.enabled, vkapi.GoStringAt(name))
	}
	s.alive++
	*out = 1
	return 0
}

func destroy() uintptr {
	current.alive--
	return 0
}

func list[From, To any](items []From, n *uint32, out *To, set func(int, From, *To)) uintptr {
	*n = count(items)
	if out != nil {
		for i, item := range items {
			set(i, item, &unsafe.Slice(out, *n)[i])
		}
	}
	return 0
}

func setExtension(_ int, name string, out *vkapi.ExtensionProperties) {
	copy(out.ExtensionName[:], name)
}

func setProperties(physical uintptr, out *vkapi.PhysicalDeviceProperties) uintptr {
	g := current.gpus[physical-1]
	out.ApiVersion, out.DeviceType, out.Limits = g.version, g.kind, g.limits
	copy(out.DeviceName[:], g.name)
	return 0
}

// subsetOf returns the portability features, if they head the chain.
func subsetOf(f *vkapi.PhysicalDeviceFeatures2) *vkapi.PhysicalDevicePortabilitySubsetFeatures {
	if f.PNext == nil || *(*vkapi.StructureType)(f.PNext) != vkapi.StructureTypePhysicalDevicePortabilitySubsetFeatures {
		return nil
	}
	return (*vkapi.PhysicalDevicePortabilitySubsetFeatures)(f.PNext)
}
