//go:build !cgo

package vkapi

import (
	"sync"

	"example.com/vkframe/gfx/vk"
)

type bufferScratch struct {
	info   BufferCreateInfo
	buffer vk.Buffer
	query  NeedsQuery
}

var bufferScratches = sync.Pool{New: func() any { return new(bufferScratch) }}

// NewBuffer creates a buffer and asks what it needs. It works on a copy of info,
// which can therefore be on the stack.
func (c *Calls) NewBuffer(device vk.Device, info *BufferCreateInfo) (buffer vk.Buffer, needs Needs, result vk.Result) {
	s := bufferScratches.Get().(*bufferScratch)
	s.info = *info
	if result = c.CreateBuffer(device, &s.info, &s.buffer); result >= 0 {
		buffer, needs = s.buffer, s.query.Buffer(c, device, s.buffer)
	}
	s.info = BufferCreateInfo{}
	bufferScratches.Put(s)
	return buffer, needs, result
}
