package gfxtest_test

import (
	"context"
	"errors"
	"fmt"
	"log"

	"example.com/vkframe/gfx"
	"example.com/vkframe/gfx/gfxtest"
	"example.com/vkframe/gfx/memory"
	"example.com/vkframe/gfx/vk"
)

// A device can have any heaps. Given no test to report to, it keeps its
// violations for Close.
func ExampleNew() {
	device := gfxtest.New(nil, gfxtest.Config{
		Heaps: []gfxtest.Heap{{Size: 128 << 20, DeviceLocal: true}},
		Types: []gfxtest.MemoryType{{Flags: vk.MemoryPropertyDeviceLocal}},
	})
	g, err := gfx.Attach(device.Host(), gfx.Options{})
	if err != nil {
		log.Panic(err)
	}

	world, _ := g.NewBuffer(memory.StorageBuffer("world", 96<<20))
	_, err = g.NewBuffer(memory.StorageBuffer("another", 96<<20))
	fmt.Println("out of memory:", errors.Is(err, gfx.ErrOutOfMemory))

	fmt.Println("peak:", device.Counts().PeakBytes>>20, "MiB")
	fmt.Println("violations:", errors.Join(world.Release(), g.Close(), device.Close()))
	// Output:
	// out of memory: true
	// peak: 96 MiB
	// violations: <nil>
}

// With manual completion, the test plays a GPU that has fallen behind.
func ExampleDevice_Complete() {
	device := gfxtest.New(nil, gfxtest.Config{Completion: gfxtest.Manual})
	g, err := gfx.Attach(device.Host(), gfx.Options{})
	if err != nil {
		log.Panic(err)
	}
	defer g.Close()

	f, _ := g.BeginFrame(context.Background())
	mesh, _ := g.NewBuffer(memory.GeometryBuffer("mesh", 4096))
	err = errors.Join(mesh.Release(), f.Submit(gfx.Submission{}), g.Collect())
	fmt.Println("buffers:", device.Counts().Buffers, err)

	device.Complete(1)
	err = g.Collect()
	fmt.Println("buffers:", device.Counts().Buffers, err)
	// Output:
	// buffers: 1 <nil>
	// buffers: 0 <nil>
}

// Failing each call in turn finds the error path that leaks.
func ExampleDevice_Fail() {
	load := func(g *gfx.Context) error {
		vertices, err := g.NewBuffer(memory.GeometryBuffer("vertices", 4096))
		if err != nil {
			return err
		}
		indices, err := g.NewBuffer(memory.GeometryBuffer("indices", 1024))
		if err != nil {
			return err // The mistake.
		}
		return errors.Join(vertices.Release(), indices.Release())
	}
	for n := 1; ; n++ {
		device := gfxtest.New(nil, gfxtest.Discrete())
		g, err := gfx.Attach(device.Host(), gfx.Options{})
		if err != nil {
			log.Panic(err)
		}
		fault := device.Fail(gfxtest.AnyCall, n, 0)
		err = load(g)
		fault.Stop()
		if errors.Is(g.Close(), gfx.ErrLeak) {
			fmt.Println("leak after:", err)
		}
		if fault.Fired() == 0 {
			break
		}
	}
	// Output:
	// leak after: out of memory: vkCreateBuffer: VK_ERROR_OUT_OF_HOST_MEMORY
	// leak after: out of memory: bind memory: VK_ERROR_OUT_OF_HOST_MEMORY
}
