package buffers_test

import (
	"math"
	"sync"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"example.com/vkframe/gfx"
	"example.com/vkframe/gfx/gfxtest"
	"example.com/vkframe/gfx/memory"
	"example.com/vkframe/gfx/vk"
	. "example.com/vkframe/internal/test/testengine"
)

func meshes(t *testing.T, e *Engine, d gfx.BufferDesc) *gfx.SharedBuffer {
	d.Name, d.Usage = "meshes", d.Usage|vk.BufferUsageVertex
	s := Must(e.NewSharedBuffer(d))(t)
	t.Cleanup(func() { _ = s.Release() }) // unless the test has
	return s
}

func TestHundredThousandSlicesNeedAHandfulOfBuffers(t *testing.T) {
	e := New(t, gfxtest.Discrete(), gfx.Options{})
	s := meshes(t, e, gfx.BufferDesc{})
	size := func(i int) int { return 1 + i*31%1000 }
	all, total := make([]gfx.Slice, 100_000), 0
	for i := range all {
		all[i] = Must(s.Take(uint64(size(i))))(t)
		total += size(i)
	}
	require.LessOrEqual(t, e.Device.Counts().Buffers, 5)
	require.Equal(t, len(all), e.Stats().Buffers.Slices)
	require.EqualValues(t, total, e.Stats().Buffers.SliceBytes)

	step := Scale(7, 97)
	for i := 0; i < len(all); i += step {
		Must(e.Upload(all[i], 0, Noise(i, size(i))))(t)
	}
	e.Settle()
	contents := map[vk.Buffer][]byte{}
	for i := 0; i < len(all); i += step {
		sl := all[i]
		if contents[sl.Buffer] == nil {
			contents[sl.Buffer] = e.Device.ReadBuffer(sl.Buffer)
		}
		Same(t, Noise(i, size(i)), contents[sl.Buffer][sl.Offset:][:sl.Size], "slice %d", i)
	}

	for _, sl := range all {
		assert.NoError(t, sl.Release())
	}
	e.Frames(130)
	require.Zero(t, e.Device.Counts().Buffers, "idle buffers go")
}

func TestSlicesComeAndGoUnderFramesInFlight(t *testing.T) {
	Each(t, gfx.Options{FramesInFlight: 3}, func(t *testing.T, e *Engine) {
		s, mapped := meshes(t, e, gfx.BufferDesc{Size: 16 << 10}), meshes(t, e, gfx.BufferDesc{Size: 16 << 10, Intent: memory.Dynamic})
		for n := range 30 {
			f := e.Begin()
			data := Noise(n, 1000+n*37)
			uploaded, written := Must(s.Take(uint64(len(data))))(t), Must(mapped.Take(uint64(len(data))))(t)
			Must(e.Upload(uploaded, 0, data))(t)
			copy(Must(written.Map())(t), data)
			require.NoError(t, written.Flush())
			for _, sl := range []gfx.Slice{uploaded, written} {
				f.Expect(sl.Buffer, sl.Offset, data)
				Release(t, sl)
			}
			f.Submit()
		}
	})
}

func TestASliceIsReusedOnlyOnceItsFrameIsComplete(t *testing.T) {
	e := Manual(t, gfx.Options{})
	s := meshes(t, e, gfx.BufferDesc{Size: 1024})
	f := e.Begin()
	first := Must(s.Take(1024))(t)
	Release(t, first)
	f.Submit()
	require.NotEqual(t, first.Buffer, Must(s.Take(1024))(t).Buffer)
	e.Device.CompleteAll()
	again := Must(s.Take(1024))(t)
	require.Equal(t, first.Buffer, again.Buffer)

	require.ErrorIs(t, first.Release(), gfx.ErrStale, "though its bytes are in use again")
	Release(t, again)
}

func TestAnUploadToAReleasedSliceMissesItsSuccessor(t *testing.T) {
	e := New(t, gfxtest.Discrete(), gfx.Options{})
	s := meshes(t, e, gfx.BufferDesc{Size: 1024, Intent: memory.Device})
	first := Must(s.Take(1024))(t)
	Must(e.Upload(first, 0, Noise(1, 1024)))(t)
	e.Settle()
	ticket := Must(e.Upload(first, 0, Noise(2, 1024)))(t)
	Release(t, first)
	second := Must(s.Take(1024))(t)
	require.Equal(t, first.Buffer, second.Buffer)
	Same(t, Noise(1, 1024), e.Wait(e.ReadBuffer(second, 0, 1024)), "the successor")
	require.ErrorIs(t, ticket.Err(), gfx.ErrCanceled)
}

