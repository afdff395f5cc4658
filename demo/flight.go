package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"image"
	"log"
	"time"

	"example.com/vkframe/demo/internal/overlay"
	"example.com/vkframe/demo/internal/render"
	"example.com/vkframe/demo/internal/window"
	"example.com/vkframe/gfx"
)

const (
	// longestStep is the most that a frame advances the flight, so that a slow
	// machine flies slowly and its loaders keep up. Headless frames all take it.
	longestStep = 100 * time.Millisecond
	// pause is how long to sleep when there is nothing to draw to.
	pause = 20 * time.Millisecond

	mib = 1 << 20
)

// flight is the frame loop.
type flight struct {
	*device
	opts    options // keys change some
	scenery *scenery
	land    *render.Land
	overlay overlay.Overlay
	stats   gfx.Stats

	clock       time.Duration // how far the flight has come
	start, last time.Time     // of the loop, and of the last frame
	frames      int
	fewest      int // objects in any frame
}

func newFlight(ctx context.Context, dev *device, opts options, pictures []string) (*flight, error) {
	land, err := dev.renderer.NewLand(ctx, opts.budget, !opts.headless)
	if err != nil {
		return nil, err
	}
	dev.gfx.SetCompaction(opts.compact)
	dev.renderer.SetSharing(!opts.noSharing)
	now := time.Now()
	return &flight{device: dev, opts: opts, scenery: newScenery(dev.renderer, pictures), land: land, start: now, last: now}, nil
}

func (f *flight) close() {
	f.scenery.close()
	f.land.Close()
}

// headless takes even steps and waits for each frame's assets, so that what a frame
// shows depends on its number alone.
func (f *flight) headless(ctx context.Context) error {
	for range cmp.Or(f.opts.frames, headlessFrames) {
		if err := f.draw(ctx, f.opts.size, nil); err != nil {
			return err
		}
		f.clock += longestStep
	}
	return nil
}

// screen is what the loop needs of a [window.Window].
type screen interface {
	Poll() window.Input
	Size() (width, height int)
}

// inWindow follows the wall clock, and after the first frame waits for no asset.
func (f *flight) inWindow(ctx context.Context, win screen) error {
	swapchain := f.renderer.NewSwapchain(f.vulkan.Surface)
	defer swapchain.Close()
	for f.opts.frames == 0 || f.frames < f.opts.frames {
		if err := ctx.Err(); err != nil {
			return err
		}
		in := win.Poll()
		if in.Quit {
			break
		}
		if err := f.obey(in); err != nil {
			return err
		}
		size, err := swapchain.Fit(image.Pt(win.Size()))
		if err != nil {
			return err
		}
		began := time.Now()
		if size == (image.Point{}) {
			time.Sleep(pause)
			f.last = time.Now()
			err = f.gfx.Collect()
		} else if err = f.draw(ctx, size, swapchain); err == nil {
			f.clock += min(time.Since(began), longestStep)
		}
		if err != nil && !errors.Is(err, render.ErrOutOfDate) {
			return err
		}
	}
	return nil
}

func (f *flight) obey(in window.Input) error {
	if in.ToggleTint {
		f.opts.tint = !f.opts.tint
	}
	if in.ToggleOverlay {
		f.opts.overlay = !f.opts.overlay
	}
	if in.ToggleBloom {
		f.opts.noBloom = !f.opts.noBloom
	}
	if in.ToggleSharing {
		f.opts.noSharing = !f.opts.noSharing
		f.renderer.SetSharing(!f.opts.noSharing)
	}
	if in.ToggleCompaction {
		f.opts.compact = !f.opts.compact
		f.gfx.SetCompaction(f.opts.compact)
		log.Print("compaction: ", f.opts.compact)
	}
	if in.BudgetSteps == 0 {
		return nil
	}
	budget, err := f.land.StepBudget(in.BudgetSteps)
	log.Printf("texture budget: %.1f MiB", float64(budget)/mib)
	return err
}

func (f *flight) draw(ctx context.Context, size image.Point, to *render.Swapchain) error {
	if err := ctx.Err(); err != nil {
		return err
	}
	scene, err := f.scenery.at(ctx, f.clock.Seconds(), size, to == nil || f.frames == 0)
	if err != nil {
		return fmt.Errorf("load frame %d: %w", f.frames+1, err)
	}
	if f.frames == 0 {
		f.last = time.Now() // loading the first view is no part of a frame
	}
	scene.Land, scene.Bloom, scene.Tint = f.land, !f.opts.noBloom, f.opts.tint
	if scene.Overlay = nil; f.opts.overlay {
		scene.Overlay = f.overlay.Layout(f.gfx.Memory().Snapshot(), size)
	}
	objects, err := f.renderer.Draw(ctx, scene, to)
	if err != nil {
		return fmt.Errorf("draw frame %d: %w", f.frames+1, err)
	}
	if f.frames++; f.frames == 1 || objects < f.fewest {
		f.fewest = objects
	}
	now := time.Now()
	f.gfx.ReadStats(&f.stats)
	f.overlay.Add(&f.stats, now.Sub(f.last), objects, f.opts.compact)
	f.overlay.AddLand(f.land.Stats())
	f.last = now
	return nil
}

func (f *flight) summary() string {
	f.gfx.ReadStats(&f.stats)
	total := f.stats.Memory.Total
	return fmt.Sprintf("flew to frame %d in %.1f s on %s: at least %d objects a frame, %.1f MiB streamed, %.1f MiB moved, at most %.1f MiB held",
		f.frames, time.Since(f.start).Seconds(), f.vulkan.Name, f.fewest,
		float64(f.stats.Staging.Uploaded+f.stats.Staging.Direct)/mib, float64(total.MovedBytes)/mib, float64(total.PeakReserved)/mib)
}

func (f *flight) landSummary() string {
	s, missing := f.land.Stats()
	return fmt.Sprintf("the land's textures held at most %.1f MiB, with %.1f MiB of tails, and ended with %.2f levels missing",
		float64(s.PeakHeld)/mib, float64(s.Tails)/mib, missing)
}
