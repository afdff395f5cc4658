// Package render draws the demo's scene with Vulkan. It is the engine: it owns
// passes, pipelines, descriptors and the swapchain, and takes every buffer and
// image from package gfx.
//
// A frame's first pass draws the world upside down at half size, and the second
// draws it upright with the first as the water's reflection. Eight small passes
// then make a bloom, and the last lays that and the overlay on the picture.
package render

import (
	"context"
	"errors"
	"fmt"
	"image"
	"slices"
	"sync"

	"example.com/vkframe/demo/internal/gallery"
	"example.com/vkframe/demo/internal/overlay"
	"example.com/vkframe/demo/internal/world"
	"example.com/vkframe/gfx"
	"example.com/vkframe/gfx/texture"
	"example.com/vkframe/gfx/transient"
	"example.com/vkframe/gfx/vk"
	"example.com/vkframe/internal/lib/vkapi"
)

// FramesInFlight is what the renderer expects of [gfx.Options].
const FramesInFlight = 2

// Renderer draws frames. Only its New methods are safe for concurrent use.
type Renderer struct {
	g    *gfx.Context
	host vk.Host
	api  *vkapi.Calls

	// owned destroys what lasts as long as the renderer, in order of creation.
	owned []func()

	descriptors
	mirrorPass, mainPass, filterPass, finalPass pass

	pools    [FramesInFlight]vkapi.CommandPool
	commands [FramesInFlight]vk.CommandBuffer
	recorder recorder

	noise, trees, font *Texture
	balloon            *mesh
	targets            targets

	failuresMu sync.Mutex
	failures   error // of releases, which have no one to tell until Close
}

// New makes a renderer. Call [Renderer.Close] on it even if New fails.
func New(ctx context.Context, g *gfx.Context, api *vkapi.Calls, multisample bool) (_ *Renderer, err error) {
	r := &Renderer{g: g, host: g.Host(), api: api}
	r.recorder.Renderer = r
	if r.targets.pool, err = transient.NewPool(g); err != nil {
		return r, err
	}
	if err := r.makeDescriptors(); err != nil {
		return r, err
	}
	if err := r.makePasses(multisample); err != nil {
		return r, err
	}
	if err := r.makeCommands(); err != nil {
		return r, err
	}
	return r, r.loadShared(ctx)
}

// create makes a Vulkan object that lasts as long as the renderer.
func create[Info any, Handle vk.Handle](
	r *Renderer, build func(vk.Device, *Info, *Handle) vk.Result, destroy func(vk.Device, Handle), info *Info,
) (Handle, error) {
	var h Handle
	if err := build(r.host.Device, info, &h).Err(); err != nil {
		return 0, fmt.Errorf("create a %T: %w", h, err)
	}
	r.owned = append(r.owned, func() { destroy(r.host.Device, h) })
	return h, nil
}

// makeCommands makes a command buffer for each frame in flight.
func (r *Renderer) makeCommands() (err error) {
	for i := range r.pools {
		r.pools[i], err = create(r, r.api.CreateCommandPool, r.api.DestroyCommandPool, &vkapi.CommandPoolCreateInfo{
			SType: vkapi.StructureTypeCommandPoolCreateInfo, QueueFamilyIndex: r.host.QueueFamily,
		})
		if err != nil {
			return err
		}
		if err := r.api.AllocateCommandBuffers(r.host.Device, &vkapi.CommandBufferAllocateInfo{
			SType: vkapi.StructureTypeCommandBufferAllocateInfo, CommandPool: r.pools[i], CommandBufferCount: 1,
		}, &r.commands[i]).Err(); err != nil {
			return fmt.Errorf("allocate a command buffer: %w", err)
		}
	}
	return nil
}

// loadShared loads the assets that every frame uses.
func (r *Renderer) loadShared(ctx context.Context) error {
	font, err := overlay.FontTexture()
	if err != nil {
		return err
	}
	load := func(name string, img *image.NRGBA, sampler vkapi.Sampler) (*Texture, error) {
		return r.newTexture(ctx, gallery.FromImage(img), texture.Options{Name: name, ColorSpace: texture.Linear}, sampler)
	}
	if r.font, err = load("font", font, r.clamp); err != nil {
		return err
	}
	if r.trees, err = load("tree sprites", world.TreeTexture(), r.clamp); err != nil {
		return err
	}
	if r.noise, err = load("noise", world.NoiseTexture(), r.repeat); err != nil {
		return err
	}
	if r.balloon, err = r.newMesh(ctx, "balloon", world.BalloonMesh()); err != nil {
		return err
	}
	return r.balloon.Wait(ctx)
}

// Picture reads back the last frame drawn.
func (r *Renderer) Picture(ctx context.Context) (image.Image, error) {
	if !r.targets.drawn {
		return nil, errors.New("no frame was drawn")
	}
	readback, err := r.g.ReadImage(r.targets.picture, gfx.Region{})
	if err != nil {
		return nil, err
	}
	pixels, err := readback.Wait(ctx)
	if err != nil {
		return nil, err
	}
	size := r.targets.size
	return &image.RGBA{Pix: pixels, Stride: 4 * size.X, Rect: image.Rectangle{Max: size}}, nil
}

// note keeps an error for Close.
func (r *Renderer) note(err error) {
	r.failuresMu.Lock()
	defer r.failuresMu.Unlock()
	if r.failures == nil {
		r.failures = err
	}
}

// later calls destroy once the GPU has finished the frames recorded so far.
func (r *Renderer) later(destroy func()) { r.note(r.g.Defer(destroy)) }

// Close hands all that the renderer holds to gfx, which destroys it once the GPU
// is done. Tiles, pictures and the land must be released first.
func (r *Renderer) Close() error {
	for _, t := range []*Texture{r.noise, r.trees, r.font} {
		t.Release()
	}
	r.balloon.release()
	r.releasePicture()
	r.targets.pool.Release()
	r.later(func() {
		for _, destroy := range slices.Backward(r.owned) {
			destroy()
		}
	})
	return r.failures
}
