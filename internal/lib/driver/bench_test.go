package driver

import (
	"testing"

	"github.com/stretchr/testify/require"

	"example.com/vkframe/gfx/vk"
)

// BenchmarkBufferLife is the floor under any allocator: the Vulkan calls that
// create, measure, bind and destroy a buffer.
func BenchmarkBufferLife(b *testing.B) {
	r := openRig(b, OpenOptions{})
	info := BufferInfo{Size: 1024, Usage: vk.BufferUsageVertex}
	probe, needs, err := r.CreateBuffer(info)
	require.NoError(b, err)
	r.DestroyBuffer(probe)
	memory := r.allocate(MemoryInfo{Size: needs.Size, Type: r.typeFor(needs, 0)})
	b.ReportAllocs()
	for b.Loop() {
		buffer, _, err := r.CreateBuffer(info)
		if err == nil {
			err = r.BindBuffer(buffer, memory, 0)
		}
		if err != nil {
			b.Fatal(err)
		}
		r.DestroyBuffer(buffer)
	}
}

// BenchmarkCall is the cost of reaching the driver, with a call that does nothing.
func BenchmarkCall(b *testing.B) {
	r := openRig(b, OpenOptions{})
	b.ReportAllocs()
	for b.Loop() {
		r.DestroyBuffer(0)
	}
}

// BenchmarkImageLife is BenchmarkBufferLife for an image, with the questions that the
// library asks about each.
func BenchmarkImageLife(b *testing.B) {
	r := openRig(b, OpenOptions{})
	probe, needs, err := r.CreateImage(smallImage)
	require.NoError(b, err)
	r.DestroyImage(probe)
	memory := r.allocate(MemoryInfo{Size: needs.Size, Type: r.typeFor(needs, 0)})
	b.ReportAllocs()
	for b.Loop() {
		if _, err := r.ImageLimits(smallImage); err != nil || r.FormatFeatures(smallImage.Format, smallImage.Tiling) == 0 {
			b.Fatal("the image is not supported", err)
		}
		image, _, err := r.CreateImage(smallImage)
		if err == nil {
			err = r.BindImage(image, memory, 0)
		}
		if err != nil {
			b.Fatal(err)
		}
		r.DestroyImage(image)
	}
}
