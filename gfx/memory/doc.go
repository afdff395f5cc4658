// Package memory decides where bytes live on a Vulkan device. It can be used
// alone; package gfx adds frames, uploads and automatic compaction on top.
//
// An [Allocator] obtains large pages from the driver, maps each once, and cuts
// them into allocations. A request states an [Intent], from which the memory
// types are ranked and tried in turn; a [Policy] adjusts that. Requests go to
// pools that the allocator makes for itself unless they name a [Pool] or a
// [Rule] routes them to one.
//
// An [Allocation] is a small value with a generation. Once it is freed, every
// use of it gives [ErrStale], even if its bytes have gone to someone else.
//
// This package knows nothing of fences: a free takes effect at once, so call it
// only when the GPU has finished. Call [Allocator.NextFrame] once a frame, which
// refreshes budgets and gives idle pages back.
//
// # When memory runs out
//
// The allocator gives back empty pages, collects what the GPU has finished with
// (under package gfx), tries a smaller page, calls [Options].Evict, and goes on
// to the next memory type. Then it returns an [*Error] with the heap's state.
// [Allocator.Watch] warns before that point. A heap that the driver has refused is
// asked again with exponential back-off, and always before a request fails.
//
// # Concurrency
//
// Everything but a [Plan] is safe for concurrent use. Callbacks run on the
// goroutine whose call caused them, with no lock held, and may use the allocator.
package memory
