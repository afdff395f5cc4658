package vkapi

import (
	"unsafe"

	"example.com/vkframe/gfx/vk"
)

// Needs is what a resource asks of its memory: a VkMemoryRequirements and a
// VkMemoryDedicatedRequirements in one. With no more than four fields, the compiler
// keeps it in registers.
type Needs struct {
	Size, Alignment uint64
	TypeBits        uint32
	Dedication
}

// Dedication is a VkMemoryDedicatedRequirements.
type Dedication struct{ PrefersDedicated, RequiresDedicated bool }

// NeedsQuery is reusable memory for asking what a resource needs.
type NeedsQuery struct {
	buffer    BufferMemoryRequirementsInfo2
	image     ImageMemoryRequirementsInfo2
	general   MemoryRequirements2
	dedicated MemoryDedicatedRequirements
}

// Buffer returns what a buffer needs.
func (q *NeedsQuery) Buffer(c *Calls, device vk.Device, buffer vk.Buffer) Needs {
	q.buffer = BufferMemoryRequirementsInfo2{SType: StructureTypeBufferMemoryRequirementsInfo2, Buffer: buffer}
	c.GetBufferMemoryRequirements2(device, &q.buffer, q.blank())
	return q.answer()
}

// Image returns what an image needs.
func (q *NeedsQuery) Image(c *Calls, device vk.Device, image vk.Image) Needs {
	q.image = ImageMemoryRequirementsInfo2{SType: StructureTypeImageMemoryRequirementsInfo2, Image: image}
	c.GetImageMemoryRequirements2(device, &q.image, q.blank())
	return q.answer()
}

func (q *NeedsQuery) blank() *MemoryRequirements2 {
	q.dedicated = MemoryDedicatedRequirements{SType: StructureTypeMemoryDedicatedRequirements}
	q.general = MemoryRequirements2{SType: StructureTypeMemoryRequirements2, PNext: unsafe.Pointer(&q.dedicated)}
	return &q.general
}

func (q *NeedsQuery) answer() Needs {
	r := &q.general.MemoryRequirements
	return Needs{
		Size: r.Size, Alignment: r.Alignment, TypeBits: r.MemoryTypeBits,
		Dedication: Dedication{q.dedicated.PrefersDedicatedAllocation != False, q.dedicated.RequiresDedicatedAllocation != False},
	}
}
