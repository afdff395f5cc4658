package bench

import (
	"fmt"
	"testing"
	"time"

	"example.com/vkframe/gfx"
	"example.com/vkframe/gfx/memory"
	"example.com/vkframe/gfx/vk"
)

// frames times work in each of b.N frames, with the library's part of the frame.
// Aborting keeps the driver's own submission, which no allocator changes, out of it.
func frames(b *testing.B, g *gfx.Context, work func(gfx.Frame)) {
	run := func() {
		f, err := g.BeginFrame(b.Context())
		must(b, err)
		work(f)
		must(b, f.Abort())
	}
	for range 8 {
		run()
	}
	for b.Loop() {
		run()
	}
}

const pushes = 2000 // in a frame

type matrix [16]float32

func BenchmarkPush(b *testing.B) {
	for _, to := range []struct {
		name  string
		arena func(gfx.Worker) gfx.Arena
	}{{"ring", gfx.Worker.Uniforms}, {"arena", gfx.Worker.Arena}} {
		b.Run(to.name, func(b *testing.B) {
			value := new(matrix)
			frames(b, newContext(b), func(f gfx.Frame) { must(b, pushAll(to.arena(f.Worker), value)) })
			reportPer(b, b.Elapsed(), b.N*pushes)
		})
	}
	b.Run("bare", func(b *testing.B) {
		g, value := newContext(b), new(matrix)
		f, err := g.BeginFrame(b.Context())
		must(b, err)
		mapped, _, err := gfx.Make[matrix](f.Arena(), pushes)
		must(b, err)
		for b.Loop() {
			copyAll(mapped, value)
		}
		reportPer(b, b.Elapsed(), b.N*pushes)
	})
}

func pushAll(arena gfx.Arena, value *matrix) error {
	for range pushes {
		if _, err := gfx.Push(arena, value); err != nil {
			return err
		}
	}
	return nil
}

func copyAll(mapped []matrix, value *matrix) {
	for i := range mapped {
		mapped[i] = *value
	}
}

func BenchmarkEmptyFrame(b *testing.B) {
	for _, count := range []int{100, 100_000} {
		b.Run(fmt.Sprint(count), func(b *testing.B) {
			g, d := newContext(b), small
			d.Movable = true
			for range count {
				_, err := g.NewBuffer(d)
				must(b, err)
			}
			must(b, g.Compact(b.Context())) // or the first frames would not be empty
			frames(b, g, func(gfx.Frame) {})
		})
	}
}

// A whole frame with a real submission, to show its tail.
func BenchmarkSteadyFrame(b *testing.B) {
	g, value := newContext(b), new(matrix)
	times := make([]time.Duration, 0, 1<<20)
	for b.Loop() {
		start := time.Now()
		f, err := g.BeginFrame(b.Context())
		must(b, err)
		must(b, pushAll(f.Uniforms(), value))
		must(b, f.Submit(gfx.Submission{}))
		times = append(times, time.Since(start))
	}
	reportTail(b, "frame", times)
}

// Each case times the CPU's part of an upload. The GPU's is waited for off the clock,
// and the plain copy waits for one too, so that all find the caches alike.
func BenchmarkUpload(b *testing.B) {
	const side, size = 1024, 4 << 20
	data := make([]byte, size)
	for i := range data {
		data[i] = byte(i)
	}
	run := func(name string, start func(*testing.B, *gfx.Context) (timed, after func() error)) {
		b.Run(name, func(b *testing.B) {
			g := newContext(b)
			timed, after := start(b, g)
			var total time.Duration
			for i := range b.N + 1 {
				begin := time.Now()
				must(b, timed())
				if i > 0 {
					total += time.Since(begin)
				}
				must(b, after())
				must(b, g.WaitIdle(b.Context()))
			}
			reportPer(b, total, b.N)
			b.ReportMetric(float64(b.N)*size/float64(total), "GB/s")
		})
	}
	texture := func(b *testing.B, g *gfx.Context) func() error {
		img, err := g.NewImage(gfx.ImageDesc{Format: vk.FormatR8G8B8A8Unorm, Width: side, Height: side, Usage: vk.ImageUsageSampled})
		must(b, err)
		return func() error {
			_, err := g.UploadImage(gfx.ImageUpload{To: img, From: gfx.Bytes(data)})
			return err
		}
	}
	run("copy", func(b *testing.B, g *gfx.Context) (timed, after func() error) {
		_, al, err := g.Memory().CreateBuffer(memory.StagingBuffer("", size))
		must(b, err)
		mapped, err := al.Map(0, size)
		must(b, err)
		return func() error {
			copy(mapped, data)
			return nil
		}, texture(b, g)
	})
	run("staged", func(b *testing.B, g *gfx.Context) (timed, after func() error) { return texture(b, g), g.SendTransfers })
	run("direct", func(b *testing.B, g *gfx.Context) (timed, after func() error) {
		buffer, err := g.NewBuffer(gfx.BufferDesc{Size: size, Usage: vk.BufferUsageVertex})
		must(b, err)
		return func() error {
			_, err := g.Upload(buffer, 0, data)
			return err
		}, texture(b, g)
	})
}
