package main

import (
	"context"
	"errors"
	"fmt"
	"image"
	"log"
	"path/filepath"
	"runtime"
	"strings"
	"sync"

	"example.com/vkframe/demo/internal/gallery"
	"example.com/vkframe/demo/internal/render"
	"example.com/vkframe/demo/internal/stream"
	"example.com/vkframe/demo/internal/world"
)

// lookahead is how many seconds before its use an asset starts to load.
const lookahead = 1.5

// errSkipped is the failure of a picture that the flight does without.
var errSkipped = errors.New("the picture cannot be shown")

// scenery streams in what lies ahead of the camera, and releases what falls behind.
type scenery struct {
	renderer *render.Renderer
	tiles    *stream.Cache[world.TileKey, *render.Tile]
	pictures *stream.Cache[string, *render.Texture]
	paths    []string // of the pictures, which take turns on the easels
	skipped  sync.Map // paths that cannot be shown

	// These are reused from frame to frame.
	scene  render.Scene
	keys   []world.TileKey
	easels []world.Easel
}

func newScenery(r *render.Renderer, pictures []string) *scenery {
	const mostLoaders = 4
	s := &scenery{renderer: r, paths: pictures}
	s.tiles = stream.New(min(runtime.GOMAXPROCS(0), mostLoaders), r.NewTile)
	s.pictures = stream.New(1, s.loadPicture) // one, as decoding can take much memory
	return s
}

func (s *scenery) close() {
	s.pictures.Close()
	s.tiles.Close()
}

// at returns the scene at a time in seconds, which lasts until the next call. Unless
// it must be exact, it makes do with the assets that are ready.
func (s *scenery) at(ctx context.Context, t float64, size image.Point, exact bool) (*render.Scene, error) {
	scene := &s.scene
	scene.Time, scene.Size, scene.Exact = t, size, exact
	scene.Camera = world.Flight(t, float64(size.X)/float64(size.Y))
	scene.Balloons = world.Balloons(scene.Balloons[:0], scene.Camera.Eye, t)

	s.want(t)
	s.want(t + lookahead)
	s.survey(t)
	if err := s.gatherTiles(ctx, exact); err != nil {
		return nil, err
	}
	if err := s.gatherPictures(ctx, exact); err != nil {
		return nil, err
	}
	s.tiles.Sweep()
	s.pictures.Sweep()
	return scene, nil
}

// survey lists the tiles and easels that are in view at a time.
func (s *scenery) survey(t float64) {
	eye := world.Flight(t, 1).Eye
	s.keys = world.TilesAround(s.keys[:0], eye)
	if len(s.paths) > 0 {
		s.easels = world.Easels(s.easels[:0], eye)
	}
}

func (s *scenery) want(t float64) {
	s.survey(t)
	for _, key := range s.keys {
		s.tiles.Want(key)
	}
	for _, easel := range s.easels {
		s.pictures.Want(s.pathOn(easel))
	}
}

func (s *scenery) gatherTiles(ctx context.Context, exact bool) error {
	s.scene.Tiles = s.scene.Tiles[:0]
	for _, key := range s.keys {
		if exact {
			if err := s.tiles.Wait(ctx, key); err != nil {
				return err
			}
		}
		// A tile that is late is stood in for by the coarser one that it replaces.
		for ; key.Detail < world.Details; key.Detail++ {
			tile, ready, err := s.tiles.Get(key)
			if err != nil {
				return err
			}
			if ready {
				s.scene.Tiles = append(s.scene.Tiles, tile)
				break
			}
		}
	}
	return nil
}

func (s *scenery) gatherPictures(ctx context.Context, exact bool) error {
	s.scene.Pictures = s.scene.Pictures[:0]
	for _, easel := range s.easels {
		path := s.pathOn(easel)
		if exact {
			if err := s.pictures.Wait(ctx, path); err != nil && !errors.Is(err, errSkipped) {
				return err
			}
		}
		texture, ready, err := s.pictures.Get(path)
		if err != nil && !errors.Is(err, errSkipped) {
			return err
		}
		if ready {
			s.scene.Pictures = append(s.scene.Pictures, render.Picture{Easel: easel, Texture: texture})
		}
	}
	return nil
}

func (s *scenery) pathOn(e world.Easel) string { return s.paths[e.Number%len(s.paths)] }

func (s *scenery) loadPicture(ctx context.Context, path string) (*render.Texture, error) {
	if _, known := s.skipped.Load(path); known {
		return nil, errSkipped
	}
	picture, err := gallery.Load(ctx, path)
	if err == nil {
		var t *render.Texture
		if t, err = s.renderer.NewPicture(ctx, filepath.Base(path), picture); !errors.Is(err, errors.ErrUnsupported) {
			return t, err
		}
	}
	if ctx.Err() != nil {
		return nil, ctx.Err()
	}
	s.skipped.Store(path, true)
	skip(path, err)
	return nil, errSkipped
}

// findPictures lists the pictures in dir, if one was given.
func findPictures(dir string) ([]string, error) {
	if dir == "" {
		return nil, nil
	}
	paths, err := gallery.Scan(dir, skip)
	if err != nil {
		return nil, fmt.Errorf("-textures: %w", err)
	}
	if len(paths) == 0 {
		log.Printf("%q has no KTX2, KTX 1, DDS, PNG or JPEG file to show", dir)
	}
	return paths, nil
}

// skip names a file once, and quoted, though the error may start with it too.
func skip(path string, why error) {
	reason := why.Error()
	for _, prefix := range []string{"open " + path, "stat " + path, path, filepath.Base(path)} {
		reason = strings.TrimPrefix(reason, prefix+": ")
	}
	log.Printf("skipping %q: %s", path, reason)
}
