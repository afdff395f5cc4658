// Package offset decides where ranges go within a space of bytes. It touches no
// memory and knows nothing of Vulkan, so the space can as well be a large buffer,
// a descriptor heap or a file.
//
// # Choosing an algorithm
//
//   - [TLSF] suits any mix of sizes and lifetimes, and is the one to start with.
//   - [Buddy] suits sizes that are powers of two, and rounds others up.
//   - [Linear] suits ranges that are freed all at once, newest first or oldest first.
//   - [Slots] suits ranges of one size, and any number of goroutines.
//   - [Ring] suits data that lives for a frame. It keeps no record of single ranges.
//
// All but Ring implement [Allocator]. Where every lifetime is known beforehand, as
// for the render targets of a frame, [Pack] places all the ranges at once.
//
// # Handles
//
// Each [Range] comes with a [Handle], a number that holds no pointer. Once the
// range is freed its handle is refused with [ErrStale], even if the space has gone
// to another range. A handle means something only to the allocator that made it:
// another may take it for one of its own.
//
// # Costs and failures
//
// Bookkeeping lives in slices that grow to the largest need and are then reused, so
// a warm allocator makes no garbage and gives the collector nothing to scan. A
// failed call changes nothing: a request that does not fit is [ErrNoSpace], however
// large, and one that makes no sense is [ErrInvalid].
//
// Only Slots is safe for concurrent use.
package offset
