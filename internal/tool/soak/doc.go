// Package soak runs a random mix of the library's public calls on a device, and
// checks every byte that the device or the CPU reads back.
//
// It plays an engine. Workers are goroutines that run inside each frame and record
// its commands. Loaders run beside the frame loop, and hand what they load to the
// workers. Each resource belongs to one of these owners at a time, which keeps a model
// of its contents. The model expects no more than the library's documentation promises.
//
// A frame copies what it sees to a capture buffer, which is compared with the model
// when the frame's slot comes round again. The CPU therefore runs as far ahead as an
// engine's would, and memory that is reused early shows as wrong bytes.
//
// The seed fixes the settings and each goroutine's random numbers, but not their timing.
//
// To exercise a new call, add a method of owner and call it from owner.change, or, if
// it needs an open frame, a method of worker that worker.work calls.
package soak
