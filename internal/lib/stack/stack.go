// Package stack records where the library was called from.
package stack

import (
	"fmt"
	"reflect"
	"runtime"
	"slices"
	"strings"
)

// module is found at run time, so that a fork under another path still works.
var module = strings.TrimSuffix(reflect.TypeFor[Stack]().PkgPath(), "internal/lib/stack")

// Stack holds return addresses, innermost first.
type Stack []uintptr

// Capture returns the stack from the first caller outside the library.
func Capture() Stack {
	var room [48]uintptr
	pcs := room[:runtime.Callers(2, room[:])]
	for len(pcs) > 1 && inLibrary(Stack(pcs).top()) {
		pcs = pcs[1:]
	}
	return slices.Clone(pcs)
}

func inLibrary(f runtime.Frame) bool {
	rest, ours := strings.CutPrefix(f.Function, module)
	return ours && !strings.HasSuffix(f.File, "_test.go") &&
		(strings.HasPrefix(rest, "gfx") || strings.HasPrefix(rest, "internal"))
}

func (s Stack) top() runtime.Frame {
	f, _ := runtime.CallersFrames(s).Next()
	return f
}

// String returns the innermost line.
func (s Stack) String() string {
	if len(s) == 0 {
		return "an unknown line (Debug.Track records it)"
	}
	f := s.top()
	return fmt.Sprintf("%s:%d", f.File, f.Line)
}

// InCallback reports whether a package, named from the module's root, is further up this
// goroutine's stack than the engine's code that called the library. Calls that wait for other
// calls to return ask it first, since they would wait for themselves. Go has no cheaper way to
// tell, so keep it off hot paths.
func InCallback(of string) bool {
	pcs := make([]uintptr, 64)
	n := runtime.Callers(2, pcs)
	for ; n == len(pcs); n = runtime.Callers(2, pcs) {
		pcs = make([]uintptr, 2*n)
	}
	frames, inEngine := runtime.CallersFrames(pcs[:n]), false
	for more := true; more; {
		var f runtime.Frame
		if f, more = frames.Next(); inEngine && strings.HasPrefix(f.Function, module+of+".") {
			return true
		}
		inEngine = inEngine || !inLibrary(f)
	}
	return false
}

// Goroutine returns a number that no other goroutine has. The runtime gives it only in the
// first line of a stack trace, which takes microseconds, so keep it off hot paths.
func Goroutine() (id uint64) {
	const prefix = "goroutine "
	var room [len(prefix) + 20]byte
	for _, c := range room[len(prefix):runtime.Stack(room[:], false)] {
		if c < '0' || c > '9' {
			break
		}
		id = 10*id + uint64(c-'0')
	}
	return id
}
