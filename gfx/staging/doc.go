// Package staging moves bytes to and from the GPU without stalling a frame. Its
// operations are methods of gfx.Context.
//
// An upload is cut into pieces, each written once into a capped pool of mapped
// memory. Pieces go to the GPU in batches, as a frame begins and as it is submitted,
// within a limit of bytes for each frame. Barriers, layouts and the transfer queue are
// seen to.
//
// # Order
//
// A batch runs after the frames that were submitted before it, so an upload never
// disturbs a frame in flight. Transfers to one buffer, image or slice take effect in
// the order of their calls, whatever their priorities. Among targets, the most urgent
// go first, and small uploads do not wait for large ones. An upload of one piece (one
// level, and up to 4 MiB by default) reaches any frame whole or not at all.
//
// An upload made before a frame is submitted is seen by that frame, unless the
// frame's limit or the pool is used up. gfx.Frame.Sees tells for certain, and [Urgent]
// or [Ticket.Expedite] makes it so.
//
// An unsent upload that a later one overwrites in full may be dropped. Its ticket then
// follows the later one.
//
// # Upload or Stream
//
// The Upload calls never wait, so the render goroutine can use them: what does not
// fit in the pool is kept on the Go heap. The Stream calls wait for room instead,
// which keeps a loader's memory flat.
//
// # Who sends
//
// Waiting for a ticket or for room sends batches at once, within the frame's limit. Once
// no frame has begun or ended for 100 ms, the limit is lifted, and polling a ticket sends
// too. So supply a Host.QueueLock if one goroutine may wait or poll while another submits
// or presents by itself.
package staging
