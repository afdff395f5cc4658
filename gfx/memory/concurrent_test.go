package memory_test

import (
	"bytes"
	"cmp"
	"errors"
	"runtime"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"example.com/vkframe/gfx/gfxtest"
	"example.com/vkframe/gfx/memory"
	"example.com/vkframe/internal/tool/trace"
)

// meanwhile runs each task on a goroutine of its own, and repeats background until all end.
func meanwhile(background func(), tasks ...func()) {
	var working, all sync.WaitGroup
	var done atomic.Bool
	for _, task := range tasks {
		working.Go(task)
	}
	all.Go(func() {
		for ; !done.Load(); runtime.Gosched() {
			background()
		}
	})
	working.Wait()
	done.Store(true)
	all.Wait()
}

func TestConcurrentUseKeepsEveryonesBytes(t *testing.T) {
	eachAlgorithm(t, func(t *testing.T, d memory.PoolDesc) {
		r := rigWith(t, gfxtest.Harsh(), pagesOf(64*KiB))
		pools := []*memory.Pool{nil, r.pool(d)}
		var workers []func()
		for worker := range 4 {
			workers = append(workers, func() {
				var live [16]memory.Allocation
				for i := range 1000 {
					al, data := &live[i%len(live)], noise(worker<<8|i%len(live), 1+i%len(live)*60)
					if got := make([]byte, len(data)); al.ID() != 0 {
						assert.NoError(t, errors.Join(al.Read(0, got), al.Free()))
						assert.True(t, bytes.Equal(data, got))
					}
					var err error
					*al, err = r.Allocate(memory.Request{
						Size: uint64(len(data)), Kind: memory.KindBuffer, Intent: memory.Upload,
						Policy: memory.Policy{Pool: pools[i%2], Dedicated: i%50 == 0, UserData: uint64(i % 3)},
					})
					assert.NoError(t, errors.Join(err, al.Write(0, data)))
				}
				assert.NoError(t, r.FreeAll(live[:]))
			})
		}
		round := 0
		meanwhile(func() {
			var text bytes.Buffer
			stop, err := r.Record(&text)
			assert.NoError(t, err)
			round++
			r.SetDebug(memory.Debug{Track: round%4 == 1, Guards: round%4 == 2, Fill: round%4 == 2})
			r.NextFrame()
			r.Trim()
			r.Snapshot()
			assert.NoError(t, errors.Join(r.Validate(), stop()))
			_, err = trace.Read(&text)
			assert.NoError(t, err)
		}, workers...)
		assert.EqualValues(t, 4000, r.stats().Total.TotalAllocations)
		assert.NoError(t, r.Close())
	})
}

func TestOneOfManyFreesWins(t *testing.T) {
	eachAlgorithm(t, func(t *testing.T, d memory.PoolDesc) {
		r := rigWith(t, gfxtest.Discrete(), memory.Options{})
		request := inPool(r.pool(d), 64)
		all := r.getMany(500, request)
		var wins atomic.Int64
		free := func() {
			for _, al := range all {
				if al.Free() == nil {
					wins.Add(1)
				}
			}
		}
		batch := func() {
			for i := range all {
				if r.FreeAll(all[i:i+1]) == nil {
					wins.Add(1)
				}
			}
		}
		rename := func() {
			for _, al := range all {
				_ = al.SetName("late") // either outcome is right
			}
		}
		meanwhile(r.NextFrame, free, free, batch, rename)
		assert.EqualValues(t, len(all), wins.Load())
		for _, successor := range r.getMany(len(all), request) {
			require.Empty(t, r.info(successor).Name)
		}
	})
}

func TestConcurrentRequestsRespectTheCap(t *testing.T) {
	r := rigWith(t, singleHeap(GiB, 0), memory.Options{Limits: memory.Limits{Cap: 100 * MiB}})
	fill := func() {
		for size := uint64(MiB); ; size = 3*MiB - size {
			if _, err := r.Allocate(with(size, memory.Policy{Dedicated: size == MiB})); err != nil {
				assert.ErrorIs(t, err, memory.ErrOverBudget)
				return
			}
		}
	}
	meanwhile(r.NextFrame, fill, fill, fill, fill)
	assert.LessOrEqual(t, r.gpu.Counts().PeakBytes, uint64(100*MiB))
	assert.Greater(t, r.stats().Total.Live, uint64(90*MiB))
}

// The device reports a bind of what was destroyed, and anything left behind.
func TestResetAndCloseRaceWithCreation(t *testing.T) {
	eachAlgorithm(t, func(t *testing.T, d memory.PoolDesc) {
		r := rigWith(t, gfxtest.Discrete(), memory.Options{})
		desc := memory.StagingBuffer("", KiB)
		desc.Pool = r.pool(d)
		create := func() {
			for {
				_, _, made := r.CreateBuffer(desc)
				_, bare := r.Allocate(inPool(desc.Pool, KiB))
				if err := cmp.Or(made, bare); err != nil {
					assert.ErrorIs(t, err, memory.ErrClosed)
					return
				}
				runtime.Gosched()
			}
		}
		meanwhile(r.NextFrame, create, create, func() {
			for desc.Pool.Stats().TotalAllocations < 1000 {
				assert.NoError(t, desc.Pool.Reset())
			}
			_ = r.Close() // what has leaked is a matter of timing
		})
		assert.Zero(t, r.gpu.Counts().Memories+r.gpu.Counts().Buffers)
	})
}
