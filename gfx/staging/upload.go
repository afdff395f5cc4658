package staging

import (
	"example.com/vkframe/gfx/buffers"
	"example.com/vkframe/gfx/vk"
)

// Priority orders uploads. An upload also raises those that are ahead of it for the
// same target.
type Priority int8

// The priorities.
const (
	Background Priority = iota - 1
	Normal
	High
	// Urgent reaches the next frame, whatever the frame's limit. If the pool cannot hold it
	// all, the frame's Submit sends part, and waits for the GPU to make room for the rest.
	Urgent
)

// BufferUpload describes a write to a buffer or a slice. [Bytes] and [Borrow] go
// straight into a buffer that is idle and in coherent mappable memory.
type BufferUpload struct {
	To       buffers.Target
	Offset   uint64
	From     Source
	Priority Priority
}

// ImageUpload describes a write to an image. Its smallest levels are sent first,
// except that a [Reader] is sent in the order of its data.
type ImageUpload struct {
	To *buffers.Image
	Region
	From Source
	// RowPitch is the bytes from one row of the data to the next, for an upload of
	// one level. Zero means that rows are tight.
	RowPitch uint64
	// SmallestFirst says that the data has its levels in that order, with no padding
	// between them.
	SmallestFirst bool
	// GenerateMips takes data for the region's first level only, and has the GPU make
	// all smaller levels from it. The format must support blits.
	GenerateMips bool
	Priority     Priority
}

// Region is part of an image. The zero value is all of it.
//
// Its data is level after level, largest first; within a level, layer after layer or
// slice after slice; and within those, rows of texels or of compressed blocks.
type Region struct {
	// Aspect must be set for a format with both depth and stencil, and for one with
	// planes. Offset and Extent then count the texels of that plane.
	Aspect vk.ImageAspect
	// Levels of [memory.AllLevels] means all from Level on. So does zero, except
	// where only one level makes sense: with an Offset or an Extent, and in an upload
	// with a [Picture], a RowPitch or GenerateMips.
	Level, Levels uint32
	// Layers of zero means all from Layer on.
	Layer, Layers uint32
	// Offset and Extent are a box in one level, in texels. A zero side of Extent
	// reaches the level's edge.
	Offset vk.Offset
	Extent vk.Extent
}
