package dump_test

import (
	"bytes"
	"fmt"
	"log"
	"os"
	"path/filepath"
	"strings"

	"example.com/vkframe/gfx/dump"
	"example.com/vkframe/gfx/gfxtest"
	"example.com/vkframe/gfx/memory"
)

func ExampleWriteJSON() {
	gpu := gfxtest.New(nil, gfxtest.Discrete()) // stands in for the engine's device
	allocator, err := memory.New(gpu.Host(), memory.Options{})
	if err != nil {
		log.Panic(err)
	}
	defer allocator.Close()
	_, terrain, err := allocator.CreateBuffer(memory.GeometryBuffer("terrain", 1<<20))
	if err != nil {
		log.Panic(err)
	}
	defer terrain.Free()

	var out bytes.Buffer // or a file
	if err := dump.WriteJSON(&out, allocator.Snapshot()); err != nil {
		log.Panic(err)
	}

	// Each allocation is one line, so grep works on a dump.
	for line := range strings.Lines(out.String()) {
		if strings.Contains(line, "terrain") {
			fmt.Println(strings.Trim(line, " ,\n"))
		}
	}
	// Output:
	// {"Offset": 0, "Type": "BUFFER", "Size": 1048576, "Usage": 194, "Name": "terrain"}
}

func ExampleWriteProfile() {
	gpu := gfxtest.New(nil, gfxtest.Discrete()) // stands in for the engine's device
	allocator, err := memory.New(gpu.Host(), memory.Options{})
	if err != nil {
		log.Panic(err)
	}
	defer allocator.Close()
	dir, err := os.MkdirTemp("", "profile")
	if err != nil {
		log.Panic(err)
	}
	defer os.RemoveAll(dir)

	allocator.SetDebug(memory.Debug{Track: true}) // record call stacks from here on
	_, terrain, err := allocator.CreateBuffer(memory.GeometryBuffer("terrain", 1<<20))
	if err != nil {
		log.Panic(err)
	}
	defer terrain.Free()

	out, err := os.Create(filepath.Join(dir, "gpu.pb.gz"))
	if err != nil {
		log.Panic(err)
	}
	if err := dump.WriteProfile(out, allocator.Snapshot()); err != nil {
		log.Panic(err)
	}
	if err := out.Close(); err != nil {
		log.Panic(err)
	}
	fmt.Println("go tool pprof -top", filepath.Base(out.Name()))
	// Output:
	// go tool pprof -top gpu.pb.gz
}
