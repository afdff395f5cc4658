package testengine

import (
	"context"
	"slices"
	"time"

	"github.com/stretchr/testify/require"

	"example.com/vkframe/gfx"
	"example.com/vkframe/gfx/memory"
	"example.com/vkframe/gfx/vk"
	"example.com/vkframe/internal/lib/driver"
)

// Frame is an open frame with a command buffer. It has barriers only around its own
// writes, so that those which the library owes it are put to the test.
type Frame struct {
	gfx.Frame
	e        *Engine
	family   uint32 // of the command buffer
	commands driver.Commands
}

// Begin opens a frame.
func (e *Engine) Begin() *Frame {
	e.t.Helper()
	return e.BeginOn(e.Host().QueueFamily)
}

// BeginOn opens a frame that records for a queue family.
func (e *Engine) BeginOn(family uint32) *Frame {
	e.t.Helper()
	ctx, cancel := context.WithTimeout(context.Background(), time.Minute) // to fail rather than hang
	defer cancel()
	return &Frame{Frame: Must(e.BeginFrame(ctx))(e.t), e: e, family: family}
}

// Record starts commands for a queue family, apart from any frame.
func (e *Engine) Record(family uint32) *Frame { return &Frame{e: e, family: family} }

// SubmitItself sends work to the main queue without the library.
func (e *Engine) SubmitItself(work gfx.Submission) error {
	return e.gpu.Submit(e.Host().Queue, driver.Submission(work), 0)
}

// Transition records a change of layout.
func (f *Frame) Transition(change driver.ImageTransition) { f.barrier(change) }

// TransferOwnership records the release or the acquire of a colour image with one level and
// layer, which stays in its resting layout.
func (f *Frame) TransferOwnership(img *gfx.Image, from, to uint32) {
	layout := img.Desc().Layout
	f.e.gpu.CmdBarrier(f.cmd(), driver.Barrier{
		SrcStage: vk.PipelineStageAllCommands, SrcAccess: driver.AccessMemoryWrite, SrcFamily: from,
		DstStage: vk.PipelineStageAllCommands, DstAccess: driver.AccessMemoryRead | driver.AccessMemoryWrite, DstFamily: to,
		Images: []driver.ImageTransition{{Image: img.Handle(), Aspect: vk.ImageAspectColor, Levels: 1, Layers: 1, From: layout, To: layout}},
	})
}

func (f *Frame) cmd() vk.CommandBuffer {
	if e := f.e; f.commands.Pool == 0 {
		f.commands = Must(e.gpu.CreateCommands(f.family))(e.t)
		e.commands = append(e.commands, f.commands)
		require.NoError(e.t, e.gpu.BeginCommands(f.commands))
	}
	return f.commands.Buffer
}

func (f *Frame) barrier(images ...driver.ImageTransition) {
	f.e.gpu.CmdBarrier(f.cmd(), driver.Barrier{
		SrcStage: vk.PipelineStageTransfer, SrcAccess: driver.AccessTransferWrite,
		DstStage: vk.PipelineStageTransfer, DstAccess: driver.AccessTransferRead | driver.AccessTransferWrite, Images: images,
	})
}

// capture returns a buffer that must come to hold want.
func (f *Frame) capture(want []byte) vk.Buffer {
	buffer, al, err := f.e.own.CreateBuffer(memory.ReadbackBuffer("capture", uint64(len(want))))
	require.NoError(f.e.t, err)
	f.e.copies = append(f.e.copies, copied{al, slices.Clone(want), f.Number()})
	return buffer
}

func (f *Frame) source(data []byte) vk.Buffer {
	buffer, al, err := f.e.own.CreateBuffer(memory.StagingBuffer("source", uint64(len(data))))
	require.NoError(f.e.t, err)
	require.NoError(f.e.t, al.Write(0, data))
	f.e.copies, f.e.wrote = append(f.e.copies, copied{Allocation: al}), true
	return buffer
}

