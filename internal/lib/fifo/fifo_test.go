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

func TestAQueueGivesBackWhatABurstTook(t *testing.T) {
	var q Queue[int]
	for i := range 10_000 {
		q.Push(i)
	}
	for q.Len() > 3 {
		q.Pop()
	}
	if q.Shrink(); len(q.ring) < 10_000 {
		t.Error("it shrank below what it has just needed")
	}
	if q.Shrink(); len(q.ring) > 256 || q.Len() != 3 || *q.At(0) != 9997 || *q.At(2) != 9999 {
		t.Errorf("%d items from %d are in a ring of %d", q.Len(), *q.At(0), len(q.ring))
	}
}

func TestAFreeListReusesTheLastAndDropsTheUnused(t *testing.T) {
	var l FreeList[int]
	for i := range 100 {
		l.Put(&i)
	}
	l.Shrink()
	last, before := l.Take(), l.Take()
	if *last != 99 || *before != 98 {
		t.Errorf("took %d and %d", *last, *before)
	}
	l.Put(last)
	if unused, kept := l.Shrink(), l.Clear(); len(unused) != 90 || len(kept) != 9 || kept[8] != last {
		t.Errorf("%d were dropped and %d kept", len(unused), len(kept))
	}
	if fresh := l.Take(); fresh == nil || *fresh != 0 {
		t.Error("an empty list gave no new object")
	}
}
