package driver

import (
	"cmp"

	"example.com/vkframe/gfx/vk"
	"example.com/vkframe/internal/lib/vkapi"
)

func (d *vulkan) CreateCommands(family uint32) (Commands, error) {
	s := d.getScratch()
	defer d.putScratch(s)
	s.poolInfo = vkapi.CommandPoolCreateInfo{
		SType:            vkapi.StructureTypeCommandPoolCreateInfo,
		Flags:            vkapi.CommandPoolCreateTransient,
		QueueFamilyIndex: family,
	}
	if err := d.calls.CreateCommandPool(d.device, &s.poolInfo, &s.pool).Err(); err != nil {
		return Commands{}, err
	}
	s.commandsInfo = vkapi.CommandBufferAllocateInfo{
		SType:              vkapi.StructureTypeCommandBufferAllocateInfo,
		CommandPool:        s.pool,
		Level:              vkapi.CommandBufferLevelPrimary,
		CommandBufferCount: 1,
	}
	if err := d.calls.AllocateCommandBuffers(d.device, &s.commandsInfo, &s.commandBuffer).Err(); err != nil {
		d.calls.DestroyCommandPool(d.device, s.pool)
		return Commands{}, err
	}
	return Commands{Pool: uint64(s.pool), Buffer: s.commandBuffer}, nil
}

func (d *vulkan) BeginCommands(c Commands) error {
	if err := d.calls.ResetCommandPool(d.device, vkapi.CommandPool(c.Pool), 0).Err(); err != nil {
		return err
	}
	s := d.getScratch()
	defer d.putScratch(s)
	s.begin = vkapi.CommandBufferBeginInfo{
		SType: vkapi.StructureTypeCommandBufferBeginInfo,
		Flags: vkapi.CommandBufferUsageOneTimeSubmit,
	}
	return d.calls.BeginCommandBuffer(c.Buffer, &s.begin).Err()
}

func (d *vulkan) EndCommands(c Commands) error { return d.calls.EndCommandBuffer(c.Buffer).Err() }

func (d *vulkan) DestroyCommands(c Commands) {
	d.calls.DestroyCommandPool(d.device, vkapi.CommandPool(c.Pool))
}

func (d *vulkan) CmdBarrier(cmd vk.CommandBuffer, b Barrier) {
	s := d.getScratch()
	defer d.putScratch(s)
	// Vulkan 1.1 takes no empty set of stages. These two mean the same.
	b.SrcStage, b.DstStage = cmp.Or(b.SrcStage, vk.PipelineStageTopOfPipe), cmp.Or(b.DstStage, vk.PipelineStageBottomOfPipe)
	src, dst := vkapi.AccessFlags(b.SrcAccess), vkapi.AccessFlags(b.DstAccess)
	var global uint32
	if b.AllMemory || len(b.Buffers) == 0 && len(b.Images) == 0 {
		s.memoryBarrier = vkapi.MemoryBarrier{SType: vkapi.StructureTypeMemoryBarrier, SrcAccessMask: src, DstAccessMask: dst}
		global = 1
	}
	if b.SrcFamily == b.DstFamily {
		b.SrcFamily, b.DstFamily = vkapi.QueueFamilyIgnored, vkapi.QueueFamilyIgnored
	}
	s.bufferBarriers, s.imageBarriers = s.bufferBarriers[:0], s.imageBarriers[:0]
	for _, r := range b.Buffers {
		s.bufferBarriers = append(s.bufferBarriers, vkapi.BufferMemoryBarrier{
			SType:         vkapi.StructureTypeBufferMemoryBarrier,
			SrcAccessMask: src, DstAccessMask: dst,
			SrcQueueFamilyIndex: b.SrcFamily, DstQueueFamilyIndex: b.DstFamily,
			Buffer: r.Buffer, Offset: r.Offset, Size: r.Size,
		})
	}
	add := func(t ImageTransition) {
		s.imageBarriers = append(s.imageBarriers, vkapi.ImageMemoryBarrier{
			SType:         vkapi.StructureTypeImageMemoryBarrier,
			SrcAccessMask: src, DstAccessMask: dst,
			SrcQueueFamilyIndex: b.SrcFamily, DstQueueFamilyIndex: b.DstFamily,
			Image: t.Image, OldLayout: t.From, NewLayout: t.To,
			SubresourceRange: vkapi.ImageSubresourceRange{
				AspectMask: t.Aspect, BaseMipLevel: t.Level, LevelCount: t.Levels, BaseArrayLayer: t.Layer, LayerCount: t.Layers,
			},
		})
	}
	for _, t := range b.Images {
		if t.Aspect == vk.ImageAspectDepth|vk.ImageAspectStencil {
			depth, stencil := t.OfAspect(vk.ImageAspectDepth), t.OfAspect(vk.ImageAspectStencil)
			if depth.From != stencil.From || depth.To != stencil.To {
				add(depth)
				t = stencil
			}
		}
		add(t)
	}
	d.calls.CmdPipelineBarrier(cmd, b.SrcStage, b.DstStage, 0, global, &s.memoryBarrier,
		count(s.bufferBarriers), first(s.bufferBarriers), count(s.imageBarriers), first(s.imageBarriers))
}

