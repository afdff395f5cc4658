// Package transfer is the GPU side of uploads, readbacks, resizes and moves. It
// keeps what must be known about each resource, and turns requests into batches
// with the right barriers, layouts and queue ownership.
//
// A batch is first a script in Go memory. If it cannot be submitted it is kept and
// sent again, so no state is ever rolled back, and a frame is not submitted until
// the script before it has gone.
//
// Locks are taken in this order: the hub's, package staging's, the hub's gate, a
// resource's, then those of shared buffers and package memory.
package transfer
