package frame_test

import (
	"context"
	"errors"
	"fmt"
	"log"

	"example.com/vkframe/gfx/frame"
	"example.com/vkframe/gfx/gfxtest"
	"example.com/vkframe/gfx/memory"
)

func check(err error) {
	if err != nil {
		log.Panic(err)
	}
}

// A scheduler gives the allocator alone a safe moment to free.
func Example() {
	host := gfxtest.New(nil, gfxtest.Discrete()).Host() // stands for the engine's device
	a, err := memory.New(host, memory.Options{})
	check(err)
	frames, err := frame.New(host, frame.Options{FramesInFlight: 2})
	check(err)

	for range 3 {
		f, err := frames.Begin(context.Background())
		check(err)
		fmt.Println("recording", f.Number())
		_, lights, err := a.CreateBuffer(memory.UniformBuffer("lights", 4096))
		check(err)
		check(frames.Defer(func() { fmt.Println("freeing", f.Number(), lights.Free()) }))
		check(f.Submit(frame.Submission{}))
		a.NextFrame()
	}
	check(errors.Join(frames.Close(), a.Close()))
	// Output:
	// recording 1
	// recording 2
	// freeing 1 <nil>
	// recording 3
	// freeing 2 <nil>
	// freeing 3 <nil>
}

func ExampleFrame_SubmitWith() {
	frames, err := frame.New(gfxtest.New(nil, gfxtest.Discrete()).Host(), frame.Options{})
	check(err)
	defer frames.Close()
	f, err := frames.Begin(context.Background())
	check(err)

	check(f.SubmitWith(func() error {
		fmt.Println("the engine calls vkQueueSubmit, with fences of its own or none")
		return nil
	}))
	check(frames.WaitIdle(context.Background()))
	fmt.Println("complete:", frames.Completed())
	// Output:
	// the engine calls vkQueueSubmit, with fences of its own or none
	// complete: 1
}
