package gfxtest_test

import (
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"example.com/vkframe/gfx/gfxtest"
	"example.com/vkframe/gfx/vk"
	"example.com/vkframe/internal/lib/driver"
)

func completing(t *testing.T, mode gfxtest.Completion) *rig {
	cfg := gfxtest.Discrete()
	cfg.Completion = mode
	return emulate(t, t, cfg)
}

// upload submits a copy of random bytes to a new buffer.
func (r *rig) upload() (in staging, to vk.Buffer, done vk.Fence) {
	in, to = r.stage(noise(1, 64)), r.buffer(64)
	return in, to, r.submit(r.main, func(c recorder) { c.copy(in.Buffer, to, 64) })
}

func TestOnWaitRunsWorkAsLateAsItCan(t *testing.T) {
	r := completing(t, gfxtest.OnWait)
	in, buffer, first := r.upload()
	_, _, second := r.upload()
	assert.False(t, r.signalled(first))
	copy(in.bytes, noise(2, 64)) // reuse that is too early
	r.wait(first)
	assert.Equal(t, noise(2, 64), r.fake.ReadBuffer(buffer))
	assert.False(t, r.signalled(second))
	assert.Equal(t, 1, r.fake.Pending())
}

func TestImmediateRunsWorkAtOnce(t *testing.T) {
	r := completing(t, gfxtest.Immediate)
	_, buffer, fence := r.upload()
	assert.Equal(t, noise(1, 64), r.fake.ReadBuffer(buffer))
	assert.True(t, r.signalled(fence))
	assert.Zero(t, r.fake.Pending())
}

func TestManualLeavesWorkToTheTest(t *testing.T) {
	r := completing(t, gfxtest.Manual)
	_, buffer, fence := r.upload()
	done, err := r.WaitFence(fence, time.Millisecond)
	require.NoError(t, err)
	assert.False(t, done)
	assert.Equal(t, make([]byte, 64), r.fake.ReadBuffer(buffer))

	a, b := r.waitElsewhere(fence), r.waitElsewhere(fence)
	assert.Zero(t, r.fake.Complete(-1))
	assert.Equal(t, 1, r.fake.Complete(5))
	assert.NoError(t, <-a)
	assert.NoError(t, <-b)
	assert.Equal(t, noise(1, 64), r.fake.ReadBuffer(buffer))
}

func TestAWaitMayComeBeforeItsSubmission(t *testing.T) {
	r := completing(t, gfxtest.OnWait)
	fence := r.fence()
	result := r.waitElsewhere(fence)
	r.ok(r.Submit(r.main.queue, driver.Submission{}, fence))
	assert.NoError(t, <-result)
}

func TestQueuesAdvanceApart(t *testing.T) {
	r := completing(t, gfxtest.Manual)
	semaphore := r.semaphore()
	fences := []vk.Fence{
		r.send(r.transfer, driver.Submission{Signal: []vk.Semaphore{semaphore}}),
		r.send(r.transfer, driver.Submission{}),
		r.send(r.main, driver.Submission{}),
		r.send(r.main, driver.Submission{Wait: awaiting(semaphore)}),
		r.send(r.main, driver.Submission{}),
	}
	state := func() (done []bool) {
		for _, fence := range fences {
			done = append(done, r.signalled(fence))
		}
		return done
	}
	assert.Equal(t, 1, r.fake.CompleteQueue(r.main.queue, 1))
	assert.Equal(t, []bool{false, false, true, false, false}, state())
	r.fake.CompleteQueue(r.main.queue, 1)
	assert.Equal(t, []bool{true, false, true, true, false}, state())
	r.fake.Complete(1)
	assert.Equal(t, []bool{true, true, true, true, false}, state())
	assert.Zero(t, r.fake.CompleteQueue(r.transfer.queue, 1))
	r.ok(r.WaitIdle(r.main.queue))
	assert.NotContains(t, state(), false)
}

func TestGoroutinesShareADevice(t *testing.T) {
	const workers, rounds = 4, 100
	r := completing(t, gfxtest.OnWait)
	var wg sync.WaitGroup
	for range workers {
		in, out, pool, fence := r.stage(noise(1, 64)), r.buffer(64), r.pool(r.main), r.fence()
		wg.Go(func() {
			for round := range byte(rounds) {
				in.bytes[0] = round
				assert.NoError(t, r.BeginCommands(pool))
				recorder{r, pool.Buffer}.copy(in.Buffer, out, 64)
				assert.NoError(t, r.EndCommands(pool))
				r.fake.Host().QueueLock.Lock()
				assert.NoError(t, r.Submit(r.main.queue, driver.Submission{Commands: []vk.CommandBuffer{pool.Buffer}}, fence))
				r.fake.Host().QueueLock.Unlock()
				_, err := r.WaitFence(fence, time.Minute)
				assert.NoError(t, err)
				assert.NoError(t, r.ResetFence(fence))
				assert.Equal(t, round, r.fake.ReadBuffer(out)[0])
			}
		})
	}
	wg.Wait()
	assert.Equal(t, workers*rounds, r.fake.Counts().Copies)
}

func TestTheComputeQueueNeedsSemaphoresToo(t *testing.T) {
	for _, ordered := range []bool{true, false} {
		log := &reportLog{TB: t}
		r := emulate(t, log, gfxtest.Config{ComputeQueue: true})
		var compute queueRef
		compute.queue, compute.family = r.fake.ComputeQueue()
		info := sized(64)
		info.Families = []uint32{r.main.family, compute.family}
		shared, _, _ := r.bound(info, 0)
		in, out := r.stage(noise(1, 64)), r.stage(make([]byte, 64))
		write := r.record(r.main, func(c recorder) { c.copy(in.Buffer, shared, 64) })
		read := r.record(compute, func(c recorder) { c.copy(shared, out.Buffer, 64) })
		if ordered {
			write.Signal = []vk.Semaphore{r.semaphore()}
			read.Wait = awaiting(write.Signal[0])
		}
		r.send(r.main, write)
		r.wait(r.send(compute, read))
		if ordered {
			assert.Empty(t, log.reports())
			assert.Equal(t, noise(1, 64), r.fetch(out))
		} else {
			require.Len(t, log.reports(), 1)
			assert.Contains(t, log.reports()[0], "no semaphore orders it")
		}
	}
}
