package frame_test

import (
	"math"
	"testing"
	"unsafe"

	"github.com/stretchr/testify/require"

	"example.com/vkframe/gfx/frame"
	"example.com/vkframe/gfx/memory"
	. "example.com/vkframe/internal/test/testengine"
)

func TestScratchIsZeroedAlignedAndApart(t *testing.T) {
	s, _ := manual(t, 2)
	for range 3 {
		f := Must(try(s))(t)
		var all [][]uint64
		for _, scratch := range []frame.Scratch{f.Scratch(), f.Scratch()} {
			for _, count := range []int{1, 3, 100_000, 7} {
				Must(frame.Make[byte](scratch, 3))(t)
				values := Must(frame.Make[uint64](scratch, count))(t)
				require.Equal(t, count, cap(values))
				require.Zero(t, uintptr(unsafe.Pointer(&values[0]))%8)
				require.Equal(t, make([]uint64, count), values)
				all = append(all, values)
				for i := range values {
					values[i] = uint64(len(all))
				}
			}
		}
		require.NoError(t, f.Abort())
		for i, values := range all {
			require.Equal(t, []uint64{uint64(i + 1), uint64(i + 1)}, []uint64{values[0], values[len(values)-1]})
		}
	}
}

func TestScratchMarksNest(t *testing.T) {
	s, _ := manual(t, 2)
	f := Must(try(s))(t)
	scratch := f.Scratch()
	outer := scratch.Mark()
	first := Must(frame.Make[int32](scratch, 4))(t)
	inner := scratch.Mark()
	second := Must(frame.Make[int32](scratch, 4))(t)

	require.NoError(t, scratch.Rewind(inner))
	require.Same(t, &second[0], &Must(frame.Make[int32](scratch, 1))(t)[0])
	require.NoError(t, scratch.Rewind(outer))
	require.Same(t, &first[0], &Must(frame.Make[int32](scratch, 1))(t)[0])
	for _, stale := range []frame.Mark{inner, {}, f.Scratch().Mark()} {
		require.ErrorIs(t, scratch.Rewind(stale), memory.ErrStale)
	}

	require.NoError(t, f.Abort())
	next := Must(try(s))(t)
	for _, scratch := range []frame.Scratch{scratch, next.Scratch(), next.Scratch(), {}} {
		scratch.Mark()
		require.ErrorIs(t, scratch.Rewind(outer), memory.ErrStale)
	}
	_, err := frame.Make[byte](scratch, 1)
	require.ErrorIs(t, err, memory.ErrStale)
}

func TestScratchRefusesPointersAndAbsurdCounts(t *testing.T) {
	s, _ := manual(t, 2)
	scratch := Must(try(s))(t).Scratch()
	_, pointer := frame.Make[struct{ Name string }](scratch, 1)
	_, negative := frame.Make[byte](scratch, -1)
	_, huge := frame.Make[uint64](scratch, math.MaxInt/4+1)
	for _, err := range []error{pointer, negative, huge} {
		require.ErrorIs(t, err, memory.ErrInvalid)
	}
	require.Empty(t, Must(frame.Make[byte](scratch, 0))(t))
	require.Len(t, Must(frame.Make[struct{}](scratch, 5))(t), 5)
}

func TestScratchShrinksAfterASpike(t *testing.T) {
	s, _ := manual(t, 2)
	use := func(size int) frame.Usage {
		f := Must(try(s))(t)
		Must(frame.Make[byte](f.Scratch(), size))(t)
		require.NoError(t, f.Abort())
		return s.Stats().Scratch
	}
	require.Equal(t, frame.Usage{Live: 8 << 20, PeakLive: 8 << 20, Reserved: 8 << 20, Chunks: 1, Total: 8 << 20}, use(8<<20))
	for range 199 {
		use(100)
	}
	require.Equal(t, frame.Usage{Live: 100, PeakLive: 8 << 20, Reserved: 64 << 10, Chunks: 1, Total: 8<<20 + 200*100}, use(100))
}
