package gfxtest_test

import (
	"math"
	"testing"

	"example.com/vkframe/gfx/gfxtest"
	"example.com/vkframe/gfx/vk"
	"example.com/vkframe/internal/lib/driver"
)

func onMain(commands func(recorder)) func(*rig) {
	return func(r *rig) { r.run(r.main, commands) }
}

func onTransfer(commands func(recorder)) func(*rig) {
	return func(r *rig) { r.run(r.transfer, commands) }
}

// filling copies to a rectangle of a new image that is 43 texels a side.
func filling(format vk.Format, offset uint64, left, top, width, height uint32) func(recorder) {
	return func(c recorder) {
		x := c.texture(flat(format, 43, 43, 1))
		c.barrier(x.transition(undefined, destination))
		c.fill(x, x.part(left, top, width, height), c.buffer(4096), offset)
	}
}

func blitting(format vk.Format) func(recorder) {
	return func(c recorder) {
		x := c.texture(flat(format, 8, 8, 2))
		c.CmdBlitImage(c.cmd, x.Image, x.level(0), x.level(1), true)
	}
}

func TestBadCopies(t *testing.T) {
	expectEach(t, gfxtest.Harsh(), []misuse{
		{"65 bytes at 0 is empty or outside", onMain(func(c recorder) { c.copy(c.buffer(128), c.buffer(64), 65) })},
		{"lacks usage TRANSFER_DST", onMain(func(c recorder) {
			vertices, _, _ := c.bound(driver.BufferInfo{Size: 64, Usage: vk.BufferUsageVertex}, 0)
			c.copy(c.buffer(64), vertices, 64)
		})},
		{"no memory bound", onMain(func(c recorder) {
			buffer, _ := c.unboundBuffer(sized(64))
			c.copy(buffer, c.buffer(64), 64)
		})},
		{"overlaps itself", onMain(func(c recorder) {
			buffer := c.buffer(64)
			c.CmdCopyBuffer(c.cmd, buffer, buffer, driver.BufferCopy{DstOffset: 31, Size: 32})
		})},
		{"is empty or outside image", onMain(filling(rgba, 0, 40, 0, 4, 1))},
		{"is empty or outside image", onMain(filling(rgba, 0, math.MaxUint32, 0, 2, 1))},
		{"is empty or outside buffer", onMain(filling(rgba, 4, 0, 0, 32, 32))},
		{"splits the texel blocks", onMain(filling(vk.FormatBC1RGBUnorm, 0, 0, 0, 42, 4))},
		{"12-byte blocks", onMain(filling(vk.FormatR32G32B32Sfloat, 16, 0, 0, 1, 1))},
		{"not a multiple of 4", onMain(filling(vk.FormatD16Unorm, 2, 0, 0, 1, 1))},
		{"not a multiple of 4", onTransfer(filling(vk.FormatR8G8B8Unorm, 3, 0, 0, 8, 8))},
		{"queue's granularity", onTransfer(filling(rgba, 0, 4, 0, 8, 8))},
		{"queue's granularity", onTransfer(filling(vk.FormatBC1RGBUnorm, 0, 0, 0, 8, 8))}, // It counts blocks.
		{"copied on a transfer-only queue", onTransfer(filling(vk.FormatD16Unorm, 0, 0, 0, 8, 8))},
		{"blit on a transfer-only queue", onTransfer(blitting(rgba))},
		{"do not support this blit", onMain(blitting(vk.FormatBC7Unorm))},
		{"has no subresources", onMain(func(c recorder) {
			x := c.texture(flat(rgba, 8, 8, 1))
			c.drain(x, x.level(1), c.buffer(256))
		})},
		{"incompatible formats", onMain(func(c recorder) {
			a, b := c.texture(flat(rgba, 8, 8, 1)), c.texture(flat(vk.FormatR8Unorm, 8, 8, 1))
			c.CmdCopyImage(c.cmd, a.Image, b.Image, a.level(0), 0)
		})},
	})
	wholeLevels := gfxtest.Config{TransferQueue: true}
	expectEach(t, wholeLevels, []misuse{{"queue's granularity", onTransfer(filling(vk.FormatR8Unorm, 0, 0, 0, 43, 42))}})
	onTransfer(filling(vk.FormatR8Unorm, 0, 0, 0, 43, 43))(emulate(t, t, wholeLevels))
	onTransfer(filling(rgba, 0, 8, 40, 16, 3))(emulate(t, t, gfxtest.Harsh()))
}

