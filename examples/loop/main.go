// Loop is the smallest render loop: a mesh that is uploaded once, and a camera and
// sparks that change in each frame.
package main

import (
	"context"
	"fmt"

	"example.com/vkframe/gfx"
	"example.com/vkframe/gfx/vk"
)

func render(ctx context.Context, host gfx.Host, engine *engine, vertices []byte) {
	g := must(gfx.Attach(host, gfx.Options{})) // host: the engine's device and queue
	mesh := must(gfx.NewBufferFrom(g, gfx.BufferDesc{Usage: vk.BufferUsageVertex}, vertices))

	for engine.Running() {
		f := must(g.BeginFrame(ctx)) // waits for a slot, recycles, compacts, uploads

		camera := must(gfx.Push(f.Uniforms(), &engine.Camera)) // a buffer and an offset to bind
		sparks, at, err := gfx.Make[Spark](f.Arena(), 100)     // a []Spark in mapped memory
		check(err)
		engine.Simulate(sparks)

		commands := engine.Record(f.Slot(), mesh.Handle(), camera, at) // with any binding
		check(f.Submit(gfx.Submission{Commands: commands}))
	}

	check(mesh.Release()) // destroyed once the GPU is done with it
	check(g.Close())      // reports leaks
}

func main() {
	// An engine has a device already. This borrows a headless one.
	device := must(gfx.Open(gfx.Options{}))
	fmt.Printf("the last frame drew %+v\n", play(context.Background(), device.Host()))
	check(device.Close())
}

func check(err error) {
	if err != nil {
		panic(err)
	}
}

func must[T any](value T, err error) T {
	check(err)
	return value
}
