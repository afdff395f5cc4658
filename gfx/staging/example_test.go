package staging_test

import (
	"context"
	"fmt"
	"image"
	"image/color"
	"io"
	"log"
	"strings"

	"example.com/vkframe/gfx"
	"example.com/vkframe/gfx/gfxtest"
	"example.com/vkframe/gfx/memory"
	"example.com/vkframe/gfx/staging"
	"example.com/vkframe/gfx/vk"
)

func check(err error) {
	if err != nil {
		log.Fatal(err)
	}
}

// open attaches to an in-memory GPU, where an engine would pass its own device.
func open() *gfx.Context {
	host := gfxtest.New(nil, gfxtest.Discrete()).Host()
	g, err := gfx.Attach(host, gfx.Options{
		Staging: staging.Options{Cap: 32 << 20, FrameLimit: 1 << 20},
	})
	check(err)
	return g
}

// Waiting for a ticket needs no frame loop.
func Example() {
	g, ctx := open(), context.Background()
	defer g.Close()
	vertices := []byte("three corners")
	mesh, err := g.NewBuffer(gfx.BufferDesc{Name: "mesh", Size: 64, Usage: vk.BufferUsageVertex})
	check(err)
	defer mesh.Release()

	ticket, err := g.Upload(mesh, 0, vertices)
	check(err)
	check(ticket.Wait(ctx)) // or poll ticket.Ready()

	fmt.Println(ticket.Ready())
	// Output: true
}

func ExamplePicture() {
	g, ctx := open(), context.Background()
	defer g.Close()
	picture := image.NewPaletted(image.Rect(0, 0, 40, 30), color.Palette{color.NRGBA{R: 255, A: 255}})

	size := picture.Bounds().Size()
	texture, err := g.NewImage(gfx.ImageDesc{
		Format: vk.FormatR8G8B8A8Srgb, Width: uint32(size.X), Height: uint32(size.Y),
		Levels: memory.AllLevels, Usage: vk.ImageUsageSampled,
	})
	check(err)
	_, err = g.UploadImage(gfx.ImageUpload{To: texture, From: gfx.Picture(picture), GenerateMips: true})
	check(err)
	defer texture.Release()

	back, err := g.ReadImage(texture, gfx.Region{Level: 5})
	check(err)
	texels, err := back.Wait(ctx) // or poll back.Ready() first
	check(err)

	fmt.Printf("%d\n", texels)
	// Output: [255 0 0 255]
}

// A loader reads a compressed mip chain straight into staging memory.
func ExampleReader() {
	g, ctx := open(), context.Background()
	defer g.Close()
	texture, err := g.NewImage(gfx.ImageDesc{Format: vk.FormatBC7Srgb, Width: 8, Height: 8, Levels: 4, Usage: vk.ImageUsageSampled})
	check(err)
	defer texture.Release()
	const size = (4 + 1 + 1 + 1) * 16
	var file io.Reader = strings.NewReader(strings.Repeat("x", size))

	ticket, err := g.StreamImage(ctx, gfx.ImageUpload{
		To: texture, From: gfx.Reader(file, size), SmallestFirst: true, Priority: staging.Background,
	})
	check(err)

	check(ticket.Wait(ctx))
	fmt.Println(texture.UsableLevels())
	// Output: 0 4
}

// A texture can be drawn from its smallest levels while the rest arrive.
func ExampleImageUpload() {
	g, ctx := open(), context.Background()
	defer g.Close()
	texture, err := g.NewImage(gfx.ImageDesc{Format: vk.FormatR8Unorm, Width: 1024, Height: 1024, Levels: 3, Usage: vk.ImageUsageSampled})
	check(err)
	defer texture.Release()
	_, err = g.UploadImage(gfx.ImageUpload{To: texture, From: staging.Borrow(make([]byte, 1024*1024+512*512+256*256))})
	check(err)

	draw := func(minLod float32) { fmt.Println("from level", minLod) }
	for range 2 {
		f, err := g.BeginFrame(ctx)
		check(err)
		if first, count := texture.UsableLevels(); count > 0 {
			draw(float32(first)) // the shader or sampler clamps the level of detail to this
		}
		check(f.Submit(gfx.Submission{}))
	}
	// Output:
	// from level 1
	// from level 0
}

func ExampleRegion() {
	g, ctx := open(), context.Background()
	defer g.Close()
	atlas, err := g.NewImage(gfx.ImageDesc{Format: vk.FormatR8Unorm, Width: 256, Height: 256, Usage: vk.ImageUsageSampled})
	check(err)
	defer atlas.Release()
	glyph := []byte("abc.def.")

	cell := gfx.Region{Offset: vk.Offset{X: 16, Y: 32}, Extent: vk.Extent{Width: 3, Height: 2}}
	_, err = g.UploadImage(gfx.ImageUpload{To: atlas, Region: cell, From: gfx.Bytes(glyph), RowPitch: 4})
	check(err)

	back, err := g.ReadImage(atlas, cell)
	check(err)
	texels, err := back.Wait(ctx)
	check(err)
	fmt.Printf("%s\n", texels)
	// Output: abcdef
}

func ExampleFill() {
	g, ctx := open(), context.Background()
	defer g.Close()
	ramp, err := g.NewBuffer(gfx.BufferDesc{Size: 4, Usage: vk.BufferUsageStorage})
	check(err)
	defer ramp.Release()

	_, err = g.UploadBuffer(gfx.BufferUpload{To: ramp, From: staging.Fill(4, func(piece []byte, offset uint64) error {
		for i := range piece {
			piece[i] = byte(offset + uint64(i))
		}
		return nil
	})})
	check(err)

	back, err := g.ReadBuffer(ramp, 0, 4)
	check(err)
	data, err := back.Wait(ctx)
	check(err)
	fmt.Printf("%d\n", data)
	// Output: [0 1 2 3]
}
