package driver

import (
	"bytes"
	"math"
	"sync"
	"testing"
	"time"
	"unsafe"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"example.com/vkframe/gfx/vk"
	"example.com/vkframe/internal/lib/vkapi"
)

func TestTexelsSurviveEveryKindOfCopy(t *testing.T) {
	r := validated(t)
	upload, middle, result := r.mappedBuffer(256), r.mappedBuffer(512), r.mappedBuffer(256)
	a, b := r.image(), r.image()
	// Each 2 by 2 square has one value, so any filter halves it exactly.
	for i := range 256 {
		x, y := i/4%8, i/4/8
		upload.bytes[i] = byte(y/2*4 + x/2)
	}
	require.NoError(t, r.FlushMemory(upload.memory, 0, uint64(len(upload.bytes))))

	const undefined, src, dst = vk.ImageLayoutUndefined, vk.ImageLayoutTransferSrc, vk.ImageLayoutTransferDst
	r.run(func(cmd vk.CommandBuffer) {
		r.CmdCopyBuffer(cmd, upload.buffer, middle.buffer, BufferCopy{DstOffset: 128, Size: 256})
		ready := betweenTransfers(transition(a, 0, undefined, dst), transition(a, 1, undefined, dst), transition(b, 1, undefined, dst))
		ready.Buffers = []BufferRange{{Buffer: middle.buffer, Offset: 128, Size: 256}}
		r.CmdBarrier(cmd, ready)
		r.CmdCopyBufferToImage(cmd, middle.buffer, a, BufferImageCopy{128, square(0, 0, 0, 8)})
		r.CmdBarrier(cmd, betweenTransfers(transition(a, 0, dst, src)))
		r.CmdBlitImage(cmd, a, square(0, 0, 0, 8), square(1, 0, 0, 4), true)
		r.CmdBarrier(cmd, betweenTransfers(transition(a, 1, dst, src)))
		r.CmdCopyImage(cmd, a, b, square(1, 1, 2, 2), 1)
		r.CmdBarrier(cmd, betweenTransfers(transition(b, 1, dst, src)))
		r.CmdCopyImageToBuffer(cmd, b, result.buffer, BufferImageCopy{16, square(1, 1, 2, 2)})
		r.CmdBarrier(cmd, beforeHostReads)
	})

	require.NoError(t, r.InvalidateMemory(result.memory, 0, uint64(len(result.bytes))))
	assert.Equal(t, []byte{9, 9, 9, 9, 10, 10, 10, 10, 13, 13, 13, 13, 14, 14, 14, 14}, result.bytes[16:32])
}

func TestFencesAndSemaphores(t *testing.T) {
	r := validated(t)
	fence := r.fence()
	signalled := func(timeout time.Duration) bool {
		done, err := r.WaitFence(fence, timeout)
		require.NoError(t, err)
		return done
	}
	for _, timeout := range []time.Duration{0, -time.Second, time.Millisecond} {
		assert.False(t, signalled(timeout))
	}

	semaphore, signaller := r.semaphore(), r.host.Queue
	if r.host.TransferQueue != 0 {
		signaller = r.host.TransferQueue
	}
	require.NoError(t, r.Submit(signaller, Submission{Signal: []vk.Semaphore{semaphore}}, 0))
	wait := []vk.SemaphoreWait{{Semaphore: semaphore, Stage: vk.PipelineStageAllCommands}}
	require.NoError(t, r.Submit(r.host.Queue, Submission{Wait: wait}, fence))
	assert.True(t, signalled(math.MaxInt64))
	assert.True(t, signalled(0))
	require.NoError(t, r.ResetFence(fence))
	assert.False(t, signalled(0))
	require.NoError(t, r.WaitIdle(signaller))
}

func TestCreationReportsTheSameRequirementsAsAQuery(t *testing.T) {
	r := validated(t)
	families := []uint32{r.host.QueueFamily}
	if r.host.TransferQueue != 0 {
		families = append(families, r.host.TransferQueueFamily)
	}
	next := &struct { // a VkExternalMemoryBufferCreateInfo that asks for nothing
		sType       uint32
		next        unsafe.Pointer
		handleTypes uint32
	}{sType: 1000072000}
	buffer, needs, err := r.CreateBuffer(BufferInfo{Size: 1000, Usage: vk.BufferUsageUniform, Families: families, Next: unsafe.Pointer(next)})
	require.NoError(t, err)
	defer r.DestroyBuffer(buffer)
	assert.GreaterOrEqual(t, needs.Size, uint64(1000))
	assert.Equal(t, r.BufferRequirements(buffer), needs)

	info := smallImage
	info.Families = families
	image, needs, err := r.CreateImage(info)
	require.NoError(t, err)
	defer r.DestroyImage(image)
	assert.GreaterOrEqual(t, needs.Size, uint64(8*8*4+4*4*4))
	assert.Equal(t, r.ImageRequirements(image), needs)
}

