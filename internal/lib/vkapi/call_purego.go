//go:build !cgo

package vkapi

import (
	"sync"

	"github.com/ebitengine/purego"
)

// argumentLists recycles the slices given to purego, which makes them escape.
var argumentLists = sync.Pool{New: func() any { return new([10]uintptr) }}

//go:uintptrescapes
func call4(fn, a, b, c, d uintptr) uintptr {
	list := argumentLists.Get().(*[10]uintptr)
	list[0], list[1], list[2], list[3] = a, b, c, d
	result, _, _ := purego.SyscallN(fn, list[:4]...)
	argumentLists.Put(list)
	return result
}

//go:uintptrescapes
func call10(fn, a, b, c, d, e, f, g, h, i, j uintptr) uintptr {
	list := argumentLists.Get().(*[10]uintptr)
	*list = [...]uintptr{a, b, c, d, e, f, g, h, i, j}
	result, _, _ := purego.SyscallN(fn, list[:]...)
	argumentLists.Put(list)
	return result
}
