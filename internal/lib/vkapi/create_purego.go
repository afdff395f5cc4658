//go:build !cgo

package vkapi

import (
	"sync"

	"example.com/vkframe/gfx/vk"
	"example.com/vkframe/internal/lib/bulk"
)

type createScratch struct {
	bufferInfo BufferCreateInfo
	imageInfo  ImageCreateInfo
	buffer     vk.Buffer
	image      vk.Image
	query      RequirementsQuery
}

var createScratches = sync.Pool{New: func() any { return new(createScratch) }}

// NewBuffer creates a buffer and asks what it needs. It works on a copy of info,
// which can therefore be on the stack.
func (c *Calls) NewBuffer(device vk.Device, info *BufferCreateInfo) (buffer vk.Buffer, needs Requirements, result vk.Result) {
	s := createScratches.Get().(*createScratch)
	s.bufferInfo = *info
	if result = c.CreateBuffer(device, &s.bufferInfo, &s.buffer); result >= 0 {
		buffer, needs = s.buffer, s.query.Buffer(c, device, s.buffer)
	}
	s.bufferInfo = BufferCreateInfo{}
	createScratches.Put(s)
	return buffer, needs, result
}

// NewImage is NewBuffer for an image.
func (c *Calls) NewImage(device vk.Device, info *ImageCreateInfo) (image vk.Image, needs Requirements, result vk.Result) {
	s := createScratches.Get().(*createScratch)
	s.imageInfo = *info
	if result = c.CreateImage(device, &s.imageInfo, &s.image); result >= 0 {
		image, needs = s.image, s.query.Image(c, device, s.image)
	}
	s.imageInfo = ImageCreateInfo{}
	createScratches.Put(s)
	return image, needs, result
}

// DestroyBuffers destroys them one by one.
func (c *Calls) DestroyBuffers(device vk.Device, buffers *bulk.List[uint64]) {
	for _, handle := range buffers.All() {
		c.DestroyBuffer(device, vk.Buffer(handle))
	}
}

// DestroyImages is DestroyBuffers for images.
func (c *Calls) DestroyImages(device vk.Device, images *bulk.List[uint64]) {
	for _, handle := range images.All() {
		c.DestroyImage(device, vk.Image(handle))
	}
}
