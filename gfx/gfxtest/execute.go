package gfxtest

import (
	"bytes"
	"encoding/binary"

	"example.com/vkframe/gfx/vk"
)

// discarded fills a subresource whose contents a transition has thrown away.
const discarded = 0xDD

// execute runs an op. One whose resources are gone, which was reported when
// they went, does nothing.
func (g *gpu) execute(o *op) {
	if o.kind == opImageBarrier {
		g.transition(o)
		return
	}
	if o.kind == opFill {
		g.fill(o)
		return
	}
	from, to := g.resource(o.src.buffer, o.src.image), g.resource(o.dst.buffer, o.dst.image)
	if from == nil || to == nil {
		return
	}
	src, dst := g.bytes(from), g.bytes(to)
	if src == nil || dst == nil {
		return
	}
	to.memory.writtenBelow = max(to.memory.writtenBelow, to.extent().hi)
	srcImage, dstImage := g.images.get(o.src.image), g.images.get(o.dst.image)
	for layer := uint32(0); dstImage != nil && layer < o.dst.box.Layers; layer++ {
		dstImage.sub(o.dst.box.Aspect, o.dst.box.Level, o.dst.box.Layer+layer).written = true
	}
	var n uint64
	switch o.kind {
	case opCopyBuffer:
		n = uint64(copy(dst[o.dst.at.lo:o.dst.at.hi], src[o.src.at.lo:]))
	case opBufferToImage:
		dstImage.runs(o.dst.box, func(at interval) { n += uint64(copy(dst[at.lo:at.hi], src[o.src.at.lo+n:])) })
	case opImageToBuffer:
		srcImage.runs(o.src.box, func(at interval) { n += uint64(copy(dst[o.dst.at.lo+n:], src[at.lo:at.hi])) })
	case opCopyImage:
		// The images may differ in size, so their runs need not match.
		g.scratch = g.scratch[:0]
		srcImage.runs(o.src.box, func(at interval) { g.scratch = append(g.scratch, src[at.lo:at.hi]...) })
		dstImage.runs(o.dst.box, func(at interval) { n += uint64(copy(dst[at.lo:at.hi], g.scratch[n:])) })
	case opBlit:
		dstImage.blit(dst, o.src.box, o.dst.box, o.linear)
		g.counts.Blits++
		return
	}
	g.counts.Copies++
	g.counts.BytesCopied += n
}

func (g *gpu) fill(o *op) {
	to := g.resource(o.dst.buffer, 0)
	if to == nil {
		return
	}
	if dst := g.bytes(to); dst != nil {
		to.memory.writtenBelow = max(to.memory.writtenBelow, to.extent().hi)
		for at := o.dst.at.lo; at < o.dst.at.hi; at += 4 {
			binary.NativeEndian.PutUint32(dst[at:], o.word)
		}
	}
}

func (g *gpu) transition(o *op) {
	im, box := g.images.get(o.dst.image), o.dst.box
	if im == nil {
		return
	}
	for layer := range box.Layers {
		sub := im.sub(box.Aspect, box.Level, box.Layer+layer)
		sub.current = o.to
		if o.from != vk.ImageLayoutUndefined || !sub.written && !im.mayBeFilled() {
			continue
		}
		// Zeros that no copy wrote are left alone, so that they cost no memory.
		if all := g.bytes(&im.resource); all != nil && (sub.written || !allZero(all[sub.at.lo:sub.at.hi])) {
			fill(all[sub.at.lo:sub.at.hi], discarded)
		}
		sub.written = false
	}
}

// mayBeFilled reports whether the image can have got contents other than by a copy to it:
// from the CPU, from imported memory, or through an alias.
func (im *image) mayBeFilled() bool {
	m := im.memory
	return m != nil && m.device != nil && (!im.optimal || m.info.Next != nil || im.offset < m.writtenBelow)
}

func allZero(b []byte) bool { return b[0] == 0 && bytes.Equal(b[1:], b[:len(b)-1]) }

func fill(b []byte, value byte) {
	b[0] = value
	for n := 1; n < len(b); n *= 2 {
		copy(b[n:], b[:n])
	}
}
