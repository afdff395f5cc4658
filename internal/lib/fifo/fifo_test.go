package fifo

import (
	"testing"

	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"
)

func TestQueueMatchesASlice(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		var q Queue[int]
		var model []int
		for i, push := range rapid.SliceOfN(rapid.IntRange(0, 2), 0, 200).Draw(t, "steps") {
			if push > 0 || len(model) == 0 {
				q.Push(i)
				model = append(model, i)
			} else {
				require.Equal(t, model[0], q.Pop())
				model = model[1:]
			}
			require.Equal(t, len(model), q.Len())
			for j, want := range model {
				require.Equal(t, want, *q.At(j))
			}
		}
	})
}

func TestWhatIsTakenOutIsNotKeptAlive(t *testing.T) {
	var q Queue[*int]
	item := new(int)
	q.Push(item)
	require.Same(t, item, q.Pop())
	require.NotContains(t, q.ring, item)

	all := []*int{item}
	spares := all
	require.Same(t, item, Take(&spares))
	require.Nil(t, all[0])
	require.NotSame(t, item, Take(&spares))
}
