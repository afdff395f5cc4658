package soak

import (
	"bytes"

	"example.com/vkframe/gfx"
	"example.com/vkframe/gfx/frame"
)

// largestUniform is a range that every device allows.
const largestUniform = 16 * kib

func (l *lane) useArenas() {
	uniforms, arena := l.worker.Uniforms(), l.worker.Arena()
	l.pushMatrix(uniforms)
	for range l.size(4) {
		l.fillSpan("uniforms", uniforms, l.size(largestUniform))
	}
	for range l.size(3) {
		l.fillSpan("arena", arena.Aligned(1<<l.IntN(10)), l.size(windowSize))
	}
	switch l.IntN(100) {
	case 0:
		l.spike("uniforms", uniforms, largestUniform)
	case 1:
		l.spike("arena", arena, 64*kib)
	}
	if l.oneIn(4) {
		l.rewind("uniforms", uniforms)
		l.rewind("arena", arena)
	}
}

func (l *lane) take(from gfx.Arena, size uint64) ([]byte, gfx.Span, bool) {
	room, span, err := gfx.Make[byte](from, int(size))
	return room, span, l.may(err, "take per-frame memory")
}

func (l *lane) pushMatrix(uniforms gfx.Arena) {
	data := l.data(64)
	span, err := gfx.Push(uniforms, (*[64]byte)(data))
	if !l.may(err, "push a uniform") {
		return
	}
	if alignment := l.device.Info().Limits.UniformAlignment; uint64(span.Offset)%alignment != 0 {
		l.require(false, "a uniform is at %d, which is no multiple of %d", span.Offset, alignment)
	}
	l.observeData("the frame's uniforms", span.Buffer, uint64(span.Offset), data)
	l.count("per frame", "pushes")
}

func (l *lane) fillSpan(kind string, from gfx.Arena, size uint64) {
	if room, span, ok := l.take(from, size); ok {
		data := l.data(size)
		copy(room, data)
		l.observeData("the frame's "+kind, span.Buffer, uint64(span.Offset), data)
		l.count("per frame", "spans of "+kind)
	}
}

// spike takes far more than usual, so that the memory must grow while it is in use.
// The frame copies only the end of each span.
func (l *lane) spike(kind string, from gfx.Arena, each uint64) {
	const tail = 256
	for range 1 + l.IntN(16) {
		room, span, ok := l.take(from, each)
		if !ok {
			return
		}
		data := l.data(each)
		copy(room, data)
		l.observeData("a spike of the frame's "+kind, span.Buffer, uint64(span.Offset)+each-tail, data[each-tail:])
	}
	l.count("per frame", "spikes")
}

// rewind takes some spans back. Those before the mark must survive the next one.
func (l *lane) rewind(kind string, from gfx.Arena) {
	mark := from.Mark()
	for range l.size(4) {
		room, _, _ := l.take(from, l.size(largestUniform))
		clear(room)
	}
	l.must(from.Rewind(mark), "rewind the frame's "+kind)
	l.fillSpan(kind, from, l.size(largestUniform))
	l.count("per frame", "rewinds")
}

// useScratch fills some CPU memory, and returns the check that it is still intact.
func (l *lane) useScratch() (check func()) {
	scratch := l.worker.Scratch()
	fill := func() (room, data []byte) {
		room, err := frame.Make[byte](scratch, int(l.size(windowSize)))
		if l.may(err, "take scratch memory") {
			l.require(bytes.Count(room, []byte{0}) == len(room), "new scratch memory is not zero")
			data = l.data(uint64(len(room)))
			copy(room, data)
		}
		return room, data
	}
	room, data := fill()
	if l.oneIn(4) {
		mark := scratch.Mark()
		fill()
		l.must(scratch.Rewind(mark), "rewind scratch memory")
		fill()
	}
	l.count("per frame", "scratch")
	return func() {
		l.require(bytes.Equal(room, data), "scratch memory changed during frame %d", l.number)
	}
}
