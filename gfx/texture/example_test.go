package texture_test

import (
	"bytes"
	"context"
	"fmt"
	"image"
	"image/png"
	"log"
	"testing/fstest"

	"example.com/vkframe/gfx"
	"example.com/vkframe/gfx/texture"
	"example.com/vkframe/gfx/texture/texfile"
	"example.com/vkframe/gfx/vk"
	"example.com/vkframe/internal/test/texturetest"
)

func check(err error) {
	if err != nil {
		log.Fatal(err)
	}
}

func must[T any](value T, err error) T {
	check(err)
	return value
}

func ExampleLoad() {
	var file bytes.Buffer
	check(png.Encode(&file, image.NewNRGBA(image.Rect(0, 0, 64, 32))))
	ctx, assets := context.Background(), fstest.MapFS{"bricks.png": {Data: file.Bytes()}}
	g, err := gfx.Open(gfx.Options{})
	check(err)
	defer g.Close()

	bricks, err := texture.Load(ctx, g, assets, "bricks.png", texture.Options{})
	check(err)
	defer bricks.Release()
	view, err := bricks.View()

	fmt.Println(bricks.Info.Format, bricks.Info.Levels, view != 0, err)
	// Output: R8G8B8A8_SRGB 7 true <nil>
}

func ExampleStreamer() {
	shape := texturetest.Shape{Width: 1024, Height: 1024, Levels: 11}
	ktx2 := texturetest.KTX2{Shape: shape, Format: vk.FormatR8Unorm}.File(shape.Texels(texturetest.Texel(1)))
	ctx, assets := context.Background(), fstest.MapFS{"rock.ktx2": {Data: ktx2}}
	g, err := gfx.Open(gfx.Options{})
	check(err)
	defer g.Close()

	const pixels = 300
	draw := func(vk.ImageView, float32) gfx.Submission { return gfx.Submission{} }

	streamer := must(texture.NewStreamer(g, texture.StreamerOptions{Budget: 256 << 20}))
	defer streamer.Close()
	go func() { _ = streamer.RunLoader(ctx) }() // reads levels until Close
	rock := must(streamer.Add(ctx, must(texfile.Open(assets, "rock.ktx2")), texture.Options{}))

	for rock.Level() > rock.LevelFor(pixels) { // until it is sharp at that size on screen
		f := must(g.BeginFrame(ctx))
		rock.Want(rock.LevelFor(pixels), pixels*pixels) // a level, and how much it matters
		must(streamer.Update(f))                        // loads and drops levels; never waits for a disk
		check(f.Submit(draw(rock.View(), rock.MinLOD())))
	}
	fmt.Println("level", rock.Level())
	// Output: level 1
}
