package memory_test

import (
	"bytes"
	"errors"
	"io"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"example.com/vkframe/gfx/gfxtest"
	"example.com/vkframe/gfx/memory"
	"example.com/vkframe/gfx/vk"
	"example.com/vkframe/internal/tool/trace"
)

func TestStatsAddUp(t *testing.T) {
	r := rigWith(t, gfxtest.Discrete(), pagesOf(8*MiB))
	gone := r.get(whole(20 * MiB))
	r.get(plain(MiB))
	r.get(memory.Request{Size: 2 * MiB, Intent: memory.Upload})
	r.get(memory.Request{Size: 3 * MiB, Intent: memory.Readback})
	r.NextFrame()
	r.free(gone)

	s := r.stats()
	assert.EqualValues(t, 1, s.Frame)
	assert.Equal(t, memory.Counters{
		Live: 6 * MiB, Reserved: 24 * MiB, PeakLive: 26 * MiB, PeakReserved: 44 * MiB, Allocations: 3, Pages: 3,
		TotalAllocations: 4, TotalBytes: 26 * MiB, TotalPages: 4,
	}, s.Total)
	assert.Equal(t, memory.Counters{
		Live: MiB, Reserved: 8 * MiB, PeakLive: 21 * MiB, PeakReserved: 28 * MiB, Allocations: 1, Pages: 1,
		TotalAllocations: 2, TotalBytes: 21 * MiB, TotalPages: 2,
	}, s.Heaps[0].Counters)
	assert.Equal(t, s.Heaps[0].Counters, s.Types[0].Counters)
	assert.Equal(t, s.Heaps[0].Counters, s.Pools[0].Counters)
	assert.Equal(t, []uint64{5 * MiB, 2 * MiB, 3 * MiB}, []uint64{s.Heaps[1].Live, s.Types[1].Live, s.Types[2].Live})
	assert.Equal(t, 0.25, s.Total.Efficiency())
	assert.Equal(t, 1.0, s.Heaps[2].Efficiency())
	assert.Zero(t, s.Heaps[2].Fragmentation())
}

func TestSnapshotWalksEveryAllocation(t *testing.T) {
	eachAlgorithm(t, func(t *testing.T, d memory.PoolDesc) {
		r := rigWith(t, gfxtest.Discrete(), memory.Options{})
		r.get(whole(100))
		request := memory.Request{Name: "tile", Size: KiB, Kind: memory.KindBuffer, BufferUsage: vk.BufferUsageVertex}
		request.Pool, request.UserData = r.pool(d), 7
		all := r.getMany(20, request)
		r.free(all[5])

		s := r.Snapshot()
		require.Len(t, s.Pages, 3)
		assert.Equal(t, "discrete", s.Device)
		assert.True(t, s.Pages[0].Dedicated && !s.Pages[0].Mapped && s.Pools[s.Pages[0].Pool].Default)
		var want, got []memory.AllocationSnapshot
		for _, al := range slices.Delete(all, 5, 6) {
			want = append(want, memory.AllocationSnapshot{
				ID: al.ID(), Name: "tile", UserData: 7, Offset: r.info(al).Offset, Size: KiB,
				Kind: memory.KindBuffer, Usage: uint32(vk.BufferUsageVertex),
			})
		}
		for _, page := range s.Pages[1:] {
			assert.True(t, page.Mapped && page.Size == 16*KiB && page.Type == 1 && s.Pools[page.Pool].Name == "test")
			got = append(got, page.Allocations...)
		}
		assert.Equal(t, want, got)
		if d.Algorithm == memory.TLSF {
			assert.EqualValues(t, 12*KiB, s.Total.LargestFree)
			assert.InDelta(t, 1.0/13, s.Total.Fragmentation(), 1e-9)
		}
	})
}

func TestTimelineSpansTheWholeRun(t *testing.T) {
	r := rigWith(t, gfxtest.Discrete(), memory.Options{})
	for range 3000 {
		r.get(plain(1))
		r.NextFrame()
	}
	samples := r.Timeline()
	require.Len(t, samples, 3000/8)
	for i, s := range samples {
		require.EqualValues(t, 8*(i+1), s.Frame)
		require.Equal(t, s.Frame, s.Live)
	}
}

func TestRecordWritesATrace(t *testing.T) {
	eachAlgorithm(t, func(t *testing.T, d memory.PoolDesc) {
		r := rigWith(t, gfxtest.Discrete(), memory.Options{})
		earlier := r.get(memory.Request{Size: 10, Alignment: 4, Kind: memory.KindBuffer, Intent: memory.Dynamic})
		var text bytes.Buffer
		stop, err := r.Record(&text)
		require.NoError(t, err)
		_, err = r.Record(io.Discard)
		assert.ErrorIs(t, err, memory.ErrBusy)

		p := r.pool(d)
		r.get(memory.Request{Size: 20, Intent: memory.Upload, Policy: memory.Policy{Pool: p}})
		r.image(texture(16))
		r.NextFrame()
		r.free(earlier)
		require.NoError(t, p.Destroy())
		require.NoError(t, errors.Join(stop(), stop()))
		r.get(plain(30))
		r.NextFrame()

		read, err := trace.Read(&text)
		require.NoError(t, err)
		var canonical strings.Builder
		require.NoError(t, read.Write(&canonical))
		assert.Equal(t, "gfxtrace 1\nalloc 0 10 4 buffer dynamic\nalloc 1 20 1 buffer upload\nalloc 2 1024 1024 image device\n"+
			"frame\nfree 0\nfree 1\n", canonical.String())
	})
}

func TestRecordReportsAFailedWrite(t *testing.T) {
	r := rigWith(t, gfxtest.Discrete(), memory.Options{})
	_, err := r.Record(nil)
	assert.ErrorIs(t, err, memory.ErrInvalid)
	reader, writer := io.Pipe()
	require.NoError(t, reader.Close())
	stop, err := r.Record(writer)
	require.NoError(t, err)
	r.NextFrame()
	r.get(plain(1))
	assert.ErrorIs(t, stop(), io.ErrClosedPipe)

	stop, err = r.Record(io.Discard)
	require.NoError(t, err)
	assert.NoError(t, stop())
}
