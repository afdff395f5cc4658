// Streaming loads a texture that is larger than the staging pool, on a goroutine of
// its own, while frames go on. The small mip levels arrive first, so the texture can
// be drawn before it is whole.
package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log"
	"math/rand/v2"
	"time"

	"example.com/vkframe/gfx"
	"example.com/vkframe/gfx/memory"
	"example.com/vkframe/gfx/staging"
	"example.com/vkframe/gfx/vk"
)

const (
	side     = 1024
	fileSize = 4 * (4*side*side - 1) / 3 // every level, at 4 bytes a texel
)

// The limits are low, so that one texture meets them.
var options = gfx.Options{Staging: staging.Options{Cap: 1 << 20, FrameLimit: 256 << 10}}

// openFile stands in for a file that holds its smallest level first.
func openFile() io.Reader { return rand.NewChaCha8([32]byte{}) }

func newTexture(g *gfx.Context) (*gfx.Image, error) {
	return g.NewImage(gfx.ImageDesc{
		Name: "noise", Format: vk.FormatR8G8B8A8Unorm, Usage: vk.ImageUsageSampled,
		Width: side, Height: side, Levels: memory.AllLevels,
	})
}

// load reads the file straight into staging memory, and waits whenever that is full.
// It may use the queue, so an engine that submits or presents must set Host.QueueLock.
func load(ctx context.Context, g *gfx.Context, texture *gfx.Image) error {
	ticket, err := g.StreamImage(ctx, gfx.ImageUpload{
		To: texture, From: gfx.Reader(openFile(), fileSize), SmallestFirst: true,
	})
	if err != nil {
		return err
	}
	return ticket.Wait(ctx)
}

// run draws frames until the texture is whole. It calls draw with the largest level
// that each may sample, which an engine would use as the sampler's minLod.
func run(ctx context.Context, g *gfx.Context, texture *gfx.Image, draw func(frame uint64, level uint32)) error {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	loaded := make(chan error, 1)
	go func() { loaded <- load(ctx, g, texture) }()

	vsync := time.NewTicker(time.Second / 240)
	defer vsync.Stop()
	for whole := false; !whole; {
		select {
		case err := <-loaded:
			if err != nil {
				return err
			}
			whole = true
		case <-vsync.C:
		}
		f, err := g.BeginFrame(ctx)
		if err != nil {
			return err
		}
		if first, count := texture.UsableLevels(); count > 0 {
			draw(f.Number(), first)
		}
		if err := f.Submit(gfx.Submission{}); err != nil {
			return err
		}
	}
	return nil
}

func main() {
	g, err := gfx.Open(options)
	if err != nil {
		log.Fatal(err)
	}
	texture, err := newTexture(g)
	if err != nil {
		log.Fatal(err)
	}
	shown := 0
	err = run(context.Background(), g, texture, func(frame uint64, level uint32) {
		if size := side >> level; size != shown {
			fmt.Printf("frame %d draws %d by %d texels\n", frame, size, size)
			shown = size
		}
	})
	if err := errors.Join(err, texture.Release(), g.Close()); err != nil {
		log.Fatal(err)
	}
}
