package offset_test

import (
	"maps"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"example.com/vkframe/gfx/offset"
)

// regionsModel adds a TLSF's regions and tags to the common model.
type regionsModel struct {
	*model
	tlsf   *offset.TLSF
	sizes  map[offset.Region]uint64
	closed map[offset.Region]bool
	tags   map[offset.Handle]uint16
}

// drawRegion may give a region that does not exist.
func drawRegion(t *rapid.T) offset.Region {
	return offset.Region(rapid.IntRange(-1, 4).Draw(t, "region"))
}

func (m *regionsModel) in(region offset.Region) (ranges []offset.Range, live uint64) {
	for _, r := range m.sorted() {
		if at, _ := r.Locate(); at == region {
			ranges, live = append(ranges, r), live+r.Size
		}
	}
	return ranges, live
}

func (m *regionsModel) isEmpty(region offset.Region) bool {
	_, live := m.in(region)
	return m.sizes[region] != 0 && live == 0
}

func (m *regionsModel) add(t *rapid.T) {
	size := drawCapacity(t)
	region, err := m.tlsf.AddRegion(size)
	require.NoError(t, err)
	require.NotContains(t, m.sizes, region)
	m.sizes[region] = size
	m.size += size
}

func (m *regionsModel) remove(t *rapid.T, region offset.Region) {
	err := m.tlsf.RemoveRegion(region)
	if !m.isEmpty(region) {
		require.ErrorIs(t, err, offset.ErrInvalid)
		return
	}
	require.NoError(t, err)
	m.size -= m.sizes[region]
	delete(m.sizes, region)
	delete(m.closed, region)
}

func (m *regionsModel) place(t *rapid.T) {
	fit := rapid.SampledFrom([]offset.Fit{offset.Fastest, offset.Tightest}).Draw(t, "fit")
	tag := rapid.Uint16().Draw(t, "tag")
	r, ok := m.allocate(t, func(size, align uint64) (offset.Range, error) {
		if r, ok := m.tlsf.Place(size, align, fit, tag); ok {
			return r, nil
		}
		return offset.Range{}, offset.ErrNoSpace
	}, magnitude(t, m.sizes[drawRegion(t)]/2, "size"), drawAlign(t))
	if ok {
		m.tags[r.Handle] = tag
	}
}

func (m *regionsModel) occupy(t *rapid.T) {
	region, tag := drawRegion(t), rapid.Uint16().Draw(t, "tag")
	r, err := m.tlsf.Occupy(region, tag)
	if !m.isEmpty(region) {
		require.ErrorIs(t, err, offset.ErrInvalid)
		return
	}
	require.NoError(t, err)
	got, at := r.Locate()
	require.Equal(t, region, got)
	require.Zero(t, at)
	require.Equal(t, m.sizes[region], r.Size)
	m.live, m.tags[r.Handle] = append(m.live, r), tag
}

func (m *regionsModel) swap(t *rapid.T) {
	a, b := &m.live[m.pick(t)], &m.live[m.pick(t)]
	require.ErrorIs(t, m.tlsf.Swap(a.Handle, m.stale[len(m.stale)-1]), offset.ErrStale)
	require.NoError(t, m.tlsf.Swap(a.Handle, b.Handle))
	a.Offset, a.Size, b.Offset, b.Size = b.Offset, b.Size, a.Offset, a.Size
}

// descend places a range at each step of a descent, and checks it against the gaps.
func (m *regionsModel) descend(t *rapid.T) {
	size, steps := magnitude(t, m.sizes[drawRegion(t)]/2, "size"), rapid.IntRange(0, len(m.live)).Draw(t, "steps")
	rest := m.sorted()
	for r := range m.tlsf.Descend() {
		if steps--; steps < 0 {
			return
		}
		require.Equal(t, rest[len(rest)-1], r)
		rest = rest[:len(rest)-1]
		to, ok := m.tlsf.Place(size, 1, offset.Tightest, 0)
		if ok {
			require.LessOrEqual(t, to.Offset+to.Size, r.Offset)
			require.True(t, m.inBounds(to))
			require.NoError(t, m.tlsf.Free(to.Handle))
		} else if region, at := r.Locate(); !m.closed[region] && len(rest) == 0 {
			const keptAsPadding = 255
			require.Less(t, at, size+keptAsPadding, "the gap before the first range was missed")
		}
	}
	require.Empty(t, rest)
}

