// Package poison has the byte patterns that debugging writes into mapped memory.
package poison

import "slices"

// The patterns.
const (
	New     = 0xCD
	Retired = 0xDD
	Guard   = 0xFD
)

// GuardSize is the length of a guard.
const GuardSize = 64

// Fill sets every byte, and reads none.
func Fill(bytes []byte, pattern byte) {
	var block [1024]byte
	for i := range min(len(block), len(bytes)) {
		block[i] = pattern
	}
	for len(bytes) > 0 {
		bytes = bytes[copy(bytes, block[:]):]
	}
}

// Breach returns the first byte of a guard that was overwritten, or -1.
func Breach(guard []byte) int {
	return slices.IndexFunc(guard, func(b byte) bool { return b != Guard })
}
