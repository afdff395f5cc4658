package main

import (
	"context"
	"encoding/binary"

	"example.com/vkframe/examples/minivk"
	"example.com/vkframe/gfx"
	"example.com/vkframe/gfx/memory"
	"example.com/vkframe/gfx/vk"
)

const frames = 60

// Spark is a vertex that lasts one frame.
type Spark struct{ X, Y float32 }

// picture is what the GPU was given to draw.
type picture struct {
	Vertex    [3]float32
	Camera    [16]float32
	LastSpark Spark
}

// engine stands in for yours. In place of drawing, it has the GPU copy to a picture.
type engine struct {
	Camera [16]float32

	frame    int
	commands *minivk.Commands
	screen   vk.Buffer
}

func (e *engine) Running() bool {
	e.frame++
	e.Camera = [16]float32{0: 1, 5: 1, 10: 1, 12: float32(e.frame), 15: 1}
	return e.frame <= frames
}

func (e *engine) Simulate(sparks []Spark) {
	for i := range sparks {
		sparks[i] = Spark{X: float32(i), Y: float32(e.frame)}
	}
}

func (e *engine) Record(slot int, mesh vk.Buffer, camera, sparks gfx.Span) []vk.CommandBuffer {
	return []vk.CommandBuffer{must(e.commands.Record(slot,
		minivk.Copy{From: mesh, To: e.screen, Size: 12},
		minivk.Copy{From: camera.Buffer, FromOffset: uint64(camera.Offset), To: e.screen, ToOffset: 12, Size: 64},
		minivk.Copy{From: sparks.Buffer, FromOffset: uint64(sparks.Offset+sparks.Size) - 8, To: e.screen, ToOffset: 76, Size: 8},
	))}
}

// play starts an engine, runs the loop, and returns the last frame's picture.
func play(ctx context.Context, host gfx.Host) (last picture) {
	pixels := make([]byte, binary.Size(last))
	own := must(memory.New(host, memory.Options{}))
	screen, screenMemory, err := own.CreateBuffer(memory.ReadbackBuffer("screen", uint64(len(pixels))))
	check(err)
	e := &engine{commands: must(minivk.New(host)), screen: screen}
	defer e.commands.Close()

	render(ctx, host, e, must(binary.Append(nil, binary.NativeEndian, [3]float32{1, 2, 3})))

	check(screenMemory.Read(0, pixels))
	must(binary.Decode(pixels, binary.NativeEndian, &last))
	check(screenMemory.Free())
	check(own.Close())
	return last
}
