package driver

import (
	"cmp"
	"time"
	"unsafe"

	"example.com/vkframe/gfx/vk"
	"example.com/vkframe/internal/lib/vkapi"
)

func (d *vulkan) CreateFence() (vk.Fence, error) {
	s := d.getScratch()
	defer d.putScratch(s)
	s.fenceInfo = vkapi.FenceCreateInfo{SType: vkapi.StructureTypeFenceCreateInfo}
	return created(d.calls.CreateFence(d.device, &s.fenceInfo, &s.fence), &s.fence)
}

func (d *vulkan) WaitFence(fence vk.Fence, timeout time.Duration) (bool, error) {
	if timeout <= 0 {
		result := d.calls.GetFenceStatus(d.device, fence)
		return result == vk.Success, result.Err()
	}
	s := d.getScratch()
	defer d.putScratch(s)
	s.fence = fence
	result := d.calls.WaitForFences(d.device, 1, &s.fence, vkapi.True, uint64(timeout.Nanoseconds()))
	return result == vk.Success, result.Err()
}

func (d *vulkan) ResetFence(fence vk.Fence) error {
	s := d.getScratch()
	defer d.putScratch(s)
	s.fence = fence
	return d.calls.ResetFences(d.device, 1, &s.fence).Err()
}

func (d *vulkan) DestroyFence(fence vk.Fence) { d.calls.DestroyFence(d.device, fence) }

func (d *vulkan) CreateSemaphore() (vk.Semaphore, error) {
	s := d.getScratch()
	defer d.putScratch(s)
	s.semaphoreInfo = vkapi.SemaphoreCreateInfo{SType: vkapi.StructureTypeSemaphoreCreateInfo}
	return created(d.calls.CreateSemaphore(d.device, &s.semaphoreInfo, &s.semaphore), &s.semaphore)
}

func (d *vulkan) DestroySemaphore(semaphore vk.Semaphore) {
	d.calls.DestroySemaphore(d.device, semaphore)
}

func (d *vulkan) Submit(queue vk.Queue, batch Submission, fence vk.Fence) error {
	s := d.getScratch()
	defer d.putScratch(s)
	s.waits, s.waitStages = s.waits[:0], s.waitStages[:0]
	for _, wait := range batch.Wait {
		s.waits = append(s.waits, wait.Semaphore)
		s.waitStages = append(s.waitStages, cmp.Or(wait.Stage, vk.PipelineStageAllCommands))
	}
	s.submit = vkapi.SubmitInfo{
		SType:                vkapi.StructureTypeSubmitInfo,
		WaitSemaphoreCount:   count(s.waits),
		PWaitSemaphores:      first(s.waits),
		PWaitDstStageMask:    first(s.waitStages),
		CommandBufferCount:   count(batch.Commands),
		PCommandBuffers:      first(batch.Commands),
		SignalSemaphoreCount: count(batch.Signal),
		PSignalSemaphores:    first(batch.Signal),
	}
	if len(batch.WaitValues)+len(batch.SignalValues) > 0 {
		s.timeline = vkapi.TimelineSemaphoreSubmitInfo{
			SType:                     vkapi.StructureTypeTimelineSemaphoreSubmitInfo,
			WaitSemaphoreValueCount:   count(batch.WaitValues),
			PWaitSemaphoreValues:      first(batch.WaitValues),
			SignalSemaphoreValueCount: count(batch.SignalValues),
			PSignalSemaphoreValues:    first(batch.SignalValues),
		}
		s.submit.PNext = unsafe.Pointer(&s.timeline)
	}
	result := d.calls.QueueSubmit(queue, 1, &s.submit, fence)
	s.submit, s.timeline = vkapi.SubmitInfo{}, vkapi.TimelineSemaphoreSubmitInfo{}
	return result.Err()
}

func (d *vulkan) WaitIdle(queue vk.Queue) error { return d.calls.QueueWaitIdle(queue).Err() }
