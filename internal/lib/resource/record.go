package resource

import (
	"example.com/vkframe/gfx/vk"
	"example.com/vkframe/internal/lib/driver"
)

const (
	transferAccess = driver.AccessTransferRead | driver.AccessTransferWrite
	anyAccess      = driver.AccessMemoryRead | driver.AccessMemoryWrite
)

// The functions in this file turn the batch into Vulkan commands, and require batchMu.

func (m *Manager) recordTransferQueue(cmd vk.CommandBuffer) {
	s := &m.batch.transferQueue
	if len(s.transitions) > 0 {
		m.Timeline.Device.CmdBarrier(cmd, driver.Barrier{
			SrcStage: vk.PipelineStageTopOfPipe, DstStage: vk.PipelineStageTransfer, DstAccess: driver.AccessTransferWrite, Images: s.transitions,
		})
	}
	m.recordCommands(cmd, s)
	m.recordOwnershipTransfer(cmd, driver.Barrier{
		SrcStage: vk.PipelineStageTransfer, SrcAccess: driver.AccessTransferWrite, DstStage: vk.PipelineStageBottomOfPipe,
	})
}

func (m *Manager) recordMainQueue(cmd vk.CommandBuffer) {
	b, device := &m.batch, m.Timeline.Device
	m.recordOwnershipTransfer(cmd, driver.Barrier{SrcStage: vk.PipelineStageAllCommands, DstStage: vk.PipelineStageAllCommands, DstAccess: anyAccess})

	// Frames in flight finish with the old contents first.
	barrier := driver.Barrier{
		SrcStage: vk.PipelineStageAllCommands, SrcAccess: driver.AccessMemoryWrite, DstStage: vk.PipelineStageTransfer, DstAccess: transferAccess,
		AllMemory: true,
	}
	for _, s := range b.stages {
		barrier.Images = s.transitions
		device.CmdBarrier(cmd, barrier)
		m.recordCommands(cmd, &s)
		barrier.SrcStage, barrier.SrcAccess = vk.PipelineStageTransfer, driver.AccessTransferWrite
	}

	// Later frames see the new contents, and so does the CPU. A barrier that transfers
	// ownership may not name the host, so buffers from the transfer queue need this one too.
	barrier.DstStage, barrier.DstAccess = vk.PipelineStageAllCommands|vk.PipelineStageHost, anyAccess|driver.AccessHostRead
	barrier.Images, barrier.AllMemory = b.final, len(b.stages)+len(b.acquiredBuffers) > 0
	if barrier.AllMemory || len(b.final) > 0 {
		device.CmdBarrier(cmd, barrier)
	}
}

// recordOwnershipTransfer records the release, or the acquire, of what passes to the main queue.
func (m *Manager) recordOwnershipTransfer(cmd vk.CommandBuffer, half driver.Barrier) {
	if b, t := &m.batch, m.Timeline; len(b.acquiredBuffers)+len(b.acquiredImages) > 0 {
		half.SrcFamily, half.DstFamily = t.Transfer.Family, t.Main.Family
		half.Buffers, half.Images = b.acquiredBuffers, b.acquiredImages
		t.Device.CmdBarrier(cmd, half)
	}
}

func (m *Manager) recordCommands(cmd vk.CommandBuffer, s *stage) {
	device, regions, boxes := m.Timeline.Device, s.regions, s.boxes
	for i := range s.commands {
		switch c := &s.commands[i]; c.kind {
		case copyBuffer:
			device.CmdCopyBuffer(cmd, vk.Buffer(c.src), vk.Buffer(c.dst), regions[:c.regions]...)
			regions = regions[c.regions:]
		case copyBufferToImage:
			device.CmdCopyBufferToImage(cmd, vk.Buffer(c.src), vk.Image(c.dst), boxes[:c.regions]...)
			boxes = boxes[c.regions:]
		case copyImageToBuffer:
			device.CmdCopyImageToBuffer(cmd, vk.Image(c.src), vk.Buffer(c.dst), driver.BufferImageCopy{BufferOffset: c.offset, ImageBox: c.box})
		case copyImage:
			device.CmdCopyImage(cmd, vk.Image(c.src), vk.Image(c.dst), c.box, c.dstLevel)
		case blitFromLevelAbove:
			above := c.box
			above.Level, above.Extent = c.box.Level-1, c.srcExtent
			device.CmdBlitImage(cmd, vk.Image(c.dst), above, c.box, c.linear)
		}
	}
}
