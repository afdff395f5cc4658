package transfer

import (
	"example.com/vkframe/gfx/vk"
	"example.com/vkframe/internal/lib/driver"
	"example.com/vkframe/internal/lib/queue"
	"unsafe"
)

// kit is the Vulkan objects that one batch needs. Each is made on first use.
type kit struct {
	main, side driver.Commands
	handover   vk.Semaphore
	sideSent   bool
	sideFence  vk.Fence // see watchSide
	watched    bool     // sideFence was submitted, and has not been reset
	batch      uint64

	// Lists for the driver, kept here to spare the collector.
	commands [1]vk.CommandBuffer
	signal   [1]vk.Semaphore
	wait     [1]vk.SemaphoreWait
	layouts  [1]driver.ImageTransition
}

func (h *Hub) takeKit() *kit {
	if h.flying.Len() > 0 && h.Queue.Reached(queue.Stamp{Batch: (*h.flying.At(0)).batch}) {
		return h.flying.Pop()
	}
	h.kits = append(h.kits, new(kit))
	return h.kits[len(h.kits)-1]
}

func (k *kit) destroy(device driver.Device) {
	for _, c := range [...]driver.Commands{k.main, k.side} {
		if c.Pool != 0 {
			device.DestroyCommands(c)
		}
	}
	if k.handover != 0 {
		device.DestroySemaphore(k.handover)
	}
	if k.sideFence != 0 {
		device.DestroyFence(k.sideFence)
	}
}

// send submits the script, if there is one. It can be called again after a failure.
func (h *Hub) send() error {
	k, b := h.unsent, &h.batch
	if k == nil {
		return nil
	}
	var err error
	if !k.sideSent && len(b.side)+len(b.handedImages) > 0 {
		err = h.sendSide(k, b)
		k.sideSent = err == nil
	}
	if err == nil {
		err = h.sendMain(k, b)
	}
	if err != nil {
		h.busy.Store(true)
		return err
	}
	k.batch, k.sideSent, h.unsent = b.number, false, nil
	h.flying.Push(k)
	h.batches.Add(1)
	b.reset()
	return nil
}

func (h *Hub) begin(c *driver.Commands, family uint32) (err error) {
	q := h.Queue
	if c.Pool == 0 {
		if *c, err = q.Device.CreateCommands(family); err != nil {
			return q.Check("create a command buffer", err)
		}
	}
	return q.Check("begin a command buffer", q.Device.BeginCommands(*c))
}

const (
	transferAccess = driver.AccessTransferRead | driver.AccessTransferWrite
	anyAccess      = driver.AccessMemoryRead | driver.AccessMemoryWrite
)

func (h *Hub) sendSide(k *kit, b *Batch) (err error) {
	q, device, host := h.Queue, h.Queue.Device, h.Queue.Host
	if k.handover == 0 {
		if k.handover, err = device.CreateSemaphore(); err != nil {
			return q.Check("vkCreateSemaphore", err)
		}
	}
	fence, err := h.watchSide(k)
	if err != nil {
		return q.Check("prepare the transfer queue's fence", err)
	}
	if err := h.begin(&k.side, host.TransferQueueFamily); err != nil {
		return err
	}
	cmd := k.side.Buffer
	if len(b.fresh) > 0 {
		device.CmdBarrier(cmd, driver.Barrier{
			SrcStage: vk.PipelineStageTopOfPipe, DstStage: vk.PipelineStageTransfer, DstAccess: driver.AccessTransferWrite, Images: b.fresh,
		})
	}
	k.record(device, cmd, b.side)
	h.handOver(cmd, b, driver.Barrier{
		SrcStage: vk.PipelineStageTransfer, SrcAccess: driver.AccessTransferWrite, DstStage: vk.PipelineStageBottomOfPipe,
	})
	if err := device.EndCommands(k.side); err != nil {
		return q.Check("end a command buffer", err)
	}
	k.commands[0], k.signal[0] = cmd, k.handover
	return q.Check("submit to the transfer queue", queue.Locked(host.TransferQueueLock, func() error {
		err := device.Submit(host.TransferQueue, driver.Submission{Commands: k.commands[:], Signal: k.signal[:]}, fence)
		k.watched = k.watched || err == nil
		return err
	}))
}

