//go:build cgo

package vkapi

/*
#include <stdint.h>

typedef uintptr_t word;
typedef word (*proc4)(word, word, word, word);
typedef word (*proc10)(word, word, word, word, word, word, word, word, word, word);

// In every 64-bit calling convention the caller cleans up, so a function
// ignores the arguments that it does not declare.
static word vkapi_call4(word fn, word a, word b, word c, word d) {
	return ((proc4)fn)(a, b, c, d);
}

static word vkapi_call10(word fn, word a, word b, word c, word d, word e, word f, word g, word h, word i, word j) {
	return ((proc10)fn)(a, b, c, d, e, f, g, h, i, j);
}
*/
import "C"

// Arguments cross as integers, which spares them cgo's pointer checks. Marking
// the C functions noescape would gain nothing without nocallback, and that is
// untrue of any Vulkan call once a debug messenger is written in Go.

//go:uintptrescapes
func call4(fn, a, b, c, d uintptr) uintptr {
	return uintptr(C.vkapi_call4(C.word(fn), C.word(a), C.word(b), C.word(c), C.word(d)))
}

//go:uintptrescapes
func call10(fn, a, b, c, d, e, f, g, h, i, j uintptr) uintptr {
	return uintptr(C.vkapi_call10(C.word(fn), C.word(a), C.word(b), C.word(c), C.word(d),
		C.word(e), C.word(f), C.word(g), C.word(h), C.word(i), C.word(j)))
}
