package queue_test

import (
	"context"
	"errors"
	"fmt"
	"testing"

	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"example.com/vkframe/gfx/gfxtest"
	"example.com/vkframe/internal/lib/driver"
	"example.com/vkframe/internal/lib/queue"
)

func shut(q *queue.Queue) error {
	defer q.Drain()
	return q.Shut(func() error { return nil })
}

// However frames and batches end, Done never passes work that the device has yet to run,
// and catches up once it has.
func TestDoneFollowsTheDevice(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		device := gfxtest.New(nil, gfxtest.Config{Completion: gfxtest.Manual})
		q, err := queue.New(device.Host())
		require.NoError(t, err)
		var pending []queue.Stamp // one for each submission
		for _, step := range rapid.SliceOfN(rapid.IntRange(0, 5), 0, 40).Draw(t, "steps") {
			var s queue.Stamp
			if step < 4 && rapid.Bool().Draw(t, "batch") {
				s.Batch = q.BeginBatch()
			} else if step < 4 {
				s.Frame = q.BeginFrame()
			}
			switch step {
			case 0:
				device.Fail(gfxtest.CallSubmit|gfxtest.CallCreateFence|gfxtest.CallResetFence, 1, 0)
				before := q.Ended()
				require.Error(t, q.Submit(driver.Submission{}, s))
				require.Equal(t, before, q.Ended())
				fallthrough
			case 1:
				require.NoError(t, q.Submit(driver.Submission{}, s))
				pending = append(pending, s)
			case 2:
				q.Skip(s)
			case 3:
				require.NoError(t, q.Device.Submit(q.Host.Queue, driver.Submission{}, 0))
				q.Owe(s)
				pending = append(pending, s)
			default:
				pending = pending[device.Complete(1):]
			}
			require.NoError(t, q.Poll())
			for _, s := range pending {
				require.False(t, q.Reached(s), "%+v is pending, and %+v is done", s, q.Done())
			}
		}
		device.CompleteAll()
		require.NoError(t, q.Pause(context.Background(), q.Ended())) // which sends any fence that is owed
		device.CompleteAll()
		require.NoError(t, q.Poll())
		require.Equal(t, q.Now(), q.Done())
		require.NoError(t, errors.Join(shut(q), device.Close()))
	})
}

type failing int

func (f failing) Retire() error { return fmt.Errorf("fault #%02d", int(f)) }

func TestFaultsOfRetireesAreKeptUpToALimit(t *testing.T) {
	device := gfxtest.New(t, gfxtest.Config{Completion: gfxtest.Immediate})
	q, err := queue.New(device.Host())
	require.NoError(t, err)
	require.ErrorContains(t, q.Retire(failing(0), q.Now(), 1), "fault #00", "nothing is in flight, so the caller hears")

	frame := queue.Stamp{Frame: q.BeginFrame()}
	for i := range 100 {
		require.NoError(t, q.Retire(failing(i), frame, 3))
	}
	count, bytes := q.Pending()
	require.Equal(t, []uint64{100, 300}, []uint64{uint64(count), bytes})
	q.Skip(frame)
	q.Collect()
	err = q.Reported()
	require.ErrorContains(t, err, "fault #00")
	require.NotContains(t, err.Error(), "fault #99")
	require.NoError(t, q.Reported())
	require.NoError(t, shut(q))
}

func TestShutIsFinal(t *testing.T) {
	device := gfxtest.New(t, gfxtest.Config{Completion: gfxtest.Manual})
	q, err := queue.New(device.Host())
	require.NoError(t, err)
	require.NoError(t, q.Submit(driver.Submission{}, queue.Stamp{Frame: q.BeginFrame()}))
	device.Fail(gfxtest.CallWaitIdle, 1, 0)
	require.NoError(t, shut(q), "a wait that runs out of memory is tried again")
	require.Zero(t, device.Pending())

	q.Skip(queue.Stamp{Frame: q.BeginFrame()})
	require.True(t, q.Reached(queue.Stamp{Frame: 99, Batch: 99}))
	require.ErrorIs(t, q.Submit(driver.Submission{}, queue.Stamp{}), queue.ErrClosed)
	require.ErrorIs(t, shut(q), queue.ErrClosed)
}
