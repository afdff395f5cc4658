// Package minivk stands in for an engine's Vulkan binding, so that the examples can
// give the GPU work without depending on one. Where an engine would draw, it copies.
// It is no part of vkframe's API.
package minivk

import (
	"errors"
	"fmt"
	"unsafe"

	"github.com/ebitengine/purego"

	"example.com/vkframe/gfx/frame"
	"example.com/vkframe/gfx/vk"
)

// Copy is a copy between two buffers.
type Copy struct {
	From, To                   vk.Buffer
	FromOffset, ToOffset, Size uint64
}

// Commands is a command buffer for each frame slot. It is not safe for concurrent
// use, and takes no lock on the queue.
type Commands struct {
	host  vk.Host
	vk    calls
	pool  uint64
	slots [frame.MaxFramesInFlight]vk.CommandBuffer
}

// New makes command buffers for the host's Queue. The host must be a real device.
func New(host vk.Host) (*Commands, error) {
	if host.Emulator != nil {
		return nil, errors.New("minivk: an in-memory GPU takes no Vulkan calls")
	}
	c := &Commands{host: host}
	if err := c.vk.load(host.Device); err != nil {
		return nil, fmt.Errorf("minivk: %w", err)
	}
	pool := poolInfo{sType: typePoolInfo, flags: poolResetsBuffers, family: host.QueueFamily}
	if err := c.vk.createCommandPool(host.Device, &pool, nil, &c.pool).Err(); err != nil {
		return nil, err
	}
	buffers := allocateInfo{sType: typeAllocateInfo, pool: c.pool, count: uint32(len(c.slots))}
	if err := c.vk.allocateCommandBuffers(host.Device, &buffers, &c.slots[0]).Err(); err != nil {
		c.Close()
		return nil, err
	}
	return c, nil
}

// Record fills a slot's command buffer, which the GPU must have finished with. Later
// copies, and the CPU, see what these wrote.
func (c *Commands) Record(slot int, copies ...Copy) (vk.CommandBuffer, error) {
	return c.RecordWith(slot, func(cmd vk.CommandBuffer) error {
		c.Copy(cmd, copies...)
		return nil
	})
}

// RecordWith is Record for any commands.
func (c *Commands) RecordWith(slot int, record func(vk.CommandBuffer) error) (vk.CommandBuffer, error) {
	cmd := c.slots[slot]
	if err := c.vk.beginCommandBuffer(cmd, &beginInfo{sType: typeBeginInfo}).Err(); err != nil {
		return 0, err
	}
	err := record(cmd)
	return cmd, errors.Join(err, c.vk.endCommandBuffer(cmd).Err())
}

// Copy records copies, and a barrier after them.
func (c *Commands) Copy(cmd vk.CommandBuffer, copies ...Copy) {
	for _, k := range copies {
		c.vk.cmdCopyBuffer(cmd, k.From, k.To, 1, &[3]uint64{k.FromOffset, k.ToOffset, k.Size})
	}
	after := barrier{sType: typeBarrier, src: transferWrite, dst: transferRead | transferWrite | hostRead}
	c.vk.cmdPipelineBarrier(cmd, vk.PipelineStageTransfer, vk.PipelineStageTransfer|vk.PipelineStageHost, 0, 1, &after, 0, nil, 0, nil)
}

// QueueSubmit is vkQueueSubmit, with no fence.
func (c *Commands) QueueSubmit(cmd vk.CommandBuffer) error {
	return c.vk.queueSubmit(c.host.Queue, 1, &submitInfo{sType: typeSubmitInfo, count: 1, commands: &cmd}, 0).Err()
}

// QueueWaitIdle is vkQueueWaitIdle.
func (c *Commands) QueueWaitIdle() error { return c.vk.queueWaitIdle(c.host.Queue).Err() }

// Close frees the command buffers, which the GPU must have finished with.
func (c *Commands) Close() { c.vk.destroyCommandPool(c.host.Device, c.pool, nil) }

type calls struct {
	createCommandPool      func(vk.Device, *poolInfo, unsafe.Pointer, *uint64) vk.Result
	destroyCommandPool     func(vk.Device, uint64, unsafe.Pointer)
	allocateCommandBuffers func(vk.Device, *allocateInfo, *vk.CommandBuffer) vk.Result
	beginCommandBuffer     func(vk.CommandBuffer, *beginInfo) vk.Result
	endCommandBuffer       func(vk.CommandBuffer) vk.Result
	cmdCopyBuffer          func(vk.CommandBuffer, vk.Buffer, vk.Buffer, uint32, *[3]uint64)
	cmdPipelineBarrier     func(vk.CommandBuffer, vk.PipelineStage, vk.PipelineStage, uint32, uint32, *barrier, uint32, unsafe.Pointer, uint32, unsafe.Pointer)
	queueSubmit            func(vk.Queue, uint32, *submitInfo, vk.Fence) vk.Result
	queueWaitIdle          func(vk.Queue) vk.Result
}

func (c *calls) load(device vk.Device) error {
	address, err := findInLoader("vkGetDeviceProcAddr")
	if err != nil {
		return err
	}
	var find func(vk.Device, string) uintptr
	purego.RegisterFunc(&find, address)
	purego.RegisterFunc(&c.createCommandPool, find(device, "vkCreateCommandPool"))
	purego.RegisterFunc(&c.destroyCommandPool, find(device, "vkDestroyCommandPool"))
	purego.RegisterFunc(&c.allocateCommandBuffers, find(device, "vkAllocateCommandBuffers"))
	purego.RegisterFunc(&c.beginCommandBuffer, find(device, "vkBeginCommandBuffer"))
	purego.RegisterFunc(&c.endCommandBuffer, find(device, "vkEndCommandBuffer"))
	purego.RegisterFunc(&c.cmdCopyBuffer, find(device, "vkCmdCopyBuffer"))
	purego.RegisterFunc(&c.cmdPipelineBarrier, find(device, "vkCmdPipelineBarrier"))
	purego.RegisterFunc(&c.queueSubmit, find(device, "vkQueueSubmit"))
	purego.RegisterFunc(&c.queueWaitIdle, find(device, "vkQueueWaitIdle"))
	return nil
}
