// Package garbage finds what a function allocates on the Go heap.
//
// testing.AllocsPerRun counts for the whole process, and the runtime allocates for its own timers
// and threads at any moment. An average over many runs hides that, but hides slow growth too.
package garbage

import (
	"fmt"
	"runtime"
	"strings"
	"unsafe"
)

const module = "example.com/vkframe/"

// Sites calls f once to warm it up, and returns the lines of this module that allocate during a
// second call, on any goroutine.
func Sites(f func()) (sites []string) {
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(1)) // a sync.Pool keeps items for each processor
	defer func(rate int) { runtime.MemProfileRate = rate }(runtime.MemProfileRate)

	runtime.MemProfileRate = 0
	before := profile()
	f()
	fillTinyBlock()
	runtime.MemProfileRate = 1
	f()
	runtime.MemProfileRate = 0
	for site, count := range profile() {
		if count > before[site] {
			sites = append(sites, fmt.Sprintf("%d at %s", count-before[site], site))
		}
	}
	return sites
}

var tiny *byte

// fillTinyBlock uses up the block in which the runtime packs objects of under 16 bytes, since
// only the one that starts a block is sampled.
func fillTinyBlock() {
	const blockSize = 16
	for range blockSize {
		if tiny = new(byte); uintptr(unsafe.Pointer(tiny))%blockSize == blockSize-1 {
			return
		}
	}
}

// profile counts the sampled allocations so far, by site.
func profile() map[string]int64 {
	runtime.GC() // which publishes them
	var records []runtime.MemProfileRecord
	n, ok := runtime.MemProfile(nil, true)
	for !ok {
		records = make([]runtime.MemProfileRecord, n)
		n, ok = runtime.MemProfile(records, true)
	}
	counts := map[string]int64{}
	for _, r := range records[:n] {
		if site := siteOf(r.Stack()); site != "" {
			counts[site] += r.AllocObjects
		}
	}
	return counts
}

// siteOf returns the innermost line of this module in a stack, or "" for the runtime's own work.
func siteOf(stack []uintptr) string {
	frames := runtime.CallersFrames(stack)
	for more := true; more; {
		var f runtime.Frame
		switch f, more = frames.Next(); {
		case f.Function == "runtime.typeAssert" || f.Function == "runtime.interfaceSwitch":
			return "" // these fill a cache once, in a call that is chosen at random
		case strings.HasPrefix(f.Function, module+"internal/test/garbage."):
			return "" // the first allocation after a change of rate is always sampled
		case strings.HasPrefix(f.Function, module):
			return fmt.Sprintf("%s:%d", f.File, f.Line)
		}
	}
	return ""
}
