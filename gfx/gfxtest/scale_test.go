package gfxtest_test

import (
	"fmt"
	"math/rand/v2"
	"testing"

	"example.com/vkframe/gfx/gfxtest"
	"example.com/vkframe/gfx/vk"
	"example.com/vkframe/internal/lib/driver"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// BenchmarkScale shows that the time for one item hardly depends on how many there are.
func BenchmarkScale(b *testing.B) {
	const cell = 1024
	// copies writes scattered cells of a buffer, in some number of pending submissions.
	copies := func(d driver.Device, queue vk.Queue, page vk.DeviceMemory, n, each int) {
		buffer, _, _ := d.CreateBuffer(sized(uint64(n+1) * cell))
		_ = d.BindBuffer(buffer, page, 0)
		order := rand.New(rand.NewPCG(1, 2)).Perm(n)
		var fences []vk.Fence
		for ; len(order) > 0; order = order[each:] {
			pool, fence := must(d.CreateCommands(0)), must(d.CreateFence())
			_ = d.BeginCommands(pool)
			for _, i := range order[:each] {
				d.CmdCopyBuffer(pool.Buffer, buffer, buffer, driver.BufferCopy{DstOffset: uint64(i+1) * cell, Size: 4})
			}
			_ = d.EndCommands(pool)
			_ = d.Submit(queue, driver.Submission{Commands: []vk.CommandBuffer{pool.Buffer}}, fence)
			fences = append(fences, fence)
		}
		for _, fence := range fences {
			must(d.WaitFence(fence, 1))
		}
	}
	for name, work := range map[string]func(driver.Device, vk.Queue, vk.DeviceMemory, int){
		"copies":      func(d driver.Device, q vk.Queue, page vk.DeviceMemory, n int) { copies(d, q, page, n, n) },
		"submissions": func(d driver.Device, q vk.Queue, page vk.DeviceMemory, n int) { copies(d, q, page, n, 1) },
		"resources": func(d driver.Device, _ vk.Queue, page vk.DeviceMemory, n int) {
			for i := range uint64(n / 2) {
				buffer, _, _ := d.CreateBuffer(sized(16))
				image, _, _ := d.CreateImage(flat(rgba, 1, 1, 1))
				_, _ = d.BindBuffer(buffer, page, 2*i*cell), d.BindImage(image, page, (2*i+1)*cell)
			}
		},
	} {
		for _, n := range []int{10_000, 100_000} {
			b.Run(fmt.Sprint(name, "/", n), func(b *testing.B) {
				for b.Loop() {
					host := gfxtest.New(nil, gfxtest.Discrete()).Host()
					d := must(driver.Connect(host))
					page := must(d.AllocateMemory(driver.MemoryInfo{Size: gib}))
					work(d, host.Queue, page, n)
					d.FreeMemory(page)
				}
				b.ReportMetric(float64(b.Elapsed().Nanoseconds())/float64(b.N*n), "ns/item")
			})
		}
	}
}
