//go:build unix

package minivk

import (
	"runtime"

	"github.com/ebitengine/purego"
)

func findInLoader(function string) (uintptr, error) {
	name := "libvulkan.so.1"
	if runtime.GOOS == "darwin" {
		name = "libvulkan.1.dylib"
	}
	loader, err := purego.Dlopen(name, purego.RTLD_NOW)
	if err != nil {
		return 0, err
	}
	return purego.Dlsym(loader, function)
}
