package gfxtest

import (
	"example.com/vkframe/gfx/vk"
	"example.com/vkframe/internal/lib/driver"
)

// This file records copies, with the checks that need no knowledge of other
// work. A command that fails them is dropped.

func (g *gpu) bound(r *resource) bool {
	if r.memory == nil {
		g.violate("%v is used with no memory bound", r)
	}
	return r.memory != nil
}

// bufferOperand checks a range of a buffer that needs the given usage.
func (g *gpu) bufferOperand(h vk.Buffer, offset, size uint64, usage vk.BufferUsage) (operand, bool) {
	switch b := use(g, &g.buffers, h); {
	case b == nil || !g.bound(&b.resource):
	case b.usage&usage != usage:
		g.violate("%v lacks usage %v", b, usage)
	case size == 0 || !within(offset, size, b.size):
		g.violate("range of %d bytes at %d is empty or outside %v, which has %d", size, offset, b, b.size)
	default:
		return operand{buffer: h, at: interval{offset, offset + size}}, true
	}
	return operand{}, false
}

// imageOperand checks a box of an image that needs the given usage. It returns
// nil if the box is unusable.
func (g *gpu) imageOperand(c *commands, h vk.Image, box driver.ImageBox, usage vk.ImageUsage) *image {
	switch im := use(g, &g.images, h); {
	case im == nil || !g.bound(&im.resource):
	case im.info.Usage&usage != usage:
		g.violate("%v lacks usage %v", im, usage)
	case !im.has(box.Aspect, box.Level, 1, box.Layer, box.Layers):
		g.violate("%v has no subresources %+v", im, box)
	case g.checkBox(im, box, g.info.Families[c.family].Granularity):
		return im
	}
	return nil
}

func (g *gpu) checkBox(im *image, box driver.ImageBox, granularity vk.Extent) bool {
	block, _ := blockOf(im.info.Format, box.Aspect)
	level, origin, size := levelSize(&im.info, box.Aspect, box.Level), originOf(box.Offset), sizeOf(box.Extent)
	for i, blocks := range sizeOf(granularity) {
		steps := func(n uint64) bool {
			return origin[i]%n == 0 && (size[i]%n == 0 || origin[i]+size[i] == level[i])
		}
		switch {
		case size[i] == 0 || !within(origin[i], size[i], level[i]):
			g.violate("box %+v is empty or outside %v, whose level is %v", box, im, level)
		case !steps(block[i]):
			g.violate("box %+v splits the texel blocks of %v", box, im)
		case blocks == 0 && size[i] != level[i], blocks != 0 && !steps(blocks*block[i]):
			g.violate("box %+v of %v is off the queue's granularity of %v", box, im, granularity)
		default:
			continue
		}
		return false
	}
	return true
}

func (g *gpu) CmdCopyBuffer(cmd vk.CommandBuffer, src, dst vk.Buffer, regions ...driver.BufferCopy) {
	g.mu.Lock()
	defer g.mu.Unlock()
	c := g.recording(cmd)
	if c == nil {
		return
	}
	for _, region := range regions {
		g.recordBufferCopy(c, src, dst, region)
	}
}

func (g *gpu) recordBufferCopy(c *commands, src, dst vk.Buffer, region driver.BufferCopy) {
	from, ok := g.bufferOperand(src, region.SrcOffset, region.Size, vk.BufferUsageTransferSrc)
	if !ok {
		return
	}
	to, ok := g.bufferOperand(dst, region.DstOffset, region.Size, vk.BufferUsageTransferDst)
	if !ok {
		return
	}
	a, b := g.buffers.get(src), g.buffers.get(dst)
	if a.memory == b.memory && a.place(from.at).overlaps(b.place(to.at)) {
		g.violate("copy from %v to %v overlaps itself in memory", a, b)
		return
	}
	c.ops = append(c.ops, op{kind: opCopyBuffer, src: from, dst: to})
}

func (g *gpu) CmdFillBuffer(cmd vk.CommandBuffer, dst driver.BufferRange, word uint32) {
	g.mu.Lock()
	defer g.mu.Unlock()
	c := g.recording(cmd)
	if c == nil {
		return
	}
	if dst.Offset%4 != 0 || dst.Size%4 != 0 {
		g.violate("fill of %d bytes at %d is not in whole words", dst.Size, dst.Offset)
	} else if to, ok := g.bufferOperand(dst.Buffer, dst.Offset, dst.Size, vk.BufferUsageTransferDst); ok {
		c.ops = append(c.ops, op{kind: opFill, dst: to, word: word})
	}
}

func (g *gpu) CmdCopyBufferToImage(cmd vk.CommandBuffer, src vk.Buffer, dst vk.Image, regions ...driver.BufferImageCopy) {
	g.mu.Lock()
	defer g.mu.Unlock()
	for _, region := range regions {
		if c, from := g.packed(cmd, src, vk.BufferUsageTransferSrc, dst, vk.ImageUsageTransferDst, region); c != nil {
			c.ops = append(c.ops, op{kind: opBufferToImage, src: from, dst: operand{image: dst, box: region.ImageBox}})
		}
	}
}

