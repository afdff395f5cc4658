package buffers_test

import (
	"context"
	"fmt"
	"log"

	"example.com/vkframe/gfx"
	"example.com/vkframe/gfx/buffers"
	"example.com/vkframe/gfx/gfxtest"
	"example.com/vkframe/gfx/vk"
)

func check(err error) {
	if err != nil {
		log.Panic(err)
	}
}

// attach uses an in-memory GPU, which stands for the engine's device.
func attach() *gfx.Context {
	g, err := gfx.Attach(gfxtest.New(nil, gfxtest.Discrete()).Host(), gfx.Options{})
	check(err)
	return g
}

func ExampleArena_Mark() {
	g := attach()
	defer g.Close()
	f, err := g.BeginFrame(context.Background())
	check(err)
	addDecals := func(a buffers.Arena) (visible bool) {
		_, span, err := buffers.Make[[3]float32](a, 6)
		fmt.Println(span.Offset, err)
		return false
	}

	for range 2 {
		mark := f.Arena().Mark()
		if visible := addDecals(f.Arena()); !visible {
			check(f.Arena().Rewind(mark))
		}
	}
	// Output:
	// 0 <nil>
	// 0 <nil>
}

func ExampleSharedBuffer() {
	g := attach()
	defer g.Close()
	vertices := make([]byte, 600)

	meshes, err := g.NewSharedBuffer(gfx.BufferDesc{Name: "meshes", Usage: vk.BufferUsageVertex | vk.BufferUsageIndex})
	check(err)
	defer meshes.Release()
	rock, err := meshes.Take(uint64(len(vertices)))
	check(err)
	_, err = g.Upload(rock, 0, vertices)
	// Bind rock.Buffer at rock.Offset.
	check(err)

	tree, err := meshes.Take(1000)
	fmt.Println(tree.Buffer == rock.Buffer, tree.Offset, err)
	// Output: true 608 <nil>
}

func ExampleBuffer_Resize() {
	g := attach()
	defer g.Close()
	instances, err := g.NewBuffer(gfx.BufferDesc{Size: 4, Usage: vk.BufferUsageStorage})
	check(err)
	defer instances.Release()
	_, err = g.Upload(instances, 0, []byte("old "))
	check(err)
	more := []byte("and new")

	end := instances.Size()
	check(instances.Resize(end + uint64(len(more))))
	_, err = g.Upload(instances, end, more)
	check(err)

	readback, err := g.ReadBuffer(instances, 0, instances.Size())
	check(err)
	data, err := readback.Wait(context.Background())
	fmt.Println(string(data), err)
	// Output: old and new <nil>
}

func ExampleImage_OnMove() {
	g := attach()
	defer g.Close()
	writeDescriptor := func(vk.ImageView) { fmt.Println("writing a descriptor") }
	scenery, err := g.NewImage(gfx.ImageDesc{Format: vk.FormatR8G8B8A8Srgb, Width: 512, Height: 512, Usage: vk.ImageUsageSampled, Movable: true})
	check(err)

	texture, err := g.NewImage(gfx.ImageDesc{
		Format: vk.FormatR8G8B8A8Srgb, Width: 256, Height: 256, Usage: vk.ImageUsageSampled, Movable: true,
	})
	check(err)
	describe := func() {
		view, err := texture.View(gfx.ViewDesc{})
		check(err)
		writeDescriptor(view)
	}
	describe()
	check(texture.OnMove(describe))

	check(scenery.Release())
	check(g.Compact(context.Background()))
	check(texture.Release())
	// Output:
	// writing a descriptor
	// writing a descriptor
}

func ExampleCheckLayout() {
	type Sun struct {
		Direction [3]float32
		Colour    [3]float32
	}
	fmt.Println(buffers.CheckLayout[Sun](buffers.Std140))
	// Output: invalid argument: Sun.Colour is at offset 12, but std140 puts a vec3 at 16: add `_ [4]byte` before it
}
