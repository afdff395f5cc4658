package memory_test

import (
	"errors"
	"fmt"
	"log"

	"example.com/vkframe/gfx/gfxtest"
	"example.com/vkframe/gfx/memory"
)

// The CPU can copy mapped memory. For device memory, make each new resource with
// [memory.Plan.CreateBuffer] or [memory.Plan.CreateImage] and record a copy.
func ExampleAllocator_Plan() {
	gpu := gfxtest.New(nil, gfxtest.Discrete()) // stands in for the engine's device
	a, err := memory.New(gpu.Host(), memory.Options{Growth: memory.Fixed(4 << 20)})
	if err != nil {
		log.Fatal(err)
	}

	// Fill four pages, then free three quarters of each.
	all := make([]memory.Allocation, 16)
	for i := range all {
		if all[i], err = a.Allocate(memory.Request{Size: 1 << 20, Intent: memory.Upload, Movable: true}); err != nil {
			log.Fatal(err)
		}
	}
	for i := 0; i < len(all); i += 4 {
		if err := a.FreeAll(all[i+1 : i+4]); err != nil {
			log.Fatal(err)
		}
	}

	plan, err := a.Plan(memory.PlanOptions{})
	if err != nil {
		log.Fatal(err)
	}
	for _, move := range plan.Moves() {
		copy(move.To.Bytes, move.From.Bytes)
	}
	plan.Commit()

	fmt.Println(len(plan.Moves()), "moves freed", plan.Frees()>>20, "MiB")
	fmt.Println(gpu.Counts().Bytes>>20, "MiB is left")
	fmt.Println(errors.Join(all[0].Free(), all[4].Free(), all[8].Free(), all[12].Free(), a.Close()))
	// Output:
	// 3 moves freed 12 MiB
	// 4 MiB is left
	// <nil>
}
