package soak

import (
	"slices"

	"example.com/vkframe/gfx/vk"
	"example.com/vkframe/internal/lib/arith"
	"example.com/vkframe/internal/lib/driver"
)

// betweenCopies orders the engine's own copies. It is no wider than they need, so that
// it hides as few as it can of the barriers that the library owes.
func betweenCopies() driver.Barrier {
	return driver.Barrier{
		SrcStage: vk.PipelineStageTransfer, SrcAccess: driver.AccessTransferWrite,
		DstStage: vk.PipelineStageTransfer, DstAccess: driver.AccessTransferRead | driver.AccessTransferWrite,
	}
}

func (w *worker) cmd() vk.CommandBuffer { return w.capture.commands.Buffer }

func (w *worker) beginCommands() bool {
	return w.must(retry(func() error { return w.device.BeginCommands(w.capture.commands) }), "begin a command buffer")
}

// endCommands orders the frame before later frames, and before the CPU's reads.
func (w *worker) endCommands() {
	b := betweenCopies()
	b.DstStage, b.DstAccess = b.DstStage|vk.PipelineStageHost, b.DstAccess|driver.AccessHostRead
	w.device.CmdBarrier(w.cmd(), b)
	w.must(w.device.EndCommands(w.capture.commands), "end a command buffer")
}

// destroyCommands needs an idle queue.
func (w *worker) destroyCommands() {
	for _, c := range w.allCaptures() {
		if c.commands.Pool != 0 {
			w.device.DestroyCommands(c.commands)
		}
	}
}

func (w *worker) barrier() { w.device.CmdBarrier(w.cmd(), betweenCopies()) }

func (w *worker) copyBytes(from vk.Buffer, fromOffset uint64, to vk.Buffer, toOffset, size uint64) {
	w.device.CmdCopyBuffer(w.cmd(), from, to, driver.BufferCopy{SrcOffset: fromOffset, DstOffset: toOffset, Size: size})
}

func (w *worker) transition(t driver.ImageTransition) {
	b := betweenCopies()
	b.Images = []driver.ImageTransition{t}
	w.device.CmdBarrier(w.cmd(), b)
}

// inLayout takes an image out of its resting layout for the commands of record.
func (w *worker) inLayout(t *texture, layout vk.ImageLayout, record func(vk.CommandBuffer, vk.Image)) {
	d := &t.desc
	change := driver.ImageTransition{Image: t.Handle(), Aspect: d.Format.Aspects(), Levels: d.Levels, Layers: d.Layers, From: d.Layout, To: layout}
	w.transition(change)
	record(w.cmd(), change.Image)
	change.From, change.To = change.To, change.From
	w.transition(change)
}

// writeOnGPU has the GPU write to part of a resource, as a shader would. It leaves alone
// one with an upload that could arrive after this frame.
func (w *worker) writeOnGPU(r *resource) {
	if w.poll(r); slices.ContainsFunc(r.uploads, func(u *write) bool { return !u.certain }) {
		return
	}
	t, p := r.texture, r.window(w.random, windowSize)
	data, alignment := w.dataFor(r, p.size), uint64(1)
	if t != nil {
		alignment = t.alignment()
	}
	room, span, ok := w.take(w.perFrame.Arena(), p.size+alignment)
	if !ok {
		return
	}
	from := arith.RoundUp(uint64(span.Offset), alignment)
	copy(room[from-uint64(span.Offset):], data)
	if t == nil {
		buffer, offset := r.place(p)
		w.copyBytes(span.Buffer, from, buffer, offset, p.size)
		w.barrier()
	} else {
		t.writes, t.startWhole = t.writes+1, false
		w.inLayout(t, vk.ImageLayoutTransferDst, func(cmd vk.CommandBuffer, image vk.Image) {
			w.device.CmdCopyBufferToImage(cmd, span.Buffer, image, driver.BufferImageCopy{BufferOffset: from, ImageBox: p.box()})
		})
	}
	written := &write{certain: true}
	r.contents.put(p, data, 0, written)
	r.lastUse = max(r.lastUse, w.number)
	w.atEnd = append(w.atEnd, func(submitted bool) { written.failed = !submitted })
	w.count("writes", "by the GPU")
}
