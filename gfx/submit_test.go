package gfx_test

import (
	"context"
	"errors"
	"testing"

	"github.com/stretchr/testify/require"

	"example.com/vkframe/gfx"
	"example.com/vkframe/gfx/gfxtest"
	"example.com/vkframe/gfx/staging"
	"example.com/vkframe/gfx/vk"
	"example.com/vkframe/internal/lib/driver"
	. "example.com/vkframe/internal/test/testengine"
)

func TestAOneOffSubmissionSeesEveryEarlierUploadAndKeepsWhatItUses(t *testing.T) {
	Each(t, gfx.Options{Staging: staging.Options{Cap: 64 << 10, FrameLimit: 4 << 10}}, func(t *testing.T, e *Engine) {
		e.Frames(1)
		for i, submit := range []func(gfx.Submission) error{
			e.Submit,
			func(work gfx.Submission) error { return e.SubmitWith(func() error { return e.SubmitItself(work) }) },
		} {
			b, work := e.Buffer(gfx.BufferDesc{}, Noise(i, 200<<10)), e.Record(e.Host().QueueFamily)
			work.Expect(b.Handle(), 0, Noise(i, 200<<10))
			require.NoError(t, submit(work.Work()))
			Must(e.Upload(b, 0, Noise(9, 200<<10)))(t)
			require.NoError(t, errors.Join(e.SendTransfers(), b.Release(), e.Collect()))
		}
	})
}

func TestWhatIsReleasedInsideAOneOffWaitsForIt(t *testing.T) {
	e := Manual(t, gfx.Options{})
	b := e.Buffer(gfx.BufferDesc{Size: 64}, nil)
	handle := b.Handle()
	require.NoError(t, e.SubmitWith(func() error { return errors.Join(b.Release(), e.Collect()) }))
	require.NoError(t, e.Collect())
	require.True(t, e.Alive(handle))
	e.Settle()
	require.False(t, e.Alive(handle))
}

func TestEachSubmissionOfAFrameSeesWhatCameBeforeIt(t *testing.T) {
	Each(t, gfx.Options{}, func(t *testing.T, e *Engine) {
		b := e.Buffer(gfx.BufferDesc{Size: 1000}, nil)
		for n := range 4 {
			f := e.Begin()
			for part := range 3 {
				data := Noise(n*10+part, 1000)
				Must(e.Upload(b, 0, data))(t)
				f.Expect(b.Handle(), 0, data)
				f.Put(f.Uniforms(), data[:100])
				f.Put(f.Arena(), data)
				switch part {
				case 0:
					require.NoError(t, f.SubmitTo(e.Host().Queue, f.Work()))
				case 1:
					require.NoError(t, errors.Join(f.Flush(), e.SubmitItself(f.Work())))
				default:
					f.Submit()
				}
			}
		}
		Release(t, b)
	})
}

func TestAFrameThatIsAbortedAfterAFlushWaitsForWhatWasSubmitted(t *testing.T) {
	e := Manual(t, gfx.Options{})
	b, f := e.Buffer(gfx.BufferDesc{Size: 64}, nil), e.Begin()
	handle := b.Handle()
	f.Write(handle, 0, Noise(1, 64))
	require.NoError(t, errors.Join(f.Flush(), e.SubmitItself(f.Work()), b.Release(), f.Frame.Abort(), e.Collect()))
	require.True(t, e.Alive(handle))
}

func withCompute(t *testing.T, completion gfxtest.Completion) (*Engine, gfx.Queue) {
	cfg := gfxtest.Discrete()
	cfg.ComputeQueue, cfg.Completion = true, completion
	device := gfxtest.New(t, cfg)
	var q gfx.Queue
	q.Handle, q.Family = device.ComputeQueue()
	e := Attach(t, device.Host(), gfx.Options{Queues: []gfx.Queue{q}})
	e.Device = device
	return e, q
}

