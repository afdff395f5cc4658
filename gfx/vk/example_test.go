package vk_test

import (
	"errors"
	"fmt"

	"example.com/vkframe/gfx/vk"
)

// Handles convert in one call each way, whatever type a binding gives them.
func ExampleFrom() {
	type theirBuffer uint64 // or a pointer, as in bindings made with cgo
	theirs := theirBuffer(0xb0ff)

	buffer := vk.From[vk.Buffer](theirs)
	fmt.Printf("%#x %v\n", buffer, vk.To[theirBuffer](buffer) == theirs)
	// Output: 0xb0ff true
}

// Flags have Vulkan's values, so a plain conversion moves them between bindings.
func ExampleBufferUsage() {
	type theirUsage int32
	const theirVertexBit theirUsage = 0x80

	fmt.Println(vk.BufferUsage(theirVertexBit) | vk.BufferUsageTransferDst)
	// Output: TRANSFER_DST|VERTEX_BUFFER
}

// The size of a compressed image comes from its blocks, rounded up.
func ExampleFormat_Block() {
	const width, height = 43, 10
	block, _ := vk.FormatBC1RGBUnorm.Block(vk.ImageAspectColor)
	across := (width + block.Width - 1) / block.Width
	down := (height + block.Height - 1) / block.Height
	fmt.Println(across, "by", down, "blocks,", across*down*block.Bytes, "bytes")
	// Output: 11 by 3 blocks, 264 bytes
}

func ExampleResult() {
	err := fmt.Errorf("submitting: %w", vk.ErrorDeviceLost.Err())
	fmt.Println(err)
	fmt.Println(errors.Is(err, vk.ErrorDeviceLost), vk.Timeout.Err())
	// Output:
	// submitting: VK_ERROR_DEVICE_LOST
	// true <nil>
}
