package stream

import (
	"context"
	"errors"
	"sync/atomic"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// counted is an asset that keeps a count of its kind.
type counted struct{ live *atomic.Int64 }

func (counted) Ready() (bool, error)       { return true, nil }
func (counted) Wait(context.Context) error { return nil }
func (c counted) Release()                 { c.live.Add(-1) }

func TestAssetsLastWhileTheyAreWanted(t *testing.T) {
	var live atomic.Int64
	broken := errors.New("broken")
	c := New(2, func(_ context.Context, key int) (counted, error) {
		if key < 0 {
			return counted{}, broken
		}
		live.Add(1)
		return counted{&live}, nil
	})
	require.NoError(t, c.Wait(t.Context(), 1))
	require.NoError(t, c.Wait(t.Context(), 2))
	require.ErrorIs(t, c.Wait(t.Context(), -1), broken)
	c.Sweep()
	c.Want(2)
	c.Sweep()
	assert.EqualValues(t, 1, live.Load())
	for key, want := range map[int]bool{1: false, 2: true} {
		_, ready, err := c.Get(key)
		require.NoError(t, err)
		assert.Equal(t, want, ready)
	}
	c.Close()
	assert.Zero(t, live.Load())
}

func TestCloseReleasesWhatWasStillLoading(t *testing.T) {
	var live atomic.Int64
	started := make(chan struct{})
	c := New(1, func(ctx context.Context, _ int) (counted, error) {
		close(started) // panics if a second load starts
		<-ctx.Done()
		live.Add(1)
		return counted{&live}, nil
	})
	c.Want(0)
	<-started
	for key := range 2000 { // more than the queue holds
		c.Want(key)
	}
	c.Sweep()
	c.Want(0)
	c.Sweep()
	c.Close()
	assert.Zero(t, live.Load())
}
