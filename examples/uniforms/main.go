// Uniforms gives each of many objects its own uniforms in each frame, written by
// several goroutines with no lock. In place of drawing, the GPU copies every block
// to a log, which shows that none was overwritten before its frame ran.
package main

import (
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"log"
	"sync"

	"example.com/vkframe/examples/minivk"
	"example.com/vkframe/gfx"
	"example.com/vkframe/gfx/vk"
)

// object is a uniform block.
type object struct {
	Model        [16]float32
	Frame, Index uint32
	_            [2]uint32
}

const (
	frames     = 50
	objects    = 200
	goroutines = 4
	objectSize = 80
)

// pushObjects fills in where each object's uniforms are. A draw would bind
// span.Buffer as a dynamic uniform buffer, with span.Offset as the dynamic offset.
func pushObjects(f gfx.Frame, spans []gfx.Span) error {
	var wg sync.WaitGroup
	var errs [goroutines]error
	for n := range goroutines {
		wg.Go(func() {
			uniforms := f.NewWorker().Uniforms() // this goroutine's share of the ring
			for i := n; i < len(spans) && errs[n] == nil; i += goroutines {
				o := object{Frame: uint32(f.Number()), Index: uint32(i)}
				o.Model = [16]float32{0: 1, 5: 1, 10: 1, 12: float32(i), 15: 1}
				spans[i], errs[n] = gfx.Push(uniforms, &o)
			}
		})
	}
	wg.Wait()
	return errors.Join(errs[:]...)
}

// run returns every block as the GPU saw it.
func run(ctx context.Context, g *gfx.Context) (seen []object, err error) {
	commands, err := minivk.New(g.Host())
	if err != nil {
		return nil, err
	}
	defer func() { err = errors.Join(err, g.Defer(commands.Close)) }()
	drawn, err := g.NewBuffer(gfx.BufferDesc{Name: "log", Size: frames * objects * objectSize})
	if err != nil {
		return nil, err
	}
	defer func() { err = errors.Join(err, drawn.Release()) }()

	spans, draws := make([]gfx.Span, objects), make([]minivk.Copy, objects)
	for n := range frames {
		f, err := g.BeginFrame(ctx)
		if err != nil {
			return nil, err
		}
		if err := pushObjects(f, spans); err != nil {
			return nil, err
		}
		for i, span := range spans {
			draws[i] = minivk.Copy{
				From: span.Buffer, FromOffset: uint64(span.Offset), Size: objectSize,
				To: drawn.Handle(), ToOffset: uint64(n*objects+i) * objectSize,
			}
		}
		cmd, err := commands.Record(f.Slot(), draws...)
		if err != nil {
			return nil, err
		}
		if err := f.Submit(gfx.Submission{Commands: []vk.CommandBuffer{cmd}}); err != nil {
			return nil, err
		}
	}

	readback, err := g.ReadBuffer(drawn, 0, drawn.Size())
	if err != nil {
		return nil, err
	}
	data, err := readback.Wait(ctx)
	if err != nil {
		return nil, err
	}
	seen = make([]object, frames*objects)
	_, err = binary.Decode(data, binary.NativeEndian, seen)
	return seen, err
}

func main() {
	g, err := gfx.Open(gfx.Options{})
	if err != nil {
		log.Fatal(err)
	}
	seen, err := run(context.Background(), g)
	if err := errors.Join(err, g.Close()); err != nil {
		log.Fatal(err)
	}
	last := seen[len(seen)-1]
	fmt.Printf("the GPU read %d blocks, the last for object %d of frame %d\n", len(seen), last.Index, last.Frame)
}
