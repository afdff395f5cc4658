package driver

import (
	"fmt"
	"strings"
	"sync"
	"unsafe"

	"example.com/vkframe/gfx/vk"
	"example.com/vkframe/internal/lib/vkapi"
)

// OpenOptions adjusts Open. The zero value gives the best headless device.
type OpenOptions struct {
	// Device is part of the name of the device to use, in any case.
	Device string
	// Validate turns on the validation layer, with synchronization validation,
	// and gets each warning and error. It runs inside the Vulkan call at fault,
	// on any goroutine, so it must return: no panic, no t.Fatal, no Vulkan call.
	Validate func(message string)
	// NoTransferQueue leaves Host.TransferQueue null on every device.
	NoTransferQueue bool

	// Newer asks for Vulkan 1.3, and enables those of [newerExtensions] that the device
	// offers. It is for tests.
	Newer bool

	// InstanceExtensions and DeviceExtensions are required on top of Open's own.
	InstanceExtensions, DeviceExtensions []string
	// GetInstanceProcAddr replaces the system's loader, as in vk.Host.
	GetInstanceProcAddr unsafe.Pointer
	// Surface makes a window's surface, which Open then owns. The device gets
	// VK_KHR_swapchain, and a Host.Queue that can present to the surface.
	Surface func(vk.Instance) (vkapi.Surface, error)
}

// Opened is an instance and a device that Open made. By default it asks for Vulkan
// 1.1, so that validation holds the library to the least that it claims to need.
type Opened struct {
	Host vk.Host
	// Name is the device's name.
	Name string
	// Calls is loaded for the device.
	Calls *vkapi.Calls
	// Surface is what OpenOptions.Surface returned.
	Surface vkapi.Surface
	// Enabled holds the core features that are on: anisotropy and the kinds of
	// texture compression, where the device has them.
	Enabled vkapi.PhysicalDeviceFeatures
	// Extensions lists the device extensions that are on.
	Extensions []string

	listener  *vkapi.Listener
	messenger vkapi.DebugUtilsMessenger
	closing   sync.Once
}

// Open makes an instance and a device. It prefers a real GPU, and falls back to
// a software one such as lavapipe.
func Open(opts OpenOptions) (*Opened, error) {
	calls, err := loadGlobal(opts.GetInstanceProcAddr)
	if err != nil {
		return nil, err
	}
	o := &Opened{Calls: calls, Host: vk.Host{GetInstanceProcAddr: calls.Loader()}}
	if err := o.open(&opts); err != nil {
		o.Close()
		return nil, err
	}
	return o, nil
}

func (o *Opened) open(opts *OpenOptions) error {
	if err := o.createInstance(opts); err != nil {
		return err
	}
	if opts.Surface != nil {
		if err := o.Calls.Require("vkGetPhysicalDeviceSurfaceSupportKHR", "vkDestroySurfaceKHR"); err != nil {
			return fmt.Errorf("%w: list the window system's extensions in InstanceExtensions", err)
		}
		surface, err := opts.Surface(o.Host.Instance)
		if err != nil {
			return fmt.Errorf("creating the window's surface: %w", err)
		}
		o.Surface = surface
	}
	candidates, err := o.candidates(opts)
	if err != nil {
		return err
	}
	var failures []string
	for _, c := range candidates {
		if err := o.createDevice(c); err != nil {
			failures = append(failures, fmt.Sprintf("opening %s: %v", c.name, err))
			continue
		}
		return nil
	}
	return noDevice(strings.Join(failures, "; "))
}

// Close waits for the device to go idle, then destroys all that Open made.
// Nothing else may be using the device. Later calls do nothing.
func (o *Opened) Close() {
	o.closing.Do(func() {
		if o.Host.Device != 0 {
			_ = o.Calls.DeviceWaitIdle(o.Host.Device) // a lost device must be destroyed too
			o.Calls.DestroyDevice(o.Host.Device)
		}
		if o.Surface != 0 {
			o.Calls.DestroySurface(o.Host.Instance, o.Surface)
		}
		if o.messenger != 0 {
			o.Calls.DestroyDebugUtilsMessenger(o.Host.Instance, o.messenger)
		}
		if o.Host.Instance != 0 && o.Calls.Require("vkDestroyInstance") == nil {
			o.Calls.DestroyInstance(o.Host.Instance)
		}
		if o.listener != nil {
			o.listener.Close()
		}
	})
}
