package transient

import "example.com/vkframe/gfx/vk"

// This file works out which stages can touch a resource. It goes by Usage, and not by what
// the last pass does, since that pass may be skipped and may not wait for those before it.

const (
	colorStages = vk.PipelineStageColorAttachmentOutput
	// Depth is resolved in the stage of colour attachments.
	depthStages = vk.PipelineStageEarlyFragmentTests | vk.PipelineStageLateFragmentTests | colorStages
	anyStage    = vk.PipelineStageAllCommands

	readOnlyBufferUsage = vk.BufferUsageTransferSrc | vk.BufferUsageUniform | vk.BufferUsageUniformTexel |
		vk.BufferUsageVertex | vk.BufferUsageIndex | vk.BufferUsageIndirect
)

type usageStages[Usage vk.ImageUsage | vk.BufferUsage] struct {
	usage  Usage
	stages vk.PipelineStage
}

// stagesOf looks a usage up in a table. What the table lacks may happen in any stage.
func stagesOf[Usage vk.ImageUsage | vk.BufferUsage](usage Usage, table []usageStages[Usage]) (stages vk.PipelineStage) {
	for _, row := range table {
		if usage&row.usage != 0 {
			usage, stages = usage&^row.usage, stages|row.stages
		}
	}
	if usage != 0 {
		return anyStage
	}
	return stages
}

// stages returns all in which any pass can touch the resource.
func (d *declaration) stages() vk.PipelineStage {
	shaders := d.use.Shaders
	if shaders == 0 {
		shaders = anyStage
	}
	switch {
	case d.image.CreateNext != nil || d.buffer.CreateNext != nil:
		return anyStage // a chain can add usages
	case d.isImage:
		return stagesOf(d.image.Usage, []usageStages[vk.ImageUsage]{
			{vk.ImageUsageTransferSrc | vk.ImageUsageTransferDst, vk.PipelineStageTransfer},
			{vk.ImageUsageSampled | vk.ImageUsageStorage, shaders},
			{vk.ImageUsageColorAttachment, colorStages},
			{vk.ImageUsageDepthStencilAttachment, depthStages},
			{vk.ImageUsageInputAttachment, vk.PipelineStageFragmentShader | depthStages}, // it is loaded and stored too
			{vk.ImageUsageTransientAttachment, 0},
		})
	}
	return stagesOf(d.buffer.Usage, []usageStages[vk.BufferUsage]{
		{vk.BufferUsageTransferSrc | vk.BufferUsageTransferDst, vk.PipelineStageTransfer},
		{vk.BufferUsageUniform | vk.BufferUsageUniformTexel | vk.BufferUsageStorage | vk.BufferUsageStorageTexel, shaders},
		{vk.BufferUsageVertex | vk.BufferUsageIndex, vk.PipelineStageVertexInput},
		{vk.BufferUsageIndirect, vk.PipelineStageDrawIndirect},
	})
}

// firstStages returns those in which the first pass can touch the resource.
func (d *declaration) firstStages() vk.PipelineStage {
	if _, stages := writesIn(d.firstLayout()); stages != 0 {
		return stages
	}
	return d.stages()
}

// firstLayout is undefined for a buffer, and for an image that nothing can write.
func (d *declaration) firstLayout() vk.ImageLayout {
	switch usage := d.image.Usage; {
	case d.use.Layout != 0:
		return d.use.Layout
	case usage&vk.ImageUsageColorAttachment != 0:
		return vk.ImageLayoutColorAttachment
	case usage&vk.ImageUsageDepthStencilAttachment != 0:
		return vk.ImageLayoutDepthStencilAttachment
	case usage&vk.ImageUsageStorage != 0:
		return vk.ImageLayoutGeneral
	case usage&vk.ImageUsageTransferDst != 0:
		return vk.ImageLayoutTransferDst
	}
	return vk.ImageLayoutUndefined
}

// writesIn returns the usages of which an image needs one to be written in a layout, and
// the stages to which the layout confines it, if it does.
func writesIn(layout vk.ImageLayout) (vk.ImageUsage, vk.PipelineStage) {
	const attachment = vk.ImageUsageColorAttachment | vk.ImageUsageDepthStencilAttachment
	switch layout {
	case vk.ImageLayoutColorAttachment:
		return vk.ImageUsageColorAttachment, colorStages
	case vk.ImageLayoutDepthStencilAttachment, vk.ImageLayoutDepthAttachment, vk.ImageLayoutStencilAttachment:
		return vk.ImageUsageDepthStencilAttachment, depthStages
	case vk.ImageLayoutDepthAttachmentStencilReadOnly, vk.ImageLayoutDepthReadOnlyStencilAttachment:
		return vk.ImageUsageDepthStencilAttachment, 0
	case vk.ImageLayoutAttachment:
		return attachment, depthStages
	case vk.ImageLayoutRenderingLocalRead:
		return attachment | vk.ImageUsageStorage, 0
	case vk.ImageLayoutTransferDst:
		return vk.ImageUsageTransferDst, vk.PipelineStageTransfer
	case vk.ImageLayoutGeneral:
		return ^(vk.ImageUsageTransferSrc | vk.ImageUsageSampled | vk.ImageUsageInputAttachment | vk.ImageUsageTransientAttachment), 0
	}
	return 0, 0
}
