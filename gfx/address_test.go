package gfx_test

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"example.com/vkframe/gfx"
	"example.com/vkframe/gfx/gfxtest"
	"example.com/vkframe/gfx/vk"
	te "example.com/vkframe/internal/test/testengine"
)

func TestSpansHaveAlignedAddresses(t *testing.T) {
	check := func(t *testing.T, e *te.Engine) {
		for range 2 {
			f := e.Begin()
			for _, arena := range []gfx.Arena{f.Uniforms(), f.Arena(), f.NewWorker().Arena()} {
				var spans []gfx.Span
				for i, alignment := range []uint32{16, 256, 4096, 65536, 256} {
					span := f.Put(arena.Aligned(alignment), te.Noise(i, 1000))
					assert.Zero(t, span.Offset%alignment)
					assert.Zero(t, te.Must(arena.Address(span))(t)%uint64(alignment))
					spans = append(spans, span)
				}
				for _, span := range spans { // Some are in buffers that the arena has left.
					assert.Equal(t, te.Must(e.Memory().BufferAddress(span.Buffer))(t)+uint64(span.Offset), te.Must(arena.Address(span))(t))
				}
			}
			arena := f.Arena()
			_, huge, err := gfx.Make[byte](arena.Aligned(256), 40<<20) // It gets a page of its own.
			require.NoError(t, err)
			assert.Zero(t, te.Must(arena.Address(huge))(t)%256)
			_, err = f.Uniforms().Address(huge)
			assert.ErrorIs(t, err, gfx.ErrInvalid)
			f.Submit()
			_, err = arena.Address(huge)
			assert.ErrorIs(t, err, gfx.ErrStale)
		}
	}
	t.Run("aligned pages", func(t *testing.T) { check(t, te.New(t, gfxtest.Discrete(), gfx.Options{})) })
	t.Run("pages aligned to 64", func(t *testing.T) { check(t, te.New(t, poorlyAligned(), gfx.Options{})) })
	t.Run("real", func(t *testing.T) { check(t, te.Attach(t, gfxtest.Real(t), gfx.Options{})) })
}

// poorlyAligned is a GPU on which a flush at the wrong offset shows.
func poorlyAligned() gfxtest.Config {
	return gfxtest.Config{
		Heaps:    []gfxtest.Heap{{Size: 1 << 30, DeviceLocal: true}},
		Types:    []gfxtest.MemoryType{{Flags: vk.MemoryPropertyDeviceLocal | vk.MemoryPropertyHostVisible}},
		Features: vk.Features{BufferDeviceAddress: true},
		Limits:   gfxtest.Limits{AddressAlignment: 64},
	}
}

func TestAligningAnAddressLeaksNothingIfItFails(t *testing.T) {
	for nth, fired := 1, true; fired; nth++ {
		e := te.New(t, poorlyAligned(), gfx.Options{})
		f := e.Begin()
		fault := e.Device.Fail(gfxtest.AnyCall, nth, 0)
		_, _, _ = gfx.Make[byte](f.Arena(), 1) // It may get over the fault.
		fired = fault.Fired() > 0
		fault.Stop()
		f.Put(f.Arena(), te.Noise(nth, 100))
		f.Submit()
	}
}

func TestASpanHasNoAddressWithoutTheFeature(t *testing.T) {
	e := te.New(t, gfxtest.Unified(), gfx.Options{})
	f := e.Begin()
	_, err := f.Arena().Address(f.Put(f.Arena(), []byte{1}))
	require.ErrorIs(t, err, gfx.ErrInvalid)
	assert.ErrorContains(t, err, "BufferDeviceAddress")
	f.Submit()
}
