//go:build linux || darwin

package gfxtest

import "syscall"

// reserve returns zeroed bytes that cost nothing until touched. Like a driver's
// mappings they are outside the Go heap, so they leave its statistics alone.
func reserve(size int) ([]byte, error) {
	return syscall.Mmap(-1, 0, size, syscall.PROT_READ|syscall.PROT_WRITE,
		syscall.MAP_PRIVATE|syscall.MAP_ANON|syscall.MAP_NORESERVE)
}

func unreserve(b []byte) error { return syscall.Munmap(b) }
