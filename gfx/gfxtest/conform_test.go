package gfxtest_test

import (
	"math/bits"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"example.com/vkframe/gfx/vk"
	"example.com/vkframe/internal/lib/driver"
)

func TestConformInfo(t *testing.T) {
	conform(t, func(t *testing.T, r *rig) {
		info := r.Info()
		assert.NotEmpty(t, info.Name)
		assert.True(t, info.Families[r.main.family].Graphics)
		l := info.Limits
		for _, n := range []uint64{l.BufferImageGranularity, l.NonCoherentAtomSize, l.UniformAlignment, l.StorageAlignment, l.TexelAlignment} {
			assert.Equal(t, 1, bits.OnesCount64(n))
		}
		var coherent, local bool // Vulkan promises one of each.
		for _, mt := range info.Types {
			require.Less(t, mt.Heap, len(info.Heaps))
			coherent = coherent || mt.Flags&vk.MemoryPropertyHostCoherent != 0
			local = local || mt.Flags&vk.MemoryPropertyDeviceLocal != 0 && info.Heaps[mt.Heap].DeviceLocal
		}
		assert.True(t, coherent && local)

		if info.Features.MemoryBudget {
			budgets := make([]driver.HeapBudget, len(info.Heaps))
			r.HeapBudgets(budgets)
			for i, b := range budgets {
				assert.NotZero(t, b.Budget)
				assert.LessOrEqual(t, b.Budget, info.Heaps[i].Size)
			}
		}
	})
}

func TestConformRequirements(t *testing.T) {
	conform(t, func(t *testing.T, r *rig) {
		buffer, needs := r.unboundBuffer(driver.BufferInfo{Size: 1001, Usage: vk.BufferUsageUniform | vk.BufferUsageStorage})
		assert.Equal(t, needs, r.BufferRequirements(buffer))
		assert.GreaterOrEqual(t, needs.Size, uint64(1001))
		assert.Zero(t, needs.Alignment%max(r.Info().Limits.UniformAlignment, r.Info().Limits.StorageAlignment))

		info := flat(rgba, 33, 17, 2)
		image, needs := r.unboundImage(info)
		assert.Equal(t, needs, r.ImageRequirements(image))
		assert.GreaterOrEqual(t, needs.Size, uint64(4*(33*17+16*8)))
		assert.Equal(t, 1, bits.OnesCount64(needs.Alignment))

		limits, err := r.ImageLimits(info)
		require.NoError(t, err)
		assert.GreaterOrEqual(t, limits.Extent.Width, uint32(4096))
		info.Format, info.Usage = vk.FormatBC1RGBUnorm, vk.ImageUsageColorAttachment
		_, err = r.ImageLimits(info)
		assert.ErrorIs(t, err, vk.ErrorFormatNotSupported)
		assert.Zero(t, r.FormatFeatures(vk.Format(9999), vk.ImageTilingOptimal))
	})
}

// Each mappable type carries bytes both ways, in a size that is off every atom.
func TestConformMapping(t *testing.T) {
	conform(t, func(t *testing.T, r *rig) {
		const size = 1000
		for i, mt := range r.Info().Types {
			buffer, needs := r.unboundBuffer(sized(size))
			if needs.TypeBits>>i&1 == 0 || mt.Flags&(vk.MemoryPropertyHostVisible|vk.MemoryPropertyDeviceCoherent) != vk.MemoryPropertyHostVisible {
				continue
			}
			memory := r.memory(driver.MemoryInfo{Size: needs.Size, Type: i})
			r.ok(r.BindBuffer(buffer, memory, 0))
			bytes, err := r.MapMemory(memory, needs.Size)
			require.NoError(t, err)
			require.Len(t, bytes, int(needs.Size))
			coherent := mt.Flags&vk.MemoryPropertyHostCoherent != 0

			copy(bytes, noise(1, size))
			if !coherent {
				r.ok(r.FlushMemory(memory, 0, needs.Size))
			}
			assert.Equal(t, noise(1, size), r.download(buffer, size), "type %d", i)

			in := r.stage(noise(2, size))
			r.run(r.main, func(c recorder) { c.copy(in.Buffer, buffer, size) })
			if !coherent {
				r.ok(r.InvalidateMemory(memory, 0, needs.Size))
			}
			assert.Equal(t, noise(2, size), bytes[:size], "type %d", i)
		}
	})
}

