package memory_test

import (
	"runtime"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"example.com/vkframe/gfx/memory"
)

// loader is a goroutine that allocates what it is sent, always from the same place.
type loader struct {
	*rig
	requests chan memory.Request
	results  chan memory.Allocation
}

func newLoader(t *testing.T, r *rig) loader {
	l := loader{r, make(chan memory.Request), make(chan memory.Allocation, 1)}
	procs := runtime.GOMAXPROCS(2)
	t.Cleanup(func() {
		close(l.requests)
		runtime.GOMAXPROCS(procs)
	})
	go func() {
		for request := range l.requests {
			al, err := r.Allocate(request)
			assert.NoError(t, err)
			l.results <- al
		}
	}()
	return l
}

func (l loader) poolFor(request memory.Request) *memory.Pool {
	l.requests <- request
	return memory.PoolOf(<-l.results)
}

// contend has the loader find a pool locked, until it goes to another.
func (l loader) contend(p *memory.Pool) {
	l.t.Helper()
	for range 2000 {
		memory.WhileLocked(p, func() {
			waits := memory.Waits(l.Allocator)
			l.requests <- plain(16)
			for memory.Waits(l.Allocator) == waits && len(l.results) == 0 {
				runtime.Gosched()
			}
		})
		if memory.PoolOf(<-l.results) != p {
			return
		}
	}
	l.t.Fatal("the loader never left the contended pool")
}

func TestAContendingGoroutineGetsPagesOfItsOwnForAWhile(t *testing.T) {
	r := rigWith(t, singleHeap(GiB, 0), memory.Options{})
	l := newLoader(t, r)
	movable := memory.Request{Size: 16, Kind: memory.KindBuffer, Movable: true}
	common, compacted := l.poolFor(plain(16)), l.poolFor(movable)

	l.contend(common)
	assert.Same(t, common, l.poolFor(plain(MiB)), "large requests stay together")
	assert.Same(t, compacted, l.poolFor(movable), "and so do movable ones")

	for range memory.ShardFrames {
		r.NextFrame()
	}
	assert.Same(t, common, l.poolFor(plain(16)))
}

func TestAShardThatCannotGrowBorrowsRoom(t *testing.T) {
	opts := pagesOf(MiB)
	opts.Limits.Cap = 2 * MiB
	l := newLoader(t, rigWith(t, singleHeap(GiB, 0), opts))
	l.contend(l.poolFor(plain(16)))
	for range 14 {
		require.NotNil(t, l.poolFor(plain(128*KiB)))
	}
}
