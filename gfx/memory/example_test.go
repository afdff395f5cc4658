package memory_test

import (
	"fmt"
	"log"

	"example.com/vkframe/gfx/gfxtest"
	"example.com/vkframe/gfx/memory"
)

func Example() {
	gpu := gfxtest.New(nil, gfxtest.Discrete()) // stands in for the engine's device
	a, err := memory.New(gpu.Host(), memory.Options{})
	if err != nil {
		log.Fatal(err)
	}
	_, camera, err := a.CreateBuffer(memory.UniformBuffer("camera", 256))
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(camera.Write(0, []byte("view and projection")))
	fmt.Println(camera.Free(), a.Close())
	// Output:
	// <nil>
	// <nil> <nil>
}