func TestBadBarriers(t *testing.T) {
	barrier := func(change func(*driver.Barrier)) func(*rig) {
		return onTransfer(func(c recorder) {
			b := fullBarrier()
			change(&b)
			c.CmdBarrier(c.cmd, b)
		})
	}
	transition := func(change func(*driver.ImageTransition)) func(*rig) {
		return onMain(func(c recorder) {
			t := c.texture(flat(vk.FormatD24UnormS8Uint, 8, 8, 2)).transition(undefined, destination)
			change(&t)
			c.barrier(t)
		})
	}
	expectEach(t, gfxtest.Harsh(), []misuse{
		{"family 1 cannot do", barrier(func(b *driver.Barrier) { b.DstStage = vk.PipelineStageFragmentShader })},
		{"its stages cannot make", barrier(func(b *driver.Barrier) { b.DstAccess = driver.AccessHostRead })},
		{"one does not exist", barrier(func(b *driver.Barrier) { b.DstFamily = 2 })},
		{"all of its aspects", transition(func(t *driver.ImageTransition) { t.Aspect = vk.ImageAspectDepth })},
		{"has no subresources", transition(func(t *driver.ImageTransition) { t.Level = 1 })},
		{"cannot enter layout", transition(func(t *driver.ImageTransition) { t.To = undefined })},
		{"lacks the usage for layout", transition(func(t *driver.ImageTransition) { t.To = vk.ImageLayoutShaderReadOnly })},
		{"is in layout UNDEFINED, not TRANSFER_DST", onMain(func(c recorder) {
			x := c.texture(flat(rgba, 8, 8, 1))
			c.fill(x, x.level(0), c.buffer(256), 0)
		})},
		{"is in layout TRANSFER_DST_OPTIMAL, not TRANSFER_SRC", onMain(func(c recorder) {
			x := c.texture(flat(rgba, 8, 8, 1))
			c.barrier(x.transition(undefined, destination))
			c.barrier(x.transition(source, destination))
		})},
	})
}

func TestBadOwnership(t *testing.T) {
	// upload writes to a buffer and an image on the transfer queue.
	type upload struct {
		ownershipTransfer
		buffer vk.Buffer
		x      texture
	}
	write := func(c recorder) upload {
		u := upload{buffer: c.buffer(256), x: c.texture(flat(rgba, 8, 8, 1))}
		u.buffers = []driver.BufferRange{{Buffer: u.buffer, Size: 256}}
		u.images = []driver.ImageTransition{u.x.transition(destination, source)}
		c.barrier(u.x.transition(undefined, destination))
		c.fill(u.x, u.x.level(0), c.buffer(256), 0)
		c.copy(c.buffer(256), u.buffer, 256)
		return u
	}
	after := func(released bool, then func(recorder, upload)) func(*rig) {
		return func(r *rig) {
			var u upload
			r.relay(func(c recorder) {
				if u = write(c); released {
					c.release(u.ownershipTransfer)
				}
			}, func(c recorder) { then(c, u) })
		}
	}
	readBuffer := func(c recorder, u upload) { c.copy(u.buffer, c.buffer(256), 256) }
	readImage := func(c recorder, u upload) { c.drain(u.x, u.x.level(0), c.buffer(256)) }
	expectEach(t, gfxtest.Harsh(), []misuse{
		{"owned by family 1", after(false, readBuffer)},
		{"owned by family 1", after(false, readImage)},
		{"before its acquire", after(true, readBuffer)},
		{"before its acquire", after(true, readImage)},
		{"with no release", after(false, func(c recorder, u upload) { c.acquire(ownershipTransfer{buffers: u.buffers}) })},
		{"with no release", after(false, func(c recorder, u upload) { c.acquire(ownershipTransfer{images: u.images}) })},
		{"differs from its release", after(true, func(c recorder, u upload) {
			c.acquire(ownershipTransfer{buffers: []driver.BufferRange{{Buffer: u.buffer, Size: 128}}})
		})},
		{"differs from its release", after(true, func(c recorder, u upload) {
			c.acquire(ownershipTransfer{images: []driver.ImageTransition{u.x.transition(source, source)}})
		})},
		{"not ordered after its release", func(r *rig) {
			var what ownershipTransfer
			r.submit(r.transfer, func(c recorder) {
				what.buffers = write(c).buffers
				c.release(what)
			})
			r.submit(r.main, func(c recorder) { c.acquire(what) })
		}},
		{"release-after-write", onTransfer(func(c recorder) {
			c.CmdBarrier(c.cmd, driver.Barrier{
				SrcStage: vk.PipelineStageTransfer, DstStage: vk.PipelineStageBottomOfPipe, SrcFamily: 1, Buffers: write(c).buffers,
			})
		})},
		{"no owner to change", onTransfer(func(c recorder) {
			shared, _, _ := c.bound(driver.BufferInfo{Size: 64, Usage: bufferCopies, Families: []uint32{0, 1}}, 0)
			c.release(ownershipTransfer{buffers: []driver.BufferRange{{Buffer: shared, Size: 64}}})
		})},
	})
}
