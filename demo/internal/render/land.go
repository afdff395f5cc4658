package render

import (
	"context"
	"errors"
	"fmt"
	"image"
	"math"
	"slices"
	"sync"

	"example.com/vkframe/demo/internal/geom"
	"example.com/vkframe/demo/internal/world"
	"example.com/vkframe/gfx"
	"example.com/vkframe/gfx/texture"
	"example.com/vkframe/gfx/vk"
)

const (
	landLoaders = 2
	// foreshortening is the share of a tile's width on screen that its texels must match,
	// since the land is seen at a slant.
	foreshortening = 0.7
	// patience is the most empty frames that an exact one waits for. Under a tight budget
	// some levels may never find room.
	patience = 64
)

// Land streams the textures of the tiles in the scene. A tile keeps its texture while
// its mesh changes from one level of detail to the next.
type Land struct {
	r        *Renderer
	streamer *texture.Streamer
	loaders  sync.WaitGroup
	budget   uint64 // zero follows the heap's

	grounds []*ground // in order of registration, so that a flight repeats exactly
	byPlace map[image.Point]*ground
}

// ground is the texture of one tile.
type ground struct {
	*texture.Streamed
	binding
	place   image.Point
	inScene bool
	wanted  uint32
	weight  float32 // zero if it is out of view
}

func placeOf(t *Tile) image.Point { return image.Pt(t.key.X, t.key.Z) }

func (g *ground) missing() uint32 { return max(g.Level(), g.wanted) - g.wanted }

// landSource paints levels where a game would read them from a file.
type landSource struct{ *world.LandTexture }

func (landSource) Info() texture.Info {
	return texture.Info{Format: vk.FormatR8G8B8A8Unorm, Width: world.LandTexels, Height: world.LandTexels, Levels: world.LandLevels}
}

func (s landSource) ReadLevel(_ context.Context, level uint32) ([]byte, error) {
	return s.Level(level), nil
}

// NewLand starts a streamer and its loaders, which [Land.Close] ends.
func (r *Renderer) NewLand(ctx context.Context, budget uint64, fade bool) (*Land, error) {
	opts := texture.StreamerOptions{Budget: budget}
	if !fade {
		opts.FadeFrames = 1
	}
	streamer, err := texture.NewStreamer(r.g, opts)
	if err != nil {
		return nil, err
	}
	l := &Land{r: r, streamer: streamer, budget: budget, byPlace: map[image.Point]*ground{}}
	for range landLoaders {
		l.loaders.Go(func() { _ = streamer.RunLoader(ctx) }) // the flight sees ctx end too
	}
	return l, nil
}

// Close releases the textures. Frames in flight keep them alive.
func (l *Land) Close() {
	for _, g := range l.grounds {
		l.r.retireSet(g.set)
	}
	l.r.note(l.streamer.Close())
	l.loaders.Wait()
}

// Stats returns the streamer's counters, and the levels that the tiles in view lack:
// the mean by area on screen.
func (l *Land) Stats() (_ texture.Stats, missing float64) {
	var total float64
	for _, g := range l.grounds {
		missing, total = missing+float64(g.weight)*float64(g.missing()), total+float64(g.weight)
	}
	return l.streamer.Stats(), missing / max(total, 1)
}

// StepBudget raises or lowers the budget by a fifth for each step, and returns it. Cuts
// start from what is held, so that the first one shows, and stop short of the tails.
func (l *Land) StepBudget(steps int) (uint64, error) {
	const most = 1 << 30
	stats := l.streamer.Stats()
	from := stats.Budget
	if steps < 0 {
		from = min(from, stats.Held)
	}
	to := float64(from) * math.Pow(1.2, float64(steps))
	least := min(stats.Budget, stats.Tails+stats.Tails/8) // the number of tiles varies
	l.budget = max(uint64(min(to, max(most, float64(from)))), least)
	return l.budget, l.streamer.SetBudget(l.budget)
}

// beginFrame begins a frame and updates the textures. An exact frame is preceded by as
// many empty ones as it takes for its levels to arrive.
func (l *Land) beginFrame(ctx context.Context, s *Scene) (gfx.Frame, error) {
	for waited := 0; ; waited++ {
		if s.Exact {
			if err := l.catchUp(ctx); err != nil {
				return gfx.Frame{}, err
			}
		}
		f, err := l.r.g.BeginFrame(ctx)
		if err != nil {
			return f, err
		}
		settled, err := l.update(ctx, f, s)
		if err == nil && (settled || !s.Exact || waited == patience) {
			return f, nil
		}
		if err == nil {
			err = f.Submit(gfx.Submission{})
		}
		if err != nil {
			l.r.note(f.Abort())
			return f, err
		}
	}
}

// catchUp takes timing out of the next Update.
func (l *Land) catchUp(ctx context.Context) error {
	if err := l.streamer.FinishReads(ctx); err != nil || l.budget == 0 {
		return err
	}
	return l.r.g.WaitIdle(ctx) // what fits depends on which old images have retired
}

// update reports whether nothing is left to load or to fade in.
func (l *Land) update(ctx context.Context, f gfx.Frame, s *Scene) (settled bool, err error) {
	l.releaseUnused(s.Tiles)
	settled = true
	for _, t := range s.Tiles {
		g, err := l.groundOf(ctx, t)
		switch {
		case errors.Is(err, gfx.ErrBusy): // the tile appears once other levels have made way
			settled = false
		case err != nil:
			return false, err
		default:
			g.want(t, s)
		}
	}
	if _, err := l.streamer.Update(f); err != nil {
		return false, err
	}
	fading := slices.ContainsFunc(l.grounds, func(g *ground) bool { return g.MinLOD() > 0 })
	return settled && !fading && l.streamer.Stats().Loading == 0, nil
}

func (l *Land) releaseUnused(tiles []*Tile) {
	for _, t := range tiles {
		if g := l.byPlace[placeOf(t)]; g != nil {
			g.inScene = true
		}
	}
	l.grounds = slices.DeleteFunc(l.grounds, func(g *ground) bool {
		if g.inScene {
			g.inScene = false
			return false
		}
		delete(l.byPlace, g.place)
		l.r.retireSet(g.set)
		l.r.note(g.Release())
		return true
	})
}

// groundOf registers a tile's texture if it is new. That is quick, as its tail is painted already.
func (l *Land) groundOf(ctx context.Context, t *Tile) (*ground, error) {
	place := placeOf(t)
	if g := l.byPlace[place]; g != nil {
		return g, nil
	}
	name := fmt.Sprintf("texture of tile %d,%d", place.X, place.Y)
	streamed, err := l.streamer.Add(ctx, landSource{t.shape.Texture}, texture.Options{Name: name})
	if err != nil {
		return nil, err
	}
	g := &ground{Streamed: streamed, place: place}
	l.grounds, l.byPlace[place] = append(l.grounds, g), g
	return g, nil
}

// want asks for the level that suits the tile's size on screen.
func (g *ground) want(t *Tile, s *Scene) {
	centre := t.key.Origin().Add(geom.V(world.TileSize/2, t.shape.Top/2, world.TileSize/2))
	distance := max(centre.Sub(s.Camera.Eye).Len(), world.TileSize/2)
	pixels := float32(foreshortening * world.TileSize / distance * float64(s.Size.X) / (2 * s.Camera.TanX))
	g.wanted, g.weight = g.LevelFor(pixels), 0
	if t.shape.Land.Count > 0 && (t.seenBy(s.Camera) || t.seenBy(s.Camera.Mirror())) {
		g.weight = pixels * pixels
		g.Want(g.wanted, g.weight)
	}
}
