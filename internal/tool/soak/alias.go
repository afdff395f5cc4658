package soak

import (
	"errors"

	"example.com/vkframe/gfx/memory"
	"example.com/vkframe/gfx/vk"
	"example.com/vkframe/internal/lib/driver"
)

// alias gives one allocation to an image and then to two buffers, within one frame,
// as a render graph would. What is written to one buffer must be in the other.
func (l *lane) alias() {
	allocator, name := l.g.Memory(), l.name("aliased memory")
	extent := vk.Extent{Width: uint32(l.size(64)), Height: uint32(l.size(64)), Depth: 1}
	size := 4 * uint64(extent.Width*extent.Height)
	bufferDesc := memory.BufferDesc{Name: name, Size: size, Usage: vk.BufferUsageTransferSrc | vk.BufferUsageTransferDst}
	imageDesc := memory.ImageDesc{
		Name: name, Format: vk.FormatR8G8B8A8Unorm, Width: extent.Width, Height: extent.Height,
		Usage: vk.ImageUsageTransferSrc | vk.ImageUsageTransferDst,
	}
	request, errBuffer := allocator.BufferRequest(bufferDesc)
	forImage, errImage := allocator.ImageRequest(imageDesc)
	if !l.may(errors.Join(errBuffer, errImage), "measure "+name) {
		return
	}
	// On some devices no memory type holds both.
	joined, err := request.Join(forImage)
	withImage := err == nil
	if withImage {
		request = joined
	}
	al, err := allocator.Allocate(request)
	if !l.may(err, "allocate "+name) {
		return
	}
	l.later(func() { l.must(al.Free(), "free "+name) })

	room, span, ok := l.take(l.worker.Arena(), 2*size)
	if !ok {
		return
	}
	data := l.data(2 * size)
	copy(room, data)
	if withImage {
		if image, err := al.CreateImage(0, imageDesc); l.may(err, "create an image in "+name) {
			l.passThrough(name, image, extent, span.Buffer, uint64(span.Offset), data[:size])
		}
	}
	first, errFirst := al.CreateBuffer(0, bufferDesc)
	second, errSecond := al.CreateBuffer(0, bufferDesc)
	if l.may(errors.Join(errFirst, errSecond), "create buffers in "+name) {
		l.barrier()
		l.copyBytes(span.Buffer, uint64(span.Offset)+size, first, 0, size)
		l.barrier()
		l.observeData(name, second, 0, data[size:])
		l.count("raw memory", "aliases")
	}
}

// passThrough copies data from a buffer to a new image, and from that to the witness.
func (l *lane) passThrough(name string, image vk.Image, extent vk.Extent, from vk.Buffer, offset uint64, data []byte) {
	at, ok := l.exhibit(name, uint64(len(data)), 4, holding(data))
	if !ok {
		return
	}
	box := driver.ImageBox{Aspect: vk.ImageAspectColor, Layers: 1, Extent: extent}
	change := driver.ImageTransition{Image: image, Aspect: box.Aspect, Levels: 1, Layers: 1, To: vk.ImageLayoutTransferDst}
	l.transition(change)
	l.device.CmdCopyBufferToImage(l.cmd(), from, image, driver.BufferImageCopy{BufferOffset: offset, ImageBox: box})
	change.From, change.To = change.To, vk.ImageLayoutTransferSrc
	l.transition(change)
	l.device.CmdCopyImageToBuffer(l.cmd(), image, l.witness.buffer.Handle(), driver.BufferImageCopy{BufferOffset: at, ImageBox: box})
}