func TestQueries(t *testing.T) {
	r := validated(t)
	assert.NotZero(t, r.FormatFeatures(vk.FormatR8G8B8A8Unorm, vk.ImageTilingOptimal)&vk.FormatFeatureBlitDst)
	limits, err := r.ImageLimits(smallImage)
	require.NoError(t, err)
	assert.GreaterOrEqual(t, limits.Extent.Width, uint32(4096))

	for _, format := range []vk.Format{vk.FormatUndefined, 9999, math.MaxUint32} {
		assert.Zero(t, r.FormatFeatures(format, vk.ImageTilingOptimal))
		info := smallImage
		info.Format = format
		_, err = r.ImageLimits(info)
		assert.ErrorIs(t, err, vk.ErrorFormatNotSupported)
	}

	b := r.mappedBuffer(64)
	features := r.Info().Features
	assert.Equal(t, features.BufferDeviceAddress, r.BufferAddress(b.buffer) != 0)
	budgets := make([]HeapBudget, len(r.Info().Heaps))
	r.HeapBudgets(budgets)
	assert.Equal(t, features.MemoryBudget, budgets[0].Budget != 0)
	_, err = r.MapMemory(b.memory, math.MaxUint64)
	assert.ErrorIs(t, err, vk.ErrorMemoryMapFailed)
}

func TestAllocationChainEndsWithTheEnginesOwn(t *testing.T) {
	type link struct {
		sType vkapi.StructureType
		next  *link
	}
	const engines vkapi.StructureType = 12345
	walk := func(info MemoryInfo, prioritized bool) (types []vkapi.StructureType) {
		for l := (*link)(new(scratch).allocationChain(info, prioritized)); l != nil; l = l.next {
			types = append(types, l.sType)
		}
		return types
	}
	assert.Empty(t, walk(MemoryInfo{Priority: 1}, false))
	assert.Equal(t, []vkapi.StructureType{
		vkapi.StructureTypeMemoryPriorityAllocateInfo, vkapi.StructureTypeMemoryAllocateFlagsInfo,
		vkapi.StructureTypeMemoryDedicatedAllocateInfo, engines,
	}, walk(MemoryInfo{Image: 1, DeviceAddress: true, Next: unsafe.Pointer(&link{sType: engines})}, true))

	own := &link{sType: engines}
	want := []vkapi.StructureType{engines}
	for _, sType := range []vkapi.StructureType{
		vkapi.StructureTypeMemoryPriorityAllocateInfo, vkapi.StructureTypeMemoryAllocateFlagsInfo,
		vkapi.StructureTypeMemoryDedicatedAllocateInfo,
	} {
		own, want = &link{sType, own}, append(want, sType)
	}
	assert.ElementsMatch(t, want, walk(MemoryInfo{Image: 1, DeviceAddress: true, Next: unsafe.Pointer(own)}, true), "no kind twice")
}

// The validation layer would object to each of these, were it passed on as it is.
func TestInvalidUsageNeverReachesTheDriver(t *testing.T) {
	r := validated(t)
	types, heaps := r.Info().Types, r.Info().Heaps
	for _, info := range []MemoryInfo{{Size: heaps[types[0].Heap].Size + 1}, {Size: 1, Type: -1}, {Size: 1, Type: len(types)}} {
		_, err := r.AllocateMemory(info)
		assert.ErrorIs(t, err, vk.ErrorOutOfDeviceMemory)
	}
	for priority, want := range map[float32]float32{-1: 0, 0.25: 0.25, 7: 1, float32(math.NaN()): 0.5} {
		assert.Equal(t, want, validPriority(priority))
		r.allocate(MemoryInfo{Size: 256, Priority: priority})
	}
	for _, flags := range []vk.ImageCreate{vk.ImageCreateDisjoint, vk.ImageCreateSparseBinding} {
		info := smallImage
		info.Flags = flags
		_, err := r.ImageLimits(info)
		assert.ErrorIs(t, err, vk.ErrorFormatNotSupported)
		_, _, err = r.CreateImage(info)
		assert.ErrorIs(t, err, vk.ErrorFormatNotSupported)
	}
	r.run(func(cmd vk.CommandBuffer) { r.CmdBarrier(cmd, Barrier{}) })
}

