package gfx_test

import (
	"fmt"

	"example.com/vkframe/gfx"
	"example.com/vkframe/gfx/gfxtest"
	"example.com/vkframe/gfx/vk"
)

func ExampleNewBufferFrom() {
	g := attach(gfxtest.Discrete())
	defer g.Close()
	vertices := []Vertex{{X: 1}, {Y: 1}, {Z: 1}}

	mesh, err := gfx.NewBufferFrom(g, gfx.BufferDesc{Usage: vk.BufferUsageVertex}, vertices)
	check(err)
	fmt.Println(mesh.Size(), "bytes")
	// Output: 36 bytes
}

func ExampleFrame_Sees() {
	g := attach(gfxtest.Discrete())
	defer g.Close()
	picture, err := g.NewImage(gfx.ImageDesc{Format: vk.FormatR8Unorm, Width: 8192, Height: 4096, Usage: vk.ImageUsageSampled})
	check(err)
	ticket, err := g.UploadImage(gfx.ImageUpload{To: picture, From: gfx.Bytes(make([]byte, 32<<20))})
	check(err)
	f, err := g.BeginFrame(ctx)
	check(err)
	fmt.Println(f.Sees(ticket))

	if !f.Sees(ticket) {
		ticket.Expedite() // or draw without it in this frame
	}
	fmt.Println(f.Sees(ticket))
	// Output:
	// false
	// true
}

func ExampleFrame_Changed() {
	g := attach(gfxtest.Discrete())
	defer g.Close()
	target, err := g.NewImage(gfx.ImageDesc{Name: "shadows", Format: vk.FormatD32Sfloat, Width: 64, Height: 64, Usage: vk.ImageUsageSampled})
	check(err)
	check(target.Resize(vk.Extent{Width: 100, Height: 100}, 1))
	writeDescriptor := func(img *gfx.Image, _ vk.ImageView) { fmt.Println("a new view of", img.Desc().Name) }
	f, err := g.BeginFrame(ctx)
	check(err)

	_, images := f.Changed()
	for _, img := range images {
		view, err := img.View(gfx.ViewDesc{})
		check(err)
		writeDescriptor(img, view)
	}
	// Output: a new view of shadows
}

func ExampleImage_MarkUsed() {
	g := attach(gfxtest.Discrete())
	defer g.Close()
	rock, err := g.NewImage(gfx.ImageDesc{Format: vk.FormatR8G8B8A8Unorm, Width: 64, Height: 64, Usage: vk.ImageUsageSampled, Movable: true})
	check(err)
	visible := []*gfx.Image{rock}

	for _, img := range visible {
		img.MarkUsed() // or else a bindless texture looks idle
	}

	var stats gfx.Stats
	g.ReadStats(&stats)
	fmt.Println(stats.Memory.Residency.Drawn, "bytes are drawn")
	// Output: 16384 bytes are drawn
}

func ExampleFrame_SubmitTo() {
	device := gfxtest.New(nil, gfxtest.Config{ComputeQueue: true})
	host := device.Host()
	compute, family := device.ComputeQueue()
	var simulate, draw gfx.Submission

	g, err := gfx.Attach(host, gfx.Options{Queues: []gfx.Queue{{Handle: compute, Family: family}}})
	check(err)
	f, err := g.BeginFrame(ctx)
	check(err)
	check(f.SubmitTo(compute, simulate)) // after the uploads so far
	check(f.Submit(draw))                // the frame is complete when both are

	check(g.WaitIdle(ctx))
	fmt.Println("completed", g.Completed(), g.Close())
	// Output: completed 1 <nil>
}

func ExampleContext_WrapImage() {
	g := attach(gfxtest.Discrete())
	defer g.Close()
	const format, width, height = vk.FormatB8G8R8A8Unorm, 4, 2
	const usage = vk.ImageUsageColorAttachment | vk.ImageUsageTransferSrc
	swapchainImage, _, err := g.Memory().CreateImage(gfx.ImageDesc{Format: format, Width: width, Height: height, Usage: usage})
	check(err)
	var draw gfx.Submission
	var presentable []vk.Semaphore
	f, err := g.BeginFrame(ctx)
	check(err)

	screen, err := g.WrapImage(swapchainImage, gfx.ImageDesc{
		Format: format, Width: width, Height: height, Usage: usage, Layout: vk.ImageLayoutPresentSrc,
	})
	check(err)
	check(f.SubmitTo(g.Host().Queue, draw))
	screenshot, err := g.ReadImage(screen, gfx.Region{})
	check(err)
	check(f.Submit(gfx.Submission{Signal: presentable})) // after the copy

	screenshot.Cancel()
	fmt.Println(screen.Release())
	// Output: <nil>
}
