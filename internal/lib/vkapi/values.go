package vkapi

import (
	"bytes"
	"math"
	"unsafe"

	"example.com/vkframe/gfx/vk"
)

// Bool is a VkBool32.
type Bool uint32

// Values of Bool.
const (
	False Bool = iota
	True
)

// Versions of Vulkan, as VK_MAKE_API_VERSION packs them.
const (
	Version11 = 1<<22 | 1<<12
	Version13 = 1<<22 | 3<<12
)

// ClearColor returns the clear value of a normalized or floating-point colour
// attachment.
func ClearColor(r, g, b, a float32) ClearValue {
	return ClearValue{math.Float32bits(r), math.Float32bits(g), math.Float32bits(b), math.Float32bits(a)}
}

// ClearDepthStencil returns the clear value of a depth or stencil attachment.
func ClearDepthStencil(depth float32, stencil uint32) ClearValue {
	return ClearValue{math.Float32bits(depth), stencil}
}

// CString returns a copy of s that ends in NUL.
func CString(s string) *byte { return &append([]byte(s), 0)[0] }

// CStrings returns an array of C strings.
func CStrings(list []string) **byte {
	var pointers []*byte
	for _, s := range list {
		pointers = append(pointers, CString(s))
	}
	return unsafe.SliceData(pointers)
}

// GoString returns the text in a char array, up to its NUL if it has one.
func GoString(array []byte) string {
	text, _, _ := bytes.Cut(array, []byte{0})
	return string(text)
}

// GoStringAt copies a C string, which may be null.
func GoStringAt(text *byte) string {
	if text == nil {
		return ""
	}
	length := 0
	for *(*byte)(unsafe.Add(unsafe.Pointer(text), length)) != 0 {
		length++
	}
	return string(unsafe.Slice(text, length))
}

// Enumerate returns the list that one of Vulkan's count-then-fill commands gives.
func Enumerate[T any](query func(count *uint32, items *T) vk.Result) ([]T, error) {
	const attempts = 8 // the list can grow between the two calls
	for range attempts {
		var count uint32
		if err := query(&count, nil).Err(); err != nil {
			return nil, err
		}
		if count == 0 {
			return nil, nil
		}
		items := make([]T, count)
		switch result := query(&count, &items[0]); {
		case result < 0:
			return nil, result
		case result != vk.Incomplete:
			return items[:min(int(count), len(items))], nil //nolint:nilerr // this result is a success
		}
	}
	return nil, vk.Incomplete
}