func (m *regionsModel) checkRegions(t *rapid.T) {
	m.check(t)
	for region := offset.Region(-1); region < 8; region++ {
		ranges, live := m.in(region)
		require.Equal(t, ranges, slices.Collect(m.tlsf.InRegion(region)))
		require.Equal(t, live, m.tlsf.Live(region))
	}
	for _, r := range m.live {
		tag, ok := m.tlsf.Tag(r.Handle)
		require.True(t, ok)
		require.Equal(t, m.tags[r.Handle], tag)
	}
}

func TestTLSFRegionsAgainstModel(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		a := new(offset.TLSF)
		m := &regionsModel{newModel(a, 0), a, map[offset.Region]uint64{}, map[offset.Region]bool{}, map[offset.Handle]uint16{}}
		m.inBounds = func(r offset.Range) bool {
			region, at := r.Locate()
			return !m.closed[region] && at+r.Size <= m.sizes[region]
		}
		m.mustFit = func(size, align uint64) bool {
			for region, room := range m.sizes {
				if !m.closed[region] && m.isEmpty(region) && size <= room && align <= offset.MaxSize {
					return true
				}
			}
			return false
		}
		for range rapid.IntRange(0, 3).Draw(t, "regions") {
			m.add(t)
		}

		actions := m.actions(m.place)
		maps.Copy(actions, map[string]func(*rapid.T){
			"":              m.checkRegions,
			"add region":    m.add,
			"remove region": func(t *rapid.T) { m.remove(t, drawRegion(t)) },
			"occupy":        m.occupy,
			"swap":          m.swap,
			"descend":       m.descend,
			"close or open": func(t *rapid.T) {
				region, closed := drawRegion(t), rapid.Bool().Draw(t, "closed")
				a.SetClosed(region, closed)
				m.closed[region] = closed && m.sizes[region] != 0
			},
			"set tag": func(t *rapid.T) {
				h, tag := m.live[m.pick(t)].Handle, rapid.Uint16().Draw(t, "tag")
				require.NoError(t, a.SetTag(h, tag))
				m.tags[h] = tag
				stale := m.stale[len(m.stale)-1]
				require.ErrorIs(t, a.SetTag(stale, tag+1), offset.ErrStale)
				_, ok := a.Tag(stale)
				require.False(t, ok)
			},
		})
		t.Repeat(actions)

		m.drain(t)
		for _, region := range slices.Sorted(maps.Keys(m.sizes)) {
			a.SetClosed(region, false)
			require.GreaterOrEqual(t, a.Stats().LargestFree, m.sizes[region], "the region is not whole again")
			m.remove(t, region)
		}
		require.Zero(t, a.Stats())
	})
}

func TestDescendPacksRangesToTheFront(t *testing.T) {
	a, err := offset.NewTLSF(1000)
	require.NoError(t, err)
	var all []offset.Range
	for range 10 {
		r, err := a.Allocate(100, 1)
		require.NoError(t, err)
		all = append(all, r)
	}
	for _, i := range []int{9, 4, 2, 0} {
		require.NoError(t, a.Free(all[i].Handle))
	}
	var moves [][2]uint64
	for r := range a.Descend() {
		if to, ok := a.Place(r.Size, 1, offset.Tightest, 0); ok {
			moves = append(moves, [2]uint64{r.Offset, to.Offset})
		}
	}
	require.Equal(t, [][2]uint64{{800, 0}, {700, 200}, {600, 400}}, moves)
	require.EqualValues(t, 100, a.Stats().LargestFree, "the last gap is within reach again")
	require.NoError(t, a.Validate())
}

func TestALargeRangeTakesTheHoleThatItsLikeLeft(t *testing.T) {
	const texture, align = 22 << 16, 1 << 16
	a, err := offset.NewTLSF(1 << 30)
	require.NoError(t, err)
	first, err := a.Allocate(texture, align)
	require.NoError(t, err)
	_, err = a.Allocate(1, 1)
	require.NoError(t, err)
	require.NoError(t, a.Free(first.Handle))
	second, err := a.Allocate(texture, align)
	require.NoError(t, err)
	require.Equal(t, first.Offset, second.Offset)
}
