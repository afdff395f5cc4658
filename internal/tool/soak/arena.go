package soak

import (
	"bytes"

	"example.com/vkframe/gfx"
	"example.com/vkframe/gfx/frame"
)

// largestUniform is a range that every device allows.
const largestUniform = 16 * kib

func (w *worker) useArenas() {
	uniforms, arena := w.perFrame.Uniforms(), w.perFrame.Arena()
	w.pushMatrix(uniforms)
	for range w.size(4) {
		w.fillSpan("uniforms", uniforms, w.size(largestUniform))
	}
	for range w.size(3) {
		w.fillSpan("arena", arena.Aligned(1<<w.IntN(10)), w.size(windowSize))
	}
	switch w.IntN(100) {
	case 0:
		w.spike("uniforms", uniforms, largestUniform)
	case 1:
		w.spike("arena", arena, 64*kib)
	}
	if w.oneIn(4) {
		w.rewind("uniforms", uniforms)
		w.rewind("arena", arena)
	}
}

func (w *worker) take(from gfx.Arena, size uint64) ([]byte, gfx.Span, bool) {
	room, span, err := gfx.Make[byte](from, int(size))
	return room, span, w.may(err, "take per-frame memory")
}

func (w *worker) pushMatrix(uniforms gfx.Arena) {
	data := w.data(64)
	span, err := gfx.Push(uniforms, (*[64]byte)(data))
	if !w.may(err, "push a uniform") {
		return
	}
	if alignment := w.device.Info().Limits.UniformAlignment; uint64(span.Offset)%alignment != 0 {
		w.require(false, "a uniform is at %d, which is no multiple of %d", span.Offset, alignment)
	}
	w.observeData("the frame's uniforms", span.Buffer, uint64(span.Offset), data)
	w.count("per frame", "pushes")
}

func (w *worker) fillSpan(kind string, from gfx.Arena, size uint64) {
	if room, span, ok := w.take(from, size); ok {
		data := w.data(size)
		copy(room, data)
		w.observeData("the frame's "+kind, span.Buffer, uint64(span.Offset), data)
		w.count("per frame", "spans of "+kind)
	}
}

// spike takes far more than usual, so that the memory must grow while it is in use.
// The frame copies only the end of each span.
func (w *worker) spike(kind string, from gfx.Arena, each uint64) {
	const tail = 256
	for range 1 + w.IntN(16) {
		room, span, ok := w.take(from, each)
		if !ok {
			return
		}
		data := w.data(each)
		copy(room, data)
		w.observeData("a spike of the frame's "+kind, span.Buffer, uint64(span.Offset)+each-tail, data[each-tail:])
	}
	w.count("per frame", "spikes")
}

// rewind takes some spans back. Those before the mark must survive the next one.
func (w *worker) rewind(kind string, from gfx.Arena) {
	mark := from.Mark()
	for range w.size(4) {
		room, _, _ := w.take(from, w.size(largestUniform))
		clear(room)
	}
	w.must(from.Rewind(mark), "rewind the frame's "+kind)
	w.fillSpan(kind, from, w.size(largestUniform))
	w.count("per frame", "rewinds")
}

// useScratch fills some CPU memory, and returns the check that it is still intact.
func (w *worker) useScratch() (check func()) {
	scratch := w.perFrame.Scratch()
	fill := func() (room, data []byte) {
		room, err := frame.Make[byte](scratch, int(w.size(windowSize)))
		if w.may(err, "take scratch memory") {
			w.require(bytes.Count(room, []byte{0}) == len(room), "new scratch memory is not zero")
			data = w.data(uint64(len(room)))
			copy(room, data)
		}
		return room, data
	}
	room, data := fill()
	if w.oneIn(4) {
		mark := scratch.Mark()
		fill()
		w.must(scratch.Rewind(mark), "rewind scratch memory")
		fill()
	}
	w.count("per frame", "scratch")
	return func() {
		w.require(bytes.Equal(room, data), "scratch memory changed during frame %d", w.number)
	}
}
