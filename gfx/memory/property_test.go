package memory_test

import (
	"bytes"
	"cmp"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"example.com/vkframe/gfx/gfxtest"
	"example.com/vkframe/gfx/memory"
)

// held is what the model knows of an allocation.
type held struct {
	memory.Allocation
	memory.Info
	kind memory.Kind
	seed int
}

// model is a list of live allocations, which checks each new one against the rest.
type model struct {
	a     *memory.Allocator
	gpu   *gfxtest.Device
	live  []held
	ended []memory.Allocation
}

const modelAtom, modelGranule = 16, 256

func (m *model) add(t *rapid.T, r memory.Request, al memory.Allocation) {
	info, err := al.Info()
	require.NoError(t, err)
	require.Equal(t, r.Size, info.Size)
	require.Equal(t, r.UserData, info.UserData)
	require.Zero(t, info.Offset%r.Alignment, "misaligned")
	require.True(t, slices.ContainsFunc(m.gpu.Memories(), func(page gfxtest.Memory) bool {
		return page.Handle == info.Memory && info.Offset+info.Size <= page.Size
	}), "out of bounds")
	for _, other := range m.live {
		unit := uint64(modelAtom)
		if r.Kind == memory.KindUnknown || other.kind == memory.KindUnknown || (r.Kind == memory.KindImage) != (other.kind == memory.KindImage) {
			unit = modelGranule
		}
		before := func(a, b memory.Info) bool { return (a.Offset+a.Size-1)/unit < b.Offset/unit }
		if other.ID() == al.ID() || other.Memory == info.Memory && !before(info, other.Info) && !before(other.Info, info) {
			t.Fatalf("%d bytes at %d share an ID or a unit of %d with %d at %d", info.Size, info.Offset, unit, other.Size, other.Offset)
		}
	}
	h := held{al, info, r.Kind, len(m.live) + len(m.ended)}
	require.NoError(t, al.Write(0, noise(h.seed, int(r.Size))))
	m.live = append(m.live, h)
}

func (m *model) remove(t *rapid.T, i int) {
	h := m.live[i]
	got := make([]byte, h.Size)
	require.NoError(t, h.Read(0, got))
	require.True(t, bytes.Equal(noise(h.seed, len(got)), got), "overwritten")
	require.NoError(t, h.Free())
	m.live, m.ended = slices.Delete(m.live, i, i+1), append(m.ended, h.Allocation)
}

func (m *model) check(t *rapid.T) {
	require.NoError(t, m.a.Validate())
	var live uint64
	for _, h := range m.live {
		live += h.Size
	}
	var s memory.Stats
	m.a.ReadStats(&s)
	require.Equal(t, len(m.live), s.Total.Allocations)
	require.Equal(t, live, s.Total.Live)
	require.Equal(t, m.gpu.Counts().Bytes, s.Total.Reserved)
}

func (m *model) actions(pool *memory.Pool) map[string]func(*rapid.T) {
	allocate := func(t *rapid.T) {
		r := memory.Request{
			Size:      rapid.Uint64Range(1, KiB).Draw(t, "size"),
			Alignment: 1 << rapid.IntRange(0, 10).Draw(t, "alignment"),
			Kind:      memory.Kind(rapid.IntRange(0, 3).Draw(t, "kind")),
			Policy:    memory.Policy{Pool: pool, Tight: rapid.Bool().Draw(t, "tight"), UserData: rapid.Uint64Range(0, 1).Draw(t, "data")},
		}
		fits := m.a.Fits(r)
		al, err := m.a.Allocate(r)
		if err != nil {
			require.ErrorIs(t, err, memory.ErrOutOfMemory)
			require.False(t, fits)
			return
		}
		m.add(t, r, al)
	}
	return map[string]func(*rapid.T){
		"": m.check, "allocate": allocate, "allocate more": allocate, "allocate still more": allocate,
		"free": func(t *rapid.T) {
			if len(m.live) > 0 {
				m.remove(t, rapid.IntRange(0, len(m.live)-1).Draw(t, "which"))
			}
		},
		"free again": func(t *rapid.T) {
			if len(m.ended) > 0 {
				require.ErrorIs(t, rapid.SampledFrom(m.ended).Draw(t, "which").Free(), memory.ErrStale)
			}
		},
		"trim": func(*rapid.T) { m.a.Trim() },
	}
}

func TestPoolsAgainstAModel(t *testing.T) {
	const pageSize, pages = 2 * KiB, 3
	cfg := singleHeap(GiB, visible)
	cfg.Limits = gfxtest.Limits{NonCoherentAtomSize: modelAtom, BufferImageGranularity: modelGranule}
	run := func(t *rapid.T, d *memory.PoolDesc) {
		m := model{gpu: gfxtest.New(t, cfg)}
		var err error
		m.a, err = memory.New(m.gpu.Host(), pagesOf(pageSize))
		require.NoError(t, err)
		var pool *memory.Pool
		size := uint64(pageSize)
		if d != nil {
			pool, err = m.a.NewPool(*d)
			require.NoError(t, err)
			size = cmp.Or(d.SlotSize, size)
		}
		t.Repeat(m.actions(pool))

		for len(m.live) > 0 {
			m.remove(t, len(m.live)/2)
		}
		// Every page is whole again.
		before := m.gpu.Counts()
		for range before.Bytes / size {
			r := inPool(pool, size)
			r.Alignment = 1
			al, err := m.a.Allocate(r)
			require.NoError(t, err)
			m.add(t, r, al)
		}
		require.Equal(t, before.Allocates, m.gpu.Counts().Allocates)
		for len(m.live) > 0 {
			m.remove(t, 0)
		}
		require.NoError(t, m.a.Close())
	}
	t.Run("default", rapid.MakeCheck(func(t *rapid.T) { run(t, nil) }))
	eachAlgorithm(t, func(t *testing.T, d memory.PoolDesc) {
		d.Kind, d.PageSize, d.MaxPages = memory.KindUnknown, pageSize, pages
		rapid.Check(t, func(t *rapid.T) { run(t, &d) })
	})
}
