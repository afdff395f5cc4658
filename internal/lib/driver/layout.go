package driver

import "example.com/vkframe/gfx/vk"

// LayoutSuits reports whether a barrier can put an image of this format and usage into a
// layout. A layout of an extension that is not listed here is taken on the engine's word.
func LayoutSuits(layout vk.ImageLayout, format vk.Format, usage vk.ImageUsage) bool {
	const (
		depthTarget = vk.ImageUsageDepthStencilAttachment
		anyTarget   = vk.ImageUsageColorAttachment | depthTarget
		shaderRead  = vk.ImageUsageSampled | vk.ImageUsageInputAttachment

		zeroInitialized vk.ImageLayout = 1000620000 // an image can only start in it
	)
	has := func(oneOf vk.ImageUsage) bool { return usage&oneOf != 0 }
	switch layout {
	case vk.ImageLayoutGeneral:
		return true
	case vk.ImageLayoutTransferSrc:
		return has(vk.ImageUsageTransferSrc)
	case vk.ImageLayoutTransferDst:
		return has(vk.ImageUsageTransferDst)
	case vk.ImageLayoutShaderReadOnly:
		return has(shaderRead)
	case vk.ImageLayoutReadOnly:
		return has(shaderRead | depthTarget)
	case vk.ImageLayoutColorAttachment:
		return has(vk.ImageUsageColorAttachment)
	case vk.ImageLayoutAttachment:
		return has(anyTarget)
	case vk.ImageLayoutDepthStencilAttachment, vk.ImageLayoutDepthStencilReadOnly,
		vk.ImageLayoutDepthReadOnlyStencilAttachment, vk.ImageLayoutDepthAttachmentStencilReadOnly:
		return has(depthTarget)
	case vk.ImageLayoutDepthAttachment:
		return format.Aspects()&vk.ImageAspectDepth != 0 && has(depthTarget)
	case vk.ImageLayoutDepthReadOnly:
		return format.Aspects()&vk.ImageAspectDepth != 0 && has(shaderRead|depthTarget)
	case vk.ImageLayoutStencilAttachment:
		return format.Aspects()&vk.ImageAspectStencil != 0 && has(depthTarget)
	case vk.ImageLayoutStencilReadOnly:
		return format.Aspects()&vk.ImageAspectStencil != 0 && has(shaderRead|depthTarget)
	case vk.ImageLayoutRenderingLocalRead:
		return has(vk.ImageUsageStorage) || has(vk.ImageUsageInputAttachment) && has(anyTarget)
	}
	return ofExtension(uint32(layout)) && layout != zeroInitialized
}

// ofExtension reports whether the value of an enum is in the range that extensions use.
func ofExtension(value uint32) bool {
	const first = 1_000_000_000
	return first <= value && value < 2*first
}

// aspectLayout returns what a layout of a whole image means for one aspect. A layout for
// depth alone stands for its counterpart in the stencil aspect, and the other way round.
func aspectLayout(layout vk.ImageLayout, aspect vk.ImageAspect) vk.ImageLayout {
	switch stencil := aspect == vk.ImageAspectStencil; {
	case stencil && layout == vk.ImageLayoutDepthAttachment:
		return vk.ImageLayoutStencilAttachment
	case stencil && layout == vk.ImageLayoutDepthReadOnly:
		return vk.ImageLayoutStencilReadOnly
	case !stencil && layout == vk.ImageLayoutStencilAttachment:
		return vk.ImageLayoutDepthAttachment
	case !stencil && layout == vk.ImageLayoutStencilReadOnly:
		return vk.ImageLayoutDepthReadOnly
	}
	return layout
}

// OfAspect returns the part of a transition that concerns one aspect.
func (t ImageTransition) OfAspect(aspect vk.ImageAspect) ImageTransition {
	t.Aspect, t.From, t.To = aspect, aspectLayout(t.From, aspect), aspectLayout(t.To, aspect)
	return t
}
