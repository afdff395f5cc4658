package main

import (
	"context"
	"errors"
	"fmt"
	"log"
	"sync/atomic"

	"example.com/vkframe/demo/internal/render"
	"example.com/vkframe/demo/internal/window"
	"example.com/vkframe/gfx"
	"example.com/vkframe/gfx/memory"
	"example.com/vkframe/gfx/vk"
	"example.com/vkframe/internal/lib/driver"
	"example.com/vkframe/internal/lib/vkapi"
)

// device is the demo's own Vulkan device, with the library attached to it as it
// would be to any engine's.
type device struct {
	vulkan   *driver.Opened
	gfx      *gfx.Context
	renderer *render.Renderer
	messages atomic.Int64 // from the validation layer
}

// openDevice opens a device that can present to win, if there is one.
func openDevice(ctx context.Context, win *window.Window, asked options) (_ *device, err error) {
	d := new(device)
	var opts driver.OpenOptions
	if asked.validate {
		opts.Validate = func(message string) {
			d.messages.Add(1)
			log.Print("validation: ", message)
		}
	}
	if win != nil {
		opts.InstanceExtensions = win.Extensions()
		opts.Surface = func(instance vk.Instance) (vkapi.Surface, error) {
			surface, err := win.NewSurface(instance)
			return vkapi.Surface(surface), err
		}
	}
	if d.vulkan, err = driver.Open(opts); err != nil {
		return nil, err
	}
	if d.gfx, err = gfx.Attach(d.vulkan.Host, gfx.Options{FramesInFlight: render.FramesInFlight}); err != nil {
		d.vulkan.Close()
		return nil, err
	}
	d.gfx.Memory().SetDebug(memory.Debug{Fill: asked.poison})
	if d.renderer, err = render.New(ctx, d.gfx, d.vulkan.Calls, asked.msaa); err != nil {
		return nil, join(err, d.close())
	}
	return d, nil
}

// close reports leaks and validation messages, some of which come only now.
func (d *device) close() error {
	err := d.renderer.Close()
	err = join(err, d.gfx.Close())
	d.vulkan.Close()
	if n := d.messages.Load(); n > 0 {
		err = join(err, fmt.Errorf("validation messages: %d", n))
	}
	if err != nil {
		return cleanupError{err}
	}
	return nil
}

// cleanupError is a fault that closing found, which an interrupt does not excuse.
type cleanupError struct{ error }

func (e cleanupError) Unwrap() error { return e.error }

// join is errors.Join, but tells of a lost device once, though every later call does.
func join(first, next error) error {
	if next == nil || errors.Is(first, gfx.ErrDeviceLost) && errors.Is(next, gfx.ErrDeviceLost) && !errors.Is(next, gfx.ErrLeak) {
		return first
	}
	return errors.Join(first, next)
}
