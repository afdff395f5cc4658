package offset_test

import (
	"errors"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"example.com/vkframe/gfx/offset"
)

func requireAllSlotsFree(t *testing.T, s *offset.Slots, count int) {
	t.Helper()
	require.NoError(t, s.Validate())
	require.Zero(t, s.Stats().Live)
	for range count {
		_, err := s.Allocate(1, 1)
		require.NoError(t, err)
	}
	_, err := s.Allocate(1, 1)
	require.ErrorIs(t, err, offset.ErrNoSpace)
}

func TestSlotHasOneOwner(t *testing.T) {
	const count = 5
	s, err := offset.NewSlots(64, count)
	require.NoError(t, err)
	var owners [count]uint64 // not atomic, so the race detector sees a second owner
	var wg sync.WaitGroup
	for id := range uint64(4) {
		wg.Go(func() {
			var held []offset.Range
			for step := 20_000; step > 0 || len(held) > 0; step-- {
				if len(held) < 2 && step > 0 {
					if r, err := s.Allocate(id+1, 1); err == nil {
						owners[r.Handle.Index()], held = id, append(held, r)
						continue
					}
				}
				if len(held) > 0 {
					r := held[0]
					held = held[1:]
					if got, _ := s.Lookup(r.Handle); got != r || owners[r.Handle.Index()] != id || s.Free(r.Handle) != nil {
						t.Errorf("%+v had another owner", r)
						return
					}
				}
			}
		})
	}
	wg.Wait()
	requireAllSlotsFree(t, s, count)
}

func TestOneOfRacingFreesSucceeds(t *testing.T) {
	const count = 20_000
	s, err := offset.NewSlots(1, count)
	require.NoError(t, err)
	handles := make([]offset.Handle, count)
	for i := range handles {
		r, err := s.Allocate(1, 1)
		require.NoError(t, err)
		handles[i] = r.Handle
	}
	var freed atomic.Int64
	var wg sync.WaitGroup
	for range 4 {
		wg.Go(func() {
			for _, h := range handles {
				if s.Free(h) == nil {
					freed.Add(1)
				}
			}
		})
	}
	wg.Wait()
	require.EqualValues(t, count, freed.Load())
	requireAllSlotsFree(t, s, count)
}

func TestSlotsCanBeInspectedAndResetInUse(t *testing.T) {
	const count, slotSize = 8, 64
	s, err := offset.NewSlots(slotSize, count)
	require.NoError(t, err)
	var stop atomic.Bool
	var wg sync.WaitGroup
	for range 2 {
		wg.Go(func() {
			for !stop.Load() {
				if r, err := s.Allocate(slotSize, 1); err == nil {
					err = s.Free(r.Handle)
					assert.True(t, err == nil || errors.Is(err, offset.ErrStale))
				}
			}
		})
	}
	for i := 0; i < 5000 && !t.Failed(); i++ {
		assert.NoError(t, s.Validate())
		stats := s.Stats()
		assert.True(t, stats.Count >= 0 && stats.Count <= count && stats.Live <= stats.Size, "%+v", stats)
		for r := range s.All() {
			assert.EqualValues(t, slotSize, r.Size)
		}
		s.Reset()
	}
	stop.Store(true)
	wg.Wait()
	requireAllSlotsFree(t, s, count)
}