func TestAnotherQueueIsOrderedWithUploadsAndResizes(t *testing.T) {
	e, compute := withCompute(t, gfxtest.OnWait)
	b := e.Buffer(gfx.BufferDesc{Size: 1000, Families: []uint32{e.Host().QueueFamily, compute.Family}}, nil)
	for n := range 8 {
		f, work := e.Begin(), e.Record(compute.Family)
		if n%3 == 2 {
			require.NoError(t, b.Resize(uint64(1000+n)))
		} else {
			Must(e.Upload(b, 0, Noise(n, 1000)))(t)
		}
		work.Expect(b.Handle(), 0, Noise(n-n%3/2, 1000))
		work.Put(f.Uniforms(), Noise(n, 64))
		work.Put(f.Arena(), Noise(n, 5000))
		require.NoError(t, f.SubmitTo(compute.Handle, work.Work()))
		f.Put(f.Arena(), Noise(n, 64))
		f.Submit()
	}
	Release(t, b)
}

func TestAFrameIsCompleteOnlyWhenEveryQueueIs(t *testing.T) {
	e, compute := withCompute(t, gfxtest.Manual)
	f := e.Begin()
	require.NoError(t, f.SubmitTo(compute.Handle, gfx.Submission{}))
	require.ErrorIs(t, f.SubmitTo(e.Host().TransferQueue, gfx.Submission{}), gfx.ErrInvalid)
	f.Submit()
	e.Device.CompleteQueue(e.Host().Queue, 1)
	require.NoError(t, e.Collect())
	require.Zero(t, e.Completed())
	e.Device.CompleteQueue(compute.Handle, 1)
	require.NoError(t, e.Collect())
	require.EqualValues(t, 1, e.Completed())

	for _, bad := range []gfx.Queue{{}, {Handle: e.Host().Queue}, {Handle: e.Host().TransferQueue}, {Handle: compute.Handle, Family: 99}} {
		require.ErrorIs(t, errOf(gfx.Attach(e.Host(), gfx.Options{Queues: []gfx.Queue{bad}})), gfx.ErrInvalid)
	}
}

func TestTimelineSemaphoresPassThroughSubmit(t *testing.T) {
	e, compute := withCompute(t, gfxtest.OnWait)
	semaphore, b := e.Device.NewTimeline(), e.Buffer(gfx.BufferDesc{Size: 64}, nil)
	wait, signal := []vk.SemaphoreWait{{Semaphore: semaphore}}, []vk.Semaphore{semaphore}
	for n := range uint64(3) {
		f := e.Begin()
		Must(e.Upload(b, 0, Noise(1, 64)))(t) // so that the library adds a wait of its own
		require.NoError(t, f.SubmitTo(compute.Handle, gfx.Submission{Wait: wait, WaitValues: []uint64{2 * n}, Signal: signal, SignalValues: []uint64{2*n + 1}}))
		require.ErrorIs(t, f.Frame.Submit(gfx.Submission{Wait: wait, WaitValues: []uint64{1, 2}}), gfx.ErrInvalid)
		require.NoError(t, f.Frame.Submit(gfx.Submission{Wait: wait, WaitValues: []uint64{2*n + 1}, Signal: signal, SignalValues: []uint64{2*n + 2}}))
	}
	e.Settle()
	require.EqualValues(t, 6, e.Device.TimelineValue(semaphore))
	Release(t, b)
}

func TestSixteenFramesCanBeInFlight(t *testing.T) {
	e := Manual(t, gfx.Options{FramesInFlight: gfx.FramesInFlightLimit})
	for n := range 16 {
		f := e.Begin()
		f.Put(f.Uniforms(), Noise(n, 64))
		f.Submit()
	}
	ended, cancel := context.WithCancel(t.Context())
	cancel()
	require.ErrorIs(t, errOf(e.BeginFrame(ended)), gfx.ErrCanceled)
}

