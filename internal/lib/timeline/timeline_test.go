package timeline_test

import (
	"context"
	"errors"
	"fmt"
	"testing"

	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"example.com/vkframe/gfx/gfxtest"
	"example.com/vkframe/internal/lib/driver"
	"example.com/vkframe/internal/lib/timeline"
)

func shut(tl *timeline.Timeline) error {
	defer tl.Drain()
	return tl.Shutdown()
}

// However frames and batches end, Completed never passes work that the device has yet to run,
// and catches up once it has.
func TestCompletionFollowsTheDevice(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		device := gfxtest.New(nil, gfxtest.Config{Completion: gfxtest.Manual})
		tl, err := timeline.New(device.Host())
		require.NoError(t, err)
		var pending []timeline.SyncPoint // one for each submission
		for _, step := range rapid.SliceOfN(rapid.IntRange(0, 5), 0, 40).Draw(t, "steps") {
			var s timeline.SyncPoint
			if step < 4 && rapid.Bool().Draw(t, "batch") {
				s.Batch = tl.BeginBatch()
			} else if step < 4 {
				s.Frame = tl.BeginFrame()
			}
			switch step {
			case 0:
				device.Fail(gfxtest.CallSubmit|gfxtest.CallCreateFence|gfxtest.CallResetFence, 1, 0)
				before := tl.Ended()
				require.Error(t, tl.Submit(tl.Main, driver.Submission{}, s))
				require.Equal(t, before, tl.Ended())
				fallthrough
			case 1:
				require.NoError(t, tl.Submit(tl.Main, driver.Submission{}, s))
				pending = append(pending, s)
			case 2:
				tl.Skip(s)
			case 3:
				require.NoError(t, tl.Device.Submit(tl.Host.Queue, driver.Submission{}, 0))
				device.Fail(gfxtest.CallSubmit, 1, 0)
				require.NoError(t, tl.Fence(s))
				pending = append(pending, s)
			default:
				pending = pending[device.Complete(1):]
			}
			require.NoError(t, tl.Poll())
			for _, s := range pending {
				require.False(t, tl.Reached(s), "%+v is pending, and %+v is done", s, tl.Completed())
			}
		}
		device.CompleteAll()
		require.NoError(t, tl.WaitBriefly(context.Background(), tl.Ended())) // which sends any fence that is missing
		device.CompleteAll()
		require.NoError(t, tl.Poll())
		require.Equal(t, tl.Now(), tl.Completed())
		require.NoError(t, errors.Join(shut(tl), device.Close()))
	})
}

type failing int

func (f failing) Delete() error { return fmt.Errorf("fault #%02d", int(f)) }

func TestErrorsOfDeletionsAreKeptUpToALimit(t *testing.T) {
	device := gfxtest.New(t, gfxtest.Config{Completion: gfxtest.Immediate})
	tl, err := timeline.New(device.Host())
	require.NoError(t, err)
	require.ErrorContains(t, tl.Retire(failing(0), tl.Now(), 1), "fault #00", "nothing is in flight, so the caller hears")

	frame := timeline.SyncPoint{Frame: tl.BeginFrame()}
	for i := range 100 {
		require.NoError(t, tl.Retire(failing(i), frame, 3))
	}
	count, bytes := tl.Retiring()
	require.Equal(t, []uint64{100, 300}, []uint64{uint64(count), bytes})
	tl.Skip(frame)
	tl.Collect()
	err = tl.Reported()
	require.ErrorContains(t, err, "fault #00")
	require.NotContains(t, err.Error(), "fault #99")
	require.NoError(t, tl.Reported())
	require.NoError(t, shut(tl))
}

func TestShutdownIsFinal(t *testing.T) {
	device := gfxtest.New(t, gfxtest.Config{Completion: gfxtest.Manual})
	tl, err := timeline.New(device.Host())
	require.NoError(t, err)
	require.NoError(t, tl.Submit(tl.Main, driver.Submission{}, timeline.SyncPoint{Frame: tl.BeginFrame()}))
	device.Fail(gfxtest.CallWaitIdle, 1, 0)
	require.NoError(t, shut(tl), "a wait that runs out of memory is tried again")
	require.Zero(t, device.Pending())

	tl.Skip(timeline.SyncPoint{Frame: tl.BeginFrame()})
	require.True(t, tl.Reached(timeline.SyncPoint{Frame: 99, Batch: 99}))
	require.ErrorIs(t, tl.Submit(tl.Main, driver.Submission{}, timeline.SyncPoint{}), timeline.ErrClosed)
	require.ErrorIs(t, shut(tl), timeline.ErrClosed)
}
