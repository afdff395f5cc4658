// Package soak runs a random mix of the library's public calls on a device, and
// checks every byte that the device or the CPU reads back.
//
// It plays an engine. Some goroutines, the lanes, work inside each frame and record
// its commands. Others, the loaders, run beside the frame loop and pass what they
// load to the lanes. Each resource has one owner at a time, who keeps a model of its
// contents that claims no more than the library's documentation promises.
//
// A frame copies what it sees to a witness buffer, which is compared with the model
// when the frame's slot comes round again. The CPU therefore runs as far ahead as an
// engine's would, and memory that is reused early shows as wrong bytes.
//
// The seed fixes the settings and each goroutine's dice, but not their timing.
package soak
