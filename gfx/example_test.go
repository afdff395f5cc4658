package gfx_test

import (
	"context"
	"errors"
	"fmt"
	"log"
	"sync"
	"time"

	"example.com/vkframe/gfx"
	"example.com/vkframe/gfx/frame"
	"example.com/vkframe/gfx/gfxtest"
	"example.com/vkframe/gfx/memory"
	"example.com/vkframe/gfx/vk"
)

// In these examples an in-memory GPU stands for the engine's device.

var ctx = context.Background()

func check(err error) {
	if err != nil {
		log.Panic(err)
	}
}

func attach(cfg gfxtest.Config) *gfx.Context {
	g, err := gfx.Attach(gfxtest.New(nil, cfg).Host(), gfx.Options{})
	check(err)
	return g
}

type Camera struct {
	ViewProjection [16]float32
	Eye            [3]float32
	Time           float32
}

type Vertex struct{ X, Y, Z float32 }

func Example() {
	host := gfxtest.New(nil, gfxtest.Discrete()).Host()
	vertices := make([]byte, 4096)
	var commands []vk.CommandBuffer
	var camera Camera

	g, err := gfx.Attach(host, gfx.Options{})
	check(err)
	mesh, err := g.NewBuffer(gfx.BufferDesc{Name: "terrain", Size: 4096, Usage: vk.BufferUsageVertex})
	check(err)
	_, err = g.Upload(mesh, 0, vertices)
	check(err)

	for range 3 {
		f, err := g.BeginFrame(ctx)
		check(err)
		u, err := gfx.Push(f.Uniforms(), &camera)
		check(err)
		// Record with the engine's binding: mesh.Handle(), and u.Buffer at u.Offset.
		check(f.Submit(gfx.Submission{Commands: commands}))
		fmt.Println("frame", f.Number(), "has", u.Size, "bytes of uniforms")
	}
	check(mesh.Release()) // destroyed when the GPU has finished with it
	check(g.Close())      // which would report a leak
	// Output:
	// frame 1 has 80 bytes of uniforms
	// frame 2 has 80 bytes of uniforms
	// frame 3 has 80 bytes of uniforms
}

func ExampleContext_BeginFrame() {
	g := attach(gfxtest.Discrete())
	defer g.Close()
	errOutOfDate := errors.New("swapchain out of date")
	record := func(f gfx.Frame) (gfx.Submission, error) {
		if f.Number() == 2 {
			return gfx.Submission{}, errOutOfDate
		}
		return gfx.Submission{}, nil
	}

	draw := func() error {
		f, err := g.BeginFrame(ctx)
		if err != nil {
			return err
		}
		defer f.Abort() // does nothing once the frame is submitted

		work, err := record(f)
		if err != nil {
			return err
		}
		return f.Submit(work)
	}
	fmt.Println(draw(), draw(), draw())
	// Output: <nil> swapchain out of date <nil>
}

// A GPU that is behind gives an error after which nothing has changed.
func ExampleContext_BeginFrame_timeout() {
	g := attach(gfxtest.Config{Completion: gfxtest.Manual})
	defer g.Close()
	ctx, cancel := context.WithTimeout(ctx, 10*time.Millisecond)
	defer cancel()

	for {
		f, err := g.BeginFrame(ctx)
		if errors.Is(err, gfx.ErrTimeout) {
			fmt.Println("try again later")
			return
		}
		check(errors.Join(err, f.Submit(gfx.Submission{})))
		fmt.Println("submitted", f.Number())
	}
	// Output:
	// submitted 1
	// submitted 2
	// try again later
}

func ExampleContext_Defer() {
	g := attach(gfxtest.Discrete())
	defer g.Close()
	texture, err := g.NewImage(gfx.ImageDesc{Format: vk.FormatR8G8B8A8Srgb, Width: 256, Height: 256, Usage: vk.ImageUsageSampled})
	check(err)
	set, freeSet := "the descriptor set", func(set string) { fmt.Println("freeing", set) }
	f, err := g.BeginFrame(ctx)
	check(err)

	check(g.Defer(func() { freeSet(set) }))
	check(texture.Release())

	check(f.Submit(gfx.Submission{}))
	fmt.Println("submitted")
	check(g.WaitIdle(ctx))
	// Output:
	// submitted
	// freeing the descriptor set
}