func TestConformFlushLeavesOtherAtoms(t *testing.T) {
	conform(t, func(t *testing.T, r *rig) {
		atom := r.Info().Limits.NonCoherentAtomSize
		ours, theirs := noise(1, atom), noise(2, atom)
		shared, in := r.stage(make([]byte, 2*atom)), r.stage(theirs)
		r.run(r.main, func(c recorder) { c.copy(in.Buffer, shared.Buffer, atom) })
		copy(shared.bytes[atom:], ours)
		r.ok(r.InvalidateMemory(shared.memory, 0, atom))
		r.ok(r.FlushMemory(shared.memory, atom, atom))
		assert.Equal(t, slices.Concat(theirs, ours), shared.bytes[:2*atom])
		assert.Equal(t, slices.Concat(theirs, ours), r.download(shared.Buffer, 2*atom))
	})
}

// Two buffers lie side by side, and a third aliases both.
func TestConformBindsAndAliases(t *testing.T) {
	conform(t, func(t *testing.T, r *rig) {
		const size = 1024
		whole, memory, _ := r.bound(sized(2*size), vk.MemoryPropertyDeviceLocal)
		var halves [2]vk.Buffer
		for i := range halves {
			halves[i], _ = r.unboundBuffer(sized(size))
			r.ok(r.BindBuffer(halves[i], memory, uint64(i)*size))
		}
		a, b := r.stage(noise(1, size)), r.stage(noise(2, size))
		r.submit(r.main, func(c recorder) {
			c.copy(a.Buffer, halves[0], size)
			c.copy(b.Buffer, halves[1], size)
		})
		assert.Equal(t, slices.Concat(noise(1, size), noise(2, size)), r.download(whole, 2*size))
	})
}

func TestConformImagesTakeTurnsInOneRange(t *testing.T) {
	conform(t, func(t *testing.T, r *rig) {
		const size = 16 * 16 * 4
		info := flat(rgba, 16, 16, 1)
		first, needs := r.unboundImage(info)
		second, _ := r.unboundImage(info)
		memory := r.memory(driver.MemoryInfo{Size: needs.Size, Type: r.memoryType(needs.TypeBits, 0)})
		var fence vk.Fence
		var outs []staging
		for i, image := range []vk.Image{first, second} {
			r.ok(r.BindImage(image, memory, 0))
			x, in, out := texture{image, info}, r.stage(noise(byte(i), size)), r.stage(make([]byte, size))
			fence, outs = r.submit(r.main, func(c recorder) {
				c.barrier()
				c.barrier(x.transition(undefined, destination))
				c.fill(x, x.level(0), in.Buffer, 0)
				c.barrier(x.transition(destination, source))
				c.drain(x, x.level(0), out.Buffer)
			}), append(outs, out)
		}
		r.wait(fence)
		for i, out := range outs {
			assert.Equal(t, noise(byte(i), size), r.download(out.Buffer, size))
		}
	})
}

func TestConformAddresses(t *testing.T) {
	conform(t, func(t *testing.T, r *rig) {
		usage, enabled := bufferCopies, r.Info().Features.BufferDeviceAddress
		if enabled {
			usage |= vk.BufferUsageDeviceAddress
		}
		a, needs := r.unboundBuffer(driver.BufferInfo{Size: 256, Usage: usage})
		b, _ := r.unboundBuffer(driver.BufferInfo{Size: 256, Usage: usage})
		memory := r.memory(driver.MemoryInfo{Size: 8192, Type: r.memoryType(needs.TypeBits, 0), DeviceAddress: enabled, Priority: 1})
		r.SetName(driver.ObjectMemory, uint64(memory), "page")
		r.ok(r.BindBuffer(a, memory, 0))
		r.ok(r.BindBuffer(b, memory, 4096))
		if enabled {
			assert.NotZero(t, r.BufferAddress(a))
			assert.Equal(t, r.BufferAddress(a)+4096, r.BufferAddress(b))
		}
	})
}

func TestConformFences(t *testing.T) {
	conform(t, func(t *testing.T, r *rig) {
		fence := r.fence()
		done, err := r.WaitFence(fence, time.Millisecond)
		require.NoError(t, err)
		assert.False(t, done, "nothing will signal it")
		for range 2 {
			// The fence of an empty batch covers the work before it.
			earlier := r.submit(r.main, func(c recorder) { c.barrier() })
			assert.False(t, r.signalled(fence))
			r.ok(r.Submit(r.main.queue, driver.Submission{}, fence))
			r.wait(fence)
			assert.True(t, r.signalled(fence))
			assert.True(t, r.signalled(earlier))
			r.ok(r.ResetFence(fence))
		}
		r.ok(r.Submit(r.transfer.queue, driver.Submission{}, fence))
		r.ok(r.WaitIdle(r.transfer.queue))
		assert.True(t, r.signalled(fence))
	})
}

