package gfx_test

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"example.com/vkframe/gfx"
	"example.com/vkframe/gfx/gfxtest"
	"example.com/vkframe/gfx/memory"
	"example.com/vkframe/gfx/vk"
	. "example.com/vkframe/internal/test/testengine"
)

// withVideoMemory starts an engine on a discrete GPU whose first heap has so many MiB.
func withVideoMemory(t *testing.T, size uint64) *Engine {
	cfg := gfxtest.Discrete()
	cfg.Heaps[0].Size = size << 20
	cfg.Heaps, cfg.Types = cfg.Heaps[:2], cfg.Types[:3]
	return New(t, cfg, gfx.Options{})
}

// mippedTexture takes 5.33 MiB at 1024 texels a side.
func mippedTexture(width, height uint32, policy memory.Policy) gfx.ImageDesc {
	return gfx.ImageDesc{
		Format: vk.FormatR8G8B8A8Unorm, Width: width, Height: height, Levels: 8,
		Usage: vk.ImageUsageSampled, Movable: true, Policy: policy,
	}
}

func TestReplacingMovableBuffersReachesNoDriverOnceSteady(t *testing.T) {
	for _, c := range []struct {
		count, batch, period int
		size                 uint64
	}{
		{8, 1, 5, 1 << 20}, {8, 1, 1, 1 << 20}, {8, 1, 12, 1 << 20}, {8, 4, 5, 1 << 20},
		{16, 1, 5, 2 << 20}, {64, 1, 3, 1 << 20}, {8, 1, 5, 8 << 20}, {32, 16, 10, 4 << 20},
		{40, 40, 15, 1500 << 10}, {12, 3, 15, 9000 << 10},
	} {
		t.Run(fmt.Sprintf("%+v", c), func(t *testing.T) {
			e := withVideoMemory(t, 1024)
			desc := gfx.BufferDesc{Size: c.size, Movable: true}
			all := make([]*gfx.Buffer, c.count)
			for i := range all {
				all[i] = e.Buffer(desc, nil)
			}
			next := 0
			replace := func(times int) {
				for range times {
					for range c.batch {
						old := all[next]
						all[next], next = e.Buffer(desc, nil), (next+1)%c.count
						Release(t, old)
					}
					e.Frames(c.period)
				}
			}
			replace(40)
			warm, moved := e.Device.Counts(), e.Stats().Memory.Total.MovedBytes
			replace(80)
			now := e.Device.Counts()
			assert.Equal(t, [2]int{warm.Allocates, warm.Frees}, [2]int{now.Allocates, now.Frees})
			assert.Equal(t, moved, e.Stats().Memory.Total.MovedBytes)
			Release(t, all...)
		})
	}
}

func TestASlowReplacementKeepsItsPage(t *testing.T) {
	for _, period := range []int{30, 45, 60} {
		e := withVideoMemory(t, 1024)
		desc := gfx.BufferDesc{Size: 8 << 20, Movable: true}
		buffer, warm := e.Buffer(desc, nil), 0
		for i := range 25 {
			if i == 5 {
				warm = e.Device.Counts().Allocates
			}
			old := buffer
			buffer = e.Buffer(desc, nil)
			Release(t, old)
			e.Frames(period)
		}
		assert.Equal(t, warm, e.Device.Counts().Allocates, "every %d frames", period)
		Release(t, buffer)
	}
}

func TestAHeapTakesAsManyMovableTexturesAsFixedOnes(t *testing.T) {
	for _, height := range []uint32{1024, 130, 600, 1536, 4096} {
		for _, framesBetween := range []int{0, 3, 20} {
			fill := func(movable bool) int {
				e := withVideoMemory(t, 256)
				desc := mippedTexture(1024, height, memory.Policy{Required: vk.MemoryPropertyDeviceLocal})
				desc.Movable = movable
				var all []*gfx.Image
				img, err := e.NewImage(desc)
				for ; err == nil; img, err = e.NewImage(desc) {
					all = append(all, img)
					e.Frames(framesBetween)
				}
				require.ErrorIs(t, err, memory.ErrOutOfMemory)
				assert.Greater(t, e.Stats().Memory.Heaps[0].Live, uint64(256<<20*9/10))
				Release(t, all...)
				return len(all)
			}
			assert.Equal(t, fill(false), fill(true), "%d rows, %d frames apart", height, framesBetween)
		}
	}
}

func TestAnErrorAdvisesCompactionOnlyUntilItHasBeenTried(t *testing.T) {
	for _, movable := range []bool{false, true} {
		e := New(t, gfxtest.Discrete(), smallPages())
		require.NoError(t, e.Memory().SetLimits(0, memory.Limits{Cap: 4 * pageSize}))
		desc := gfx.BufferDesc{
			Size: pageSize * 3 / 5, Usage: vk.BufferUsageVertex, Movable: movable,
			Policy: memory.Policy{Required: vk.MemoryPropertyDeviceLocal, Forbidden: vk.MemoryPropertyHostVisible},
		}
		all := []*gfx.Buffer{e.Buffer(desc, nil), e.Buffer(desc, nil), e.Buffer(desc, nil), e.Buffer(desc, nil)}
		refusal := func() *memory.Error {
			_, err := e.NewBuffer(desc)
			failure, ok := errors.AsType[*memory.Error](err)
			require.True(t, ok, err)
			return failure
		}
		require.True(t, refusal().Fragmented())
		require.NoError(t, e.Compact(t.Context()))
		for range 2 {
			assert.False(t, refusal().Fragmented(), "movable: %v", movable)
			assert.NotContains(t, refusal().Error(), "compact")
			e.Frames(5)
		}
		small := desc
		small.Size = 1 << 10
		all = append(all, e.Buffer(small, nil))
		assert.Equal(t, movable, refusal().Fragmented(), "after a change")
		Release(t, all...)
	}
}

