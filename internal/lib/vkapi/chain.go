package vkapi

import "unsafe"

// Link is a VkBaseInStructure: how every structure in a pNext chain begins.
type Link struct {
	SType StructureType
	Next  *Link
}

// longestChain keeps a chain that loops from hanging its reader.
const longestChain = 256

// Find returns the structure of the given type in a pNext chain, or nil. T is its mirror.
func Find[T any](chain unsafe.Pointer, sType StructureType) *T {
	for n := 0; chain != nil && n < longestChain; n++ {
		switch *(*StructureType)(chain) {
		case sType:
			return (*T)(chain)
		case 0: // No link has this type. Tests pass such stand-ins, with no pNext to read.
			return nil
		}
		chain = unsafe.Pointer((*Link)(chain).Next)
	}
	return nil
}

// InChain reports whether a pNext chain holds a structure of the given type.
func InChain(chain unsafe.Pointer, sType StructureType) bool { return Find[Link](chain, sType) != nil }

// Without returns the chain of a buffer or an image less one of its structures. The
// chain belongs to the engine, so those in front of that one are copied. It reports false
// if one of them is newer than vk.xml, and its size unknown.
func Without(chain, unwanted unsafe.Pointer) (unsafe.Pointer, bool) {
	l := (*Link)(chain)
	if chain == unwanted {
		return unsafe.Pointer(l.Next), true
	}
	type linkWithBody struct {
		Link
		body     [48]byte
		original *Link // keeps alive what body points to
	}
	const headerSize = int(unsafe.Sizeof(Link{}))
	clone, bodySize := &linkWithBody{Link: *l, original: l}, linkSize(l.SType)-headerSize
	if bodySize < 0 || bodySize > len(clone.body) {
		return nil, false
	}
	copy(clone.body[:], unsafe.Slice((*byte)(chain), headerSize+bodySize)[headerSize:])
	rest, ok := Without(unsafe.Pointer(l.Next), unwanted)
	clone.Next = (*Link)(rest)
	return unsafe.Pointer(clone), ok
}
