// Package transient lets the render targets of a frame share memory: images and buffers
// that are never live in the same pass get the same bytes. It is no render graph. The
// engine keeps its passes and their order, and numbers them.
//
// In each frame, the engine:
//
//  1. fills a [List] with its resources, each with the first and last pass that uses it;
//  2. gives the list to [Pool.Acquire], which returns [Targets];
//  3. calls [Targets.BeginPass] as it starts to record each pass.
//
// BeginPass orders a pass's new resources after every other holder of their bytes, and
// takes its new images out of the undefined layout. Barriers between one use of a resource
// and the next are the engine's. Contents last from the first pass to the last, and no longer.
//
// Frames in flight use the same memory, so here barriers order reuse, where elsewhere in
// the library fences do. Barriers reach only one queue: see [Use].
//
// # Debugging
//
// While the allocator's Debug.Fill is on, BeginPass fills a shared resource with 0xCD as its
// lifetime begins and 0xDD after it ends. [Pool.SetSharing] switches sharing off.
package transient
