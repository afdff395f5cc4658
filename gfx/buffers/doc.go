// Package buffers has what a renderer binds: buffers and images, slices of shared
// buffers, and the per-frame arenas and uniform ring. A gfx.Context makes them all.
//
// # Lifetimes
//
// Release gives a resource up at once, and it is destroyed when the last frame that
// could use it has been seen to be complete. That includes the open frame, so a
// resource can be made, filled, drawn and released before one submit. GPU work that
// uses these resources must belong to a frame, or go through gfx.Context.Submit.
//
// # Moving
//
// Compaction moves only resources that are marked Movable, and only while a frame
// begins. The resource keeps its identity and contents, and its Vulkan handle
// changes. So read Handle or View in each frame, and renew descriptors in OnMove, when
// Version changes, or for what gfx.Frame.Changed lists. A resource stays put if the CPU can map it, if it has a
// device address, or while it is pinned or aliased. Pin it while another goroutine
// uses its handle outside a frame.
//
// # Per-frame memory
//
// An [Arena] is mapped memory that lasts one frame. [Push] and [Make] take from it
// with no lock and no garbage, and the frame's submit flushes it.
package buffers