// Expect has the frame read part of a buffer, for [Engine.Settle] to check.
func (f *Frame) Expect(buffer vk.Buffer, offset uint64, want []byte) {
	if f.e.wrote {
		f.barrier()
	}
	f.e.gpu.CmdCopyBuffer(f.cmd(), buffer, f.capture(want), driver.BufferCopy{SrcOffset: offset, Size: uint64(len(want))})
}

// Put copies data into an arena, and expects the frame to see it.
func (f *Frame) Put(a gfx.Arena, data []byte) gfx.Span {
	f.e.t.Helper()
	room, span, err := gfx.Make[byte](a, len(data))
	require.NoError(f.e.t, err)
	copy(room, data)
	f.Expect(span.Buffer, uint64(span.Offset), data)
	return span
}

// Write has the frame write part of a buffer.
func (f *Frame) Write(buffer vk.Buffer, offset uint64, data []byte) {
	f.barrier()
	f.e.gpu.CmdCopyBuffer(f.cmd(), f.source(data), buffer, driver.BufferCopy{DstOffset: offset, Size: uint64(len(data))})
}

// ExpectImage is Expect for one level of a colour image, with all its layers.
func (f *Frame) ExpectImage(img *gfx.Image, level uint32, want []byte) {
	f.visit(img, level, vk.ImageLayoutTransferSrc, func(region driver.BufferImageCopy) {
		f.e.gpu.CmdCopyImageToBuffer(f.cmd(), img.Handle(), f.capture(want), region)
	})
}

// WriteImage is Write for one level of a colour image, with all its layers.
func (f *Frame) WriteImage(img *gfx.Image, level uint32, data []byte) {
	f.visit(img, level, vk.ImageLayoutTransferDst, func(region driver.BufferImageCopy) {
		f.e.gpu.CmdCopyBufferToImage(f.cmd(), f.source(data), img.Handle(), region)
	})
}

// visit takes a level from its resting layout, and back.
func (f *Frame) visit(img *gfx.Image, level uint32, layout vk.ImageLayout, use func(driver.BufferImageCopy)) {
	d := img.Desc()
	turn := driver.ImageTransition{Image: img.Handle(), Aspect: vk.ImageAspectColor, Level: level, Levels: 1, Layers: d.Layers, From: d.Layout, To: layout}
	f.barrier(turn)
	extent := vk.Extent{Width: max(d.Width>>level, 1), Height: max(d.Height>>level, 1), Depth: 1}
	use(driver.BufferImageCopy{ImageBox: driver.ImageBox{Aspect: turn.Aspect, Level: level, Layers: d.Layers, Extent: extent}})
	turn.From, turn.To = turn.To, turn.From
	f.barrier(turn)
}

// Work ends the recording, and returns it. Later commands start another.
func (f *Frame) Work() (work gfx.Submission) {
	if f.commands.Pool != 0 {
		f.e.gpu.CmdBarrier(f.cmd(), driver.Barrier{
			SrcStage: vk.PipelineStageTransfer, SrcAccess: driver.AccessTransferWrite, DstStage: vk.PipelineStageHost, DstAccess: driver.AccessHostRead,
		})
		require.NoError(f.e.t, f.e.gpu.EndCommands(f.commands))
		work.Commands, f.commands = []vk.CommandBuffer{f.commands.Buffer}, driver.Commands{}
	}
	return work
}

// Submit submits what was recorded.
func (f *Frame) Submit() {
	f.e.t.Helper()
	require.NoError(f.e.t, f.Frame.Submit(f.Work()))
}

// SubmitItself is Submit for an engine that calls vkQueueSubmit.
func (f *Frame) SubmitItself() {
	f.e.t.Helper()
	work := f.Work()
	require.NoError(f.e.t, f.SubmitWith(func() error { return f.e.SubmitItself(work) }))
}

// Abort aborts the frame, which then sees nothing.
func (f *Frame) Abort() {
	f.e.t.Helper()
	for i := range f.e.copies {
		if c := &f.e.copies[i]; c.frame == f.Number() {
			c.want = nil
		}
	}
	require.NoError(f.e.t, f.Frame.Abort())
}
