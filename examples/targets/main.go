// Targets gives a deferred frame its render targets from package transient, and prints
// what sharing saves. In place of drawing, the passes hand the frame's number on through
// transient buffers, which lie in the same memory as the images.
package main

import (
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"log"

	"example.com/vkframe/examples/minivk"
	"example.com/vkframe/gfx"
	"example.com/vkframe/gfx/transient"
	"example.com/vkframe/gfx/vk"
)

// The engine's passes, in order.
const (
	shadowPass = iota
	geometryPass
	lightingPass
	bloomPass
	tonemapPass
	antialiasPass
	passes
)

const frames = 8

type renderer struct {
	g        *gfx.Context
	commands *minivk.Commands
	screen   *gfx.Buffer // the number of each frame, as its last pass saw it

	pool  *transient.Pool
	list  transient.List
	hdr   transient.ImageID
	relay [passes - 1]transient.BufferID // what each pass writes for the next
}

func (r *renderer) declare(width, height uint32, withBloom bool) {
	const (
		color = vk.ImageUsageColorAttachment | vk.ImageUsageSampled
		depth = vk.ImageUsageDepthStencilAttachment | vk.ImageUsageSampled
	)
	r.list.Reset()
	r.hdr = r.list.Image(
		gfx.ImageDesc{Name: "hdr", Format: vk.FormatR16G16B16A16Sfloat, Width: width, Height: height, Usage: color},
		transient.Use{First: lightingPass, Last: tonemapPass},
	)
	target := func(name string, format vk.Format, shrink uint32, usage vk.ImageUsage, first, last int) {
		d := gfx.ImageDesc{Name: name, Format: format, Width: width / shrink, Height: height / shrink, Usage: usage}
		r.list.Image(d, transient.Use{First: first, Last: last, Shaders: vk.PipelineStageFragmentShader})
	}
	target("shadows", vk.FormatD16Unorm, 1, depth, shadowPass, lightingPass)
	target("depth", vk.FormatD32Sfloat, 1, depth, geometryPass, lightingPass)
	target("albedo", vk.FormatR8G8B8A8Srgb, 1, color, geometryPass, lightingPass)
	target("normals", vk.FormatR16G16Sfloat, 1, color, geometryPass, lightingPass)
	if withBloom {
		target("bloom", vk.FormatR16G16B16A16Sfloat, 2, color, bloomPass, tonemapPass)
	}
	target("tonemapped", vk.FormatR8G8B8A8Unorm, 1, color, tonemapPass, antialiasPass)
	target("antialiased", vk.FormatR8G8B8A8Unorm, 1, color, antialiasPass, antialiasPass)
	for pass := range r.relay {
		d := gfx.BufferDesc{Name: "relay", Size: 8, Usage: vk.BufferUsageTransferSrc | vk.BufferUsageTransferDst}
		r.relay[pass] = r.list.Buffer(d, transient.Use{First: pass, Last: pass + 1})
	}
}

func (r *renderer) record(f gfx.Frame, cmd vk.CommandBuffer) error {
	targets, err := r.pool.Acquire(f, &r.list)
	if err != nil {
		return err
	}
	for pass := range passes {
		if err := targets.BeginPass(cmd, pass); err != nil {
			return err
		}
		if err := r.draw(f, cmd, targets, pass); err != nil {
			return err
		}
	}
	return nil
}

func (r *renderer) draw(f gfx.Frame, cmd vk.CommandBuffer, targets transient.Targets, pass int) error {
	// A real pass would render to views such as this.
	if _, err := targets.View(r.hdr, gfx.ViewDesc{}); err != nil {
		return err
	}
	number := f.Number()
	span, err := gfx.Push(f.Uniforms(), &number)
	if err != nil {
		return err
	}
	k := minivk.Copy{From: span.Buffer, FromOffset: uint64(span.Offset), To: r.screen.Handle(), ToOffset: 8 * (number - 1), Size: 8}
	if pass > 0 {
		k.From, k.FromOffset = targets.Buffer(r.relay[pass-1]), 0
	}
	if pass < len(r.relay) {
		k.To, k.ToOffset = targets.Buffer(r.relay[pass]), 0
	}
	r.commands.Copy(cmd, k)
	return nil
}

// run draws with bloom in every other frame, and returns what reached the screen.
func run(ctx context.Context, g *gfx.Context, width, height uint32) (seen [frames]uint64, stats transient.Stats, err error) {
	r := &renderer{g: g}
	if r.pool, err = transient.NewPool(g); err != nil {
		return seen, stats, err
	}
	defer r.pool.Release()
	if r.commands, err = minivk.New(g.Host()); err != nil {
		return seen, stats, err
	}
	defer func() { err = errors.Join(err, g.Defer(r.commands.Close)) }()
	if r.screen, err = g.NewBuffer(gfx.BufferDesc{Name: "screen", Size: 8 * frames}); err != nil {
		return seen, stats, err
	}
	defer func() { err = errors.Join(err, r.screen.Release()) }()

	for n := range frames {
		r.declare(width, height, n%2 == 1)
		if err := r.frame(ctx); err != nil {
			return seen, stats, err
		}
	}
	err = r.readScreen(ctx, &seen)
	return seen, r.pool.Stats(), err
}

func (r *renderer) frame(ctx context.Context) error {
	f, err := r.g.BeginFrame(ctx)
	if err != nil {
		return err
	}
	cmd, err := r.commands.RecordWith(f.Slot(), func(cmd vk.CommandBuffer) error { return r.record(f, cmd) })
	if err != nil {
		return errors.Join(err, f.Abort())
	}
	return f.Submit(gfx.Submission{Commands: []vk.CommandBuffer{cmd}})
}

func (r *renderer) readScreen(ctx context.Context, seen *[frames]uint64) error {
	readback, err := r.g.ReadBuffer(r.screen, 0, r.screen.Size())
	if err != nil {
		return err
	}
	data, err := readback.Wait(ctx)
	if err == nil {
		_, err = binary.Decode(data, binary.NativeEndian, seen)
	}
	return err
}

func main() {
	g, err := gfx.Open(gfx.Options{})
	if err != nil {
		log.Fatal(err)
	}
	seen, stats, err := run(context.Background(), g, 3840, 2160)
	if err := errors.Join(err, g.Close()); err != nil {
		log.Fatal(err)
	}
	fmt.Printf("frames %v drew to %d MiB of targets in %d MiB\n", seen, (stats.Needed+stats.Saved)>>20, stats.Needed>>20)
}
