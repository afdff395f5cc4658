package minivk

import "syscall"

func findInLoader(function string) (uintptr, error) {
	proc := syscall.NewLazyDLL("vulkan-1.dll").NewProc(function)
	if err := proc.Find(); err != nil {
		return 0, err
	}
	return proc.Addr(), nil
}
