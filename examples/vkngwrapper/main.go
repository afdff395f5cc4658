// Vkngwrapper is an engine on the binding of that name. It creates the device, attaches
// vkframe, and in each frame runs a compute shader on vkframe's buffers and uniforms.
// vkframe submits the odd frames and the engine the even ones.
package main

import (
	"context"
	"encoding/binary"
	"flag"
	"fmt"

	"github.com/vkngwrapper/core/v3/common"
	"github.com/vkngwrapper/core/v3/core1_0"

	"example.com/vkframe/gfx"
	"example.com/vkframe/gfx/vk"
)

const (
	framesInFlight = 3
	frames         = 20
	count          = 4096
)

// step is the shader's uniform block.
type step struct{ Factor uint32 }

// run adds n times terms to the sums in frame n, and returns the sums.
func run(ctx context.Context, d *device, values []uint32) []uint32 {
	g := must(gfx.Attach(d.host(), gfx.Options{FramesInFlight: framesInFlight}))
	p := newPass(d)
	terms, sums := upload(g, "terms", values), upload(g, "sums", make([]uint32, count))

	for range frames {
		f := must(g.BeginFrame(ctx))
		uniforms := must(gfx.Push(f.Uniforms(), &step{Factor: uint32(f.Number())}))
		cmd := p.record(f.Slot(), uniforms, terms, sums)

		if f.Number()%2 == 1 {
			check(f.Submit(gfx.Submission{Commands: []vk.CommandBuffer{vk.From[vk.CommandBuffer](cmd.Handle())}}))
			continue
		}
		check(f.SubmitWith(func() error {
			d.queueLock.Lock()
			defer d.queueLock.Unlock()
			_, err := d.QueueSubmit(d.queue, nil, core1_0.SubmitInfo{CommandBuffers: []core1_0.CommandBuffer{cmd}})
			return err
		}))
	}

	result := make([]uint32, count)
	must(binary.Decode(must(must(g.ReadBuffer(sums, 0, sums.Size())).Wait(ctx)), binary.NativeEndian, result))

	check(terms.Release())
	check(sums.Release())
	check(g.Defer(p.destroy)) // runs once no frame uses the pipeline
	check(g.Close())          // before the device is destroyed
	return result
}

func upload(g *gfx.Context, name string, values []uint32) *gfx.Buffer {
	data := must(binary.Append(nil, binary.NativeEndian, values))
	buffer := must(g.NewBuffer(gfx.BufferDesc{Name: name, Size: uint64(len(data)), Usage: vk.BufferUsageStorage}))
	must(g.Upload(buffer, 0, data))
	return buffer
}

func main() {
	validate := flag.Bool("validate", false, "run under the validation layer, which prints to standard output")
	flag.Parse()
	var layers []string
	if *validate {
		layers = []string{"VK_LAYER_KHRONOS_validation"}
	}
	d := openDevice(layers)
	defer d.close()

	terms := make([]uint32, count)
	for i := range terms {
		terms[i] = uint32(i + 1)
	}
	const factor = frames * (frames + 1) / 2
	for i, sum := range run(context.Background(), d, terms) {
		if sum != factor*terms[i] {
			panic(fmt.Errorf("sum %d is %d, not %d", i, sum, factor*terms[i]))
		}
	}
	fmt.Printf("all %d sums are right after %d frames\n", count, frames)
}

// This program has nothing to do after an error but stop.
func check(err error) {
	if err != nil {
		panic(err)
	}
}

func must[T any](value T, err error) T {
	check(err)
	return value
}

func created[T any](value T, _ common.VkResult, err error) T { return must(value, err) }
