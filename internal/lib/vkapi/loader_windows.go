package vkapi

import "syscall"

func findSymbol(library, symbol string) (uintptr, error) {
	handle, err := syscall.LoadLibrary(library)
	if err != nil {
		return 0, err
	}
	return syscall.GetProcAddress(handle, symbol)
}