func TestASliceWithChangedFieldsIsRefused(t *testing.T) {
	e := New(t, gfxtest.Discrete(), gfx.Options{})
	slice := Must(meshes(t, e, gfx.BufferDesc{Usage: vk.BufferUsageVertex}).Take(12))(t)
	Must(e.Upload(slice, 0, []byte("left as it's")))(t)
	for _, change := range []func(*gfx.Slice){
		func(s *gfx.Slice) { s.Offset += 4 },
		func(s *gfx.Slice) { s.Size = 4 },
		func(s *gfx.Slice) { s.Size = 1000 },
		func(s *gfx.Slice) { s.Buffer++ },
	} {
		changed := slice
		change(&changed)
		_, err := e.Upload(changed, 0, []byte("XXXX"))
		require.ErrorIs(t, err, gfx.ErrInvalid)
		require.ErrorContains(t, err, "were changed")
	}
	require.Equal(t, "left as it's", string(e.Wait(e.ReadBuffer(slice, 0, 12))))
}

func TestSlicesAreAlignedBoundedAndOfAnySize(t *testing.T) {
	e := New(t, gfxtest.Discrete(), gfx.Options{})
	s := meshes(t, e, gfx.BufferDesc{Usage: vk.BufferUsageUniform | vk.BufferUsageDeviceAddress})
	first := Must(s.Take(3))(t)
	second := Must(s.Take(3))(t)
	require.EqualValues(t, 256, second.Offset-first.Offset)
	require.EqualValues(t, 256, Must(second.Address())(t)-Must(first.Address())(t))
	for _, size := range []uint64{4<<20 + 1, 9<<20 - 17, 200<<20 + 5} {
		require.Equal(t, size, Must(s.Take(size))(t).Size)
	}

	_, overrun := e.Upload(first, 0, make([]byte, 4))
	_, unmapped := first.Map()
	_, empty := s.Take(0)
	_, huge := s.Take(math.MaxUint64)
	_, noUsage := e.NewSharedBuffer(gfx.BufferDesc{Usage: vk.BufferUsageVertex, Intent: 99})
	_, crooked := e.NewSharedBuffer(gfx.BufferDesc{Usage: vk.BufferUsageVertex, Alignment: 3 << 16})
	for i, err := range []error{overrun, unmapped, empty, huge, noUsage, crooked} {
		require.ErrorIs(t, err, gfx.ErrInvalid, i)
	}
}

func TestASharedBufferMakesDoWithASmallerPart(t *testing.T) {
	e := New(t, gfxtest.Unified(), gfx.Options{Memory: memory.Options{Limits: memory.Limits{Cap: 2 << 20}}})
	s := meshes(t, e, gfx.BufferDesc{})
	Must(s.Take(100))(t)
	_, err := s.Take(3 << 20)
	require.ErrorIs(t, err, gfx.ErrOverBudget)
}

func TestSlicesFromManyGoroutines(t *testing.T) {
	e := New(t, gfxtest.Harsh(), gfx.Options{})
	s := meshes(t, e, gfx.BufferDesc{Size: 64 << 10})
	var kept [4][]gfx.Slice
	var loaders sync.WaitGroup
	for g := range kept {
		loaders.Go(func() {
			for i := range 300 {
				sl, err := s.Take(900)
				assert.NoError(t, err)
				_, err = e.Upload(sl, 0, Noise(g*1000+i, 900))
				assert.NoError(t, err)
				if i%10 == 0 {
					kept[g] = append(kept[g], sl)
				} else {
					assert.NoError(t, sl.Release())
				}
			}
		})
	}
	e.Frames(200)
	loaders.Wait()
	f := e.Begin()
	for g := range kept {
		for i, sl := range kept[g] {
			f.Expect(sl.Buffer, sl.Offset, Noise(g*1000+i*10, 900))
		}
	}
	f.Submit()
}
