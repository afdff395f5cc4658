// Package dump writes a snapshot of an allocator for other tools to read.
//
// [WriteJSON] writes the format of AMD's Vulkan Memory Allocator, so "gfxmem
// view", "gfxmem diff" and VMA's GpuMemDumpVis all read it. [WriteProfile]
// writes live memory by call stack, for "go tool pprof".
//
// Both take a [memory.Snapshot], which is a copy. Take it on any goroutine, and
// write it at leisure while the allocator carries on. The functions only read
// the snapshot and keep nothing of it, so they are safe for concurrent use.
package dump
