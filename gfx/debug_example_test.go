package gfx_test

import (
	"errors"
	"fmt"
	"unsafe"

	"example.com/vkframe/gfx"
	"example.com/vkframe/gfx/gfxtest"
	"example.com/vkframe/gfx/memory"
	"example.com/vkframe/gfx/vk"
)

func ExampleContext_ReadStats() {
	g := attach(gfxtest.Discrete())
	defer g.Close()
	_, err := g.NewBuffer(gfx.BufferDesc{Size: 2 << 20, Usage: vk.BufferUsageVertex})
	check(err)

	var stats gfx.Stats // keep it, and no frame makes garbage
	g.ReadStats(&stats)
	total := stats.Memory.Total
	fmt.Printf("%d MiB live in %d MiB\n", total.Live>>20, total.Reserved>>20)
	// Output: 2 MiB live in 8 MiB
}

func ExampleContext_Validate() {
	g := attach(gfxtest.Discrete())

	g.Memory().SetDebug(memory.Debug{Track: true, Guards: true, Fill: true})

	lights, err := g.NewBuffer(gfx.BufferDesc{Name: "lights", Size: 256, Usage: vk.BufferUsageStorage, Intent: memory.Dynamic})
	check(err)
	mapped, err := lights.Map(0, 256)
	check(err)
	unsafe.Slice(&mapped[0], 257)[256] = 1 // as C code might

	fmt.Println("overrun:", errors.Is(g.Validate(), gfx.ErrCorrupt))
	fmt.Println("leak:", errors.Is(g.Close(), gfx.ErrLeak))
	// Output:
	// overrun: true
	// leak: true
}