func TestAWrappedBufferAndImageStayTheEngines(t *testing.T) {
	Each(t, gfx.Options{}, func(t *testing.T, e *Engine) {
		bd := gfx.BufferDesc{Size: 1000, Usage: vk.BufferUsageTransferSrc | vk.BufferUsageTransferDst}
		id := gfx.ImageDesc{Format: vk.FormatR8G8B8A8Unorm, Width: 8, Height: 8, Usage: vk.ImageUsageColorAttachment | vk.ImageUsageTransferSrc | vk.ImageUsageTransferDst}
		buffer, bufferMemory, err := e.Memory().CreateBuffer(bd)
		require.NoError(t, err)
		image, imageMemory, err := e.Memory().CreateImage(id)
		require.NoError(t, err)
		b, img := Must(e.WrapBuffer(buffer, bd))(t), Must(e.WrapImage(image, id))(t)
		require.Equal(t, []uint64{uint64(buffer), uint64(image)}, []uint64{uint64(b.Handle()), uint64(img.Handle())})
		Must(img.View(gfx.ViewDesc{}))(t)
		Must(e.Upload(b, 0, Noise(1, 1000)))(t)

		// As for a screenshot: draw, read back, and only then signal the present.
		f := e.Begin()
		f.Expect(buffer, 0, Noise(1, 1000))
		f.Transition(driver.ImageTransition{Image: image, Aspect: vk.ImageAspectColor, Levels: 1, Layers: 1, To: img.Desc().Layout})
		f.WriteImage(img, 0, Noise(2, 256))
		require.NoError(t, f.SubmitTo(e.Host().Queue, f.Work()))
		shot, err := e.ReadImage(img, gfx.Region{})
		f.WriteImage(img, 0, Noise(3, 256))
		f.Submit()
		Same(t, Noise(2, 256), e.Wait(shot, err), "the screenshot")

		bd.Usage = vk.BufferUsageVertex
		opaque := Must(e.WrapBuffer(buffer, bd))(t)
		for i, err := range []error{
			b.Resize(5), img.Resize(vk.Extent{Width: 4}, 1), errOf(b.Map(0, 1)), errOf(e.Upload(opaque, 0, []byte{1})), errOf(e.ReadBuffer(opaque, 0, 1)),
			errOf(e.WrapBuffer(0, bd)), errOf(e.WrapImage(0, id)), errOf(e.WrapImage(image, gfx.ImageDesc{Format: id.Format})),
		} {
			require.ErrorIs(t, err, gfx.ErrInvalid, i)
		}
		require.NoError(t, errors.Join(b.Pin(), b.Release(), img.Release(), opaque.Release()))
		e.Settle()
		require.NoError(t, errors.Join(bufferMemory.Free(), imageMemory.Free()))
	})
}

func TestABufferFromValuesIsSeenByTheNextFrame(t *testing.T) {
	Each(t, gfx.Options{Staging: staging.Options{Cap: 64 << 10, FrameLimit: 4 << 10}}, func(t *testing.T, e *Engine) {
		d, data := gfx.BufferDesc{Usage: vk.BufferUsageVertex}, Noise(1, 300_000)
		values := make([][3]byte, len(data)/3)
		for i := range values {
			values[i] = [3]byte(data[3*i:])
		}
		b := Must(gfx.NewBufferFrom(e.Context, d, values))(t)
		f := e.Begin()
		f.Expect(b.Handle(), 0, data)
		f.Submit()
		require.EqualValues(t, len(data), b.Size())
		Release(t, b)

		require.ErrorIs(t, errOf(gfx.NewBufferFrom(e.Context, d, []byte{})), gfx.ErrInvalid)
		require.ErrorIs(t, errOf(gfx.NewBufferFrom(e.Context, d, []string{""})), gfx.ErrInvalid)
		d.Size = 5
		require.ErrorIs(t, errOf(gfx.NewBufferFrom(e.Context, d, values)), gfx.ErrInvalid)
	})
}
