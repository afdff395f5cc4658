// Package vkapi calls Vulkan with no binding, SDK or C compiler.
//
// # Adding a name
//
// Types, constants and wrappers are generated from vk.xml for the names in the
// .txt files here. List a command, a type, a constant or an extension's
// VK_..._EXTENSION_NAME, and run "make generate", which gets a current vk.xml.
// The types that a name leads to come with it, as do the core values of their enums.
// Go names drop the "vk" and the vendor, and wrappers drop pAllocator. Whatever gfx/vk
// has is taken from there.
//
// # Pointers
//
// Go moves stacks, and a driver can call back into Go through a debug messenger
// or allocation callbacks. So every pointer given to a wrapper escapes: the
// compiler puts its target, and all that it points to, on the heap and keeps it
// alive for the call. That makes any call safe. To make no garbage as well, pass
// pointers into memory that is reused, such as a field of a long-lived struct.
//
// # Two paths
//
// With cgo a call goes through a small C trampoline, and without it through
// purego, which is slower. Both pass integers and pointers only, and the
// generator refuses a command that needs more.
package vkapi

//go:generate go run ../../cmd/vkgen -root ../../..