func (g *gpu) CmdCopyImageToBuffer(cmd vk.CommandBuffer, src vk.Image, dst vk.Buffer, region driver.BufferImageCopy) {
	g.mu.Lock()
	defer g.mu.Unlock()
	if c, to := g.packed(cmd, dst, vk.BufferUsageTransferDst, src, vk.ImageUsageTransferSrc, region); c != nil {
		c.ops = append(c.ops, op{kind: opImageToBuffer, src: operand{image: src, box: region.ImageBox}, dst: to})
	}
}

// packed checks a copy between a buffer and an image, in either direction, and
// returns where to record it and the buffer's side, or nil.
func (g *gpu) packed(cmd vk.CommandBuffer, buf vk.Buffer, bufUsage vk.BufferUsage,
	img vk.Image, imgUsage vk.ImageUsage, region driver.BufferImageCopy,
) (*commands, operand) {
	c := g.recording(cmd)
	if c == nil {
		return nil, operand{}
	}
	im := g.imageOperand(c, img, region.ImageBox, imgUsage)
	if im == nil {
		return nil, operand{}
	}
	_, bytes := blockOf(im.info.Format, region.Aspect)
	depth, transferOnly := region.Aspect&depthStencil != 0, c.family == transferFamily
	switch offset := region.BufferOffset; {
	case im.info.Samples != 1:
		g.violate("%v is multisampled, so it cannot be copied to or from a buffer", im)
	case depth && c.family != mainFamily:
		g.violate("depth or stencil of %v is copied on a %s queue", im, familyNames[c.family])
	case offset%bytes != 0:
		g.violate("buffer offset %d is not a multiple of the %d-byte blocks of %v", offset, bytes, im)
	case offset%4 != 0 && (depth || transferOnly):
		g.violate("buffer offset %d for %v is not a multiple of 4", offset, im)
	default:
		if side, ok := g.bufferOperand(buf, offset, im.packedSize(region.ImageBox), bufUsage); ok {
			return c, side
		}
	}
	return nil, operand{}
}

func (g *gpu) CmdCopyImage(cmd vk.CommandBuffer, src, dst vk.Image, box driver.ImageBox, dstLevel uint32) {
	g.mu.Lock()
	defer g.mu.Unlock()
	c := g.recording(cmd)
	if c == nil {
		return
	}
	if box.Aspect == 0 {
		g.violate("image copy names no aspect")
	}
	for aspect := range aspects(box.Aspect) {
		box.Aspect = aspect
		dstBox := box
		dstBox.Level = dstLevel
		a := g.imageOperand(c, src, box, vk.ImageUsageTransferSrc)
		b := g.imageOperand(c, dst, dstBox, vk.ImageUsageTransferDst)
		if a != nil && b != nil && g.checkImageCopy(c, a, b, aspect) {
			c.ops = append(c.ops, op{kind: opCopyImage, src: operand{image: src, box: box}, dst: operand{image: dst, box: dstBox}})
		}
	}
}

func (g *gpu) checkImageCopy(c *commands, src, dst *image, aspect vk.ImageAspect) bool {
	srcBlock, srcBytes := blockOf(src.info.Format, aspect)
	dstBlock, dstBytes := blockOf(dst.info.Format, aspect)
	switch {
	case src == dst:
		g.violate("%v is copied onto itself", src)
	case srcBlock != dstBlock || srcBytes != dstBytes || src.info.Samples != dst.info.Samples,
		aspect&depthStencil != 0 && src.info.Format != dst.info.Format:
		g.violate("%v and %v have incompatible formats or samples", src, dst)
	case aspect&depthStencil != 0 && c.family != mainFamily:
		g.violate("depth or stencil of %v is copied on a %s queue", src, familyNames[c.family])
	default:
		return true
	}
	return false
}

func (g *gpu) CmdBlitImage(cmd vk.CommandBuffer, h vk.Image, src, dst driver.ImageBox, linear bool) {
	g.mu.Lock()
	defer g.mu.Unlock()
	c := g.recording(cmd)
	if c == nil {
		return
	}
	if c.family != mainFamily {
		g.violate("blit on a %s queue", familyNames[c.family])
		return
	}
	im := g.imageOperand(c, h, src, vk.ImageUsageTransferSrc)
	if im == nil || g.imageOperand(c, h, dst, vk.ImageUsageTransferDst) == nil {
		return
	}
	need := vk.FormatFeatureBlitSrc | vk.FormatFeatureBlitDst
	if linear {
		need |= vk.FormatFeatureSampledImageFilterLinear
	}
	block, _ := blockOf(im.info.Format, src.Aspect)
	switch {
	case need&^g.FormatFeatures(im.info.Format, im.info.Tiling) != 0 || block.volume() != 1 || im.info.Samples != 1:
		g.violate("format or samples of %v do not support this blit", im)
	case src.Aspect != dst.Aspect || src.Layers != dst.Layers:
		g.violate("blit of %v differs in aspect or layer count", im)
	default:
		c.ops = append(c.ops, op{kind: opBlit, src: operand{image: h, box: src}, dst: operand{image: h, box: dst}, linear: linear})
	}
}
