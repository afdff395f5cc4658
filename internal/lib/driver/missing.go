package driver

import (
	"errors"
	"fmt"
	"runtime"
	"unsafe"

	"example.com/vkframe/internal/lib/vkapi"
)

// ErrNoDevice means that the system has no Vulkan loader, no driver, or no
// device that will do. An error that wraps it is one line, and says what to do.
var ErrNoDevice = errors.New("no usable Vulkan device")

func loadGlobal(getInstanceProcAddr unsafe.Pointer) (*vkapi.Calls, error) {
	calls, err := vkapi.LoadGlobal(getInstanceProcAddr)
	if err != nil {
		return nil, noDevice(err.Error())
	}
	return calls, nil
}

func noDevice(reason string) error {
	return fmt.Errorf("%w: %s; install %s", ErrNoDevice, reason, driverPackages(runtime.GOOS))
}

func driverPackages(goos string) string {
	switch goos {
	case "windows":
		return "the current driver from your GPU's maker, which includes Vulkan"
	case "darwin":
		return "MoltenVK and the loader (brew install molten-vk vulkan-loader), or the Vulkan SDK"
	default:
		return "the loader and your GPU's Vulkan driver (Debian, Ubuntu: apt install libvulkan1 mesa-vulkan-drivers)"
	}
}

func layerPackages(goos string) string {
	switch goos {
	case "windows", "darwin":
		return "the Vulkan SDK"
	default:
		return "the Khronos validation layers (Debian, Ubuntu: apt install vulkan-validationlayers)"
	}
}
