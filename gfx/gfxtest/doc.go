// Package gfxtest provides devices for tests: an in-memory GPU that a test
// controls, and the real driver under validation. Both come as a [vk.Host], to
// attach to in place of an engine's.
//
//	func TestLevelLoads(t *testing.T) {
//		gfxtest.Each(t, func(t *testing.T, host vk.Host) {
//			g, err := gfx.Attach(host, gfx.Options{})
//			...
//		})
//	}
//
// [Each] runs a test on three in-memory GPUs, on one with no queue locks, and on
// [Real]. Use [New] for a [Device] with heaps of your choice, work that completes
// when you say, calls that fail, and a view of what was allocated. It needs no
// Vulkan installed.
//
// # What the in-memory GPU does
//
// It holds real bytes and runs copies, blits and layout transitions. It draws
// nothing, and its handles mean nothing to a Vulkan binding. It is as unkind as
// Vulkan allows, so that a mistake shows as wrong data:
//
//   - Work runs late, by default only when a wait needs it. See [Completion].
//   - Memory that is not coherent is mapped as a second copy. The device sees
//     only what was flushed, and the host only what was invalidated.
//   - A transition from the undefined layout wipes what an image held, whether
//     a copy, the CPU, an alias or [Device.WriteImage] put it there. One from the
//     preinitialized layout keeps it.
//
// On Linux and macOS, memory costs nothing until it is touched, lies outside the
// Go heap, and is unmapped when freed. Once warm, the device makes no garbage,
// so a test can count the allocations of the code above it.
//
// # What it reports
//
// Each of these is a violation, which fails the test and names the callers:
//
//   - An allocation beyond the device's limits, or of a type that is not enabled.
//   - A bind with the wrong type, alignment, size or dedication, or one that
//     breaks bufferImageGranularity.
//   - A bad map, or a flush or invalidation off the atom.
//   - A copy that is out of range, lacks a usage, splits a texel block, breaks
//     the queue's granularity or finds an image in the wrong layout.
//   - A view whose type, format or range does not suit its image.
//   - Use by a queue family that does not own the data, and an acquire that does
//     not match its release.
//   - Two accesses to the same bytes, one of them a write, with no barrier,
//     semaphore or fence between them, even through different resources. Work
//     that [Device.Complete] ran is ordered only once a wait or a poll sees it.
//   - Destroying or resetting what pending work uses, a stale handle, misuse of
//     a fence, semaphore or command buffer, and two goroutines in one queue.
//   - Any object still alive when the test ends.
//
// # Limits
//
// Resources may overlap, as aliasing is legal; [Device.Memories] shows where
// they lie. The host's accesses to mapped memory are not checked. A semaphore
// orders all later work on its queue, whichever stage waits for it. A blit
// filters only formats of 8-bit UNORM or sRGB channels, and takes the nearest
// texel in others. Memory starts out as zeros. A linear image is tightly packed.
package gfxtest
