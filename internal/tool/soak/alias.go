package soak

import (
	"errors"

	"example.com/vkframe/gfx/memory"
	"example.com/vkframe/gfx/vk"
	"example.com/vkframe/internal/lib/driver"
)

// alias gives one allocation to an image and then to two buffers, within one frame,
// as a render graph would. What is written to one buffer must be in the other.
func (w *worker) alias() {
	allocator, name := w.g.Memory(), w.name("aliased memory")
	extent := vk.Extent{Width: uint32(w.size(64)), Height: uint32(w.size(64)), Depth: 1}
	size := 4 * uint64(extent.Width*extent.Height)
	bufferDesc := memory.BufferDesc{Name: name, Size: size, Usage: vk.BufferUsageTransferSrc | vk.BufferUsageTransferDst}
	imageDesc := memory.ImageDesc{
		Name: name, Format: vk.FormatR8G8B8A8Unorm, Width: extent.Width, Height: extent.Height,
		Usage: vk.ImageUsageTransferSrc | vk.ImageUsageTransferDst,
	}
	request, errBuffer := allocator.BufferRequest(bufferDesc)
	forImage, errImage := allocator.ImageRequest(imageDesc)
	if !w.may(errors.Join(errBuffer, errImage), "measure "+name) {
		return
	}
	// On some devices no memory type holds both.
	joined, err := request.Join(forImage)
	withImage := err == nil
	if withImage {
		request = joined
	}
	al, err := allocator.Allocate(request)
	if !w.may(err, "allocate "+name) {
		return
	}
	w.later(func() { w.must(al.Free(), "free "+name) })

	room, span, ok := w.take(w.perFrame.Arena(), 2*size)
	if !ok {
		return
	}
	data := w.data(2 * size)
	copy(room, data)
	if withImage {
		if image, err := al.CreateImage(0, imageDesc); w.may(err, "create an image in "+name) {
			w.passThrough(name, image, extent, span.Buffer, uint64(span.Offset), data[:size])
		}
	}
	first, errFirst := al.CreateBuffer(0, bufferDesc)
	second, errSecond := al.CreateBuffer(0, bufferDesc)
	if w.may(errors.Join(errFirst, errSecond), "create buffers in "+name) {
		w.barrier()
		w.copyBytes(span.Buffer, uint64(span.Offset)+size, first, 0, size)
		w.barrier()
		w.observeData(name, second, 0, data[size:])
		w.count("raw memory", "aliases")
	}
}

// passThrough copies data from a buffer to a new image, and from that to the capture buffer.
func (w *worker) passThrough(name string, image vk.Image, extent vk.Extent, from vk.Buffer, offset uint64, data []byte) {
	at, ok := w.reserveCapture(name, uint64(len(data)), 4, startsWith(data))
	if !ok {
		return
	}
	box := driver.ImageBox{Aspect: vk.ImageAspectColor, Layers: 1, Extent: extent}
	change := driver.ImageTransition{Image: image, Aspect: box.Aspect, Levels: 1, Layers: 1, To: vk.ImageLayoutTransferDst}
	w.transition(change)
	w.device.CmdCopyBufferToImage(w.cmd(), from, image, driver.BufferImageCopy{BufferOffset: offset, ImageBox: box})
	change.From, change.To = change.To, vk.ImageLayoutTransferSrc
	w.transition(change)
	w.device.CmdCopyImageToBuffer(w.cmd(), image, w.capture.buffer.Handle(), driver.BufferImageCopy{BufferOffset: at, ImageBox: box})
}
