// Package vk is the Vulkan vocabulary of vkframe: handles, flags, formats and
// results. It makes no Vulkan call and depends on no binding.
//
// Every type has the size and the values of its C counterpart, so flags and
// enums convert to and from any binding's with a plain Go conversion, and a
// value that has no constant here can still be passed. Bindings disagree about
// what a handle is, so [From] and [To] convert those.
//
// A constant is named after its type and Vulkan's word for it, without "BIT" or
// a vendor: VK_BUFFER_USAGE_TRANSFER_SRC_BIT is [BufferUsageTransferSrc].
//
// Everything here is a plain value, safe to copy and to use from any goroutine.
// A handle does not own its object or keep it alive.
package vk

//go:generate go run ../../internal/cmd/vkgen -root ../..
