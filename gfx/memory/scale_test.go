package memory_test

import (
	"bytes"
	"errors"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"example.com/vkframe/gfx/gfxtest"
	"example.com/vkframe/gfx/memory"
	"example.com/vkframe/gfx/vk"
	"example.com/vkframe/internal/lib/driver"
)

func TestFiveThousandSmallBuffersShareOnePage(t *testing.T) {
	const count = 5000
	eachRig(t, memory.Options{}, func(t *testing.T, r *rig) {
		buffers := make([]vk.Buffer, count)
		for i := range buffers {
			buffers[i], _ = r.buffer(memory.BufferDesc{Size: KiB, Usage: transfers})
		}
		assert.EqualValues(t, 1, r.stats().Total.TotalPages)

		want := noise(1, count*KiB)
		src, in := r.buffer(memory.StagingBuffer("", count*KiB))
		dst, out := r.buffer(memory.ReadbackBuffer("", count*KiB))
		require.NoError(t, in.Write(0, want))
		r.execute(func(cmd vk.CommandBuffer) {
			for i, b := range buffers {
				r.device.CmdCopyBuffer(cmd, src, b, driver.BufferCopy{SrcOffset: uint64(i) * KiB, Size: KiB})
			}
		})
		r.execute(func(cmd vk.CommandBuffer) {
			for i, b := range buffers {
				r.device.CmdCopyBuffer(cmd, b, dst, driver.BufferCopy{DstOffset: uint64(i) * KiB, Size: KiB})
			}
		})
		got := make([]byte, len(want))
		require.NoError(t, out.Read(0, got))
		assert.True(t, bytes.Equal(want, got))
	})
}

func TestFourGiBOfAssetsNeedFewerThanAHundredPages(t *testing.T) {
	for _, cfg := range []gfxtest.Config{gfxtest.Discrete(), gtx1650(), gtx680(), rx6500xt(), maliG76()} {
		t.Run(cfg.Name, func(t *testing.T) {
			r := rigWith(t, cfg, memory.Options{})
			random := rand.New(rand.NewPCG(3, 4))
			for live := uint64(0); live < 4*GiB; {
				d := texture(256 << random.IntN(4))
				d.Levels = memory.AllLevels
				_, image := r.image(d)
				_, mesh := r.buffer(memory.GeometryBuffer("", 16*KiB+random.Uint64N(4*MiB)))
				live += r.info(image).Size + r.info(mesh).Size
			}
			t.Logf("%d pages, %.0f%% full", r.gpu.Counts().Memories, 100*r.stats().Total.Efficiency())
			assert.Less(t, r.gpu.Counts().PeakMemories, 100)
		})
	}
}

func TestHalfAGiBOfStorage(t *testing.T) {
	const size = 512 * MiB
	r := rigOn(t, gfxtest.Real(t), memory.Options{})
	buffer, al := r.buffer(memory.StorageBuffer("particles", size))
	assert.True(t, r.info(al).Dedicated)
	places := []uint64{0, size / 2, size - KiB}
	for i, at := range places {
		r.upload(buffer, at, noise(i, KiB))
	}
	for i, at := range places {
		assert.Equal(t, noise(i, KiB), r.download(buffer, at, KiB))
	}
	r.free(al)
	assert.Less(t, r.stats().Total.Reserved, uint64(size))
}

func TestNoGarbageWhenWarm(t *testing.T) {
	eachAlgorithm(t, func(t *testing.T, d memory.PoolDesc) {
		r := rigWith(t, gfxtest.Unified(), memory.Options{})
		pool := r.pool(d)
		_, err := r.Watch(memory.Thresholds{}, func(memory.Pressure) {})
		require.NoError(t, err)
		var stats memory.Stats
		data, batch, out := noise(1, 64), slices.Repeat([]memory.Request{inPool(pool, 64)}, 8), make([]memory.Allocation, 8)
		check := func(err error) {
			if err != nil {
				t.Fatal(err)
			}
		}
		use := func(al memory.Allocation, err error) {
			check(err)
			_, err = al.Info()
			check(errors.Join(err, al.Write(0, data), al.Read(0, data), al.Free()))
		}
		frame := func() {
			use(r.Allocate(plain(100)))
			use(r.Allocate(inPool(pool, 100)))
			use(r.Allocate(memory.Request{Name: "named", Size: 100, Intent: memory.Readback, Policy: memory.Policy{UserData: 1, Required: cached}}))
			_, al, err := r.CreateBuffer(memory.UniformBuffer("uniforms", 256))
			use(al, err)
			_, al, err = r.CreateImage(texture(16))
			use(al, err)
			check(errors.Join(r.AllocateAll(out, batch), r.FreeAll(out)))
			r.NextFrame()
			r.ReadStats(&stats)
		}
		frame()
		pages := r.gpu.Counts().Allocates
		assert.Zero(t, testing.AllocsPerRun(100, frame))
		assert.Equal(t, pages, r.gpu.Counts().Allocates)

		check(r.SetRules(memory.Rule{Match: func(r memory.Request) bool { return r.Size == 100 }, Pool: pool}))
		assert.Zero(t, testing.AllocsPerRun(100, frame), "with rules")
	})
}