// watchSide polls the transfer queue's own fences, and returns k's if it is free. The
// main queue's fences prove as much, but synchronization validation does not follow
// them across the semaphore, and would take each reuse of memory for a race.
func (h *Hub) watchSide(k *kit) (_ vk.Fence, err error) {
	device := h.Queue.Device
	for _, other := range h.kits {
		if !other.watched {
			continue
		}
		done, err := device.WaitFence(other.sideFence, 0)
		if done {
			err = device.ResetFence(other.sideFence)
		}
		if err != nil {
			return 0, err
		}
		other.watched = !done
	}
	if k.watched {
		return 0, nil
	}
	if k.sideFence == 0 {
		k.sideFence, err = device.CreateFence()
	}
	return k.sideFence, err
}

// handOver records one half of the transfer of ownership to the main queue.
func (h *Hub) handOver(cmd vk.CommandBuffer, b *Batch, half driver.Barrier) {
	if len(b.handedBuffers)+len(b.handedImages) > 0 {
		half.SrcFamily, half.DstFamily = h.Queue.Host.TransferQueueFamily, h.Queue.Host.QueueFamily
		half.Buffers, half.Images = b.handedBuffers, b.handedImages
		h.Queue.Device.CmdBarrier(cmd, half)
	}
}

// sendMain's fence covers the transfer queue's part too.
func (h *Hub) sendMain(k *kit, b *Batch) error {
	q, device := h.Queue, h.Queue.Device
	if err := h.begin(&k.main, q.Host.QueueFamily); err != nil {
		return err
	}
	cmd := k.main.Buffer
	h.handOver(cmd, b, driver.Barrier{SrcStage: vk.PipelineStageAllCommands, DstStage: vk.PipelineStageAllCommands, DstAccess: anyAccess})

	// Frames in flight finish with the old contents first, and later ones see the new.
	before := driver.Barrier{
		SrcStage: vk.PipelineStageAllCommands, SrcAccess: driver.AccessMemoryWrite, DstStage: vk.PipelineStageTransfer, DstAccess: transferAccess,
	}
	after := driver.Barrier{
		SrcStage: vk.PipelineStageTransfer, SrcAccess: driver.AccessTransferWrite,
		DstStage: vk.PipelineStageAllCommands | vk.PipelineStageHost, DstAccess: anyAccess | driver.AccessHostRead,
	}
	if len(b.main) > 0 {
		device.CmdBarrier(cmd, before)
		if before.Images = b.enter; len(b.enter) > 0 {
			device.CmdBarrier(cmd, before)
		}
		k.record(device, cmd, b.main)
		device.CmdBarrier(cmd, after)
	}
	if after.Images = b.leave; len(b.leave) > 0 {
		device.CmdBarrier(cmd, after)
	}
	if err := device.EndCommands(k.main); err != nil {
		return q.Check("end a command buffer", err)
	}
	k.commands[0], k.wait[0] = cmd, vk.SemaphoreWait{Semaphore: k.handover, Stage: vk.PipelineStageAllCommands}
	work := driver.Submission{Commands: k.commands[:]}
	if k.sideSent {
		work.Wait = k.wait[:]
	}
	return q.Submit(work, queue.Stamp{Batch: b.number})
}

func (k *kit) record(device driver.Device, cmd vk.CommandBuffer, ops []op) {
	for i := range ops {
		between := driver.Barrier{
			SrcStage: vk.PipelineStageTransfer, SrcAccess: driver.AccessTransferWrite, DstStage: vk.PipelineStageTransfer, DstAccess: transferAccess,
		}
		switch c := &ops[i]; c.code {
		case opBarrier:
			device.CmdBarrier(cmd, between)
		case opTransition:
			k.layouts[0], between.Images = c.layouts, k.layouts[:]
			device.CmdBarrier(cmd, between)
		case opCopyBuffer:
			device.CmdCopyBuffer(cmd, vk.Buffer(c.src), vk.Buffer(c.dst), unsafe.Slice(&c.bytes, 1)...)
		case opBufferToImage:
			device.CmdCopyBufferToImage(cmd, vk.Buffer(c.src), vk.Image(c.dst), driver.BufferImageCopy{BufferOffset: c.bytes.SrcOffset, ImageBox: c.box})
		case opImageToBuffer:
			device.CmdCopyImageToBuffer(cmd, vk.Image(c.src), vk.Buffer(c.dst), driver.BufferImageCopy{BufferOffset: c.bytes.SrcOffset, ImageBox: c.box})
		case opCopyImage:
			device.CmdCopyImage(cmd, vk.Image(c.src), vk.Image(c.dst), c.box, c.box.Level)
		case opBlit:
			above := c.box
			above.Level, above.Extent = c.box.Level-1, c.from
			device.CmdBlitImage(cmd, vk.Image(c.dst), above, c.box, c.linear)
		}
	}
}
