package bump

import (
	"bytes"
	"errors"
	"testing"
	"unsafe"

	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"example.com/vkframe/internal/lib/fault"
)

type noBacking struct{}

func (noBacking) Flush(_, _ uint64) error { return nil }
func (noBacking) Heap() int               { return 0 }
func (noBacking) Free()                   {}

// heapPool has arenas in Go memory, whose first chunk has some size.
func heapPool(first uint64) *Pool {
	p := new(Pool)
	p.Init(Config{ArenaAlign: 1, NewArena: func(size uint64) (*Chunk, error) {
		return &Chunk{Bytes: make([]byte, size), Backing: noBacking{}}, nil
	}})
	p.arena.first = first
	return p
}

// Each span is filled with a byte of its own, so any overlap or early reuse shows.
func TestLiveSpansSurviveMarksAndRewinds(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		pool := heapPool(rapid.SampledFrom([]uint64{64, 16 << 10}).Draw(t, "first"))
		for frame := range uint64(3) {
			c := pool.OpenFrame(frame+1, Debug{Guards: rapid.Bool().Draw(t, "guards"), Fill: rapid.Bool().Draw(t, "fill")}).Arena.c
			if rapid.Bool().Draw(t, "a later worker") {
				c = pool.NewWorker(frame + 1).Arena.c
			}
			var spans [][]byte
			var marks []Mark
			var kept []int
			for _, step := range rapid.SliceOfN(rapid.IntRange(0, 4), 0, 60).Draw(t, "steps") {
				switch {
				case step == 0:
					marks, kept = append(marks, c.mark()), append(kept, len(spans))
				case step == 1 && len(marks) > 0:
					i := rapid.IntRange(0, len(marks)-1).Draw(t, "mark")
					require.NoError(t, c.rewind(marks[i]))
					for j := i + 1; j < len(marks); j++ {
						if kept[j] > kept[i] {
							require.ErrorIs(t, c.rewind(marks[j]), fault.ErrStale)
						}
					}
					spans, marks, kept = spans[:kept[i]], marks[:i+1], kept[:i+1]
				default:
					size, align := rapid.Uint64Range(0, 300).Draw(t, "size"), uint64(1)<<rapid.IntRange(0, 8).Draw(t, "align")
					at, err := c.take(size, align)
					require.NoError(t, err)
					require.Zero(t, at%align)
					require.LessOrEqual(t, at+size, c.blocks[c.current].end)
					span := unsafe.Slice((*byte)(unsafe.Add(c.base, at)), size)
					copy(span, bytes.Repeat([]byte{byte(len(spans))}, len(span)))
					spans = append(spans, span)
				}
			}
			for i, span := range spans {
				require.Equal(t, len(span), bytes.Count(span, []byte{byte(i)}))
			}
			require.NoError(t, pool.Flush())
			require.NoError(t, pool.EndFrame())
			pool.NextFrame(frame+1, true)
			require.ErrorIs(t, c.check(frame+1), fault.ErrStale)
		}
		pool.Trim(3, 0, AnyHeap)
		held := pool.Stats().Arenas
		require.Zero(t, held.Reserved+uint64(held.Chunks))
	})
}

func TestChunkFallsBackToTheExactSize(t *testing.T) {
	pool, full := heapPool(1024), errors.New("full")
	generous := pool.arena.create
	pool.arena.create = func(size uint64) (*Chunk, error) {
		if size > 100 {
			return nil, full
		}
		return generous(size)
	}
	b, err := pool.lend(&pool.arena, request{size: 100, align: 1, first: true})
	require.NoError(t, err)
	require.Len(t, b.Bytes, 100)
	_, err = pool.lend(&pool.arena, request{size: 101, align: 1, first: true})
	require.ErrorIs(t, err, full)
}

func TestTypesWithPointersAreNamed(t *testing.T) {
	type light struct{ Tags [2]struct{ Name string } }
	type plain struct {
		A [3]complex64
		B uintptr
		C bool
	}
	var known plainTypes
	require.ErrorContains(t, admit[light](&known), "bump.light.Tags[].Name holds a Go pointer")
	require.False(t, known.knows(typeKey[light]()))
	for _, err := range []error{
		admit[*int](&known), admit[[]byte](&known), admit[any](&known), admit[map[int]int](&known),
		admit[func()](&known), admit[chan int](&known), admit[unsafe.Pointer](&known),
	} {
		require.ErrorIs(t, err, fault.ErrInvalid)
	}
	require.NoError(t, admit[plain](&known))
	require.True(t, known.knows(typeKey[plain]()))
	require.False(t, known.knows(typeKey[*plain]()))
}
