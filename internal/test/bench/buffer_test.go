package bench

import (
	"testing"

	"example.com/vkframe/gfx"
	"example.com/vkframe/gfx/memory"
	"example.com/vkframe/gfx/vk"
	"example.com/vkframe/internal/lib/driver"
)

const alive = 5000

var small = gfx.BufferDesc{Size: 1 << 10, Usage: vk.BufferUsageVertex | vk.BufferUsageTransferDst}

// cycle keeps some things alive, and times replacing the oldest.
func cycle[T any](b *testing.B, create func(i int) (T, error), destroy func(T) error) {
	live := make([]T, alive)
	var err error
	for i := range live {
		live[i], err = create(i)
		must(b, err)
	}
	for i := 0; b.Loop(); i = (i + 1) % alive {
		must(b, destroy(live[i]))
		live[i], err = create(i)
		must(b, err)
	}
	for _, each := range live {
		must(b, destroy(each))
	}
}

func BenchmarkCreateBuffer(b *testing.B) {
	b.Run("bare", func(b *testing.B) {
		device, err := driver.Connect(open(b).Host)
		must(b, err)
		page, err := device.AllocateMemory(driver.MemoryInfo{Size: alive * small.Size})
		must(b, err)
		defer device.FreeMemory(page)
		cycle(b, func(i int) (vk.Buffer, error) {
			buffer, _, err := device.CreateBuffer(driver.BufferInfo{Size: small.Size, Usage: small.Usage})
			must(b, err)
			return buffer, device.BindBuffer(buffer, page, uint64(i)*small.Size)
		}, func(buffer vk.Buffer) error {
			device.DestroyBuffer(buffer)
			return nil
		})
	})
	b.Run("memory", func(b *testing.B) {
		a := newAllocator(b)
		cycle(b, func(int) (memory.Allocation, error) {
			_, al, err := a.CreateBuffer(small)
			return al, err
		}, memory.Allocation.Free)
	})
	b.Run("gfx", func(b *testing.B) {
		g := newContext(b)
		cycle(b, func(int) (*gfx.Buffer, error) { return g.NewBuffer(small) }, (*gfx.Buffer).Release)
	})
}

// Each release waits for a fence, and the frames are timed too.
func BenchmarkSlice(b *testing.B) {
	g := newContext(b)
	shared, err := g.NewSharedBuffer(gfx.BufferDesc{Usage: small.Usage})
	must(b, err)
	live := make([]gfx.Slice, alive)
	for i := range live {
		live[i], err = shared.Take(small.Size)
		must(b, err)
	}
	for b.Loop() {
		f, err := g.BeginFrame(b.Context())
		must(b, err)
		must(b, replaceAll(shared, live))
		must(b, f.Submit(gfx.Submission{}))
	}
	reportPer(b, b.Elapsed(), b.N*alive)
}

func replaceAll(shared *gfx.SharedBuffer, live []gfx.Slice) (err error) {
	for i := 0; i < len(live) && err == nil; i++ {
		if err = live[i].Release(); err == nil {
			live[i], err = shared.Take(small.Size)
		}
	}
	return err
}