func (d *vulkan) CmdFillBuffer(cmd vk.CommandBuffer, dst BufferRange, word uint32) {
	d.calls.CmdFillBuffer(cmd, dst.Buffer, dst.Offset, dst.Size, word)
}

func (d *vulkan) CmdCopyBuffer(cmd vk.CommandBuffer, src, dst vk.Buffer, regions ...BufferCopy) {
	if len(regions) == 0 {
		return
	}
	s := d.getScratch()
	defer d.putScratch(s)
	s.bufferCopies = s.bufferCopies[:0]
	for _, r := range regions {
		s.bufferCopies = append(s.bufferCopies, vkapi.BufferCopy{SrcOffset: r.SrcOffset, DstOffset: r.DstOffset, Size: r.Size})
	}
	d.calls.CmdCopyBuffer(cmd, src, dst, count(s.bufferCopies), first(s.bufferCopies))
}

func (d *vulkan) CmdCopyBufferToImage(cmd vk.CommandBuffer, src vk.Buffer, dst vk.Image, regions ...BufferImageCopy) {
	s := d.getScratch()
	defer d.putScratch(s)
	s.texelCopies = s.texelCopies[:0]
	for _, r := range regions {
		s.texelCopies = append(s.texelCopies, texelCopy(r))
	}
	d.calls.CmdCopyBufferToImage(cmd, src, dst, vk.ImageLayoutTransferDst, count(s.texelCopies), first(s.texelCopies))
}

func (d *vulkan) CmdCopyImageToBuffer(cmd vk.CommandBuffer, src vk.Image, dst vk.Buffer, region BufferImageCopy) {
	s := d.getScratch()
	defer d.putScratch(s)
	s.texelCopies = append(s.texelCopies[:0], texelCopy(region))
	d.calls.CmdCopyImageToBuffer(cmd, src, vk.ImageLayoutTransferSrc, dst, 1, first(s.texelCopies))
}

func (d *vulkan) CmdCopyImage(cmd vk.CommandBuffer, src, dst vk.Image, box ImageBox, dstLevel uint32) {
	s := d.getScratch()
	defer d.putScratch(s)
	layers, corner := subresource(box), corners(box)[0]
	s.imageCopy = vkapi.ImageCopy{
		SrcSubresource: layers, SrcOffset: corner,
		DstSubresource: layers, DstOffset: corner,
		Extent: box.Extent,
	}
	s.imageCopy.DstSubresource.MipLevel = dstLevel
	d.calls.CmdCopyImage(cmd, src, vk.ImageLayoutTransferSrc, dst, vk.ImageLayoutTransferDst, 1, &s.imageCopy)
}

func (d *vulkan) CmdBlitImage(cmd vk.CommandBuffer, image vk.Image, src, dst ImageBox, linear bool) {
	s := d.getScratch()
	defer d.putScratch(s)
	s.blit = vkapi.ImageBlit{
		SrcSubresource: subresource(src), SrcOffsets: corners(src),
		DstSubresource: subresource(dst), DstOffsets: corners(dst),
	}
	filter := vkapi.FilterNearest
	if linear {
		filter = vkapi.FilterLinear
	}
	d.calls.CmdBlitImage(cmd, image, vk.ImageLayoutTransferSrc, image, vk.ImageLayoutTransferDst, 1, &s.blit, filter)
}

func texelCopy(region BufferImageCopy) vkapi.BufferImageCopy {
	return vkapi.BufferImageCopy{
		BufferOffset:     region.BufferOffset,
		ImageSubresource: subresource(region.ImageBox),
		ImageOffset:      corners(region.ImageBox)[0],
		ImageExtent:      region.Extent,
	}
}

func subresource(box ImageBox) vkapi.ImageSubresourceLayers {
	return vkapi.ImageSubresourceLayers{AspectMask: box.Aspect, MipLevel: box.Level, BaseArrayLayer: box.Layer, LayerCount: box.Layers}
}

// corners returns where a box starts and ends.
func corners(box ImageBox) [2]vkapi.Offset3D {
	at, size := box.Offset, box.Extent
	return [2]vkapi.Offset3D{
		{X: int32(at.X), Y: int32(at.Y), Z: int32(at.Z)},
		{X: int32(at.X + size.Width), Y: int32(at.Y + size.Height), Z: int32(at.Z + size.Depth)},
	}
}
