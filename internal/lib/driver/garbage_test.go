//go:build !race

package driver

import (
	"errors"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"

	"example.com/vkframe/gfx/vk"
)

// The race detector makes sync.Pool drop things, so this test runs without it.
func TestMethodsMakeNoGarbage(t *testing.T) {
	r := openRig(t, OpenOptions{})
	a, b, image, other := r.mappedBuffer(256), r.mappedBuffer(256), r.image(), r.image()
	budgets := make([]HeapBudget, len(r.Info().Heaps))
	const src, dst = vk.ImageLayoutTransferSrc, vk.ImageLayoutTransferDst
	barrier := betweenTransfers(transition(image, 0, 0, src), transition(image, 1, 0, dst), transition(other, 0, 0, dst))
	barrier.Buffers = []BufferRange{{Buffer: a.buffer, Size: 256}}
	signal := Submission{Commands: make([]vk.CommandBuffer, 1), Signal: make([]vk.Semaphore, 1)}
	wait := Submission{Wait: []vk.SemaphoreWait{{Stage: vk.PipelineStageTransfer}}}

	var failed error
	regions, boxes := []BufferCopy{{Size: 256}}, []BufferImageCopy{{0, square(0, 0, 0, 4)}}
	check := func(err error) { failed = errors.Join(failed, err) }
	for name, calls := range map[string]func(){
		"queries": func() {
			r.HeapBudgets(budgets)
			r.FormatFeatures(smallImage.Format, smallImage.Tiling)
			_, err := r.ImageLimits(smallImage)
			check(err)
			r.SetName(ObjectBuffer, uint64(a.buffer), "terrain")
			r.BufferRequirements(a.buffer)
			r.BufferAddress(a.buffer)
			r.ImageRequirements(image)
		},
		"buffers": func() {
			buffer, needs, err := r.CreateBuffer(BufferInfo{Size: 256, Usage: vk.BufferUsageVertex})
			check(err)
			memory, err := r.AllocateMemory(MemoryInfo{Size: needs.Size, Type: r.typeFor(needs, vk.MemoryPropertyHostVisible), Buffer: buffer})
			check(err)
			check(r.BindBuffer(buffer, memory, 0))
			_, err = r.MapMemory(memory, needs.Size)
			check(err)
			check(r.FlushMemory(memory, 0, needs.Size))
			check(r.InvalidateMemory(memory, 0, needs.Size))
			r.DestroyBuffer(buffer)
			r.FreeMemory(memory)
		},
		"images": func() {
			image, needs, err := r.CreateImage(smallImage)
			check(err)
			memory, err := r.AllocateMemory(MemoryInfo{Size: needs.Size, Type: r.typeFor(needs, 0)})
			check(err)
			check(r.BindImage(image, memory, 0))
			r.DestroyImage(image)
			r.FreeMemory(memory)
		},
		"submission": func() {
			c, err := r.CreateCommands(r.host.QueueFamily)
			check(err)
			fence, err := r.CreateFence()
			check(err)
			semaphore, err := r.CreateSemaphore()
			check(err)
			check(r.BeginCommands(c))
			r.CmdBarrier(c.Buffer, barrier)
			r.CmdCopyBuffer(c.Buffer, a.buffer, b.buffer, regions...)
			r.CmdCopyBufferToImage(c.Buffer, a.buffer, other, boxes...)
			r.CmdBarrier(c.Buffer, betweenTransfers())
			r.CmdCopyImageToBuffer(c.Buffer, image, b.buffer, BufferImageCopy{0, square(0, 0, 0, 4)})
			r.CmdCopyImage(c.Buffer, image, other, square(0, 0, 0, 4), 0)
			r.CmdBlitImage(c.Buffer, image, square(0, 0, 0, 8), square(1, 0, 0, 4), false)
			check(r.EndCommands(c))
			signal.Commands[0], signal.Signal[0], wait.Wait[0].Semaphore = c.Buffer, semaphore, semaphore
			check(r.Submit(r.host.Queue, signal, 0))
			check(r.Submit(r.host.Queue, wait, fence))
			for _, timeout := range [...]time.Duration{0, time.Minute} {
				_, err = r.WaitFence(fence, timeout)
				check(err)
			}
			check(r.ResetFence(fence))
			check(r.WaitIdle(r.host.Queue))
			r.DestroySemaphore(semaphore)
			r.DestroyFence(fence)
			r.DestroyCommands(c)
		},
	} {
		assert.Zero(t, testing.AllocsPerRun(20, calls), name)
		assert.NoError(t, failed, name)
	}
}
