// Selfsubmit is an engine that calls vkQueueSubmit itself, and whose window is resized
// and minimised as it runs. Each frame makes a mesh, fills it, draws it and releases
// it, all before the submit.
package main

import (
	"context"
	"errors"
	"fmt"
	"log"
	"sync"

	"example.com/vkframe/examples/minivk"
	"example.com/vkframe/gfx"
	"example.com/vkframe/gfx/vk"
)

// state is what the window is doing in one turn of the loop.
type state int

const (
	shown     state = iota
	resized         // vkAcquireNextImageKHR would give VK_ERROR_OUT_OF_DATE_KHR
	minimised       // there is nothing to draw to
)

type engine struct {
	g         *gfx.Context
	queueLock sync.Locker
	commands  *minivk.Commands
	screen    *gfx.Buffer // gets a byte from each frame that is drawn
	drawn     uint64
}

func (e *engine) turn(ctx context.Context, window state) error {
	if window == minimised {
		return e.g.Collect()
	}
	f, err := e.g.BeginFrame(ctx)
	if err != nil {
		return err
	}
	if window == resized {
		return f.Abort() // then make the swapchain anew
	}
	cmd, err := e.record(f)
	if err != nil {
		return errors.Join(err, f.Abort())
	}
	return f.SubmitWith(func() error {
		e.queueLock.Lock() // Host.QueueLock, if the engine needs one
		defer e.queueLock.Unlock()
		return e.commands.QueueSubmit(cmd)
	})
}

func (e *engine) record(f gfx.Frame) (cmd vk.CommandBuffer, err error) {
	mesh, err := e.g.NewBuffer(gfx.BufferDesc{Name: "mesh", Size: 1, Usage: vk.BufferUsageVertex})
	if err != nil {
		return 0, err
	}
	// The mesh lasts until the GPU has finished this frame.
	defer func() { err = errors.Join(err, mesh.Release()) }()
	if _, err := e.g.Upload(mesh, 0, []byte{byte(f.Number())}); err != nil {
		return 0, err
	}
	draw := minivk.Copy{From: mesh.Handle(), To: e.screen.Handle(), ToOffset: e.drawn, Size: 1}
	e.drawn++
	return e.commands.Record(f.Slot(), draw)
}

// run returns the numbers of the frames that the GPU drew.
func run(ctx context.Context, g *gfx.Context, script []state) (drawn []byte, err error) {
	e := engine{g: g, queueLock: g.Host().QueueLock}
	if e.commands, err = minivk.New(g.Host()); err != nil {
		return nil, err
	}
	defer func() { err = errors.Join(err, g.Defer(e.commands.Close)) }()
	if e.screen, err = g.NewBuffer(gfx.BufferDesc{Name: "screen", Size: uint64(len(script))}); err != nil {
		return nil, err
	}
	defer func() { err = errors.Join(err, e.screen.Release()) }()

	for _, window := range script {
		if err := e.turn(ctx, window); err != nil {
			return nil, err
		}
	}
	readback, err := g.ReadBuffer(e.screen, 0, e.drawn)
	if err != nil {
		return nil, err
	}
	return readback.Wait(ctx)
}

func main() {
	g, err := gfx.Open(gfx.Options{})
	if err != nil {
		log.Fatal(err)
	}
	drawn, err := run(context.Background(), g, []state{shown, shown, resized, shown, minimised, minimised, shown})
	if err := errors.Join(err, g.Close()); err != nil {
		log.Fatal(err)
	}
	fmt.Printf("the GPU drew frames %d\n", drawn)
}
