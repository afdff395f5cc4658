package vkapi

import (
	"errors"
	"os"
	"path/filepath"
	"runtime"
	"unsafe"
)

// ErrNoLoader means that the system has no Vulkan library.
var ErrNoLoader = errors.New("the Vulkan loader is not installed")

// Handles travel as integers of a pointer's size, so this fails to compile on a
// 32-bit system.
var _ [unsafe.Sizeof(uintptr(0)) - 8]struct{}

// openLoader returns the system's vkGetInstanceProcAddr. The library stays
// loaded for good: drivers keep threads and exit handlers that outlive devices.
func openLoader() (uintptr, error) { return openFirst(loaderNames(runtime.GOOS)) }

func openFirst(libraries []string) (uintptr, error) {
	for _, library := range libraries {
		if address, err := findSymbol(library, "vkGetInstanceProcAddr"); err == nil {
			return address, nil
		}
	}
	return 0, ErrNoLoader
}

// loaderNames lists the libraries to try, best first.
func loaderNames(goos string) []string {
	switch goos {
	case "windows":
		return []string{"vulkan-1.dll"}
	case "darwin":
		// dyld searches none of the folders that the SDK and Homebrew install to.
		folders := []string{"", "@executable_path/../Frameworks/", "/usr/local/lib/", "/opt/homebrew/lib/"}
		if sdk := os.Getenv("VULKAN_SDK"); sdk != "" {
			folders = append(folders, filepath.Join(sdk, "lib")+"/")
		}
		var names []string
		// MoltenVK also works without the loader, but then has no layers.
		for _, library := range []string{"libvulkan.1.dylib", "libMoltenVK.dylib"} {
			for _, folder := range folders {
				names = append(names, folder+library)
			}
		}
		return names
	}
	return []string{"libvulkan.so.1", "libvulkan.so"}
}
