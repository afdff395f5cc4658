// Textures streams the texture files of a folder within a budget, as a camera
// passes them one after another. With no folder it makes up its own textures.
//
// Usage:
//
//	textures [DIR]
package main

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"log"
	"maps"
	"math"
	"os"
	"slices"
	"sync"

	"example.com/vkframe/gfx"
	"example.com/vkframe/gfx/texture"
	"example.com/vkframe/gfx/texture/texfile"
	"example.com/vkframe/gfx/vk"
)

const budget = 16 << 20

// plain is a source of one's own: 5.3 MiB in one shade of grey.
type plain byte

func (plain) Info() texture.Info {
	return texture.Info{Format: vk.FormatR8G8B8A8Srgb, Width: 1024, Height: 1024, Levels: 11}
}

func (p plain) ReadLevel(_ context.Context, level uint32) ([]byte, error) {
	info := p.Info()
	return bytes.Repeat([]byte{byte(p)}, int(info.LevelBytes(level))), nil
}

// walk passes the textures, and calls draw for each in every frame with the level that it wanted.
func walk(ctx context.Context, g *gfx.Context, sources map[string]texture.Source, draw func(t *texture.Streamed, wanted uint32)) (texture.Stats, error) {
	streamer, err := texture.NewStreamer(g, texture.StreamerOptions{
		Budget:  budget,
		OnError: func(_ *texture.Streamed, err error) { log.Print(err) },
	})
	if err != nil {
		return texture.Stats{}, err
	}
	var loaders sync.WaitGroup
	for range 2 {
		loaders.Go(func() { _ = streamer.RunLoader(ctx) }) // until Close
	}
	defer loaders.Wait()
	defer func() { _ = streamer.Close() }() // it fails only inside Update

	var textures []*texture.Streamed
	for _, name := range slices.Sorted(maps.Keys(sources)) {
		t, err := streamer.Add(ctx, sources[name], texture.Options{Name: name})
		if err != nil {
			log.Print("skipping ", err)
			continue
		}
		textures = append(textures, t)
	}

	for camera := 0.0; camera < float64(len(textures)); camera += 0.1 {
		// A game would wait for the screen instead, and never for a read.
		if err := streamer.FinishReads(ctx); err != nil {
			return texture.Stats{}, err
		}
		sizeOnScreen := func(i int) float32 { return float32(800 / (1 + 2*math.Abs(float64(i)-camera))) }
		f, err := g.BeginFrame(ctx)
		if err != nil {
			return texture.Stats{}, err
		}
		for i, t := range textures {
			pixels := sizeOnScreen(i)
			t.Want(t.LevelFor(pixels), pixels*pixels)
		}
		if _, err := streamer.Update(f); err != nil {
			return texture.Stats{}, errors.Join(err, f.Abort())
		}
		for i, t := range textures {
			draw(t, t.LevelFor(sizeOnScreen(i))) // with t.View() and t.MinLOD()
		}
		if err := f.Submit(gfx.Submission{}); err != nil {
			return texture.Stats{}, err
		}
	}
	return streamer.Stats(), nil
}

func findSources(args []string) (map[string]texture.Source, error) {
	sources := map[string]texture.Source{}
	if len(args) == 0 {
		for shade := range 12 {
			sources[fmt.Sprint("grey ", shade)] = plain(20 * shade)
		}
		return sources, nil
	}
	assets := os.DirFS(args[0])
	entries, err := fs.ReadDir(assets, ".")
	for _, entry := range entries {
		if file, err := texfile.Open(assets, entry.Name()); err != nil {
			log.Print("skipping ", err)
		} else {
			sources[entry.Name()] = file
		}
	}
	if err != nil {
		return nil, fmt.Errorf("%s: %w", args[0], err)
	}
	return sources, nil
}

func main() {
	sources, err := findSources(os.Args[1:])
	if err != nil {
		log.Fatal(err)
	}
	g, err := gfx.Open(gfx.Options{})
	if err != nil {
		log.Fatal(err)
	}
	var draws, sharp int
	stats, err := walk(context.Background(), g, sources, func(t *texture.Streamed, wanted uint32) {
		if draws++; t.Level() <= wanted {
			sharp++
		}
	})
	if err := errors.Join(err, g.Close()); err != nil {
		log.Fatal(err)
	}
	fmt.Printf("%d of %d draws had the level that they wanted, with %.1f MiB read and at most %.1f MiB held\n",
		sharp, draws, float64(stats.ReadBytes)/(1<<20), float64(stats.PeakHeld)/(1<<20))
}
