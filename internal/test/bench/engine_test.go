package bench

import (
	"fmt"
	"math/rand/v2"
	"testing"

	"example.com/vkframe/gfx"
	"example.com/vkframe/gfx/memory"
	"example.com/vkframe/gfx/staging"
	"example.com/vkframe/gfx/vk"
)

const callsPerFrame = 500

// inFrames times call, which is given a random number, with a frame submitted every so often.
// The frames are timed too.
func inFrames(b *testing.B, g *gfx.Context, call func(random uint64) error) {
	var random rand.PCG
	random.Seed(1, 1)
	frame := func() {
		f, err := g.BeginFrame(b.Context())
		must(b, err)
		for range callsPerFrame {
			must(b, call(random.Uint64()))
		}
		must(b, f.Submit(gfx.Submission{}))
	}
	for range 4 * alive / callsPerFrame {
		frame()
	}
	for b.Loop() {
		frame()
	}
	reportPer(b, b.Elapsed(), b.N*callsPerFrame)
}

// replacing times releasing a resource at random and making another in its place.
func replacing[T interface {
	comparable
	Release() error
}](b *testing.B, g *gfx.Context, create func(random uint32) (T, error)) {
	var none T
	live := make([]T, alive)
	inFrames(b, g, func(random uint64) (err error) {
		r := &live[random>>32*alive>>32]
		if *r != none {
			err = (*r).Release()
		}
		if err == nil {
			*r, err = create(uint32(random))
		}
		return err
	})
}

// The calls that engines make. Each handle is taken, so each release waits for a fence.
func BenchmarkEngine(b *testing.B) {
	b.Run("buffer", func(b *testing.B) {
		g := newContext(b)
		replacing(b, g, func(random uint32) (*gfx.Buffer, error) {
			buffer, err := g.NewBuffer(gfx.BufferDesc{Size: 64 + uint64(random%(64<<10-63)), Usage: vk.BufferUsageVertex})
			buffer.Handle()
			return buffer, err
		})
	})
	b.Run("image", func(b *testing.B) {
		g := newContext(b)
		replacing(b, g, func(random uint32) (*gfx.Image, error) {
			img, err := g.NewImage(gfx.ImageDesc{
				Format: vk.FormatR8G8B8A8Unorm, Width: 16 + random%113, Height: 16 + random>>16%113, Usage: vk.ImageUsageSampled,
			})
			img.Handle()
			return img, err
		})
	})
	b.Run("upload", func(b *testing.B) {
		const size = 16 << 20
		g, data := newContext(b), make([]byte, 64)

		buffer, err := g.NewBuffer(gfx.BufferDesc{Size: size, Usage: vk.BufferUsageVertex})
		must(b, err)
		buffer.Handle()
		calls := 0
		inFrames(b, g, func(random uint64) error {
			at := random % (size / 64) * 64
			// A Fill is always staged, and keeps the rest of the frame's from being written directly.
			if calls++; calls%callsPerFrame == 1 {
				_, err := g.UploadBuffer(gfx.BufferUpload{To: buffer, Offset: at, From: staging.Fill(64, func([]byte, uint64) error { return nil })})
				return err
			}
			_, err := g.Upload(buffer, at, data)
			return err
		})
		var stats gfx.Stats
		if g.ReadStats(&stats); stats.Staging.Direct != 0 {
			b.Fatal("some uploads were not staged")
		}
	})
}

// A frame's cost must not follow the uploads that wait. Those that it sends are made again.
func BenchmarkBacklog(b *testing.B) {
	for _, count := range []int{10_000, 100_000} {
		b.Run(fmt.Sprint(count), func(b *testing.B) {
			g, err := gfx.Attach(open(b).Host, gfx.Options{Staging: staging.Options{Cap: 1 << 20}})
			must(b, err)
			closing(b, g.Close)
			shared, err := g.NewSharedBuffer(small)
			must(b, err)
			slices, data := make([]gfx.Slice, count), make([]byte, 4<<10)
			for i := range slices {
				slices[i], err = shared.Take(uint64(len(data)))
				must(b, err)
			}
			var stats gfx.Stats
			next := 0
			refill := func() {
				for g.ReadStats(&stats); stats.Staging.Waiting < count; stats.Staging.Waiting++ {
					_, err := g.UploadBuffer(gfx.BufferUpload{To: slices[next%count], From: staging.Borrow(data)})
					must(b, err)
					next++
				}
			}
			refill()
			before := stats.Staging.Uploaded
			for b.Loop() {
				f, err := g.BeginFrame(b.Context())
				must(b, err)
				must(b, f.Submit(gfx.Submission{}))
				refill()
			}
			b.ReportMetric(float64(b.Elapsed())*(1<<20)/float64(stats.Staging.Uploaded-before+1), "ns/MiB")
		})
	}
}

// Nor may it follow the pools and the shared buffers that are idle.
func BenchmarkIdle(b *testing.B) {
	for _, count := range []int{1, 2000} {
		b.Run(fmt.Sprint(count), func(b *testing.B) {
			g := newContext(b)
			for range count {
				pool, err := g.Memory().NewPool(memory.PoolDesc{PageSize: 64 << 10})
				must(b, err)
				d := small
				d.Pool = pool
				shared, err := g.NewSharedBuffer(d)
				must(b, err)
				_, err = shared.Take(64)
				must(b, err)
			}
			for range 100 {
				must(b, g.Collect())
			}
			frames(b, g, func(gfx.Frame) {})
		})
	}
}
