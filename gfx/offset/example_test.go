package offset_test

import (
	"fmt"
	"log"

	"example.com/vkframe/gfx/offset"
)

// must keeps the examples short.
func must[T any](v T, err error) T {
	if err != nil {
		log.Fatal(err)
	}
	return v
}

// Place meshes within one large buffer.
func Example() {
	space := must(offset.NewTLSF(1 << 20))
	rock := must(space.Allocate(1000, 256))
	tree := must(space.Allocate(5000, 256))
	fmt.Println(rock.Offset, tree.Offset)

	fmt.Println(space.Free(rock.Handle))
	fmt.Println(space.Free(rock.Handle))
	fmt.Println(space.Stats().Live)
	// Output:
	// 0 1024
	// <nil>
	// offset: stale handle
	// 5000
}

// Add a page whenever the earlier ones are full.
func ExampleTLSF_AddRegion() {
	var pages offset.TLSF
	for range 3 {
		r, err := pages.Allocate(400, 16)
		if err != nil {
			must(pages.AddRegion(1024))
			r = must(pages.Allocate(400, 16))
		}
		page, at := r.Locate()
		fmt.Println("page", page, "offset", at)
	}
	// Output:
	// page 0 offset 0
	// page 0 offset 400
	// page 1 offset 0
}

func ExampleBuddy() {
	space := must(offset.NewBuddy(1024, 64))
	for _, size := range []uint64{100, 200, 10} {
		fmt.Println(size, "bytes at", must(space.Allocate(size, 1)).Offset)
	}
	// Output:
	// 100 bytes at 0
	// 200 bytes at 256
	// 10 bytes at 128
}

// Freeing the oldest range first makes a ring.
func ExampleLinear() {
	space := must(offset.NewLinear(1000))
	oldest := must(space.Allocate(400, 1))
	must(space.Allocate(400, 1))
	_, err := space.Allocate(400, 1)
	fmt.Println(err)

	if err := space.Free(oldest.Handle); err != nil {
		log.Fatal(err)
	}
	fmt.Println(must(space.Allocate(400, 1)).Offset)
	// Output:
	// offset: no free range is large enough
	// 0
}

// Keep a level's data at one end, and the scratch space for loading it at the other.
func ExampleLinear_AllocateTop() {
	space := must(offset.NewLinear(1024))
	level := must(space.Allocate(600, 16))
	scratch := must(space.AllocateTop(100, 16))
	fmt.Println(level.Offset, scratch.Offset, space.Stats().LargestFree)
	// Output: 0 912 312
}

func ExampleSlots() {
	const count = 100
	slots := must(offset.NewSlots(256, count))
	var names [count]string
	for _, name := range []string{"sun", "lamp"} {
		names[must(slots.Allocate(192, 64)).Handle.Index()] = name
	}
	for r := range slots.All() {
		fmt.Println(names[r.Handle.Index()], "at", r.Offset)
	}
	// Output:
	// sun at 0
	// lamp at 256
}

// Two frames are in flight, so each reclaims what the one before last wrote.
func ExampleRing() {
	ring := must(offset.NewRing(1024))
	var ends [2]offset.Position
	for frame := range 4 {
		// Wait here for the fence of the frame that last used this entry.
		if err := ring.Reclaim(ends[frame%2]); err != nil {
			log.Fatal(err)
		}
		fmt.Println("frame", frame, "writes at", must(ring.Allocate(200, 256)), "and", must(ring.Allocate(200, 256)))
		ends[frame%2] = ring.Head()
	}
	// Output:
	// frame 0 writes at 0 and 256
	// frame 1 writes at 512 and 768
	// frame 2 writes at 0 and 256
	// frame 3 writes at 512 and 768
}