func TestCompactionBringsAHeapBackWithinItsBudget(t *testing.T) {
	cuts := map[string]func(*Engine, uint64){
		"budget": func(e *Engine, size uint64) { e.Device.SetBudget(0, size, 0) },
		"others": func(e *Engine, size uint64) { e.Device.SetBudget(0, 900<<20, 900<<20-size) },
		"cap":    func(e *Engine, size uint64) { require.NoError(t, e.Memory().SetLimits(0, memory.Limits{Cap: size})) },
	}
	for name, cut := range cuts {
		// Of 128 buffers of 1 MiB, the last ones stay, which share a page of 64 MiB.
		for _, c := range []struct{ live, budget uint64 }{{16, 40}, {16, 18}, {58, 60}, {100, 104}} {
			t.Run(fmt.Sprintf("%s %+v", name, c), func(t *testing.T) {
				e := withVideoMemory(t, 1024)
				e.SetCompaction(false)
				all := make([]*gfx.Buffer, 128)
				for i := range all {
					all[i] = e.Buffer(gfx.BufferDesc{Size: 1 << 20, Movable: true}, nil)
				}
				kept := all[128-c.live:]
				Release(t, all[:128-c.live]...)
				data := Noise(1, 4<<10)
				Must(e.Upload(kept[0], 0, data))(t)
				cut(e, c.budget<<20)
				e.Frames(20)
				require.Greater(t, e.Device.Counts().HeapBytes[0], c.budget<<20)

				e.SetCompaction(true)
				e.Frames(30)
				assert.LessOrEqual(t, e.Device.Counts().HeapBytes[0], c.budget<<20)
				settled := e.Stats().Memory.Total.MovedBytes
				e.Frames(100)
				assert.Equal(t, settled, e.Stats().Memory.Total.MovedBytes)
				Same(t, data, e.Wait(e.ReadBuffer(kept[0], 0, 4<<10)), "a moved buffer")
				Release(t, kept...)
			})
		}
	}
}

func TestReplacingTexturesInANearlyFullHeapSpillsNothing(t *testing.T) {
	for name, sides := range map[string][]uint32{"one size": {1024}, "mixed": {256, 512, 512, 1024}} {
		for _, size := range []uint64{256, 512, 1024} {
			for _, withinBudget := range []bool{false, true} {
				t.Run(fmt.Sprint(name, " ", size, " ", withinBudget), func(t *testing.T) {
					e, random := withVideoMemory(t, size), rand.New(rand.NewPCG(size, 0))
					var all []*gfx.Image
					var live uint64
					sizeOf := func(img *gfx.Image) uint64 { return Must(img.Allocation().Info())(t).Size }
					for frame := range 200 {
						if frame%4 == 1 {
							i := random.IntN(len(all))
							live -= sizeOf(all[i])
							Release(t, all[i])
							all[i], all = all[len(all)-1], all[:len(all)-1]
						}
						for live+6<<20 < size<<20*85/100 {
							side := sides[random.IntN(len(sides))]
							img := Must(e.NewImage(mippedTexture(side, side, memory.Policy{WithinBudget: withinBudget})))(t)
							require.Zero(t, Must(img.Allocation().Info())(t).Type, "it spilled in frame %d", frame)
							all, live = append(all, img), live+sizeOf(img)
						}
						e.Frames(1)
					}
					Release(t, all...)
				})
			}
		}
	}
}

func TestAStreamingHeapGetsBackWithinItsBudget(t *testing.T) {
	for _, c := range []struct{ live, budget uint64 }{{16, 40}, {80, 100}} {
		e := withVideoMemory(t, 1024)
		desc := gfx.BufferDesc{Size: 1 << 20, Movable: true, Policy: memory.Policy{Required: vk.MemoryPropertyDeviceLocal}}
		all := make([]*gfx.Buffer, 128)
		for i := range all {
			all[i] = e.Buffer(desc, nil)
		}
		kept := all[128-c.live:]
		stream := func(frames int) {
			for i := range frames / 5 {
				old := kept[i%len(kept)]
				kept[i%len(kept)] = e.Buffer(desc, nil)
				Release(t, old)
				e.Frames(5)
			}
		}
		e.SetCompaction(false)
		Release(t, all[:128-c.live]...)
		stream(40)
		e.Device.SetBudget(0, c.budget<<20, 0)
		e.SetCompaction(true)
		stream(60)
		warm := e.Device.Counts()
		assert.LessOrEqual(t, warm.HeapBytes[0], c.budget<<20, "%+v", c)
		stream(200)
		assert.Equal(t, warm.Allocates, e.Device.Counts().Allocates, "%+v", c)
		Release(t, kept...)
	}
}