func ExamplePush() {
	g := attach(gfxtest.Discrete())
	defer g.Close()
	f, err := g.BeginFrame(ctx)
	check(err)
	var camera Camera
	sets := map[uint64]string{}
	newSet := func(vk.Buffer) string { return "a descriptor set" }
	bind := func(set string, offset uint32) { fmt.Println(set, "at", offset) }

	for range 2 {
		u, err := gfx.Push(f.Uniforms(), &camera)
		check(err)
		set, ok := sets[u.BufferID]
		if !ok {
			set = newSet(u.Buffer) // offset 0, and a range of sizeof(Camera)
			sets[u.BufferID] = set
		}
		bind(set, u.Offset) // as the dynamic offset
	}
	// Output:
	// a descriptor set at 0
	// a descriptor set at 256
}

func ExampleMake() {
	g := attach(gfxtest.Discrete())
	defer g.Close()
	f, err := g.BeginFrame(ctx)
	check(err)
	const count = 100

	vertices, span, err := gfx.Make[Vertex](f.Arena(), count)
	check(err)
	for i := range vertices {
		vertices[i] = Vertex{X: float32(i)}
	}
	// Bind span.Buffer at span.Offset.

	fmt.Println(span.Size)
	// Output: 1200
}

func ExampleFrame_NewWorker() {
	g := attach(gfxtest.Discrete())
	defer g.Close()
	f, err := g.BeginFrame(ctx)
	check(err)
	passes := []string{"shadows", "opaque", "particles"}
	record := func(_ string, w gfx.Worker) {
		_, err := gfx.Push(w.Uniforms(), &Camera{})
		check(err)
	}

	var recording sync.WaitGroup
	for _, pass := range passes {
		recording.Go(func() { record(pass, f.NewWorker()) })
	}
	recording.Wait()

	check(f.Submit(gfx.Submission{}))
	var stats gfx.Stats
	g.ReadStats(&stats)
	fmt.Println(stats.Buffers.Uniforms.Live)
	// Output: 240
}

func ExampleWorker_Scratch() {
	g := attach(gfxtest.Discrete())
	defer g.Close()
	f, err := g.BeginFrame(ctx)
	check(err)
	const objects = 2000

	mark := f.Scratch().Mark()
	sortKeys, err := frame.Make[uint64](f.Scratch(), objects)
	check(err)
	fmt.Println(len(sortKeys))
	check(f.Scratch().Rewind(mark))
	// Output: 2000
}

func ExampleContext_Compact() {
	g := attach(gfxtest.Discrete())
	defer g.Close()
	var tiles []*gfx.Buffer
	for range 200 {
		tile, err := g.NewBuffer(gfx.BufferDesc{Size: 1 << 20, Usage: vk.BufferUsageVertex, Movable: true})
		check(err)
		tiles = append(tiles, tile)
	}
	for i, tile := range tiles {
		if i%2 == 0 {
			check(tile.Release())
		}
	}
	var stats gfx.Stats
	g.ReadStats(&stats)
	check(g.Memory().SetLimits(0, memory.Limits{Cap: stats.Memory.Heaps[0].Reserved}))
	desc := gfx.BufferDesc{Size: 80 << 20, Usage: vk.BufferUsageStorage, Policy: memory.Policy{Required: vk.MemoryPropertyDeviceLocal}}
	desc.Forbidden = vk.MemoryPropertyHostVisible

	world, err := g.NewBuffer(desc)
	if e, ok := errors.AsType[*memory.Error](err); ok && e.Fragmented() {
		fmt.Println("compacting")
		check(g.Compact(ctx))
		world, err = g.NewBuffer(desc)
	}

	fmt.Println(world.Size()>>20, "MiB", err)
	// Output:
	// compacting
	// 80 MiB <nil>
}
