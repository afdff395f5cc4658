package vkapi

import (
	"unsafe"

	"example.com/vkframe/gfx/vk"
)

// Requirements is what a resource needs of its memory: a VkMemoryRequirements and a
// VkMemoryDedicatedRequirements in one. With no more than four fields, the compiler
// keeps it in registers.
type Requirements struct {
	Size, Alignment uint64
	TypeBits        uint32
	Dedication
}

// Dedication is a VkMemoryDedicatedRequirements.
type Dedication struct{ PrefersDedicated, RequiresDedicated bool }

// RequirementsQuery is reusable memory for asking what a resource needs.
type RequirementsQuery struct {
	buffer    BufferMemoryRequirementsInfo2
	image     ImageMemoryRequirementsInfo2
	general   MemoryRequirements2
	dedicated MemoryDedicatedRequirements
}

// Buffer returns what a buffer needs.
func (q *RequirementsQuery) Buffer(c *Calls, device vk.Device, buffer vk.Buffer) Requirements {
	q.buffer = BufferMemoryRequirementsInfo2{SType: StructureTypeBufferMemoryRequirementsInfo2, Buffer: buffer}
	c.GetBufferMemoryRequirements2(device, &q.buffer, q.emptyResult())
	return q.result()
}

// Image returns what an image needs.
func (q *RequirementsQuery) Image(c *Calls, device vk.Device, image vk.Image) Requirements {
	q.image = ImageMemoryRequirementsInfo2{SType: StructureTypeImageMemoryRequirementsInfo2, Image: image}
	c.GetImageMemoryRequirements2(device, &q.image, q.emptyResult())
	return q.result()
}

func (q *RequirementsQuery) emptyResult() *MemoryRequirements2 {
	q.dedicated = MemoryDedicatedRequirements{SType: StructureTypeMemoryDedicatedRequirements}
	q.general = MemoryRequirements2{SType: StructureTypeMemoryRequirements2, PNext: unsafe.Pointer(&q.dedicated)}
	return &q.general
}

func (q *RequirementsQuery) result() Requirements {
	r := &q.general.MemoryRequirements
	return Requirements{
		Size: r.Size, Alignment: r.Alignment, TypeBits: r.MemoryTypeBits,
		Dedication: Dedication{q.dedicated.PrefersDedicatedAllocation != False, q.dedicated.RequiresDedicatedAllocation != False},
	}
}
