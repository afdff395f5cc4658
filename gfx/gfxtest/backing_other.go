//go:build !linux && !darwin

package gfxtest

// reserve returns zeroed bytes from the Go heap.
func reserve(size int) ([]byte, error) { return make([]byte, size), nil }

func unreserve([]byte) error { return nil }
