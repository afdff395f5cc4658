package memory

import (
	"math/bits"
	"slices"

	"example.com/vkframe/gfx/vk"
	"example.com/vkframe/internal/lib/driver"
	"example.com/vkframe/internal/lib/fault"
)

const maxTypes = 32 // VK_MAX_MEMORY_TYPES

// ranking lists the memory types that can serve a request, best first.
type ranking struct {
	types [maxTypes]uint8
	count int
}

func (k *ranking) list() []uint8 { return k.types[:k.count] }

// What it costs a memory type to miss each wish. Any one outweighs all below it.
const (
	costPlain      = 1 << iota // it has a property that nobody asked for
	costIncoherent             // it needs flushes
	costTiny                   // its heap would be full at once
	costUnmappable             // a transfer would be needed
	costLocation
	costUncached // reading would be many times slower
	costExotic   // AMD's device-coherent memory is slow for everything else
	costPreferred
)

const (
	tinyHeap = 16 << 20
	exotic   = vk.MemoryPropertyDeviceCoherent | vk.MemoryPropertyDeviceUncached
)

// wish is what a request wants of a memory type.
type wish struct {
	required, preferred, forbidden vk.MemoryProperty
	location                       Location
	access                         Access
}

func wishOf(r *Request, features vk.Features) wish {
	w := [intents]wish{
		Device:   {location: PreferDevice},
		Upload:   {location: PreferHost, access: SequentialWrite}, // bulk data would crowd mappable VRAM
		Dynamic:  {location: PreferDevice, access: SequentialWrite},
		Readback: {location: PreferHost, access: RandomAccess},
	}[r.Intent]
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
		w.forbidden |= exotic
	}
	return w
}

func (w wish) allows(flags vk.MemoryProperty) bool {
	return flags&w.required == w.required && flags&w.forbidden == 0
}

func (w wish) cost(flags vk.MemoryProperty, heap driver.Heap) int {
	has := func(f vk.MemoryProperty) bool { return flags&f != 0 }
	visible, cached := has(vk.MemoryPropertyHostVisible), has(vk.MemoryPropertyHostCached)
	cost := costPreferred * bits.OnesCount32(uint32(w.preferred&^flags))
	for _, miss := range [...]struct {
		cost   int
		missed bool
	}{
		{costExotic, has(exotic &^ (w.required | w.preferred))},
		{costUncached, w.access == RandomAccess && visible && !cached},
		{costLocation, has(vk.MemoryPropertyDeviceLocal) != (w.location == PreferDevice)},
		{costUnmappable, w.access != 0 && !visible},
		{costTiny, heap.Size < tinyHeap},
		{costIncoherent, visible && !has(vk.MemoryPropertyHostCoherent)},
		{costPlain, w.access == 0 && visible || w.access == SequentialWrite && cached},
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
	w := wishOf(r, info.Features)
	var k ranking
	var costs [maxTypes]int
	for i, t := range info.Types {
		if w.allows(t.Flags) && accepts(r.TypeBits, i) {
			costs[i] = w.cost(t.Flags, info.Heaps[t.Heap])
			k.types[k.count] = uint8(i)
			k.count++
		}
	}
	slices.SortStableFunc(k.list(), func(a, b uint8) int { return costs[a] - costs[b] })
	return k
}

func accepts(typeBits uint32, memoryType int) bool {
	return typeBits == 0 || typeBits>>(memoryType&31)&1 != 0
}

func (a *Allocator) candidates(r *Request) (ranking, error) {
	k := rank(a.info, r)
	if k.count == 0 {
		w := wishOf(r, a.info.Features)
		return k, fault.Invalid("%s: no memory type among bits %#x has %v and lacks %v; change the intent, or set AllowTransfer",
			label(r.Name), r.TypeBits, w.required, w.forbidden)
	}
	return k, nil
}

// TypeFor returns the memory type that a request would try first. Its size and
// alignment make no difference, and rules are not consulted.
func (a *Allocator) TypeFor(r Request) (int, error) {
	r.Size = 1
	if err := r.check(1); err != nil {
		return 0, err
	}
	if r.Pool != nil {
		return r.Pool.memoryType, r.Pool.admits(a, &order{Request: r})
	}
	k, err := a.candidates(&r)
	return int(k.types[0]), err
}
