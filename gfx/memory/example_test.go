package memory_test

import (
	"errors"
	"fmt"
	"log"
	"strings"

	"example.com/vkframe/gfx/gfxtest"
	"example.com/vkframe/gfx/memory"
	"example.com/vkframe/gfx/vk"
)

// exampleAllocator is on an in-memory GPU with 8 GiB of VRAM.
func exampleAllocator(opts memory.Options) *memory.Allocator {
	a, err := memory.New(gfxtest.New(nil, gfxtest.Discrete()).Host(), opts)
	if err != nil {
		log.Panic(err)
	}
	return a
}

func Example() {
	host := gfxtest.New(nil, gfxtest.Discrete()).Host() // stands in for the engine's device

	a, err := memory.New(host, memory.Options{})
	if err != nil {
		log.Panic(err)
	}
	buffer, camera, err := a.CreateBuffer(memory.UniformBuffer("camera", 256))
	if err != nil {
		log.Panic(err)
	}
	err = camera.Write(0, []byte("view and projection")) // copies, and flushes if need be
	a.NextFrame()                                        // once a frame

	// When the GPU has finished with the buffer:
	err = errors.Join(err, camera.Free(), a.Close())

	fmt.Println(buffer != 0, err)
	// Output: true <nil>
}

func ExamplePolicy() {
	a := exampleAllocator(memory.Options{})
	defer a.Close()

	_, heights, err := a.CreateBuffer(memory.BufferDesc{
		Name:   "heights",
		Size:   1 << 20,
		Usage:  vk.BufferUsageStorage,
		Intent: memory.Dynamic,
		Policy: memory.Policy{Access: memory.RandomAccess}, // the CPU reads it too
	})
	if err != nil {
		log.Panic(err)
	}
	info, err := heights.Info()
	fmt.Println(info.Flags, len(info.Bytes), err)
	// Output: HOST_VISIBLE|HOST_COHERENT|HOST_CACHED 1048576 <nil>
}

func ExampleAllocator_NewPool() {
	a := exampleAllocator(memory.Options{})
	defer a.Close()

	level, err := a.NewPool(memory.PoolDesc{
		Name:     "level",
		Kind:     memory.KindBuffer,
		Growth:   memory.Fixed(4<<20).Grow(2, 128<<20),
		MinPages: 1,
	})
	if err != nil {
		log.Panic(err)
	}
	terrain := memory.GeometryBuffer("terrain", 6<<20)
	terrain.Pool = level
	if _, _, err := a.CreateBuffer(terrain); err != nil {
		log.Panic(err)
	}
	fmt.Println(level.Stats().Reserved>>20, "MiB")

	err = level.Reset() // frees every allocation, and destroys its buffer
	fmt.Println(level.Stats().Allocations, err)
	// Output:
	// 12 MiB
	// 0 <nil>
}

func ExampleAllocator_SetRules() {
	a := exampleAllocator(memory.Options{})
	defer a.Close()
	menus, err := a.NewPool(memory.BufferPool("menus"))
	if err != nil {
		log.Panic(err)
	}

	err = a.SetRules(memory.Rule{
		Match: func(r memory.Request) bool { return strings.HasPrefix(r.Name, "ui/") },
		Pool:  menus,
	})
	if err != nil {
		log.Panic(err)
	}
	for _, name := range []string{"ui/button", "terrain"} {
		if _, _, err := a.CreateBuffer(memory.GeometryBuffer(name, 1024)); err != nil {
			log.Panic(err)
		}
	}
	fmt.Println(menus.Stats().Allocations)
	// Output: 1
}

// Two images that are never in use at once can share their memory.
func ExampleRequest_Join() {
	a := exampleAllocator(memory.Options{})
	defer a.Close()
	bloom := memory.ImageDesc{Format: vk.FormatR8G8B8A8Unorm, Width: 1024, Height: 512, Usage: vk.ImageUsageStorage}
	fog := memory.ImageDesc{Format: vk.FormatR8G8B8A8Unorm, Width: 512, Height: 512, Usage: vk.ImageUsageStorage}

	forBloom, err1 := a.ImageRequest(bloom)
	forFog, err2 := a.ImageRequest(fog)
	both, err3 := forBloom.Join(forFog)
	if err := errors.Join(err1, err2, err3); err != nil {
		log.Panic(err)
	}
	shared, err := a.Allocate(both)
	if err != nil {
		log.Panic(err)
	}
	defer shared.Free() // destroys both images
	bloomImage, err1 := shared.CreateImage(0, bloom)
	fogImage, err2 := shared.CreateImage(0, fog)

	fmt.Println(both.Size>>20, "MiB", bloomImage != fogImage, errors.Join(err1, err2))
	// Output: 2 MiB true <nil>
}

func ExampleAllocator_Watch() {
	a := exampleAllocator(memory.Options{Limits: memory.Limits{Cap: 1000 << 20}})
	defer a.Close()
	dropDistantMips := func() { fmt.Println("dropping distant mips") }

	stop, err := a.Watch(memory.Thresholds{}, func(p memory.Pressure) {
		if p.Level == memory.PressureCritical {
			dropDistantMips()
		}
	})
	if err != nil {
		log.Panic(err)
	}
	defer stop()

	for i := 1; i <= 3; i++ {
		_, _, err := a.CreateBuffer(memory.StorageBuffer("world", 310<<20))
		fmt.Println(i*310, "MiB", err)
	}
	// Output:
	// 310 MiB <nil>
	// 620 MiB <nil>
	// dropping distant mips
	// 930 MiB <nil>
}

func ExampleLimits() {
	a := exampleAllocator(memory.Options{
		Limits: memory.Limits{Cap: 1 << 30, Reserve: 256 << 20},
	})
	defer a.Close()

	inVRAM := memory.Request{Size: 900 << 20}
	inVRAM.Required = vk.MemoryPropertyDeviceLocal
	fmt.Println(a.Fits(inVRAM)) // false: it would reach into the reserve
	inVRAM.Critical = true
	fmt.Println(a.Fits(inVRAM)) // true
	// Output:
	// false
	// true
}

func ExampleOptions_evict() {
	var oldestFirst []memory.Allocation // that the GPU has finished with
	a := exampleAllocator(memory.Options{
		Limits: memory.Limits{Cap: 1 << 30},
		Evict: func(heap int, size uint64) bool {
			if len(oldestFirst) == 0 {
				return false
			}
			oldest := oldestFirst[0]
			oldestFirst = oldestFirst[1:]
			return oldest.Free() == nil
		},
	})
	defer a.Close()

	for range 10 {
		_, tile, err := a.CreateBuffer(memory.StorageBuffer("tile", 300<<20))
		if err != nil {
			log.Panic(err)
		}
		oldestFirst = append(oldestFirst, tile)
	}
	fmt.Println(len(oldestFirst), "tiles are resident")
	// Output: 3 tiles are resident
}

func ExampleError() {
	a := exampleAllocator(memory.Options{Limits: memory.Limits{Cap: 1 << 30}})
	defer a.Close()
	world := memory.StorageBuffer("world", 2<<30)
	world.Required = vk.MemoryPropertyDeviceLocal

	_, _, err := a.CreateBuffer(world)
	if e, ok := errors.AsType[*memory.Error](err); ok {
		fmt.Println(errors.Is(e, memory.ErrOverBudget), e.Heap, e.Fragmented())
	}
	// Output: true 0 false
}
