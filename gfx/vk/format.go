package vk

// Block is the smallest piece of an image that a copy can move: one texel, or
// one compressed block of Width by Height texels.
type Block struct{ Bytes, Width, Height uint32 }

// formatLayout holds the bytes that a block of each aspect takes in a buffer.
type formatLayout struct {
	color, depth, stencil uint8
	width, height         uint8
	planar                bool
}

// Aspects returns the aspects that an image of this format has, or zero if the
// format is not in core Vulkan 1.3.
func (v Format) Aspects() ImageAspect {
	layout := v.layout()
	var aspects ImageAspect
	if layout.color != 0 || layout.planar {
		aspects |= ImageAspectColor
	}
	if layout.depth != 0 {
		aspects |= ImageAspectDepth
	}
	if layout.stencil != 0 {
		aspects |= ImageAspectStencil
	}
	return aspects
}

// Block returns the texel block of a single aspect, as a copy lays it out in a
// buffer: 24-bit depth takes 4 bytes, and stencil takes 1. It reports false for
// an unknown or multi-planar format, and for an aspect that the format lacks.
func (v Format) Block(aspect ImageAspect) (Block, bool) {
	layout := v.layout()
	var bytes uint8
	switch aspect {
	case ImageAspectColor:
		bytes = layout.color
	case ImageAspectDepth:
		bytes = layout.depth
	case ImageAspectStencil:
		bytes = layout.stencil
	}
	if bytes == 0 {
		return Block{}, false
	}
	return Block{uint32(bytes), uint32(layout.width), uint32(layout.height)}, true
}
