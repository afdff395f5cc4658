package vk

// Block is the smallest piece of an image that a copy can move: one texel, or
// one compressed block of Width by Height texels.
type Block struct{ Bytes, Width, Height uint32 }

// formatLayout holds the bytes that a block of each aspect takes in a buffer.
type formatLayout struct {
	color, depth, stencil uint8
	planes                [3]uint8
	// The texels in a block, or if there are planes, those that share a chroma sample.
	width, height uint8
}

// Aspects returns the aspects that an image of this format has, as a barrier or a
// view names them. It returns zero for a format that this package does not know.
func (v Format) Aspects() ImageAspect {
	if FormatUndefined < v && v < FormatD16Unorm {
		return ImageAspectColor // the common ones, without the table
	}
	layout := v.layout()
	var aspects ImageAspect
	if layout.color != 0 || layout.planes[0] != 0 {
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

// CopyAspects returns the aspects that are copied one by one: the planes of a
// multi-planar format, and the same as [Format.Aspects] for any other.
func (v Format) CopyAspects() ImageAspect {
	switch planes := v.layout().planes; {
	case planes[2] != 0:
		return ImageAspectPlane0 | ImageAspectPlane1 | ImageAspectPlane2
	case planes[1] != 0:
		return ImageAspectPlane0 | ImageAspectPlane1
	}
	return v.Aspects()
}

// AspectExtent returns the size of one aspect of an image. That is the image's own
// size, except for a chroma plane, which may be half as wide and half as high.
func (v Format) AspectExtent(aspect ImageAspect, image Extent) Extent {
	if aspect == ImageAspectPlane1 || aspect == ImageAspectPlane2 {
		if layout := v.layout(); layout.planes[1] != 0 {
			image.Width /= uint32(layout.width)
			image.Height /= uint32(layout.height)
		}
	}
	return image
}

// Block returns the texel block of one of the [Format.CopyAspects], as a copy lays it
// out in a buffer: 24-bit depth takes 4 bytes, and stencil takes 1. It reports false
// for an unknown format and for any other aspect.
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
	case ImageAspectPlane0:
		bytes = layout.planes[0]
	case ImageAspectPlane1:
		bytes = layout.planes[1]
	case ImageAspectPlane2:
		bytes = layout.planes[2]
	}
	switch {
	case bytes == 0:
		return Block{}, false
	case layout.planes[0] != 0:
		return Block{uint32(bytes), 1, 1}, true
	}
	return Block{uint32(bytes), uint32(layout.width), uint32(layout.height)}, true
}
