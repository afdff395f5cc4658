package buffers

import (
	"example.com/vkframe/gfx/frame"
	"example.com/vkframe/gfx/vk"
)

// Options configures per-frame memory. The zero value gives good defaults.
type Options struct {
	// RingSize is the uniform ring's first size, and its least: 1 MiB by default.
	RingSize uint64
	// UniformRange is the largest range that a descriptor over the ring may have,
	// and so the largest push: 64 KiB by default, or the device's limit if lower.
	UniformRange uint32
	// ArenaUsage adds to the usage of arenas, which is vertex, index, uniform,
	// storage, indirect and transfer source.
	ArenaUsage vk.BufferUsage

	_ [0]func() // not comparable, so that it can gain any kind of field
}

// Stats describes per-frame memory and shared buffers.
type Stats struct {
	Uniforms, Arenas Usage
	// Slices counts the live slices of all shared buffers, and SliceBytes is their size.
	Slices     int
	SliceBytes uint64
}

// Usage describes the uniform ring or the arenas.
type Usage = frame.Usage

// Manager has no methods.
//
// Deprecated: nothing takes or returns a Manager. Use the methods of gfx.Context.
type Manager struct{ _ [0]func() }
