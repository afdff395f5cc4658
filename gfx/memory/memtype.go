package memory

import (
	"math/bits"
	"slices"

	"example.com/vkframe/gfx/vk"
	"example.com/vkframe/internal/lib/driver"
)

// This file decides which memory types suit a request. A rule about what a request needs,
// prefers or must avoid goes in preferencesOf. A rule about how good a memory type is goes
// in preferences.cost, with a cost of its own. A new field of Policy that either one reads
// must also be named in Policy.affectsRanking, since the other requests share cached rankings.

const maxTypes = 32 // VK_MAX_MEMORY_TYPES

// ranking lists the memory types that can serve a request, best first.
type ranking struct {
	types [maxTypes]uint8
	count int
}

func (k *ranking) list() []uint8 { return k.types[:k.count] }

// The cost of each way in which a memory type can fall short. Any one outweighs all above it.
const (
	costUnwanted   = 1 << iota // it has a property that nobody asked for
	costIncoherent             // it needs flushes
	costTiny                   // its heap would be full at once
	costUnmappable             // a transfer would be needed
	costLocation
	costUncached       // reading would be many times slower
	costDeviceCoherent // AMD's device-coherent memory is slow for everything else
	costPreferred
)

const (
	tinyHeap       = 16 << 20
	deviceCoherent = vk.MemoryPropertyDeviceCoherent | vk.MemoryPropertyDeviceUncached
)

// preferences is what a request wants of a memory type.
type preferences struct {
	required, preferred, forbidden vk.MemoryProperty
	location                       Location
	access                         Access
}

func preferencesOf(r *Request, features vk.Features) preferences {
	w := [intents]preferences{
		Device:   {location: PreferDevice},
		Upload:   {location: PreferHost, access: SequentialWrite}, // bulk data would crowd mappable VRAM
		Dynamic:  {location: PreferDevice, access: SequentialWrite},
		Readback: {location: PreferHost, access: RandomAccess},
	}[r.Intent]
	// A mapped buffer that is only copied to or from would waste the scarce mappable VRAM.
	if r.Intent == Device && r.Required&hostProperties != 0 && r.BufferUsage != 0 && r.BufferUsage&^transferUsages == 0 {
		w.location = PreferHost
	}
	if r.Prefer != 0 {
		w.location = r.Prefer
	}
	if r.Access != 0 {
		w.access = r.Access
	}
	w.required, w.preferred, w.forbidden = r.Required, r.Preferred, r.Forbidden
	if w.access != 0 && !r.AllowTransfer {
		w.required |= vk.MemoryPropertyHostVisible
	}
	if r.ImageUsage&vk.ImageUsageTransientAttachment != 0 {
		w.preferred |= vk.MemoryPropertyLazilyAllocated
	}
	// These hold only special resources, so they are never a fallback.
	w.forbidden |= vk.MemoryPropertyLazilyAllocated &^ (w.required | w.preferred)
	if !features.ProtectedMemory || w.required&vk.MemoryPropertyProtected == 0 {
		w.forbidden |= vk.MemoryPropertyProtected
	}
	if !features.DeviceCoherentMemory {
		w.forbidden |= deviceCoherent
	}
	return w
}

func (w preferences) allows(flags vk.MemoryProperty) bool {
	return flags&w.required == w.required && flags&w.forbidden == 0
}

func (w preferences) cost(flags vk.MemoryProperty, heap driver.Heap) int {
	has := func(f vk.MemoryProperty) bool { return flags&f != 0 }
	visible, cached := has(vk.MemoryPropertyHostVisible), has(vk.MemoryPropertyHostCached)
	cost := costPreferred * bits.OnesCount32(uint32(w.preferred&^flags))
	for _, miss := range [...]struct {
		cost   int
		missed bool
	}{
		{costDeviceCoherent, has(deviceCoherent &^ (w.required | w.preferred))},
		{costUncached, w.access == RandomAccess && visible && !cached},
		{costLocation, has(vk.MemoryPropertyDeviceLocal) != (w.location == PreferDevice)},
		{costUnmappable, w.access != 0 && !visible},
		{costTiny, heap.Size < tinyHeap},
		{costIncoherent, visible && !has(vk.MemoryPropertyHostCoherent)},
		{costUnwanted, w.access == 0 && visible || w.access == SequentialWrite && cached},
	} {
		if miss.missed {
			cost += miss.cost
		}
	}
	return cost
}

// rank orders the memory types for a request. Equals keep the driver's order,
// which Vulkan defines as fastest first.
func rank(info *driver.Info, r *Request) ranking {
	w := preferencesOf(r, info.Features)
	var k ranking
	var costs [maxTypes]int
	for i, t := range info.Types {
		if w.allows(t.Flags) && r.accepts(i) {
			costs[i] = w.cost(t.Flags, info.Heaps[t.Heap])
			k.types[k.count] = uint8(i)
			k.count++
		}
	}
	slices.SortStableFunc(k.list(), func(a, b uint8) int { return costs[a] - costs[b] })
	return k
}