func TestOwnershipPassesBetweenQueueFamilies(t *testing.T) {
	r := validated(t)
	queue, family := r.host.Queue, r.host.QueueFamily
	if r.host.TransferQueue != 0 {
		queue, family = r.host.TransferQueue, r.host.TransferQueueFamily
	}
	upload, moved, result := r.mappedBuffer(256), r.mappedBuffer(256), r.mappedBuffer(256)
	copy(upload.bytes, "from the other queue")
	require.NoError(t, r.FlushMemory(upload.memory, 0, uint64(len(upload.bytes))))
	release := Barrier{SrcFamily: family, DstFamily: r.host.QueueFamily, Buffers: []BufferRange{{Buffer: moved.buffer, Size: 256}}}
	acquire := release
	release.SrcStage, release.SrcAccess = vk.PipelineStageTransfer, AccessTransferWrite
	acquire.DstStage, acquire.DstAccess = vk.PipelineStageTransfer, AccessTransferRead

	c, released := r.commands(family), r.semaphore()
	require.NoError(t, r.BeginCommands(c))
	r.CmdCopyBuffer(c.Buffer, upload.buffer, moved.buffer, BufferCopy{Size: 256})
	r.CmdBarrier(c.Buffer, release)
	require.NoError(t, r.EndCommands(c))
	require.NoError(t, r.Submit(queue, Submission{Commands: []vk.CommandBuffer{c.Buffer}, Signal: []vk.Semaphore{released}}, 0))
	r.run(func(cmd vk.CommandBuffer) {
		r.CmdBarrier(cmd, acquire)
		r.CmdCopyBuffer(cmd, moved.buffer, result.buffer, BufferCopy{Size: 256})
		r.CmdBarrier(cmd, beforeHostReads)
	}, vk.SemaphoreWait{Semaphore: released})

	require.NoError(t, r.InvalidateMemory(result.memory, 0, uint64(len(result.bytes))))
	assert.Equal(t, upload.bytes[:256], result.bytes[:256])
}

func TestAccessBitsAreVulkans(t *testing.T) {
	for ours, theirs := range map[Access]vkapi.AccessFlags{
		AccessTransferRead: vkapi.AccessTransferRead, AccessTransferWrite: vkapi.AccessTransferWrite,
		AccessMemoryRead: vkapi.AccessMemoryRead, AccessMemoryWrite: vkapi.AccessMemoryWrite,
		AccessHostRead: vkapi.AccessHostRead,
	} {
		assert.EqualValues(t, theirs, ours)
	}
}

func TestAnyNameBecomesACString(t *testing.T) {
	r := validated(t)
	b, image := r.mappedBuffer(64), r.image()
	long := bytes.Repeat([]byte("é"), longestName)
	for name, want := range map[string]string{
		"":           "",
		"terrain %s": "terrain %s",
		"a\x00b":     "a\uFFFDb",
		"\xff\xc3地":  "\uFFFD\uFFFD地",
		string(long): string(long[:longestName]),
	} {
		assert.Equal(t, want+"\x00", string(appendCString(nil, name)))
		r.SetName(ObjectBuffer, uint64(b.buffer), name)
		r.SetName(ObjectMemory, uint64(b.memory), name)
		r.SetName(ObjectImage, uint64(image), name)
	}
}

func TestGoroutinesShareADevice(t *testing.T) {
	r := validated(t)
	var group sync.WaitGroup
	for g := range uint64(8) {
		group.Go(func() {
			for range 100 {
				size := (g + 1) << 20
				buffer, needs, err := r.CreateBuffer(BufferInfo{Size: size, Usage: vk.BufferUsageVertex})
				if assert.NoError(t, err) {
					r.SetName(ObjectBuffer, uint64(buffer), "shared")
					assert.Equal(t, size>>20, needs.Size>>20)
					assert.Equal(t, needs, r.BufferRequirements(buffer))
					r.DestroyBuffer(buffer)
				}
			}
		})
	}
	group.Wait()
}
