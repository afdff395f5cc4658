package gfx_test

import (
	"testing"
	"unsafe"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"example.com/vkframe/gfx"
	"example.com/vkframe/gfx/gfxtest"
	"example.com/vkframe/gfx/memory"
	"example.com/vkframe/gfx/vk"
	"example.com/vkframe/internal/lib/vkapi"
	"example.com/vkframe/internal/test/newer"
	te "example.com/vkframe/internal/test/testengine"
)

// submitOnTimeline submits a frame that reads a fresh upload, waits for one value of a
// timeline and signals the next. The upload may add a binary semaphore of the library's.
func submitOnTimeline(t *testing.T, e *te.Engine, timeline vk.Semaphore, wait uint64) {
	t.Helper()
	data := te.Noise(int(wait), 64<<10)
	b := e.Buffer(gfx.BufferDesc{}, data)
	f := e.Begin()
	f.Expect(b.Handle(), 0, data)
	work := f.Work()
	work.Wait, work.WaitValues = []vk.SemaphoreWait{{Semaphore: timeline}}, []uint64{wait}
	work.Signal, work.SignalValues = []vk.Semaphore{timeline}, []uint64{wait + 1}
	te.Release(t, b)
	require.NoError(t, f.Frame.Submit(work))
}

func TestAFrameWaitsForAndSignalsATimeline(t *testing.T) {
	t.Run("in memory", func(t *testing.T) {
		e := te.New(t, gfxtest.Discrete(), gfx.Options{})
		timeline := e.Device.NewTimeline()
		for value := range uint64(3) {
			submitOnTimeline(t, e, timeline, value)
		}
		e.Settle()
		assert.EqualValues(t, 3, e.Device.TimelineValue(timeline))
		assert.Positive(t, e.Device.Counts().TransferSubmits)
	})
	t.Run("real", func(t *testing.T) {
		opened := newer.Open(t, vkapi.ExtensionTimelineSemaphore)
		calls, device := opened.Calls, opened.Host.Device
		var timeline vk.Semaphore
		kind := vkapi.SemaphoreTypeCreateInfo{SType: vkapi.StructureTypeSemaphoreTypeCreateInfo, SemaphoreType: vkapi.SemaphoreTypeTimeline}
		info := vkapi.SemaphoreCreateInfo{SType: vkapi.StructureTypeSemaphoreCreateInfo, PNext: unsafe.Pointer(&kind)}
		require.NoError(t, calls.CreateSemaphore(device, &info, &timeline).Err())
		t.Cleanup(func() { calls.DestroySemaphore(device, timeline) })

		e := te.Attach(t, opened.Host, gfx.Options{})
		submitOnTimeline(t, e, timeline, 5)
		assert.Zero(t, e.Completed(), "the frame is held back")
		signal := vkapi.SemaphoreSignalInfo{SType: vkapi.StructureTypeSemaphoreSignalInfo, Semaphore: timeline, Value: 5}
		require.NoError(t, calls.SignalSemaphore(device, &signal).Err())
		submitOnTimeline(t, e, timeline, 6)
		e.Settle()
		// Lavapipe can signal a submission's fence just before its counter shows the value.
		require.NoError(t, calls.QueueWaitIdle(opened.Host.Queue).Err())
		var value uint64
		require.NoError(t, calls.GetSemaphoreCounterValue(device, timeline, &value).Err())
		assert.EqualValues(t, 7, value)
	})
}

// Lavapipe has one queue. Over an emulated GPU, the transfer queue stands for the engine's
// compute queue, and the current validation layer reports any race between the two.
func TestAnotherQueueSeesUploadsMovesAndArenas(t *testing.T) {
	t.Run("in memory", func(t *testing.T) {
		cfg := gfxtest.Discrete()
		cfg.ComputeQueue = true
		device := gfxtest.New(t, cfg)
		handle, family := device.ComputeQueue()
		readOnAnotherQueue(t, device.Host(), gfx.Queue{Handle: handle, Family: family})
	})
	t.Run("real", func(t *testing.T) {
		host := gfxtest.Real(t)
		if host.TransferQueue == 0 {
			t.Skip("the device has one queue")
		}
		queue := gfx.Queue{Handle: host.TransferQueue, Family: host.TransferQueueFamily}
		host.TransferQueue = 0
		readOnAnotherQueue(t, host, queue)
	})
}

func readOnAnotherQueue(t *testing.T, host vk.Host, queue gfx.Queue) {
	const size, count = 4096, 4
	e := te.Attach(t, host, gfx.Options{Queues: []gfx.Queue{queue}})
	// Nothing here waits for the GPU between the upload or move and the frames that read.
	pool := te.Must(e.Memory().NewPool(memory.PoolDesc{Kind: memory.KindBuffer, PageSize: 1 << 20}))(t)
	var (
		buffers []*gfx.Buffer
		fillers []memory.Allocation
	)
	for range count {
		d := gfx.BufferDesc{Size: size, Movable: true, Families: []uint32{host.QueueFamily, queue.Family}, Policy: memory.Policy{Pool: pool}}
		buffers = append(buffers, e.Buffer(d, nil))
		fillers = append(fillers, te.Must(e.Memory().Allocate(memory.Request{Size: 1<<20 - size, Policy: d.Policy}))(t))
	}
	for _, filler := range fillers {
		require.NoError(t, filler.Free())
	}
	var moves uint64
	for frame := 0; frame < 8 || moves == 0; frame++ {
		require.Less(t, frame, 500, "nothing moves")
		f := e.BeginOn(queue.Family)
		moves = 0
		for i, b := range buffers {
			data := te.Noise(frame/2*count+i, size)
			if frame%2 == 0 {
				te.Must(e.Upload(b, 0, data))(t)
			}
			f.Expect(b.Handle(), 0, data)
			moves += b.Version()
		}
		f.Put(f.Uniforms(), te.Noise(frame, 100))
		f.Put(f.Arena(), te.Noise(frame, 200))
		shortLived := e.Buffer(gfx.BufferDesc{Families: []uint32{host.QueueFamily, queue.Family}}, te.Noise(frame, size))
		f.Expect(shortLived.Handle(), 0, te.Noise(frame, size))
		te.Release(t, shortLived)
		require.NoError(t, f.SubmitTo(queue.Handle, f.Work()))
		require.NoError(t, f.Frame.Submit(gfx.Submission{}))
	}
	te.Release(t, buffers...)
}