// A buffer that both families share needs a semaphore and no handover.
func TestConformSemaphores(t *testing.T) {
	conform(t, func(t *testing.T, r *rig) {
		const size = 512
		info := sized(size)
		info.Families = slices.Compact([]uint32{r.main.family, r.transfer.family})
		shared, _, _ := r.bound(info, vk.MemoryPropertyDeviceLocal)
		semaphore := r.semaphore()
		for round := range byte(2) {
			in := r.stage(noise(round, size))
			upload := r.record(r.transfer, func(c recorder) { c.copy(in.Buffer, shared, size) })
			upload.Signal = []vk.Semaphore{semaphore}
			r.ok(r.Submit(r.transfer.queue, upload, 0))
			r.ok(r.Submit(r.main.queue, driver.Submission{Wait: awaiting(semaphore)}, 0))
			assert.Equal(t, noise(round, size), r.download(shared, size))
		}
	})
}

func TestConformBufferCopies(t *testing.T) {
	conform(t, func(t *testing.T, r *rig) {
		const size = 4096
		data := noise(1, size)
		in, buffer := r.stage(data), r.buffer(size)
		r.submit(r.main, func(c recorder) {
			c.copy(in.Buffer, buffer, size)
			c.barrier()
			c.CmdCopyBuffer(c.cmd, in.Buffer, buffer, driver.BufferCopy{SrcOffset: 7, DstOffset: 301, Size: 333})
			c.barrier()
			c.CmdCopyBuffer(c.cmd, buffer, buffer, driver.BufferCopy{SrcOffset: 200, DstOffset: 3096, Size: 1000})
		})
		want := slices.Clone(data)
		copy(want[301:], data[7:][:333])
		copy(want[3096:], want[200:][:1000])
		assert.Equal(t, want, r.download(buffer, size))
	})
}

// Ranges of one buffer and an image pass to the main family, twice over.
func TestConformOwnershipTransfer(t *testing.T) {
	conform(t, func(t *testing.T, r *rig) {
		const size = 16 * 16 * 4
		buffer, x := r.buffer(size), r.texture(flat(rgba, 16, 16, 1))
		what := ownershipTransfer{
			buffers: []driver.BufferRange{{Buffer: buffer, Size: 256}, {Buffer: buffer, Offset: 256, Size: size - 256}},
			images:  []driver.ImageTransition{x.transition(destination, source)},
		}
		for round := range byte(2) {
			in, out := r.stage(noise(round, size)), r.stage(make([]byte, size))
			r.relay(func(c recorder) {
				c.barrier(x.transition(undefined, destination))
				c.fill(x, x.level(0), in.Buffer, 0)
				c.copy(in.Buffer, buffer, size)
				c.release(what)
			}, func(c recorder) {
				c.acquire(what)
				c.drain(x, x.level(0), out.Buffer)
			})
			assert.Equal(t, noise(round, size), r.download(buffer, size))
			assert.Equal(t, noise(round, size), r.download(out.Buffer, size))
		}
	})
}

func TestConformFill(t *testing.T) {
	conform(t, func(t *testing.T, r *rig) {
		out := r.stage([]byte("................"))
		r.run(r.main, func(c recorder) {
			c.CmdFillBuffer(c.cmd, driver.BufferRange{Buffer: out.Buffer, Offset: 4, Size: 8}, 'x'*0x01010101)
		})
		assert.Equal(t, "....xxxxxxxx....", string(r.fetch(out)))
	})
}

func TestOneCopyTakesManyRegions(t *testing.T) {
	conform(t, func(t *testing.T, r *rig) {
		in, out := r.stage([]byte("abcdefgh")), r.stage([]byte("........"))
		r.run(r.main, func(c recorder) {
			c.CmdCopyBuffer(c.cmd, in.Buffer, out.Buffer)
			c.CmdCopyBuffer(c.cmd, in.Buffer, out.Buffer, driver.BufferCopy{DstOffset: 5, Size: 3}, driver.BufferCopy{SrcOffset: 6, Size: 2})
		})
		assert.Equal(t, "gh...abc", string(r.fetch(out)))
	})
}
