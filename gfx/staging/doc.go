// Package staging moves bytes to and from the GPU without stalling a frame. Its
// operations are methods of gfx.Context.
//
// An upload is cut into pieces, each written once into a capped pool of mapped
// memory. Pieces go to the GPU in batches, as a frame begins and as it is submitted,
// most urgent first and within a limit of bytes for each frame. Barriers, layouts
// and the transfer queue are seen to.
//
// # Order
//
// A batch runs after the frames that were submitted before it, so an upload never
// disturbs a frame in flight. Transfers to one buffer, image or slice take effect in
// the order of their calls, whatever their priorities. An upload of one piece (one
// level, and up to 4 MiB by default) reaches any frame whole or not at all.
//
// An upload made before a frame is submitted is seen by that frame, unless the
// frame's limit or the pool is used up. A [Ticket] tells for certain.
//
// # Upload or Stream
//
// The Upload calls never wait, so the render goroutine can use them: what does not
// fit in the pool is kept on the Go heap. The Stream calls wait for room instead,
// which keeps a loader's memory flat.
//
// # Without a frame loop
//
// Waiting for a ticket, or for room, sends batches itself once no frame has begun or
// ended for 100 ms, and so does polling a ticket. With a Host.QueueLock a wait does so
// at once, within the frame's limit. Supply that lock if one goroutine may wait or poll
// while another submits or presents by itself.
package staging
