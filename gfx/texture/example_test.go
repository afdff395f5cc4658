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
)

func ExampleLoad() {
	var file bytes.Buffer
	if err := png.Encode(&file, image.NewNRGBA(image.Rect(0, 0, 64, 32))); err != nil {
		log.Fatal(err)
	}
	ctx, assets := context.Background(), fstest.MapFS{"bricks.png": {Data: file.Bytes()}}
	g, err := gfx.Open(gfx.Options{})
	if err != nil {
		log.Fatal(err)
	}
	defer g.Close()

	bricks, err := texture.Load(ctx, g, assets, "bricks.png", texture.Options{})
	if err != nil {
		log.Fatal(err)
	}
	defer bricks.Release()
	view, err := bricks.View()

	fmt.Println(bricks.Info.Format, bricks.Info.Levels, view != 0, err)
	// Output: R8G8B8A8_SRGB 7 true <nil>
}
