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

func (l *lane) cmd() vk.CommandBuffer { return l.witness.commands.Buffer }

func (l *lane) beginCommands() bool {
	return l.must(insist(func() error { return l.device.BeginCommands(l.witness.commands) }), "begin a command buffer")
}

// endCommands orders the frame before later frames, and before the CPU's reads.
func (l *lane) endCommands() {
	b := betweenCopies()
	b.DstStage, b.DstAccess = b.DstStage|vk.PipelineStageHost, b.DstAccess|driver.AccessHostRead
	l.device.CmdBarrier(l.cmd(), b)
	l.must(l.device.EndCommands(l.witness.commands), "end a command buffer")
}

// destroyCommands needs an idle queue.
func (l *lane) destroyCommands() {
	for _, w := range l.witnesses {
		if w.commands.Pool != 0 {
			l.device.DestroyCommands(w.commands)
		}
	}
}

func (l *lane) barrier() { l.device.CmdBarrier(l.cmd(), betweenCopies()) }

func (l *lane) copyBytes(from vk.Buffer, fromOffset uint64, to vk.Buffer, toOffset, size uint64) {
	l.device.CmdCopyBuffer(l.cmd(), from, to, driver.BufferCopy{SrcOffset: fromOffset, DstOffset: toOffset, Size: size})
}

func (l *lane) transition(t driver.ImageTransition) {
	b := betweenCopies()
	b.Images = []driver.ImageTransition{t}
	l.device.CmdBarrier(l.cmd(), b)
}

// inLayout takes an image out of its resting layout for the commands of record.
func (l *lane) inLayout(t *texture, layout vk.ImageLayout, record func(vk.CommandBuffer, vk.Image)) {
	d := &t.desc
	change := driver.ImageTransition{Image: t.Handle(), Aspect: d.Format.Aspects(), Levels: d.Levels, Layers: d.Layers, From: d.Layout, To: layout}
	l.transition(change)
	record(l.cmd(), change.Image)
	change.From, change.To = change.To, change.From
	l.transition(change)
}

// scribble has the GPU write to part of a resource, as a shader would. It leaves alone
// one with an upload that could arrive after this frame.
func (l *lane) scribble(r *resource) {
	if l.poll(r); slices.ContainsFunc(r.uploads, func(w *write) bool { return !w.certain }) {
		return
	}
	t, p := r.texture, r.window(l.dice, windowSize)
	data, alignment := l.dataFor(r, p.size), uint64(1)
	if t != nil {
		alignment = t.alignment()
	}
	room, span, ok := l.take(l.worker.Arena(), p.size+alignment)
	if !ok {
		return
	}
	from := arith.RoundUp(uint64(span.Offset), alignment)
	copy(room[from-uint64(span.Offset):], data)
	if t == nil {
		buffer, offset := r.place(p)
		l.copyBytes(span.Buffer, from, buffer, offset, p.size)
		l.barrier()
	} else {
		t.writes, t.startWhole = t.writes+1, false
		l.inLayout(t, vk.ImageLayoutTransferDst, func(cmd vk.CommandBuffer, image vk.Image) {
			l.device.CmdCopyBufferToImage(cmd, span.Buffer, image, driver.BufferImageCopy{BufferOffset: from, ImageBox: p.box()})
		})
	}
	w := &write{certain: true}
	r.contents.put(p, data, 0, w)
	r.lastUse = max(r.lastUse, l.number)
	l.atEnd = append(l.atEnd, func(submitted bool) { w.failed = !submitted })
	l.count("writes", "by the GPU")
}
