package gfxtest_test

import (
	"errors"
	"math/bits"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"example.com/vkframe/gfx/gfxtest"
	"example.com/vkframe/gfx/vk"
	"example.com/vkframe/internal/lib/driver"
)

// everyCall makes each call that can fail, in the order of their constants. It
// tries again after a failure, and returns the failures by call.
func everyCall(r *rig) map[gfxtest.Call]error {
	var (
		memory    vk.DeviceMemory
		buffer    vk.Buffer
		image     vk.Image
		view      vk.ImageView
		fence     vk.Fence
		semaphore vk.Semaphore
		pool      driver.Commands
	)
	info, failures := flat(rgba, 4, 4, 1), map[gfxtest.Call]error{}
	info.Usage |= vk.ImageUsageSampled
	for i, call := range []func() error{
		func() (err error) { memory, err = r.AllocateMemory(driver.MemoryInfo{Size: mib, Type: 1}); return },
		func() (err error) { _, err = r.MapMemory(memory, mib); return },
		func() error { return r.FlushMemory(memory, 0, 64) },
		func() error { return r.InvalidateMemory(memory, 0, 64) },
		func() (err error) { buffer, _, err = r.CreateBuffer(sized(64)); return },
		func() error { return r.BindBuffer(buffer, memory, 0) },
		func() (err error) { _, err = r.ImageLimits(info); return },
		func() (err error) { image, _, err = r.CreateImage(info); return },
		func() error { return r.BindImage(image, memory, 4096) },
		func() (err error) { fence, err = r.CreateFence(); return },
		func() (err error) { _, err = r.WaitFence(fence, 0); return },
		func() error { return r.ResetFence(fence) },
		func() (err error) { semaphore, err = r.CreateSemaphore(); return },
		func() (err error) { pool, err = r.CreateCommands(0); return },
		func() error { return r.BeginCommands(pool) },
		func() error {
			err := r.EndCommands(pool)
			if err != nil { // The recording is lost.
				r.ok(r.BeginCommands(pool))
			}
			return err
		},
		func() error {
			return r.Submit(r.main.queue, driver.Submission{Commands: []vk.CommandBuffer{pool.Buffer}, Signal: []vk.Semaphore{semaphore}}, fence)
		},
		func() error { return r.WaitIdle(r.main.queue) },
		func() (err error) { view, err = r.CreateImageView(texture{image, info}.whole()); return },
	} {
		if err := call(); err != nil {
			failures[1<<i] = err
			r.ok(call())
		}
	}
	r.DestroyImageView(view)
	r.DestroyCommands(pool)
	r.DestroySemaphore(semaphore)
	r.DestroyFence(fence)
	r.FreeMemory(memory) // It may go before its resources.
	r.DestroyImage(image)
	r.DestroyBuffer(buffer)
	return failures
}

// A failed call that had any effect would show as a leak, or a violation on retry.
func TestEachCallFailsWithNoEffect(t *testing.T) {
	calls := bits.Len32(uint32(gfxtest.CallCreateImageView))
	for i := range calls {
		call := gfxtest.Call(1) << i
		r := emulate(t, t, gfxtest.Config{})
		r.fake.Fail(call, 1, vk.ErrorFragmentation)
		assert.Equal(t, map[gfxtest.Call]error{call: vk.ErrorFragmentation}, everyCall(r))

		fault := r.fake.Fail(gfxtest.AnyCall, i+1, 0)
		assert.Negative(t, everyCall(r)[call])
		assert.Equal(t, 1, fault.Fired())
	}
	r := emulate(t, t, gfxtest.Config{})
	r.fake.Fail(gfxtest.AnyCall, 0, 0)
	r.fake.Fail(gfxtest.AnyCall, calls+1, 0)
	assert.Empty(t, everyCall(r))
}

func TestFailEveryRepeatsUntilStopped(t *testing.T) {
	r := emulate(t, t, gfxtest.Config{})
	fault := r.fake.FailEvery(gfxtest.CallAllocateMemory, 3, 0)
	var failed []int
	for i := 1; i <= 12; i++ {
		memory, err := r.AllocateMemory(driver.MemoryInfo{Size: 1})
		if errors.Is(err, vk.ErrorOutOfDeviceMemory) {
			failed = append(failed, i)
		}
		r.FreeMemory(memory)
		if i == 7 {
			fault.Stop()
		}
	}
	assert.Equal(t, []int{3, 6}, failed)
	assert.Equal(t, 2, fault.Fired())
}

func TestAnInjectedTimeoutIsNoError(t *testing.T) {
	r := emulate(t, t, gfxtest.Config{})
	_, _, fence := r.upload()
	r.fake.Fail(gfxtest.CallWaitFence, 1, vk.Timeout)
	done, err := r.WaitFence(fence, time.Minute)
	require.NoError(t, err)
	assert.False(t, done)
	r.wait(fence)
}

func TestLosingTheDevice(t *testing.T) {
	for name, lose := range map[string]func(*rig){
		"by hand": func(r *rig) { r.fake.Lose() },
		"at a submit": func(r *rig) {
			r.fake.Fail(gfxtest.CallSubmit, 1, vk.ErrorDeviceLost)
			assert.ErrorIs(r.t, r.Submit(r.main.queue, driver.Submission{}, 0), vk.ErrorDeviceLost)
		},
	} {
		t.Run(name, func(t *testing.T) {
			r := completing(t, gfxtest.Manual)
			_, buffer, fence := r.upload()
			waiting := r.waitElsewhere(fence)
			lose(r)
			assert.ErrorIs(t, <-waiting, vk.ErrorDeviceLost)
			_, err := r.WaitFence(fence, 0)
			assert.ErrorIs(t, err, vk.ErrorDeviceLost)
			assert.ErrorIs(t, r.Submit(r.main.queue, driver.Submission{}, fence), vk.ErrorDeviceLost)
			assert.ErrorIs(t, r.WaitIdle(r.main.queue), vk.ErrorDeviceLost)
			assert.Equal(t, make([]byte, 64), r.fake.ReadBuffer(buffer), "the copy never ran")
		})
	}
}
