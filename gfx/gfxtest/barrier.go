package gfxtest

import (
	"example.com/vkframe/gfx/vk"
	"example.com/vkframe/internal/lib/driver"
)

// dependency is what a barrier means for transfers, the only work that this
// device does.
type dependency struct {
	afterTransfers, beforeTransfers bool // its source, and its destination, stages include transfers
	chains                          bool // it has a source stage, so it can form a dependency chain with an earlier barrier
	makesAvailable                  bool // for earlier transfer writes
	visibleToReads, visibleToWrites bool // it makes available writes visible to later transfers

	srcFamily, dstFamily uint32
}

func dependencyOf(b *driver.Barrier) dependency {
	const transfers = vk.PipelineStageTransfer | vk.PipelineStageAllCommands
	const (
		reads  = driver.AccessTransferRead | driver.AccessMemoryRead
		writes = driver.AccessTransferWrite | driver.AccessMemoryWrite
	)
	return dependency{
		afterTransfers:  b.SrcStage&(transfers|vk.PipelineStageBottomOfPipe) != 0,
		beforeTransfers: b.DstStage&(transfers|vk.PipelineStageTopOfPipe) != 0,
		chains:          b.SrcStage&^(vk.PipelineStageTopOfPipe|vk.PipelineStageHost) != 0,
		makesAvailable:  b.SrcStage&transfers != 0 && b.SrcAccess&writes != 0,
		visibleToReads:  b.DstStage&transfers != 0 && b.DstAccess&reads != 0,
		visibleToWrites: b.DstStage&transfers != 0 && b.DstAccess&writes != 0,
		srcFamily:       b.SrcFamily, dstFamily: b.DstFamily,
	}
}

func (d *dependency) transfersOwnership() bool { return d.srcFamily != d.dstFamily }

func stagesAllowed(family uint32, stages vk.PipelineStage) bool {
	const anyQueue = vk.PipelineStageTopOfPipe | vk.PipelineStageTransfer | vk.PipelineStageBottomOfPipe |
		vk.PipelineStageHost | vk.PipelineStageAllCommands
	if family == computeFamily {
		return stages != 0 && stages&^(anyQueue|vk.PipelineStageComputeShader|vk.PipelineStageDrawIndirect) == 0
	}
	return stages != 0 && (family == mainFamily || stages&^anyQueue == 0)
}

func accessAllowed(stages vk.PipelineStage, access driver.Access) bool {
	const transfer = driver.AccessTransferRead | driver.AccessTransferWrite
	return (access&transfer == 0 || stages&(vk.PipelineStageTransfer|vk.PipelineStageAllCommands) != 0) &&
		(access&driver.AccessHostRead == 0 || stages&vk.PipelineStageHost != 0)
}

func (g *gpu) CmdBarrier(cmd vk.CommandBuffer, b driver.Barrier) {
	g.mu.Lock()
	defer g.mu.Unlock()
	c := g.recording(cmd)
	if c == nil || !g.checkBarrier(c, &b) {
		return
	}
	dep := dependencyOf(&b)
	c.ops = append(c.ops, op{kind: opBarrier, dependency: dep, global: b.AllMemory || len(b.Buffers)+len(b.Images) == 0})
	for _, r := range b.Buffers {
		if buf := g.buffers.get(r.Buffer); buf != nil && r.Size == vk.WholeSize && r.Offset < buf.size {
			r.Size = buf.size - r.Offset
		}
		if side, ok := g.bufferOperand(r.Buffer, r.Offset, r.Size, 0); ok && g.checkExclusive(g.resource(r.Buffer, 0), &dep) {
			c.ops = append(c.ops, op{kind: opBufferBarrier, dependency: dep, dst: side})
		}
	}
	for _, t := range b.Images {
		g.recordTransition(c, &dep, t)
	}
}

func (g *gpu) checkBarrier(c *commands, b *driver.Barrier) bool {
	switch {
	case !stagesAllowed(c.family, b.SrcStage) || !stagesAllowed(c.family, b.DstStage):
		g.violate("barrier has stages %#x and %#x, which family %d cannot do", uint32(b.SrcStage), uint32(b.DstStage), c.family)
	case !accessAllowed(b.SrcStage, b.SrcAccess) || !accessAllowed(b.DstStage, b.DstAccess):
		g.violate("barrier has an access that its stages cannot make")
	case b.SrcFamily != b.DstFamily && (!g.hasFamily(b.SrcFamily) || !g.hasFamily(b.DstFamily)):
		g.violate("barrier passes ownership from family %d to %d, and one does not exist", b.SrcFamily, b.DstFamily)
	default:
		return true
	}
	return false
}

func (g *gpu) checkExclusive(r *resource, dep *dependency) bool {
	if dep.transfersOwnership() && !r.exclusive {
		g.violate("%v is shared concurrently, so it has no owner to change", r)
		return false
	}
	return true
}

func (g *gpu) recordTransition(c *commands, dep *dependency, t driver.ImageTransition) {
	im := use(g, &g.images, t.Image)
	if im == nil || !g.bound(&im.resource) || !g.checkExclusive(&im.resource, dep) {
		return
	}
	if im.info.Flags&vk.ImageCreate2DArrayCompatible != 0 && t.Layers != driver.RemainingLayers {
		g.violate("barrier on %v must name the remaining layers: with maintenance9, a count is of its slices", im)
		return
	}
	t.Levels, t.Layers = remaining(t.Level, t.Levels, im.info.Levels), remaining(t.Layer, t.Layers, im.info.Layers)
	format, parts := im.info.Format, im.info.Format.CopyAspects()
	switch {
	case t.Aspect != format.Aspects():
		g.violate("barrier on %v must name all of its aspects", im)
	case !im.has(parts&-parts, t.Level, t.Levels, t.Layer, t.Layers):
		g.violate("%v has no subresources %+v", im, t)
	case initial(t.To):
		g.violate("%v cannot enter layout %v", im, t.To)
	case !initial(t.From) && !driver.LayoutSuits(t.From, format, im.info.Usage) || !driver.LayoutSuits(t.To, format, im.info.Usage):
		g.violate("%v lacks the usage for layout %v or %v", im, t.From, t.To)
	default:
		for aspect := range aspects(parts) {
			t := t.OfAspect(aspect)
			for level := range t.Levels {
				box := driver.ImageBox{Aspect: aspect, Level: t.Level + level, Layer: t.Layer, Layers: t.Layers}
				c.ops = append(c.ops, op{
					kind: opImageBarrier, dependency: *dep, from: t.From, to: t.To, dst: operand{image: t.Image, box: box},
				})
			}
		}
	}
}
