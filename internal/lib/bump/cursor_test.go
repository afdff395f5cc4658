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

func heapChunks(first uint64) *Chunks {
	return &Chunks{First: first, New: func(size uint64) (*Chunk, error) { return &Chunk{Bytes: make([]byte, size)}, nil }}
}

// Each span is filled with a byte of its own, so any overlap or early reuse shows.
func TestLiveSpansSurviveMarksAndRewinds(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		var c Cursor
		chunks := heapChunks(64)
		for frame := range uint64(3) {
			c.Open(frame+1, chunks, Debug{Guards: rapid.Bool().Draw(t, "guards"), Fill: rapid.Bool().Draw(t, "fill")})
			var spans [][]byte
			var marks []Mark
			var kept []int
			for _, step := range rapid.SliceOfN(rapid.IntRange(0, 4), 0, 60).Draw(t, "steps") {
				switch {
				case step == 0:
					marks, kept = append(marks, c.Mark()), append(kept, len(spans))
				case step == 1 && len(marks) > 0:
					i := rapid.IntRange(0, len(marks)-1).Draw(t, "mark")
					require.NoError(t, c.Rewind(marks[i]))
					for j := i + 1; j < len(marks); j++ {
						if kept[j] > kept[i] {
							require.ErrorIs(t, c.Rewind(marks[j]), fault.ErrStale)
						}
					}
					spans, marks, kept = spans[:kept[i]], marks[:i+1], kept[:i+1]
				default:
					size, align := rapid.Uint64Range(0, 300).Draw(t, "size"), uint64(1)<<rapid.IntRange(0, 8).Draw(t, "align")
					at, err := c.Take(size, align)
					require.NoError(t, err)
					require.Zero(t, at%align)
					require.LessOrEqual(t, at+size, c.blocks[c.current].End)
					span := unsafe.Slice((*byte)(unsafe.Add(c.Base, at)), size)
					copy(span, bytes.Repeat([]byte{byte(len(spans))}, len(span)))
					spans = append(spans, span)
				}
			}
			for i, span := range spans {
				require.Equal(t, len(span), bytes.Count(span, []byte{byte(i)}))
			}
			require.NoError(t, c.Flush())
			for _, b := range c.Close() {
				chunks.Reclaim(b)
			}
			require.ErrorIs(t, c.Check(frame+1), fault.ErrStale)
		}
		chunks.Trim(0)
		held, count := chunks.Held()
		require.Zero(t, held+uint64(count))
	})
}

func TestChunkFallsBackToTheExactSize(t *testing.T) {
	chunks, full := heapChunks(1024), errors.New("full")
	generous := chunks.New
	chunks.New = func(size uint64) (*Chunk, error) {
		if size > 100 {
			return nil, full
		}
		return generous(size)
	}
	b, err := chunks.Lend(100, 1, 0)
	require.NoError(t, err)
	require.Len(t, b.Bytes, 100)
	_, err = chunks.Lend(101, 1, 0)
	require.ErrorIs(t, err, full)
}

func TestTypesWithPointersAreNamed(t *testing.T) {
	type light struct{ Tags [2]struct{ Name string } }
	type plain struct {
		A [3]complex64
		B uintptr
		C bool
	}
	var known Types
	require.ErrorContains(t, Admit[light](&known), "bump.light.Tags[].Name holds a Go pointer")
	require.False(t, known.Knows(Key[light]()))
	for _, err := range []error{
		Admit[*int](&known), Admit[[]byte](&known), Admit[any](&known), Admit[map[int]int](&known),
		Admit[func()](&known), Admit[chan int](&known), Admit[unsafe.Pointer](&known),
	} {
		require.ErrorIs(t, err, fault.ErrInvalid)
	}
	require.NoError(t, Admit[plain](&known))
	require.True(t, known.Knows(Key[plain]()))
	require.False(t, known.Knows(Key[*plain]()))
}
